"""Splitting the text of a place, such as `Ft Worth, Texas 76102`, into town, area and ZIP code."""

from __future__ import annotations

import re
from typing import NamedTuple

from uip_gym.tables.areas import Area, fold
from uip_gym.tables.gazetteer import WORLD, Gazetteer

_POSTCODE = re.compile(r"\b\d{3,6}(-\d{3,4}|xx)?\b|\b[a-z]\d[a-z] ?\d[a-z]\d\b", re.IGNORECASE)
_ZIP = re.compile(r"(?:^|\b)(?:(\d{5})(?:-\d{4})?|(\d{3})xx)\b(?!.*\d)", re.IGNORECASE)
_COUNTY = re.compile(r" (county|co\.?|parish)$", re.IGNORECASE)
_CODE = re.compile(r"[A-Z]{2}")
_US_TERRITORIES = ("PR", "GU", "VI", "AS", "MP")  # states in an address, countries in GeoNames


class Place(NamedTuple):
    """A place as a table gives it."""

    text: str  # with its state and country, as in `Dallas, TX`
    state: str = ""  # the cell of a state column, if there is one
    postcode: str = ""  # the cell of a postcode column


class Address(NamedTuple):
    """What to look up."""

    town: str
    areas: tuple[Area, ...]  # every meaning of the state or country; none if that is unknown
    state: str = ""  # as written
    zip_code: str = ""  # five digits, or the first three


def country_code(towns: Gazetteer, name: str) -> str | None:
    return next((code for code, state in towns.meanings.get(fold(name), ()) if not state), None)


def has_postcode(place: Place) -> bool:
    return bool(place.postcode or _POSTCODE.search(place.text))


def parse_address(towns: Gazetteer, place: Place, country: str | None) -> Address:
    """Split `[street,] town[, state][, country]`, where postcodes may stand anywhere."""
    parts = [part for part in re.split(r"[,;/()]", place.text.replace("_", " ")) if part.strip()]
    if len(parts) > 2 and re.search(r"\d", parts[0]) and fold(parts[1]) not in towns.meanings:
        del parts[0]
    found = _ZIP.search(place.postcode) or _ZIP.search(",".join(parts))
    zip_code = found[1] or found[2] if found else ""
    named = [bare for part in parts if (bare := _POSTCODE.sub("", part).strip())]
    if zip_code and named and _names_no_town(towns, parts[0], named[0]):
        named.insert(0, "")
    own = country_code(towns, named[2]) if len(named) == 3 else None
    address = _split(towns, named, own, country)
    if len(named) > 3 or not (
        address.areas and (own in (None, "US") or towns.find(address.town, address.areas[0]))
    ):
        address = _after_site(towns, named, country) or address
    areas = address.areas
    if place.state and fold(place.state) == fold(address.state):
        areas = _as_state(place.state, areas, (own, country, *_US_TERRITORIES))
    return address._replace(areas=areas, zip_code=zip_code)


def _after_site(towns: Gazetteer, parts: list[str], country: str | None) -> Address | None:
    """The town in `Acme plant, Dallas, TX[, USA]`, or in `Dallas, Dallas County, TX`."""
    own = country_code(towns, parts[-1]) if len(parts) > 3 else None
    if own and any(area[0] == own and area[1] for area in _areas(towns, parts[-2], own)):
        parts, country = parts[:-1], own
    if len(parts) < 3:
        return None
    areas = tuple(area for area in towns.meanings.get(fold(parts[-1]), ()) if area[1])
    areas = tuple(area for area in areas if area[0] == country) or areas
    town = parts[-3] if _COUNTY.search(parts[-2]) else parts[-2]
    return Address(town, areas, parts[-1]) if areas else None


def _names_no_town(towns: Gazetteer, first_part: str, first_name: str) -> bool:
    """As in `75201, Texas` and `TX 75201`."""
    alone = not _POSTCODE.sub("", first_part).strip() or len(first_name) <= 3
    return alone and fold(first_name) in towns.meanings


def _as_state(
    name: str, areas: tuple[Area, ...], given: tuple[str | None, ...]
) -> tuple[Area, ...]:
    """In a state column `CA` is never Canada. A country that is spelt out can mean nothing else."""
    states = tuple(area for area in areas if area[1] or area[0] in given)
    return states if len(fold(name)) <= 3 or any(area[1] for area in areas) else areas


def _split(towns: Gazetteer, parts: list[str], own: str | None, country: str | None) -> Address:
    if len(parts) > 2:
        areas = tuple(area for area in _areas(towns, parts[1], own) if area[0] == own)
        return Address(parts[0], areas, parts[1])
    if len(parts) == 2:
        town, state = parts
        if fold(state) not in towns.meanings and _CODE.fullmatch(town):
            town, state = state, town  # `TX, Dallas`
        return Address(town, _areas(towns, state, country), state)
    words = re.sub(r"^([A-Z]{2}) ?- ?(.+)", r"\2 \1", "".join(parts)).split()  # `TX-Dallas`
    for count in (3, 2, 1):  # `Dallas TX`, but not `Port Washington`
        town, state = " ".join(words[:-count]), " ".join(words[-count:])
        areas = _areas(towns, state, country) if town and fold(state) in towns.meanings else ()
        if any(towns.find(town, area) for area in areas):
            return Address(town, areas, state)
    whole = Address("".join(parts), ((country, ""),) if country else (WORLD,))
    is_state = len(words) > 1 and _CODE.fullmatch(words[-1]) and fold(words[-1]) in towns.meanings
    if is_state and not towns.find(whole.town, whole.areas[0]):  # `Flushing NY`
        return Address(" ".join(words[:-1]), _areas(towns, words[-1], country), words[-1])
    return whole


def _areas(towns: Gazetteer, name: str, country: str | None) -> tuple[Area, ...]:
    """What a state's or a country's name may mean. Most countries' states have no names here."""
    areas = towns.meanings.get(fold(name), [])
    if inside := [area for area in areas if area[0] == country]:
        return tuple(inside)
    return tuple(areas) if country is None or country in ("US", "CA") else (*areas, (country, ""))
