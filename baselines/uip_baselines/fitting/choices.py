"""A log as the arrays that a likelihood reads.

Throughout this folder, C is the number of customers, R the number of rows, and P the number of
coefficients. Leaving without buying is a row like any other, with a utility of 0.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from uip_gym.model.sales_log import SalesLog, as_labels
from uip_gym.support.arrays import Bools, Floats, Ints
from uip_gym.support.checks import InputError
from uip_gym.support.limits import check_memory

_BLOCK_CELLS = 150_000  # of the design, so that a block's temporary arrays stay in the cache
_MOST_COEFFICIENTS = 500
_ALWAYS = 150  # coefficients that a log of any length may have
_MOST_WORK = 2 * 10**10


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
        weight: (C,) how much each customer counts, if not all count once.
        is_counted: whether that is a number of customers, and not a weight in a sample.
    """

    names: tuple[str, ...]
    design: Floats
    starts: Ints
    chosen: Ints
    shown: Bools
    nest: Ints
    is_new: Bools
    weight: Floats | None = None
    is_counted: bool = False

    @property
    def weights(self) -> Floats:
        return np.ones(len(self.starts)) if self.weight is None else self.weight

    @property
    def total(self) -> float:
        """The number of customers, with each of a counted group."""
        return float(self.weights.sum())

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
            weight = None if self.weight is None else self.weight[first:last]
            design = self.design[:, rows]
            blocks.append(
                Choices(self.names, design, starts, chosen, *rest, weight, self.is_counted)
            )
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
        weight = None if self.weight is None else self.weight[kept]
        return Choices(self.names, design, starts, chosen, *rest, is_new, weight, self.is_counted)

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
    check_size(len(names), rows)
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
    weight = None if log.weight is None else log.customer_weights
    return Choices(
        tuple(names), design, starts, chosen, shown, nests, is_new, weight, log.is_counted
    )


def check_size(coefficients: int, rows: int) -> None:
    """Refuse a fit that would take many minutes: each step costs `coefficients² * rows`."""
    what = f"{coefficients:,} coefficients on {rows:,} rows"
    fix = (
        "describe the items by features in place of a constant each (--no-constants), merge the "
        "rare values of a text feature, or fit one part of the log at a time with --where"
    )
    most = min(max(math.isqrt(_MOST_WORK // rows), _ALWAYS), _MOST_COEFFICIENTS)
    if coefficients > most:
        raise InputError(f"{what} are past the limit of {most:,} for a log of this length; {fix}")
    check_memory(what, 16.0 * coefficients * rows, fix)
