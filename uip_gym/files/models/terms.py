"""The terms of a customer's utility: what each coefficient multiplies."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from uip_gym.files.bundles import split_name
from uip_gym.model.sales_log import Column, Labels
from uip_gym.support.arrays import Floats, Ints, Option


@dataclass(frozen=True)
class Term:
    """One column of the design.

    Attributes:
        kind: the price; a constant; a bundle's items past its first; or a feature.
        column: a feature's header.
        level: for a feature that is text, the value that is counted.
        item: the one item that the term is for, if it is not for all.
        type: the one customer type that it is for, on top of what all types share.
        once: whether a feature describes the visit, such as a weekend, so that a bundle has it
            once and not for each item.
    """

    kind: Literal["price", "constant", "bundle", "feature"]
    column: str | None = None
    level: str | None = None
    item: str | None = None
    type: str | None = None
    once: bool = False

    @property
    def name(self) -> str:
        """As in `price`, `size`, `wood=oak`, `constant@desk` and `size@type=trade`."""
        parts = {"=": self.level, "@": self.item, "@type=": self.type}
        marked = (mark + part for mark, part in parts.items() if part is not None)
        return (self.column or self.kind) + "".join(marked)

    @property
    def adds_up(self) -> bool:
        """Whether a bundle's value is the sum of its items'."""
        return (self.kind == "feature" and not self.once) or self.item is not None

    def values(
        self, options: Sequence[Option], option: Ints, columns: Mapping[str, Column]
    ) -> Floats:
        """The term in rows that show `options[option]`, whatever the type. Not for the price."""
        if self.kind == "bundle":
            return _sizes(options)[option] - 1.0
        if self.column is None:
            values = np.ones(len(option))
        elif isinstance(column := columns[self.column], Labels):
            sizes = np.ones(len(option)) if self.once else _sizes(options)[option]
            values = level_counts(column, self.level or "", sizes)
        else:
            values = column
        if self.item is None:
            return values
        holds: Floats = np.array([self.item in each for each in options], dtype=np.float64)[option]
        return values * holds


def level_counts(column: Labels, level: str, sizes: Floats) -> Floats:
    """How many of each row's items have this value of a text feature.

    A bundle's cell gives one value for all its items, or one for each, as in `oak + pine`.
    """
    counts: Floats = np.array([name == level for name in column.names])[column.codes] * sizes
    if (sizes > 1).any():
        parts = [split_name(name) for name in column.names]
        split = (sizes > 1) & (np.array([len(each) for each in parts])[column.codes] == sizes)
        counts[split] = np.array([each.count(level) for each in parts])[column.codes[split]]
    return counts


def first_level(cell: str, size: int) -> str:
    """The value that a cell gives the first of `size` items."""
    return parts[0] if len(parts := split_name(cell)) == size else cell


def _sizes(options: Sequence[Option]) -> Floats:
    return np.fromiter(map(len, options), dtype=np.float64, count=len(options))


def in_class(name: str, number: int) -> str:
    """A coefficient's name in one latent class. Classes are counted from 0 and named from 1."""
    return f"{name}, class {number + 1}"


def dissimilarity_name(nest: str) -> str:
    return f"dissimilarity, {nest}"
