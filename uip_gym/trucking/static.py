"""The static setting: loads that share one deadline, as a `Market`.

A broker pays, so inside the market prices and salvage values are negative dollars.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from uip_gym.model.choice import ChoiceModel
from uip_gym.model.market import Market
from uip_gym.support.arrays import Bools, Floats, Immutable, Ints
from uip_gym.support.checks import InputError, finite_array, integer, number, show, strict_keywords
from uip_gym.support.limits import MAX_ITEMS
from uip_gym.trucking.carriers import Carriers, carriers_or_default
from uip_gym.trucking.geography import Regions, arc_miles, road_miles, unit_vectors
from uip_gym.trucking.loads import Loads
from uip_gym.trucking.texas import draw_loads, texas_regions
from uip_gym.trucking.trucks import (
    PairRule,
    Trucks,
    can_follow,
    legs_of,
    link_utility,
    pair_rule,
    trucks_or_none,
)

FALLBACK_PER_MILE = 4.5
_CARRIERS_PER_LOAD = 2.0
_REACH_MILES = (150.0, 300.0)  # the least and the most that a carrier drives to a load (assumed)


class FreightQuality(Immutable):
    """The quality rule of a freight market, and the geometry behind it.

    Attributes:
        loaded_miles: (n,).
        approach_miles: (n, K) from each region's centre to each pick-up.
        fallback_miles: (n,) from the centre of its own region to each pick-up.
        onward_miles: (n,) expected empty miles after a drop-off that ends an option.
        origin_term: (n,) utility of starting an option with this load.
        destination_term: (n,) utility of ending one with it.
        base: (n,) dollars from which a carrier measures pay: see `Carriers`.
        alone: (n,) quality of a load alone, to a carrier at its pick-up.
        behind: (n,) what it adds behind another load, before `link_utility`.
        legs: (n,) `LEG` records, for the pair `rule`.
    """

    loads: Loads
    regions: Regions
    carriers: Carriers
    loaded_miles: Floats
    approach_miles: Floats
    fallback_miles: Floats
    onward_miles: Floats
    origin_term: Floats
    destination_term: Floats
    pick_ups: Floats  # (n, 3) on the unit sphere
    drop_offs: Floats
    trucks: Trucks | None
    rule: PairRule
    base: Floats
    alone: Floats
    behind: Floats
    legs: Any

    def __init__(
        self, loads: Loads, regions: Regions, carriers: Carriers, trucks: Trucks | None = None
    ) -> None:
        carriers = carriers.for_regions(regions.centres)
        starts, ends = regions.of(loads.origin), regions.of(loads.destination)
        approach = road_miles(loads.origin[:, None], regions.centres)
        approach = np.minimum(approach, carriers.approach_limit)
        self._set(
            loads=loads,
            regions=regions,
            carriers=carriers,
            loaded_miles=loads.miles,
            approach_miles=approach,
            fallback_miles=approach[np.arange(len(loads)), starts],
            onward_miles=regions.onward_miles[ends],
            origin_term=_preferences(carriers, "origin", len(regions))[starts],
            destination_term=_preferences(carriers, "destination", len(regions))[ends],
            pick_ups=unit_vectors(loads.origin),
            drop_offs=unit_vectors(loads.destination),
            trucks=trucks,
            rule=pair_rule(trucks, carriers.empty_mile),
            base=_usual_rates(loads) if carriers.anchored else carriers.cost_per_mile * loads.miles,
        )
        legs = legs_of(loads, trucks)
        legs["destination_term"] = self.destination_term
        hauling = self.destination_term - carriers.price_sensitivity * self.base
        alone, behind = carriers.constant + self.origin_term + hauling, carriers.bundle + hauling
        self._set(legs=legs, alone=alone, behind=behind)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "rule" not in state:  # pickled before there were trucks
            state = vars(FreightQuality(state["loads"], state["regions"], state["carriers"]))
        super().__setstate__(state)

    @property
    def reserve(self) -> Floats:
        """(n,) dollars below which no carrier takes each load."""
        return self.carriers.reserve_share * self.base

    def fallback_cost(self, per_mile: float | None) -> Floats:
        """(n,) dollars for a load that is never booked. None takes the carriers' own ratio."""
        if per_mile is None:
            return (self.carriers.fallback_ratio or 1.0) * self.base
        return per_mile * (self.loaded_miles + self.fallback_miles)

    @property
    def reach_miles(self) -> Floats:
        """(n,) the longest sensible approach: half the haul, but from 150 to 300 miles."""
        return np.clip(self.loaded_miles / 2, *_REACH_MILES)

    def link_miles(self, first: Ints, second: Ints) -> Floats:
        """Empty miles from the drop-offs of `first` to the pick-ups of `second`, broadcast."""
        return arc_miles(self.drop_offs[first], self.pick_ups[second])

    def added(self, first: Ints, second: Ints) -> Floats:
        """What `second` adds to the quality of `first`, broadcast. -inf if it cannot follow."""
        miles, legs = self.link_miles(first, second), self.legs
        added: Floats = self.behind[second] + link_utility(self.rule, legs[first], miles)
        if self.trucks is None:
            return added
        driven: Bools = can_follow(self.rule, legs[first], legs[second], miles, -np.inf)
        return np.where(driven, added, -np.inf)

    def __call__(self, members: Ints) -> Floats:
        first = members[:, 0]
        shared = self.alone[first]
        if members.shape[1] > 1:
            shared = shared + self.added(members[:, :-1], members[:, 1:]).sum(axis=1)
        if members.shape[1] > 2 and self.trucks is not None:
            shared[~self._drivable(members)] = -np.inf
        quality: Floats = shared[:, None] + self.rule.empty_mile * self.approach_miles[first]
        return quality

    def _drivable(self, members: Ints) -> Bools:
        """Whether a truck can drive each row of three or more loads.

        A load in the middle is picked up at one time for both of its pairs. That time is taken to
        be the end of its window, which may refuse a few rows that an earlier one would allow.
        """
        legs = self.legs[members]
        middle = legs[:, 1:-1]
        spare = np.fmin(middle["delivery"] - middle["miles"] / self.rule.miles_per_day, 0.0)
        early = np.fmax(spare, -middle["window"])
        middle["deadline"] += early
        middle["delivery"] -= early
        middle["window"] = 0.0
        miles = self.link_miles(members[:, :-1], members[:, 1:])
        timely = can_follow(self.rule, legs[:, :-1], legs[:, 1:], miles, -np.inf).all(axis=1)
        driven: Bools = timely & (np.bitwise_and.reduce(legs["equipment"], axis=1) != 0)
        return driven

    def __eq__(self, other: object) -> bool:
        names = ("loads", "regions", "carriers", "trucks")
        return isinstance(other, FreightQuality) and all(
            getattr(self, name) == getattr(other, name) for name in names
        )


def _usual_rates(loads: Loads) -> Floats:
    rates = np.full(len(loads), np.nan) if loads.usual_rate is None else loads.usual_rate
    for row in np.flatnonzero(~(rates > 0)):
        raise InputError(
            f"the carriers are anchored on usual rates, and load {loads.ids[row]!r} has none; give "
            "each load a usual_rate above 0, or carriers with anchored=False"
        )
    return rates


def fallback_rate(given: float | None, carriers: Carriers, default: float) -> float | None:
    """A market's `fallback_per_mile`. It is None where the carriers' `fallback_ratio` applies."""
    if given is None:
        return default if carriers.fallback_ratio is None else None
    return number("fallback_per_mile", given, at_least=0)


def _preferences(carriers: Carriers, end: str, regions: int) -> Floats:
    values = getattr(carriers, f"{end}_preference")
    if values is None:
        return np.zeros(regions)
    return finite_array(f"{end}_preference (one for each region)", values, (regions,))


def freight_geometry(market: Market) -> FreightQuality | None:
    """The geometry of a market that was built from loads, and None for any other."""
    return market.quality if isinstance(market.quality, FreightQuality) else None


def with_local_carriers(market: Market) -> Market:
    """A freight market with regions added around the pick-ups that are out of every region's reach.

    Carriers arrive there too, and the fallback truck starts there, at the same dollars a mile. A
    market with no such pick-up is unchanged.
    """
    old = freight_geometry(market)
    if old is None or old.carriers.max_approach is not None:
        return market
    regions = old.regions.reaching(old.loads.origin, old.loads.destination, old.reach_miles)
    if regions is old.regions:
        return market
    carriers = replace(old.carriers, preference_centres=old.regions.centres.tolist())
    new = FreightQuality(old.loads, regions, carriers, old.trucks)
    before, after = (each.loaded_miles + each.fallback_miles for each in (old, new))
    shortened = np.divide(after, before, out=np.ones_like(after), where=before > 0)
    by_ratio = np.array_equal(-market.salvage, old.fallback_cost(None))
    return market.replace(
        quality=new,
        salvage=market.salvage if by_ratio else market.salvage * shortened,
        type_probs=regions.shares,
        type_names=regions.names,
    )


@strict_keywords
def loads_market(
    loads: Loads,
    *,
    demand: float | None = None,
    arrival_prob: float = 0.1,
    carriers: Carriers | None = None,
    regions: int | Regions | None = None,
    fallback_per_mile: float = FALLBACK_PER_MILE,
    max_bundle_size: int = 2,
    max_bundles: int | None = None,
    choice: ChoiceModel | None = None,
    local_carriers: bool = False,
    trucks: Trucks | bool | None = None,
) -> Market:
    """The market in which these loads share one deadline. Their rates are not used.

    Args:
        loads: the items, named by their ids.
        demand: expected number of carriers. The default is two for each load.
        carriers: the carrier model. Leaving it out warns that the default is not fitted to you.
        regions: how many regions, which are the customer types, to find among the drop-offs.
        fallback_per_mile: dollars a mile for the truck that takes an unbooked load, its approach
            from the centre of the pick-up's region included. Left out, it gives way to the
            carriers' `fallback_ratio`, if they have one.
        local_carriers: add regions around pick-ups that are far from all of those. Without them,
            every truck for such a load comes empty from a distant drop-off.
        trucks: allow only the pairs that these `Trucks` can drive, by the loads' own times and
            equipment. Without them, dates are not used either.

    The other keywords are those of `Market`.
    """
    if not isinstance(loads, Loads):
        raise InputError(f"loads is {show(loads)}; give a Loads, such as freight.read_loads(path)")
    integer("the number of loads", len(loads), at_most=MAX_ITEMS)
    if not isinstance(local_carriers, bool):
        raise InputError(f"local_carriers is {show(local_carriers)}; give True or False")
    model, loads = carriers_or_default(carriers, warn=True)._meet(loads)
    given = None if fallback_per_mile is FALLBACK_PER_MILE else fallback_per_mile
    fallback = fallback_rate(given, model, FALLBACK_PER_MILE)
    found = regions if isinstance(regions, Regions) else loads.regions(regions)
    rule = FreightQuality(loads, found, model, trucks_or_none(trucks))
    market = Market(
        loads.ids,
        rule,
        price_sensitivity=-model.price_sensitivity,
        demand=_CARRIERS_PER_LOAD * len(loads) if demand is None else demand,
        arrival_prob=arrival_prob,
        max_bundle_size=max_bundle_size,
        max_bundles=max_bundles,
        salvage=-rule.fallback_cost(fallback),
        type_probs=found.shares,
        type_names=found.names,
        choice=choice,
    )
    return with_local_carriers(market) if local_carriers else market


def freight_static(
    seed: int,
    *,
    items: int = 8,
    demand: float = 20.0,
    arrival_prob: float = 0.1,
    carriers: Carriers | None = None,
    fallback_per_mile: float = FALLBACK_PER_MILE,
    max_bundle_size: int = 2,
    max_bundles: int | None = None,
    choice: ChoiceModel | None = None,
) -> Market:
    """Synthetic truckloads in the Texas Triangle that share one deadline: the paper's case study.

    Carriers arrive at the centres of four regions. Prices and values are negative: they are costs.
    """
    count = integer("items", items, at_least=1, at_most=MAX_ITEMS)
    return loads_market(
        draw_loads(count, np.random.default_rng(seed)),
        demand=demand,
        arrival_prob=arrival_prob,
        carriers=carriers_or_default(carriers, warn=False),
        regions=texas_regions(),
        fallback_per_mile=fallback_per_mile,
        max_bundle_size=max_bundle_size,
        max_bundles=max_bundles,
        choice=choice,
    )
