"""Which columns of an options table name the items, and which say what customers think of them."""

from __future__ import annotations

import re
import statistics
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from uip_gym.files.fields import aliases, is_name
from uip_gym.files.shops.inventory import SHOP_FIELDS
from uip_gym.support.checks import known_keywords, show
from uip_gym.support.limits import MAX_TYPES
from uip_gym.tables.amounts import currency_named, currency_of, is_number, rough_value
from uip_gym.tables.contents import header_content, header_words, looks_like, sample
from uip_gym.tables.table import Table, column_setting, some
from uip_gym.tables.text import notice
from uip_gym.tables.wording import Aliases, Matches, plain, words

WTP = "willingness_to_pay"
OPTION_FIELDS = ("item", "contains", "salvage", "quality", WTP)
LARGEST_UTILITY = 20.0  # at such a quality, one customer in 500 million would refuse a gift

_ALIASES = aliases("item", "salvage")
_WEAKER = Aliases({"item": ("title", "article", "item description", "description")})
_QUALITY = re.compile(r"(?:quality|q(?=[\W_\d]|$))(.*)|(.*?)[\W_]*quality", re.IGNORECASE)
_QUARTER = re.compile(r"q[1-4]\b.*[^\W_].*|q\W?ty\W*", re.IGNORECASE)  # `Q1 sales`, `Q'ty`
_PAYS = re.compile(
    r"(?:(?:(?:is|are) )?willing(?:ness)?[\W_]*(?:to[\W_]*)?|(?:would|will)[\W_]*)pay"
    r"|(?<![a-z])w\.?t\.?p\b\.?|wtp|reservation[\W_]*(?:price|value)",
    re.IGNORECASE,
)
_SCATTER = re.compile(r"\b(spread|sd|std|st ?dev|deviation|sigma|variance|range|percent|pct)\b")
_FILLER = re.compile(r"^(for|of|by|what|an?)\b|\b(in|each)$|^(max|maximum)$", re.IGNORECASE)
_UTILITY = re.compile(r"appeal|utilit|attractive|desirab|preference")
_WORTH = re.compile(r"\b(value|worth|valuation|estimate)$")
_PEOPLE = re.compile(  # types that have a word for money
    r"\w+ (sensitive|conscious|shoppers?|hunters?|seekers?)|(high|mid|low|full) (value|fare|spend)"
)
_MEASURE = re.compile(r"weight|size|age|year|length|width|height|depth|volume|area|days|rating")
_UNNAMED = re.compile(r"|unnamed \d+|index|column ?\d+")
_WAYS = (
    "Head a column 'willingness to pay', for the price at which half of the customers would buy, "
    "or 'quality', for a utility"
)
_MAPPINGS = f"Or map one with {column_setting(WTP)} or {column_setting('quality')}. "


class Types(NamedTuple):
    """The column of each customer type."""

    columns: list[int]
    in_money: bool  # willingness to pay, or else quality


def recognise_options(headers: Sequence[str]) -> Matches:
    """The columns of an options table among these headers."""
    pays = [k for k, header in enumerate(headers) if _PAYS.search(header)]
    found = [k for k, header in enumerate(headers) if k not in pays and _QUALITY.fullmatch(header)]
    spelt = [k for k in found if "quality" in headers[k].casefold()]
    worths = {
        "quality": spelt or [k for k in found if not _QUARTER.fullmatch(headers[k])],
        WTP: [k for k in pays if not _SCATTER.search(words(re.sub(r"[()\[\]]", " ", headers[k])))],
    }
    return _ALIASES.match(headers) | {name: each for name, each in worths.items() if each}


def option_field(name: str) -> str:
    """A field's own name, from another that a user may give it, such as `wtp`."""
    return WTP if _PAYS.fullmatch(name) else name


def option_matches(table: Table, columns: Mapping[str, str]) -> Matches:
    """The columns that were recognised or mapped. The types are settled once the rows are read."""
    known_keywords("columns", columns, (*OPTION_FIELDS, *SHOP_FIELDS))
    single = {name: header for name, header in columns.items() if name not in ("quality", WTP)}
    matches = table.match(recognise_options(table.headers), single)
    if "item" not in matches:
        index = {"item": [0]} if _index_names_items(table, matches) else {}
        guess = index or _WEAKER.match(table.headers) or _only_text(table, matches)
        matches = table.match(guess | matches, single)
    if "item" not in matches:
        fix = f"names the item; head one 'item', or map it with {column_setting('item')}"
        if not matches and not columns:
            fix = (
                f"gives the origin of a load; head one 'origin', or map it with "
                f"{column_setting('origin')}. For things to sell, no column {fix}"
            )
        raise table.header_error(f"no column of {table.header_list()} {fix}")
    return matches


def _index_names_items(table: Table, matches: Matches) -> bool:
    """Whether the first column has names but no header, as data frames and grids often do."""
    unnamed = _UNNAMED.fullmatch(words(table.headers[0]))
    return bool(
        matches and unnamed and any(not is_number(row[0]) for row in table.preview if row[0])
    )


def _only_text(table: Table, matches: Matches) -> Matches:
    """Beside a willingness to pay, the one column of text names the items, whatever its header."""
    texts = [k for k in table.unread() if not any(map(is_number, sample(table, k)))]
    texts = [k for k in texts if sample(table, k)]
    return {"item": texts} if WTP in matches and len(texts) == 1 else {}


def choose_types(
    table: Table, columns: Mapping[str, str], *, thinks_in_money: bool, unit_scale: bool
) -> Types:
    """The user's list; or else the columns whose headers say so; or else those like utilities.

    Args:
        table: a table whose rows have been read. Its fields get the types' columns.
        columns: what the user mapped.
        thinks_in_money: whether the user gave a spread. Willingness to pay then outranks quality,
            and no column is taken for a utility without a word that says so.
        unit_scale: whether a unit of money is at least a unit of utility, so that a large number
            may well be a quality.
    """
    headed = {name: table.fields.pop(name, []) for name in ("quality", WTP)}
    headed = {name: each for name, each in headed.items() if each and name not in columns}
    listed = {name: _listed(table, columns[name]) for name in ("quality", WTP) if columns.get(name)}
    if len(listed) > 1:
        raise table.header_error(f"quality and {WTP} say the same thing; map one of the two")
    if len(headed) > 1 and not listed:
        is_text = not any(is_number(cell) for k in headed["quality"] for cell in sample(table, k))
        other = "quality" if thinks_in_money or is_text else WTP
        if not is_text:
            notice(
                f"{table.name} gives both quality and willingness to pay, and its "
                f"{other.replace('_', ' ')} was not read; to read that in place of the other, pass "
                f"{_list_fix(table, other, headed[other])}"
            )
        del headed[other]
    name, found = next(iter((listed or headed).items()), ("quality", []))
    found = found or _unheaded_types(table, is_grid=not thinks_in_money, unit_scale=unit_scale)
    if len(found) > MAX_TYPES:
        raise table.header_error(
            f"{len(found):,} columns hold qualities; give from 1 to {MAX_TYPES:,}, or list them "
            f"with {column_setting(name, 'A,B')}"
        )
    if name == "quality" and _are_money(table, found):
        name = WTP
    for column in found if name == "quality" and not listed else ():
        if "%" in table.headers[column]:
            raise table.header_error(
                f"column {table.label(column)} is a percentage, and a quality is a utility. {_WAYS}"
            )
    table.fields[name] = found
    return Types(found, in_money=name == WTP)


def other_numbers(table: Table) -> list[int]:
    """The unread columns that hold numbers, but for those that only name or number the rows."""
    return [
        column
        for column in table.unread()
        if not is_name(table, column)
        and not _numbers_rows(table, column)
        and any(map(is_number, sample(table, column)))
    ]


def _listed(table: Table, listed: str) -> list[int]:
    whole = plain(listed).casefold() in map(str.casefold, table.headers)
    parts = [listed] if whole else listed.split(",")
    return list(dict.fromkeys(column for part in parts for column in table.find(part)))


def _list_fix(table: Table, name: str, columns: Sequence[int]) -> str:
    if len(columns) == 1:
        return table.column_fix(name, columns[0])
    headers = [table.headers[k] for k in columns]
    is_plain = all(each and "," not in each and table.headers.count(each) == 1 for each in headers)
    return column_setting(name, ",".join(headers if is_plain else (f"#{k + 1}" for k in columns)))


def _unheaded_types(table: Table, *, is_grid: bool, unit_scale: bool) -> list[int]:
    """The types of a table whose headers name none.

    In a grid of small numbers, each column is one. A price, count, date or measure is never one,
    and shows that the table is no such grid: a column is then a type only if its header has a word
    for utility.
    """
    numeric = other_numbers(table)
    unsaid = [column for column in numeric if not _names_other(table, column)]
    small = [column for column in unsaid if not _looks_like_money(table, column, unit_scale)]
    types = small
    if small != numeric or not is_grid:
        types = [column for column in small if _UTILITY.search(header_words(table, column))]
    if not types:
        fixes = [f"If it is in {_headers(table, unsaid)}, pass {_list_fix(table, WTP, unsaid)}"]
        fixes += [f"or for utilities {_list_fix(table, 'quality', small)}"] if small else []
        others = [column for column in numeric if column not in unsaid]
        raise table.header_error(
            f"no column says what the options are worth to customers. {_WAYS}. "
            + f"A price, cost, count or measure is neither: {_headers(table, others)}. "
            * bool(others)
            + (f"{', '.join(fixes)}. " if unsaid else _MAPPINGS)
            + "For a table of stock, give a fitted model with --model"
        )
    notice(
        f"{table.name}: the columns {show([table.headers[k] or f'#{k + 1}' for k in types])} were "
        "read as customer types, and their numbers as qualities, which are utilities. Head each as "
        f"in 'quality business', or confirm with {_list_fix(table, 'quality', types)}. If they are "
        f"what customers would pay, pass {_list_fix(table, WTP, types)}"
    )
    return types


def _headers(table: Table, columns: Sequence[int]) -> str:
    return some([table.headers[column] or f"#{column + 1}" for column in columns])


def _values(table: Table, column: int) -> list[float]:
    return [v for cell in sample(table, column) if (v := rough_value(cell)) is not None] or [0.0]


def _names_other(table: Table, column: int) -> bool:
    """Whether a header says that its column is no customer type's. No price is below 0."""
    header = words(table.headers[column])
    content = header_content(header_words(table, column))
    if content == "money":
        return min(_values(table, column)) >= 0 and not _PEOPLE.fullmatch(header)
    return bool(content or looks_like(table, column) == "date" or _MEASURE.fullmatch(header))


def _looks_like_money(table: Table, column: int, unit_scale: bool) -> bool:
    header = table.headers[column]
    if _money_header(header) or any(map(currency_of, sample(table, column))):
        return True
    is_large = statistics.median(_values(table, column)) > LARGEST_UTILITY
    is_worth = _WORTH.search(words(header)) and not _PEOPLE.fullmatch(words(header))
    return not unit_scale and (is_large or bool(is_worth))


def _are_money(table: Table, columns: list[int]) -> bool:
    """Whether qualities are sums of money, by their headers' units or their cells' formats."""
    marked = [
        column
        for column in columns
        if _money_header(table.headers[column])
        or any(is_number(cell) and currency_of(cell) for cell in sample(table, column))
    ]
    last_words = {(words(table.headers[column]).split() or [""])[-1] for column in columns}
    if len(last_words) == 1 and currency_named(last_words.pop()):  # `quality_usd`
        marked = columns
    for column in [column for column in columns if marked and column not in marked]:
        raise table.header_error(
            f"column {table.label(marked[0])} is in money and {table.label(column)} is not; head "
            "all of them 'willingness to pay' and their type, or take the currency out of a quality"
        )
    if marked:
        notice(
            f"{table.name}: column {table.label(marked[0])} is in money, so it was read as "
            "willingness to pay: the price at which half of the customers would buy. Head it so, "
            "or take the currency out if it is a utility"
        )
    return bool(marked)


def _money_header(header: str) -> bool:
    """A currency's sign, or its code in brackets. In `quality EUR`, the code may name a type."""
    return any(map(currency_of, re.findall(r"[$€£¥₹]|[(\[][^)\]]*", header)))


def _numbers_rows(table: Table, column: int) -> bool:
    """Whether a column is an index: whole numbers with no header, left of the items."""
    return (
        bool(_UNNAMED.fullmatch(words(table.headers[column])))
        and column < table.fields["item"][0]
        and all(map(str.isdigit, filter(None, table.texts(column))))
    )


def type_names(table: Table, types: Types) -> list[str] | None:
    """What is left of each header without its field and unit, or None for a lone nameless type."""
    names: list[str] = []
    for column in types.columns:
        name = header = table.headers[column]
        if types.in_money:
            name = _PAYS.sub(" ", _without_currency(name))
            name = _FILLER.sub("", " ".join(re.sub(r"[()\[\]]", " ", name).split()))
        if found := _QUALITY.fullmatch(name):
            name = found[1] or found[2] or ""
        if name != header:
            name = name.strip(" _-:,.?()[]")
        is_nameless = not name and (types.in_money or header.casefold() == "quality")
        if is_nameless and len(types.columns) == 1:
            return None
        names.append(name or header or f"#{column + 1}")
        if names[-1].casefold() in map(str.casefold, names[:-1]):
            raise table.header_error(
                f"column #{column + 1} {show(header)} repeats a customer type; "
                "give each type its own name, or delete the column"
            )
    return names


def _without_currency(header: str) -> str:
    header = re.sub(r"[(\[][^)\]]*[)\]]", lambda it: "" if currency_of(it[0]) else it[0], header)
    unit = r"[^\W\d_]{0,2}[$€£¥₹]|[^\W\d_]+(?=[\W_]*$)"
    return re.sub(unit, lambda found: "" if currency_named(found[0]) else found[0], header)
