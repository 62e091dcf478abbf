"""Which columns of a history describe its items, and which only tell what became of them."""

from __future__ import annotations

import re

import numpy as np

from uip_baselines.fitting.listings.design import blank_effect
from uip_gym.files.listings.history import History
from uip_gym.model.sales_log import Column, Labels, as_labels
from uip_gym.support.arrays import Floats
from uip_gym.support.checks import InputError
from uip_gym.tables.wording import words

_OUTCOME = re.compile(
    r"\b(views|visits|clicks|impressions|saves|favou?rites|likes|watchers|leads|[ei]nquiries"
    r"|offers|bids|bidders|showings|viewings|test drives|sold|hammer|buyer|profit|margin"
    r"|commission|discount|markdowns?|reductions?|cuts|outcome|result|duration"
    r"|(sale|sales|selling|final|close|closing|last|previous) price"
    r"|price (paid|changes?|drops?|per)|(days|weeks|months|time) (on|to|in|listed|since))\b"
)
_LIKE_THE_WAIT = 0.9  # a rank correlation with the days on sale that no feature reaches
_FEWEST = 10  # sold and unsold items, to tell them apart by a column


def choose_features(history: History, *, are_named: bool, notes: list[str]) -> list[str]:
    """The columns to fit on. One that the user named and that will not do is an error."""
    unused: dict[str, list[str]] = {}
    for header, column in history.columns.items():
        if (reason := _fault(history, header, column)) is not None:
            if are_named:
                rename = ", or rename it if it is known at listing" * ("its name" in reason)
                raise InputError(f"{header!r} is no feature: {reason}; leave it out{rename}")
            unused.setdefault(reason, []).append(header)
    if unused:
        parts = (f"{', '.join(map(repr, each))} ({reason})" for reason, each in unused.items())
        notes.append(f"Not used: {'; '.join(parts)}.")
    return [h for h in history.columns if not any(h in each for each in unused.values())]


def _fault(history: History, header: str, column: Column) -> str | None:
    if _OUTCOME.search(re.sub(r"\d", " ", words(header))):
        return "by its name, it follows from the price or from what happened after listing"
    if _tells_the_sale(history, column):
        return "it tells which items sold, so it is an outcome"
    if not isinstance(column, Labels) and _follows_the_wait(history, column):
        return "it follows the days on sale, so it is an outcome"
    if blank_effect(header, column) is None:
        return "it is the same for all items, or its labels hardly repeat"
    return None


def _tells_the_sale(history: History, column: Column) -> bool:
    """Whether nearly all sold items, or all others, share a value that few of the rest have."""
    codes, names = as_labels(column)
    groups = codes[history.sold], codes[~history.sold]
    if min(map(len, groups)) < _FEWEST:
        return False
    sold, unsold = (np.bincount(each, minlength=len(names)) / len(each) for each in groups)
    return bool(((np.maximum(sold, unsold) > 0.98) & (np.minimum(sold, unsold) < 0.6)).any())


def _follows_the_wait(history: History, column: Floats) -> bool:
    known = ~np.isnan(column)
    ranks = []
    for values in (column[known], history.last_age[known]):
        _, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
        if len(counts) < 3:
            return False
        ranks.append((np.cumsum(counts) - counts / 2)[codes])
    return bool(
        known.sum() >= _FEWEST and abs(np.asarray(np.corrcoef(ranks))[0, 1]) > _LIKE_THE_WAIT
    )
