"""Where a table's loads start and end: degrees first, and then named places, lanes or ZIP codes."""

from __future__ import annotations

import re
import shlex
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from uip_gym.files.loads.columns import AXES, SIDES
from uip_gym.files.loads.facts import place_facts
from uip_gym.files.loads.own_places import Places, filled_texts, own_places, with_areas
from uip_gym.support.arrays import Floats
from uip_gym.support.checks import InputError, show
from uip_gym.tables.addresses import Place
from uip_gym.tables.amounts import SLIP_RATIO
from uip_gym.tables.areas import fold
from uip_gym.tables.gazetteer import gazetteer
from uip_gym.tables.places import Located, locate, on_earth, point_in
from uip_gym.tables.reading import Fact
from uip_gym.tables.table import Table, rows_named, some
from uip_gym.tables.text import notice, setting
from uip_gym.tables.wording import Matches, lower, plain

PLACE_IN_DOUBT, MILES_IN_DOUBT, ODD_LENGTH = DOUBTS_OF_PLACE = (
    "with a place in doubt",
    "whose miles and places disagree",
    "of odd length",
)

_ARROWS = (
    re.compile(r"-+>|=+>|>+|[→⇒➔➜]"),
    re.compile(r" to ", re.IGNORECASE),
    re.compile(r" [-|/] |[\N{EN DASH}\N{EM DASH}]|(?<=[, _][A-Za-z]{2})[-|/:]"),
)
_ANTARCTIC = -60.0
_GUESSES_NAMED = 10
_SKIP = f"leave such loads out with {setting('skip_unknown', True)}"
_OWN = setting("places", "places.csv")


class _Wanted(NamedTuple):
    """One end of one load, which has to be looked up."""

    row: int
    end: int
    column: int
    place: Place


def read_ends(
    table: Table,
    matches: Matches,
    numbers: Mapping[int, Floats],
    country: str | None,
    places: Places | None,
    *,
    skip_unknown: bool,
) -> tuple[Floats, dict[str, Fact]]:
    """The (2, n, 2) origins and destinations, and facts of the places that are unknown or guessed.

    `numbers` holds the columns of degrees. An end is NaN only with `skip_unknown`.
    """
    own = own_places(places)
    ends = np.stack([_degrees(table, matches, side, numbers, skip_unknown) for side in SIDES])
    missing = np.isnan(ends[:, :, 0])
    if missing.any():
        matches = matches | _states_beside(table, matches, own)
    wanted = sorted(
        _Wanted(row, end, *named[row])
        for end, side in enumerate(SIDES)
        if missing[end].any() and (named := _named(table, matches, side))
        for row in np.flatnonzero(missing[end]).tolist()
    )
    for each in () if skip_unknown else wanted:
        if not each.place.text:
            raise table.error(each.row, each.column, f"{_no_name(table, each)}, or {_SKIP}")
    wanted = [each for each in wanted if each.place.text]
    found = locate(dict.fromkeys(each.place for each in wanted), country, own)
    faulty = [each for each in wanted if each.place in found.faults]
    reasons = {each.place.text: found.faults[each.place] for each in faulty}
    if faulty and not skip_unknown:
        raise _unknown_error(table, faulty[0], reasons)
    _report_doubts(table, wanted, found)
    for each in wanted:
        ends[each.end, each.row] = found.points.get(each.place, np.nan)
    counts = Counter(text for _, text in {(each.row, each.place.text): 0 for each in wanted})
    lost = np.flatnonzero(np.isnan(ends).any(axis=(0, 2))).tolist()
    if 0 < len(lost) < len(table.rows):
        _report_lost(table, lost, [text for text, _ in counts.most_common() if text in reasons])
    return ends, place_facts(found, counts)


def _degrees(
    table: Table, matches: Matches, side: str, numbers: Mapping[int, Floats], skip_unknown: bool
) -> Floats:
    """The (n, 2) points that one end's columns of degrees give, and NaN where they give none."""
    if f"{side}_latitude" in matches:
        pair = [table.column(matches, f"{side}_{axis}") for axis in AXES]
        points = np.column_stack([numbers[column] for column in pair])
    elif f"{side}_point" in matches:
        pair = [table.column(matches, f"{side}_point")] * 2
        points = np.array([point_in(text) or (np.nan,) * 2 for text in table.texts(pair[0])])
    else:
        return np.full((len(table.rows), 2), np.nan)
    swapped = "check that latitude and longitude are not swapped"
    outside = np.abs(points) > (90, 180)
    off = np.flatnonzero(outside.any(axis=1))
    is_habit = len(off) > 1 and SLIP_RATIO * len(off) > len(points)
    lost = np.flatnonzero([not on_earth(point) for point in map(tuple, points.tolist())])
    is_named = bool(matches.keys() & {side, f"{side}_zip"})
    if len(off) and (is_habit or is_named or not skip_unknown):
        axis = int(outside[off[0]].argmax())
        limit = (90, 180)[axis]
        complaint = f"is not a {AXES[axis]}; give degrees from -{limit} to {limit}, and {swapped}"
        if is_habit or not is_named:
            raise table.error(off[0], pair[axis], complaint + f", or {_SKIP}" * (not is_habit))
        table.flag(off, pair[axis], f"{complaint}. The row's named place was used")
    if len(lost) and not (is_named or skip_unknown):
        axis = int(np.isnan(points[lost[0]]).argmax())
        fault = "is no place" if plain(table.rows[lost[0]][pair[axis]]) else "is empty"
        raise table.error(lost[0], pair[axis], f"{fault}; give degrees, or {_SKIP}")
    points[lost] = np.nan
    polar = np.flatnonzero(points[:, 0] < _ANTARCTIC)
    table.flag(polar, pair[0], f"is a latitude in Antarctica; {swapped}", PLACE_IN_DOUBT)
    return points


def _states_beside(table: Table, matches: Matches, own: Mapping[str, Any]) -> Matches:
    """The columns after two bare town names, if they hold states, whatever their headers."""
    if not all(side in matches and f"{side}_state" not in matches for side in SIDES):
        return {}
    towns = [matches[side][0] for side in SIDES]
    names = {text for column in towns for text in table.texts(column)}
    if (
        not {column + 1 for column in towns} <= set(table.unread())
        or any("," in name or point_in(name) for name in names)
        or set(map(fold, names)) & {fold(str(name)) for name in own}
    ):
        return {}
    meanings = gazetteer().meanings
    for column in towns:
        cells = Counter(filter(None, filled_texts(table, column + 1)))
        states = sum(n for c, n in cells.items() if any(s for _, s in meanings.get(fold(c), ())))
        if states <= 0.9 * cells.total():
            return {}
    found = {f"{side}_state": [column + 1] for side, column in zip(SIDES, towns, strict=True)}
    table.fields |= found
    return found


def _named(table: Table, matches: Matches, side: str) -> list[tuple[int, Place]]:
    """For each row, the column that names one end, and the place. A ZIP code can be the name."""
    blank = [""] * len(table.rows)
    zip_column = table.optional_column(matches, f"{side}_zip")
    codes = blank if zip_column is None else _postcodes(table, zip_column)
    if side in matches:
        texts = filled_texts(table, column := table.column(matches, side))
    elif "lane" in matches:
        lanes = filled_texts(table, column := table.column(matches, "lane"))
        texts = [_stops(lane)[SIDES.index(side)] for lane in lanes]
    elif zip_column is not None:
        texts, column = blank, zip_column
    else:
        return []
    states = blank
    if f"{side}_state" in matches:
        states = filled_texts(table, table.column(matches, f"{side}_state"))
    names = [text or code for text, code in zip(texts, codes, strict=True)]
    whole = with_areas(table, matches, names, f"{side}_")
    return [(column, Place(*parts)) for parts in zip(whole, states, codes, strict=True)]


def _postcodes(table: Table, column: int) -> list[str]:
    """With the zeros that a spreadsheet drops. A column of three digits gives `752xx`."""
    codes = [text.removesuffix(".0") for text in filled_texts(table, column)]
    longest = max(map(len, codes))
    if longest <= 3:
        return [f"{code:0>3}xx" if code.isdigit() else code for code in codes]
    are_zips = longest >= 5 or "zip" in lower(table.headers[column])
    return [code.zfill(5) if are_zips and code.isdigit() else code for code in codes]


def _stops(lane: str) -> list[str]:
    stops = next((arrow.split(lane) for arrow in _ARROWS if arrow.search(lane)), [])
    return [stop.strip() for stop in stops] if len(stops) == 2 else ["", ""]


def _no_name(table: Table, end: _Wanted) -> str:
    if [end.column] == table.fields.get("lane") and plain(table.rows[end.row][end.column]):
        return "is not a lane of two places; write it as 'Dallas, TX -> Houston, TX'"
    return f"gives no {SIDES[end.end]}; name a place"


def _report_doubts(table: Table, wanted: list[_Wanted], found: Located) -> None:
    """One warning for each kind of doubt about the places that were found."""

    def report(places: Mapping[Place, object] | set[Place], message: str) -> None:
        if ends := [each for each in wanted if each.place in places]:
            notice(f"{table.name}, {table.where(ends[0].row, ends[0].column)}: {message}")
            rows = table.outcomes.setdefault(PLACE_IN_DOUBT, set())
            rows.update(table.row_numbers[each.row] for each in ends)

    def listed(towns: Mapping[Place, str], link: str) -> str:
        each = list(dict.fromkeys(f"{show(p.text)} {link} {town}" for p, town in towns.items()))
        rest = len(each) - _GUESSES_NAMED
        return "; ".join(each[:_GUESSES_NAMED]) + f"; and {rest:,} more" * (rest > 0)

    report(
        found.guesses,
        f"some places have namesakes or go by another name. Read {listed(found.guesses, 'as')}. "
        f"Correct any with {_OWN}, a table of place, latitude and longitude",
    )
    report(
        found.far_zips,
        "some towns are far from their ZIP codes, and the town was used: "
        f"{listed(found.far_zips, 'has the code of')}. Correct one of the two",
    )
    report(
        found.unused_codes,
        "only US ZIP codes are known, so a postcode was not used, and its town has namesakes. "
        f"Read {listed(found.unused_codes, 'as')}. Correct any with {_OWN}",
    )
    report(
        found.bare_zips,
        "postcodes with no town were read as US ZIP codes, which are the only ones known. "
        f"Confirm with {setting('country', 'US')}",
    )


def _unknown_error(
    table: Table, first: _Wanted, reasons: Mapping[str, Callable[[], str]]
) -> InputError:
    text, *others = reasons
    more = f" {len(others):,} more cannot be placed: {some(others)}." if others else ""
    file = shlex.quote(table.name.partition(", sheet ")[0])
    own = f"fill in what `uip inspect {file} --write-places places.csv` writes, and pass it"
    if table.frame is not None:
        own = "give your own places"
    return InputError(
        f"{table.name}, {table.where(first.row, first.column)}: {show(text)} {reasons[text]()}."
        f"{more} Or {own} with {_OWN}, or {_SKIP}"
    )


def _report_lost(table: Table, rows: list[int], unknown: list[str]) -> None:
    notice(
        f"{table.name}: left out {len(rows):,} of {len(table.rows):,} loads for a missing or "
        f"unknown place, in {rows_named([table.row_numbers[row] for row in rows])}"
        + (f". Unknown: {some(unknown)}" if unknown else "")
    )
