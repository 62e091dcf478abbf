"""A tiny market is solved by trying every partition in plain NumPy.

That takes a moment. The bounds and the sweep that serve larger markets take ten seconds to compile,
which a first `uip solve` would otherwise wait for.
"""

from __future__ import annotations

from uip_baselines.bundling.exhaustive import list_partitions
from uip_baselines.exact.dp import ExactSolution, solve_plainly
from uip_baselines.one_period.solver import solver_of
from uip_gym.model.candidates import list_candidates
from uip_gym.model.market import Market
from uip_gym.model.offer import Offer

_MOST_PERIODS = 3_000  # over all partitions
_MOST_ROWS = 256  # sets of options x types


def solve_if_tiny(alone: Offer, market: Market | None) -> dict[Offer, ExactSolution]:
    """The optimum of each partition of `market`, or without one of `alone`. Empty if not tiny."""
    options, types = alone.quality.shape
    most = _MOST_PERIODS // max(alone.periods, 1)
    if not (most and types << options <= _MOST_ROWS and solver_of(alone).is_global):
        return {}
    offers = [alone]
    if market is not None:
        candidates = list_candidates(market)
        offers = [candidates.offer(each) for each in list_partitions(candidates, most) or []]
    return {offer: solve_plainly(offer) for offer in offers}
