"""A sales log: the options that each customer saw, their prices, and which one she took.

Throughout, C is the number of customers and R the number of rows, one for each option shown.
"""

from __future__ import annotations

import csv
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from uip_gym.model.offer import label
from uip_gym.support.arrays import Bools, Floats, Ints, Option
from uip_gym.support.atomic import atomic_path
from uip_gym.support.checks import InputError, show, suggest


class Labels(NamedTuple):
    """A column of text: row r holds `names[codes[r]]`. An empty cell has the name ""."""

    codes: Ints
    names: tuple[str, ...]

    @classmethod
    def of(cls, texts: Iterable[str]) -> Labels:
        """The column of these texts, with the names in the order that they first appear."""
        seen: dict[str, int] = {}
        codes = np.fromiter((seen.setdefault(text, len(seen)) for text in texts), dtype=np.int64)
        return cls(codes, tuple(seen))

    def texts(self) -> list[str]:
        return [self.names[code] for code in self.codes.tolist()]


Column = Floats | Labels
"""Numbers, with NaN for an empty cell, or text."""


def as_labels(column: Column | Ints) -> Labels:
    """A column as text, whatever it holds."""
    if isinstance(column, Labels):
        return column
    if column.dtype.kind == "i" and column.min() >= 0 and column.max() < 4 * len(column):
        whole = column.astype(np.int64, copy=False)  # such as numbered customers: no need to sort
        used = np.bincount(whole) > 0
        return Labels((np.cumsum(used) - 1)[whole], tuple(map(str, np.flatnonzero(used).tolist())))
    values, codes = np.unique(column, return_inverse=True)
    return Labels(codes, tuple(_cells(values)))


def take(column: Column, rows: Ints | Bools) -> Column:
    """Some rows of a column. Text keeps only the names that those rows hold."""
    return take_labels(column, rows) if isinstance(column, Labels) else column[rows]


def take_labels(column: Labels, rows: Ints | Bools) -> Labels:
    codes = column.codes[rows]
    used = np.bincount(codes, minlength=len(column.names)) > 0
    names = tuple(name for name, kept in zip(column.names, used.tolist(), strict=True) if kept)
    return Labels((np.cumsum(used) - 1)[codes], names)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SalesLog:
    """What customers were shown and what they bought. `read_log` and `simulate` give one.

    Attributes:
        name: where it came from, for messages.
        customer: (R,) each row's customer, numbered from 0 in the rows' order with no gaps.
        option: (R,) each row's place in `options`.
        options: the different options, each a tuple of item names.
        price: (R,) money.
        chosen: (R,) true in at most one row of a customer. With none, she left without buying.
        types: (C,) each customer's type, if the log gives it.
        dates: (C,) when each customer came, if the log gives it. NaT is unknown.
        columns: every other column by its header, each with R rows.
        unreadable: for a column that could not be read, the reason.
        row_numbers: (R,) each row's number in the file, for messages.
        person: the column that names who came, if people come more than once. A person's
            visits are customers with adjacent numbers.
        weight: (R,) how much each row's customer counts, if not all count once.
        is_counted: whether a weight is a number of customers who saw and did the same. If not, it
            is a weight in a sample, and the customers' mean is 1.
    """

    name: str
    customer: Ints
    option: Ints
    options: tuple[Option, ...]
    price: Floats
    chosen: Bools
    types: Labels | None = None
    dates: NDArray[np.datetime64] | None = None
    columns: Mapping[str, Column] = field(default_factory=dict)
    unreadable: Mapping[str, str] = field(default_factory=dict)
    row_numbers: Ints | None = None
    person: str | None = None
    weight: Floats | None = None
    is_counted: bool = False

    @cached_property
    def starts(self) -> Ints:
        """(C,) each customer's first row."""
        return np.flatnonzero(np.diff(self.customer, prepend=-1))

    @property
    def customers(self) -> int:
        """How many customers came."""
        return len(self.starts)

    @property
    def sales(self) -> int:
        """How many of them bought."""
        return int(self.chosen.sum())

    @property
    def customer_weights(self) -> Floats:
        """(C,) how much each customer counts."""
        return np.ones(self.customers) if self.weight is None else self.weight[self.starts]

    def totals(self) -> tuple[int, int]:
        """How many customers came and how many bought, with each of a counted group."""
        if self.weight is None or not self.is_counted:
            return self.customers, self.sales
        return round(self.customer_weights.sum()), round(self.weight[self.chosen].sum())

    def of_customers(self, kept: Bools) -> SalesLog:
        """Only the customers marked in (C,) `kept`."""
        if kept.all():
            return self
        rows = kept[self.customer]
        used, option = np.unique(self.option[rows], return_inverse=True)
        return replace(
            self,
            customer=(np.cumsum(kept) - 1)[self.customer[rows]],
            option=option,
            options=tuple(self.options[each] for each in used.tolist()),
            price=self.price[rows],
            chosen=self.chosen[rows],
            weight=None if self.weight is None else self.weight[rows],
            types=self.types and take_labels(self.types, kept),
            dates=None if self.dates is None else self.dates[kept],
            columns={header: take(column, rows) for header, column in self.columns.items()},
            row_numbers=np.flatnonzero(rows) + 2
            if self.row_numbers is None
            else self.row_numbers[rows],
        )

    def header(self, name: str) -> str:
        """The header in `columns` that a user means by `name`. Letter case does not count."""
        known = [*self.columns, *self.unreadable]
        found = [name] if name in known else [k for k in known if k.casefold() == name.casefold()]
        if not found:
            raise InputError(f"{self.name} has no column {show(name)}; {suggest(name, known)}")
        if found[0] in self.unreadable:
            raise InputError(self.unreadable[found[0]])
        return found[0]

    def row_number(self, row: int) -> int:
        """A row's number in the table that it came from."""
        return int(row + 2 if self.row_numbers is None else self.row_numbers[row])

    def where(self, row: int) -> str:
        """A row's place, for a message."""
        return f"{self.name}, row {self.row_number(row)}"

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write a CSV file with a row for each option shown, which `read_log` reads back."""
        table: dict[str, list[Any]] = {"customer": (self.customer + 1).tolist()}
        if self.dates is not None:
            dates = np.datetime_as_string(self.dates, unit="auto")
            table["date"] = np.where(np.isnat(self.dates), "", dates)[self.customer].tolist()
        if self.types is not None:
            table["type"] = take_labels(self.types, self.customer).texts()
        table["option"] = Labels(self.option, tuple(map(label, self.options))).texts()
        table["price"] = _cells(self.price)
        table["chosen"] = self.chosen.astype(np.int64).tolist()
        if self.weight is not None:
            table["customer count" if self.is_counted else "sample weight"] = _cells(self.weight)
        for header, column in self.columns.items():  # a person's column may be headed "customer"
            table[f"{header} (as read)" if header in table else header] = _cells(column)
        with (
            atomic_path(path, overwrite=overwrite) as draft,
            draft.open("w", encoding="utf-8", newline="") as file,
        ):
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(table)
            writer.writerows(zip(*table.values(), strict=True))

    def __repr__(self) -> str:
        return (
            f"SalesLog({self.name!r}, customers={self.customers}, sales={self.sales}, "
            f"options={len(self.options)}, columns={show(list(self.columns))})"
        )


def _cells(column: NDArray[Any] | Labels) -> list[str]:
    if isinstance(column, Labels):
        return column.texts()
    return [str(value).removesuffix(".0") if value == value else "" for value in column.tolist()]
