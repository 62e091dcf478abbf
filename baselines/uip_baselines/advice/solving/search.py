"""Choosing the bundles and the methods."""

from __future__ import annotations

from itertools import islice

from uip_baselines.advice.solving import pairs
from uip_baselines.advice.solving.plan import Effort, Planner
from uip_baselines.advice.solving.sizes import EXACT_SECONDS, prunes_pairs
from uip_baselines.advice.solving.solution import Solution
from uip_baselines.advice.solving.tiny import solve_if_tiny
from uip_baselines.bundling.best import best_bundling
from uip_baselines.bundling.best_possible import Ceiling, best_possible
from uip_baselines.exact.dp import ExactSolution, exact_seconds
from uip_baselines.forward.approximation import dfa
from uip_baselines.one_period.solver import solver_of
from uip_gym.model.market import Market
from uip_gym.model.offer import Offer
from uip_gym.output.progress import step
from uip_gym.trucking.static import freight_geometry

_MOST_SEARCHED = 2_000_000  # items x types x periods at which best_bundling takes some seconds
_RIVALS_SHARE, _MOST_RIVALS = 0.02, 12  # of the exact budget, for comparing pairings of loads


def search(source: Market | Offer, model: object, bundles: bool, effort: Effort) -> Solution:
    """`solve`, for checked arguments. `model` is the setting that the market was opened with."""
    alone = source.offer() if isinstance(source, Market) else source
    choosing = source if isinstance(source, Market) and bundles else None
    geometry = freight_geometry(source) if isinstance(source, Market) else None
    with step("Bounding and bundling", 2, uneven=True) as progress:
        solved = solve_if_tiny(alone, choosing) if effort.exact_seconds >= 1 else {}
        planner = Planner(alone, effort, geometry is not None, solved)
        ceiling, rivals = _partitions(choosing or alone, effort.exact_seconds, solved)
        if not choosing:
            rivals = {alone: "none" if isinstance(source, Market) else "given"}
        progress.update(1, description="Pricing")
        plan, unbundled = planner.reported(planner.best(list(rivals))), None
        if choosing:
            unbundled = plan if plan.offer == alone else planner.beside(alone)
            # Bundles are chosen as if pay could go below zero, so they may lose once it cannot.
            if unbundled.revenue - unbundled.error > plan.revenue + plan.error:
                plan = unbundled = planner.reported(alone)
        if geometry is not None and ceiling.value > 0:
            ceiling = Ceiling(0.0, "no pay", ceiling.offer)
        doubt = None
        if isinstance(source, Market) and (model is not None or hasattr(source.quality, "stock")):
            from uip_baselines.advice.solving.doubt import (
                doubt_of,  # model files are slow to import
            )

            doubt = doubt_of(source, model, plan, effort.seed)
    return Solution(plan, ceiling, rivals.get(plan.offer, "none"), unbundled, geometry, doubt)


def _partitions(
    market: Market | Offer,
    seconds: float,
    solved: dict[Offer, ExactSolution],
) -> tuple[Ceiling, dict[Offer, str]]:
    """The bound on every partition and all prices, and the partitions to compare, with methods."""
    if solved:
        best = max(solved.values(), key=lambda solution: solution.value)
        return Ceiling(best.value, "exact", best.offer), {best.offer: "exact"}
    if isinstance(market, Offer):
        return best_possible(market, exact_seconds=seconds), {}
    if prunes_pairs(market):
        with step("Pairing loads", pairs.ROUNDS + 1) as progress:
            ceiling, others = pairs.pair_loads(market, progress.advance)
        # Only exact values can tell such close rivals apart.
        affordable = _RIVALS_SHARE * seconds / max(exact_seconds(ceiling.offer), 1e-9)
        more = islice(others, int(min(affordable, _MOST_RIVALS)))
        cheap = [offer for offer in more if exact_seconds(offer) <= _RIVALS_SHARE * seconds]
        return ceiling, dict.fromkeys([ceiling.offer, *cheap], ceiling.method)
    ceiling = best_possible(market, exact_seconds=seconds)
    if ceiling.is_optimum:
        return ceiling, {ceiling.offer: "exact"}
    rivals = {market.offer(): "none"}
    work = len(market.items) * len(market.type_probs) * market.periods
    if work * (1 if solver_of(market).is_global else 20) <= _MOST_SEARCHED:
        found = best_bundling(market, None if seconds >= EXACT_SECONDS else dfa)
        rivals[found.offer] = "best_bundling"
    rivals.setdefault(ceiling.offer, ceiling.method)
    return ceiling, rivals
