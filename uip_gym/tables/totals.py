"""Rows that add up other rows, and would otherwise be read as items, loads or customers."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

import numpy as np

from uip_gym.support.arrays import Bools, Floats
from uip_gym.tables.amounts import rough_value
from uip_gym.tables.contents import TOTAL_WORDS, names_a_total
from uip_gym.tables.frames import FrameRows
from uip_gym.tables.table import Table
from uip_gym.tables.wording import plain, words

# What may stand beside the word for a total, in a label that can be no item's name.
_LABEL = re.compile(
    rf"^(sub)?totals? (for|of) .*|{TOTAL_WORDS.pattern}|\b(grand|sub|of|all|the|in|stock|value"
    r"|(\d+ )?(item|product|piece|row)s?|inventory|worth|price)\b"
)
_BARE_TOTAL = re.compile(r"(grand )?totals?:?", re.IGNORECASE)
_COUNT = re.compile(r"\W*\d+ (item|product|row)s\W*")
_SAYS_TOTAL = re.compile(r"total|\bsum\b|gesamt")
_FOOTER = 5  # rows at the end of a frame that may be totals or notes
_ROUNDING = 0.051  # of a mean that is shown to one decimal


def leave_out_totals(
    table: Table,
    keys: Sequence[int],
    *,
    numeric: Sequence[int] | None = None,
    separator: str = "+",
) -> None:
    """Drop the rows of totals, with a warning.

    Args:
        table: a table whose rows have been read.
        keys: the columns that say what a row is about, such as a load's places. A total leaves
            them empty, but for its label.
        numeric: for a list of items, the columns of numbers. Its one key is then the item's name,
            and only the numbers can tell some names from labels.
        separator: what joins the items in a bundle's name.
    """
    if numeric is None:
        totals, complaint = _lacking_keys(table, keys), "starts a note or a row of totals"
    else:
        totals = dict.fromkeys(_among_items(table, keys[0], numeric, separator), keys[0])
        complaint = "starts a row of totals"
    if 0 < len(totals) < len(table.rows):
        complaint += ", which was left out" + "; if it is an item, rename it" * (
            numeric is not None
        )
        table.flag(totals, next(iter(totals.values())), complaint, "left out")
        table.keep((row for row in range(len(table.rows)) if row not in totals), "left out")


def _lacking_keys(table: Table, keys: Sequence[int]) -> dict[int, int]:
    """The rows that fill no key but with a label, and the column of each one's label."""
    totals, last = {}, len(table.rows) - 1
    start = max(last - _FOOTER, 0) if isinstance(table.rows, FrameRows) else 0
    for row, cells in enumerate(table.rows[start:], start):
        if sum(cells[column] != "" for column in keys) <= 1:
            first = next(column for column, cell in enumerate(cells) if plain(cell))
            label = plain(cells[first])
            if not (">" in label or any(plain(cells[k]) for k in keys if k != first)) and (
                names_a_total(label) or (row == last and _is_footer(table, keys))
            ):
                totals[row] = first
    if 0 not in keys and last > 1 and _BARE_TOTAL.fullmatch(plain(table.rows[last][0])):
        totals[last] = 0  # a spreadsheet adds up latitudes too
    return totals


def _is_footer(table: Table, keys: Sequence[int]) -> bool:
    """Whether the last row is a lone sentence, or holds the sum of a column of several rows."""
    last = table.rows[-1]
    filled = [column for column, cell in enumerate(last) if plain(cell)]
    if len(filled) == 1 and len(plain(last[filled[0]]).split()) > 4:
        return len(set(keys)) > 1 or filled != list(keys[:1])  # a lane is a lone phrase too
    return len(table.rows) > 2 and any(
        (total := rough_value(last[column]))
        and math.isclose(total, sum(rough_value(cell) or 0 for cell in table.cells(column)[:-1]))
        for column in filled
    )


def _among_items(table: Table, item: int, numeric: Sequence[int], separator: str) -> list[int]:
    """The rows that their labels show to be totals, or their labels and numbers together.

    `Total (2 items)` is one whatever its numbers. `Colgate Total`, or a row with no name, is one
    only if its numbers add up other rows. A last row such as `Mean Girls` is only doubted.
    """
    texts = table.texts(item)
    suspects = [row for row, text in enumerate(texts) if _is_suspect(text, row == len(texts) - 1)]
    if not suspects:
        return []
    columns = [list(map(rough_value, table.cells(column))) for column in numeric]
    values = np.array(columns, dtype=float).reshape(len(numeric), len(texts)).T
    kept = np.ones(len(texts), bool)
    singles = np.array([separator not in text for text in texts])
    totals: list[int] = []
    doubts = []
    for row in suspects:
        kept[row], name = False, words(texts[row])
        section = kept.copy()
        section[: totals[-1] if totals else 0] = section[row:] = False
        groups = (rows & kind for rows in (section, kept) for kind in (singles, kept))
        says_total, is_label = bool(_SAYS_TOTAL.search(name)), _is_label(name)
        fits = (is_label and name not in ("", "overall")) or any(  # which is a garment too
            _sums_up(values[row], values[rows], says_total) for rows in groups
        )
        if fits and (says_total or is_label):
            totals.append(row)
        else:
            kept[row] = True
            doubts += [row] * fits
    table.flag(doubts, item, "could be a row of totals, but was read as an item")
    return totals


def report_last_sum(table: Table, item: int, values: Floats, singles: Bools) -> None:
    """Warn if the last item's (n, columns) numbers add up the others', whatever its name.

    Two rows often add up to a third by chance, as 1, 2 and 3 do, so they must have fractions too.
    """
    above, last = values[:-1][singles[:-1]], values[-1]
    is_telling = len(above) > 2 or (np.count_nonzero(last) > 1 and np.any(last % 1 > 0))
    if singles[-1] and len(above) > 1 and is_telling and last.any():
        sums = np.nansum(above, axis=0), np.nansum(values[:-1], axis=0)
        if any(np.allclose(last, each) for each in sums):
            complaint = "has the sums of the rows above, but was read as an item; delete a total"
            table.flag([len(values) - 1], item, complaint)


def _is_suspect(text: str, is_last: bool) -> bool:
    if not names_a_total(text):
        return not text or bool(_COUNT.fullmatch(text.casefold()))
    return is_last or _is_label(words(text)) or bool(_SAYS_TOTAL.search(words(text)))


def _is_label(name: str) -> bool:
    return not _LABEL.sub("", name).strip()


def _sums_up(own: Floats, others: Floats, says_total: bool) -> bool:
    """Whether each number of a row is the sum or the mean of the others in its column.

    If the row `says_total`, one sum of several rows is enough.
    """
    if not own.size:
        return False
    if len(others) < 2:
        return bool(len(others)) and np.array_equal(own, others[0], equal_nan=True)
    sums = np.nansum(others, axis=0)
    means = sums / np.maximum(np.count_nonzero(~np.isnan(others), axis=0), 1)
    fits = np.isclose(own, sums) | (np.abs(own - means) < _ROUNDING)
    has_sum = np.any(np.isclose(own, sums) & (sums != 0))
    return bool((fits | np.isnan(own)).all() or (says_total and has_sum))
