"""What the columns that no field reads have to say about the loads."""

from __future__ import annotations

import datetime as dt
import re

import numpy as np

from uip_gym.files.loads.columns import recognise_loads, sides_named
from uip_gym.support.arrays import Floats
from uip_gym.tables.amounts import rough_value
from uip_gym.tables.contents import Content, header_words, is_per_unit, sample, unread_like
from uip_gym.tables.dates import possible_dates
from uip_gym.tables.table import Table, some
from uip_gym.tables.text import notice
from uip_gym.tables.wording import Matches, lower

_FIXES_NAMED = 3
_CANDIDATES: tuple[tuple[str, Content, str, str], ...] = (
    ("deadline", "date", "dates", "the pick-ups"),
    ("rate", "money", "sums", "what carriers were paid"),
)
_TIME_OF_DAY = re.compile(r"[ T]\d\d?:\d\d.*")
_CANCELLED = re.compile(r"cancell?ed|void(ed)?")
_VOLUME = re.compile(r"\b(loads|trucks|truckloads|shipments|(load|truck|shipment) (count|qty))\b")


def report_other_columns(
    table: Table, matches: Matches, mapped: set[str], deadlines: Floats
) -> None:
    """Warn of unread columns that could be a field, or that disagree with what was read."""
    _report_candidates(table, matches, mapped)
    for column in unread_like(table, "date"):
        if sides_named(table, column) == ["destination"]:
            _report_early_deliveries(table, column, deadlines)
            break
    for column in table.unread():
        _report_cancelled(table, column)
        if _VOLUME.search(header_words(table, column)):
            counts = (rough_value(row[column]) or 0 for row in table.rows)
            complaint = "was not read: each row is one load. Repeat a row for each of its loads"
            table.flag((row for row, count in enumerate(counts) if count > 1), column, complaint)


def _report_candidates(table: Table, matches: Matches, mapped: set[str]) -> None:
    """Name the columns that could be a rate or a deadline, unless it is plain which one is."""
    sure = {name.removesuffix("_time") for name in (*recognise_loads(table.headers), *mapped)}
    for name, content, noun, meaning in _CANDIDATES:
        if name not in sure and (columns := unread_like(table, content)):
            headers = some([table.headers[column] or f"#{column + 1}" for column in columns])
            taken = f"; those in {table.label(matches[name][0])} were" if name in matches else ""
            whole = [column for column in columns if not is_per_unit(table.headers[column])]
            ways = " or ".join(table.column_fix(name, column) for column in whole[:_FIXES_NAMED])
            fix = f"pass {ways}" if whole else "multiply it out into a whole load's 'rate'"
            notice(
                f"{table.name}: the {noun} in {headers} were not read{taken}. To read {meaning} "
                f"from such a column, {fix}"
            )


def _report_early_deliveries(table: Table, column: int, deadlines: Floats) -> None:
    """Only the days are compared, with one of grace for time zones."""
    days = [_TIME_OF_DAY.sub("", str(row[column])) for row in table.rows]
    latest = {
        day: (max(dates) - dt.datetime(1970, 1, 1)).days
        for day in set(days)
        if (dates := possible_dates(day))
    }
    early = np.flatnonzero(
        np.array([latest.get(day, np.nan) for day in days]) < np.floor(deadlines) - 1
    )
    complaint = "is a delivery before the load's pick-up, which was read as it stands; check both"
    table.flag(early, column, complaint, "with a date in doubt")


def _report_cancelled(table: Table, column: int) -> None:
    header = header_words(table, column)
    if _CANCELLED.search(header):
        says = re.compile(r"true|y(es)?|1|x")
    elif "status" in header or any(_CANCELLED.fullmatch(lower(c)) for c in sample(table, column)):
        says = _CANCELLED
    else:
        return
    table.flag(
        (row for row, cells in enumerate(table.rows) if says.fullmatch(lower(cells[column]))),
        column,
        "marks a cancelled load, which was read like any other; delete such rows to leave them out",
        "cancelled but kept",
    )
