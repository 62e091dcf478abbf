"""A table: its rows, what its columns mean, and how to name a cell."""

from __future__ import annotations

import datetime as dt
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from uip_gym.support.checks import InputError, show, suggest
from uip_gym.tables.frames import FrameRows, cells_of
from uip_gym.tables.sheets import Cell, Formula, Row, Sheet
from uip_gym.tables.text import notice, setting
from uip_gym.tables.wording import Matches, named, plain

UNPLACED = "left out for a missing or unknown place"

_UNWANTED = "left out by where"
_TOO_WIDE = "left out for too many cells"
_LISTED = 10  # rows or values that one message names


class Condition(NamedTuple):
    """What `where` asks of one column: that a cell is one of some values, or is none of them."""

    column: int
    values: list[tuple[Cell, Callable[[Cell], bool]]]  # each with its test
    is_negated: bool

    def holds(self, cell: Cell) -> bool:
        return any(test(cell) for _, test in self.values) != self.is_negated


@dataclass
class Table:
    """A header and the rows under it. Rows are counted as a spreadsheet counts them.

    Attributes:
        header_row: 0 if there is no such row, as in a frame.
        frame: the rows of a table that came from a DataFrame or a dict.
        conditions: what `where` asks of the rows.
        zones: how many of the times that have been read had each zone.
        fields: the columns that each field is read from.
        outcomes: the numbers of the rows that were changed, doubted or left out, by what happened.
    """

    sheet: Sheet
    header_row: int
    headers: list[str]
    preview: list[list[str]]  # the first rows, which are known before `read`
    rows: Sequence[Row] = ()
    row_numbers: Sequence[int] = ()
    frame: FrameRows | None = None
    conditions: list[Condition] = field(default_factory=list)
    zones: Counter[dt.tzinfo] = field(default_factory=Counter)
    fields: Matches = field(default_factory=dict)
    outcomes: dict[str, set[int]] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.sheet.name

    @property
    def zone(self) -> dt.tzinfo | None:
        """The commonest time zone."""
        return self.zones.most_common(1)[0][0] if self.zones else None

    def read(
        self, most: int, noun: str, unless: tuple[int, str] | None = None, *, skip: bool = False
    ) -> None:
        """Read the rows that `where` keeps, if at most `most` of them are `noun`.

        `unless` is a column, and text there that makes a row something else. A row of too many
        cells is an error, or with `skip` is left out.
        """
        too_many = InputError(
            f"{self.name} is past the limit of {most:,} {noun}; split it into several, or read a "
            "part with where= (--where COLUMN=VALUE)"
        )
        others = [max(self.headers, key=len), *([unless[1]] if unless else [])]
        limit = most + max(self.header_row - 1, 0)
        if not self.conditions and self.sheet.surely_exceeds(limit, len(self.headers), others):
            raise too_many
        rows, numbers = [], []
        count, header = 0, [each.casefold() for each in self.headers]
        for number, row in enumerate(self.sheet.rows(), int(self.frame is None)):
            if 0 < number <= self.header_row or not any(map(plain, row)):
                continue
            if plain(row[0]).casefold() == header[0] and header == [
                plain(cell).casefold() for cell in row
            ]:
                continue  # exports that were joined, or printed by the page, repeat the header
            row += [""] * (len(header) - len(row))
            if not self.conditions or all(c.holds(row[c.column]) for c in self.conditions):
                count += unless is None or unless[1] not in str(row[unless[0]])
            if count > most:
                raise too_many
            rows.append(row)
            numbers.append(number)
        if not rows:
            raise InputError(f"{self.name} has no rows under its header; add the {noun}")
        self.rows, self.row_numbers = rows, numbers
        if self.sheet.delimiter is not None:
            self._check_widths(skip)
        width = max(map(len, self.rows))
        self.headers += [""] * (width - len(self.headers))
        for row in self.rows:
            row += [""] * (width - len(row))
        self._choose_rows()

    def read_columns(self, most: int, noun: str) -> None:
        """As `read`, but a frame stays in its columns, which is quick at any size."""
        if self.frame is None:
            self.read(most, noun)
            return
        self.rows, self.row_numbers = self.frame, range(len(self.frame))
        if blank := set(self.frame.blank().tolist()):
            self.row_numbers = [row for row in self.row_numbers if row not in blank]
            self.rows = self.frame.take(self.row_numbers)
        if not self.rows:
            raise InputError(f"{self.name} has only empty rows; add the {noun}")
        self._choose_rows()

    def _choose_rows(self) -> None:
        """Apply `where`. A value that no row has is likely a slip, and is named."""
        for condition in self.conditions:
            cells = self.cells(condition.column)
            present = list(dict.fromkeys(cells))
            kept = {cell for cell in present if condition.holds(cell)}
            absent = [value for value, test in condition.values if not any(map(test, present))]
            among = " that the other conditions keep" * (_UNWANTED in self.outcomes)
            if absent:
                value, known = plain(absent[0]), filter(None, dict.fromkeys(map(plain, present)))
                message = (
                    f"{self.name}: no row{among} has {show(value)} in column "
                    f"{self.label(condition.column)}; {suggest(value, known)}"
                )
                if not kept:
                    raise InputError(message)
                notice(message)
            if not kept:
                raise InputError(f"where leaves out every row of {self.name}; keep some")
            self.keep((row for row, cell in enumerate(cells) if cell in kept), _UNWANTED)

    def _check_widths(self, skip: bool) -> None:
        """An unquoted delimiter shifts the cells after it, even if the last one is empty."""
        width = len(self.headers)
        usual = min(map(len, self.rows))
        fits = [len(row) <= usual and not any(map(plain, row[width:])) for row in self.rows]
        if all(fits):
            return
        wide = [number for number, fit in zip(self.row_numbers, fits, strict=True) if not fit]
        message = (
            f"{self.name}, row {wide[0]} has {len(self.rows[fits.index(False)])} cells, and the "
            f"header has {width}; put quotation marks around a cell that holds "
            f"{self.sheet.delimiter!r}"
        )
        if not (skip and any(fits)):
            raise InputError(message)
        notice(f"{message}. Left out {rows_named(wide)}")
        self.keep((row for row, fit in enumerate(fits) if fit), _TOO_WIDE)

    def keep(self, rows: Iterable[int], others: str) -> None:
        """Keep only these rows. `others` says what became of the rest, as in `left out`."""
        kept = list(rows)
        if gone := set(self.row_numbers) - {self.row_numbers[row] for row in kept}:
            self.outcomes.setdefault(others, set()).update(gone)
            old = self.rows
            self.rows = old.take(kept) if isinstance(old, FrameRows) else [old[k] for k in kept]
            self.row_numbers = [self.row_numbers[row] for row in kept]

    def skipped(self) -> set[int]:
        """The numbers of the rows that would have stopped the reading, but for `skip_unknown`."""
        return self.outcomes.get(UNPLACED, set()) | self.outcomes.get(_TOO_WIDE, set())

    def unread(self) -> list[int]:
        """The columns that no field reads, and that `where` has not fixed at one value."""
        read = {column for columns in self.fields.values() for column in columns}
        read |= {c.column for c in self.conditions if len(c.values) == 1 and not c.is_negated}
        return [column for column in range(len(self.headers)) if column not in read]

    def cells(self, column: int) -> list[Cell]:
        if isinstance(self.rows, FrameRows):
            return cells_of(self.rows.arrays[column])
        return [row[column] for row in self.rows]

    def formulas(self, column: int) -> list[int]:
        """The rows in which a workbook has a formula that was never calculated."""
        if self.sheet.title is None:
            return []
        return [row for row, cell in enumerate(self.cells(column)) if isinstance(cell, Formula)]

    def texts(self, column: int) -> list[str]:
        return list(map(plain, self.cells(column)))

    def where(self, row: int, column: int) -> str:
        """The row and column of a cell, for a message."""
        return f"row {self.row_numbers[row]}, column {self.label(column)}"

    def label(self, column: int) -> str:
        header = self.headers[column]
        return show(header) if header and self.headers.count(header) == 1 else f"#{column + 1}"

    def about(self, row: int, column: int, complaint: str) -> str:
        """A message that names a cell and its value, and goes on with `complaint`."""
        text = plain(self.rows[row][column])
        value = show(text) if text else "the cell"
        return f"{self.name}, {self.where(row, column)}: {value} {complaint}"

    def flag(
        self, rows: Iterable[int], column: int, complaint: str, outcome: str = "in doubt"
    ) -> None:
        """Give one warning for these rows' cells, if there are any. It describes the first."""
        if flagged := [int(row) for row in rows]:
            numbers = [self.row_numbers[row] for row in flagged]
            self.outcomes.setdefault(outcome, set()).update(numbers)
            others = f". Likewise {len(numbers) - 1:,} more, in {rows_named(numbers[1:])}"
            notice(self.about(flagged[0], column, complaint) + others * (len(numbers) > 1))

    def error(self, row: int, column: int, complaint: str) -> InputError:
        return InputError(self.about(row, column, complaint))

    def header_list(self) -> str:
        listed = ", ".join(map(show, filter(None, self.headers)))
        return listed or f"#1 to #{len(self.headers)}"

    def column_fix(self, name: str, column: int) -> str:
        """How to read a field from this column."""
        header = self.headers[column]
        unique = named(self.headers, header) == [column]
        return column_setting(name, header if unique else f"#{column + 1}")

    def header_error(self, complaint: str) -> InputError:
        return InputError(f"{self.header_place}: {complaint}")

    @property
    def header_place(self) -> str:
        return f"{self.name}, row {self.header_row}" if self.header_row else self.name

    def find(self, header: str) -> list[int]:
        """The columns of a header that the user gave, which must be there."""
        columns = named(self.headers, header)
        if not columns:
            known = filter(None, self.headers)
            raise self.header_error(f"no column is headed {header!r}; {suggest(header, known)}")
        return columns

    def column_of(self, header: str) -> int:
        """The one column of a header that the user gave."""
        first, *others = self.find(header)
        if others:
            raise self.header_error(
                f"several columns are headed {header!r}; name one by its number, as '#{first + 1}'"
            )
        return first

    def match(self, found: Matches, columns: Mapping[str, str]) -> Matches:
        """The matches that were `found`, overruled by the user's `columns`."""
        chosen = {name: self.find(header) if header else [] for name, header in columns.items()}
        taken = {column for each in chosen.values() for column in each}
        rest = {name: [k for k in each if k not in taken] for name, each in found.items()}
        self.fields = {name: each for name, each in (rest | chosen).items() if each}
        return dict(self.fields)

    def column(self, matches: Matches, name: str) -> int:
        """The one column of a field that is among the matches. Copies of it do no harm."""
        first, *others = matches[name]
        if any(self.texts(other) != self.texts(first) for other in others):
            listed = " and ".join(f"#{k + 1} {show(self.headers[k])}" for k in matches[name])
            raise self.header_error(
                f"columns {listed} could each be {name}; "
                f"choose one with {column_setting(name, f'#{first + 1}')}"
            )
        return first

    def optional_column(self, matches: Matches, name: str) -> int | None:
        """The column of a field that can be done without, as it is if there are several."""
        try:
            return self.column(matches, name) if name in matches else None
        except InputError as error:
            notice(f"{error}. None of them was read")
            self.fields.pop(name, None)
            return None


def some(values: Sequence[object]) -> str:
    """The first few values, and how many more there are."""
    rest = f" and {len(values) - _LISTED:,} more" if len(values) > _LISTED else ""
    return ", ".join(map(show, values[:_LISTED])) + rest


def rows_named(numbers: Sequence[int]) -> str:
    """As in `row 3` and `rows 3, 7, 9 and so on`."""
    listed = ", ".join(map(str, numbers[:_LISTED])) + " and so on" * (len(numbers) > _LISTED)
    return f"row{'s' * (len(numbers) > 1)} {listed}"


def column_setting(name: str, header: str = "HEADER") -> str:
    """How to map a header, in Python and on the command line."""
    return setting("columns", {name: header})
