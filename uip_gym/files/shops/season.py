"""From dates and customers a day to a season's periods.

Every day has the same number of periods, and the fewest at which no period's chance of a customer
passes `arrival_prob`. So a holding cost is the same in each period, and busy days have likelier
arrivals. Times here are days since 1970.
"""

from __future__ import annotations

import datetime as dt
import math
from typing import NamedTuple

import numpy as np

from uip_gym.files.fields import Dates, ItemFields
from uip_gym.files.shops.wishes import Wishes
from uip_gym.support.arrays import Floats, Ints
from uip_gym.support.checks import InputError
from uip_gym.support.limits import MAX_PERIODS
from uip_gym.tables.text import notice, setting

_EPOCH = np.datetime64(0, "s")
_DAY = np.timedelta64(1, "D")
_SLACK = 1e-6  # of a period, for rounding errors
_GIVE_DAYS = f"give the season's length, such as {setting('days', 30)}"


class Span(NamedTuple):
    """A season's ends, and each item's (L,) own, which are infinite where it has none."""

    first: float
    last: float
    starts: Floats
    ends: Floats
    assumed: str  # what was taken for the season, to be said if it is used

    @property
    def is_shared(self) -> bool:
        """Whether every item is on sale throughout."""
        return bool((self.starts <= self.first).all() and (self.ends >= self.last).all())


class Season(NamedTuple):
    """T periods on the calendar, for L items."""

    arrival_prob: float | Floats  # or (T,)
    dates: Dates  # (T,) when each period starts
    on_sale: Ints  # (L, 2)
    periods_a_day: int


def span_of(fields: ItemFields, wishes: Wishes, name: str) -> Span | None:
    """The season's dates, or None if nothing says when it ends. `name` is the table's."""
    starts = np.nan_to_num(_days(fields.available_from), nan=-np.inf)
    ends = np.nan_to_num(_days(fields.deadline), nan=np.inf)
    has_start, has_end = ~np.isnat(fields.available_from), ~np.isnat(fields.deadline)
    first = float(_days(np.datetime64(wishes.start or dt.date.today(), "s")))
    is_guess = wishes.start is None and bool(has_start.any() or has_end.any() or wishes.daily)
    if has_end.any() and ends[has_end].max() <= first and wishes.start is None:
        if has_start.any():
            first = float(starts[has_start].min())
        else:
            notice(
                f"{name}: every deadline has passed, so none was used. To sell as of an earlier "
                f"day, pass {setting('now', _text(ends.min() - 30))}"
            )
            ends, has_end = np.full_like(ends, np.inf), np.zeros_like(has_end)
    elif wishes.start is None:
        first = max(first, float(starts.min()))
    if wishes.days is not None:
        last = first + wishes.days
    elif wishes.daily and not wishes.daily.weekdays:
        last = float(_days(np.datetime64(max(wishes.daily.dates), "s"))) + 1
    elif has_end.any():
        last = float(ends[has_end].max())
    else:
        _report_no_end(name, wishes, bool(fields.holding_cost.any()), bool(starts.max() > first))
        return None
    if last <= first:
        raise InputError(
            f"the season would start on {_text(first)}, after its last day, {_text(last - 1e-5)}; "
            "give an earlier now (--now)"
        )
    assumed = (
        f"the season was taken to run from {_text(first)} to {_text(last - 1e-5)}. To set it, pass "
        f"{setting('now', _text(first))}, or {setting('days', math.ceil(last - first))}"
    )
    return Span(first, last, starts, ends, assumed * is_guess)


def _report_no_end(name: str, wishes: Wishes, has_holding: bool, has_later: bool) -> None:
    if wishes.daily or wishes.now:
        cause = "demand by weekday" if wishes.daily else "now"
        raise InputError(
            f"{cause} needs an end to the season, and no deadline gives one; {_GIVE_DAYS}"
        )
    unused = ["its holding costs"] * has_holding + ["when its items become available"] * has_later
    if unused:
        notice(f"{name} has no deadline, so {' and '.join(unused)} could not be used; {_GIVE_DAYS}")


def season_in(span: Span, wishes: Wishes, demand: float, arrival_prob: float) -> Season:
    """The periods of a span. Unless it is given by day, `demand` is spread evenly over it."""
    origin = math.floor(span.first)
    days = math.ceil(span.last - origin - _SLACK)
    daily = wishes.daily and wishes.daily.over(dt.date(1970, 1, 1) + dt.timedelta(origin), days)
    busiest = demand / (span.last - span.first) if daily is None else float(daily.max())
    if not busiest:
        raise InputError(f"no customer is expected from {_text(span.first)} on; raise demand")
    a_day = max(math.ceil(busiest / arrival_prob - _SLACK), 1)
    first = math.floor((span.first - origin) * a_day + _SLACK)
    count = max(math.ceil((span.last - origin) * a_day - _SLACK) - first, 1)
    if count > MAX_PERIODS:
        raise InputError(
            f"{days:,} days of up to {busiest:,.0f} customers at arrival_prob {arrival_prob:g} are "
            f"more than the limit of {MAX_PERIODS:,} periods; raise arrival_prob or lower demand"
        )
    periods = first + np.arange(count)
    arrivals = demand / count if daily is None else daily[periods // a_day] / a_day
    starts = np.floor((span.starts.clip(span.first, span.last) - origin) * a_day + _SLACK)
    stops = np.ceil((span.ends.clip(span.first, span.last) - origin) * a_day - _SLACK)
    on_sale = (np.column_stack([starts, stops]) - first).clip(0, count).astype(np.int64)
    on_sale[(span.ends <= span.first) | (span.starts >= span.last)] = 0
    seconds = origin * 86_400 + periods * 86_400 // a_day
    return Season(np.minimum(arrivals, 1.0), seconds.astype("datetime64[s]"), on_sale, a_day)


def _days(moments: Dates | np.datetime64) -> Floats:
    return np.asarray((moments - _EPOCH) / _DAY, dtype=np.float64)


def _text(days: float) -> str:
    return str(np.datetime64(math.floor(days), "D"))
