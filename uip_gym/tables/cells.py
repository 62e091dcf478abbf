"""A table's columns as arrays, whether it came from a file or a DataFrame."""

from __future__ import annotations

import datetime as dt
import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from uip_gym.model.sales_log import Column, Labels, as_labels
from uip_gym.support.arrays import Bools, Floats, Ints, Option
from uip_gym.support.checks import InputError, known_keywords, show
from uip_gym.tables.amounts import MISSING, Kind, is_number, read_numbers
from uip_gym.tables.dates import is_date, read_dates
from uip_gym.tables.header import LAYOUT_SETTINGS, open_table
from uip_gym.tables.sheets import MAX_ROWS, Cell, Row, Sheet
from uip_gym.tables.table import Matches, Table, lower, plain
from uip_gym.tables.text import setting

_EMPTY = MISSING - {"none"}  # which is a fair value of a text feature
_MOST_SLIPS = 0.05  # of a column's cells
_ANSWERS = {
    **dict.fromkeys(("1", "true", "t", "yes", "y", "x", "sold", "bought", "booked", "won"), 1.0),
    **dict.fromkeys(("0", "false", "f", "no", "n", "", "none", "unsold", "not sold", "lost"), 0.0),
}


@dataclass
class Cells:
    """A table, and how to read its cells. `arrays` holds the columns of a DataFrame."""

    table: Table
    arrays: list[NDArray[Any]] | None = None
    decimal: str | None = None
    day_first: bool | None = None
    _marked: dict[int, Kind] = field(default_factory=dict)

    def read(self, noun: str) -> None:
        """Read a file's rows."""
        if self.arrays is None:
            self.table.read(MAX_ROWS, noun)

    def labels(self, column: int, *, any_case: bool = True) -> Labels:
        """A column as text. With `any_case`, texts that differ only in case are one."""
        if (array := self._typed(column, "biuf")) is not None:
            return as_labels(array.astype(np.int64) if array.dtype.kind == "b" else array)
        if (array := self._typed(column, "U")) is not None:
            raw = Labels.of(array.tolist())
        else:
            raw = Labels.of(self._cells(column))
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
            if not (self._marked and self.arrays is None):
                raise
        # Other columns may show which decimal mark the table has.
        kinds = {**self._marked, place: kind}
        return read_numbers(table, kinds, self.decimal, optional=kinds)[place]

    def money(self, column: int) -> Floats:
        """A column of money. It then helps to tell the decimal mark of the others."""
        values = self.numbers(column, "money")
        self._marked[column] = "money"
        return values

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
        if (array := self._typed(column, "M")) is not None:
            return array.astype("datetime64[s]")
        table, place = self._with(column)
        codes, moments = Labels.of(
            cast("Any", read_dates(table, {place: None}, self.day_first)[place])
        )
        return np.array(moments, dtype="datetime64[s]")[codes]

    def _typed(self, column: int, kinds: str) -> NDArray[Any] | None:
        """A DataFrame's column, if NumPy holds it as one of these kinds."""
        if self.arrays is None or self.arrays[column].dtype.kind not in kinds:
            return None
        return self.arrays[column]

    def _cells(self, column: int) -> list[Any]:
        if self.arrays is None:
            return [row[column] for row in self.table.rows]
        array = self.arrays[column]
        values = array.astype("datetime64[s]") if array.dtype.kind == "M" else array
        return [value if type(value) is str else _cell(value) for value in values.tolist()]

    def _with(self, column: int) -> tuple[Table, int]:
        """A table that is quick to walk and holds this column, and its place there."""
        if self.arrays is None:
            return self.table, column
        table, rows = self.table, [[cell] for cell in self._cells(column)]
        return Table(table.sheet, 0, [table.headers[column]], [], rows, table.row_numbers), 0


def open_cells(
    source: Any, recognise: Callable[[Sequence[str]], Matches], settings: dict[str, Any]
) -> Cells:
    """Open a file or a DataFrame. The settings that say how are removed, all but `columns`."""
    columns = settings.get("columns")
    layout = {name: settings.pop(name, None) for name in LAYOUT_SETTINGS if name != "columns"}
    reading = {name: settings.pop(name, None) for name in ("decimal", "day_first")}
    if isinstance(source, Table):
        return Cells(source, **reading)
    if isinstance(source, str | os.PathLike):
        return Cells(open_table(source, recognise, columns=columns, **layout), **reading)
    known_keywords("a DataFrame", (name for name in layout if layout[name] is not None), ())
    if columns is not None and not isinstance(columns, Mapping):
        raise InputError(f"columns is {show(columns)}; give a dict from field to header")
    headers, arrays = _frame_columns(source)
    rows = cast("list[Row]", _Rows(arrays))
    numbers = cast("list[int]", range(len(rows)))  # from 0, as a DataFrame's positions are
    table = Table(Sheet("the DataFrame", lambda: iter(rows)), 0, headers, [], rows, numbers)
    return Cells(table, arrays, **reading)


def options_in(
    cells: Cells, column: int, names: Labels, rows: Ints, separator: object
) -> list[Option]:
    """The items in each of these names of options. `rows` is where each code is in the table."""
    if separator is None:
        separator = "+"
    if not isinstance(separator, str) or not separator:
        raise InputError(f"bundle_separator is {show(separator)}; give text such as '+'")
    spelling = {name.casefold(): name for name in names.names}
    options = []
    for code, name in enumerate(names.names):
        parts = [part.strip() for part in name.split(separator)]
        option = tuple(spelling.setdefault(part.casefold(), part) for part in parts)
        if not all(option) or len(set(option)) < len(option):
            complaint = (
                "repeats an item or has a blank one; if it is the name of one item, join bundles "
                f"another way, such as {setting('bundle_separator', '&')}"
            )
            row = int(rows[np.argmax(names.codes == code)])
            raise cells.table.error(row, column, complaint if name else "is empty; name the item")
        options.append(option)
    return options


def _frame_columns(frame: Any) -> tuple[list[str], list[NDArray[Any]]]:
    """The headers and columns of a DataFrame of pandas or Polars, or of a dict of columns."""
    if not isinstance(frame, Mapping) and not hasattr(frame, "columns"):
        raise InputError(
            f"{show(frame)} is no table; give a file, a DataFrame or a dict of columns"
        )
    if any(getattr(getattr(frame, "index", None), "names", ())):
        frame = frame.reset_index(drop=set(frame.index.names) <= set(frame.columns))
    keys = list(frame if isinstance(frame, Mapping) else frame.columns)
    arrays = [np.asarray(frame[key]) for key in keys]
    for key, array in zip(keys, arrays, strict=True):
        if array.ndim != 1 or len(array) != len(arrays[0]):
            raise InputError(
                f"the column {show(key)} has shape {array.shape}; give each column its own header, "
                "and one cell for each row"
            )
    if not arrays or not len(arrays[0]):
        raise InputError("the DataFrame has no rows; give one that has")
    return [plain(str(key)) for key in keys], arrays


class _Rows(Sequence[Row]):
    """A DataFrame's rows, made only when a message asks for one."""

    def __init__(self, arrays: list[NDArray[Any]]) -> None:
        self._arrays = arrays

    def __len__(self) -> int:
        return len(self._arrays[0])

    def __getitem__(self, row: Any) -> Any:
        if isinstance(row, slice):
            return [self[each] for each in range(len(self))[row]]
        return [_cell(array[row]) for array in self._arrays]


def _cell(value: object) -> Cell:
    text = str(value)
    if value is None or text in ("nan", "NaN", "NaT", "<NA>"):
        return ""
    return value if isinstance(value, float | dt.datetime) else text
