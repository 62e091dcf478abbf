"""When each listing of a history began and ended, and whether it ended in a sale."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from uip_gym.files.listings.rows import Rows, as_date
from uip_gym.support.arrays import Bools, Floats, Ints

_GAP = 180  # days with no date, after which the last few dates of a table are slips


class Spans(NamedTuple):
    """Each row's `date`, and the rest for each listing. A table with no dates starts each at 0."""

    date: Floats
    listed: Floats
    end: Floats
    sold: Bools
    gone: Bools


def is_dated(rows: Rows) -> bool:
    return bool(rows.cells.table.fields.keys() & {"date", "listed"})


def find_spans(rows: Rows, line: Ints, starts: Ints, notes: list[str]) -> Spans:
    """The spans of the listings that begin at these `starts` of the rows in the order `line`."""
    fields = rows.cells.table.fields.keys()

    def most(values: Floats | Bools) -> Any:
        return np.fmax.reduceat(values[line], starts)

    date = (
        np.where(np.isnan(rows.date), rows.listed, rows.date) if is_dated(rows) else 0 * rows.days
    )
    listed = -most(-np.fmin(rows.listed, date))
    counts_up = most(rows.days) > -most(-rows.days)  # snapshots, each with the age at that time
    listed = np.where(counts_up, np.fmin(listed, -most(rows.days - date)), listed)
    sold, removed = most(rows.sold), most(rows.removed)
    gone = rows.gone[line[np.append(starts[1:], len(line)) - 1]]
    if "sold" not in fields:  # by its status, a sale may have fallen through
        sold &= gone
    gone |= sold | removed

    end = most(rows.left)
    for fallback in (listed + most(rows.days), most(rows.last_seen)):
        end = np.where(np.isnan(end), fallback, end)
    if "listed" in fields or len(starts) < len(line):  # a row may itself record the exit
        end = np.where(np.isnan(end) & gone, most(rows.date), end)
    today = _last_day(np.append(end, date)) if is_dated(rows) else np.inf
    if "last_seen" in fields and not fields & {"active", "status"}:
        gone |= end < today
    end = np.where(np.isnan(end) & ~gone, today, end)
    end[(end > today) | np.isinf(end)] = np.nan
    if not sold.any() and "sold" not in fields:
        sold = _taken_for_sold(
            gone & ~removed, listed if is_dated(rows) else None, end - listed, notes
        )
    return Spans(date, listed, end, sold, gone)


def _last_day(days: Floats) -> float:
    """The table's last date. One mistyped year must not age every unsold item by years."""
    days = np.sort(days[~np.isnan(days)])
    latest = days[-max(len(days) // 100, 1) - 1 :] if len(days) >= 50 else days[-1:]
    gaps = np.flatnonzero(np.diff(latest) > _GAP)
    return float(latest[gaps[0] if len(gaps) else -1]) if len(days) else np.nan


def _taken_for_sold(left: Bools, listed: Floats | None, ages: Floats, notes: list[str]) -> Bools:
    """Which items to count as sold, in a table that only says that they left."""
    if not left.any():
        return left
    notes.append(
        "The table does not say whether an item that left was sold or withdrawn. Each counts as "
        "sold, so the chances of a sale are too high by the share that was withdrawn."
    )
    if listed is not None and len(days := _spikes((listed + ages)[left])):
        broken = left & np.isin(listed + ages, days)
        left = left & ~broken
        notes.append(
            f"{broken.sum():,} items left all at once, on {', '.join(map(as_date, days))}. That "
            "looks like a break in the records, so they count as withdrawn."
        )
    if len(days := _spikes(ages[left & (ages > 1)])):
        expired = left & np.isin(ages, days)
        left = left & ~expired
        notes.append(
            f"{expired.sum():,} items left after just {' or '.join(f'{day:.0f}' for day in days)} "
            "days. That looks like the end of a paid listing, so they count as withdrawn."
        )
    return left


def _spikes(days: Floats) -> Floats:
    """The days that occur far more often than the nearest others that occur at all."""
    values, counts = np.unique(days[~np.isnan(days)], return_counts=True)
    many = np.flatnonzero(counts >= max(10, 0.03 * len(days))).tolist()
    return values[[k for k in many if counts[k] >= 5 * np.median(counts[max(k - 4, 0) : k + 5])]]
