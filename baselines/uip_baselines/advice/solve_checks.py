"""What `uip solve` can refuse before it loads any solver, so that the refusal comes at once."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from uip_gym.model.candidates import candidate_count
from uip_gym.model.choice import MNL
from uip_gym.model.market import Market
from uip_gym.scenarios.named import SCENARIOS
from uip_gym.scenarios.sources import open_market
from uip_gym.support.atomic import check_free
from uip_gym.support.checks import InputError, integer, number
from uip_gym.support.limits import MAX_CANDIDATES, check_memory
from uip_gym.trucking.static import freight_geometry, with_local_carriers

_MOST_LISTED_LOADS = 12
_MOST_LISTED_WITH_LIMIT = 300  # under `max_bundles`, for which listing gives a closer bound
_MOST_PAIRED_LOADS = 10_000


def check_effort(exact_seconds: float, episodes: int | None, seed: int) -> None:
    """Refuse an unusable budget, number of seasons or seed."""
    number("exact_seconds", exact_seconds, at_least=0)
    integer("seed", seed)
    if episodes is not None:
        integer("episodes", episodes, at_least=2)
        check_memory(f"the revenues of {episodes:,} seasons", 8.0 * episodes, "lower episodes")


def open_to_solve(source: str | os.PathLike[str], settings: dict[str, Any]) -> Market:
    """The market of a scenario or file. A loads table gets `local_carriers`, unless that is set."""
    market = open_market(source, **settings)
    given_whole = source in SCENARIOS or Path(source).suffix.lower() in (".toml", ".json")
    return market if given_whole or "local_carriers" in settings else with_local_carriers(market)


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


def check_picture(path: str | os.PathLike[str], *, overwrite: bool) -> None:
    """Refuse a path at which no picture can be saved."""
    if Path(path).suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"cannot save a plot as {str(path)!r}; end it with .png, .svg or .pdf")
    check_free(path, overwrite=overwrite)
