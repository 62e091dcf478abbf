"""Numbers as people write them: `$1,250.00`, `1.250,00 €`, `(40)`, `96.8° W`."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from typing import Literal, NamedTuple

import numpy as np

from uip_gym.support.arrays import Floats
from uip_gym.support.checks import one_of
from uip_gym.tables.sheets import UNCALCULATED, Cell, Money
from uip_gym.tables.table import Table
from uip_gym.tables.text import notice, setting
from uip_gym.tables.wording import CURRENCY_CODES, lower, plain

Kind = Literal["number", "count", "money", "distance", "latitude", "longitude"]

MISSING = frozenset(
    {"", "-", "--", "\N{EN DASH}", "\N{EM DASH}", "n/a", "na", "nan", "nat", "null", "none", "\\n"}
)
SLIP_RATIO = 3  # a way of writing is a slip if the column's other way is this many times as common

_SIGNS = str.maketrans(
    {"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "\N{RIGHT SINGLE QUOTATION MARK}": "'"}
)
_CURRENCY = re.compile(
    rf"(?:us|ca?|au?|mx|nz|r)?\$|[€£¥₹]|{'|'.join(CURRENCY_CODES)}|zł|kr\.?|rs\.?(?![a-z])"
)
_SYMBOLS = {"usd": "$", "us$": "$", "eur": "€", "gbp": "£", "jpy": "¥", "inr": "₹"}
_SPELT = {"dollar": "$", "euro": "€", "peso": "pesos", "rupee": "rupees", "yuan": "cny"}
_DISTANCE_UNIT = re.compile(r" ?(mi|miles?|km|kms|kilomet(er|re)s?)\.?$")
_COUNT_UNIT = re.compile(r"^x ?| ?(x|pcs?|pieces?|units?|items?|ea|each|copies|left|in stock)\.?$")
_SCALED = re.compile(  # in a header: `$000`, `('000s)`, `in thousands`, `$k`, `cents`
    r"(?<![\d,.])000s?\b|\b(thousands?|millions?|cents)\b|[$€£] ?(k|mm?)\b|\bk ?([$€£]|usd|eur)"
)
_MEASURED = re.compile(r"[(\[](%|percent|kg|lbs?|tons?|mi|miles|km|days|hours|pcs|units)[)\]]")
_NO_DIGIT = re.compile(r"(?!=)\D*|#DIV/0!")
_ANYTHING = re.compile(r"(?!=).*")  # but a formula that was never computed
_COMPASS = {"latitude": "ns", "longitude": "ew"}
_BARE = re.compile(r"-?[0-9]{1,15}\.([0-9]{1,2}|[0-9]{4,})")
_PLAIN = {mark: re.compile(rf"(\d+[{mark}]?\d*|[{mark}]\d+)(e[-+]?\d+)?") for mark in ".,"}
_GROUPED = {
    mark: re.compile(rf"[1-9]\d{{0,2}}(([{other} ']\d{{3}})+|(,\d\d)+,\d{{3}})([{mark}]\d*)?")
    for mark, other in (".,", ",.")
}


class _Reading(NamedTuple):
    values: dict[str, float]  # under each decimal mark that can read the cell
    currency: str = ""


def is_number(cell: Cell) -> bool:
    return bool(_read(cell, "money").values)


def rough_value(cell: Cell) -> float | None:
    """A cell's number, without asking its column which decimal mark it has."""
    return next(iter(_read(cell, "money").values.values()), None)


def currency_of(cell: Cell) -> str:
    """The currency that a sum or a header names, as a symbol where it has one, or else ""."""
    if not isinstance(cell, str):
        return cell.currency if isinstance(cell, Money) else ""
    parts = re.findall(r"[^\W\d_]*[$€£¥₹]|[^\W\d_]+", lower(cell))
    return next(filter(None, map(currency_named, parts)), "")


def currency_named(cell: Cell) -> str:
    """The currency that a cell names, if it holds nothing else."""
    text = lower(cell).removesuffix(".")
    if _CURRENCY.fullmatch(text):
        return _SYMBOLS.get(text, text)
    return _SPELT.get(text.removesuffix("s"), "")


def report_unread(table: Table, column: int, rows: Iterable[int], noun: str) -> None:
    """Warn of the cells in these rows that hold text, such as `TBD`, in place of a value."""
    worded = (row for row in rows if plain(table.rows[row][column]).casefold() not in MISSING)
    complaint = f"is not a {noun}; the row is kept with its {noun} unknown"
    table.flag(worded, column, complaint, f"with the {noun} unknown")


def read_numbers(
    table: Table,
    kinds: Mapping[int, Kind],
    decimal: str | None,
    *,
    optional: Collection[int] = (),
    lenient: Collection[int] = (),
) -> dict[int, Floats]:
    """These columns as numbers.

    An `optional` column has NaN where a cell has no digit. A `lenient` one has NaN wherever a cell
    is no number, and its currencies are left to the caller.

    `1,250` reads two ways. The other numbers of its column settle it, or else those of the table.
    """
    if decimal is not None:
        one_of("decimal", decimal, (".", ","))
    readings = {
        column: {cell: _read(cell, kind) for cell in {row[column] for row in table.rows}}
        for column, kind in kinds.items()
    }
    marks = {
        column: {mark for each in found.values() if len(each.values) == 1 for mark in each.values}
        for column, found in readings.items()
    }
    for column in lenient:
        if len(marks[column]) > 1:
            marks[column] = _usual_marks(table, column, readings[column])
    everywhere = set().union(*marks.values())
    result = {}
    for column, kind in kinds.items():
        # Semicolons go with decimal commas, even if the coordinates beside the money have points.
        doubtful = kind == "money" and table.sheet.delimiter == ";" and everywhere == {"."}
        seen = {decimal} if decimal else marks[column] or (set() if doubtful else everywhere)
        found = readings[column]
        if column in lenient:
            found = {cell: _under(each, seen) for cell, each in found.items()}
        gaps = _ANYTHING if column in lenient else _NO_DIGIT if column in optional else None
        values = _column(table, column, kind, found, seen, gaps)
        result[column] = np.array([values[row[column]] for row in table.rows])
        if kind == "money" and _SCALED.search(lower(table.headers[column])):
            notice(
                f"{table.header_place}: the header {table.label(column)} names a "
                "scale, but its numbers were read as they stand; give them in whole units of money"
            )
        elif kind == "money" and _MEASURED.search(lower(table.headers[column])):
            notice(
                f"{table.header_place}: the unit in the header "
                f"{table.label(column)} is no money, but its numbers were read as money"
            )
    return result


def _usual_marks(table: Table, column: int, readings: dict[Cell, _Reading]) -> set[str]:
    """The decimal mark of a column that has both, if the other is only a slip."""
    ways = (readings[row[column]].values for row in table.rows)
    (usual, times), (_, slips) = Counter(min(w) for w in ways if len(w) == 1).most_common()
    return {usual} if times >= SLIP_RATIO * slips else {".", ","}


def _under(reading: _Reading, marks: set[str]) -> _Reading:
    """A reading without its currency, and empty if it has not the column's one decimal mark."""
    fits = len(marks) != 1 or marks & reading.values.keys()
    return _Reading(reading.values if fits else {}, "$" * (reading.currency in ("$", "£")))


def _column(
    table: Table,
    column: int,
    kind: Kind,
    readings: dict[Cell, _Reading],
    marks: set[str],
    gaps: re.Pattern[str] | None,
) -> dict[Cell, float]:
    """The value of each different cell. Rows are walked in order, to report the first fault."""
    values: dict[Cell, float] = {}
    mark = next(iter(marks)) if len(marks) == 1 else None
    used, currency = mark, ""
    for row, cells in enumerate(table.rows):
        if (cell := cells[column]) in values:
            continue
        ways, unit = readings[cell]
        if not ways:
            if not (gaps and gaps.fullmatch(plain(cell))):
                raise table.error(row, column, _not_a_number(plain(cell), kind))
            values[cell] = math.nan
            continue
        if unit and unit != (currency := currency or unit):
            raise table.error(row, column, f"is not in {currency} as above; use one currency")
        if len(ways) == 1 and (used := used or next(iter(ways))) not in ways:
            raise table.error(row, column, f"does not have the decimal mark {used!r}; use one mark")
        way = mark if mark in ways else next(iter(ways))
        if mark is None and len(set(ways.values())) > 1:
            # Prices have no third decimal, and neither `$` nor a comma file goes with `1.250,00`.
            usual = unit in ("$", "£") or (
                table.sheet.delimiter == "," and (kind != "number" or "." in plain(cell))
            )
            if marks or not usual:
                raise table.error(
                    row,
                    column,
                    f"could be {ways['.']:g} or {ways[',']:g}; name the decimal mark, with "
                    f"{setting('decimal', '.')} or {setting('decimal', ',')}",
                )
            way = "."
        values[cell] = ways[way]
    return values


def _not_a_number(text: str, kind: Kind) -> str:
    if not text:
        return "is empty; give a number, or delete the row"
    if text.startswith("="):
        return UNCALCULATED
    return f"is not a number; write one such as {'32.78' if kind in _COMPASS else '2.5'}"


def _read(cell: Cell, kind: Kind) -> _Reading:
    if isinstance(cell, float):
        return _Reading(
            dict.fromkeys(".,", float(cell)) if math.isfinite(cell) else {}, currency_of(cell)
        )
    if isinstance(cell, str) and _BARE.fullmatch(cell):  # nearly every cell of a large export
        return _Reading({".": float(cell)})
    text, currency, negations = lower(cell).translate(_SIGNS), "", 0
    if kind in _COMPASS:
        text = text.replace("°", "").strip()
        if text and text[-1] in _COMPASS[kind]:
            text, negations = text[:-1], text[-1] in "sw"
    elif kind == "count":
        text = _COUNT_UNIT.sub("", text)
    elif kind == "distance":
        text = _DISTANCE_UNIT.sub("", text)
    elif unit := _CURRENCY.search(text):
        if re.search(r"\d", text[: unit.start()]) and re.search(r"\d", text[unit.end() :]):
            return _Reading({})
        text, currency = text[: unit.start()] + text[unit.end() :], _SYMBOLS.get(unit[0], unit[0])
        text = text.removesuffix("usd") if currency == "$" else text
    text = text.strip()
    if text.startswith("(") and text.endswith(")"):
        text, negations = text[1:-1].strip(), negations + 1
    if text.startswith(("-", "+")):
        text, negations = text[1:].strip(), negations + (text[0] == "-")
    elif text.endswith("-") and not text.endswith((",-", ".-")):
        text, negations = text[:-1].strip(), negations + 1
    values = {}
    for mark, other in (".,", ",."):
        if _PLAIN[mark].fullmatch(text) or (
            kind not in _COMPASS and _GROUPED[mark].fullmatch(text)
        ):
            if mark == "," and text.count(",") > 1:
                continue
            digits = text.replace(other, "").replace(" ", "").replace("'", "")
            if math.isfinite(value := float(digits.replace(mark, "."))) and negations < 2:
                values[mark] = -value if negations else value
    return _Reading(values, currency)
