"""What a truck can drive, and the one rule for a pair of loads.

A pair is two loads that one truck takes in turn. `can_follow` says whether it can, and
`link_utility` what the empty drive between them is worth to a carrier. The live board, its
policies, the floor, the static market and the quote all call these two.

Both take `LEG` records and use only NumPy's universal functions. So they work on arrays, which they
broadcast, and compile into the kernels that work on one pair at a time.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from uip_gym.support.arrays import Floats, Ints
from uip_gym.support.checks import InputError, number, show, strict_keywords
from uip_gym.trucking.loads import Loads

ANY_TRAILER = -1  # every bit is set
TRUCK_SETTINGS = ("miles_per_day", "max_wait")

_MOST_TRAILERS = 62
_SLACK = 1e-7  # days, so that rounding does not refuse a truck that comes exactly on time

# What the rule needs of a load. Times are in days, and NaN where they are not known.
LEG = np.dtype(
    [
        ("equipment", "i8"),  # a bit for each trailer that can take it
        ("deadline", "f8"),  # its last pick-up time
        ("window", "f8"),  # how long before that it can be picked up
        ("delivery", "f8"),  # how long after that it is to be delivered
        ("miles", "f8"),
        ("destination_term", "f8"),  # the utility of ending an option with it
    ]
)


@dataclass(frozen=True)
class Trucks:
    """Which pairs of loads can be driven, and which loads a carrier can take.

    A truck picks the first load up within its window, and is free after the drive or at the
    delivery appointment, whichever is later. It must then reach the second load within that one's
    window, or at most `max_wait` hours before. A window ends early where the load's own appointment
    needs that, and a load that has only a deadline is picked up at that time. One trailer must suit
    both loads.

    On the live board a carrier pulls the trailer of the load that they have just delivered, and
    sees only the loads that it suits.

    Args:
        miles_per_day: how far a truck gets in 24 hours, rests and loading included.
        max_wait: the most hours that it waits for the second load.
    """

    miles_per_day: float = 500.0
    max_wait: float = 48.0

    def __post_init__(self) -> None:
        vars(self).update(
            miles_per_day=number("miles_per_day", self.miles_per_day, above=0),
            max_wait=number("max_wait", self.max_wait, at_least=0),
        )


Trucks.__init__ = strict_keywords(Trucks.__init__)  # type: ignore[method-assign]


class PairRule(NamedTuple):
    """`Trucks` and a carrier's dislike of empty miles, as the kernels take them."""

    empty_mile: float
    limited: bool  # False on the paper's board, where any two loads may be paired
    miles_per_day: float
    wait_days: float


def pair_rule(trucks: Trucks | None, empty_mile: float) -> PairRule:
    """The rule of a market with these trucks."""
    if trucks is None:
        return PairRule(empty_mile, False, np.inf, np.inf)
    return PairRule(empty_mile, True, trucks.miles_per_day, trucks.max_wait / 24)


def link_utility(rule: PairRule, first: Any, link_miles: Any) -> Any:
    """What driving on from the first load is worth: empty miles, and an end somewhere else."""
    return rule.empty_mile * link_miles - first["destination_term"]


def can_follow(rule: PairRule, first: Any, second: Any, link_miles: Any, start: Any) -> Any:
    """Whether a truck that picks `first` up no sooner than `start` can then take `second`.

    With `[e, l]` a load's pick-up window and `free(t) = max(t + miles / speed, appointment)` for
    the first load, the second can be picked up from `soonest` to `latest`:

        soonest = max(free(max(e1, start)) + link / speed, e2)
        latest  = min(free(l1) + link / speed + wait, l2)

    A later `start` never allows more pairs. Times rule nothing out where a deadline is unknown.
    """
    speed = rule.miles_per_day
    haul, link = first["miles"] / speed, link_miles / speed
    appointment = first["deadline"] + first["delivery"]
    # Each window ends at the deadline, or sooner if the load would miss its appointment.
    first_ends = first["deadline"] + np.fmax(
        np.fmin(first["delivery"] - haul, 0.0), -first["window"]
    )
    second_ends = second["deadline"] + np.fmax(
        np.fmin(second["delivery"] - second["miles"] / speed, 0.0), -second["window"]
    )
    leaves = np.maximum(first["deadline"] - first["window"], start)
    soonest = np.maximum(
        np.fmax(leaves + haul, appointment) + link, second["deadline"] - second["window"]
    )
    latest = np.minimum(
        np.fmax(first_ends + haul, appointment) + link + rule.wait_days, second_ends
    )
    shared = (first["equipment"] & second["equipment"]) != 0
    return (not rule.limited) | (shared & np.logical_not(soonest > latest + _SLACK))


def legs_of(loads: Loads, trucks: Trucks | None) -> Any:
    """A `LEG` for each load, but for its `destination_term`. Without trucks, any trailer suits."""
    legs = np.zeros(len(loads), LEG)
    unknown = np.full(len(loads), np.nan)
    earliest = unknown if loads.earliest_pickup is None else loads.earliest_pickup
    legs["deadline"], legs["miles"] = np.fmax(loads.dates()[1], earliest), loads.miles
    legs["window"] = np.nan_to_num(legs["deadline"] - earliest)
    legs["delivery"] = (unknown if loads.delivery is None else loads.delivery) - legs["deadline"]
    legs["equipment"] = ANY_TRAILER if trucks is None else trailers_of(loads)[1]
    return legs


def trailers_of(loads: Loads) -> tuple[tuple[str, ...], Ints]:
    """The kinds of trailer, commonest first, and for each load a bit for each kind that suits it.

    The lowest bit of a load is therefore the trailer that most likely hauled it.
    """
    written = Counter(loads.equipment or ())
    kinds = {text: _kinds(text) for text in written}
    counts: Counter[str] = Counter()
    for text, count in written.items():
        counts.update(dict.fromkeys(kinds[text], count))
    names = tuple(sorted(counts, key=lambda name: (-counts[name], name)))
    if len(names) > _MOST_TRAILERS:
        raise InputError(
            f"the loads name {len(names):,} kinds of equipment, such as {show(names[-1])}; give at "
            f"most {_MOST_TRAILERS} kinds of trailer, such as van, reefer and flatbed"
        )
    bits = {text: sum(1 << names.index(name) for name in kinds[text]) for text in written}
    each = [bits.get(text) or ANY_TRAILER for text in loads.equipment or [""] * len(loads)]
    return names, np.array(each, dtype=np.int64)


def suited_share(equipment: Ints) -> Floats:
    """For each load, the share of carriers whose trailer suits it."""
    trailers, counts = np.unique(equipment & -equipment, return_counts=True)
    share: Floats = (equipment[:, None] & trailers != 0) @ counts / len(equipment)
    return share


def _kinds(equipment: str) -> set[str]:
    return {name.strip() for name in equipment.casefold().split(" or ")} - {""}


def trucks_or_none(trucks: object) -> Trucks | None:
    """What a `trucks=` argument stands for. True is `Trucks()`, and False is None."""
    if trucks is None or isinstance(trucks, Trucks):
        return trucks
    if not isinstance(trucks, bool):
        raise InputError(
            f"trucks is {show(trucks)}; give a freight.Trucks, True for the usual ones, or False "
            "to let any two loads be paired"
        )
    return Trucks() if trucks else None


def gather_trucks(settings: dict[str, Any], base: Trucks | None = None) -> None:
    """Replace the settings `miles_per_day` and `max_wait`, if there are any, by one `trucks`."""
    changes = {name: settings.pop(name) for name in TRUCK_SETTINGS if name in settings}
    if changes and settings.get("trucks") is False:
        raise InputError(
            f"trucks are turned off, so {next(iter(changes))} has no use; leave it out"
        )
    if changes:
        trucks = trucks_or_none(settings.get("trucks")) or base or Trucks()
        settings["trucks"] = Trucks(**vars(trucks) | changes)
