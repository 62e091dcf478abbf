"""A table's paid rates: which to believe, how they go by length of haul, and whether they drift."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from uip_gym.support.arrays import Bools, Floats, Ints
from uip_gym.support.checks import InputError, show
from uip_gym.trucking.loads import Loads, iso_date

HAULS = ("short", "middle", "long")

FEWEST_RATES = 15
LEAST_PAY = 20.0  # dollars for a typical load
_ABSURD = 5.0  # times more, or less, than is usual for the length
_NEIGHBOURS = 101  # loads of like length, among which a rate is usual or not
_STOP_MILES = 150.0  # about the miles that cost as much as loading and unloading
_DRIFT, _DRIFT_ERRORS = 0.05, 3.0  # a change counts if it passes this share, and standard errors


@dataclass(frozen=True, eq=False)
class Rates:
    """The believable rates of n loads.

    Attributes:
        haul: (n,) each load's place in `HAULS`, a third of the loads in each, or -1 if its rate is
            missing, 0 or absurd.
        usual: (n,) the median rate for a load's length.
        absurd: (n,) whether its rate is far from that.
    """

    loads: Loads
    paid: Floats
    haul: Ints
    usual: Floats
    absurd: Bools

    @property
    def groups(self) -> dict[str, Bools]:
        """The loads of each haul that has any miles, and last all of them."""
        groups = {name: self.haul == k for k, name in enumerate(HAULS)} | {"all": self.haul >= 0}
        miles = self.loads.miles
        return {name: rows for name, rows in groups.items() if miles[rows].any()}

    def left_out(self) -> list[str]:
        """Notes on the rates that are not used."""
        notes = []
        if unpaid := int((~(self.paid > 0)).sum()):
            notes.append(f"Loads with no rate, or one of 0, count only as supply: {unpaid:,}.")
        if (rows := np.flatnonzero(self.absurd)).size:
            row = rows[np.abs(np.log(self.paid[rows] / self.usual[rows])).argmax()]
            notes.append(
                f"Rates left out for being over {_ABSURD:g} times, or under 1/{_ABSURD:g} of, what "
                f"is usual for their length: {len(rows):,}. The worst is ${self.paid[row]:,.2f} "
                f"for the {self.loads.miles[row]:,.0f} miles of load {show(self.loads.ids[row])}."
            )
        return notes

    def drift(self) -> str | None:
        """A warning, if rates for like lengths differ between the earlier and the later loads."""
        posted, deadline = self.loads.dates()
        dates = np.floor(np.where(np.isnan(deadline), posted, deadline))
        dated = dates[(self.haul >= 0) & ~np.isnan(dates)]
        if not len(dated):
            return None
        middle, changes = float(np.median(dated)), []
        for name, rows in self.groups.items():
            halves = rows & (dates < middle), rows & (dates >= middle)
            if min(half.sum() for half in halves) < FEWEST_RATES:
                continue
            (before, first), (after, second) = map(self._level, halves)
            if abs(after - before) > max(
                _DRIFT * before, _DRIFT_ERRORS * math.hypot(first, second)
            ):
                changes.append(f"{after / before - 1:+.0%} on {name} hauls")
        if not changes:
            return None
        return (
            f"Rates drifted between the loads before {iso_date(middle)} and those since: "
            f"{', '.join(changes)}. The usual rates follow that, but the line in miles matches "
            "their average. For today's line, keep the "
            f"later loads with --from {iso_date(middle)} (start= in Python)."
        )

    def _level(self, rows: Bools) -> tuple[float, float]:
        """What some loads paid as a share of what is usual, and its standard error."""
        paid, usual = self.paid[rows], self.usual[rows]
        level = float(paid.sum() / usual.sum())
        return level, float(np.linalg.norm(paid - level * usual) / usual.sum())


def believable_rates(loads: Loads) -> Rates:
    """Sort the loads into hauls, without those whose rates are missing, 0 or absurd."""
    paid, miles = np.full(len(loads), np.nan) if loads.rate is None else loads.rate, loads.miles
    rows = np.flatnonzero((paid > 0) & (miles > 0))
    if len(rows) < FEWEST_RATES:
        raise InputError(
            f"{len(rows)} of the {len(loads):,} loads have miles and a rate above 0, and "
            f"calibrating takes at least {FEWEST_RATES}; give more loads, or name the column of "
            "what carriers were paid (--column rate=HEADER)"
        )
    if (typical := np.median(paid[rows])) < LEAST_PAY:
        raise InputError(
            f"the typical rate is ${typical:,.2f}, which looks like dollars a mile; give each "
            "load's whole pay (--column rate=HEADER)"
        )
    rows, usual = np.flatnonzero(paid > 0), np.full(len(loads), np.nan)
    absurd = np.zeros(len(loads), bool)
    usual[rows], absurd[rows] = against_length(paid[rows], miles[rows])
    rows = rows[~absurd[rows]]
    haul = np.full(len(loads), -1)
    haul[rows] = np.searchsorted(np.quantile(miles[rows], [1 / 3, 2 / 3]), miles[rows])
    return Rates(loads, paid, haul, usual, absurd)


def against_length(paid: Floats, miles: Floats) -> tuple[Floats, Bools]:
    """The median rate for each load's length, and whether its own is absurdly far from that."""
    from scipy.ndimage import median_filter

    # Loads of one lane are shuffled, so that a lane's neighbours are not those of one month.
    rows = np.random.default_rng(0).permutation(len(paid))
    rows = rows[np.argsort(miles[rows], kind="stable")]
    size, usual = miles[rows] + _STOP_MILES, np.empty(len(paid))
    window = min(_NEIGHBOURS, len(rows))
    usual[rows] = size * median_filter(paid[rows] / size, window, mode="reflect")
    return usual, (paid > _ABSURD * usual) | (_ABSURD * paid < usual)
