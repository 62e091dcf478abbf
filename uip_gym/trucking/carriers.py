"""How carriers value a load or a bundle."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from uip_gym.support.arrays import Floats
from uip_gym.support.checks import InputError, finite_array, number, show, strict_keywords
from uip_gym.trucking.geography import nearest_centre
from uip_gym.trucking.loads import Loads

COEFFICIENTS = ("price_sensitivity", "cost_per_mile", "empty_mile", "constant", "bundle")
ANCHORED_NOTE = (
    "the carriers are anchored on each load's usual rate. How they respond to other pay, to empty "
    "miles and to bundles is assumed, and not measured on your market. uip fit measures it from a "
    "log of what they saw and booked"
)
_PREFERENCES = ("origin_preference", "destination_preference")
_EFFECTS = {
    "price_sensitivity": "a change in pay",
    "cost_per_mile": "a longer haul",
    "empty_mile": "empty miles",
    "constant": "the level of pay",
    "bundle": "bundles",
}


class UnfittedCarriersWarning(UserWarning):
    """A user's own loads are being priced with the default carrier model."""


@dataclass(frozen=True)
class Carriers:
    """A carrier's utility for an option that pays `price` dollars:

        constant + price_sensitivity * (price - cost_per_mile * loaded miles)
        + empty_mile * empty miles + bundle * (loads - 1)
        + origin_preference[first pick-up's region] + destination_preference[last drop-off's region]

    Leaving has utility 0. The defaults are fitted to the paper's two static tables on the synthetic
    Texas Triangle, except `cost_per_mile` and the lack of preferences, which are assumed.

    A preference has a value for each of a market's regions. With `preference_centres`, it has one
    for each of those latitudes and longitudes instead, and a region takes that of the nearest.

    Four settings, which are off in the paper's model, tie it to what loads are really paid. A
    load's *base* is `cost_per_mile * loaded miles`, or its usual rate if the model is anchored.

    Args:
        anchored: make each load's `usual_rate` its base. `constant` is then the utility of a load
            that pays its usual rate, and `bundle` that of a second load that does. A usual rate
            already covers what any job costs a carrier, so the paper's `bundle` becomes about 0.
        reserve_share: no carrier takes an option that pays less than this share of its base.
        max_approach: some truck is always within this many miles, so no longer drive to a first
            pick-up is counted. A usual rate already prices how scarce trucks are on its lane.
        fallback_ratio: the truck that takes an expired load costs this many times its base, unless
            the market is given a `fallback_per_mile`.
    """

    price_sensitivity: float = 0.0078
    cost_per_mile: float = 2.0
    empty_mile: float = -0.0098
    constant: float = -2.85
    bundle: float = -1.5
    origin_preference: Sequence[float] | None = None
    destination_preference: Sequence[float] | None = None
    preference_centres: Sequence[Sequence[float]] | None = None
    anchored: bool = False
    reserve_share: float = 0.0
    max_approach: float | None = None
    fallback_ratio: float | None = None

    def __post_init__(self) -> None:
        fields: dict[str, object] = {
            "price_sensitivity": number(
                "a carrier's price_sensitivity", self.price_sensitivity, above=0
            ),
            "cost_per_mile": number("cost_per_mile", self.cost_per_mile, at_least=0),
            "empty_mile": number("empty_mile", self.empty_mile, at_most=0),
            "constant": number("constant", self.constant),
            "bundle": number("bundle", self.bundle),
            "reserve_share": number("reserve_share", self.reserve_share, at_least=0, at_most=1),
        }
        if not isinstance(self.anchored, bool):
            raise InputError(f"anchored is {show(self.anchored)}; give True or False")
        if self.max_approach is not None:
            fields["max_approach"] = number("max_approach", self.max_approach, at_least=0)
        if self.fallback_ratio is not None:
            fields["fallback_ratio"] = number("fallback_ratio", self.fallback_ratio, at_least=1)
        count = None
        if self.preference_centres is not None:
            centres = finite_array("preference_centres", self.preference_centres, (None, 2))
            fields["preference_centres"], count = tuple(map(tuple, centres.tolist())), len(centres)
        for name in _PREFERENCES:
            if (values := getattr(self, name)) is not None:
                fields[name] = tuple(finite_array(name, values, (count,)).tolist())
        vars(self).update(fields)

    @property
    def loaded_mile(self) -> float:
        """The utility of one loaded mile."""
        return -self.price_sensitivity * self.cost_per_mile

    @property
    def approach_limit(self) -> float:
        """`max_approach`, or infinity."""
        return math.inf if self.max_approach is None else self.max_approach

    def _meet(self, loads: Loads) -> tuple[Carriers, Loads]:
        """The carriers and loads of a new market. A fitted model's carriers bring usual rates."""
        return self, loads

    def for_regions(self, centres: Floats) -> Carriers:
        """The same carriers, with any preferences given for the regions of these (K, 2) centres."""
        if self.preference_centres is None:
            return self
        nearest = nearest_centre(centres, np.array(self.preference_centres))
        moved: dict[str, Any] = {
            name: np.array(values)[nearest]
            for name in _PREFERENCES
            if (values := getattr(self, name)) is not None
        }
        return replace(self, preference_centres=None, **moved)


Carriers.__init__ = strict_keywords(Carriers.__init__)  # type: ignore[method-assign]


def assumed_coefficients(carriers: Carriers) -> list[str]:
    """The coefficients that still have the default model's values."""
    used = [name for name in COEFFICIENTS if not (carriers.anchored and name == "cost_per_mile")]
    return [name for name in used if getattr(carriers, name) == getattr(Carriers, name)]


def describe_assumed(names: Sequence[str]) -> str:
    """What it means for an answer that these coefficients are the default model's."""
    values = ", ".join(f"{name}={getattr(Carriers, name):g}" for name in names)
    if {"cost_per_mile", "constant"} <= set(names):
        return (
            f"using the default carrier model ({values}), which is not fitted to your market but "
            "to a synthetic Texas one. Treat prices and costs as illustrations, fit a model to "
            "your rates (uip fit TABLE, then --model), or give coefficients (--set NAME=VALUE)"
        )
    *others, last = (_EFFECTS[name] for name in names)
    effects = f"{', '.join(others)} and {last}" if others else last
    return (
        f"part of the carrier model is assumed ({values}), so how carriers respond to {effects} "
        "is not measured on your market. uip fit measures it from a log of what they saw and booked"
    )


def carriers_or_default(carriers: object, *, warn: bool) -> Carriers:
    """`carriers`, or the default model for None, with a warning if the loads are a user's own."""
    if carriers is None:
        if warn:
            warnings.warn(describe_assumed(COEFFICIENTS), UnfittedCarriersWarning, stacklevel=4)
        return Carriers()
    if not isinstance(carriers, Carriers):
        raise InputError(f"carriers is {show(carriers)}; give a freight.Carriers")
    return carriers
