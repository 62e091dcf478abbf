"""One DP for each lot of a shop, over its own units, as if no option had a rival.

Let `G_n(d)` be the best expected margin from option n when it is alone on sale, at the marginal
value `d`. With `r_m(x)` for the gain of `x` units of lot m, and `D_m(x) = r_m(x) - r_m(x - 1)`,
one more period adds to `r_m(x)`, for `x >= 1`,

    arrival_prob * sum over its options n on sale of w_nm * G_n(kept_n + D_m(x) / w_nm)

An option's shares `w_nm` sum to 1 over its lots. They go by the inverse of the lots' units, so that
most of a set is charged to the lot that runs out first.

If options neither compete nor share items, the sum of the `r_m` is the exact optimum. Otherwise it
is V^U, an upper bound if options are substitutes. For then a customer's margin is at most the sum
of the `G_n`. Each is convex and not negative, so `G_n(kept_n + sum_m D_m)` is at most the sum of
its terms above. So the sum of the `r_m` grows by at least a Bellman step in every period. Raising
an `r_m` keeps that true, and it is raised wherever one more unit would lower it.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from uip_baselines.common import simd
from uip_baselines.common.lots import kept_values, lots_of
from uip_baselines.exact.stages import stage_ends
from uip_baselines.one_period.alone_rows import AloneRows
from uip_baselines.one_period.marginal_policy import MarginalPolicy
from uip_baselines.one_period.solver import solver_of
from uip_gym.model.offer import Offer
from uip_gym.model.shop import Shop, shop_arrays
from uip_gym.support.arrays import Bools, Floats, Ints
from uip_gym.support.compiled import kernel
from uip_gym.support.limits import check_memory

_BLOCK_CELLS = 2**21  # marginal gains that are kept at once
_CALL_TERMS = 2**24  # work between chances for Ctrl-C
_NO_TABLE = np.empty((0, 0))
_SMALLER = "raise arrival_prob to shorten the season, or use fewer items or units"


class _Terms(NamedTuple):
    """R terms of the recursion: one for each option, lot of it, and number of units."""

    option: Ints
    cell: Ints
    share: Floats  # w


class _Run(NamedTuple):
    """Some periods in which the same options are on sale, the last period first."""

    terms: _Terms
    kept: Floats  # (R,) in the last period
    holding: Floats  # (R,) what `kept` falls by in each earlier period
    phase: Ints  # (P,)
    arrival: Floats  # (P,)


class LotsAlone:
    """The recursion of a shop. It holds each `D_m(x)` in cell `first_cell[m] + x - 1`, of C."""

    def __init__(self, shop: Shop) -> None:
        self._shop, self.lots = shop, lots_of(shop)
        lots, live = self.lots, self.lots.live[self.lots.member_option]
        option, lot = lots.member_option[live], lots.members[live]
        units = lots.units[lot]
        self.size = int(units.sum()) * len(shop.type_probs)  # of a period's work
        check_memory(f"a DP for each of {len(shop.items):,} items", 100.0 * self.size, _SMALLER)
        self.is_separate = max(np.bincount(each).max(initial=0) for each in (option, lot)) <= 1
        # A lot that cannot sell has one cell, which stays at 0.
        self.first_cell: Ints = np.append(0, np.maximum(lots.units, 1).cumsum())
        self.cells = int(self.first_cell[-1])
        share = 1.0 / (units * np.bincount(option, 1.0 / units)[option])
        cell = np.arange(units.sum()) + np.repeat(
            self.first_cell[lot] - units.cumsum() + units, units
        )
        self._terms = _Terms(option.repeat(units), cell, share.repeat(units))

    def value(self) -> float:
        """The season's revenue, by the sum of the `r_m`."""
        return self.lots.unsold + float(
            self._advance(np.zeros(self.cells), 0, self._shop.periods).sum()
        )

    def table(self) -> Floats:
        """The (T + 1, C) marginal gains as each period begins, and at the season's end."""
        periods = self._shop.periods
        what = f"a table over {periods:,} periods and {self.cells:,} units"
        check_memory(what, 8.0 * (periods + 1) * self.cells, _SMALLER)
        table = np.zeros((periods + 1, self.cells))
        self._advance(np.zeros(self.cells), 0, periods, table[:-1])
        return table

    def rows(self) -> Iterator[Floats]:
        """The first T rows of `table`, in memory that grows with the square root of T.

        A long season is run twice, the second time in blocks, from saved rows.
        """
        periods = self._shop.periods
        size = max(_BLOCK_CELLS // self.cells, math.isqrt(periods), 1)
        spans, saved = list(pairwise([*range(0, periods, size), periods])), [np.zeros(self.cells)]
        for first, stop in reversed(spans[1:]):
            saved.append(self._advance(saved[-1].copy(), first, stop))
        for first, stop in spans:
            block = np.empty((stop - first, self.cells))
            self._advance(saved.pop(), first, stop, block)
            yield from block

    def option_gains(self, table: Floats, row: Ints, stock: Ints) -> Floats:
        """The (B, N) sums of `D_m` over each option's lots, from (B,) rows and (B, M) stock."""
        by_lot = table[row[:, None], self.first_cell[:-1] + np.maximum(stock - 1, 0)]
        return self.lots.sums(by_lot)

    def _advance(self, gain: Floats, first: int, stop: int, table: Floats = _NO_TABLE) -> Floats:
        """Move `gain` from period `stop` back to `first`. A `table` gets a row for each period."""
        shop, arrays = self._shop, shop_arrays(self._shop)
        solver = solver_of(shop)  # an option alone in its nest is a plain logit
        is_logit = solver.logit_by_type and solver.is_built_in
        follows = np.ones(self.cells, dtype=np.bool_)  # whether the cell before is of the same lot
        follows[self.first_cell[:-1]] = False
        pauses = np.arange(first, stop, max(_CALL_TERMS // max(self.size, 1), 1))
        ends = np.union1d(stage_ends(shop, self.lots).clip(first, stop), pauses).tolist()
        for low, high in reversed(list(pairwise(ends))):
            shown = (arrays.option_start <= low) & (low < arrays.option_stop)
            chosen = shown[self._terms.option]
            terms = _Terms(*(each[chosen] for each in self._terms))
            last, before = kept_values(shop, np.array([high - 1, high - 2]))[:, terms.option]
            back = np.arange(high - 1, low - 1, -1)
            run = _Run(terms, last.copy(), last - before, arrays.phase[back], arrays.arrival[back])
            rows = np.empty((len(back), self.cells)) if len(table) else _NO_TABLE
            if is_logit:
                customers = arrays.quality, arrays.sensitivity, arrays.type_probs
                _advance_logits(run, customers, follows, gain, rows)
            else:
                self._advance_any(run, back, follows, gain, rows)
            if len(table):
                table[back - first] = rows
        return gain

    def _advance_any(
        self, run: _Run, back: Ints, follows: Bools, gain: Floats, rows: Floats
    ) -> None:
        (option, cell, share), types = run.terms, self._shop.type_probs
        alone = AloneRows(self._shop, option)
        for step, period in enumerate(back.tolist()):
            if run.arrival[step]:
                margin = alone.best(period, run.kept - step * run.holding + gain[cell] / share)[1]
                added = run.arrival[step] * np.bincount(cell, share * (margin @ types), len(gain))
                np.maximum(gain + added - follows * np.roll(added, 1), 0.0, out=gain)
            if len(rows):
                rows[step] = gain


@kernel
def _advance_logits(
    run: _Run, customers: tuple[Floats, Floats, Floats], follows: Bools, gain: Floats, rows: Floats
) -> None:
    """`_advance_any` for a logit, where `G = W(exp(quality - b d - 1)) / b`.

    `customers` holds the (phases, N, K) qualities, (N,) sensitivities and (K,) type probabilities.
    """
    (option, cell, share), (quality, sensitivity, type_probs) = run.terms, customers
    types, added, count = len(type_probs), np.zeros(len(gain)), len(option)
    top, omega = np.empty(types * count), np.empty((1, types * count))
    ones = np.ones((1, types * count))
    for step, phase in enumerate(run.phase):
        for r, n in enumerate(option):
            marginal = run.kept[r] - step * run.holding[r] + gain[cell[r]] / share[r]
            for k in range(types):
                top[r * types + k] = quality[phase, n, k] + sensitivity[n] * marginal - 1.0
        simd.fill_lamberts(top, ones, omega)
        for r, n in enumerate(option):
            mean = 0.0
            for k in range(types):
                mean += type_probs[k] * omega[0, r * types + k]
            added[cell[r]] -= run.arrival[step] * share[r] * mean / sensitivity[n]
        below = 0.0
        for c in range(len(gain)):
            gain[c] = max(gain[c] + added[c] - (below if follows[c] else 0.0), 0.0)
            below, added[c] = added[c], 0.0
        for c in range(len(gain) if len(rows) else 0):
            rows[step, c] = gain[c]


def separate_lots(market: Offer | Shop) -> LotsAlone | None:
    """The recursion, if this is a shop whose exact optimum it gives."""
    if not (isinstance(market, Shop) and solver_of(market).separable):
        return None
    alone = LotsAlone(market)
    return alone if alone.is_separate else None


class SeparablePolicy(MarginalPolicy):
    """The optimal prices of a shop whose options neither compete nor share items."""

    _unsaved = ("_lots", "_alone")

    def __init__(self, shop: Shop) -> None:
        super().__init__(shop)
        self._table = self._alone.table()
        self.value = self._lots.unsold + float(self._table[0].sum())

    @cached_property
    def _alone(self) -> LotsAlone:
        return LotsAlone(self._shop)

    def is_for(self, market: Offer | Shop) -> bool:
        """Whether this is the shop that it prices for."""
        return market == self._shop

    def marginal_gains(self, period: Ints, stock: Ints) -> Floats:
        return self._alone.option_gains(self._table, period + 1, stock)
