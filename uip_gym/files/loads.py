"""Reading a user's own table of loads."""

from __future__ import annotations

import datetime as dt
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from uip_gym.files.load_columns import LOAD_FIELDS, SIDES, field_of, recognise_loads
from uip_gym.files.load_ends import AXES, Places, coordinates, fill_named_places, lane_columns
from uip_gym.support.arrays import Floats, Ints
from uip_gym.support.checks import InputError, known_keywords, show, strict_keywords
from uip_gym.tables.amounts import MISSING, currency_of, read_numbers, report_unread
from uip_gym.tables.dates import is_date, read_dates
from uip_gym.tables.header import LAYOUT_SETTINGS, open_table
from uip_gym.tables.sheets import MAX_ROWS
from uip_gym.tables.table import Matches, Table, column_setting
from uip_gym.tables.text import notice
from uip_gym.trucking.loads import Loads

CELL_SETTINGS = ("decimal", "day_first", "country", "places", "skip_unknown")
READ_SETTINGS = (*LAYOUT_SETTINGS, *CELL_SETTINGS)

_LONGEST_MILES = 4_000
_LEAST_RATE = 20.0


@strict_keywords
def read_loads(
    path: str | os.PathLike[str],
    *,
    columns: Mapping[str, str] | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    country: str | None = None,
    places: Places | None = None,
    skip_unknown: bool = False,
    sheet: str | None = None,
    header_row: int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
) -> Loads:
    """The loads of a CSV, TSV or xlsx table: one for each row, in order.

    Places are latitude and longitude columns, city and state columns, `Dallas, TX` in one cell, or
    a lane, `Dallas, TX -> Houston, TX`. Cities need the `places` extra. Ids, dates and rates are
    optional. The layout is worked out from the file, and an error asks for what is ambiguous.

    Args:
        path: the file.
        columns: the header of any field, such as `{"origin": "Ship point"}`. `"#3"` is the third
            column, and `""` leaves a field unread.
        day_first: whether 01/02/2026 is in February.
        decimal: the decimal mark, "." or ",".
        country: the country of places that name none.
        places: your own places, by the names that the loads use: a table with the columns `place`,
            `latitude` and `longitude`, or a dict that gives each a point or another name.
        skip_unknown: leave out, with a warning, the loads whose places are missing or not found.
        sheet: the workbook's sheet.
        header_row: the row of the header, counted from 1.
        encoding: the code page of a text file.
        delimiter: the character between cells, or "tab".
    """
    table = open_table(
        path,
        recognise_loads,
        columns=columns,
        sheet=sheet,
        header_row=header_row,
        encoding=encoding,
        delimiter=delimiter,
    )
    mapped = columns or {}
    loads = loads_in(table, MAX_ROWS, mapped, decimal, day_first, country, places, skip_unknown)
    fields = {*recognise_loads(table.headers), *map(field_of, mapped)}
    if not any(name.startswith(("posted", "deadline")) for name in fields):
        _report_unread_dates(table)
    return loads


def loads_in(
    table: Table,
    most: int,
    columns: Mapping[str, str],
    decimal: str | None = None,
    day_first: bool | None = None,
    country: str | None = None,
    places: Places | None = None,
    skip_unknown: bool = False,
) -> Loads:
    """The loads of a table whose header has been found, if they are at most `most`."""
    if not isinstance(skip_unknown, bool):
        raise InputError(f"skip_unknown is {show(skip_unknown)}; give true or false")
    matches = _matches(table, columns)
    table.read(most, "loads")
    axes = {
        side: [table.column(matches, f"{side}_{axis}") for axis in AXES]
        for side in SIDES
        if f"{side}_latitude" in matches
    }
    kinds = {k: axis for pair in axes.values() for k, axis in zip(pair, AXES, strict=True)}
    if (rate := table.optional_column(matches, "rate")) is not None:
        kinds[rate] = "money"
    numbers = read_numbers(table, kinds, decimal, optional=kinds)
    ends = np.full((2, len(table.rows), 2), np.nan)
    for end, side in enumerate(SIDES):
        if side in axes:
            optional = skip_unknown or side in matches
            ends[end] = coordinates(table, axes[side], numbers, optional=optional)
    ids = _ids(table, table.optional_column(matches, "id"))
    extras = _times(table, matches, day_first)
    if rate is not None:
        extras["rate"] = _rates(table, rate, numbers[rate])
    fill_named_places(table, matches, ends, country, places, skip_unknown=skip_unknown)
    kept = np.flatnonzero(~np.isnan(ends).any(axis=(0, 2)))
    loads = Loads(
        ends[0, kept],
        ends[1, kept],
        ids=[ids[row] for row in kept],
        **{name: values[kept] for name, values in extras.items()},
    )
    _report_odd_lengths(table.name, np.array(table.row_numbers)[kept], loads.miles)
    return loads


def _report_odd_lengths(name: str, rows: Ints, miles: Floats) -> None:
    if len(far := np.flatnonzero(miles > _LONGEST_MILES)):
        notice(
            f"{name}, row {rows[far[0]]}: the load runs {miles[far[0]]:,.0f} miles, and "
            f"{len(far):,} in all run over {_LONGEST_MILES:,}; check their places, and the signs "
            "of their coordinates"
        )
    if len(still := np.flatnonzero(miles == 0)):
        notice(
            f"{name}, row {rows[still[0]]}: the load starts and ends at the same point, so its pay "
            f"means little ({len(still):,} in all); give a move within one town its coordinates"
        )


def _matches(table: Table, columns: Mapping[str, str]) -> Matches:
    """The columns to read. A form of place that the user maps outranks those that were found."""
    mapped = {field_of(name): header for name, header in columns.items()}
    known_keywords("columns", mapped, LOAD_FIELDS)
    found = recognise_loads(table.headers)
    if lanes := lane_columns(table):
        found["lane"] = [column for column in found.get("lane", ()) if column in lanes] or lanes
    for side in SIDES:
        if mapped.get("lane"):
            found = {name: each for name, each in found.items() if not name.startswith(side)}
        elif mapped.get(side):
            for axis in AXES:
                found.pop(f"{side}_{axis}", None)
    matches = table.match(found, mapped)
    for side in SIDES:
        absent = [name for axis in AXES if (name := f"{side}_{axis}") not in matches]
        if len(absent) == 1:
            raise table.header_error(
                f"no column is {absent[0]}; add it, or map it with {column_setting(absent[0])}"
            )
        if absent and side not in matches:
            if "lane" in matches:
                return {name: each for name, each in matches.items() if not name.startswith(SIDES)}
            raise table.header_error(
                f"no column of {', '.join(map(show, filter(None, table.headers)))} gives the "
                f"{side}; head one {side!r}, or map it with {column_setting(side)}, or likewise "
                f"{side}_latitude and {side}_longitude, or lane"
            )
    return matches


def _ids(table: Table, column: int | None) -> list[str]:
    if column is None or not any(texts := table.texts(column)):
        return [f"load{row + 1}" for row in range(len(table.rows))]
    first: dict[str, int] = {}
    for row, text in enumerate(texts):
        if text.endswith(".0") and text[:-2].isdigit():  # a column of floats, for its gaps
            text = text[:-2]
        name = f"row{table.row_numbers[row]}" if text.casefold() in MISSING else text
        if (earlier := first.setdefault(name, row)) != row:
            raise table.error(
                row,
                column,
                f"is also the id in row {table.row_numbers[earlier]}; give each load its own, or "
                f"number the loads with {column_setting('id', '')}",
            )
    return list(first)


def _rates(table: Table, column: int, rates: Floats) -> Floats:
    for row in np.flatnonzero(rates < 0).tolist():
        raise table.error(
            row,
            column,
            f"is negative; give what was paid, or skip rates with {column_setting('rate', '')}",
        )
    report_unread(table, column, np.flatnonzero(np.isnan(rates)).tolist(), "rate")
    if len(free := np.flatnonzero(rates == 0)):
        complaint = f"was read as a load that paid nothing ({len(free):,} in all); leave an "
        notice(table.about(int(free[0]), column, f"{complaint}unknown rate empty"))
    if len(known := np.flatnonzero(rates > 0)):
        first = int(known[0])
        unit = currency_of(table.rows[first][column]) or currency_of(table.headers[column])
        if unit not in ("", "$"):
            notice(
                table.about(
                    first, column, f"is in {unit.upper()}; rates are not converted to dollars"
                )
            )
        if np.median(rates[known]) < _LEAST_RATE:
            complaint = (
                "looks like a rate per mile, but was read as the pay for a whole load; give that, "
                f"or skip rates with {column_setting('rate', '')}"
            )
            notice(table.about(first, column, complaint))
    return rates


def _report_unread_dates(table: Table) -> None:
    for column, header in enumerate(table.headers):
        if any(is_date(row[column]) for row in table.preview[:5] if column < len(row)):
            notice(
                f"{table.name}: the dates in column {table.label(column)} were not read. If they "
                f"are pick-ups, pass {column_setting('deadline', header or f'#{column + 1}')}"
            )
            return


def _times(table: Table, matches: Matches, day_first: bool | None) -> dict[str, Any]:
    """The `posted` and `deadline` columns that the table has, as `datetime64`."""
    found: dict[str, int] = {}
    clocks: dict[int, int | None] = {}
    for name in ("posted", "deadline"):
        date, time = (table.optional_column(matches, each) for each in (name, f"{name}_time"))
        if date is None:  # a column headed `Pickup time` often holds the date too
            date, time = time, None
        if date is not None:
            found[name], clocks[date] = date, time
    dates = read_dates(table, clocks, day_first)
    if len(found) == 2:
        _order_times(table, found["deadline"], dates[found["posted"]], dates[found["deadline"]])
    return {name: np.array(dates[column], dtype="datetime64[s]") for name, column in found.items()}


def _order_times(
    table: Table, column: int, posted: list[dt.datetime | None], due: list[dt.datetime | None]
) -> None:
    """A deadline that is just the day of posting lasts until that day ends."""
    for row, (start, end) in enumerate(zip(posted, due, strict=True)):
        if start is None or end is None or start < end:
            continue
        if end.date() == start.date() and end.time() == dt.time():
            due[row] = end + dt.timedelta(days=1)
        elif end < start:
            raise table.error(
                row,
                column,
                f"is before the load was posted, {start:%Y-%m-%d %H:%M}; correct one of the two, "
                f"or leave posting times out with {column_setting('posted', '')}",
            )
