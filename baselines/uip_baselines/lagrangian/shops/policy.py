"""`best_policy` for shops. It prices against `V_t(x) ~ sum over groups A of v[t, A, x_A]`.

Each `v` is the mean field's: the group's exact optimum among rivals of their usual attraction.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from uip_baselines.lagrangian.shops.customers import exact_logits, fitted_logits
from uip_baselines.lagrangian.shops.groups import fluid_season
from uip_baselines.lagrangian.shops.sweeps import Effort, mean_field_values, plan_for
from uip_baselines.one_period.marginal_policy import MarginalPolicy
from uip_baselines.one_period.solver import solver_of
from uip_gym.model.shop import Shop
from uip_gym.support.arrays import Floats, Ints
from uip_gym.support.compiled import kernel


class _Tables(NamedTuple):
    """The values of G groups of M lots. An option has a part in each group that it takes from."""

    cuts: Ints  # (steps + 1,) periods
    values: Floats  # (steps + 1, states), as those periods begin
    state_start: Ints  # (G + 1,)
    group: Ints  # (M,)
    stride: Ints  # (M,)
    part_option: Ints
    part_group: Ints
    part_drop: Ints  # how far a sale lowers the number of the group's state


class BestShopPolicy(MarginalPolicy):
    """The policy of `best_policy` for a shop. Its tables are built when first needed."""

    def __init__(self, shop: Shop, effort: Effort | None = None) -> None:
        super().__init__(shop)
        self._effort = effort or Effort()

    @cached_property
    def _tables(self) -> _Tables:
        shop, lots = self._shop, self._lots
        logits = exact_logits(shop) if solver_of(shop).logit_by_type else None
        logits = logits or fitted_logits(shop, fluid_season(shop, lots).marginal)
        plan = plan_for(shop, lots, logits, self._effort)
        (group, stride), starts = plan.places, plan.layout.state_start
        parts, place = np.unique(
            lots.member_option * len(starts) + group[lots.members], return_inverse=True
        )
        drops = np.bincount(place, stride[lots.members]).astype(np.int64)
        values = mean_field_values(plan, self._effort.sweeps)
        return _Tables(plan.cuts, values, starts, group, stride, *divmod(parts, len(starts)), drops)

    def marginal_gains(self, period: Ints, stock: Ints) -> Floats:
        tables, gains = self._tables, np.zeros((len(period), len(self._shop.options)))
        place = np.interp(period + 1, tables.cuts, np.arange(len(tables.cuts)))
        _add_lost_values(tables, place, stock, gains)
        return gains


@kernel
def _add_lost_values(tables: _Tables, place: Floats, stock: Ints, gains: Floats) -> None:
    """Add to (B, N) `gains` what each sale takes from `v`, at the (B,) `place` among its rows."""
    _, values, state_start, group, stride, part_option, part_group, part_drop = tables
    state = np.empty(len(state_start), dtype=np.int64)
    for row in range(len(place)):
        for number, start in enumerate(state_start):
            state[number] = start
        for lot in range(len(group)):
            state[group[lot]] += stock[row, lot] * stride[lot]
        step = min(int(place[row]), len(values) - 2)
        onward = place[row] - step
        for part, number in enumerate(part_group):
            held = state[number]
            sold = max(held - part_drop[part], state_start[number])
            early = values[step, held] - values[step, sold]
            late = values[step + 1, held] - values[step + 1, sold]
            gains[row, part_option[part]] += early + onward * (late - early)
