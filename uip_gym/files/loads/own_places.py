"""The user's own places, which outrank the gazetteer: a dict, or a table filled in by hand."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from uip_gym.files.loads.columns import AXES, PLACE_LIST
from uip_gym.support.checks import InputError, show
from uip_gym.tables.amounts import MISSING, read_numbers
from uip_gym.tables.opening import TableSource, is_table, open_table
from uip_gym.tables.places import on_earth
from uip_gym.tables.reading import announce, counted
from uip_gym.tables.sheets import MAX_ROWS
from uip_gym.tables.table import Table
from uip_gym.tables.wording import Matches

Places = TableSource


def own_places(places: Places | None) -> Mapping[str, Any]:
    """Each place's point, or the place that it is the same as. A row may give neither."""
    if places is None or (isinstance(places, Mapping) and not _has_columns(places)):
        return places or {}
    if not is_table(places):
        raise InputError(
            f'places is {show(places)}; give a table, or a dict such as {{"Yard": [32.8, -96.8]}}'
        )
    table = open_table(places, PLACE_LIST.match)
    matches = table.match(PLACE_LIST.match(table.headers), {})
    axes = () if "same_as" in matches and not matches.keys() & set(AXES) else AXES
    if missing := [name for name in ("place", *axes) if name not in matches]:
        raise table.header_error(f"no column is headed {missing[0]!r}; add it")
    table.read(MAX_ROWS, "places")
    column, pair = table.column(matches, "place"), {table.column(matches, a): a for a in axes}
    numbers = read_numbers(table, pair, None, optional=pair)
    others = filled_texts(table, table.column(matches, "same_as")) if "same_as" in matches else []
    given: dict[str, Any] = {}
    for row, text in enumerate(with_areas(table, matches, filled_texts(table, column), "")):
        meant: Any = tuple(float(values[row]) for values in numbers.values())
        if np.isnan(meant).all():
            meant = others[row] if others else ""
        elif not on_earth(meant):
            raise table.error(
                row,
                column,
                "has no point on Earth; give a latitude from -90 to 90, and a longitude from "
                "-180 to 180",
            )
        if meant and given.setdefault(text, meant) != meant:
            raise table.error(row, column, "is listed above at another point; keep one row")
    announce(table, "places table", {"places": counted(len(given), "place")})
    return given


def _has_columns(places: Mapping[str, Any]) -> bool:
    """Whether a dict's keys are the headers of a table, and not the names of places."""
    found = PLACE_LIST.match(list(map(str, places))).keys()
    return "place" in found and bool(found & {"latitude", "same_as"})


def filled_texts(table: Table, column: int) -> list[str]:
    """A column's cells, with "" for those such as `n/a`."""
    return ["" if text.casefold() in MISSING else text for text in table.texts(column)]


def with_areas(table: Table, matches: Matches, texts: list[str], prefix: str) -> list[str]:
    """Each row's `city, state, country`, from the columns whose fields start with `prefix`."""
    for name in (f"{prefix}state", f"{prefix}country"):
        if name in matches:
            texts = list(map(_qualified, texts, filled_texts(table, table.column(matches, name))))
    return texts


def _qualified(place: str, area: str) -> str:
    repeated = "," in place and place.rpartition(",")[2].strip().casefold() == area.casefold()
    return place if not place or repeated or not area else f"{place}, {area}"
