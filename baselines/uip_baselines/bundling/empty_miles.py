"""The paper's freight benchmark: pair loads so that trucks drive the fewest empty miles."""

from __future__ import annotations

import numpy as np

from uip_baselines.bundling.packing import Packing
from uip_baselines.common.results import Bundling
from uip_baselines.forward.approximation import dfa_value
from uip_gym.model.candidates import list_candidates
from uip_gym.model.market import Market, require_market
from uip_gym.support.checks import InputError, show
from uip_gym.trucking.static import freight_geometry


def min_empty_miles_bundling(market: Market) -> Bundling:
    """The pairs that minimise the expected empty miles after drop-offs, whatever the demand.

    After a load, a truck drives empty to its pair's second load, or else the usual distance for
    the region where it unloads. The result's `.value` is the DFA.
    """
    geometry = freight_geometry(require_market(market, "min_empty_miles_bundling"))
    if geometry is None:
        raise InputError(
            f"min_empty_miles_bundling needs loads with places, and {show(market)} has none; use "
            "the scenario 'freight-static' or a loads table, or another bundler"
        )
    candidates = list_candidates(market.replace(max_bundle_size=min(market.max_bundle_size, 2)))
    first, second = candidates.members[len(market.items) :].T[[0, -1]]
    saved = geometry.onward_miles[first] - geometry.link_miles(first, second)
    pairs, _ = Packing(candidates).best(np.concatenate([np.zeros(len(market.items)), saved]))
    offer = candidates.offer(pairs)
    return Bundling(offer, dfa_value(offer), "min_empty_miles_bundling", "dfa")
