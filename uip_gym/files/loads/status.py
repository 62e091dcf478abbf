"""Whether a load still needs a truck, and which trailer it needs."""

from __future__ import annotations

import re

import numpy as np

from uip_gym.tables.amounts import MISSING
from uip_gym.tables.contents import header_words, sample
from uip_gym.tables.table import Table
from uip_gym.tables.text import notice
from uip_gym.tables.wording import Matches, lower, words

COVERED, CANCELLED, ON_HOLD, UNKNOWN = "covered", "cancelled", "on hold", "unknown"

_CANCELLED = r"cancell?ed|void(ed)?"
_STATUSES = {  # the first that is found in a cell counts. "" is an open load.
    CANCELLED: rf"{_CANCELLED}|tonu|deleted|withdrawn|rejected|declined|lost",
    ON_HOLD: r"hold|paused|suspended|draft|inactive|unavailable|not available",
    "": r"un(covered|assigned|booked|dispatched)|not (yet )?(covered|assigned|booked|dispatched)|"
    r"needs? (a )?(carrier|truck|cover\w*)|to be (covered|assigned|booked)",
    COVERED: r"covered|booked|assigned|dispatched|transit|en ?route|picked|loaded|(un)?loading|"
    r"arrived|at (pick ?up|delivery|shipper|receiver)|delivered|completed?|invoiced|billed|paid|"
    r"closed|done|finished",
}
_OPEN = r"open|available|posted|new|pending|active|tendered|ready|quoted|created"
_YES = re.compile(r"true|y(es)?|1|x")

_TRAILERS = {
    "van": "v, dv, drv, dry, dry van, dryvan, box trailer",
    "reefer": "r, rf, ref, rfr, reef, refrigerated, refrigerated van, fridge, frigo",
    "flatbed": "f, fb, fbe, flt, flat, flat bed, flat deck",
    "step deck": "sd, stepdeck, step, drop deck",
    "van or reefer": "vr, rv",
    "flatbed or step deck": "fd, fsd",
    "": "any, all, truck, tl, ftl",
}
_TRAILER_OF = {alias: name for name, known in _TRAILERS.items() for alias in known.split(", ")}
_LENGTH = re.compile(r"\b\d\d ?(ft|foot|feet)?\b")
_MOST_TRAILERS = 40


def read_status(table: Table, matches: Matches) -> np.ndarray:
    """For each row, "" if it is open, or else why it is not, or `UNKNOWN`."""
    status = np.full(len(table.rows), "", dtype="U9")
    if (column := table.optional_column(matches, "status")) is not None:
        texts = table.texts(column)
        known = {text: _status(text) for text in set(texts)}
        status[:] = [known[text] for text in texts]
    for column in table.unread():
        if (rows := _cancelled_rows(table, column)).size:
            status[rows] = CANCELLED
            table.fields.setdefault("status", []).append(column)
    return status


def _status(text: str) -> str:
    said = words(text)
    if lower(text) in MISSING:
        return ""
    found = (status for status, form in _STATUSES.items() if re.search(rf"\b({form})\b", said))
    return next(found, "" if re.search(rf"\b({_OPEN})\b", said) else UNKNOWN)


def _cancelled_rows(table: Table, column: int) -> np.ndarray:
    """The rows that a column of another name marks as cancelled, by a yes or by the word."""
    header, says = header_words(table, column), re.compile(_CANCELLED)
    if says.search(header):
        says = _YES
    elif "status" not in header and not any(map(says.fullmatch, map(lower, sample(table, column)))):
        return np.empty(0, np.int64)
    return np.flatnonzero([bool(says.fullmatch(lower(cell))) for cell in table.cells(column)])


def read_equipment(table: Table, matches: Matches) -> list[str] | None:
    """Each row's trailer under one name for each kind, so `DRV` and `53' Dry Van` are `van`."""
    if (column := table.optional_column(matches, "equipment")) is None:
        return None
    texts = table.texts(column)
    known = {text: _trailer(text) for text in set(texts)}
    kinds = {kind for name in known.values() for kind in name.split(" or ")}
    numbered = [kind for kind in kinds if re.search(r"\d{3}", kind)]
    if len(kinds) > _MOST_TRAILERS or 2 * len(numbered) > len(kinds):
        complaint = "looks like one trailer's number and not its kind, so the column was not read"
        notice(table.about(texts.index(max(texts)), column, complaint))
        del table.fields["equipment"]
        return None
    return [known[text] for text in texts]


def _trailer(text: str) -> str:
    if lower(text) in MISSING:
        return ""
    parts = (words(_LENGTH.sub(" ", part)) for part in re.split(r"[/,;|]|\bor\b", lower(text)))
    names = {kind for part in parts for kind in _TRAILER_OF.get(part, part).split(" or ")}
    return " or ".join(sorted(names - {""}))
