"""The items of each row: from a name such as `desk + chair`, or from a column of contents."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping

import numpy as np

from uip_gym.files.fields import is_name
from uip_gym.model.sales_log import Labels
from uip_gym.support.arrays import Ints, Option
from uip_gym.support.checks import InputError, show, suggest
from uip_gym.tables.amounts import MISSING, is_number
from uip_gym.tables.contents import header_words, sample
from uip_gym.tables.table import Table, column_setting
from uip_gym.tables.text import setting
from uip_gym.tables.wording import plain

_OTHER_SEPARATORS = (",", ";", "|", "&", "/", " and ")
_LIST_GAP = re.compile(r"((?:\s*(?:[+,;|&/\n]|\band\b|\bwith\b|\bplus\b))+\s*)", re.IGNORECASE)
_WORD = re.compile(r"[^\s+,;|&/()\[\]'\".:]+")
_ONE_OF = re.compile(r"^(1 ?[x\N{MULTIPLICATION SIGN}]?|an?|one|the) | ?\(?x ?1\)?$")
_LIST_IN_NAME = re.compile(r"[^(\[:=]+[(\[:=](.+)")  # `Gift set (vase, clock)`
_CONTENTS = re.compile(
    r"conten|contain|includ|compo(nent|s)|compris|consist|made|member|\bparts\b|\bitems\b|inside"
    r"|^(bundle|set|kit)( of)?$"
)
_SHARES = re.compile(r"(type[ _])?(shares?|prob(s|ability|abilities)?):?", re.IGNORECASE)
_LISTED = "read as a bundle"
_LONGEST_NAME = 4  # parts of a list that may be one name, as `salt and pepper` is two

_Names = Mapping[str, str]
"""The item that each name or code stands for, in lower case."""


def separator_of(given: object) -> str:
    """What joins the items in a bundle's name, by the setting `bundle_separator`."""
    if given is not None and not (isinstance(given, str) and given):
        raise InputError(f"bundle_separator is {show(given)}; give text such as '+'")
    return given or "+"


def split_name(name: str, separator: str = "+") -> Option:
    """The parts of a name such as `desk + chair`."""
    return tuple(part.strip() for part in name.split(separator))


def options_in(table: Table, column: int, names: Labels, rows: Ints, given: object) -> list[Option]:
    """The items in each of these names, in a table that need not list each item alone.

    `rows` is where each code is in the table, and `given` is the setting `bundle_separator`.
    """
    spelling, separator = {name.casefold(): name for name in names.names}, separator_of(given)
    options = []
    for code, name in enumerate(names.names):
        option = tuple(spelling.setdefault(p.casefold(), p) for p in split_name(name, separator))
        if fault := _fault(option, separator):
            raise table.error(int(rows[np.argmax(names.codes == code)]), column, fault)
        options.append(option)
    return options


def _fault(parts: Option, separator: str) -> str:
    if parts == ("",):
        return "is empty; name the item, or delete the row"
    if not all(parts):
        return _or_one_name(f"has {separator!r} with no item on one side", separator)
    repeats = len(set(map(str.casefold, parts))) < len(parts)
    return _or_one_name("repeats an item; name each item once", separator) if repeats else ""


def _or_one_name(fault: str, separator: str) -> str:
    other = setting("bundle_separator", "|" if separator == "&" else "&")
    return f"{fault}. If {separator!r} is part of a name, join bundles another way, such as {other}"


def read_bundles(table: Table, columns: Mapping[str, str], given: object) -> list[Option]:
    """Each row's items. Letter case does not count, and an item's own row spells it.

    If the setting `bundle_separator` is `given`, no other separator is suspected.
    """
    separator, sure = separator_of(given), given is not None
    column = table.column(table.fields, "item")
    texts = table.texts(column)
    items = {text.casefold(): text for text in reversed(texts) if separator not in text}
    listed = _from_contents(table, columns, texts, _with_codes(table, texts) | items)
    if not sure:
        listed = _from_names(table, column, texts, items) | listed
    options, doubts = [], []
    for row, text in enumerate(texts):
        if row not in listed:
            _check_name(table, row, column, separator, items)
            if not sure and _names_another(table, row, column, items):
                doubts.append(row)
        parts = split_name(text, separator)
        options.append(listed.get(row) or tuple(items[part.casefold()] for part in parts))
    complaint = "names another item, but was read as one item; bundles are joined with '+'"
    table.flag(doubts, column, f"{complaint}. Confirm with {setting('bundle_separator', '+')}")
    sets = {texts[row].casefold(): option for row, option in listed.items()}
    return [  # a set may itself be part of a larger bundle
        tuple(item for name in option for item in sets.get(name.casefold(), (name,)))
        for option in options
    ]


def _check_name(table: Table, row: int, column: int, separator: str, items: _Names) -> None:
    text = plain(table.rows[row][column])
    if fault := _fault(parts := split_name(text, separator), separator):
        raise table.error(row, column, fault)
    if _SHARES.fullmatch(text):
        raise table.error(
            row,
            column,
            "starts a row of the types' shares, not an item; delete the row, and pass them as "
            f"in {setting('type_probs', [0.4, 0.6])}",
        )
    for part in parts:
        if part.casefold() not in items:
            fix = f"list that item alone too, or {suggest(part, items.values())}"
            fault = _or_one_name(f"holds the unknown item {part!r}; {fix}", separator)
            raise table.error(row, column, fault)


def _names_another(table: Table, row: int, column: int, items: _Names) -> bool:
    """Whether a name has an item among its parts. If all its parts are items, that is an error."""
    text, doubtful = plain(table.rows[row][column]), False
    for other in filter(text.__contains__, _OTHER_SEPARATORS):
        known = [part.strip(" ()[]'\"").casefold() in items for part in text.split(other)]
        if all(known):
            raise table.error(
                row,
                column,
                f"could be an item or a bundle; join a bundle's items with '+', or pass "
                f"{setting('bundle_separator', other)}, or '+' if this is one item",
            )
        doubtful |= any(known)
    return doubtful


def _from_names(table: Table, column: int, texts: list[str], items: _Names) -> dict[int, Option]:
    """The rows whose own names go on to list two or more items."""
    listed = {}
    for row, text in enumerate(texts):
        if found := _LIST_IN_NAME.fullmatch(text):
            members, unknown = _members(found[1], items)
            if len(members) > 1 and not unknown and not _members(text, items)[0][1:]:
                listed[row] = members
    table.flag(listed, column, "was read as the bundle of the items that it lists", _LISTED)
    return listed


def _with_codes(table: Table, texts: list[str]) -> dict[str, str]:
    """Items by their other names, such as a SKU, by which a list of contents may give them."""
    codes: dict[str, str] = {}
    for column in filter(lambda k: is_name(table, k), table.unread()):
        cells = ["" if "\n" in str(row[column]) else plain(row[column]) for row in table.rows]
        cells = [cell.casefold() for cell in cells]
        times = Counter(cells)
        codes |= {
            cell: text
            for cell, text in zip(cells, texts, strict=True)
            if times[cell] == 1 and cell not in MISSING and not _LIST_GAP.search(cell)
        }
    return codes


def _members(text: str, names: _Names) -> tuple[Option, list[str]]:
    """The items that a list names, and its parts that name none. The longest name counts."""
    pieces = _LIST_GAP.split(text.strip(" ()[]{}."))  # a part, a gap, a part and so on
    members, unknown, start = [], [], 0
    while start < len(pieces):
        for stop in range(min(start + 2 * _LONGEST_NAME - 1, len(pieces)), start, -2):
            name = plain("".join(pieces[start:stop]).replace("\n", ";")).strip(" '\"").casefold()
            if item := names.get(name) or names.get(_ONE_OF.sub("", name)):
                members.append(item)
                break
        else:
            unknown += [pieces[start].strip()] * (name not in MISSING)
        start = stop + 1
    return tuple(members), unknown


def _from_contents(
    table: Table, columns: Mapping[str, str], texts: list[str], names: _Names
) -> dict[int, Option]:
    """The rows that a column of contents makes bundles of. Otherwise they would be sold twice."""
    if "contains" in columns:
        mapped = table.fields.get("contains", [])
        return _contents(table, mapped[0], texts, names) if mapped else {}
    worded = []
    for column in table.unread():
        cells = [str(row[column]).strip() for row in table.rows]  # with their line breaks
        if _CONTENTS.search(header_words(table, column)) and any(
            _mentioned(cell, names) - {text} or _members(cell, names)[0][1:]
            for cell, text in zip(cells, texts, strict=True)
            if cell
        ):
            _check_not_spread(table, texts, names)
            _check_not_parents(table, column, texts)
            table.fields["contains"] = [column]
            return _contents(table, column, texts, names)
        worded += [column] * (not all(map(is_number, sample(table, column))))
    for column in worded:
        _check_other_column(table, column, texts, names)
    if len(worded) > 1:
        _check_not_spread(table, texts, names)
    return {}


def _contents(table: Table, column: int, texts: list[str], names: _Names) -> dict[int, Option]:
    """A row that mentions no other item is an item, whatever it contains."""
    listed = {}
    for row, (cells, text) in enumerate(zip(table.rows, texts, strict=True)):
        cell = str(cells[column])
        members, unknown = _members(cell, names)
        if members == (text,) or not {*members, *_mentioned(cell, names)} - {text}:
            continue
        if unknown or len(members) < 2:
            fault = f"{unknown[0]!r} is no item" if unknown else "that is only one item"
            raise table.error(
                row,
                column,
                f"was read as the items of a bundle, but {fault}; list two or more, each with a "
                f"row of its own, or leave the column unread with {column_setting('contains', '')}",
            )
        listed[row] = members
    table.outcomes |= {_LISTED: {table.row_numbers[row] for row in listed}} if listed else {}
    return listed


def _mentioned(text: str, names: _Names) -> set[str]:
    """The items whose names stand anywhere in a text, as whole words. A bare number is none."""
    found = _WORD.findall(text.casefold())
    runs = (
        " ".join(found[start : start + length])
        for start in range(len(found))
        for length in range(1, min(_LONGEST_NAME, len(found) - start) + 1)
    )
    return {names[run] for run in runs if run in names and not run.isdigit()}


def _check_other_column(table: Table, column: int, texts: list[str], names: _Names) -> None:
    """Under a header that does not say so, a list of items may or may not be a row's contents."""
    cells = table.texts(column)
    starts = {name.partition(" ")[0] for name in names}
    mentions = {  # counting the words that start a name is much quicker than finding the names
        cell: _mentioned(cell, names)
        for cell in set(cells)
        if sum(map(starts.__contains__, _WORD.findall(cell.casefold()))) > 1
    }
    others = [
        {item for item in mentions.get(cell, ()) if item.casefold() not in text.casefold()}
        for cell, text in zip(cells, texts, strict=True)
    ]
    rows = [row for row, items in enumerate(others) if len(items) > 1]
    for row in rows:
        if not _members(cells[row], names)[1]:
            raise table.error(row, column, f"could be a bundle's items; {_choice(table, column)}")
    complaint = (
        "mentions other items, but its row was read as an item of its own, which can be sold "
        "beside them; if it is their bundle, name it as in 'vase + clock'"
    )
    table.flag(rows, column, complaint)
    called = (
        row
        for row, cell in enumerate(cells)
        if cell.casefold() == "bundle" and texts[row].casefold() in names
    )
    complaint = "names no items, so its row was read as an item; name it as in 'vase + clock'"
    table.flag(called, column, complaint)
    _check_not_parents(table, column, texts)


def _check_not_parents(table: Table, column: int, texts: list[str]) -> None:
    """Items may name the set that they belong to, while the set's own cell is empty."""
    cells = table.texts(column)
    times = Counter(cell.casefold() for cell in cells)
    for row, text in enumerate(texts):
        if text and not cells[row] and times[text.casefold()] > 1:
            parts = [texts[k] for k, cell in enumerate(cells) if cell.casefold() == text.casefold()]
            why = f"is named by other rows in column {table.label(column)}"
            raise _maybe_bundle(table, row, why, parts)


def _check_not_spread(table: Table, texts: list[str], names: _Names) -> None:
    """A set's items may have a column each."""
    columns = [table.texts(column) for column in table.unread()]
    for row, (text, *cells) in enumerate(zip(texts, *columns, strict=True)):
        worded = filter(names.__contains__, map(str.casefold, cells))
        items = list(
            dict.fromkeys(names[c] for c in worded if not c.isdigit() and names[c] != text)
        )
        if len(items) > 1 and text.casefold() in names:
            raise _maybe_bundle(table, row, "has other items in its row", items)


def _maybe_bundle(table: Table, row: int, why: str, items: list[str]) -> InputError:
    return table.error(
        row,
        table.fields["item"][0],
        f"{why}. If it is their bundle, name it {' + '.join(items[:5])!r}; if it is an item of its "
        f"own, pass {column_setting('contains', '')}",
    )


def _choice(table: Table, column: int) -> str:
    return (
        f"if the row is an item of its own, pass {column_setting('contains', '')}, and if it is "
        f"their bundle, {table.column_fix('contains', column)}"
    )
