"""The headers under which exports give a load's places, dates, money, trailer, status and id."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

from uip_gym.support.checks import known_keywords
from uip_gym.tables.amounts import Kind
from uip_gym.tables.contents import header_words, looks_like, sample
from uip_gym.tables.dates import possible_dates
from uip_gym.tables.places import point_in
from uip_gym.tables.table import Table, column_setting
from uip_gym.tables.wording import Aliases, LooseAliases, Matches, plain, words


def _listed(text: str) -> list[str]:
    return text.split(", ")


def _joined(firsts: str, seconds: str) -> list[str]:
    """Each of the first words with each of the second, in either order."""
    pairs = [(first, second) for first in _listed(firsts) for second in _listed(seconds)]
    return [joined for a, b in pairs for joined in (f"{a} {b}", f"{b} {a}")]


SIDES = ("origin", "destination")
AXES: tuple[Kind, Kind] = ("latitude", "longitude")

_SIDE_WORDS = {
    "origin": "origin, orig, ori, org, o, pickup, pick, pu, from, ship from, source, src, start, "
    "loading, load, shipper, shipping, sender, collection, first pick, first pickup",
    "destination": "destination, dest, des, dst, d, dropoff, drop, delivery, deliver, del, to, "
    "ship to, end, unloading, unload, consignee, receiver, receiving, last drop, final drop",
}
_ALONE = {
    "origin": "origin, orig, from, ship from, pickup, source",
    "destination": "destination, dest, to, ship to, dropoff, drop, delivery",
}
_PLACE_WORDS = "city, town, city name, city state, city st, location, place"
_POINT_WORDS = "lat lon, lat lng, lat long, coordinates, coords"
_PART_WORDS = {
    "latitude": "latitude, lat, location lat",
    "longitude": "longitude, lon, lng, long, location lon, location lng",
    "state": "state, st, province, prov, state code, state province, state prov, state name, "
    "state abbr, state territory",
    "country": "country, country code, country name",
    "zip": "zip, zip code, postal code, postcode, postal, zip5, zip3",
}
_POSTED = "posted, post, posting, created, create, creation, tendered, tender, listed, order"
_PICKUP = "deadline, pickup, pu, ship, shipping, expected ship, planned pickup, "
_PICKUP += (
    "scheduled pickup, requested pickup, expiry, expiration, load, loading, collection, origin"
)
_WINDOWS = "pickup, pu, pickup window, pu window, window, availability, available, loading"
_DELIVERY = "delivery, del, deliver, dropoff, drop, unloading, destination"
_PICKUP_ALONE = re.compile(r"(pick ?up|pu|ships?|ready|avail(able)?)( (from|by|on))?")
_DATE = "date time, timestamp, at, date, on, dt, appointment, appt"


def _dated(events: str, alone: str) -> list[str]:
    return [*_joined(events, _DATE), *_listed(alone)]


def _window_end(ends: str) -> list[str]:
    """Headers of one end of a pick-up window, such as `latest pickup` or `PU start date`."""
    plain = _joined(_WINDOWS, ends)
    return [*plain, *(f"{name} {word}" for name in plain for word in _listed(f"{_DATE}, time"))]


_HEADERS = {
    "id": [
        *_joined("load, shipment, order", "id, number, no, num"),
        *_listed("id, reference, ref, ref no, reference id, reference number, load, shipment"),
    ],
    **{
        side: [
            *_joined(_SIDE_WORDS[side], _PLACE_WORDS),
            *_listed(_ALONE[side]),
            *_joined(_SIDE_WORDS[side], "address"),
        ]
        for side in SIDES
    },
    **{
        f"{side}_{part}": _joined(_SIDE_WORDS[side], known)
        for side in SIDES
        for part, known in (_PART_WORDS | {"point": _POINT_WORDS}).items()
    },
    "lane": _listed(
        "lane, lane name, lane description, route, od pair, city pair, origin destination"
    ),
    "posted": _dated(_POSTED, "posted, created, tendered"),
    "posted_time": _joined(_POSTED, "time"),
    "deadline": ["deadline", *_dated(_PICKUP, "expires, expiry, pickup by, pickup window, date")],
    "deadline_time": _joined(_PICKUP, "time"),
    "rate": _listed(
        "carrier rate, carrier pay, carrier cost, buy rate, rate, rate usd, total rate, "
        "loadboard rate, linehaul, linehaul rate, posted rate, base rate, cost, total cost, "
        "source price, price, pay"
    ),
}
# Fields whose headers must be spelt as one of these.
_EXACT = {
    "earliest_pickup": _window_end("earliest, early, start, open, opens"),
    "latest_pickup": _window_end("latest, late, end, close, closes, until"),
    "delivery": [
        *_joined(_DELIVERY, "appointment, appt, appointment time, appt time, appointment date"),
        *_joined(_DELIVERY, "appt date, window, deadline, date time, timestamp, at, date, dt"),
        *_listed("deliver by, delivery by, latest delivery, delivery latest"),
    ],
    "delivery_time": _joined(_DELIVERY, "time"),
    "covered": _joined("covered, cover, sourced, source, carrier booked", "at, date, time, on"),
    "shipper_price": [
        *_joined("shipper, customer, sell, client", "price, rate, charge, charges, total, pay"),
        *_listed("revenue, total revenue, bill rate, billed, book price"),
    ],
    "equipment": _listed(
        "equipment, equipment type, equip, equip type, eq, eq type, trailer type, truck type, "
        "vehicle type, body type, trailer"
    ),
    "status": _listed("status, load status, shipment status, order status"),
}
_ALIASES = Aliases(_HEADERS | _EXACT)
# Headers that count only where no other gives the field. Ids are never guessed.
_WEAKER = {
    "posted": _dated("quote, quoted, entered, ordered", "quoted"),
    "deadline": _dated("ready, available, pick up, dispatch", "ready by"),
    "rate": _listed("line haul, charge, paid, amount, amt"),
}
_LOOSE = LooseAliases(
    {
        name: [alias for alias in aliases if alias != "date"] + _WEAKER.get(name, [])
        for name, aliases in _HEADERS.items()
        if name not in ("id", "lane") and not name.endswith("_time")
    },
    {f"{side}_{axis}": "deg degrees geo gps city point" for side in SIDES for axis in AXES}
    | {f"{side}_state": "region or abbrev" for side in SIDES}
    | {"posted": "load utc", "deadline": "actual target first est estimated utc local"}
    | {"rate": "freight truck load flat all in agreed net to cad mxn eur gbp aud inr"},
)
_PARTS = Aliases({part: _listed(known) for part, known in _PART_WORDS.items()})
PLACE_LIST = Aliases(
    {"place": _listed("place, city, town, location, name, zip"), "same_as": ["same as"]}
    | {part: _listed(known) for part, known in _PART_WORDS.items() if part != "zip"}
)
# Distances and currencies are found by what they hold, so no header is listed for them.
LOAD_FIELDS = (*_ALIASES.fields, "miles", "currency")


def field_of(name: str) -> str:
    """A field's own name, from any header that it goes by, such as `dest_lng` or `origin_city`."""
    return name if name in LOAD_FIELDS else next(iter(_ALIASES.match([name])), name)


def recognise_loads(headers: Sequence[str]) -> Matches:
    """The columns of a loads table among these headers.

    In `Origin, State, Destination, State`, each `State` belongs to the place before it.
    """
    matches = _ALIASES.match(headers)
    places = {column: side for side in SIDES for column in matches.get(side, ())}
    inherited: Matches = {}
    side = None
    for column, header in enumerate(headers):
        parts = _PARTS.match([re.sub(r" \d$", "", words(header))]) if side else {}
        if side and parts:
            inherited.setdefault(f"{side}_{next(iter(parts))}", []).append(column)
        elif not words(header).startswith(("zip", "postal")):
            side = places.get(column)
    paired = {
        name: columns
        for name, columns in inherited.items()
        if all(f"{each}_{name.split('_')[1]}" in inherited for each in SIDES)
    }
    return paired | matches


def recognise_any_loads(headers: Sequence[str]) -> Matches:
    """Those columns, and the ones whose headers fit only loosely."""
    found = recognise_loads(headers)
    return found | _loose(headers, found)


def _loose(headers: Sequence[str], found: Matches) -> Matches:
    """More columns, by the words of their headers. They never displace a form of place."""
    loose = _LOOSE.match(headers, found)
    for side in SIDES:
        if not all(f"{side}_{axis}" in found | loose for axis in AXES):
            loose = {name: each for name, each in loose.items() if not name.endswith(AXES)}
    for name in ("posted", "deadline"):
        if f"{name}_time" in found:
            loose.pop(name, None)
    return {
        name: k for name, k in loose.items() if not ("lane" in found and name.startswith(SIDES))
    }


def lane_columns(table: Table) -> list[int]:
    """The columns whose first cells are all lanes with an arrow, whatever their header."""
    lane = re.compile(r"[^>]+(->|=>|→)[^>]+")
    return [
        column
        for column in range(len(table.headers))
        if table.preview
        and all(column < len(row) and lane.fullmatch(row[column]) for row in table.preview[:3])
    ]


def sides_named(table: Table, column: int) -> list[str]:
    """The ends of a load that a header has a word for."""
    named = set(header_words(table, column).split())
    return [side for side in SIDES if named & set(_listed(_SIDE_WORDS[side]))]


def _point_columns(table: Table) -> Matches:
    """The columns whose first cells are all degrees, under any header that names one end."""
    found: Matches = {}
    for column in range(len(table.headers)):
        cells = list(map(plain, sample(table, column)))
        if cells and all("." in cell and point_in(cell) for cell in cells):
            sides = sides_named(table, column)
            if len(sides) == 1:
                found.setdefault(f"{sides[0]}_point", [column])
    return found


def _is_a_time(table: Table, column: int, is_placed: bool) -> bool:
    """Whether a column that is headed as an end of the trip holds times, and not places.

    A spreadsheet's day numbers look like ZIP codes. They are times if one has a fraction, or if
    other columns already give that end's place.
    """
    if looks_like(table, column) == "date":
        return True
    cells = sample(table, column)
    timed = any(re.search(r"[.,]\d*[1-9]", plain(cell)) for cell in cells)
    return bool(cells) and all(map(possible_dates, cells)) and (timed or is_placed)


def load_matches(table: Table, columns: Mapping[str, str]) -> Matches:
    """The columns to read. A form of place that the user maps outranks those that were found."""
    mapped = {field_of(name): header for name, header in columns.items()}
    known_keywords("columns", mapped, LOAD_FIELDS)
    found = recognise_loads(table.headers)
    if lanes := lane_columns(table):
        found["lane"] = [column for column in found.get("lane", ()) if column in lanes] or lanes
    found |= _loose(table.headers, found)
    if not found.keys() & {"deadline", "deadline_time"}:
        for column in range(len(table.headers)):  # `Pick Up` is a place, unless it holds dates
            if _PICKUP_ALONE.fullmatch(words(table.headers[column])) and (
                _is_a_time(table, column, "origin_latitude" in found)
            ):
                found = {name: each for name, each in found.items() if each != [column]}
                found.setdefault("deadline", [column])
    if not found.keys() & {"delivery", "delivery_time"}:
        for column in range(len(table.headers)):  # and likewise `Delivery`
            if words(table.headers[column]) == "delivery" and (
                _is_a_time(table, column, "destination_latitude" in found)
            ):
                found = {name: each for name, each in found.items() if each != [column]}
                found.setdefault("delivery", [column])
    if "deadline" in mapped:  # the user's own choice of a deadline is not overruled
        found.pop("latest_pickup", None)
        if not mapped["deadline"]:
            found.pop("earliest_pickup", None)
    for name, point in _point_columns(table).items():
        if point != found.get(name.removesuffix("_point")):
            found.setdefault(name, point)
    for side in SIDES:
        if mapped.get("lane"):
            found = {name: each for name, each in found.items() if not name.startswith(side)}
        elif mapped.get(side) or mapped.get(f"{side}_point"):
            for part in (*AXES, "point"):
                found.pop(f"{side}_{part}", None)
    matches = table.match(found, mapped)
    for side in SIDES:
        absent = [name for axis in AXES if (name := f"{side}_{axis}") not in matches]
        if len(absent) == 1:
            raise table.header_error(
                f"no column is {absent[0]}; add it, or map it with {column_setting(absent[0])}"
            )
        if absent and not matches.keys() & {side, f"{side}_point"}:
            if "lane" in matches:
                return table.match(
                    {k: v for k, v in matches.items() if not k.startswith(SIDES)}, {}
                )
            if f"{side}_zip" not in matches:
                raise table.header_error(
                    f"no column of {table.header_list()} gives the {side}; head one {side!r}, or "
                    f"map it with {column_setting(side)}, or likewise {side}_latitude and "
                    f"{side}_longitude, {side}_zip, or lane"
                )
    return table.match({name: each for name, each in matches.items() if name != "lane"}, {})
