"""The static setting: loads that share one deadline, as a `Market`.

A broker pays, so inside the market prices and salvage values are negative dollars.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from uip_gym.model.choice import ChoiceModel
from uip_gym.model.market import Market
from uip_gym.support.arrays import Floats, Immutable, Ints, same_fields
from uip_gym.support.checks import InputError, finite_array, integer, number, show, strict_keywords
from uip_gym.support.limits import MAX_ITEMS
from uip_gym.trucking.carriers import Carriers, carriers_or_default
from uip_gym.trucking.geography import Regions, arc_miles, road_miles, unit_vectors
from uip_gym.trucking.loads import Loads
from uip_gym.trucking.texas import draw_loads, texas_regions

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

    def __init__(self, loads: Loads, regions: Regions, carriers: Carriers) -> None:
        carriers = carriers.for_regions(regions.centres)
        starts, ends = regions.of(loads.origin), regions.of(loads.destination)
        approach = road_miles(loads.origin[:, None], regions.centres)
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
        )

    @property
    def reach_miles(self) -> Floats:
        """(n,) the longest sensible approach: half the haul, but from 150 to 300 miles."""
        return np.clip(self.loaded_miles / 2, *_REACH_MILES)

    def link_miles(self, first: Ints, second: Ints) -> Floats:
        """Empty miles from the drop-offs of `first` to the pick-ups of `second`, broadcast."""
        return arc_miles(self.drop_offs[first], self.pick_ups[second])

    def __call__(self, members: Ints) -> Floats:
        model = self.carriers
        shared = (
            model.constant
            + model.loaded_mile * self.loaded_miles[members].sum(axis=1)
            + model.empty_mile * self.link_miles(members[:, :-1], members[:, 1:]).sum(axis=1)
            + model.bundle * (members.shape[1] - 1)
            + self.origin_term[members[:, 0]]
            + self.destination_term[members[:, -1]]
        )
        quality: Floats = shared[:, None] + model.empty_mile * self.approach_miles[members[:, 0]]
        return quality

    def __eq__(self, other: object) -> bool:
        return isinstance(other, FreightQuality) and same_fields(vars(self), vars(other))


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
    if old is None:
        return market
    regions = old.regions.reaching(old.loads.origin, old.loads.destination, old.reach_miles)
    if regions is old.regions:
        return market
    carriers = replace(old.carriers, preference_centres=old.regions.centres.tolist())
    new = FreightQuality(old.loads, regions, carriers)
    before, after = (each.loaded_miles + each.fallback_miles for each in (old, new))
    shortened = np.divide(after, before, out=np.ones_like(after), where=before > 0)
    return market.replace(
        quality=new,
        salvage=market.salvage * shortened,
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
) -> Market:
    """The market in which these loads share one deadline. Their dates and rates are not used.

    Args:
        loads: the items, named by their ids.
        demand: expected number of carriers. The default is two for each load.
        carriers: the carrier model. Leaving it out warns that the default is not fitted to you.
        regions: how many regions, which are the customer types, to find among the drop-offs.
        fallback_per_mile: dollars a mile for the truck that takes an unbooked load, its approach
            from the centre of the pick-up's region included.
        local_carriers: add regions around pick-ups that are far from all of those. Without them,
            every truck for such a load comes empty from a distant drop-off.

    The other keywords are those of `Market`.
    """
    if not isinstance(loads, Loads):
        raise InputError(f"loads is {show(loads)}; give a Loads, such as freight.read_loads(path)")
    integer("the number of loads", len(loads), at_most=MAX_ITEMS)
    if not isinstance(local_carriers, bool):
        raise InputError(f"local_carriers is {show(local_carriers)}; give True or False")
    fallback = number("fallback_per_mile", fallback_per_mile, at_least=0)
    model = carriers_or_default(carriers, warn=True)
    found = regions if isinstance(regions, Regions) else loads.regions(regions)
    rule = FreightQuality(loads, found, model)
    market = Market(
        loads.ids,
        rule,
        price_sensitivity=-model.price_sensitivity,
        demand=_CARRIERS_PER_LOAD * len(loads) if demand is None else demand,
        arrival_prob=arrival_prob,
        max_bundle_size=max_bundle_size,
        max_bundles=max_bundles,
        salvage=-fallback * (rule.loaded_miles + rule.fallback_miles),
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
