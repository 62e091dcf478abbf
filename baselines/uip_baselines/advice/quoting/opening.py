"""From a broker's tables to the loads that are open now, and the market that they are in."""

from __future__ import annotations

from contextvars import copy_context
from typing import Any, NamedTuple

import numpy as np

from uip_gym.files.loads import READ_SETTINGS, read_loads
from uip_gym.files.markets import take_loads
from uip_gym.freight.dynamic import DynamicMarket, open_dynamic
from uip_gym.support.arrays import Bools
from uip_gym.support.checks import InputError
from uip_gym.tables.reading import Reading, announce, listening
from uip_gym.tables.table import Table, some
from uip_gym.tables.text import notice
from uip_gym.trucking.loads import Loads, take_rows

_THIN_HISTORY = 100  # loads


class Opened(NamedTuple):
    """A board at one moment."""

    loads: Loads  # the open ones, nearest deadline first
    lanes: dict[str, str]  # by id, as the board names them
    history: DynamicMarket  # the loads that had been posted by then, and the carrier model
    left_out: dict[str, int]  # the board's other loads, counted by reason


def open_board(
    board: str, now: float, history: str | None, settings: dict[str, Any], own: dict[str, Any]
) -> Opened:
    """The tables at the time `now`, in days since 1970.

    `settings` say how to read both tables, and describe the market. `own` are reading settings for
    the history alone. Without a `history`, the board's own rows serve.
    """
    settings = dict(settings)
    reading = {name: settings[name] for name in READ_SETTINGS if name in settings}
    if history is None and own:
        raise InputError("there is no history to read in that way; add --history FILE")
    if history is not None:
        settings.pop("sheet", None)
    settings |= own
    read: list[Reading] = []

    outside = copy_context()

    def keep(found: Reading) -> None:
        read.append(found)
        outside.run(announce, found.table, found.kind, found.facts)

    with listening(keep):
        past = take_loads(history or board, settings)
        if not isinstance(past, Loads):
            raise InputError(f"{history or board} is a market file; give a table of loads")
        table = past
        if history is not None or reading.keys() & {"start", "end"}:
            reading.update(start=None, end=None)
            table = read_loads(board, **reading)
    lanes = dict(zip(table.ids, _lanes(read[-1].table), strict=True))
    loads, left_out = _open_loads(board, table, now)
    return Opened(loads, lanes, _market(history or board, past, now, settings), left_out)


def clock(days: float) -> str:
    """Days since 1970, as in `2026-03-02 08:30`."""
    return str(np.datetime64(round(days * 1440), "m")).replace("T", " ")


def _lanes(table: Table) -> list[str]:
    """Each row's two places in the table's own words, or "" if it has only coordinates."""

    def words(*fields: str) -> list[str]:
        columns = [table.texts(k) for field in fields for k in table.fields.get(field, ())]
        return [", ".join(filter(None, row)) for _, *row in zip(table.rows, *columns, strict=True)]

    starts, ends = (words(side, f"{side}_state") for side in ("origin", "destination"))
    return [
        lane or (f"{start} -> {end}" if start and end else "")
        for lane, start, end in zip(words("lane"), starts, ends, strict=True)
    ]


def _open_loads(name: str, table: Loads, now: float) -> tuple[Loads, dict[str, int]]:
    if table.deadline is None:
        raise InputError(
            f"{name} gives no deadlines, and a load's pay depends on its time left; name the "
            "column of pick-up times with --column deadline=HEADER"
        )
    posted, deadline = table.dates()
    reasons = {
        "past their deadline": deadline <= now,
        "not posted yet": posted > now,
        "with no deadline": np.isnan(deadline) & ~(posted > now),
    }
    is_open = ~np.any(list(reasons.values()), axis=0)
    if not is_open.any():
        raise InputError(
            f"no load of {name} is open at {clock(now)}; its deadlines run from "
            f"{clock(np.nanmin(deadline))} to {clock(np.nanmax(deadline))}. Give a time between a "
            "load's posting and its deadline with --now"
        )
    # One that was posted before every open load is taken to be gone.
    oldest = np.where(np.isnan(posted), -np.inf, posted)[is_open].min()
    if (missed := reasons["with no deadline"] & ~(posted < oldest)).any():
        names = some([table.ids[row] for row in np.flatnonzero(missed)])
        notice(f"{name}: no deadline is known for {names}, so no pay is quoted; fill it in")
    rows = np.flatnonzero(is_open)
    counts = {reason: int(which.sum()) for reason, which in reasons.items() if which.any()}
    return take_rows(table, rows[np.argsort(deadline[rows], kind="stable")]), counts


def _market(name: str, table: Loads, now: float, settings: dict[str, Any]) -> DynamicMarket:
    """The market of the loads that are not known to be posted after `now`."""
    known: Bools = ~(table.dates()[0] > now)
    if not known.any():
        raise InputError(f"every load of {name} is posted after {clock(now)}; give earlier ones")
    market = open_dynamic(take_rows(table, np.flatnonzero(known)), settings)
    if known.sum() < _THIN_HISTORY:
        notice(
            f"where carriers stand and how many come is judged from only {known.sum()} loads, so "
            "the pay is rough; give a few months of loads with --history FILE"
        )
    if table.posted is None and table.deadline is None and "loads_per_day" not in settings:
        notice(
            f"{name} has no dates, so {market.loads_per_day:g} loads a day are assumed; give your "
            "own with --set loads_per_day=N"
        )
    return market
