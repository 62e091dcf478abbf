"""From a broker's tables to the loads that are open now, and the history that was known by then."""

from __future__ import annotations

import datetime as dt
from typing import Any, NamedTuple

import numpy as np

from uip_gym.files.loads.load_table import LoadTable
from uip_gym.files.loads.reader import read_load_table
from uip_gym.files.loads.status import CANCELLED, COVERED, UNKNOWN
from uip_gym.support.arrays import Bools, Ints
from uip_gym.support.checks import InputError
from uip_gym.tables.dates import read_now
from uip_gym.tables.table import some
from uip_gym.tables.text import notice
from uip_gym.trucking.loads import Loads, take_rows

MOST_OPEN = 50_000


class Opened(NamedTuple):
    """A board at one moment."""

    now: float  # in days since 1970
    board: LoadTable
    rows: Ints  # of the open loads, nearest deadline first
    loads: Loads  # those
    left_out: dict[str, list[str]]  # the ids of the board's other loads, by reason


def open_board(board: LoadTable, now: object) -> Opened:
    """The board at the time that the setting `now` gives."""
    name, loads = board.table.name, board.loads
    time = (read_now(now, board.table) - dt.datetime(1970, 1, 1)) / dt.timedelta(days=1)
    if loads.deadline is None:
        raise InputError(
            f"{name} gives no deadlines, and a load's pay depends on its time left; name the "
            "column of pick-up times with --column deadline=HEADER"
        )
    posted, deadline = loads.dates()
    # A status is today's. A time of covering also tells what it was on an earlier day.
    status = np.where(board.covered <= time, COVERED, board.status)
    status[(board.covered > time) & (status == COVERED)] = ""
    reasons = {
        "past their deadline": deadline <= time,
        "not posted yet": posted > time,
        **{str(word): status == word for word in np.unique(status) if word not in ("", UNKNOWN)},
        "with no deadline": np.isnan(deadline),
    }
    is_open, left_out = np.ones(len(loads), bool), {}
    for reason, which in reasons.items():
        if (which := which & is_open).any():
            left_out[reason] = [loads.ids[row] for row in np.flatnonzero(which)]
        reasons[reason], is_open = which, is_open & ~which
    _check_count(name, int(is_open.sum()), time, deadline, left_out)
    # One that was posted before every open load is taken to be gone.
    oldest = np.where(np.isnan(posted), -np.inf, posted)[is_open].min()
    if (missed := reasons["with no deadline"] & ~(posted < oldest)).any():
        names = some([loads.ids[row] for row in np.flatnonzero(missed)])
        notice(f"{name}: no deadline is known for {names}, so no pay is quoted; fill it in")
    for column in board.table.fields.get("status", [])[:1]:
        complaint = "is no status that is known, so the load was quoted; choose rows with --where"
        board.table.flag(np.flatnonzero(is_open & (status == UNKNOWN)), column, complaint)
    rows = np.flatnonzero(is_open)
    rows = rows[np.argsort(deadline[rows], kind="stable")]
    return Opened(time, board, rows, take_rows(loads, rows), left_out)


def _check_count(
    name: str, count: int, now: float, deadline: Any, left_out: dict[str, list[str]]
) -> None:
    if not count:
        reasons = ", ".join(f"{len(ids):,} {reason}" for reason, ids in left_out.items())
        raise InputError(
            f"no load of {name} is open at {clock(now)} ({reasons}); its deadlines run from "
            f"{clock(np.nanmin(deadline))} to {clock(np.nanmax(deadline))}. Give a time between a "
            "load's posting and its deadline with --now"
        )
    if count > MOST_OPEN:
        raise InputError(
            f"{count:,} loads of {name} are open, past the limit of {MOST_OPEN:,}; quote one area "
            "or one kind of trailer at a time, with --where COLUMN=VALUE"
        )


def read_history(
    opened: Opened, board: Any, history: Any, reading: dict[str, Any], own: dict[str, Any]
) -> LoadTable:
    """The table of past loads. Without a `history`, the board's own rows serve.

    `reading` says how to read both tables, and `own` how to read the history alone.
    """
    if history is not None:
        shared = {name: value for name, value in reading.items() if name != "sheet"}
        return read_load_table(history, **shared | own)
    spanned = reading.get("start") is not None or reading.get("end") is not None
    return read_load_table(board, **reading) if spanned else opened.board


def known_loads(opened: Opened, past: LoadTable) -> tuple[Loads, Bools]:
    """The loads that were posted by now and not cancelled, and which had their rates settled.

    The rate of a load that is being quoted, or that was covered later, is the future.
    """
    posted, deadline = past.loads.dates()
    rows = np.flatnonzero(~(posted > opened.now) & (past.status != CANCELLED))
    if not len(rows):
        raise InputError(
            f"every load of {past.table.name} is cancelled or posted after {clock(opened.now)}; "
            "give earlier ones"
        )
    quoted = set(zip(opened.loads.ids, opened.loads.dates()[1].tolist(), strict=True))
    keys = zip(past.loads.ids, deadline.tolist(), strict=True)
    unsettled = np.array([key in quoted for key in keys]) | (past.covered > opened.now)
    return take_rows(past.loads, rows), ~unsettled[rows]


def clock(days: float) -> str:
    """Days since 1970, as in `2026-03-02 08:30`."""
    return str(np.datetime64(round(days * 1440), "m")).replace("T", " ")
