"""What a market's size decides, which is known before any solver is loaded."""

from __future__ import annotations

from uip_gym.model.candidates import candidate_count
from uip_gym.model.choice import MNL
from uip_gym.model.market import Market
from uip_gym.support.checks import InputError
from uip_gym.support.limits import MAX_CANDIDATES
from uip_gym.trucking.static import freight_geometry

EXACT_SECONDS = 10.0
_MOST_LISTED_LOADS = 12
_MOST_LISTED_WITH_LIMIT = 300  # under `max_bundles`, for which listing gives a closer bound
_MOST_PAIRED_LOADS = 10_000


def prunes_pairs(market: Market) -> bool:
    """Whether a market is for `pair_loads`: many loads, in pairs, under a plain logit."""
    in_pairs = market.max_bundle_size == 2 and market.max_bundles != 0
    listed = _MOST_LISTED_LOADS if market.max_bundles is None else _MOST_LISTED_WITH_LIMIT
    many = listed < len(market.items) <= _MOST_PAIRED_LOADS
    plain = type(market.choice) is MNL  # the solvers know too, but importing them loads Numba
    return many and in_pairs and plain and bool(freight_geometry(market))


def has_bundles(market: Market) -> bool:
    """Whether there are bundles to choose among. Too many are refused."""
    if prunes_pairs(market):
        return True
    count = candidate_count(market)
    if count > MAX_CANDIDATES:
        smaller = "lower max_bundle_size (--set max_bundle_size=2), " * (market.max_bundle_size > 2)
        raise InputError(
            f"{len(market.items):,} items in bundles of up to {market.max_bundle_size} make more "
            f"than the limit of {MAX_CANDIDATES:,} candidate bundles; {smaller}split the market, "
            "or price every item alone with bundles=False (--no-bundles)"
        )
    return count > len(market.items)
