"""From a place as a table names it to its latitude and longitude."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, NamedTuple

from uip_gym.support.checks import InputError, finite_array, missing_extra, show
from uip_gym.tables import postal
from uip_gym.tables.addresses import Address, Place, country_code, has_postcode, parse_address
from uip_gym.tables.areas import Area, fold
from uip_gym.tables.gazetteer import WORLD, Gazetteer, Town, gazetteer
from uip_gym.tables.text import setting
from uip_gym.tables.town_cache import no_collecting

Point = tuple[float, float]

_POINT = re.compile(r"[(\[]?([-+]?\d+(?:\.\d+)?)°?(?:, ?|; ?| )([-+]?\d+(?:\.\d+)?)°?[)\]]?")
_WKT_POINT = re.compile(r"POINT ?\(([-+]?[\d]+(?:\.\d+)?) ([-+]?\d+(?:\.\d+)?)\)", re.IGNORECASE)
_KIND_OF_TOWN = re.compile(  # `Cranbury Township`, `Town of Tonawanda`
    r"^(charter township|township|town|city|village|borough) of "
    r"| (charter township|township|twp\.?|town|city|village|borough|boro)$",
    re.IGNORECASE,
)
_SAME_TOWN_MILES = 10.0
_ZIP_MILES = 50.0  # a ZIP code lies this near the centre of its town
_CITY = 100_000
_DOMINANT = 10  # a town this many times the size of its namesakes is taken, with a warning


class Located(NamedTuple):
    """What became of each place."""

    points: dict[Place, Point]
    guesses: dict[Place, str]  # the town that was taken, where another could be meant
    far_zips: dict[Place, str]  # where a ZIP code lies that is far from its town
    unused_codes: dict[Place, str]  # the town taken, though a postcode might mean a namesake
    bare_zips: set[Place]  # those read as ZIP codes, although nothing says that they are in the US
    faults: dict[Place, Callable[[], str]]  # why there is no point, worked out only if it is shown


def point_in(text: str) -> Point | None:
    """The degrees in `32.78, -96.81`, or in a map program's `POINT (-96.81 32.78)`."""
    if pair := _POINT.fullmatch(text):
        return float(pair[1]), float(pair[2])
    return (float(pair[2]), float(pair[1])) if (pair := _WKT_POINT.fullmatch(text)) else None


def on_earth(point: Point) -> bool:
    """Whether degrees are a place. Exports write `0, 0` for one that was not found."""
    return abs(point[0]) <= 90 and abs(point[1]) <= 180 and point != (0, 0)


def locate(places: Iterable[Place], country: str | None, own: Mapping[str, Any]) -> Located:
    """The point of each place.

    `country` is the country of places that name none. `own` gives any text a point or another text.
    """
    if country is not None and not isinstance(country, str):
        raise InputError(f"country is {show(country)}; give a name or a code, such as 'US'")
    given = _given(own)
    result, named = Located({}, {}, {}, {}, set(), {}), {}
    for place in places:
        meant = given.get(_key(place.text), place.text)
        point = point_in(meant) if isinstance(meant, str) else meant
        if point is None:
            named[place] = place if meant is place.text else Place(str(meant))
        elif on_earth(point):
            result.points[place] = point
        else:
            result.faults[place] = partial(_no_point, point)
    if named:
        with no_collecting():
            search = _Search(gazetteer(), named, country)
        for place in named:
            search.settle(place, result)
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


class _Search:
    """The towns that each of a table's places could be. Together they settle each other's doubts.

    Attributes:
        found: the towns of each address, by the area that it was taken to name.
        lists_states: whether most places are the bare names of states or countries.
        readings: how often a state's text, such as `CA`, has a town under each of its meanings.
        countries: how many addresses have a town in each country.
        state_codes: GeoNames' code of a state that has no name here, by the text that names it.
    """

    def __init__(self, towns: Gazetteer, named: dict[Place, Place], country: str | None) -> None:
        self.towns, self.named = towns, named
        self.country = None if country is None else country_code(towns, country)
        if country is not None and self.country is None:
            raise InputError(
                f"unknown country {show(country)}; give a name or a code, such as 'US'"
            )
        self.addresses = {
            place: parse_address(towns, meant, self.country) for place, meant in named.items()
        }
        self.found = {
            address: {area: hits for area in address.areas if (hits := self._find(address, area))}
            for address in self.addresses.values()
        }
        self.readings: Counter[tuple[tuple[Area, ...], Area]] = Counter()
        self.countries: Counter[str] = Counter()
        self.state_codes: dict[str, Counter[Area]] = {}
        for address, found in self.found.items():
            self.readings.update((address.areas, area) for area in found)
            states = {(town.country, town.state) for hits in found.values() for town in hits}
            self.countries.update({country for country, _ in states})
            if len(states) == 1 and self._has_nameless_state(address):
                self.state_codes.setdefault(fold(address.state), Counter()).update(states)
        bare = sum(bool(self._bare_area(place, is_city_too=False)) for place in named)
        self.lists_states = bare > 1 and 2 * bare >= len(named)

    def settle(self, place: Place, result: Located) -> None:
        """Give a place its point, or else its fault."""
        address = self.addresses[place]
        if area := self._bare_area(place, is_city_too=self.lists_states):
            result.faults[place] = partial(_no_town, area)
            return
        candidates, doubtful = self._candidates(address)
        if (zone := self._zip_zone(address)) is not None:
            hits = [town for each in self.found[address].values() for town in each]
            if near := [town for town in hits if _miles(town, zone) < _ZIP_MILES]:
                candidates, doubtful = _distinct(near), False
                if len(candidates) > 1:
                    candidates = [min(candidates, key=partial(_miles, zone))]
            elif self._trusts(address, zone, is_only_clue=len(candidates) != 1):
                candidates, doubtful = [zone], False
                if not address.town and self.country is None and address.areas == (WORLD,):
                    result.bare_zips.add(place)
            elif candidates and candidates[0].country == "US":
                result.far_zips[place] = self.towns.describe(zone)
        if len(candidates) != 1:
            why = partial(self._ambiguous, candidates[:4]) if candidates else self._unknown
            result.faults[place] = partial(why, address)
            return
        town = candidates[0]
        doubtful |= fold(self.named[place].text) in self.towns.meanings  # `Singapore`
        is_unused = (zone is None or town.country != "US") and has_postcode(self.named[place])
        if is_unused and self._namesakes(address, town):
            result.unused_codes[place] = self.towns.describe(town)
        if doubtful or fold(address.town) not in fold(town.name):
            result.guesses[place] = self.towns.describe(town)
            if self._has_nameless_state(address) and fold(address.state) not in self.state_codes:
                result.guesses[place] += f", since the state {address.state!r} is not known by name"
        result.points[place] = (town.latitude, town.longitude)

    def _bare_area(self, place: Place, *, is_city_too: bool) -> str:
        """The state or country that a place names, if it names no town in it.

        A code such as `PA` is never a town. A name is one only if it is a large city's own, as
        `New York` and `Singapore` are. With `is_city_too`, those name areas as well.
        """
        address, meant = self.addresses[place], self.named[place]
        areas = self.towns.meanings.get(fold(address.town), [])
        areas = [area for area in areas if self.country in (None, area[0])]
        if not areas or address.zip_code or meant.state:
            return ""
        if address.state and not any(area[1] and (area[0], "") in address.areas for area in areas):
            return ""  # `Indiana, PA` and `Lebanon, TN`, but not `Texas, USA`
        towns = (town for found in self.found[address].values() for town in found)
        is_city = len(fold(address.town)) > 3 and any(
            town.population >= _CITY and fold(address.town) in fold(town.name) for town in towns
        )
        if is_city and not is_city_too:
            return ""
        area = max(areas, key=lambda area: (area[0] == (self.country or "US"), bool(area[1])))
        return f"the {'state' if area[1] else 'country'} {self.towns.area_name(area)}"

    def _namesakes(self, address: Address, town: Town) -> bool:
        """Whether another town of its area has this name, or one that starts with it."""
        others = self.towns.starting_with(address.town, (town.country, ""))
        is_in_state = any(area[1] for area in self.found[address])
        rivals = [each for each in others if not is_in_state or each.state == town.state]
        return any(_miles(town, each) > _SAME_TOWN_MILES for each in rivals)

    def _find(self, address: Address, area: Area) -> list[Town]:
        """The gazetteer's towns, then US postal ones, then both without a word like `Twp`."""
        for name in dict.fromkeys((address.town, _KIND_OF_TOWN.sub("", address.town))):
            hits = self.towns.find(name, area) if name else []
            if area[0] == "US" and name and not any(fold(t.name) == fold(name) for t in hits):
                offices = postal.post_offices(name, area[1])
                # A post office of that very name outranks a far town that once went by it.
                if offices and (not hits or (area[1] and not _any_near(hits, offices))):
                    return offices
                hits = hits or postal.served_places(name, area[1])
            if hits:
                return hits
        return []

    def _candidates(self, address: Address) -> tuple[list[Town], bool]:
        """The town of an address, or its rival namesakes, and whether a lone one is a guess."""
        if not (found := self.found[address]):
            return [], False
        support = {
            area: (self.readings[address.areas, area], self.countries[area[0]]) for area in found
        }
        best = [area for area in support if support[area] == max(support.values())]
        if (self.country, "") in support:  # `PR` in Brazil is a state, and may be Puerto Rico
            best = list(support)
        town, *rivals = namesakes = _distinct(town for area in best for town in found[area])
        if not rivals:
            most = max(self.readings[address.areas, area] for area in address.areas)
            return namesakes, most > support[best[0]][0]
        if codes := self.state_codes.get(fold(address.state)):
            state = codes.most_common(1)[0][0]
            town, *rivals = [t for t in namesakes if (t.country, t.state) == state] or namesakes
        if not rivals or (
            town.population >= _DOMINANT * max(rivals[0].population, 500)
            and all(self.countries[t.country] <= self.countries[town.country] for t in rivals)
        ):
            return [town], True
        if len(best) == 1 and best[0][0] == "US" and best[0][1]:
            offices = postal.post_offices(address.town, best[0][1])
            return [t for t in namesakes if _any_near([t], offices)] or namesakes, True
        return [town, *rivals], True

    def _zip_zone(self, address: Address) -> Town | None:
        in_us = any(area == WORLD or area[0] == "US" for area in address.areas)
        return postal.zip_town(address.zip_code) if address.zip_code and in_us else None

    def _trusts(self, address: Address, zone: Town, *, is_only_clue: bool) -> bool:
        """Whether a ZIP code places an address. Five digits could be any country's postcode."""
        if not {WORLD, ("US", ""), ("US", zone.state)} & set(address.areas):
            return False
        if not address.town or fold(address.town) in map(fold, zone.other_names.split("\n")):
            return True
        return is_only_clue and address.areas != (WORLD,)

    def _has_nameless_state(self, address: Address) -> bool:
        meanings = self.towns.meanings.get(fold(address.state), ())
        return bool(address.state) and not set(meanings) >= set(address.areas)

    def _ambiguous(self, namesakes: list[Town], address: Address) -> str:
        listed = " or ".join(map(self.towns.describe, namesakes))
        if self._has_nameless_state(address):
            fix = (
                f"the states of that country, such as {address.state!r}, are not known by name, so"
            )
        elif len({(town.country, town.state) for town in namesakes}) == 1:
            fix = "they are in one state, so"
        else:
            fix = "no state was read with it, so add or map its state or country, or"
        return f"could be {listed}; {fix} write its coordinates in the cell"

    def _unknown(self, address: Address) -> str:
        elsewhere = max(self.towns.find(address.town, WORLD), default=None)
        example = setting("country", elsewhere.country if elsewhere else "DE")
        name_country = f"correct it, or name its country, as in {example}"
        if not address.areas:
            return f"has the unknown state or country {address.state!r}; {name_country}"
        if not postal.installed() and any(area[0] in ("", "US") for area in address.areas):
            return (
                f"is not known; {missing_extra('places', 'finding US postal towns and ZIP codes')}"
            )
        if not address.town:
            return "names no town, and is no US ZIP code of that place; add the town"
        if close := self.towns.similar(address.town, address.areas):
            return f"is not a known town; did you mean {self.towns.describe(close)}? Correct it"
        if elsewhere:
            there = self.towns.describe(elsewhere)
            return f"is not a known town there, unlike {there}; {name_country}"
        return "is not a known town; correct it, or name a town nearby"


def _distinct(towns: Iterable[Town]) -> list[Town]:
    """Largest first, without those that are part of a larger one."""
    kept: list[Town] = []
    for town in sorted(towns, reverse=True):
        if not _any_near([town], kept):
            kept.append(town)
    return kept


def _any_near(some: list[Town], others: list[Town]) -> bool:
    return any(_miles(one, other) <= _SAME_TOWN_MILES for one in some for other in others)


def _miles(one: Town, other: Town) -> float:
    east = (one.longitude - other.longitude) * math.cos(math.radians(one.latitude))
    return 69.1 * math.hypot(one.latitude - other.latitude, east)


def _no_town(area: str) -> str:
    return f"is {area}, which is too large to give miles; name the town, as in 'Dallas, TX'"


def _no_point(point: Point) -> str:
    return (
        f"{'is no place' if point == (0, 0) else 'is off the Earth'}; give a latitude from -90 "
        "to 90, then a longitude from -180 to 180"
    )
