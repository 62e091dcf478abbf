"""Dates as people write them: ISO, US, European, with month names, or as a spreadsheet's number."""

from __future__ import annotations

import datetime as dt
import re
from collections import Counter
from collections.abc import Collection, Mapping
from contextlib import suppress

from uip_gym.support.checks import InputError, show
from uip_gym.tables.amounts import SLIP_RATIO, report_unread
from uip_gym.tables.clocks import have_offsets, is_clock, read_clock
from uip_gym.tables.sheets import Cell
from uip_gym.tables.table import Table
from uip_gym.tables.text import notice, setting
from uip_gym.tables.wording import lower

_MONTHS = "january february march april may june july august september october november december"
_YEARS = range(1971, 2200)  # 1900-01-01 and 9999-12-31 are how databases say "no date"
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_FORMS = [
    re.compile(form + r"(?:(?:t|,? (?:at |@ |- )?)(?P<clock>.+))?")
    for form in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
        r"(?P<year>(?:19|20)\d\d)(?P<month>\d\d)(?P<day>\d\d)",
        r"(?P<one>\d\d?)(?P<mark>[-/.]) ?(?P<two>\d\d?)(?P=mark) ?(?P<year>\d{4}|\d\d)",
        r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[- /]?(?P<month>[a-z]{3,9})\.?,?[- /]?"
        r"(?P<year>\d{4}|\d\d)",
        r"(?P<month>[a-z]{3,9})\.?[- ](?P<day>\d\d?)(?:st|nd|rd|th)?,?[- ](?P<year>\d{4})",
    )
]
_SHORT_DATE = re.compile(r" *(\d\d)[-/.](\d\d?)[-/.](\d\d)\b")
_MIDNIGHT = re.compile(r"(0?0:00[:.0]*|12:00[:.0]* ?am)?")

_Ways = dict[bool, dt.datetime]
"""A cell's date if the day comes first (True) and if the month does, where that is a date."""

_Dated = list[tuple[int, int, _Ways]]
"""The row, column and readings of each cell that holds a date."""


def is_date(text: str) -> bool:
    """Whether text is a date, and not just a number that could stand for one."""
    return not re.fullmatch(r"[\d,]*\.?\d*", text) and bool(_read(text, ""))


def possible_dates(cell: Cell) -> list[dt.datetime]:
    """A cell's date in either order of day and month, without asking its column which it has."""
    return list(map(_in_utc, (_read(cell, "") or {}).values()))


def read_dates(
    table: Table,
    columns: Mapping[int, int | None],
    day_first: bool | None,
    *,
    ends: Collection[int] = (),
) -> dict[int, list[dt.datetime | None]]:
    """The dates of these columns, each with the column of its time of day, if that is apart.

    Text such as `ASAP`, or a date that cannot be, gives None and a warning. A window such as
    `08:00-14:00` gives its start. In the columns of `ends` it gives its end, and a date with no
    time gives the end of that day. If any time has a zone, all become UTC, and `table.zones`
    counts the zones.
    """
    if day_first is not None and not isinstance(day_first, bool):
        raise InputError(f"day_first is {show(day_first)}; give true or false")
    readings = {
        column: _column(table, column, clock, column in ends) for column, clock in columns.items()
    }
    cells = [
        (row, column, ways)
        for column, found in readings.items()
        for row, ways in enumerate(found)
        if ways
    ]
    order = _order(table, cells) if day_first is None else day_first
    cells = _in_order(table, cells, order)
    if day_first is None:
        _check_two_digit_years(table, cells, order)
    _check_half_converted(table, cells)
    zones = Counter(zone for _, _, ways in cells if (zone := ways[order].tzinfo))
    table.zones.update(zones)
    usual = table.zone
    bare = [(row, column) for row, column, ways in cells if usual and not ways[order].tzinfo]
    for row, column in bare[:1]:
        notice(
            table.about(row, column, f"has no time zone, unlike others, and was read as {usual}")
        )
    return {
        column: [_in_utc(ways[order], usual) if ways and order in ways else None for ways in found]
        for column, found in readings.items()
    }


def read_moment(name: str, value: object, table: Table | None = None) -> tuple[dt.datetime, bool]:
    """A date that the user gave as a setting, and whether it has a time of day.

    It is put on the clock of a `table` whose dates have been read: without a zone, it has the
    table's usual one.
    """
    moment, is_timed = written_moment(name, value), ":" in str(value)
    if table is None or table.zones:
        return _in_utc(moment, table.zone if table else None), is_timed
    return moment.replace(tzinfo=None), is_timed


def read_span(table: Table, start: object, end: object) -> tuple[dt.datetime, dt.datetime]:
    """The first and last second of the settings `start` and `end`, on the table's clock."""
    first, last = dt.datetime.min, dt.datetime.max
    if start is not None:
        first = read_moment("start (--from)", start, table)[0]
    if end is not None:
        last, is_timed = read_moment("end (--to)", end, table)
        last += dt.timedelta(seconds=0 if is_timed else 86_399)
    return first, last


def read_now(value: object, table: Table) -> dt.datetime:
    """The setting `now`, by default the present, on the clock of a table whose dates were read.

    If the table has zones and `now` has none, it is in the table's one zone. If the table has
    several, or is in UTC as databases are, it is this computer's local time.
    """
    moment = (
        dt.datetime.now().astimezone() if value is None else written_moment("now (--now)", value)
    )
    if not table.zones:
        if value is not None and moment.tzinfo:
            notice(f"{table.name} has no time zones, so its times were taken to be {moment.tzinfo}")
        return moment.replace(tzinfo=None)
    if moment.tzinfo is None:
        is_local = len(table.zones) > 1 or table.zone == dt.UTC
        moment = moment.astimezone() if is_local else moment.replace(tzinfo=table.zone)
        whose = "this computer's" if is_local else "the table's"
        notice(
            f"the times of {table.name} have zones, and now has none, so it was read in {whose}, "
            f"{moment.tzinfo}. To say which, add one, as in '{moment:%Y-%m-%d %H:%M %z}'"
        )
    return _in_utc(moment)


def written_moment(name: str, value: object) -> dt.datetime:
    """A date that the user gave as a setting, with the zone that it has, if any."""
    if isinstance(value, dt.datetime):
        return value
    text = str(value)
    ways = set((_read(text, "", has_offset=True) or {}).values())
    if len(ways) != 1:
        raise InputError(f"{name} is {show(value)}; give a date, written as 2026-03-02")
    if _has_unknown_zone(_clock_text(text)):
        raise InputError(f"{name} is {show(value)}, whose zone is not known; write it as +05:30")
    return ways.pop()


def _in_order(table: Table, cells: _Dated, order: bool) -> _Dated:
    """The cells that are dates in this order. A few others are slips, and more are an error."""
    others = [(row, column) for row, column, ways in cells if order not in ways]
    complaint = f"is no date with the {'day' if order else 'month'} first"
    if SLIP_RATIO * len(others) > sum(list(ways) == [order] for _, _, ways in cells):
        raise table.error(*others[0], f"{complaint}; write all dates in one order")
    for column in sorted({column for _, column in others}):
        rows = (row for row, its_column in others if its_column == column)
        kept = f"{complaint}, unlike the others; the row is kept with its date unknown"
        table.flag(rows, column, kept, "with the date unknown")
    return [cell for cell in cells if order in cell[2]]


def _in_utc(moment: dt.datetime, usual: dt.tzinfo | None = None) -> dt.datetime:
    moment = moment if moment.tzinfo else moment.replace(tzinfo=usual)
    return moment.replace(tzinfo=None) - (moment.utcoffset() or dt.timedelta())


def _order(table: Table, cells: _Dated) -> bool:
    """Whether the day comes first. The dates that read only one way settle it for all."""
    if votes := Counter(next(iter(ways)) for _, _, ways in cells if len(ways) == 1):
        return votes.most_common(1)[0][0]
    doubts = [cell for cell in cells if cell[2][True] != cell[2][False]]
    undotted = [cell for cell in doubts if "." not in str(table.rows[cell[0]][cell[1]]).strip()[:3]]
    for row, column, ways in (undotted or doubts)[:1]:
        either = f"could be {ways[False]:%B %d} or {ways[True]:%B %d}"
        us = f"pass {setting('day_first', False)} for US dates"
        if undotted:
            raise table.error(row, column, f"{either}; {us}, or {setting('day_first', True)}")
        notice(table.about(row, column, f"{either}, and dotted dates were read day first; {us}"))
    return True


def _check_two_digit_years(table: Table, cells: _Dated, order: bool) -> None:
    """`26-03-04` and `26-03-19` are days apart if the year is first, and years apart if not."""
    as_read, year_first = [], []
    for row, column, ways in cells:
        if short := _SHORT_DATE.match(str(table.rows[row][column])):
            try:
                year_first.append(dt.date(2000 + int(short[1]), int(short[2]), int(short[3])))
            except ValueError:
                return
            as_read.append((ways[order].date(), row, column))
    span = (max(as_read)[0] - min(as_read)[0]).days if as_read else 0
    if span > 360 and span > 2 * (max(year_first) - min(year_first)).days:
        raise table.error(
            *as_read[0][1:],
            "may have its year first; write years with four digits, or confirm that they come "
            f"last with {setting('day_first', order)}",
        )


def _check_half_converted(table: Table, cells: _Dated) -> None:
    """A spreadsheet set to the other order swaps day and month, and leaves the rest as text."""
    typed: dict[int, list[tuple[int, dt.datetime]]] = {}
    as_text = set()
    for row, column, ways in cells:
        if isinstance(cell := table.rows[row][column], dt.datetime):
            typed.setdefault(column, []).append((row, cell))
        elif len(ways) == 1:
            as_text.add(column)
    for column in sorted(typed.keys() & as_text):
        if all(moment.day <= 12 for _, moment in typed[column]):
            complaint = (
                "may have had its day and month swapped by the spreadsheet, which left the dates "
                "after the 12th as text; read the file that it was opened from"
            )
            notice(table.about(typed[column][0][0], column, complaint))


def _column(table: Table, column: int, clock: int | None, is_end: bool) -> list[_Ways | None]:
    dates = table.cells(column)
    written = [""] * len(dates) if clock is None else table.cells(clock)
    times = {cell: _time_text(cell) for cell in set(written)}
    keys = [(date, times[time]) for date, time in zip(dates, written, strict=True)]
    clocks = {key: key[1] or _clock_text(key[0]) for key in set(keys)}
    has_offset = have_offsets(set(clocks.values()))
    known = {key: _read(*key, has_offset=has_offset, is_end=is_end) for key in clocks}
    result = [known[key] for key in keys]
    if strange := set(filter(_has_unknown_zone, set(clocks.values()))):
        complaint = "has a time zone that is not known, and was read without it; write it as +05:30"
        rows = (row for row, key in enumerate(keys) if clocks[key] in strange)
        table.flag(rows, column if clock is None else clock, complaint, "with a date in doubt")
    undated = [row for row, ways in enumerate(result) if not ways]
    no_year = [row for row in undated if _read(f"{lower(table.rows[row][column])}/2000", "")]
    complaint = "has no year; the row is kept with its date unknown"
    table.flag(no_year, column, complaint, "with the date unknown")
    report_unread(table, column, sorted(set(undated) - set(no_year)), "date")
    if clock is not None:
        untimed = (row for row, (_, time) in enumerate(keys) if not time)
        report_unread(table, clock, untimed, "time of day")
    return result


def _time_text(cell: Cell) -> str:
    """A time of day from a column of its own. Words there, such as `FCFS`, give no time."""
    if isinstance(cell, dt.datetime):
        return f"{cell:%H:%M:%S}"
    if isinstance(cell, float):  # a fraction of a day, or 830 for 08:30
        minutes = round(cell * 1440)
        return f"{minutes // 60}:{minutes % 60:02}" if 0 <= cell < 1 else f"{cell:04.0f}"
    text = lower(cell)
    if (dated := _split(text)) is not None:
        text = dated["clock"] or ""
    return text if is_clock(text) else ""


def _clock_text(cell: Cell) -> str:
    """What follows the date in a cell of text."""
    found = _split(_WEEKDAY.sub("", lower(cell))) if isinstance(cell, str) else None
    return (found and found["clock"]) or ""


def _has_unknown_zone(text: str) -> bool:
    with suppress(ValueError):
        return bool((clock := read_clock(text)) and clock.unknown_zone)
    return False


def _split(text: str) -> re.Match[str] | None:
    return next(filter(None, (form.fullmatch(text) for form in _FORMS)), None)


def _read(
    cell: Cell, clock: str, *, has_offset: bool = False, is_end: bool = False
) -> _Ways | None:
    """No ways for a date that cannot be, and None for a cell that is not written as a date."""
    text = _WEEKDAY.sub("", lower(cell))
    if not text.strip("0/-.: "):
        return None
    if re.fullmatch(r"[2-7]\d{4}([.,]\d+)?", text):  # days, as spreadsheets count them
        seconds = round(float(text.replace(",", ".")) * 86400)
        return _read(
            dt.datetime(1899, 12, 30) + dt.timedelta(seconds=seconds),
            clock,
            has_offset=has_offset,
            is_end=is_end,
        )
    if re.fullmatch(r"1\d{9}(\d{3})?", text):  # Unix time, in seconds or milliseconds
        return dict.fromkeys((False, True), dt.datetime.fromtimestamp(int(text[:10]), dt.UTC))
    if (found := _split(text)) is None:
        return None
    parts = found.groupdict()
    year = int(parts["year"]) + (2000 if len(parts["year"]) == 2 else 0)
    time = parts["clock"] or ""
    if clock and _MIDNIGHT.fullmatch(time):  # databases give a bare date this time
        time = clock
    if "one" in parts:
        one, two = int(parts["one"]), int(parts["two"])
        orders = {False: (one, two), True: (two, one)}
    elif (month := _month(parts["month"])) is not None:
        orders = dict.fromkeys((False, True), (month, int(parts["day"])))
    else:
        return None
    try:  # after the `T` of ISO 8601, `08:00-06:00` is a time and its zone
        hands = read_clock(time, has_offset=has_offset or bool(re.search(r"\dt\d", text)))
    except ValueError:
        return {}
    if year not in _YEARS or (hands is None and re.search(r"\d", time)):
        return None
    since = hands.start if hands else dt.timedelta()
    if is_end:  # databases and workbooks give a bare date the time 00:00
        since = (hands and hands.end) or since or dt.timedelta(days=1)
    ways = {}
    for order, (month, day) in orders.items():
        with suppress(ValueError):
            ways[order] = dt.datetime(year, month, day, tzinfo=hands and hands.zone) + since
    return ways


def _month(text: str) -> int | None:
    if text.isdigit():
        return int(text)
    return next((k for k, name in enumerate(_MONTHS.split(), 1) if name.startswith(text)), None)
