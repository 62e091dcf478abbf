"""Customers a day, by weekday or by date: from text, a dict or a table."""

from __future__ import annotations

import calendar
import datetime as dt
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from uip_gym.support.arrays import Floats
from uip_gym.support.checks import InputError, number, show
from uip_gym.tables.cells import open_cells
from uip_gym.tables.dates import read_moment
from uip_gym.tables.opening import is_table
from uip_gym.tables.reading import announce, counted
from uip_gym.tables.totals import leave_out_totals
from uip_gym.tables.wording import Aliases, Matches

_WEEK = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_GROUPS = {"weekday": range(5), "weekend": range(5, 7)}
_ALIASES = Aliases(
    {
        "day": ("date", "day", "weekday", "day of week", "day of the week", "dow"),
        "customers": (
            *("demand", "customers", "expected customers", "customers per day", "customers a day"),
            *("visitors", "expected visitors", "arrivals", "footfall", "traffic", "forecast"),
        ),
    }
)
_EXAMPLE = "such as 20, 'mon-fri=3,sat=9,sun=0', or a table of date and demand"


class Daily(NamedTuple):
    """The customers expected on a day. A date outranks its weekday, which counts from Monday."""

    weekdays: dict[int, float]
    dates: dict[dt.date, float]

    @classmethod
    def steady(cls, customers: float) -> Daily:
        return cls(dict.fromkeys(range(7), customers), {})

    def over(self, first: dt.date, count: int) -> Floats:
        """(count,) the customers on each day from `first`."""
        rates = []
        for day in (first + dt.timedelta(days=k) for k in range(count)):
            if (rate := self.dates.get(day, self.weekdays.get(day.weekday()))) is None:
                last = first + dt.timedelta(days=count - 1)
                raise InputError(
                    f"demand gives no customers for {calendar.day_name[day.weekday()]} {day}, in "
                    f"the season from {first} to {last}; give each day's, or 0 if the shop is shut"
                )
            rates.append(rate)
        return np.array(rates)


def read_daily(demand: Any, settings: Mapping[str, Any]) -> Daily | None:
    """The setting `demand` by day, or None if it is one number for the whole season."""
    if isinstance(demand, str) and "=" in demand:
        pairs = [part.partition("=")[::2] for part in re.split(r"[,;]", demand) if part.strip()]
        return _daily((day.strip(), _as_number(text)) for day, text in pairs)
    if hasattr(demand, "items") and all(np.ndim(each) == 0 for _, each in demand.items()):
        return _daily(demand.items())  # a dict or a pandas Series
    if isinstance(demand, str) and not re.search(r"\.[a-z]+$|[/\\]", demand, re.IGNORECASE):
        raise InputError(f"demand is {show(demand)}; give the customers expected, {_EXAMPLE}")
    return _from_table(demand, settings) if is_table(demand) else None


def _as_number(text: str) -> object:
    with suppress(ValueError):
        return float(text)
    return text


def _daily(pairs: Iterable[tuple[Any, object]]) -> Daily:
    daily = Daily({}, {})
    for day, given in pairs:
        customers = number(f"the demand on {show(day)}", given, at_least=0)
        if weekdays := _weekdays(str(day)):
            repeated = daily.weekdays.keys() & weekdays
            daily.weekdays.update(dict.fromkeys(weekdays, customers))
        else:
            date = read_moment("a day of the demand, if it is no weekday,", day)[0].date()
            repeated = {0} if date in daily.dates else set()
            daily.dates[date] = customers
        if repeated:
            raise InputError(f"demand gives the customers of {show(day)} twice; keep one")
    if not any((*daily.weekdays.values(), *daily.dates.values())):
        raise InputError(f"demand gives no day any customers; give some, {_EXAMPLE}")
    return daily


def _weekdays(text: str) -> list[int]:
    """The days in `sat`, `Tuesday`, `mon-fri` or `weekend`, and none in any other text."""
    text = text.casefold().strip(" .")
    if text.removesuffix("s") in _GROUPS:
        return list(_GROUPS[text.removesuffix("s")])
    ends = [
        next((k for k, day in enumerate(_WEEK) if part[1:] and f"{day}s".startswith(part)), -1)
        for part in re.split(r" ?(?:-| to ) ?", text)
    ]
    if len(ends) > 2 or -1 in ends:
        return []
    return [(ends[0] + k) % 7 for k in range((ends[-1] - ends[0]) % 7 + 1)]


def _from_table(source: Any, settings: Mapping[str, Any]) -> Daily:
    shared = {name: settings.get(name) for name in ("decimal", "day_first")}
    cells = open_cells(source, _ALIASES.match, shared)
    table = cells.table
    in_order: Matches = {"day": [0], "customers": [1]} if len(table.headers) == 2 else {}
    fields = table.match(_ALIASES.match(table.headers), {})
    if len(fields) < 2 and not (in_order and fields.items() <= in_order.items()):
        raise table.header_error(
            f"a table of demand has the columns 'date' or 'weekday', and 'demand', not "
            f"{table.header_list()}; head them so"
        )
    fields = table.match(in_order | fields, {})
    cells.read("days")
    day, customers = (table.column(fields, name) for name in ("day", "customers"))
    leave_out_totals(table, [day], numeric=[customers])
    counts, texts = cells.numbers(customers), table.texts(day)
    for row in np.flatnonzero(~(counts >= 0))[:1].tolist():
        raise table.error(row, customers, "is no number of customers; give one from 0")
    weekly = [(text, counts[row]) for row, text in enumerate(texts) if _weekdays(text)]
    dated = [row for row, text in enumerate(texts) if not _weekdays(text)]
    announce(table, "demand table", {"days": counted(len(texts), "day")})
    table.keep(dated, "by weekday")
    dates = cells.dates(day) if dated else np.array([], dtype="datetime64[s]")
    for row in np.flatnonzero(np.isnat(dates))[:1].tolist():
        raise table.error(row, day, "is no date or weekday; write one such as 2026-03-02 or Sat")
    try:
        return _daily([*weekly, *zip(map(str, dates.tolist()), counts[dated], strict=True)])
    except InputError as error:
        raise InputError(f"{table.name}: {error}") from None
