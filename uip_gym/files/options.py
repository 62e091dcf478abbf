"""The options table: a row for each item or bundle, its salvage, and a quality for each type."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence

import numpy as np

from uip_gym.files.listing import Listed, check_listing
from uip_gym.support.arrays import Option
from uip_gym.support.checks import InputError, known_keywords, show
from uip_gym.support.limits import MAX_ITEMS, MAX_TYPES
from uip_gym.tables.amounts import Kind, currency_of, is_number, read_numbers
from uip_gym.tables.table import Aliases, Matches, Table, column_setting, plain, words
from uip_gym.tables.text import notice, setting

OPTION_FIELDS = ("item", "salvage", "quality")

_ALIASES = Aliases(
    {
        "item": (
            *("option", "options", "item or bundle", "item bundle", "item", "items", "bundle"),
            *("option name", "item name", "product", "product name", "name", "sku", "item id"),
        ),
        "salvage": (
            *("salvage", "salvage value", "salvage usd", "salvage price", "residual value"),
            *("scrap value", "liquidation value"),
        ),
    }
)
_QUALITY = re.compile(r"(?:quality|q(?=[\W_\d]|$))(.*)|(.*?)[\W_]*quality", re.IGNORECASE)
_QUARTER = re.compile(r"q[1-4]\b.*[^\W_].*", re.IGNORECASE)  # `Q1 sales`
_SALVAGE = re.compile(r"salvage|residual|scrap|liquidation", re.IGNORECASE)
_UNNAMED = re.compile(r"|unnamed \d+|index|column ?\d+")
_NUMBERING = re.compile(r"row|no|id")
_TOTAL = re.compile(r"((grand|sub) ?)?totals?:?|sum:?|average:?", re.IGNORECASE)
_SHARES = re.compile(r"(type[ _])?(shares?|prob(s|ability|abilities)?):?", re.IGNORECASE)
_OTHER_SEPARATORS = (",", ";", "|", "&", "/", " and ")


def recognise_options(headers: Sequence[str]) -> Matches:
    """The columns of an options table among these headers."""
    found = [k for k, header in enumerate(headers) if _QUALITY.fullmatch(header)]
    spelt = [k for k in found if "quality" in headers[k].casefold()]
    quality = spelt or [k for k in found if not _QUARTER.fullmatch(headers[k])]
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
    if "item" not in matches and _index_names_items(table, matches):
        matches["item"] = [0]
    if "item" not in matches:
        raise table.header_error(
            f"no column of {show(table.headers)} names the items, or the origins of loads; head "
            f"one 'item' or 'origin', or map it with {column_setting('item')}"
        )
    table.read(MAX_ITEMS, "items", unless=(matches["item"][0], separator))
    item = table.column(matches, "item")
    salvage = table.column(matches, "salvage") if "salvage" in matches else None
    types = _type_columns(table, matches, columns.get("quality"))
    options = _options(table, item, separator, sure=bundle_separator is not None)
    if "item" not in columns and all(len(option) == 1 for option in options):
        _check_bundles_elsewhere(table, item, {*types, salvage}, separator)
    kinds: dict[int, Kind] = dict.fromkeys(types, "number")
    money: dict[int, Kind] = {} if salvage is None else {salvage: "money"}
    numbers = read_numbers(table, kinds | money, decimal, optional=money)
    _report_priced_qualities(table, types)
    if salvage is None and "salvage" not in columns:
        _report_unread_salvage(table, {item, *types})
    qualities = np.column_stack([numbers[column] for column in types]).tolist()
    values = [math.nan] * len(options) if salvage is None else numbers[salvage].tolist()
    rows = [
        Listed(option, quality, None if math.isnan(value) else value)
        for option, quality, value in zip(options, qualities, values, strict=True)
    ]
    if salvage is not None:
        blank = [k for k, row in enumerate(rows) if len(row.option) == 1 and row.salvage is None]
        _check_blank_salvage(table, blank, salvage)
    place = {"items": item, "quality": types[0], "salvage": salvage or 0}
    try:
        check_listing(rows, lambda row, key: table.where(row, place[key]))
    except InputError as error:
        raise InputError(f"{table.name}, {error}") from None
    return rows, _type_names(table, types)


def _index_names_items(table: Table, matches: Matches) -> bool:
    """Whether the first column has names but no header, as data frames and grids often do."""
    unnamed = _UNNAMED.fullmatch(words(table.headers[0]))
    return bool(
        matches and unnamed and any(not is_number(row[0]) for row in table.preview if row[0])
    )


def _check_bundles_elsewhere(
    table: Table, item: int, numeric: set[int | None], separator: str
) -> None:
    """With a name in one column and members in another, a bundle would pass for an item."""
    for column in set(range(len(table.headers))) - numeric - {item}:
        texts = table.texts(column)
        items = {text.casefold() for text in texts + table.texts(item)} - {""}
        for row, text in enumerate(texts):
            parts = [part.strip().casefold() for part in text.split(separator)]
            if len(parts) > 1 and items.issuperset(parts):
                raise table.error(
                    row,
                    column,
                    f"looks like a bundle, but options are read from column {table.label(item)}; "
                    f"choose their column with {column_setting('item', f'#{column + 1}')}",
                )


def _check_blank_salvage(table: Table, rows: list[int], column: int) -> None:
    """An item's empty salvage is 0, but one that is said to be unknown is not."""
    for row in rows:
        if re.search(r"[^\W\d]|[?#]", plain(table.rows[row][column])):
            raise table.error(row, column, "is not a number; give the item's salvage, or 0")
    if empty := [row for row in rows if not plain(table.rows[row][column])]:
        others = f", as were {len(empty) - 1:,} more" if empty[1:] else ""
        notice(table.about(empty[0], column, f"is empty, and was read as 0{others}"))


def _report_priced_qualities(table: Table, types: list[int]) -> None:
    """A willingness to pay is easily taken for a quality."""
    for column in types:
        if currency_of(table.rows[0][column]):
            complaint = (
                "is money, but was read as a quality, which is utility. If it is what the option "
                "is worth to the customer, multiply it by minus the price sensitivity"
            )
            notice(table.about(0, column, complaint))
            return


def _report_unread_salvage(table: Table, read: set[int]) -> None:
    for column, header in enumerate(table.headers):
        if column not in read and _SALVAGE.search(header):
            notice(
                f"{table.name}: column {table.label(column)} was not read, so the table gives no "
                f"salvage. If it holds money, pass {column_setting('salvage', header)}"
            )
            return


def _type_columns(table: Table, matches: Matches, listed: str | None) -> list[int]:
    """The user's list; or else the columns headed `quality`; or else all other numeric ones."""
    if listed:
        whole = plain(listed).casefold() in map(str.casefold, table.headers)
        parts = [listed] if whole else listed.split(",")
        return list(dict.fromkeys(column for part in parts for column in table.find(part)))
    taken = {column for each in matches.values() for column in each}
    numeric = [
        column
        for column in range(len(table.headers))
        if column not in taken
        and "item" not in _ALIASES.match([table.headers[column]])  # a SKU beside a name
        and not _numbers_rows(table, column, matches["item"][0])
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
        names = [table.headers[column] or f"#{column + 1}" for column in numeric]
        notice(
            f"{table.name}: the columns {show(names)} {role}. "
            f"Head each type's column as in 'quality business', or list them with {fix}"
        )
    return types


def _numbers_rows(table: Table, column: int, item: int) -> bool:
    """Whether a column is an index: by its header, or as whole numbers left of the items."""
    header = words(table.headers[column])
    if not _UNNAMED.fullmatch(header):
        return bool(_NUMBERING.fullmatch(header))
    return column < item and all(map(str.isdigit, filter(None, table.texts(column))))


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
    options, doubts = [], []
    for row, text in enumerate(texts):
        parts = [part.strip() for part in text.split(separator)]
        if not text:
            raise table.error(row, column, "is empty; name the item, or delete the row")
        if _TOTAL.fullmatch(text):
            raise table.error(row, column, "starts a row of totals; delete the row, or rename it")
        if _SHARES.fullmatch(text):
            raise table.error(
                row,
                column,
                "starts a row of the types' shares, not an item; delete the row, and pass them as "
                f"in {setting('type_probs', [0.4, 0.6])}",
            )
        if not all(parts):
            raise table.error(
                row,
                column,
                f"has {separator!r} with no item on one side; if that is part of a name, join "
                f"bundles another way, such as {setting('bundle_separator', '&')}",
            )
        for other in () if sure else _OTHER_SEPARATORS:
            if other not in text:
                continue
            known = [part.strip(" ()[]'\"").casefold() in spelling for part in text.split(other)]
            if any(known) and not all(known):
                doubts.append(row)
            if all(known):
                raise table.error(
                    row,
                    column,
                    f"could be an item or a bundle; join a bundle's items with '+', or pass "
                    f"{setting('bundle_separator', other)}, or '+' if this is one item",
                )
        options.append(tuple(spelling.get(part.casefold(), part) for part in parts))
    if doubts:
        complaint = "names another item, but was read as one item; bundles are joined with '+'. "
        notice(
            table.about(
                doubts[0], column, f"{complaint}Confirm with {setting('bundle_separator', '+')}"
            )
        )
    return options
