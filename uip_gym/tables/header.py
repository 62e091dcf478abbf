"""Finding a table in a file: its sheet, its delimiter and the row of its header."""

from __future__ import annotations

import itertools
import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

from uip_gym.support.checks import InputError, show
from uip_gym.tables.amounts import is_number
from uip_gym.tables.dates import is_date
from uip_gym.tables.sheets import QuotingError, Sheet, text_sheets
from uip_gym.tables.table import Table
from uip_gym.tables.text import notice, read_bytes, setting
from uip_gym.tables.wording import Matches, named, plain
from uip_gym.tables.workbook import workbook_sheets

Recogniser = Callable[[Sequence[str]], Matches]
"""From a row of headers to the columns of each field that a reader knows."""

_HEADER_SEARCH = 50
_NUMBER = re.compile(r"[-+$]?\d+([.,]\d+)*")

_Score = Callable[[Sequence[str]], int]
"""How many of a row's cells are known headers."""


@dataclass(frozen=True)
class _Guess:
    table: Table
    rank: tuple[int, bool, int]  # known headers, whether the rows fit under them, named columns
    data_above: int | None
    two_rows: bool


def find_table(
    path: str | os.PathLike[str],
    recognise: Recogniser,
    columns: Mapping[str, str],
    header_row: int | None,
    *,
    sheet: str | None,
    encoding: str | None,
    delimiter: str | None,
) -> Table:
    """Find the sheet, delimiter and header row in which `recognise` knows the most fields."""
    mapped = [part for each in columns.values() for part in {each, *each.split(",")}]

    def known(headers: Sequence[str]) -> int:
        given = (named(headers, each) for each in mapped if not each.startswith("#"))
        return len({k for each in (*recognise(headers).values(), *given) for k in each})

    content = read_bytes(path)
    if content.startswith(b"PK\x03\x04"):
        sheets = workbook_sheets(str(path), content, sheet)
    elif sheet is None:
        sheets = text_sheets(str(path), content, encoding, delimiter)
    else:
        raise InputError(f"{path} is text and has no sheet {show(sheet)}; leave sheet out")
    guesses = [guess for each in sheets if (guess := _guess(each, known, header_row or None))]
    if not guesses:
        for each in sheets[:1]:
            list(itertools.islice(each.rows(), _HEADER_SEARCH))  # a fault there is the cause
        row = "" if header_row is None else f" at row {header_row}"
        raise InputError(f"{path} has no header{row}; give it a row of column names")
    best = max(guesses, key=lambda guess: guess.rank)
    table = best.table
    if table.sheet.title is not None:
        _check_other_sheets(str(path), best, [each for each in guesses if each is not best])
    if header_row == 0 or (header_row is None and _has_no_header(best, columns)):
        return _without_header(table)
    if header_row is None and best.data_above:
        raise InputError(
            f"{table.name}, row {best.data_above} looks like data, but is above the header in "
            f"row {table.header_row}; move it, or name the header's row with "
            f"{setting('header_row', table.header_row)}"
        )
    if best.two_rows:
        notice(
            f"{table.name}: rows {table.header_row - 1} and {table.header_row} were read as one "
            f"header: {table.header_list()}"
        )
    return table


def _has_no_header(guess: _Guess, columns: Mapping[str, str]) -> bool:
    """Whether the row that was taken for the header, in which no header is known, is data.

    It is if it has a number or a date above others, or a cell that comes again below. A user who
    maps columns by number is told which way it was read.
    """
    table = guess.table
    if guess.rank[0]:
        return False
    below = list(itertools.zip_longest(*table.preview, fillvalue=""))
    repeated = {cell for cells in below for cell in cells if cell}
    is_data = any(
        header in repeated or (_is_value(header) and any(map(_is_value, cells)))
        for header, cells in zip(table.headers, below, strict=False)
    )
    if is_data:
        notice(
            f"{table.name} seems to have no header, so row {table.header_row} was read as data, "
            f"and its columns go by number, as in '#2'. Confirm with {setting('header_row', 0)}"
        )
    elif any(header.startswith("#") for header in columns.values()):
        notice(
            f"{table.name}: row {table.header_row} was read as the header, {table.header_list()}. "
            f"If it is data, pass {setting('header_row', 0)}"
        )
    return is_data


def _is_value(text: str) -> bool:
    return is_number(text) or is_date(text)


def _without_header(table: Table) -> Table:
    return Table(table.sheet, 0, [""] * len(table.headers), [table.headers, *table.preview])


def _check_other_sheets(name: str, best: _Guess, others: list[_Guess]) -> None:
    """Another sheet may be a table of the same kind, or more rows of this one."""
    title = best.table.sheet.title
    choose, enough = setting("sheet", title), 2 if best.rank[0] > 1 else 1
    if rivals := [each.table.sheet.title for each in others if each.rank[0] >= enough]:
        raise InputError(
            f"{name} has several sheets that could be the table, {show([title, *rivals])}; "
            f"choose one with {choose}"
        )
    if wide := [each.table.sheet.title for each in others if each.rank[2] >= 2]:
        notice(
            f"{name}: only the sheet {title!r} was read, not {show(wide)}. Confirm with {choose}"
        )


def _guess(sheet: Sheet, known: _Score, header_row: int | None) -> _Guess | None:
    head = dict(_head(sheet, header_row or 1))
    if not head or (header_row is not None and header_row not in head):
        return None
    scores = {number: known(row) for number, row in head.items()}
    stacked = {}
    for number in head:
        both = _stacked(head[number - 1], head[number], known) if number - 1 in head else None
        if both and known(both) > max(scores[number - 1], scores[number]):
            stacked[number] = both
    head |= stacked
    scores |= {number: known(row) for number, row in stacked.items()}
    filled = {number: sum(map(bool, row)) for number, row in head.items()}
    usual = Counter(filled.values()).most_common(1)[0][0]
    scores |= {k: 0 for k in head if scores[k] and _is_data(head, k, known)}
    number = header_row or max(head, key=lambda k: (scores[k], filled[k] >= usual, -k))
    headers, below = head[number], [row for k, row in head.items() if k > number]
    fits = all(not any(row[len(headers) :]) for row in below)
    data = (
        k
        for k, row in head.items()
        if k < number
        and filled[k] >= max(min(usual, filled[number]), 2)
        and any(map(_NUMBER.fullmatch, row))
    )
    rank = (scores[number], fits, filled[number])
    return _Guess(Table(sheet, number, headers, below), rank, next(data, None), number in stacked)


def _is_data(head: dict[int, list[str]], number: int, known: _Score) -> bool:
    """Whether a row only happens to hold a header's word, as the state code `TO` is.

    It lies under a row as full as itself. It holds a number and one such word, or else each such
    word is a short code like others of its column.
    """
    row = head[number]
    if not any(k < number and sum(map(bool, head[k])) >= sum(map(bool, row)) for k in head):
        return False
    if known(row) == 1 and any(map(_NUMBER.fullmatch, row)):
        return True
    others = [each for k, each in head.items() if k != number]
    codes = [column for column, cell in enumerate(row) if known([cell])]
    return bool(codes) and all(
        len(row[column]) <= 3
        and any(_shape(cell) == _shape(row[column]) for o in others for cell in o[column:][:1])
        for column in codes
    )


def _shape(text: str) -> tuple[int, bool, bool]:
    return len(text), text.isupper(), text.isalpha()


def _stacked(upper: list[str], lower: list[str], known: _Score) -> list[str] | None:
    """One header from two rows, as with `Origin` merged over `City` and `State`."""
    first = next(column for column, cell in enumerate(lower) if cell)
    is_title = sum(map(bool, upper)) == 1 and any(upper[: first + 1])
    if is_title or any(map(_NUMBER.fullmatch, upper + lower)):
        return None
    headers, group = [], ""
    for above, cell in itertools.zip_longest(upper, lower, fillvalue=""):
        group = above or group
        if cell and group not in ("", cell) and not known([cell]):
            cell = f"{group} {cell}"
        headers.append(cell or above)
    return headers


def _head(sheet: Sheet, start: int) -> Iterable[tuple[int, list[str]]]:
    """The first rows that are not blank. A wrong delimiter may fail to give any."""
    with suppress(QuotingError):
        rows = enumerate(itertools.islice(sheet.rows(), start + 10 * _HEADER_SEARCH), 1)
        cells = ((number, list(map(plain, row))) for number, row in rows if number >= start)
        yield from itertools.islice((each for each in cells if any(each[1])), _HEADER_SEARCH)
