"""A table in a file: its rows, what its columns mean, and how to name a cell."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from uip_gym.support.checks import InputError, show, suggest
from uip_gym.tables.sheets import Cell, Row, Sheet
from uip_gym.tables.text import notice, setting

Matches = dict[str, list[int]]
"""For each field, the columns whose headers fit it equally well."""

UNPLACED = "left out for a missing or unknown place"

_TOO_WIDE = "left out for too many cells"
_LISTED = 10  # rows or values that one message names
_NARROW = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_INVISIBLE = re.compile(  # direction marks, joiners, control characters and terminal colours
    r"\x1b\[[\d;]*m|[\x01-\x08\x0e-\x1b\x7f\xad\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]"
)
# A remark in brackets, unless it changes the meaning, as in `Rate ($/mi)` and `Origin (lat)`.
_REMARK = re.compile(r"[(\[](?![^)\]]*(%|/ ?[kmc][imw]|per |lat|lon|lng|city|state))[^()]*?[)\]]")


def plain(cell: Cell) -> str:
    """A cell as text, without stray spaces and invisible marks."""
    if not isinstance(cell, str):
        return str(cell).removesuffix(".0")
    if not (cell.isascii() and cell.isprintable()):
        cell = _INVISIBLE.sub("", unicodedata.normalize("NFC", cell))
    if cell.startswith('="') and cell.endswith('"'):  # how exports keep leading zeros
        cell = cell[2:-1]
    return " ".join(cell.split())


def lower(cell: Cell) -> str:
    """A cell's text in lower case, with full-width digits and signs as ordinary ones."""
    text = plain(cell)
    return (text if text.isascii() else text.translate(_NARROW)).casefold().lstrip("'")


def words(header: str) -> str:
    """A header as lower-case words, without units: `originLat (deg)` gives `origin lat`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header.replace("#", " no "))
    bare = _REMARK.sub(" ", spaced.casefold()).replace("%", " percent ")
    return " ".join(re.findall(r"[^\W_]+", bare))


class Aliases:
    """The headers that each field goes by, best first. Spaces in them do not count."""

    def __init__(self, headers: Mapping[str, Sequence[str]]) -> None:
        self.fields = tuple(headers)
        self._known = {
            alias.replace(" ", ""): (name, rank)
            for name, aliases in headers.items()
            for rank, alias in enumerate(aliases)
        }

    def match(self, headers: Sequence[str]) -> Matches:
        ranked: dict[str, dict[int, list[int]]] = {}
        for column, header in enumerate(headers):
            if known := self._known.get(words(header).replace(" ", "")):
                ranked.setdefault(known[0], {}).setdefault(known[1], []).append(column)
        return {name: columns[min(columns)] for name, columns in ranked.items()}


class LooseAliases:
    """The rule for headers that no alias spells exactly.

    A header fits a field if it has all the words of one alias, and each of its other words is in
    some alias of that field or among its `fillers`. So `Origin St/Prov` is a state, as are
    `origin st` and `origin prov`, and `Customer Rate` is no `rate`. Order and plurals do not count.
    """

    def __init__(self, headers: Mapping[str, Sequence[str]], fillers: Mapping[str, str]) -> None:
        self._aliases = {name: list(map(_stems, aliases)) for name, aliases in headers.items()}
        self._words = {
            name: _stems(fillers.get(name, "")).union(*aliases)
            for name, aliases in self._aliases.items()
        }

    def match(self, headers: Sequence[str], found: Matches) -> Matches:
        """The best column of each field that is not yet `found`, among the columns left."""
        taken = {column for columns in found.values() for column in columns}
        fits = sorted(
            (-len(alias), rank, column, name)
            for column, stems in enumerate(_stems(words(header)) for header in headers)
            for name, known in self._words.items()
            if column not in taken and name not in found and stems and stems <= known
            for rank, alias in enumerate(self._aliases[name])
            if alias <= stems
        )
        matches: Matches = {}
        for _, _, column, name in fits:
            if name not in matches and [column] not in matches.values():
                matches[name] = [column]
        return matches


def _stems(text: str) -> frozenset[str]:
    return frozenset(word.removesuffix("s") if word[3:] else word for word in text.split())


@dataclass
class Table:
    """A header and the rows under it. Rows are counted as a spreadsheet counts them.

    Attributes:
        fields: the columns that each field is read from.
        outcomes: the numbers of the rows that were changed, doubted or left out, by what happened.
    """

    sheet: Sheet
    header_row: int
    headers: list[str]
    preview: list[list[str]]  # the first rows, which are known before `read`
    rows: list[Row] = field(default_factory=list)
    row_numbers: list[int] = field(default_factory=list)
    fields: Matches = field(default_factory=dict)
    outcomes: dict[str, set[int]] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.sheet.name

    def read(
        self, most: int, noun: str, unless: tuple[int, str] | None = None, *, skip: bool = False
    ) -> None:
        """Read the rows, if at most `most` of them are `noun`.

        `unless` is a column, and text there that makes a row something else. A row of too many
        cells is an error, or with `skip` is left out.
        """
        too_many = InputError(
            f"{self.name} is past the limit of {most:,} {noun}; split it into several"
        )
        others = [max(self.headers, key=len), *([unless[1]] if unless else [])]
        if self.sheet.surely_exceeds(most + self.header_row - 1, len(self.headers), others):
            raise too_many
        count, header = 0, [each.casefold() for each in self.headers]
        for number, row in enumerate(self.sheet.rows(), 1):
            if number <= self.header_row or not any(map(plain, row)):
                continue
            if plain(row[0]).casefold() == header[0] and header == [
                plain(cell).casefold() for cell in row
            ]:
                continue  # exports that were joined, or printed by the page, repeat the header
            row += [""] * (len(header) - len(row))
            count += unless is None or unless[1] not in str(row[unless[0]])
            if count > most:
                raise too_many
            self.rows.append(row)
            self.row_numbers.append(number)
        if not self.rows:
            raise InputError(
                f"{self.name} has no rows under its header in row {self.header_row}; add the {noun}"
            )
        if self.sheet.delimiter is not None:
            self._check_widths(skip)
        width = max(map(len, self.rows))
        self.headers += [""] * (width - len(self.headers))
        for row in self.rows:
            row += [""] * (width - len(row))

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
            self.rows = [self.rows[row] for row in kept]
            self.row_numbers = [self.row_numbers[row] for row in kept]

    def skipped(self) -> set[int]:
        """The numbers of the rows that would have stopped the reading, but for `skip_unknown`."""
        return self.outcomes.get(UNPLACED, set()) | self.outcomes.get(_TOO_WIDE, set())

    def unread(self) -> list[int]:
        read = {column for columns in self.fields.values() for column in columns}
        return [column for column in range(len(self.headers)) if column not in read]

    def texts(self, column: int) -> list[str]:
        return [plain(row[column]) for row in self.rows]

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
        return ", ".join(map(show, filter(None, self.headers)))

    def column_fix(self, name: str, column: int) -> str:
        """How to read a field from this column."""
        header = self.headers[column]
        unique = named(self.headers, header) == [column]
        return column_setting(name, header if unique else f"#{column + 1}")

    def header_error(self, complaint: str) -> InputError:
        return InputError(f"{self.name}, row {self.header_row}: {complaint}")

    def find(self, header: str) -> list[int]:
        """The columns of a header that the user gave, which must be there."""
        columns = named(self.headers, header)
        if not columns:
            known = filter(None, self.headers)
            raise self.header_error(f"no column is headed {header!r}; {suggest(header, known)}")
        return columns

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


def named(headers: Sequence[str], wanted: str) -> list[int]:
    """The columns that a user means by a header, or by `#3` for the third."""
    text = plain(wanted)
    if not text:
        return []
    if re.fullmatch(r"#[1-9]\d*", text) and int(text[1:]) <= len(headers):
        return [int(text[1:]) - 1]
    for form in (str, str.casefold, words):
        if form(text) and (found := [k for k, h in enumerate(headers) if form(h) == form(text)]):
            return found
    return []
