"""When a table's loads are posted and due: reading the dates, comparing them, choosing a span."""

from __future__ import annotations

import datetime as dt
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from uip_gym.support.arrays import Bools, Floats
from uip_gym.support.checks import InputError, show
from uip_gym.tables.dates import read_dates, read_span
from uip_gym.tables.table import Table, column_setting
from uip_gym.tables.text import setting
from uip_gym.tables.wording import Matches
from uip_gym.trucking.loads import iso_date

Moment = str | dt.date | np.datetime64

_DATE_FIELDS = ("deadline", "deadline_time", "posted", "posted_time")
_STRAY_DAYS = 30.0  # no smaller gap sets a date apart
_LONG_LEAD_DAYS = 180.0


class Times(NamedTuple):
    """Days since 1970 for each row, and NaN where that is not known."""

    posted: Floats
    deadline: Floats


def read_times(
    table: Table, matches: Matches, day_first: bool | None, start: Moment | None, end: Moment | None
) -> tuple[Times, Bools]:
    """The times of the rows from `start` to `end`, and which those are. The table keeps only them.

    A load's date is its deadline, or else its posting time.
    """
    columns, clocks = _columns(table, matches)
    dates = read_dates(table, clocks, day_first)
    posted, deadline = (
        _days(dates[columns[name]] if name in columns else [None] * len(table.rows))
        for name in Times._fields
    )
    # A deadline that is just the day of posting lasts until that day ends.
    all_day = deadline == np.floor(posted)
    reversed_ = (deadline < posted) & ~all_day
    late_posting = reversed_ & _strays(posted) & ~_strays(deadline)
    posted[late_posting] = np.nan
    deadline[reversed_ & ~late_posting] = np.nan
    kept = _within(table, np.where(np.isnan(deadline), posted, deadline), start, end)
    table.keep(np.flatnonzero(kept).tolist(), "outside the dates asked for")
    times = Times(posted[kept], (deadline + all_day)[kept])
    for name, rows, complaint in (
        ("deadline", reversed_ & ~late_posting, "is before the load was posted"),
        ("posted", late_posting, "is after the load's deadline"),
    ):
        if name in columns:
            kept_as = f"{complaint}; the row is kept with that time unknown"
            table.flag(np.flatnonzero(rows[kept]), columns[name], kept_as, "with a date unknown")
    _report_strays(table, columns, times)
    return times, kept


def _columns(table: Table, matches: Matches) -> tuple[dict[str, int], dict[int, int | None]]:
    """The column of each kind of date, and for each column that of its time of day."""
    columns: dict[str, int] = {}
    clocks: dict[int, int | None] = {}
    for name in Times._fields:
        date, time = (table.optional_column(matches, each) for each in (name, f"{name}_time"))
        if date is None:  # a column headed `Pickup time` often holds the date too
            date, time = time, None
        if date is not None:
            columns[name], clocks[date] = date, time
    return columns, clocks


def _days(moments: Sequence[dt.datetime | None]) -> Floats:
    since = np.array(moments, dtype="datetime64[s]") - np.datetime64(0, "s")
    days: Floats = since / np.timedelta64(1, "D")
    return days


def _within(table: Table, dates: Floats, start: Moment | None, end: Moment | None) -> Bools:
    """Which dates lie in the span. An `end` with no time of day includes all of that day."""
    kept = np.ones(len(dates), bool)
    if start is None and end is None:
        return kept
    if np.isnan(dates).all():
        raise table.header_error(
            f"no column of {table.header_list()} gives dates to choose loads by; map one with "
            f"{column_setting('deadline')}, or leave out start and end (--from, --to)"
        )
    first, last = _days(read_span(table, start, end))
    kept &= (dates >= first) & (dates <= last)
    if not kept.any():
        asked = (f"{word} {show(str(at))}" for word, at in (("from", start), ("to", end)) if at)
        raise InputError(
            f"{table.name} has no load {' '.join(asked)}; its dates run from "
            f"{iso_date(np.nanmin(dates))} to {iso_date(np.nanmax(dates))}"
        )
    table.flag(
        np.flatnonzero(np.isnan(dates)),
        next(table.fields[k][0] for k in _DATE_FIELDS if k in table.fields),
        "gives no date, so the load is left out of the span that was asked for",
        "with a date unknown",
    )
    return kept


def _strays(dates: Floats) -> Bools:
    """The few dates that a long gap parts from all the others, as a mistyped year is.

    Up to a fifth of the dates, or one of three, may be strays. The gap is over a month, over a
    quarter of the span of the middle ones, and over ten times their mean gap.
    """
    known = np.sort(dates[~np.isnan(dates)])
    if len(known) < 3:
        return np.zeros(len(dates), bool)
    few = max(len(known) // 5, 1)
    gaps = np.diff(known)

    def parts(gap: float, body: Floats) -> bool:
        span = body[-1] - body[0]
        return bool(gap > max(_STRAY_DAYS, span / 4, 10 * span / max(len(np.unique(body)) - 1, 1)))

    low, high = -np.inf, np.inf
    margin = few if len(known) > 4 else 0  # the other end may have strays too
    for k in np.flatnonzero(gaps > _STRAY_DAYS).tolist():
        if k < few and parts(gaps[k], known[k + 1 : len(known) - margin]):
            low = known[k + 1]
        elif k >= len(gaps) - few and parts(gaps[k], known[margin : k + 1]):
            high = min(high, known[k])
    return (dates < low) | (dates > high)


def _report_strays(table: Table, columns: dict[str, int], times: Times) -> None:
    reported = np.zeros(len(table.rows), bool)
    for name in [name for name in ("deadline", "posted") if name in columns]:
        dates = getattr(times, name)
        if (strays := _strays(dates) & ~reported).any():
            first, last = (iso_date(f(dates[~_strays(dates)])) for f in (np.nanmin, np.nanmax))
            span = f"{setting('start', first)} and {setting('end', last)}"
            table.flag(
                np.flatnonzero(strays),
                columns[name],
                f"is far from the other dates, {first} to {last}, and was read as it stands. That "
                "stretches the table's span, and so thins its loads and carriers a day; correct it"
                + f", or keep the others with {span}"
                * (name == "deadline" or len(columns) == 1),
                "with a date in doubt",
            )
            reported |= strays
    leads = times.deadline - times.posted
    if (slow := (leads > _LONG_LEAD_DAYS) & ~reported).any():
        complaint = f"is {leads[slow][0]:,.0f} days after the load was posted; check both years"
        table.flag(np.flatnonzero(slow), columns["deadline"], complaint, "with a date in doubt")
