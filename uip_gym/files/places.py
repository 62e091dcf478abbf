"""From the text of a place, such as `Ft Worth, Texas 76102`, to its latitude and longitude."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from uip_gym.checks import InputError, finite_array, show
from uip_gym.files.areas import Area, fold
from uip_gym.files.gazetteer import WORLD, Gazetteer, Town, gazetteer
from uip_gym.files.text import notice, setting

Point = tuple[float, float]

_POINT = re.compile(r"[(\[]?([-+]?\d+(?:\.\d+)?)(?:, ?|; ?| )([-+]?\d+(?:\.\d+)?)[)\]]?")
_POSTCODE = re.compile(r"\b\d{4,6}(-\d{4})?\b|\b[a-z]\d[a-z] ?\d[a-z]\d\b", re.IGNORECASE)
_SAME_TOWN_MILES = 10.0
_DOMINANT = 10  # a town this many times the size of its namesakes is taken, with a warning


class _Query(NamedTuple):
    city: str
    areas: tuple[Area, ...]  # every meaning of the state or country; none if that is unknown


def locate(
    texts: Iterable[str],
    where: Callable[[str], str],
    country: str | None,
    places: Mapping[str, Any] | None,
) -> dict[str, Point]:
    """The point of each text. `where` names the first cell that holds one, for messages.

    `country` is the country of places that name none. `places` gives any text a point or another
    text.
    """
    if country is not None and not isinstance(country, str):
        raise InputError(f"country is {show(country)}; give a name or a code, such as 'US'")
    given = _given(places)
    points, named = {}, {}
    for text in texts:
        meant = given.get(_key(text), text)
        if isinstance(meant, str) and (pair := _POINT.fullmatch(meant)):
            meant = (float(pair[1]), float(pair[2]))
        if isinstance(meant, str):
            named[text] = meant
        elif abs(meant[0]) > 90 or abs(meant[1]) > 180:
            raise InputError(
                f"{where(text)}: {show(meant)} is off the Earth; give a latitude from -90 to 90, "
                "then a longitude from -180 to 180"
            )
        else:
            points[text] = meant
    return points | (_look_up(gazetteer(), named, where, country) if named else {})


def _key(text: str) -> str:
    return fold(text) if re.search(r"[^\W\d]", text) else text


def _given(places: Mapping[str, Any] | None) -> dict[str, str | Point]:
    if places is not None and not isinstance(places, Mapping):
        raise InputError(f'places is {show(places)}; give a dict such as {{"Yard": [32.8, -96.8]}}')
    given: dict[str, str | Point] = {}
    for text, meant in (places or {}).items():
        if not isinstance(meant, str):
            meant = tuple(finite_array(f"places[{text!r}]", meant, (2,)).tolist())
        given[_key(str(text))] = meant
    return given


def _look_up(
    towns: Gazetteer, named: dict[str, str], where: Callable[[str], str], country: str | None
) -> dict[str, Point]:
    within = None if country is None else _country(towns, country)
    if country is not None and within is None:
        raise InputError(f"unknown country {show(country)}; give a name or a code, such as 'US'")
    queries = {text: _query(towns, meant, within) for text, meant in named.items()}
    found = {
        query: {area: hits for area in query.areas if (hits := towns.find(query.city, area))}
        for query in queries.values()
    }
    if unknown := [text for text, query in queries.items() if not found[query]]:
        raise InputError(f"{where(unknown[0])}: {_unknown(towns, unknown, queries[unknown[0]])}")
    # `CA` is California or Canada. The table's other places tell which.
    readings = Counter((query.areas, area) for query, hits in found.items() for area in hits)
    countries = Counter(
        code
        for hits in found.values()
        for code in {town.country for each in hits.values() for town in each}
    )
    points, guesses = {}, {}
    for text, query in queries.items():
        support = {area: (readings[query.areas, area], countries[area[0]]) for area in found[query]}
        best = [area for area in support if support[area] == max(support.values())]
        town, *rivals = _distinct(town for area in best for town in found[query][area])
        if rivals and (
            town.population < _DOMINANT * max(rivals[0].population, 500)
            or any(countries[rival.country] > countries[town.country] for rival in rivals)
        ):
            listed = " or ".join(towns.describe(each) for each in [town, *rivals[:3]])
            raise InputError(
                f"{where(text)}: {show(text)} could be {listed}; add its state or country, or "
                f"choose with {setting('places', {text: [town.latitude, town.longitude]})}"
            )
        unusual = any(readings[query.areas, area] > support[best[0]][0] for area in query.areas)
        if rivals or unusual or fold(query.city) not in fold(town.name):
            guesses[text] = f"{show(text)} as {towns.describe(town)}"
        points[text] = (town.latitude, town.longitude)
    if guesses:
        notice(
            f"{where(next(iter(guesses)))}: some places have namesakes or go by another name. "
            f"Read {'; '.join(guesses.values())}. "
            f"Correct any with {setting('places', {'NAME': 'CITY, STATE'})}"
        )
    return points


def _country(towns: Gazetteer, name: str) -> str | None:
    return next((code for code, state in towns.meanings.get(fold(name), ()) if not state), None)


def _query(towns: Gazetteer, text: str, country: str | None) -> _Query:
    """Split `[street,] city[, state][, country]`, where postcodes may stand anywhere."""
    parts = [part for part in re.split(r"[,;/()]", text) if part.strip()]
    if len(parts) > 2 and re.search(r"\d", parts[0]) and fold(parts[1]) not in towns.meanings:
        del parts[0]
    parts = [bare for part in parts if (bare := _POSTCODE.sub("", part).strip())]
    if len(parts) > 2:
        country = _country(towns, parts.pop())
        if country is None or len(parts) > 2:
            return _Query(text, ())
    if len(parts) == 2:
        return _Query(parts[0], _areas(towns, parts[1], country))
    words = "".join(parts).split()
    for count in (3, 2, 1):  # `Dallas TX`, but not `Port Washington`
        city, state = " ".join(words[:-count]), " ".join(words[-count:])
        areas = _areas(towns, state, country) if city and fold(state) in towns.meanings else ()
        if any(towns.find(city, area) for area in areas):
            return _Query(city, areas)
    return _Query(" ".join(words), ((country, ""),) if country else (WORLD,))


def _areas(towns: Gazetteer, name: str, country: str | None) -> tuple[Area, ...]:
    """What a state's or a country's name may mean. Most countries' states have no names here."""
    areas = towns.meanings.get(fold(name), [])
    if inside := [area for area in areas if area[0] == country]:
        return tuple(inside)
    return tuple(areas) if areas or country in (None, "US", "CA") else ((country or "", ""),)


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


def _unknown(towns: Gazetteer, texts: list[str], query: _Query) -> str:
    close = towns.similar(query.city, query.areas)
    if not query.areas:
        fault = f"has an unknown state or country; correct it, pass {setting('country', 'CODE')}"
    elif close:
        fault = f"is not a known town; did you mean {towns.describe(close)}? Correct it"
    else:
        fault = "is not a known town; correct it, name a town nearby"
    more = f". {len(texts) - 1:,} more are unknown: {show(texts[1:])}" if texts[1:] else ""
    point = setting("places", {texts[0]: "LATITUDE, LONGITUDE"})
    return f"{show(texts[0])} {fault}, or pass {point}{more}"
