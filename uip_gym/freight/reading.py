"""Reading a user's own table of loads."""

from __future__ import annotations

import datetime as dt
import os
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from uip_gym.arrays import Floats
from uip_gym.checks import known_keywords, show, strict_keywords
from uip_gym.files.amounts import MISSING, Kind, read_numbers, report_unread
from uip_gym.files.dates import read_dates
from uip_gym.files.load_columns import LOAD_FIELDS, SIDES, SYNONYMS, recognise_loads
from uip_gym.files.places import locate
from uip_gym.files.sheets import MAX_ROWS
from uip_gym.files.table import LAYOUT_SETTINGS, Matches, Table, column_setting, open_table, plain
from uip_gym.files.text import notice
from uip_gym.freight.loads import Loads

CELL_SETTINGS = ("decimal", "day_first", "country", "places")
READ_SETTINGS = (*LAYOUT_SETTINGS, *CELL_SETTINGS)

_AXES: tuple[Kind, Kind] = ("latitude", "longitude")
_ARROWS = (
    re.compile(r"-+>|=+>|>+|[→⇒➔➜]"),
    re.compile(r" to ", re.IGNORECASE),
    re.compile(r" [-|/] |[\N{EN DASH}\N{EM DASH}]|(?<=[, ][A-Za-z]{2})[-|/:]"),
)
_LONGEST_MILES = 4_000


@strict_keywords
def read_loads(
    path: str | os.PathLike[str],
    *,
    columns: Mapping[str, str] | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    country: str | None = None,
    places: Mapping[str, Any] | None = None,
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
        places: a latitude and longitude, or another name, for any place as the table writes it.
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
    return loads_in(table, MAX_ROWS, columns or {}, decimal, day_first, country, places)


def loads_in(
    table: Table,
    most: int,
    columns: Mapping[str, str],
    decimal: str | None = None,
    day_first: bool | None = None,
    country: str | None = None,
    places: Mapping[str, Any] | None = None,
) -> Loads:
    """The loads of a table whose header has been found, if they are at most `most`."""
    matches = _matches(table, columns)
    table.read(most, "loads")
    axes = {
        side: [table.column(matches, f"{side}_{axis}") for axis in _AXES]
        for side in SIDES
        if f"{side}_latitude" in matches
    }
    kinds = {k: axis for pair in axes.values() for k, axis in zip(pair, _AXES, strict=True)}
    if (rate := table.optional_column(matches, "rate")) is not None:
        kinds[rate] = "money"
    numbers = read_numbers(table, kinds, decimal, optional=kinds)
    ends = np.full((2, len(table.rows), 2), np.nan)
    for end, side in enumerate(SIDES):
        if side in axes:
            ends[end] = _coordinates(table, axes[side], numbers, side in matches)
    ids = _ids(table, table.optional_column(matches, "id"))
    rates = None if rate is None else _rates(table, rate, numbers[rate])
    times = _times(table, matches, day_first)
    _fill_named_places(table, matches, ends, country, places)
    loads = Loads(ends[0], ends[1], ids=ids, rate=rates, **times)
    if len(far := np.flatnonzero(loads.miles > _LONGEST_MILES)):
        notice(
            f"{table.name}, row {table.row_numbers[far[0]]}: the load runs "
            f"{loads.miles[far[0]]:,.0f} miles, and {len(far):,} in all run over "
            f"{_LONGEST_MILES:,}; check their places, and the signs of their coordinates"
        )
    return loads


def _matches(table: Table, columns: Mapping[str, str]) -> Matches:
    """The columns to read. A form of place that the user maps outranks those that were found."""
    known_keywords("columns", columns, LOAD_FIELDS)
    mapped = {SYNONYMS.get(name, name): header for name, header in columns.items()}
    found = recognise_loads(table.headers)
    for side in SIDES:
        if mapped.get("lane"):
            found = {name: each for name, each in found.items() if not name.startswith(side)}
        elif mapped.get(side):
            for axis in _AXES:
                found.pop(f"{side}_{axis}", None)
    matches = table.match(found, mapped)
    for side in SIDES:
        absent = [name for axis in _AXES if (name := f"{side}_{axis}") not in matches]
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


def _coordinates(table: Table, pair: list[int], numbers: dict[int, Floats], named: bool) -> Floats:
    """One end's (n, 2) points. With a `named` place to fall back on, a row may have none."""
    points = np.column_stack([numbers[column] for column in pair])
    points[(points == 0).all(axis=1)] = np.nan  # how exports say that a place was not found
    for row, axis in np.argwhere(np.abs(points) > (90, 180)):
        end = (90, 180)[axis]
        raise table.error(
            row,
            pair[axis],
            f"is not a {_AXES[axis]}; give degrees from -{end} to {end}, and check that latitude "
            "and longitude are not swapped",
        )
    for row, axis in np.argwhere(np.isnan(points)):
        if not named or not np.isnan(points[row]).all():
            fault = "is no place" if plain(table.rows[row][pair[axis]]) else "is empty"
            raise table.error(row, pair[axis], f"{fault}; give the {_AXES[axis]} in degrees")
    return points


def _fill_named_places(
    table: Table,
    matches: Matches,
    ends: Floats,
    country: str | None,
    places: Mapping[str, Any] | None,
) -> None:
    """Look up every end that has no point yet."""
    cells: dict[str, tuple[int, int]] = {}
    wanted = []
    for end, side in enumerate(SIDES):
        if rows := np.flatnonzero(np.isnan(ends[end, :, 0])).tolist():
            column, texts = _place_texts(table, matches, side)
            wanted += [(row, end, column, texts[row]) for row in rows]
    for row, end, column, text in sorted(wanted):
        if not text:
            raise table.error(
                row, column, f"gives no {SIDES[end]}; name a place, or delete the row"
            )
        cells.setdefault(text, (row, column))
    points = locate(
        cells, lambda text: f"{table.name}, {table.where(*cells[text])}", country, places
    )
    for row, end, _, text in wanted:
        ends[end, row] = points[text]


def _place_texts(table: Table, matches: Matches, side: str) -> tuple[int, list[str]]:
    """The column that names one end of the loads, and each row's `city, state, country`."""
    column = table.column(matches, side if side in matches else "lane")
    if side not in matches:
        return column, [
            _lane(table, row, column)[side != "origin"] for row in range(len(table.rows))
        ]
    texts = ["" if text.casefold() in MISSING else text for text in table.texts(column)]
    for part in ("state", "country"):
        if (name := f"{side}_{part}") in matches:
            texts = list(map(_qualified, texts, table.texts(table.column(matches, name))))
    return column, texts


def _qualified(place: str, area: str) -> str:
    repeated = "," in place and place.rpartition(",")[2].strip().casefold() == area.casefold()
    return place if not place or repeated or area.casefold() in MISSING else f"{place}, {area}"


def _lane(table: Table, row: int, column: int) -> list[str]:
    text = plain(table.rows[row][column])
    stops = next((arrow.split(text) for arrow in _ARROWS if arrow.search(text)), [])
    if len(stops) != 2:
        raise table.error(
            row, column, "is not a lane of two places; write it as 'Dallas, TX -> Houston, TX'"
        )
    return [stop.strip() for stop in stops]


def _ids(table: Table, column: int | None) -> list[str] | None:
    if column is None or not any(texts := table.texts(column)):
        return None
    first: dict[str, int] = {}
    for row, text in enumerate(texts):
        name = re.sub(r"^(\d+)\.0$", r"\1", text) or f"row{table.row_numbers[row]}"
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
    return rates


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
