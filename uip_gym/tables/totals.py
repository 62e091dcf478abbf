"""Rows that add up other rows, and would otherwise be sold as items."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from uip_gym.support.arrays import Bools, Floats
from uip_gym.tables.amounts import rough_value
from uip_gym.tables.contents import TOTAL_WORDS, names_a_total
from uip_gym.tables.table import Table, words

# What may stand beside the word for a total, in a label that can be no item's name.
_LABEL = re.compile(
    rf"^(sub)?totals? (for|of) .*|{TOTAL_WORDS.pattern}|\b(grand|sub|of|all|the|in|stock|value"
    r"|(\d+ )?(item|product|piece|row)s?|inventory|worth|price)\b"
)
_COUNT = re.compile(r"\W*\d+ (item|product|row)s\W*")
_SAYS_TOTAL = re.compile(r"total|\bsum\b|gesamt")
_ROUNDING = 0.051  # of a mean that is shown to one decimal


def leave_out_totals(table: Table, item: int, numeric: Sequence[int], separator: str) -> None:
    """Drop each row that its label shows to be a total, or its label and its numbers together.

    `Total (2 items)` is one whatever its numbers. `Colgate Total`, or a row with no name, is one
    only if its numbers add up other rows. A last row such as `Mean Girls` is only doubted.
    """
    texts = table.texts(item)
    suspects = [row for row, text in enumerate(texts) if _is_suspect(text, row == len(texts) - 1)]
    if not suspects:
        return
    values = np.array([[rough_value(row[k]) for k in numeric] for row in table.rows], dtype=float)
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
    if kept.any():
        table.flag(doubts, item, "could be a row of totals, but was read as an item")
        complaint = "starts a row of totals, which was left out; if it is an item, rename it"
        table.flag(totals, item, complaint, "left out")
        table.keep(np.flatnonzero(kept).tolist(), "left out")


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
    if len(others) < 2:
        return bool(len(others)) and np.array_equal(own, others[0], equal_nan=True)
    sums = np.nansum(others, axis=0)
    means = sums / np.maximum(np.count_nonzero(~np.isnan(others), axis=0), 1)
    fits = np.isclose(own, sums) | (np.abs(own - means) < _ROUNDING)
    has_sum = np.any(np.isclose(own, sums) & (sums != 0))
    return bool((fits | np.isnan(own)).all() or (says_total and has_sum))
