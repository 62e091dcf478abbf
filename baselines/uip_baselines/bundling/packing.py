"""The partition program: choose bundles that do not overlap, for the largest total gain.

    maximise sum of gain[i] * z[i]   with each item in at most one chosen bundle,
                                     and at most `max_bundles` chosen

An item in no chosen bundle is sold alone, so a bundle's gain is counted against its items alone.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import optimize, sparse

from uip_gym.model.candidates import Candidates, item_sums
from uip_gym.model.market import Market
from uip_gym.support.arrays import Floats, Ints
from uip_gym.support.compiled import run_apart

_TOLERANCE = 1e-7  # HiGHS's own, as a share of the largest gain
_ENTERING_PER_ITEM = 3
_MOST_INTEGER_COLUMNS = 5_000
_MOST_NODES = 200  # a limit on work, where one on time would make results vary


@dataclass(frozen=True)
class Relaxation:
    """A solution with fractional bundles, and its dual prices."""

    rows: Ints
    share: Floats  # of each of `rows`
    value: float
    item_prices: Floats  # (L,)
    bundle_price: float  # of one of the `max_bundles`


def gains_of(candidates: Candidates, values: Floats) -> Floats:
    """Each candidate's value, less that of its items alone."""
    return values - item_sums(candidates.members, values[: len(candidates.market.items)])


def most_bundles(market: Market) -> int:
    """`max_bundles`, or a number that is no limit."""
    return len(market.items) if market.max_bundles is None else market.max_bundles


def largest(values: Floats, count: int) -> Ints:
    """The positions of the `count` largest values, largest first."""
    top = np.arange(len(values))
    if count < len(values):
        top = np.sort(np.argpartition(-values, count)[:count])
    return top[np.argsort(-values[top], kind="stable")]


class Packing:
    """The partition program of one market, for any gains."""

    def __init__(self, candidates: Candidates) -> None:
        self._members = candidates.members
        self._items = len(candidates.market.items)
        self._most = min(most_bundles(candidates.market), self._items // 2)
        self._capacity = np.append(np.ones(self._items), self._most)

    def relax(self, rows: Ints, gains: Floats) -> Relaxation:
        """The linear relaxation over these bundles, which have these gains."""
        unit = gains.max(initial=0.0)
        if unit <= 0:
            return Relaxation(rows, np.zeros(len(rows)), 0.0, np.zeros(self._items), 0.0)
        uses: Any = self._matrix(rows)  # SciPy's stubs leave out the sparse matrices that it takes
        costs = -np.maximum(gains / unit, -1.0)
        result = run_apart(optimize.linprog, costs, A_ub=uses, b_ub=self._capacity)
        if not result.success or result.x is None:
            raise RuntimeError(f"the partition program was not solved: {result.message}")
        duals = np.maximum(-unit * result.ineqlin.marginals, 0.0)
        return Relaxation(rows, result.x, float(duals @ self._capacity), duals[:-1], duals[-1])

    def reduced(self, relaxation: Relaxation, rows: Ints, gains: Floats) -> Floats:
        """The gains of these bundles, less the dual prices of what they use."""
        used = item_sums(self._members[rows], relaxation.item_prices)
        return gains - used - relaxation.bundle_price

    def relax_all(self, gains: Floats) -> Relaxation:
        """The relaxation over all bundles, for (M,) gains. Its value is never too low.

        Bundles enter a few for each item at a time, so millions of them cost no more than a scan.
        """
        useful = self._items + np.flatnonzero(gains[self._items :] > 0)
        worth, tolerance = gains[useful], _TOLERANCE * gains.max(initial=0.0)
        entered = np.zeros(len(useful), dtype=np.bool_)
        while True:
            found = self.relax(useful[entered], worth[entered])
            reduced = self.reduced(found, useful, worth)
            wanted = np.flatnonzero((reduced > tolerance) & ~entered)
            if not len(wanted):
                return replace(found, value=found.value + self._most * reduced.max(initial=0.0))
            best = self.best_per_item(useful[wanted], reduced[wanted], _ENTERING_PER_ITEM)
            entered[wanted[best]] = True

    def promise(self, gains: Floats) -> tuple[Relaxation, Floats]:
        """`relax_all`, and every bundle's reduced gain: near 0 if it nearly has a place."""
        relaxation, bundles = self.relax_all(gains), np.arange(self._items, len(gains))
        return relaxation, self.reduced(relaxation, bundles, gains[bundles])

    def weights(self, relaxation: Relaxation) -> Floats:
        """How much of each of the M candidates a solution holds, its single items included."""
        held = np.zeros(len(self._members) + 1)  # the last place takes the padding of `members`
        held[: self._items], held[relaxation.rows] = 1.0, relaxation.share
        np.subtract.at(held, self._members[relaxation.rows], relaxation.share[:, None])
        return held[:-1]

    def best_per_item(self, rows: Ints, scores: Floats, per_item: int) -> Ints:
        """The positions in `rows` of the best-scored bundles that each item starts or ends."""
        order = np.argsort(-scores, kind="stable")
        members = self._members[rows[order]]
        last = members[np.arange(len(order)), (members >= 0).sum(axis=1) - 1]
        kept = np.zeros(len(order), dtype=np.bool_)
        for item in (members[:, 0], last):
            grouped = np.argsort(item, kind="stable")
            rank = np.arange(len(order)) - np.searchsorted(item[grouped], item[grouped])
            kept[grouped[rank < per_item]] = True
        return order[kept]

    def good(self, gains: Floats) -> Ints:
        """The best bundles among those that entered the relaxation: quicker than `best`."""
        rows = self.relax_all(gains).rows
        return next(self.ranked(rows, gains[rows]))[0]

    def best(self, gains: Floats) -> tuple[Ints, float]:
        """The best bundles found for (M,) gains, and a total gain that no choice exceeds.

        A choice that holds a bundle gains at most the relaxation's value plus that bundle's
        reduced gain. So only bundles near 0 need be searched, and the rest are bounded.
        """
        relaxation = self.relax_all(gains)
        useful = self._items + np.flatnonzero(gains[self._items :] > 0)
        reduced = self.reduced(relaxation, useful, gains[useful])
        ranked = largest(reduced, _MOST_INTEGER_COLUMNS + 1)
        support = relaxation.rows[relaxation.share > _TOLERANCE]
        chosen, ceiling = support[:0], relaxation.value
        for count in (min(4 * self._items, _MOST_INTEGER_COLUMNS), _MOST_INTEGER_COLUMNS):
            shortfall = relaxation.value - gains[chosen].sum()
            count = min(count, int((reduced[ranked] > -shortfall).sum()))
            rows = np.union1d(useful[ranked[:count]], support)
            found, proved = next(self.ranked(rows, gains[rows]))
            if gains[found].sum() > gains[chosen].sum():
                chosen = found
            outside = relaxation.value + reduced[ranked[count:]].max(initial=-np.inf)
            ceiling = min(ceiling, max(proved, outside))
            if outside <= gains[chosen].sum():
                break
        return chosen, float(max(ceiling, gains[chosen].sum()))

    def ranked(self, rows: Ints, gains: Floats) -> Iterator[tuple[Ints, float]]:
        """Choices among these bundles, best first, each with a ceiling on its gain."""
        if not len(rows):
            yield rows, 0.0
            return
        unit = np.abs(gains).max() or 1.0
        constraints = [optimize.LinearConstraint(self._matrix(rows), ub=self._capacity)]
        while True:
            result = run_apart(
                optimize.milp,
                -gains / unit,
                integrality=np.ones(len(rows), dtype=np.int64),
                bounds=optimize.Bounds(0, 1),
                constraints=constraints,
                options={"node_limit": _MOST_NODES, "mip_rel_gap": 1e-9},
            )
            if result.x is None:
                if len(constraints) == 1:
                    yield rows[:0], np.inf
                return
            chosen = result.x > 0.5
            yield rows[chosen], -unit * result.mip_dual_bound
            differs = np.where(chosen, 1.0, -1.0)[None]
            constraints.append(optimize.LinearConstraint(differs, ub=chosen.sum() - 1))

    def _matrix(self, rows: Ints) -> sparse.csc_array:
        """A row for each item and one that counts bundles, and a column for each of `rows`."""
        uses = np.column_stack([self._members[rows], np.full(len(rows), self._items)])
        column, place = np.nonzero(uses >= 0)
        where = uses[column, place].astype(np.int32), column.astype(np.int32)
        return sparse.csc_array((np.ones(len(column)), where), shape=(self._items + 1, len(rows)))
