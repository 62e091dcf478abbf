"""When a table's loads are posted and due: reading the dates, comparing them, choosing a span."""

from __future__ import annotations

import datetime as dt
import re
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from uip_gym.support.arrays import Bools, Floats
from uip_gym.support.checks import InputError, show
from uip_gym.tables.contents import sample
from uip_gym.tables.dates import possible_dates, read_dates, read_span
from uip_gym.tables.table import Table, column_setting
from uip_gym.tables.text import setting
from uip_gym.tables.wording import Matches
from uip_gym.trucking.loads import iso_date

Moment = str | dt.date | np.datetime64

_PICK_UPS = ("deadline", "deadline_time", "latest_pickup", "earliest_pickup")
_DATE_FIELDS = (*_PICK_UPS, "posted", "posted_time")
_STRAY_DAYS = 30.0  # no smaller gap sets a date apart
_LONG_LEAD_DAYS = 180.0
_MINUTE = 1 / 1440
_MIDNIGHT = re.compile(r"[ T]0?0:00(:00)?$")
_ONE_MOMENT = re.compile(r"[\d/.-]+[ T]\d\d?:\d\d(:\d\d)?")


class Times(NamedTuple):
    """Days since 1970 for each row, and NaN where that is not known."""

    posted: Floats
    deadline: Floats  # the end of the pick-up window
    earliest_pickup: Floats  # its start, if that is earlier
    delivery: Floats
    covered: Floats  # when a carrier took the load


class _Source(NamedTuple):
    """The column of a date, and that of its time of day if it has one apart."""

    date: int
    clock: int | None


def read_times(
    table: Table,
    matches: Matches,
    day_first: bool | None,
    start: Moment | None,
    end: Moment | None,
    windows: bool,
) -> tuple[Times, Bools]:
    """The times of the rows from `start` to `end`, and which those are. The table keeps only them.

    A load's date is its deadline, or else its posting time.
    """
    sources = _sources(table, matches)
    columns = {name: source.date for name, source in sources.items()}
    posted, deadline, opens, delivery, covered = _read(table, sources, day_first, windows)
    # A deadline that is just the day of posting lasts until that day ends, in any case.
    all_day = deadline == np.floor(posted)
    deadline += all_day
    reversed_ = deadline < posted
    late_posting = reversed_ & _strays(posted) & ~_strays(deadline)
    posted[late_posting] = np.nan
    deadline[reversed_ & ~late_posting] = np.nan
    late_opening, early_delivery = opens > deadline, delivery < np.fmin(opens, deadline)
    opens[~(opens < deadline)], delivery[early_delivery] = np.nan, np.nan
    kept = _within(table, np.where(np.isnan(deadline), posted, deadline - all_day), start, end)
    table.keep(np.flatnonzero(kept).tolist(), "outside the dates asked for")
    times = Times(*(each[kept] for each in (posted, deadline, opens, delivery, covered)))
    for name, rows, complaint in (
        ("deadline", reversed_ & ~late_posting, "is before the load was posted"),
        ("posted", late_posting, "is after the load's deadline"),
        ("earliest_pickup", late_opening, "is after the load's deadline"),
        ("delivery", early_delivery, "is a delivery before the load's pick-up"),
    ):
        if name in columns:
            kept_as = f"{complaint}; the row is kept with that time unknown"
            table.flag(np.flatnonzero(rows[kept]), columns[name], kept_as, "with a date unknown")
    _report_strays(table, columns, times)
    return times, kept


def _sources(table: Table, matches: Matches) -> dict[str, _Source]:
    """Where each of the `Times` is written. One column may give both ends of the pick-up window."""
    sources = {}
    for name in ("posted", "deadline", "delivery", "covered"):
        date, time = (table.optional_column(matches, each) for each in (name, f"{name}_time"))
        if date is None:  # a column headed `Pickup time` often holds the date too
            date, time = time, None
        if date is not None and (name in ("posted", "deadline") or _holds_dates(table, date)):
            sources[name] = _Source(date, time)
        elif date is not None:
            table.fields = {k: v for k, v in table.fields.items() if not k.startswith(name)}
    pick_up = sources.get("deadline")
    ends = []
    for name in ("earliest_pickup", "latest_pickup"):
        column = table.optional_column(matches, name)
        if column is None or _holds_dates(table, column):
            ends.append(None if column is None else _Source(column, None))
        else:  # only a time of day, on the day of the pick-up
            ends.append(pick_up and _Source(pick_up.date, column))
            if pick_up is None:
                del table.fields[name]
    first, last = ends[0] or pick_up or ends[1], ends[1] or pick_up or ends[0]
    return sources | ({"earliest_pickup": first, "deadline": last} if first and last else {})


def _holds_dates(table: Table, column: int) -> bool:
    return any(map(possible_dates, sample(table, column)))


def _read(
    table: Table, sources: dict[str, _Source], day_first: bool | None, windows: bool
) -> Times:
    """With `windows`, a date with no time of day lasts through that day, and a window to its end.

    A delivery with no time of day is taken to be at noon, if the pick-up is over by then.
    """
    closing = {name: sources[name] for name in ("deadline", "delivery") if name in sources}
    others = (source for name, source in sources.items() if name not in closing)
    clocks = dict([*closing.values(), *others])
    starts = read_dates(table, clocks, day_first)
    unknown = np.full(len(table.rows), np.nan)
    found = {name: _days(starts[source.date]) for name, source in sources.items()}
    apart = {name: clocks[source.date] != source.clock for name, source in closing.items()}
    closing = {
        name: source
        for name, source in closing.items()
        if apart[name] or ((windows or name == "delivery") and not _is_exact(table, source))
    }
    if closing:
        with warnings.catch_warnings(action="ignore"):  # the first reading has given them
            last = dict(closing.values())
            ends = read_dates(table, clocks | last, day_first, ends=last)
    for name, source in closing.items():
        first, found[name] = found[name], _days(ends[source.date])
        whole_day = np.isclose(found[name] - first, 1.0, rtol=0, atol=_MINUTE / 2)
        midnight = whole_day & _written_times(table, source, whole_day)
        found[name] = np.where(midnight, first, found[name] - _MINUTE * whole_day)
        if name == "delivery":
            noon = whole_day & ~midnight & ~(found.get("deadline", unknown) > first + 0.5)
            found[name] = np.where(noon, first + 0.5, found[name])
    return Times(*(found.get(name, unknown).copy() for name in Times._fields))


def _is_exact(table: Table, source: _Source) -> bool:
    """Whether each of a column's dates is surely one moment, which spares a second reading."""
    texts = table.texts(source.date)
    if source.clock is not None or not all(map(_ONE_MOMENT.fullmatch, set(texts) - {""})):
        return False
    midnight = np.array([_MIDNIGHT.search(text) is not None for text in texts])
    return bool(_written_times(table, source, midnight)[midnight].all())


def _written_times(table: Table, source: _Source, whole_day: Bools) -> Bools:
    """Which rows mean 00:00 itself: those that write it, where most others give a time of day."""
    if whole_day.mean() >= 0.5:
        return np.zeros(len(whole_day), bool)
    cells = table.cells(source.date if source.clock is None else source.clock)
    typed = table.frame is not None  # a workbook keeps a bare date as 00:00 of that day
    return np.array([":" in cell if isinstance(cell, str) else typed for cell in cells])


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
