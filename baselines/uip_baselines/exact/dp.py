"""The exact optimum, by dynamic programming over the stock `S` that is left.

    V_0(S) = salvage of S
    V_t(S) = V_{t-1}(S) - holding cost of S
             + arrival_prob * E[best one-period margin at marginal values d]
    d_i    = V_{t-1}(S) - V_{t-1}(S less one unit of each item of option i)

`t` counts the periods left. `lattice` numbers the states, `stages` splits the season where options
come and go, and `sweeps` carries the values back through each stage.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from uip_baselines.common.lots import lots_of
from uip_baselines.common.policy_arguments import checked_question
from uip_baselines.exact.reach import (
    MAX_EXACT_OPTIONS,
    SCALABLE,
    check_states,
    exact_seconds,
    fits_exactly,
    policy_fits,
    sizes_of,
)
from uip_baselines.exact.separable import SeparablePolicy, separate_lots
from uip_baselines.exact.stages import OfferStage, ShopStage, shop_scale, shop_stages
from uip_baselines.exact.sweeps import plain_values, stage_values, sweep_of
from uip_baselines.exact.table import ValueTable, filled_rows, kept_steps, stride_for, table_bytes
from uip_baselines.one_period.marginal_policy import MarginalPolicy
from uip_baselines.one_period.solver import best_prices, solver_of
from uip_gym.model.offer import Offer
from uip_gym.model.policy import Policy, either_form
from uip_gym.model.shop import Shop, require_offer_or_shop
from uip_gym.model.state import State
from uip_gym.support.arrays import Bools, Floats, Ints
from uip_gym.support.checks import InputError
from uip_gym.support.limits import check_memory

__all__ = [
    "MAX_EXACT_OPTIONS",
    "ExactPolicy",
    "ExactShopPolicy",
    "ExactSolution",
    "exact_seconds",
    "fits_exactly",
    "policy_fits",
    "solve_exact",
    "solve_plainly",
]

_MAX_SECONDS = 86_400.0
_KEPT_BYTES = 32 * 2**20  # a slow solve keeps a table this small, in case the policy is wanted


@dataclass(frozen=True, eq=False)
class ExactSolution:
    """The optimum of an offer or a shop.

    Attributes:
        offer: what was solved.
        value: the optimal expected revenue, with salvage and less holding costs.
        is_global: False if each customer's prices came from a search that may have stopped at a
            local peak, as with latent classes or a user's model. `value` is then exactly what
            `policy` earns, and the optimum may be higher.
    """

    offer: Offer | Shop = field(repr=False)
    value: float
    is_global: bool

    @cached_property
    def policy(self) -> Policy:
        """The optimal prices. Their table is built on first use, so `value` does not pay for it."""
        if isinstance(self.offer, Shop):
            return (SeparablePolicy if separate_lots(self.offer) else ExactShopPolicy)(self.offer)
        return ExactPolicy(self.offer)


def solve_exact(offer: Offer | Shop) -> ExactSolution:
    """The optimal expected revenue and prices of an offer or a shop, under any choice model.

    Time grows as `states * periods * types` and memory as `states`. An offer of N options has 2^N
    states. A shop has the product of `units + 1` over the items that are on sale at once, so items
    with dates of their own can be many. If options do not compete, as when each visitor looks at
    one, each item is solved apart and there is no limit on their number. What is past the limits
    is refused before anything is allocated.
    """
    require_offer_or_shop(offer, "solve_exact")
    sizes, alone = sizes_of(offer), separate_lots(offer)
    if not alone:
        check_states(offer, sizes, "solve_exact", SCALABLE)
    if (seconds := exact_seconds(offer)) > _MAX_SECONDS:
        raise InputError(
            f"solve_exact would take about {seconds / 86_400:,.1f} days on "
            f"{len(offer.options)} options and {offer.periods:,} periods; {SCALABLE}"
        )
    if isinstance(offer, Shop):
        kept = 8.0 * offer.periods * alone.cells if alone else table_bytes(sizes, 1)
        if not solver_of(offer).logit_by_type and kept <= _KEPT_BYTES:
            policy = SeparablePolicy(offer) if alone else ExactShopPolicy(offer)
            return _solution(offer, policy.value, policy)
        return _solution(offer, alone.value() if alone else _solve_shop(offer)[0])
    stage = OfferStage(offer)
    if not (sweep := sweep_of(stage)) and table_bytes(sizes, 1) <= _KEPT_BYTES:
        return solve_plainly(offer)
    values = sweep.values([offer.periods]) if sweep else plain_values(stage, None, [offer.periods])
    return _solution(offer, _in_money(offer, next(values)[-1]))


def solve_plainly(offer: Offer) -> ExactSolution:
    """`solve_exact` for a small offer, with its policy at hand. It compiles no sweep."""
    stage, ends = OfferStage(offer), kept_steps(offer.periods + 1, 1)
    table = filled_rows(stage, None, plain_values(stage, None, ends), len(ends))
    return _solution(offer, _in_money(offer, table[-1, -1]), ExactPolicy(offer, table))


def _in_money(offer: Offer, value: float) -> float:
    return float(offer.salvage.sum() - value / offer.price_sensitivity)


def _solution(market: Offer | Shop, value: float, policy: Policy | None = None) -> ExactSolution:
    solver = solver_of(market)
    one_peak = solver.is_global or (len(market.options) == 1 and solver.alone_is_global)
    solution = ExactSolution(market, value, one_peak)
    if policy is not None:
        vars(solution)["policy"] = policy  # where `cached_property` looks
    return solution


def _solve_shop(shop: Shop, stride: int = 0) -> tuple[float, list[Floats]]:
    """The optimum. With a stride, also the rows of each stage's `ValueTable`, the last first."""
    lots, value, later, tables = lots_of(shop), np.zeros(1), None, []
    for stage in shop_stages(shop, lots):
        value = stage.lattice.carried(later, value)
        ends = kept_steps(stage.periods, stride) if stride else []
        values = stage_values(stage, value, [*ends, stage.periods])
        if stride:
            tables.append(filled_rows(stage, value, values, len(ends)))
        value, later = next(values), stage.lattice
        del values  # and with it the sweep's own arrays
    return lots.unsold + float(value[-1]) / shop_scale(shop), tables


def _checked_stride(market: Offer | Shop) -> int:
    """The stride of the policy's table, if that fits in memory."""
    sizes = sizes_of(market)
    stride = stride_for(sizes)
    check_memory(
        f"the exact policy of {len(market.options)} options over {market.periods:,} periods",
        table_bytes(sizes, stride),
        f"take only .value, or {SCALABLE}",
    )
    return stride


class ExactPolicy:
    """An offer's optimal prices, from a table of every state's value in every period."""

    def __init__(self, offer: Offer, table: Floats | None = None) -> None:
        self._offer, self._stride = offer, _checked_stride(offer) if table is None else 1
        if table is None:
            stage, ends = OfferStage(offer), kept_steps(offer.periods, self._stride)
            table = filled_rows(stage, None, stage_values(stage, None, ends), len(ends))
        self._table = table

    @cached_property
    def value(self) -> float:
        """The optimum, as `solve_exact` gives it: the table's last period, and one more."""
        offer, full = self._offer, np.array([self._table.shape[1] - 1])
        table = ValueTable(OfferStage(offer), self._stride, self._table)
        last = table.after(np.array([offer.periods - 1]), full)[0] if offer.periods else 0.0
        return _in_money(offer, last)

    @either_form
    def prices(self, state: State) -> Floats:
        return self.quote(state.periods_left, state.available, state.customer_type)[0]

    def quote(
        self, periods_left: Ints, available: Bools, customer_type: Ints
    ) -> tuple[Floats, Floats, Floats]:
        """The (B, N) prices and marginal values, and the (B,) expected margins between them."""
        offer = self._offer
        later, available, types = checked_question(offer, periods_left, available, customer_type)
        table = ValueTable(OfferStage(offer), self._stride, self._table)
        states = available @ table.stage.lattice.offset
        marginal = offer.salvage + table.lost_gains(later, states, available)
        prices, margin = best_prices(offer, marginal, available, types)
        return prices, marginal, margin


class ExactShopPolicy(MarginalPolicy):
    """A shop's optimal prices, from such a table for each stage. `value` is the optimum."""

    _unsaved = ("_lots", "_stages")

    def __init__(self, shop: Shop) -> None:
        super().__init__(shop)
        self._stride = _checked_stride(shop)
        self.value, self._tables = _solve_shop(shop, self._stride)

    @cached_property
    def _stages(self) -> list[ShopStage]:
        return list(shop_stages(self._shop, self._lots))

    def marginal_gains(self, period: Ints, stock: Ints) -> Floats:
        gains = np.zeros((len(period), len(self._shop.options)))
        places = np.searchsorted([-stage.first for stage in self._stages], -period)
        for place in np.unique(places).tolist():
            stage, rows = self._stages[place], np.flatnonzero(places == place)
            lattice, table = stage.lattice, ValueTable(stage, self._stride, self._tables[place])
            states = stock[np.ix_(rows, lattice.lots)] @ lattice.stride
            steps, available = stage.stop - 1 - period[rows], lattice.available(states)
            gains[np.ix_(rows, stage.options)] = table.lost_gains(steps, states, available)
        return gains
