"""US ZIP codes and postal towns, from the `zipcodes` package of the `places` extra.

Freight is addressed by them, and many are too small for the gazetteer, or are no town at all.
"""

from __future__ import annotations

import functools
import statistics
from collections.abc import Sequence
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from uip_gym.tables.areas import fold
from uip_gym.tables.gazetteer import Town
from uip_gym.tables.town_cache import kept

_Records = Sequence[dict[str, Any]]
_KEPT = "city state lat long acceptable_cities unacceptable_cities"


def installed() -> bool:
    """Whether the package is there. An earlier install of the extra lacks it, and still works."""
    return find_spec("zipcodes") is not None


@functools.cache
def zip_town(code: str) -> Town | None:
    """The centre of a ZIP code, or of all those that start with three digits."""
    if not installed():
        return None
    zipcodes = import_module("zipcodes")
    records = _placed(zipcodes.matching(code) if len(code) == 5 else zipcodes.similar_to(code))
    return _town(records[0]["city"], records) if records else None


def post_offices(name: str, state: str) -> list[Town]:
    """The towns whose mail goes by this name: in a state, or in any if `state` is ""."""
    return _towns(name, state, own=True)


def served_places(name: str, state: str) -> list[Town]:
    """The places of this name whose mail goes by the name of another town."""
    return _towns(name, state, own=False)


def _towns(name: str, state: str, *, own: bool) -> list[Town]:
    offices = _index(state).get((fold(name), own), {})
    return [_town(name, records) for records in offices.values()]


@functools.cache
def _index(state: str) -> dict[tuple[str, bool], dict[tuple[str, str], list[dict[str, Any]]]]:
    """ZIP codes by a name and whether it is their own, and then by their post office."""
    if not installed():
        return {}
    zipcodes, folded = import_module("zipcodes"), functools.cache(fold)
    index: dict[tuple[str, bool], dict[tuple[str, str], list[dict[str, Any]]]] = {}

    def look_up() -> list[dict[str, Any]]:
        records = _placed(zipcodes.filter_by(state=state) if state else zipcodes.list_all())
        return [{key: record[key] for key in _KEPT.split()} for record in records]

    for record in kept(f"zip-codes-{zipcodes.__version__}", fold(state) or "all", look_up):
        for name in (record["city"], *record["acceptable_cities"], *record["unacceptable_cities"]):
            offices = index.setdefault((folded(name), name == record["city"]), {})
            offices.setdefault((record["city"], record["state"]), []).append(record)
    return index


def _placed(records: _Records) -> _Records:
    """Military codes have no place, and are listed at latitude 0."""
    return [each for each in records if float(each["lat"] or 0)]


def _town(name: str, records: _Records) -> Town:
    latitude, longitude = (
        round(statistics.median(float(each[axis]) for each in records), 4)
        for axis in ("lat", "long")
    )
    names = {
        other
        for each in records
        for other in (each["city"], *each["acceptable_cities"], *each["unacceptable_cities"])
    }
    return Town(0, name, latitude, longitude, "US", records[0]["state"], "\n".join(sorted(names)))
