"""`best_policy` for shops. It prices against `V_t(x) ~ sum over groups A of v[t, A, x_A]`.

Each `v` is the mean field's: the group's exact optimum among rivals of their usual attraction.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from uip_baselines.common.lots import Lots, kept_values, lots_of
from uip_baselines.exact.dp import fits_exactly, policy_fits, solve_exact
from uip_baselines.exact.separable import separate_lots
from uip_baselines.lagrangian.shops.customers import Logits, exact_logits, fitted_logits
from uip_baselines.lagrangian.shops.groups import fluid_season
from uip_baselines.lagrangian.shops.sweeps import Resolution, mean_field_values, plan_for
from uip_baselines.one_period.marginal_policy import MarginalPolicy
from uip_gym.model.policy import Policy
from uip_gym.model.shop import Shop, shop_arrays
from uip_gym.support.arrays import Floats, Ints
from uip_gym.support.compiled import kernel

_EXACT_SECONDS = 1.0  # as `fits_exactly` reckons from the sizes
_REFITS, _ROUGH = 3, Resolution(states=1, steps=30, sweeps=3)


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

    def opening_gains(self, shop: Shop) -> Floats:
        """The (N,) value that each option's sale takes as it comes on sale, with all in stock."""
        opening = np.searchsorted(self.cuts, shop_arrays(shop).option_start)[self.part_option]
        full, first = self.state_start[self.part_group + 1] - 1, self.state_start[self.part_group]
        sold = np.maximum(full - self.part_drop, first)
        lost = self.values[opening, full] - self.values[opening, sold]
        return np.bincount(self.part_option, lost).astype(np.float64)


def best_shop_policy(shop: Shop) -> Policy:
    """The optimal policy where it costs no more than the groups' would, and else theirs."""
    return solve_exact(shop).policy if is_cheaply_exact(shop) else GroupPolicy(shop)


def is_cheaply_exact(shop: Shop) -> bool:
    """Whether the shop's lots are independent, or few enough for one group and a quick solve."""
    if separate_lots(shop):
        return policy_fits(shop)
    small = np.log1p(lots_of(shop).units).sum() <= np.log(Resolution().states + 0.5)
    return bool(small) and fits_exactly(shop, _EXACT_SECONDS)


class GroupPolicy(MarginalPolicy):
    """The mean field's policy. Its tables are built when the first price is asked for."""

    def __init__(self, shop: Shop, resolution: Resolution | None = None) -> None:
        super().__init__(shop)
        self._resolution = resolution or Resolution()

    @cached_property
    def _tables(self) -> _Tables:
        shop, lots = self._shop, self._lots
        if (logits := exact_logits(shop)) is None:
            # The logit is fitted at the marginal values that it leads to, found by rough solves.
            logits = fitted_logits(shop, fluid_season(shop, lots).marginal)
            for _ in range(_REFITS):
                gains = _tabulate(shop, lots, logits, _ROUGH).opening_gains(shop)
                logits = fitted_logits(shop, kept_values(shop, shop.periods // 2) + gains)
        return _tabulate(shop, lots, logits, self._resolution)

    def marginal_gains(self, period: Ints, stock: Ints) -> Floats:
        gains = np.zeros((len(period), len(self._shop.options)))
        if not self._lots.live.any():
            return gains
        tables = self._tables
        place = np.interp(period + 1, tables.cuts, np.arange(len(tables.cuts)))
        _add_lost_values(tables, place, stock, gains)
        return gains


def _tabulate(shop: Shop, lots: Lots, logits: Logits, resolution: Resolution) -> _Tables:
    plan = plan_for(shop, lots, logits, resolution)
    (group, stride), starts = plan.places, plan.layout.state_start
    keys = lots.member_option * len(starts) + group[lots.members]
    parts, place = np.unique(keys, return_inverse=True)
    drops = np.bincount(place, stride[lots.members]).astype(np.int64)
    values = mean_field_values(plan, resolution.sweeps)
    options, groups = np.divmod(parts, len(starts))
    return _Tables(plan.cuts, values, starts, group, stride, options, groups, drops)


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
