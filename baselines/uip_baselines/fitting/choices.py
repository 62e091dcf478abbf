"""A log as the arrays that a likelihood reads.

Throughout this folder, C is the number of customers, R the number of rows, and P the number of
coefficients. Leaving without buying is a row like any other, with a utility of 0.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from uip_gym.model.sales_log import SalesLog, as_labels
from uip_gym.support.arrays import Bools, Floats, Ints
from uip_gym.support.limits import check_memory

_BLOCK_CELLS = 150_000  # of the design, so that a block's temporary arrays stay in the cache


class Groups:
    """G runs of adjacent rows, such as those of each customer."""

    def __init__(self, starts: Ints, rows: int) -> None:
        self.starts, self.sizes = starts, np.diff(starts, append=rows)

    def sum(self, values: Floats) -> Floats:
        """(..., R) to (..., G)."""
        return np.add.reduceat(values, self.starts, axis=-1)

    def spread(self, values: Floats) -> Floats:
        """(..., G) to (..., R): each row gets its group's value."""
        return np.repeat(values, self.sizes, axis=-1)

    def softmax(self, values: Floats) -> tuple[Floats, Floats]:
        """Each row's (R,) share of `e^value` in its group, and the (G,) log of the group's sum."""
        peak = np.maximum.reduceat(values, self.starts)
        weights = np.exp(values - self.spread(peak))
        total = self.sum(weights)
        return weights / self.spread(total), peak + np.log(total)


@dataclass(frozen=True, eq=False)
class Choices:
    """Rows grouped by customer. A row's utility is `coefficients @ design`.

    Attributes:
        names: P names of the coefficients.
        design: (P, R).
        starts: (C,) each customer's first row.
        chosen: (C,) the row that each customer took.
        shown: (R,) false in the rows that stand for leaving.
        nest: (R,) each row's nest, or -1 if it is alone. A customer's rows are in order of nest.
        is_new: (C,) false where a customer is the same person as the one before her.
    """

    names: tuple[str, ...]
    design: Floats
    starts: Ints
    chosen: Ints
    shown: Bools
    nest: Ints
    is_new: Bools

    @cached_property
    def customers(self) -> Groups:
        return Groups(self.starts, len(self.shown))

    @cached_property
    def blocks(self) -> list[Choices]:
        """The customers in order, a few thousand at a time, as views. No person is split."""
        step = max(_BLOCK_CELLS // max(len(self.names), 8), 2_000)
        people = np.flatnonzero(self.is_new)
        cuts = people[
            np.searchsorted(self.starts[people], np.arange(0, len(self.shown), step), "right") - 1
        ]
        edges = np.append(self.starts, len(self.shown))
        blocks = []
        for first, last in itertools.pairwise(sorted({*cuts.tolist(), len(self.starts)})):
            rows = slice(edges[first], edges[last])
            starts, chosen = (each[first:last] - rows.start for each in (self.starts, self.chosen))
            rest = self.shown[rows], self.nest[rows], self.is_new[first:last]
            blocks.append(Choices(self.names, self.design[:, rows], starts, chosen, *rest))
        return blocks

    def advantages(self) -> Floats:
        """(P, R): the design of the row that the customer took, less that of each of her rows."""
        return self.customers.spread(self.design[:, self.chosen]) - self.design

    def of_customers(self, kept: Bools) -> Choices:
        """Only the customers marked in (C,) `kept`."""
        rows, sizes = np.repeat(kept, self.customers.sizes), self.customers.sizes[kept]
        starts = np.cumsum(sizes) - sizes
        chosen = starts + (self.chosen - self.starts)[kept]
        is_new = np.diff(np.cumsum(self.is_new)[kept], prepend=0) > 0
        design, rest = self.design.compress(rows, axis=1), (self.shown[rows], self.nest[rows])
        return Choices(self.names, design, starts, chosen, *rest, is_new)

    def of_names(self, names: Sequence[str]) -> Choices:
        """Only these coefficients. A "constant" is made if there is none."""
        if tuple(names) == self.names:
            return self
        lines = {"constant": self.shown, **dict(zip(self.names, self.design, strict=True))}
        design = np.array([lines[name] for name in names], dtype=np.float64)
        return replace(self, names=tuple(names), design=design.reshape(-1, len(self.shown)))


def choices_of(
    log: SalesLog, names: Sequence[str], columns: Iterable[Floats], nest: Ints | None = None
) -> Choices:
    """The choices in a log, given a column of its rows for each name, and perhaps each row's nest.

    If any customer left, each gets a first row of zeros that stands for leaving. If none did, the
    likelihood is conditional on a purchase.
    """
    leaving = int(log.sales < log.customers)
    rows = len(log.price) + leaving * log.customers
    check_memory(
        f"{len(names):,} coefficients on {rows:,} rows",
        16.0 * len(names) * rows,
        "use fewer features or constants, or part of the log",
    )
    place = np.arange(len(log.price))
    if nest is not None:
        place[np.lexsort((nest, log.customer))] = place.copy()
    place += leaving * (log.customer + 1)
    starts = log.starts + leaving * np.arange(log.customers)
    chosen = starts.copy()
    chosen[log.customer[log.chosen]] = place[log.chosen]
    design = np.zeros((len(names), rows))
    for line, column in zip(design, columns, strict=True):
        line[place] = column
    shown, nests = np.zeros(rows, dtype=np.bool_), np.full(rows, -1)
    shown[place] = True
    if nest is not None:
        nests[place] = nest
    is_new = np.ones(log.customers, dtype=np.bool_)
    if log.person is not None:
        is_new[1:] = np.diff(as_labels(log.columns[log.person]).codes[log.starts]) != 0
    return Choices(tuple(names), design, starts, chosen, shown, nests, is_new)
