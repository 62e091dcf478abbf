"""A table's columns as arrays, whether it came from a file or a DataFrame."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from uip_gym.model.sales_log import Column, Labels, as_labels
from uip_gym.support.arrays import Bools, Floats
from uip_gym.support.checks import InputError
from uip_gym.tables.amounts import MISSING, Kind, is_number, read_numbers
from uip_gym.tables.dates import is_date, read_dates
from uip_gym.tables.frames import FrameRows
from uip_gym.tables.header import Recogniser
from uip_gym.tables.opening import TableSource, layout_of, open_table
from uip_gym.tables.sheets import MAX_ROWS, UNCALCULATED
from uip_gym.tables.table import Table
from uip_gym.tables.wording import lower, plain

_EMPTY = MISSING - {"none"}  # which is a fair value of a text feature
_MOST_SLIPS = 0.05  # of a column's cells
_ANSWERS = {
    **dict.fromkeys(("1", "true", "t", "yes", "y", "x", "sold", "bought", "booked", "won"), 1.0),
    **dict.fromkeys(("0", "false", "f", "no", "n", "", "none", "unsold", "not sold", "lost"), 0.0),
}


@dataclass
class Cells:
    """A table, and how to read its cells."""

    table: Table
    decimal: str | None = None
    day_first: bool | None = None
    _marked: dict[int, Kind] = field(default_factory=dict)

    def read(self, noun: str) -> None:
        """Read the rows that `where` keeps."""
        self.table.read_columns(MAX_ROWS, noun)

    def labels(self, column: int, *, any_case: bool = True) -> Labels:
        """A column as text. With `any_case`, texts that differ only in case are one."""
        if (array := self._typed(column, "biuf")) is not None:
            return as_labels(array.astype(np.int64) if array.dtype.kind == "b" else array)
        if (array := self._typed(column, "U")) is not None:
            raw = Labels.of(array.tolist())
        else:
            raw = Labels.of(cast("list[str]", self.table.cells(column)))
        spelling: dict[str, str] = {}
        texts = ("" if text.casefold() in _EMPTY else text for text in map(plain, raw.names))
        tidy = Labels.of(
            spelling.setdefault(text.casefold() if any_case else text, text) for text in texts
        )
        return Labels(tidy.codes[raw.codes], tidy.names)

    def numbers(self, column: int, kind: Kind = "number") -> Floats:
        """A column as numbers, with NaN where a cell has no digit."""
        if (array := self._typed(column, "biuf")) is not None:
            values = array.astype(np.float64)
            values[np.isinf(values)] = np.nan
            return values
        table, place = self._with(column)
        try:
            return read_numbers(table, {place: kind}, self.decimal, optional=[place])[place]
        except InputError:
            if not (self._marked and table is self.table):
                raise
        # Other columns may show which decimal mark the table has.
        kinds = {**self._marked, place: kind}
        return read_numbers(table, kinds, self.decimal, optional=kinds)[place]

    def money(self, column: int, *, lenient: bool = False) -> Floats:
        """A column of money. It then helps to tell the decimal mark of the others.

        If it is `lenient`, any cell that is no number gives NaN.
        """
        if lenient and self._typed(column, "biuf") is None:
            table, place = self._with(column)
            return read_numbers(table, {place: "money"}, self.decimal, lenient=[place])[place]
        values = self.numbers(column, "money")
        self._marked[column] = "money"
        return values

    def sums(self, columns: Sequence[int]) -> dict[int, Floats]:
        """Several columns of money, each of which helps to tell the decimal mark of the others."""
        self._marked |= dict.fromkeys(columns, "money")
        return {column: self.money(column) for column in columns}

    def answers(self, column: int) -> Floats:
        """A column of yes and no as 1 and 0, with NaN for any other cell."""
        codes, names = self.labels(column)
        texts = (lower(name).replace(",", ".") for name in names)
        bare = (text.rstrip("0").removesuffix(".") if "." in text else text for text in texts)
        return np.array([_ANSWERS.get(text, math.nan) for text in bare])[codes]

    def yes(self, column: int) -> Bools:
        """A column that must hold only yes and no."""
        answers = self.answers(column)
        for row in np.flatnonzero(np.isnan(answers))[:1].tolist():
            raise self.table.error(row, column, "is neither yes nor no; write 1 or 0")
        return answers > 0

    def column(self, column: int) -> Column:
        """Numbers, if most cells are or if all say yes or no. Otherwise text."""
        if self._typed(column, "biuf") is not None:
            return self.numbers(column)
        for row in self.table.formulas(column)[:1]:
            raise self.table.error(row, column, UNCALCULATED)
        codes, names = labels = self.labels(column)
        counts = np.bincount(codes) * [bool(name) for name in names]
        sample = np.flatnonzero(counts)[:200].tolist()

        def mostly(test: Callable[[str], bool]) -> bool:
            return bool(2 * sum(counts[k] for k in sample if test(names[k])) > counts[sample].sum())

        if {name.casefold() for name in names} <= {"", "true", "false", "yes", "no", "y", "n"}:
            return np.where(counts[codes] > 0, self.answers(column), np.nan)
        if mostly(is_date):
            raise InputError(
                f"{self.table.name}: column {self.table.label(column)} holds dates, which are no "
                "feature; add a column of numbers, such as an age in days"
            )
        return self._despite_slips(column, labels) if mostly(is_number) else labels

    def _despite_slips(self, column: int, labels: Labels) -> Floats:
        """Numbers, with NaN for a few cells such as `about 2`, which must not cost the column."""
        try:
            return self.numbers(column)
        except InputError:
            table, place = self._with(column)
            values = read_numbers(table, {place: "number"}, self.decimal, lenient=[place])[place]
            filled = np.array([bool(name) for name in labels.names])[labels.codes]
            slips = np.flatnonzero(np.isnan(values) & filled)
            if not 0 < len(slips) <= _MOST_SLIPS * len(values):
                raise
        self.table.flag(slips, column, "is not a number, and was read as empty", "changed")
        return values

    def dates(self, column: int) -> NDArray[np.datetime64]:
        """A column as dates, with NaT where one is unknown."""
        return self.all_dates([column])[column]

    def all_dates(
        self, columns: Sequence[int], ends: Collection[int] = ()
    ) -> dict[int, NDArray[np.datetime64]]:
        """Several columns of dates, which settle together whether the day comes first.

        In the columns of `ends`, a date with no time gives the end of that day.
        """
        typed = {k: array for k in columns if (array := self._typed(k, "M")) is not None}
        found = {column: array.astype("datetime64[s]") for column, array in typed.items()}
        for column in found.keys() & ends:
            is_bare = found[column] == found[column].astype("datetime64[D]")
            found[column] += is_bare * np.timedelta64(1, "D")
        if written := [column for column in columns if column not in typed]:
            table, places = self._holding(written)
            last = [place for column, place in zip(written, places, strict=True) if column in ends]
            read = read_dates(table, dict.fromkeys(places), self.day_first, ends=last)
            for column, place in zip(written, places, strict=True):
                codes, moments = Labels.of(cast("Any", read[place]))
                found[column] = np.array(moments, dtype="datetime64[s]")[codes]
        return found

    def _typed(self, column: int, kinds: str) -> NDArray[Any] | None:
        """A DataFrame's column, if NumPy holds it as one of these kinds."""
        rows = self.table.rows
        if not isinstance(rows, FrameRows) or rows.arrays[column].dtype.kind not in kinds:
            return None
        return rows.arrays[column]

    def _with(self, column: int) -> tuple[Table, int]:
        table, (place,) = self._holding([column])
        return table, place

    def _holding(self, columns: Sequence[int]) -> tuple[Table, Sequence[int]]:
        """A table that is quick to walk and holds these columns, and their places there."""
        table = self.table
        if not isinstance(table.rows, FrameRows):
            return table, columns
        rows = list(map(list, zip(*map(table.cells, columns), strict=True)))
        headers = [table.headers[column] for column in columns]
        return replace(table, headers=headers, rows=rows), range(len(columns))


def open_cells(source: TableSource, recognise: Recogniser, settings: Mapping[str, Any]) -> Cells:
    """Open a table, to be read by whole columns. Of the `settings`, it uses those that say how."""
    table = open_table(source, recognise, **layout_of(settings))
    return Cells(table, settings.get("decimal"), settings.get("day_first"))
