"""From the text of a place, such as `Ft Worth, Texas 76102`, to its latitude and longitude."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, NamedTuple

from uip_gym.support.checks import InputError, finite_array, show
from uip_gym.tables.areas import Area, fold
from uip_gym.tables.gazetteer import WORLD, Gazetteer, Town, gazetteer
from uip_gym.tables.text import setting

Point = tuple[float, float]

_POINT = re.compile(r"[(\[]?([-+]?\d+(?:\.\d+)?)(?:, ?|; ?| )([-+]?\d+(?:\.\d+)?)[)\]]?")
_POSTCODE = re.compile(r"\b\d{3,6}(-\d{3,4}|xx)?\b|\b[a-z]\d[a-z] ?\d[a-z]\d\b", re.IGNORECASE)
_CODE = re.compile(r"[A-Z]{2}")
_SAME_TOWN_MILES = 10.0
_DOMINANT = 10  # a town this many times the size of its namesakes is taken, with a warning


class _Query(NamedTuple):
    city: str
    areas: tuple[Area, ...]  # every meaning of the state or country; none if that is unknown


class Located(NamedTuple):
    """What became of each text."""

    points: dict[str, Point]
    guesses: dict[str, str]  # the town that was taken, where another could be meant
    faults: dict[str, Callable[[], str]]  # why there is no point, worked out only if it is shown


def locate(texts: Iterable[str], country: str | None, places: Mapping[str, Any]) -> Located:
    """The point of each text.

    `country` is the country of places that name none. `places` gives any text a point or another
    text.
    """
    if country is not None and not isinstance(country, str):
        raise InputError(f"country is {show(country)}; give a name or a code, such as 'US'")
    given = _given(places)
    result, named = Located({}, {}, {}), {}
    for text in texts:
        meant = given.get(_key(text), text)
        if isinstance(meant, str) and (pair := _POINT.fullmatch(meant)):
            meant = (float(pair[1]), float(pair[2]))
        if isinstance(meant, str):
            named[text] = meant
        elif abs(meant[0]) > 90 or abs(meant[1]) > 180 or meant == (0, 0):
            result.faults[text] = partial(_no_point, meant)
        else:
            result.points[text] = meant
    if named:
        _look_up(gazetteer(), named, country, result)
    return result


def _key(text: str) -> str:
    return fold(text) if re.search(r"[^\W\d]", text) else text


def _given(places: Mapping[str, Any]) -> dict[str, str | Point]:
    given: dict[str, str | Point] = {}
    for text, meant in places.items():
        if not isinstance(meant, str):
            meant = tuple(finite_array(f"places[{text!r}]", meant, (2,)).tolist())
        given[_key(str(text))] = meant
    return given


def _look_up(towns: Gazetteer, named: dict[str, str], country: str | None, result: Located) -> None:
    within = None if country is None else _country(towns, country)
    if country is not None and within is None:
        raise InputError(f"unknown country {show(country)}; give a name or a code, such as 'US'")
    queries = {text: _query(towns, meant, within) for text, meant in named.items()}
    found = {
        query: {area: hits for area in query.areas if (hits := towns.find(query.city, area))}
        for query in queries.values()
    }
    # `CA` is California or Canada. The table's other places tell which.
    readings = Counter((query.areas, area) for query, hits in found.items() for area in hits)
    countries = Counter(
        code
        for hits in found.values()
        for code in {town.country for each in hits.values() for town in each}
    )
    for text, query in queries.items():
        if not found[query]:
            result.faults[text] = partial(_unknown, towns, query)
            continue
        support = {area: (readings[query.areas, area], countries[area[0]]) for area in found[query]}
        best = [area for area in support if support[area] == max(support.values())]
        if (within, "") in support:  # `PR` in Brazil is a state, and may still be Puerto Rico
            best = list(support)
        town, *rivals = _distinct(town for area in best for town in found[query][area])
        if rivals and (
            town.population < _DOMINANT * max(rivals[0].population, 500)
            or any(countries[rival.country] > countries[town.country] for rival in rivals)
        ):
            result.faults[text] = partial(_ambiguous, towns, [town, *rivals[:3]])
            continue
        unusual = any(readings[query.areas, area] > support[best[0]][0] for area in query.areas)
        unusual |= fold(named[text]) in towns.meanings  # `Texas` is also a town in Mexico
        if rivals or unusual or fold(query.city) not in fold(town.name):
            result.guesses[text] = towns.describe(town)
        result.points[text] = (town.latitude, town.longitude)


def _country(towns: Gazetteer, name: str) -> str | None:
    return next((code for code, state in towns.meanings.get(fold(name), ()) if not state), None)


def _query(towns: Gazetteer, text: str, country: str | None) -> _Query:
    """Split `[street,] city[, state][, country]`, where postcodes may stand anywhere."""
    parts = [part for part in re.split(r"[,;/()]", text.replace("_", " ")) if part.strip()]
    if len(parts) > 2 and re.search(r"\d", parts[0]) and fold(parts[1]) not in towns.meanings:
        del parts[0]
    parts = [bare for part in parts if (bare := _POSTCODE.sub("", part).strip())]
    if len(parts) > 2:
        own = _country(towns, parts[-1]) if len(parts) == 3 else None
        areas = _areas(towns, parts[1], own)
        return _Query(parts[0], tuple(area for area in areas if area[0] == own))
    if len(parts) == 2:
        if fold(parts[1]) not in towns.meanings and _CODE.fullmatch(parts[0]):
            parts.reverse()  # `TX, Dallas`
        return _Query(parts[0], _areas(towns, parts[1], country))
    words = re.sub(r"^([A-Z]{2}) ?- ?(.+)", r"\2 \1", "".join(parts)).split()  # `TX-Dallas`
    for count in (3, 2, 1):  # `Dallas TX`, but not `Port Washington`
        city, state = " ".join(words[:-count]), " ".join(words[-count:])
        areas = _areas(towns, state, country) if city and fold(state) in towns.meanings else ()
        if any(towns.find(city, area) for area in areas):
            return _Query(city, areas)
    return _Query("".join(parts), ((country, ""),) if country else (WORLD,))


def _areas(towns: Gazetteer, name: str, country: str | None) -> tuple[Area, ...]:
    """What a state's or a country's name may mean. Most countries' states have no names here."""
    areas = towns.meanings.get(fold(name), [])
    if inside := [area for area in areas if area[0] == country]:
        return tuple(inside)
    return tuple(areas) if country is None or country in ("US", "CA") else (*areas, (country, ""))


def _distinct(towns: Iterable[Town]) -> list[Town]:
    """Largest first, without those that are part of a larger one."""
    kept: list[Town] = []
    for town in sorted(towns, reverse=True):
        if all(_miles(town, other) > _SAME_TOWN_MILES for other in kept):
            kept.append(town)
    return kept


def _miles(one: Town, other: Town) -> float:
    east = (one.longitude - other.longitude) * math.cos(math.radians(one.latitude))
    return 69.1 * math.hypot(one.latitude - other.latitude, east)


def _no_point(point: Point) -> str:
    return (
        f"{'is no place' if point == (0, 0) else 'is off the Earth'}; give a latitude from -90 "
        "to 90, then a longitude from -180 to 180"
    )


def _ambiguous(towns: Gazetteer, namesakes: list[Town]) -> str:
    listed = " or ".join(map(towns.describe, namesakes))
    return f"could be {listed}; add its state or country, or write its coordinates in the cell"


def _unknown(towns: Gazetteer, query: _Query) -> str:
    if not query.city:
        return "names no town, and postcodes are not looked up; add the town"
    name_country = f"correct it, or name its country, as in {setting('country', 'DE')}"
    if not query.areas:
        return f"has an unknown state or country; {name_country}"
    if close := towns.similar(query.city, query.areas):
        return f"is not a known town; did you mean {towns.describe(close)}? Correct it"
    if elsewhere := towns.find(query.city, WORLD):
        return f"is not a known town there, unlike {towns.describe(max(elsewhere))}; {name_country}"
    return "is not a known town; correct it, or name a town nearby"
