"""The rows of delimited text and of workbooks, read only as far as they are asked for."""

from __future__ import annotations

import csv
import datetime as dt
import functools
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from uip_gym.checks import InputError, one_of, show
from uip_gym.files.text import decode
from uip_gym.limits import MAX_FILE_BYTES

MAX_ROWS = 2_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 50_000_000

Cell = str | float | dt.datetime
"""A workbook's numbers and dates keep their type, so they are never ambiguous."""

Row = list[Any]


class QuotingError(InputError):
    """Text cannot be split into cells, perhaps only because the delimiter is the wrong one."""


@dataclass(frozen=True)
class Sheet:
    """One way to see a file as rows: a workbook's sheet, or its text split at one delimiter."""

    name: str
    rows: Callable[[], Iterator[Row]]
    delimiter: str | None = None
    title: str | None = None


def sheets_of(
    name: str, content: bytes, encoding: str | None, delimiter: str | None, sheet: str | None
) -> list[Sheet]:
    """Every sheet in which a file's table may be."""
    if content.startswith(b"PK\x03\x04"):
        return _workbook_sheets(name, content, sheet)
    if sheet is not None:
        raise InputError(f"{name} is text and has no sheet {show(sheet)}; leave sheet out")
    text = decode(name, content, encoding)
    if delimiter in ("tab", "\\t"):
        delimiter = "\t"
    if delimiter is None and (declared := re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE)):
        delimiter = declared[1]
    if delimiter is not None and (not isinstance(delimiter, str) or len(delimiter) != 1):
        raise InputError(f"delimiter is {show(delimiter)}; give one character, or 'tab'")
    _check_size(name, text.count("\n"), 0)
    return [
        Sheet(name, functools.partial(_text_rows, name, text, each), delimiter=each)
        for each in delimiter or ",;\t|"
    ]


def _check_size(name: str, rows: int, cells: int) -> None:
    if rows > MAX_ROWS or cells > MAX_CELLS:
        raise InputError(
            f"{name} is past the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells; "
            "split it, or delete the rows and columns that are not needed"
        )


def _narrowed(name: str, number: int, row: Row) -> Row:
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
        start = 0
        while start < len(text):
            end = text.find("\n", start) + 1 or len(text)
            if end - start > 1_000_000:
                raise csv.Error
            line, start = text[start:end], end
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
            yield _narrowed(name, number, row)
            if number == 1000:  # past the search for the header, so this is the delimiter
                _check_size(name, 0, text.count(delimiter))
    except csv.Error:
        raise QuotingError(
            f"{name}, row {number + 1}: a cell is far too long, or its quotation marks do not "
            'pair up; close the quoted cell, and write a " inside it as ""'
        ) from None


def _holds_rows(cell: str, delimiter: str, width: int) -> bool:
    """Whether two stray quotation marks have made one cell of whole rows."""
    return "\n" in cell and cell.count(delimiter) >= max(width - 1, 2) * cell.count("\n")


@contextmanager
def _workbook_errors(name: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # styles that it cannot keep
            yield
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever a damaged part makes it raise
        raise InputError(
            f"{name} is damaged or is no .xlsx workbook ({show(error)}); "
            "save it again as .xlsx or CSV"
        ) from None


def _workbook_sheets(name: str, content: bytes, wanted: str | None) -> list[Sheet]:
    with _workbook_errors(name):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            # zipfile unpacks no more than a part's stated size, so the statement is binding.
            size = sum(part.file_size for part in archive.infolist())
        if size > MAX_FILE_BYTES:
            raise InputError(
                f"{name} unpacks to {size / 1e6:,.0f} MB, past the limit of "
                f"{MAX_FILE_BYTES // 10**6} MB; save the one sheet that is needed as CSV"
            )
        import openpyxl

        values, formulas = (
            openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=computed)
            for computed in (True, False)
        )
    titles = [each.title for each in values.worksheets if each.sheet_state == "visible"]
    if wanted is not None:
        titles = [one_of(f"sheet of {name}", str(wanted), [s.title for s in values.worksheets])]
    sheets = []
    for title in titles:
        where = name if len(values.worksheets) == 1 else f"{name}, sheet {title!r}"
        rows = functools.partial(_workbook_rows, where, values[title], formulas[title])
        sheets.append(Sheet(where, rows, title=title))
    return sheets


def _workbook_rows(name: str, values: Any, formulas: Any) -> Iterator[Row]:
    """Rows of computed values. A formula that was never computed stays as text, to be refused."""
    values.reset_dimensions()  # the stated size is often wrong, and would cut rows off
    formulas.reset_dimensions()
    written, computed = formulas.iter_rows(values_only=True), enumerate(values.iter_rows(), 1)
    number = cells = 0
    while True:
        with _workbook_errors(name):
            if (found := next(written, None)) is None:
                return
            number, cells = number + 1, cells + len(found)
            _check_size(name, number, cells)
            row = _narrowed(name, number, list(found))
            if columns := [k for k, value in enumerate(row) if _is_formula(value)]:
                results = next(each for position, each in computed if position == number)
                for column in columns:
                    if results[column].value is not None or results[column].data_type != "n":
                        row[column] = results[column].value
        yield [_cell(value) for value in row]


def _is_formula(value: object) -> bool:
    return value.startswith("=") if isinstance(value, str) else hasattr(value, "ref")


def _cell(value: object) -> Cell:
    if value is None:
        return ""
    if isinstance(value, dt.datetime | float):
        return value
    if type(value) is int and abs(value) < 2**53:
        return float(value)
    return str(value)
