"""The headers under which exports give a load's places, dates, rate and id."""

from __future__ import annotations

import re
from collections.abc import Sequence

from uip_gym.tables.table import Aliases, Matches, words


def _listed(text: str) -> list[str]:
    return text.split(", ")


def _joined(firsts: str, seconds: str) -> list[str]:
    """Each of the first words with each of the second, in either order."""
    pairs = [(first, second) for first in _listed(firsts) for second in _listed(seconds)]
    return [joined for a, b in pairs for joined in (f"{a} {b}", f"{b} {a}")]


SIDES = ("origin", "destination")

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
_PLACE_WORDS = "city, town, city name, city state, city st, location, place, lat lon, lat lng, "
_PLACE_WORDS += "lat long, coordinates, coords"
_PART_WORDS = {
    "latitude": "latitude, lat, location lat",
    "longitude": "longitude, lon, lng, long, location lon, location lng",
    "state": "state, st, province, prov, state code, state province, state prov, state name, "
    "state abbr, state territory",
    "country": "country, country code, country name",
}
_POSTED = "posted, post, posting, created, create, creation, tendered, tender, listed, order"
_PICKUP = "deadline, pickup, pu, late pu, early pu, ship, shipping, expected ship, planned pickup, "
_PICKUP += (
    "scheduled pickup, requested pickup, expiry, expiration, load, loading, collection, origin"
)
_WINDOW = "pickup latest, latest pickup, pickup earliest, earliest pickup, pickup window start"
_DATE = "date time, timestamp, at, date, on, dt, appointment, appt"


def _dated(events: str, alone: str) -> list[str]:
    return [*_joined(events, _DATE), *_listed(alone)]


_ALIASES = Aliases(
    {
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
            for part, known in _PART_WORDS.items()
        },
        "lane": _listed(
            "lane, lane name, lane description, route, od pair, city pair, origin destination"
        ),
        "posted": _dated(_POSTED, "posted, created, tendered"),
        "posted_time": _joined(_POSTED, "time"),
        "deadline": ["deadline", *_dated(_PICKUP, f"expires, expiry, pickup by, {_WINDOW}, date")],
        "deadline_time": _joined(_PICKUP, "time"),
        "rate": _listed(
            "carrier rate, carrier pay, carrier cost, buy rate, rate, rate usd, total rate, "
            "loadboard rate, linehaul, linehaul rate, posted rate, base rate, cost, total cost, "
            "price, pay"
        ),
    }
)
_PARTS = Aliases({part: _listed(known) for part, known in _PART_WORDS.items()})
PLACE_LIST = Aliases(
    {"place": _listed("place, city, town, location, name")}
    | {part: _listed(known) for part, known in _PART_WORDS.items()}
)
LOAD_FIELDS = _ALIASES.fields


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
