"""The rows of an .xlsx workbook, as a spreadsheet shows them."""

from __future__ import annotations

import datetime as dt
import functools
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from uip_gym.support.checks import InputError, one_of, show
from uip_gym.support.limits import MAX_FILE_BYTES
from uip_gym.tables.amounts import currency_of
from uip_gym.tables.sheets import Cell, Formula, Money, Row, Sheet, check_size, narrowed

MAX_SHEET_ROWS = 200_000

_VALUE_END = re.compile(rb"</(?:\w+:)?(?:v|is)>")
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+)(\d+):[A-Z]+(\d+)"')

# Programs that cannot calculate say so in the workbook, and store 0 as each formula's result.
_UNCALCULATED = re.compile(rb'fullCalcOnLoad="(1|true)"|calcOnSave="(0|false)"')
_RESULT = re.compile(rb'<c r="([A-Z]+)\d+"[^>]*><f[^>]*(?:/>|>[^<]*</f>)<v>(?!0</v>)[^<]')

_Merges = dict[int, dict[int, int]]
"""For each row and column where a merged cell starts, the row where it ends."""


class _Part(NamedTuple):
    """What must be known of a sheet before its rows are streamed."""

    merges: _Merges
    calculated: set[int] | None  # the columns in which a formula's 0 is its result. None is all


def workbook_sheets(name: str, content: bytes, wanted: str | None) -> list[Sheet]:
    """The `wanted` sheet, or else all that are visible."""
    with _workbook_errors(name):
        parts = _survey(name, content)
        book = _open(content, computed=False)
    computed = functools.cache(lambda: _open(content, computed=True))
    titles = [each.title for each in book.worksheets if each.sheet_state == "visible"]
    if wanted is not None:
        known = [each.title for each in book.worksheets]
        spelt = {title.strip().casefold(): title for title in known}
        titles = [
            spelt.get(str(wanted).casefold()) or one_of(f"sheet of {name}", str(wanted), known)
        ]
    sheets = []
    for title in titles:
        where = name if len(book.worksheets) == 1 else f"{name}, sheet {title!r}"
        part = parts.get(book[title]._worksheet_path, _Part({}, None))
        rows = functools.partial(_rows, where, book[title], computed, part)
        sheets.append(Sheet(where, rows, title=title))
    return sheets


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


def _open(content: bytes, *, computed: bool) -> Any:
    import openpyxl

    return openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=computed)


def _survey(name: str, content: bytes) -> dict[str, _Part]:
    """Check the limits before any XML is parsed, and find the merges, which a stream has last."""
    fix = "save the one sheet that is needed as CSV"
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        # zipfile unpacks no more than a part's stated size, so the statement is binding.
        size = sum(part.file_size for part in archive.infolist())
        if size > MAX_FILE_BYTES:
            raise InputError(
                f"{name} unpacks to {size / 1e6:,.0f} MB, past the limit of "
                f"{MAX_FILE_BYTES // 10**6} MB; {fix}"
            )
        books = [each for each in archive.namelist() if each.endswith("workbook.xml")]
        is_stale = any(_UNCALCULATED.search(archive.read(each)) for each in books)
        parts = {}
        for part in filter(re.compile(r".*worksheets/[^/]+\.xml").fullmatch, archive.namelist()):
            xml = archive.read(part)
            if _too_many_rows(xml):
                raise InputError(
                    f"{name} has a sheet past the limit of {MAX_SHEET_ROWS:,} filled rows; {fix}"
                )
            parts[part] = _Part(_merges(xml), _with_results(xml) if is_stale else None)
        return parts


def _too_many_rows(xml: bytes) -> bool:
    """Rows that only carry a style do not count."""
    position = 0
    for _ in range(MAX_SHEET_ROWS + 1):
        value = _VALUE_END.search(xml, position)
        if value is None or (position := xml.find(b"row>", value.end())) < 0:
            return False
    return True


def _merges(xml: bytes) -> _Merges:
    from openpyxl.utils import column_index_from_string

    merges: _Merges = {}
    for letters, first, last in _MERGED.findall(xml, xml.rfind(b"sheetData>")):
        column = column_index_from_string(letters.decode()) - 1
        merges.setdefault(int(first), {})[column] = int(last)
    return merges


def _with_results(xml: bytes) -> set[int]:
    """The columns in which some formula has a result other than 0, so that the writer gave them."""
    from openpyxl.utils import column_index_from_string

    return {column_index_from_string(each.decode()) - 1 for each in set(_RESULT.findall(xml))}


def _rows(name: str, sheet: Any, computed: Callable[[], Any], part: _Part) -> Iterator[Row]:
    """A cell that is merged downwards counts in each of its rows that has cells of its own."""
    spans: dict[int, tuple[int, Cell]] = {}
    for number, row in enumerate(_values(name, sheet, computed, part.calculated), 1):
        for column, (last, cell) in spans.items():
            if number <= last and any(each != "" for each in row):
                row += [""] * (column + 1 - len(row))
                row[column] = cell
        for column, last in part.merges.get(number, {}).items():
            if column < len(row):
                spans[column] = (last, row[column])
        yield row


def _values(
    name: str, sheet: Any, computed: Callable[[], Any], calculated: set[int] | None
) -> Iterator[Row]:
    """Rows of computed values. A formula that was never computed stays as text, to be refused."""

    def results() -> Iterator[Any]:  # opened only if there is a formula
        yield from _whole(computed()[sheet.title]).iter_rows()

    written, numbered = _whole(sheet).iter_rows(), enumerate(results(), 1)
    number = cells = 0
    while True:
        with _workbook_errors(name):
            if (found := next(written, None)) is None:
                return
            number, cells = number + 1, cells + len(found)
            check_size(name, number, cells)
            row = narrowed(name, number, [cell.value for cell in found])
            if columns := [k for k, value in enumerate(row) if _is_formula(value)]:
                stored = next(each for position, each in numbered if position == number)
                for column in columns:
                    value, text = stored[column].value, getattr(row[column], "text", row[column])
                    is_zero = value == 0 and not isinstance(value, bool)
                    is_stale = is_zero and calculated is not None and column not in calculated
                    if is_stale or (value is None and stored[column].data_type == "n"):
                        value = Formula(text if isinstance(text, str) else "=")
                    row[column] = value
        yield [_cell(value, written) for value, written in zip(row, found, strict=False)]


def _whole(sheet: Any) -> Any:
    sheet.reset_dimensions()  # the stated size is often wrong, and would cut rows off
    return sheet


def _is_formula(value: object) -> bool:
    return value.startswith("=") if isinstance(value, str) else hasattr(value, "ref")


def _cell(value: object, written: Any) -> Cell:
    if value is None:
        return ""
    if isinstance(value, float) or (type(value) is int and abs(value) < 2**53):
        unit = _unit(written.number_format or "")
        if unit == "%":
            return f"{100 * value:.12g}%"
        if unit == "km":
            return f"{value:.12g} km"
        if not unit:
            return float(value)
        money = Money(value)
        money.currency = unit
        return money
    return value if isinstance(value, dt.datetime | Formula) else str(value)


@functools.cache
def _unit(number_format: str) -> str:
    """The `%`, `km` or currency that a format shows. `[$€-407]` is a euro, `[$-409]` a locale."""
    shown = re.sub(r"\[\$([^\]-]*)[^\]]*\]|\[[^\]]*\]|[_*].", r" \1 ", number_format.split(";")[0])
    if re.search(r"\bkm\b", shown.replace("\\", "")):
        return "km"
    return "%" if "%" in re.sub(r'"[^"]*"|\\.', "", shown) else currency_of(shown)
