"""A table in a file: where its header is, what its columns mean, and how to name a cell."""

from __future__ import annotations

import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from uip_gym.checks import InputError, integer, show, suggest
from uip_gym.files.sheets import Cell, QuotingError, Row, Sheet, sheets_of
from uip_gym.files.text import notice, read_bytes, setting

LAYOUT_SETTINGS = ("columns", "sheet", "header_row", "encoding", "delimiter")

Matches = dict[str, list[int]]
"""For each field, the columns whose headers fit it equally well."""

_HEADER_SEARCH = 50
_NARROW = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u202a\u202c\u2060\ufeff\xad"))
# A remark in brackets, unless it changes the meaning, as in `Rate ($/mi)` and `Origin (lat)`.
_REMARK = re.compile(r"[(\[](?![^)\]]*(%|/ ?[kmc][imw]|per |lat|lon|lng|city|state))[^()]*?[)\]]")


def plain(cell: Cell) -> str:
    """A cell as text, without stray spaces and invisible marks."""
    if not isinstance(cell, str):
        return str(cell).removesuffix(".0")
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell).translate(_INVISIBLE)
    if cell.startswith('="') and cell.endswith('"'):  # how exports keep leading zeros
        cell = cell[2:-1]
    return " ".join(cell.split())


def lower(cell: Cell) -> str:
    """A cell's text in lower case, with full-width digits and signs as ordinary ones."""
    return plain(cell).translate(_NARROW).casefold().lstrip("'")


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


@dataclass
class Table:
    """A header and the rows under it. Rows are counted as a spreadsheet counts them."""

    sheet: Sheet
    header_row: int
    headers: list[str]
    rows: list[Row] = field(default_factory=list)
    row_numbers: list[int] = field(default_factory=list)

    @property
    def name(self) -> str:
        return self.sheet.name

    def read(self, most: int, noun: str, counts: Callable[[Row], bool] | None = None) -> None:
        """Read the rows, and stop as soon as more than `most` of them count as `noun`."""
        count, header = 0, [each.casefold() for each in self.headers]
        for number, row in enumerate(self.sheet.rows(), 1):
            if number <= self.header_row or not any(map(plain, row)):
                continue
            if plain(row[0]).casefold() == header[0] and header == [
                plain(cell).casefold() for cell in row
            ]:
                continue  # exports that were joined, or printed by the page, repeat the header
            row += [""] * (len(header) - len(row))
            count += counts is None or counts(row)
            if count > most:
                raise InputError(
                    f"{self.name} is past the limit of {most:,} {noun}; split it into several"
                )
            self.rows.append(row)
            self.row_numbers.append(number)
        if not self.rows:
            raise InputError(
                f"{self.name} has no rows under its header in row {self.header_row}; add the {noun}"
            )
        if self.sheet.delimiter is not None:
            self._check_widths()

    def _check_widths(self) -> None:
        """An unquoted delimiter shifts the cells after it, even if the last one is empty."""
        width = len(self.headers)
        usual = min(map(len, self.rows))
        for number, row in zip(self.row_numbers, self.rows, strict=True):
            if len(row) > width and (len(row) > usual or any(map(plain, row[width:]))):
                raise InputError(
                    f"{self.name}, row {number} has {len(row)} cells, and the header has {width}; "
                    f"put quotation marks around a cell that holds {self.sheet.delimiter!r}"
                )

    def texts(self, column: int) -> list[str]:
        return [plain(row[column]) for row in self.rows]

    def where(self, row: int, column: int) -> str:
        """The row and column of a cell, for a message."""
        return f"row {self.row_numbers[row]}, column {self.label(column)}"

    def label(self, column: int) -> str:
        header = self.headers[column] if column < len(self.headers) else ""
        return show(header) if header and self.headers.count(header) == 1 else f"#{column + 1}"

    def about(self, row: int, column: int, complaint: str) -> str:
        """A message that names a cell and its value, and goes on with `complaint`."""
        text = plain(self.rows[row][column])
        value = show(text) if text else "the cell"
        return f"{self.name}, {self.where(row, column)}: {value} {complaint}"

    def error(self, row: int, column: int, complaint: str) -> InputError:
        return InputError(self.about(row, column, complaint))

    def header_error(self, complaint: str) -> InputError:
        return InputError(f"{self.name}, row {self.header_row}: {complaint}")

    def find(self, header: str) -> list[int]:
        """The columns that a user means by a header, or by `#3` for the third."""
        columns = _named(self.headers, header)
        if not columns:
            known = filter(None, self.headers)
            raise self.header_error(f"no column is headed {header!r}; {suggest(header, known)}")
        return columns

    def match(self, found: Matches, columns: Mapping[str, str]) -> Matches:
        """The matches that were `found`, overruled by the user's `columns`."""
        chosen = {name: self.find(header) if header else [] for name, header in columns.items()}
        taken = {column for each in chosen.values() for column in each}
        rest = {name: [k for k in each if k not in taken] for name, each in found.items()}
        return {name: each for name, each in (rest | chosen).items() if each}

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
            return None


def column_setting(name: str, header: str = "HEADER") -> str:
    """How to map a header, in Python and on the command line."""
    return f"columns={ ({name: header}) } (--column {name}={header})"


def open_table(
    path: Any,
    recognise: Callable[[Sequence[str]], Matches],
    *,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    header_row: int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
) -> Table:
    """Find the sheet, delimiter and header row in which `recognise` knows the most fields."""
    if columns is not None and not (
        isinstance(columns, Mapping) and all(isinstance(each, str) for each in columns.values())
    ):
        raise InputError(f"columns is {show(columns)}; give a dict from field to header")
    if header_row is not None:
        integer("header_row", header_row, at_least=1)
    mapped = [part for each in (columns or {}).values() for part in {each, *each.split(",")}]

    def known(headers: Sequence[str]) -> int:
        named = (_named(headers, each) for each in mapped if not each.startswith("#"))
        return len({k for each in (*recognise(headers).values(), *named) for k in each})

    content = read_bytes(path)
    sheets = sheets_of(str(path), content, encoding, delimiter, sheet)
    guesses = [guess for each in sheets if (guess := _guess(each, known, header_row))]
    if not guesses:
        for each in sheets[:1]:
            list(itertools.islice(each.rows(), _HEADER_SEARCH))  # a fault there is the cause
        row = "" if header_row is None else f" at row {header_row}"
        raise InputError(f"{path} has no header{row}; give it a row of column names")
    best = max(guesses, key=lambda guess: guess.rank)
    rivals = [each.table.sheet.title for each in guesses if each.rank[0] >= min(2, best.rank[0])]
    if best.table.sheet.title is not None and len(rivals) > 1:
        raise InputError(
            f"{path} has several sheets that could be the table, {show(rivals)}; "
            f"choose one with {setting('sheet', best.table.sheet.title)}"
        )
    if header_row is None and best.data_above:
        raise InputError(
            f"{best.table.name}, row {best.data_above} looks like data, but is above the header in "
            f"row {best.table.header_row}; move it, or name the header's row with "
            f"{setting('header_row', best.table.header_row)}"
        )
    return best.table


@dataclass(frozen=True)
class _Guess:
    table: Table
    rank: tuple[int, bool, int]  # known headers, whether the rows fit under them, named columns
    data_above: int | None


def _guess(
    sheet: Sheet, known: Callable[[Sequence[str]], int], header_row: int | None
) -> _Guess | None:
    head = dict(_head(sheet, header_row or 1))
    filled = {number: sum(map(bool, row)) for number, row in head.items()}
    if not head or (header_row is not None and header_row not in head):
        return None
    usual = Counter(filled.values()).most_common(1)[0][0]
    scores = {number: known(row) for number, row in head.items()}
    number = header_row or max(head, key=lambda k: (scores[k], filled[k] >= usual, -k))
    headers = head[number]
    fits = all(not any(row[len(headers) :]) for k, row in head.items() if k > number)
    data = (
        k
        for k, row in head.items()
        if k < number
        and filled[k] >= max(min(usual, filled[number]), 2)
        and any(re.fullmatch(r"[-+$]?\d+([.,]\d+)*", cell) for cell in row)
    )
    rank = (scores[number], fits, filled[number])
    return _Guess(Table(sheet, number, headers), rank, next(data, None))


def _head(sheet: Sheet, start: int) -> Iterable[tuple[int, list[str]]]:
    """The first rows that are not blank. A wrong delimiter may fail to give any."""
    with suppress(QuotingError):
        rows = enumerate(itertools.islice(sheet.rows(), start + 10 * _HEADER_SEARCH), 1)
        cells = ((number, list(map(plain, row))) for number, row in rows if number >= start)
        yield from itertools.islice((each for each in cells if any(each[1])), _HEADER_SEARCH)


def _named(headers: Sequence[str], wanted: str) -> list[int]:
    text = plain(wanted)
    if not text:
        return []
    if re.fullmatch(r"#[1-9]\d*", text) and int(text[1:]) <= len(headers):
        return [int(text[1:]) - 1]
    for form in (str, str.casefold, words):
        if form(text) and (found := [k for k, h in enumerate(headers) if form(h) == form(text)]):
            return found
    return []
