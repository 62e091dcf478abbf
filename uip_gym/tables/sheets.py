"""A file as rows, read only as far as they are asked for, and the rows of delimited text."""

from __future__ import annotations

import csv
import datetime as dt
import functools
import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from uip_gym.support.checks import InputError, show
from uip_gym.tables.text import decode

MAX_ROWS = 2_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 50_000_000

Cell = str | float | dt.datetime
"""A workbook's numbers and dates keep their type, so they are never ambiguous."""

Row = list[Any]


class Money(float):
    """A workbook's number in a currency format. It counts as the text `$80` does."""

    currency: str

    def __eq__(self, other: object) -> bool:
        return float(self) == other and self.currency == getattr(other, "currency", "")

    def __hash__(self) -> int:
        return hash((float(self), self.currency))


class Formula(str):
    """A workbook's formula that has no stored result."""

    __slots__ = ()


UNCALCULATED = (
    "is a formula with no stored result; recalculate the file in a spreadsheet and save it"
)


class QuotingError(InputError):
    """Text cannot be split into cells, perhaps only because the delimiter is the wrong one."""


@dataclass(frozen=True)
class Sheet:
    """One way to see a file as rows: a workbook's sheet, or its text split at one delimiter."""

    name: str
    rows: Callable[[], Iterator[Row]]
    delimiter: str | None = None
    title: str | None = None
    text: str = field(default="", repr=False)

    def surely_exceeds(self, most: int, width: int, unless: Sequence[str]) -> bool:
        """Whether over `most` lines fill `width` cells and hold none of `unless`.

        No line is split into cells, so a table past a limit is refused at once.
        """
        if self.delimiter is None or self.text.count("\n") <= most:
            return False
        blank = f'{self.delimiter} "\n'
        full = (
            line
            for line in _lines(self.text)
            if line.count(self.delimiter) >= width - 1
            and line.strip(blank)
            and not any(map(line.__contains__, unless))
        )
        return any(itertools.islice(full, most, None))


def _lines(text: str) -> Iterator[str]:
    start = 0
    while start < len(text):
        end = text.find("\n", start) + 1 or len(text)
        yield text[start:end]
        start = end


def text_sheets(
    name: str, content: bytes, encoding: str | None, delimiter: str | None
) -> list[Sheet]:
    """A text file split at each delimiter that it may have."""
    text = decode(name, content, encoding)
    if delimiter in ("tab", "\\t"):
        delimiter = "\t"
    if delimiter is None and (declared := re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE)):
        delimiter = declared[1]
    if delimiter is not None and (not isinstance(delimiter, str) or len(delimiter) != 1):
        raise InputError(f"delimiter is {show(delimiter)}; give one character, or 'tab'")
    check_size(name, text.count("\n"), 0)
    return [
        Sheet(name, functools.partial(_text_rows, name, text, each), delimiter=each, text=text)
        for each in delimiter or ",;\t|"
    ]


def check_size(name: str, rows: int, cells: int) -> None:
    """Refuse a table of too many rows or cells."""
    if rows > MAX_ROWS or cells > MAX_CELLS:
        raise InputError(
            f"{name} is past the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells; "
            "split it, or delete the rows and columns that are not needed"
        )


def narrowed(name: str, number: int, row: Row) -> Row:
    """A row without its empty cells past the last column allowed. Others there are refused."""
    if len(row) <= MAX_COLUMNS:
        return row
    if any(row[MAX_COLUMNS:]):
        raise InputError(
            f"{name}, row {number} is past the limit of {MAX_COLUMNS:,} columns; "
            "delete those that are not needed"
        )
    return row[:MAX_COLUMNS]


def _text_rows(name: str, text: str, delimiter: str) -> Iterator[Row]:
    padding = re.compile(f'" +(?={re.escape(delimiter)}|$)')

    def lines() -> Iterator[str]:
        for line in _lines(text):
            if len(line) > 1_000_000:
                raise csv.Error
            yield padding.sub('"', line) if '" ' in line else line

    number = 0
    reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        line = 0
        for row in reader:
            spans_lines, line = reader.line_num > line + 1, reader.line_num
            if spans_lines and any(_holds_rows(cell, delimiter, len(row)) for cell in row):
                raise csv.Error
            number += 1
            yield narrowed(name, number, row)
            if number == 1000:  # past the search for the header, so this is the delimiter
                check_size(name, 0, text.count(delimiter))
    except csv.Error:
        raise QuotingError(
            f"{name}, row {number + 1}: a cell is far too long, or its quotation marks do not "
            'pair up; close the quoted cell, and write a " inside it as ""'
        ) from None


def _holds_rows(cell: str, delimiter: str, width: int) -> bool:
    """Whether two stray quotation marks have made one cell of whole rows."""
    return "\n" in cell and cell.count(delimiter) >= max(width - 1, 2) * cell.count("\n")
