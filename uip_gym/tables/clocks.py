"""Times of day as people write them, in lower case: `2:30pm`, `0800-1400`, `08:00 ct`."""

from __future__ import annotations

import datetime as dt
import functools
import re
import zoneinfo
from collections.abc import Iterable
from typing import NamedTuple

_FIXED = (
    {"z": 0, "zulu": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2}
    | {"mez": 1, "mesz": 2, "eet": 2, "eest": 3, "msk": 3, "sast": 2, "sgt": 8, "hkt": 8, "jst": 9}
    | {"kst": 9, "awst": 8, "acst": 9.5, "acdt": 10.5, "aest": 10, "aedt": 11, "nzst": 12}
    | {"nzdt": 13, "brt": -3, "hst": -10}
    | {
        f"{zone}{season}t": hours + (season == "d")
        for zone, hours in {
            "n": -3.5,
            "a": -4,
            "e": -5,
            "c": -6,
            "m": -7,
            "p": -8,
            "ak": -9,
        }.items()
        for season in "sd"
    }
)
_REGIONS = {  # which keep daylight saving time
    name: f"america/{city}"
    for city, names in {
        "new_york": "et eastern",
        "chicago": "ct central",
        "denver": "mt mountain",
        "los_angeles": "pt pacific",
        "anchorage": "akt",
    }.items()
    for name in names.split()
}
_LIKE_ZONE = re.compile(r"(?!appt$|apt$|at$|est$|last$|next$)[a-z]{1,3}t|.*/.*")
_TIME = r"(\d\d?)(?:[:h]?(\d\d)(?::?(\d\d(?:[.,]\d+)?))?)? ?(?:([ap])\.?m\.?)?"
_NAME = r"\(?([a-z]+(?:/[a-z_]+)*)(?: time)?\)?"
_ZONE = rf" ?(?:{_NAME})? ?(?:([-+])(\d\d?):?(\d\d)?)?"
_CLOCK = re.compile(_TIME + _ZONE)
_WINDOW = re.compile(rf"{_TIME}( ?(?:-|to|\N{{EN DASH}}) ?){_TIME}{_ZONE}")
# What is surely an offset after a minus: with seconds before it, spaced as a sign, or in another
# style than the time's.
_OFFSET = re.compile(
    r"(.*:\d\d:[\d.,]+ ?|.*[\dm] |\d\d?:\d\d(?=-\d\d(\d\d)?$))-(0\d|1[012])(:?[03]0)?"
)
_COULD_BE_OFFSET = re.compile(r"(\d\d?):?\d\d-(0\d|10):?[03]0")
_LONGEST_NIGHT = 14  # hours of a window that runs past midnight


class Clock(NamedTuple):
    """A time of day, or a window, as the time since midnight."""

    start: dt.timedelta
    end: dt.timedelta | None
    zone: dt.tzinfo | None
    unknown_zone: bool  # whether it has a word like a zone's, such as `ist`, that is not known


def read_clock(text: str, *, has_offset: bool = False) -> Clock | None:
    """The time in a text, or None if it is not written as one. 25:00 raises a ValueError.

    `08:00-06:00` is a window, unless it is known that it `has_offset`.
    """
    is_zoned = _OFFSET.fullmatch(text) or (has_offset and _COULD_BE_OFFSET.fullmatch(text))
    if not is_zoned and (window := _WINDOW.fullmatch(text)):
        parts = window.groups("")
        start, end = _since_midnight(*parts[:4]), _since_midnight(*parts[5:9])
        noon = dt.timedelta(hours=12)
        if parts[8] == "p" and not parts[3] and start + noon <= end:  # `1-3pm`
            start += noon
        elif end < start <= noon and not parts[8] and not parts[5].startswith("0"):  # `8-2`
            end += noon
        return Clock(start, end + 2 * noon * (end < start), *_zone(*parts[9:]))
    if time := _CLOCK.fullmatch(text):
        parts = time.groups("")
        return Clock(_since_midnight(*parts[:4]), None, *_zone(*parts[4:]))
    return None


def is_clock(text: str) -> bool:
    return bool(_WINDOW.fullmatch(text) or _CLOCK.fullmatch(text))


def have_offsets(texts: Iterable[str]) -> bool:
    """Whether times such as `22:00-06:00` have zones: as a window, one would last nearly a day."""
    found = filter(None, map(_COULD_BE_OFFSET.fullmatch, texts))
    return any((int(each[2]) - int(each[1])) % 24 > _LONGEST_NIGHT for each in found)


def _since_midnight(hour: str, minute: str, second: str, half: str) -> dt.timedelta:
    hours, minutes, seconds = int(hour), int(minute or 0), float(second.replace(",", ".") or 0)
    is_past_the_day = (hours, minutes, seconds) > (24, 0, 0) or (half and hours > 12)
    if is_past_the_day or minutes > 59 or seconds >= 61:
        raise ValueError(hour)
    hours = hours % 12 + 12 * (half == "p") if half else hours
    return dt.timedelta(hours=hours, minutes=minutes, seconds=seconds)


def _zone(name: str, sign: str, hours: str, minutes: str) -> tuple[dt.tzinfo | None, bool]:
    if sign:
        offset = dt.timedelta(hours=int(hours), minutes=int(minutes or 0))
        return dt.timezone(-offset if sign == "-" else offset), False
    if name in _FIXED:
        return dt.timezone(dt.timedelta(hours=_FIXED[name])), False
    region = _REGIONS.get(name, name)
    if "/" in region and (key := _region_keys().get(region)):
        return zoneinfo.ZoneInfo(key), False
    return None, bool(_LIKE_ZONE.fullmatch(region))


@functools.cache
def _region_keys() -> dict[str, str]:
    return {key.casefold(): key for key in zoneinfo.available_timezones()}
