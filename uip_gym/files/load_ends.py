"""Where a table's loads start and end: coordinates, named places and lanes."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from uip_gym.files.load_columns import PLACE_LIST, SIDES
from uip_gym.support.arrays import Floats
from uip_gym.support.checks import InputError, show
from uip_gym.tables.amounts import MISSING, Kind, read_numbers
from uip_gym.tables.header import open_table
from uip_gym.tables.places import Located, locate
from uip_gym.tables.sheets import MAX_ROWS
from uip_gym.tables.table import Matches, Table, plain
from uip_gym.tables.text import notice, setting

AXES: tuple[Kind, Kind] = ("latitude", "longitude")

Places = Mapping[str, Any] | str | os.PathLike[str]

_ARROWS = (
    re.compile(r"-+>|=+>|>+|[→⇒➔➜]"),
    re.compile(r" to ", re.IGNORECASE),
    re.compile(r" [-|/] |[\N{EN DASH}\N{EM DASH}]|(?<=[, _][A-Za-z]{2})[-|/:]"),
)
_ANTARCTIC = -60.0
_LISTED = 20  # places or rows that one message names


def lane_columns(table: Table) -> list[int]:
    """The columns whose first cells are all lanes with an arrow, whatever their header."""
    lane = re.compile(r"[^>]+(->|=>|→)[^>]+")
    return [
        column
        for column in range(len(table.headers))
        if table.preview
        and all(column < len(row) and lane.fullmatch(row[column]) for row in table.preview[:3])
    ]


def coordinates(
    table: Table, pair: list[int], numbers: dict[int, Floats], *, optional: bool
) -> Floats:
    """The (n, 2) points in a pair of columns. If they are `optional`, a row may have none."""
    points = np.column_stack([numbers[column] for column in pair])
    points[(points == 0).all(axis=1)] = np.nan  # how exports say that a place was not found
    swapped = "check that latitude and longitude are not swapped"
    for row, axis in np.argwhere(np.abs(points) > (90, 180)):
        end = (90, 180)[axis]
        complaint = f"is not a {AXES[axis]}; give degrees from -{end} to {end}, and {swapped}"
        raise table.error(row, pair[axis], complaint)
    for row, axis in np.argwhere(np.isnan(points)):
        if not optional or not np.isnan(points[row]).all():
            fault = "is no place" if plain(table.rows[row][pair[axis]]) else "is empty"
            raise table.error(row, pair[axis], f"{fault}; give the {AXES[axis]} in degrees")
    for row in np.flatnonzero(points[:, 0] < _ANTARCTIC)[:1].tolist():
        notice(table.about(row, pair[0], f"is a latitude in Antarctica; {swapped}"))
    return points


def fill_named_places(
    table: Table,
    matches: Matches,
    ends: Floats,
    country: str | None,
    places: Places | None,
    *,
    skip_unknown: bool,
) -> None:
    """Look up each of the (2, n, 2) ends that is NaN. With `skip_unknown`, some may stay so."""
    given = _place_list(places)
    wanted = []
    for end, side in enumerate(SIDES):
        rows = np.flatnonzero(np.isnan(ends[end, :, 0])).tolist()
        if rows and (side in matches or "lane" in matches):
            column, texts = _place_texts(table, matches, side, rows)
            wanted += [(row, end, column, text) for row, text in zip(rows, texts, strict=True)]
    cells: dict[str, tuple[int, int]] = {}
    for row, end, column, text in sorted(wanted):
        if text:
            cells.setdefault(text, (row, column))
        elif not skip_unknown:
            complaint = f"gives no {SIDES[end]}; name a place, or delete the row"
            raise table.error(row, column, complaint)
    found = locate(cells, country, given)
    unknown = [text for text in cells if text in found.faults]
    if unknown and not skip_unknown:
        raise _unknown_error(table, cells[unknown[0]], unknown, found)
    if found.guesses:
        taken = "; ".join(f"{show(text)} as {town}" for text, town in found.guesses.items())
        notice(
            f"{table.name}, {table.where(*cells[next(iter(found.guesses))])}: some places have "
            f"namesakes or go by another name. Read {taken}. Correct any with "
            f"{setting('places', 'places.csv')}, a table of place, latitude and longitude"
        )
    for row, end, _, text in wanted:
        ends[end, row] = found.points.get(text, np.nan)
    if lost := np.flatnonzero(np.isnan(ends).any(axis=(0, 2))).tolist():
        _report_lost(table, lost, unknown)


def _unknown_error(
    table: Table, cell: tuple[int, int], texts: list[str], found: Located
) -> InputError:
    first, *others = texts
    more = f" {len(others):,} more cannot be placed: {_some(others)}." if others else ""
    return InputError(
        f"{table.name}, {table.where(*cell)}: {show(first)} {found.faults[first]()}.{more} Or pass "
        f"a table of place, latitude and longitude with {setting('places', 'places.csv')}, or "
        f"leave such loads out with {setting('skip_unknown', True)}"
    )


def _report_lost(table: Table, rows: list[int], unknown: list[str]) -> None:
    numbers = _some([table.row_numbers[row] for row in rows])
    if len(rows) == len(table.rows):
        raise InputError(
            f"{table.name}: no load has two known places; leave skip_unknown out to see why"
        )
    notice(
        f"{table.name}: left out {len(rows):,} of {len(table.rows):,} loads for a missing or "
        f"unknown place, in rows {numbers}" + (f". Unknown: {_some(unknown)}" if unknown else "")
    )


def _some(values: list[str] | list[int]) -> str:
    rest = f" and {len(values) - _LISTED:,} more" if len(values) > _LISTED else ""
    return ", ".join(map(show, values[:_LISTED])) + rest


def _place_texts(
    table: Table, matches: Matches, side: str, rows: list[int]
) -> tuple[int, list[str]]:
    """The column that names one end of the loads, and these rows' `city, state, country`."""
    column = table.column(matches, side if side in matches else "lane")
    if side not in matches:
        return column, [_lane(table, row, column)[side != "origin"] for row in rows]
    texts = _with_areas(table, matches, column, f"{side}_")
    return column, [texts[row] for row in rows]


def _with_areas(table: Table, matches: Matches, column: int, prefix: str) -> list[str]:
    texts = ["" if text.casefold() in MISSING else text for text in table.texts(column)]
    for name in (f"{prefix}state", f"{prefix}country"):
        if name in matches:
            texts = list(map(_qualified, texts, table.texts(table.column(matches, name))))
    return texts


def _qualified(place: str, area: str) -> str:
    repeated = "," in place and place.rpartition(",")[2].strip().casefold() == area.casefold()
    return place if not place or repeated or area.casefold() in MISSING else f"{place}, {area}"


def _lane(table: Table, row: int, column: int) -> list[str]:
    text = plain(table.rows[row][column])
    if text.casefold() in MISSING:
        return ["", ""]
    stops = next((arrow.split(text) for arrow in _ARROWS if arrow.search(text)), [])
    if len(stops) != 2:
        raise table.error(
            row, column, "is not a lane of two places; write it as 'Dallas, TX -> Houston, TX'"
        )
    return [stop.strip() for stop in stops]


def _place_list(places: Places | None) -> Mapping[str, Any]:
    """The user's own places: a dict, or a table of each place with its coordinates."""
    if places is None or isinstance(places, Mapping):
        return places or {}
    if not isinstance(places, str | os.PathLike):
        raise InputError(
            f'places is {show(places)}; give a file, or a dict such as {{"Yard": [32.8, -96.8]}}'
        )
    table = open_table(places, PLACE_LIST.match)
    matches = PLACE_LIST.match(table.headers)
    if missing := [name for name in ("place", *AXES) if name not in matches]:
        raise table.header_error(f"no column is headed {missing[0]!r}; add it")
    table.read(MAX_ROWS, "places")
    column, *pair = (table.column(matches, name) for name in ("place", *AXES))
    numbers = read_numbers(table, dict(zip(pair, AXES, strict=True)), None)
    points = coordinates(table, pair, numbers, optional=False).tolist()
    given: dict[str, list[float]] = {}
    for row, text in enumerate(_with_areas(table, matches, column, "")):
        if given.setdefault(text, points[row]) != points[row]:
            raise table.error(row, column, "is listed above at another point; keep one row")
    return given
