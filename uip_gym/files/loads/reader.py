"""Reading a user's own table of loads."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from uip_gym.files.loads.columns import (
    AXES,
    SIDES,
    field_of,
    load_matches,
    recognise_any_loads,
)
from uip_gym.files.loads.ends import read_ends
from uip_gym.files.loads.facts import load_facts
from uip_gym.files.loads.load_table import LoadTable
from uip_gym.files.loads.own_places import Places
from uip_gym.files.loads.status import CANCELLED, read_equipment, read_status
from uip_gym.files.loads.times import Moment, read_times
from uip_gym.files.loads.unread import report_other_columns
from uip_gym.files.loads.values import (
    is_in_km,
    read_ids,
    read_miles,
    read_rates,
    read_shipper_prices,
    report_odd_lengths,
)
from uip_gym.support.arrays import Floats
from uip_gym.support.checks import InputError, show, strict_keywords
from uip_gym.tables.amounts import Kind, read_numbers
from uip_gym.tables.contents import header_words, unread_like
from uip_gym.tables.opening import LAYOUT_SETTINGS, TableSource, layout_of, open_table
from uip_gym.tables.reading import announce
from uip_gym.tables.sheets import MAX_ROWS
from uip_gym.tables.table import UNPLACED, Table
from uip_gym.tables.text import notice
from uip_gym.tables.totals import leave_out_totals
from uip_gym.tables.where import Where
from uip_gym.tables.wording import Matches
from uip_gym.trucking.geography import road_miles
from uip_gym.trucking.loads import Loads

_CELLS = ("decimal", "day_first", "country", "places", "skip_unknown", "start", "end")
CELL_SETTINGS = (*_CELLS, "windows")
READ_SETTINGS = (*LAYOUT_SETTINGS, *CELL_SETTINGS)

_EMPTY_MILES = re.compile(r"dead ?head|empty|\bdh|radius")


@strict_keywords
def read_loads(
    path: TableSource,
    *,
    columns: Mapping[str, str] | None = None,
    where: Where | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    country: str | None = None,
    places: Places | None = None,
    skip_unknown: bool = False,
    sheet: str | None = None,
    header_row: int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    start: Moment | None = None,
    end: Moment | None = None,
    windows: bool = False,
) -> Loads:
    """The loads of a table: one for each row, in order.

    Places are latitude and longitude columns, city and state columns, `Dallas, TX` in one cell, US
    ZIP codes, or a lane, `Dallas, TX -> Houston, TX`. Names and codes need the `places` extra. Ids,
    dates, pick-up windows, delivery appointments, equipment, rates and the shipper's prices are
    optional, and a bad one becomes unknown, with a warning. The layout is worked out from the file,
    and an error asks for what is ambiguous.

    Args:
        path: a CSV, TSV or xlsx file, a pandas or Polars DataFrame, or a dict of columns.
        columns: the header of any field, such as `{"origin": "Ship point"}`. `"#3"` is the third
            column, and `""` leaves a field unread. `{"miles": "Distance"}` prices the table's own
            miles, which otherwise are only compared with the estimate from the places.
        where: keep only some rows, as in `{"equipment": ["van", "reefer"], "status !=": "void"}`.
        day_first: whether 01/02/2026 is in February.
        decimal: the decimal mark, "." or ",".
        country: the country of places that name none.
        places: your own places, by the names that the loads use: a table with the columns `place`,
            `latitude` and `longitude`, or a dict that gives each a point or another name.
        skip_unknown: leave out, with a warning, the loads whose places are missing or not found.
        sheet: the workbook's sheet.
        header_row: the row of the header, counted from 1, or 0 if there is none.
        encoding: the code page of a text file.
        delimiter: the character between cells, or "tab".
        start: keep only the loads from this date on, such as "2026-03-02". A load's date is its
            deadline, or else its posting time.
        end: keep only the loads up to this time, or to the end of this day.
        windows: read a pick-up such as `08:00-14:00`, or a date with no time of day, as a window
            whose end is the deadline. By default the deadline is its start.
    """
    table = open_table(
        path,
        recognise_any_loads,
        columns=columns,
        where=where,
        sheet=sheet,
        header_row=header_row,
        encoding=encoding,
        delimiter=delimiter,
    )
    cells = (decimal, day_first, country, places, skip_unknown, start, end, windows)
    return loads_in(table, MAX_ROWS, columns or {}, *cells)


def read_load_table(source: TableSource, **settings: Any) -> LoadTable:
    """As `read_loads`, with windows, for a caller that heeds each load's status and currency."""
    table = open_table(source, recognise_any_loads, **layout_of(settings))
    cells = {name: settings[name] for name in CELL_SETTINGS if name in settings}
    cells.setdefault("windows", True)
    return _load_table(table, MAX_ROWS, settings.get("columns") or {}, **cells)


def loads_in(
    table: Table, most: int, columns: Mapping[str, str], *cells: Any, **named: Any
) -> Loads:
    """The loads of a table whose header has been found. Without a span, it has at most `most`.

    The other arguments are the `CELL_SETTINGS`.
    """
    return _load_table(table, most, columns, *cells, **named, only_loads=True).loads


def _load_table(
    table: Table,
    most: int,
    columns: Mapping[str, str],
    decimal: str | None = None,
    day_first: bool | None = None,
    country: str | None = None,
    places: Places | None = None,
    skip_unknown: bool = False,
    start: Moment | None = None,
    end: Moment | None = None,
    windows: bool = False,
    *,
    only_loads: bool = False,
) -> LoadTable:
    for name, switch in (("skip_unknown", skip_unknown), ("windows", windows)):
        if not isinstance(switch, bool):
            raise InputError(f"{name} is {show(switch)}; give true or false")
    matches = load_matches(table, columns)
    table.read(most if start is None and end is None else MAX_ROWS, "loads", skip=skip_unknown)
    default_ids = {number: f"load{k + 1}" for k, number in enumerate(table.row_numbers)}
    sides = (each for name, each in matches.items() if name.startswith((*SIDES, "lane")))
    leave_out_totals(table, [column for each in sides for column in each])
    mapped = set(map(field_of, columns))
    rate, miles, currency = _value_columns(table, matches, mapped)
    kinds: dict[int, Kind] = {
        table.column(matches, name): axis
        for side in SIDES
        for axis in AXES
        if (name := f"{side}_{axis}") in matches
    }
    price = table.optional_column(matches, "shipper_price")
    kinds |= {column: "money" for column in (rate, price) if column is not None}
    numbers = read_numbers(table, kinds, decimal, lenient=kinds)
    if miles is not None:
        numbers |= _distances(table, miles, decimal, priced="miles" in matches)

    times, chosen = read_times(table, matches, day_first, start, end, windows)
    numbers = {column: values[chosen] for column, values in numbers.items()}
    ends, doubts = read_ends(table, matches, numbers, country, places, skip_unknown=skip_unknown)
    placed = np.flatnonzero(~np.isnan(ends).any(axis=(0, 2)))
    if not placed.size:
        announce(table, "loads table", doubts)
        raise InputError(
            f"{table.name}: no load has two known places; check the columns that they are read "
            "from. `uip inspect` shows those, and why each place is unknown"
        )
    table.keep(placed.tolist(), UNPLACED)

    lengths, own_miles, rates, unit = road_miles(*ends[:, placed]), None, None, ""
    if miles in numbers:
        given = read_miles(table, miles, numbers[miles][placed], lengths, "miles" in matches)
        if "miles" in matches:
            lengths, own_miles = np.where(np.isnan(given), lengths, given), given
    report_odd_lengths(table, lengths)
    if rate is not None:
        rates, unit = read_rates(table, rate, numbers[rate][placed], lengths, currency)
    prices, their_unit = None, ""
    if price is not None:
        prices, their_unit = read_shipper_prices(table, price, numbers[price][placed], currency)
    status = read_status(table, matches)
    if only_loads:
        _report_unheeded(table, status, rate, unit)
    numbered = [default_ids[number] for number in table.row_numbers]
    loads = Loads(
        *ends[:, placed],
        posted=times.posted[placed],
        deadline=times.deadline[placed],
        rate=rates,
        miles=own_miles,
        ids=read_ids(table, table.optional_column(matches, "id"), numbered),
        earliest_pickup=times.earliest_pickup[placed],
        delivery=times.delivery[placed],
        equipment=read_equipment(table, matches),
        shipper_price=prices,
    )
    report_other_columns(table, matches, mapped)
    unit = unit or their_unit or "$"
    announce(table, "loads table", load_facts(loads, unit) | doubts)
    distance = "km" if miles is not None and is_in_km(table, miles) else "miles"
    covered = times.covered[placed]
    return LoadTable(loads, table, status, covered, unit.upper(), their_unit.upper(), distance)


def _report_unheeded(table: Table, status: np.ndarray, rate: int | None, currency: str) -> None:
    """Warn of what a `Loads` cannot hold."""
    for column in table.fields.get("status", [])[-1:]:
        complaint = (
            "marks a cancelled load. Only uip quote, fit and backtest leave those out; for the "
            "rest, delete such rows or choose the others with --where"
        )
        table.flag(np.flatnonzero(status == CANCELLED), column, complaint, "cancelled but kept")
    if rate is not None and currency not in ("", "$"):
        complaint = (
            f"is in {currency.upper()}; rates are not converted, but are shown as dollars except "
            "by uip quote, fit and backtest"
        )
        notice(table.about(0, rate, complaint))


def _value_columns(
    table: Table, matches: Matches, mapped: set[str]
) -> tuple[int | None, int | None, int | None]:
    """The columns of the rate, the distance and the rate's currency, where there are any."""
    rate, miles, currency = (
        table.optional_column(matches, k) for k in ("rate", "miles", "currency")
    )
    if "miles" not in mapped:
        distances = unread_like(table, "distance")
        miles = next(
            (k for k in distances if not _EMPTY_MILES.search(header_words(table, k))), None
        )
        table.fields |= {} if miles is None else {"miles, only compared": [miles]}
    beside = rate if rate is not None else next(iter(matches.get("shipper_price", ())), None)
    if "currency" not in mapped and beside is not None:
        currency = min(
            unread_like(table, "currency"), key=lambda k: abs(k - beside - 1), default=None
        )
        table.fields |= {} if currency is None else {"currency": [currency]}
    return rate, miles, currency


def _distances(
    table: Table, column: int, decimal: str | None, *, priced: bool
) -> dict[int, Floats]:
    """A column that is only compared never stops the file."""
    try:
        return read_numbers(table, {column: "distance"}, decimal, lenient=[column])
    except InputError as error:
        if priced:
            raise
        notice(f"{error}. The column was not compared with the places")
        return {}
