"""The options table: a row for each item or bundle, its salvage, and a quality for each type."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence

import numpy as np

from uip_gym.arrays import Option
from uip_gym.checks import InputError, known_keywords, show
from uip_gym.files.amounts import Kind, is_number, read_numbers
from uip_gym.files.listing import Listed, check_listing
from uip_gym.files.table import Aliases, Matches, Table, column_setting, plain, words
from uip_gym.files.text import notice, setting
from uip_gym.limits import MAX_ITEMS, MAX_TYPES

OPTION_FIELDS = ("item", "salvage", "quality")

_ALIASES = Aliases(
    {
        "item": (
            *("option", "options", "item or bundle", "item bundle", "item", "items", "bundle"),
            *("option name", "item name", "product", "product name", "name", "sku", "item id"),
        ),
        "salvage": ("salvage", "salvage value", "salvage usd", "salvage price", "residual value"),
    }
)
_QUALITY = re.compile(r"(?:quality|q(?=[\W_\d]|$))(.*)|(.*?)[\W_]*quality", re.IGNORECASE)
_INDEX = re.compile(r"|unnamed \d+|index|row|no|id|column ?\d+")
_TOTAL = re.compile(r"((grand|sub) ?)?totals?:?|sum:?|average:?", re.IGNORECASE)
_OTHER_SEPARATORS = (",", ";", "|", "&", "/", " and ")


def recognise_options(headers: Sequence[str]) -> Matches:
    """The columns of an options table among these headers."""
    quality = [k for k, header in enumerate(headers) if _QUALITY.fullmatch(header)]
    return _ALIASES.match(headers) | ({"quality": quality} if quality else {})


def read_options(
    table: Table, columns: Mapping[str, str], decimal: str | None, bundle_separator: str | None
) -> tuple[list[Listed], list[str] | None]:
    """The checked rows of an options table, and the names of its customer types."""
    separator = "+" if bundle_separator is None else bundle_separator
    if not isinstance(separator, str) or not separator:
        raise InputError(f"bundle_separator is {show(separator)}; give text such as '+'")
    known_keywords("columns", columns, OPTION_FIELDS)
    single = {name: header for name, header in columns.items() if name != "quality"}
    matches = table.match(recognise_options(table.headers), single)
    if "item" not in matches:
        raise table.header_error(
            f"no column of {show(table.headers)} names the items, or the origins of loads; head "
            f"one 'item' or 'origin', or map it with {column_setting('item')}"
        )
    table.read(MAX_ITEMS, "items", lambda row: separator not in str(row[matches["item"][0]]))
    item = table.column(matches, "item")
    salvage = table.column(matches, "salvage") if "salvage" in matches else None
    types = _type_columns(table, matches, columns.get("quality"))
    options = _options(table, item, separator, sure=bundle_separator is not None)
    kinds: dict[int, Kind] = dict.fromkeys(types, "number")
    money: dict[int, Kind] = {} if salvage is None else {salvage: "money"}
    numbers = read_numbers(table, kinds | money, decimal, optional=money)
    qualities = np.column_stack([numbers[column] for column in types]).tolist()
    values = [math.nan] * len(options) if salvage is None else numbers[salvage].tolist()
    rows = []
    for row, (option, quality, value) in enumerate(zip(options, qualities, values, strict=True)):
        if salvage is not None and len(option) == 1 and math.isnan(value):
            _check_blank(table, row, salvage)
        rows.append(Listed(option, quality, None if math.isnan(value) else value))
    place = {"items": item, "quality": types[0], "salvage": salvage or 0}
    try:
        check_listing(rows, lambda row, key: table.where(row, place[key]))
    except InputError as error:
        raise InputError(f"{table.name}, {error}") from None
    return rows, _type_names(table, types)


def _check_blank(table: Table, row: int, column: int) -> None:
    """An empty salvage is 0, but one that is said to be unknown is not."""
    if re.search(r"[^\W\d]", plain(table.rows[row][column])):
        raise table.error(row, column, "is not a number; give the item's salvage, or 0")


def _type_columns(table: Table, matches: Matches, listed: str | None) -> list[int]:
    """The user's list; or else the columns headed `quality`; or else all other numeric ones."""
    if listed:
        whole = plain(listed).casefold() in map(str.casefold, table.headers)
        parts = [listed] if whole else listed.split(",")
        return list(dict.fromkeys(column for part in parts for column in table.find(part)))
    taken = {column for each in matches.values() for column in each}
    numeric = [
        column
        for column, header in enumerate(table.headers)
        if column not in taken
        and not _INDEX.fullmatch(words(header))
        and any(is_number(row[column]) for row in table.rows)
    ]
    types = matches.get("quality", numeric)
    fix = column_setting("quality", "A,B")
    if not types or len(types) > MAX_TYPES:
        raise table.header_error(
            f"{len(types):,} columns hold qualities; give from 1 to {MAX_TYPES:,}, headed as in "
            f"'quality business', or list them with {fix}"
        )
    if numeric:
        role = "were not read" if "quality" in matches else "were read as customer types"
        notice(
            f"{table.name}: the columns {show([table.headers[k] for k in numeric])} {role}. "
            f"Head each type's column as in 'quality business', or list them with {fix}"
        )
    return types


def _type_names(table: Table, columns: list[int]) -> list[str] | None:
    names = []
    for column in columns:
        header = table.headers[column]
        found = _QUALITY.fullmatch(header)
        name = (found[1] or found[2] or "").strip(" _-:.()[]") if found else header
        names.append(name or header or f"#{column + 1}")
        if names[-1].casefold() in map(str.casefold, names[:-1]):
            raise table.header_error(
                f"column #{column + 1} {show(header)} repeats a customer type; "
                "give each type its own name, or delete the column"
            )
    return None if [name.casefold() for name in names] == ["quality"] else names


def _options(table: Table, column: int, separator: str, *, sure: bool) -> list[Option]:
    """Each row's item names. Letter case does not count, and an item's own row spells it."""
    texts = table.texts(column)
    spelling = {text.casefold(): text for text in reversed(texts) if separator not in text}
    options = []
    for row, text in enumerate(texts):
        parts = [part.strip() for part in text.split(separator)]
        if not text:
            raise table.error(row, column, "is empty; name the item, or delete the row")
        if _TOTAL.fullmatch(text):
            raise table.error(row, column, "starts a row of totals; delete the row, or rename it")
        if not all(parts):
            raise table.error(
                row,
                column,
                f"has {separator!r} with no item on one side; if that is part of a name, join "
                f"bundles another way, such as {setting('bundle_separator', '&')}",
            )
        for other in () if sure else _OTHER_SEPARATORS:
            if other in text and all(
                part.strip(" ()[]'\"").casefold() in spelling for part in text.split(other)
            ):
                raise table.error(
                    row,
                    column,
                    f"could be an item or a bundle; join a bundle's items with '+', or pass "
                    f"{setting('bundle_separator', other)}, or '+' if this is one item",
                )
        options.append(tuple(spelling.get(part.casefold(), part) for part in parts))
    return options
