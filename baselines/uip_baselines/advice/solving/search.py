"""Choosing the bundles and the methods."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import islice
from typing import Any, Literal, NamedTuple

from uip_baselines.advice.solving import pairs, shops
from uip_baselines.advice.solving.plan import Effort, Plan, Planner, default_episodes
from uip_baselines.advice.solving.rules import Rules
from uip_baselines.advice.solving.sizes import EXACT_SECONDS, prunes_pairs
from uip_baselines.advice.solving.tiny import solve_if_tiny
from uip_baselines.advice.solving.viewing import revenue_ceiling
from uip_baselines.bundling.best import best_bundling
from uip_baselines.bundling.best_possible import Ceiling, best_possible
from uip_baselines.exact.dp import ExactSolution, exact_seconds, fits_exactly
from uip_baselines.forward.approximation import dfa
from uip_baselines.lagrangian.bound import lagrangian_bound
from uip_baselines.one_period.solver import solver_of
from uip_gym.model.market import Market
from uip_gym.model.offer import Offer
from uip_gym.model.shop import Shop
from uip_gym.output.progress import step

_MOST_SEARCHED = 2_000_000  # items x types x periods at which best_bundling takes some seconds
_RIVALS_SHARE, _MOST_RIVALS = 0.02, 12  # of the exact budget, for comparing pairings of loads
_THESE_OPTIONS = "the bound is on all prices of these options, and other bundles may beat it"

_Rivals = dict[Offer | Shop, str]  # the partitions to compare, each with the method that found it
_Start = tuple[Offer | Shop | None, Mapping[Any, ExactSolution], Ceiling | None, _Rivals]
Bundles = Literal["choose", "given", "none"]  # a partition; a shop's sets as they are; items alone


class Answer(NamedTuple):
    """The first arguments of `Solution`."""

    plan: Plan
    ceiling: Ceiling
    bundling_method: str
    unbundled: Plan | None


def search(rules: Rules, bundles: Bundles, effort: Effort) -> Answer:
    """The best plan found for checked arguments, and what it is to be compared with."""
    source = rules.market
    with step("Bounding and bundling", 2, uneven=True) as progress:
        if isinstance(source, Shop):
            alone, solved, ceiling, rivals = _shop_rivals(source, rules, bundles, effort)
        else:
            alone, solved, ceiling, rivals = _offer_rivals(source, bundles, effort)
        progress.update(1, description="Pricing")
        planner = Planner(next(iter(rivals)) if alone is None else alone, effort, rules, solved)
        plan, unbundled = planner.reported(planner.best(list(rivals))), None
        if alone is not None:
            unbundled = plan if plan.offer == alone else planner.beside(alone)
            # Bundles are chosen as if prices had no guards, so they may lose once they have.
            loses = unbundled.revenue - unbundled.error > plan.revenue + plan.error
            if loses and bundles == "choose":
                plan = unbundled = planner.reported(alone)
        method, seen = rivals.get(plan.offer, "none"), plan.guard and plan.guard.seen
        if ceiling is None or seen:
            caveat = _THESE_OPTIONS * (bundles == "choose")
            ceiling = _own_ceiling(plan, planner, effort.exact_seconds, caveat)
        if plan.paying and ceiling.value > 0:
            ceiling = Ceiling(0.0, "no pay", ceiling.offer)
    return Answer(
        plan, ceiling, "best_bundling" if seen and method == "exact" else method, unbundled
    )


def _offer_rivals(source: Market | Offer, bundles: Bundles, effort: Effort) -> _Start:
    """Each item alone if bundles are tried, the known optima, the ceiling, and the rivals."""
    alone = source.offer() if isinstance(source, Market) else source
    choosing = source if isinstance(source, Market) and bundles == "choose" else None
    if not effort.episodes:
        default_episodes(alone)  # what is too slow to simulate is refused before the bound's work
    solved = solve_if_tiny(alone, choosing) if effort.exact_seconds >= 1 else {}
    ceiling, rivals = _partitions(choosing or alone, effort.exact_seconds, solved)
    if choosing:
        return alone, solved, ceiling, dict(rivals.items())
    return None, solved, ceiling, {alone: "none" if isinstance(source, Market) else "given"}


def _shop_rivals(shop: Shop, rules: Rules, bundles: Bundles, effort: Effort) -> _Start:
    """The same for a shop. With no ceiling, the chosen options' own is meant."""
    if bundles == "none":
        return None, {}, None, {shops.with_sets(shop): "none"}
    alone = shops.with_sets(shop) if shops.sells_each_alone(shop) else None
    if bundles == "given" or alone is None:
        return alone, {}, None, {shop: "given"}
    most = rules.selling.max_bundles if rules.selling else None
    most = len(shop.items) if most is None else most
    if solved := shops.solve_partitions(shop, most, effort.exact_seconds):
        best: Any = max(solved, key=lambda each: solved[each].value)
        ceiling = Ceiling(solved[best].value, "exact", best) if solved[best].is_global else None
        return alone, solved, ceiling, {best: "exact"}
    greedy = shops.with_sets(shop, shops.promising_sets(shop, most))
    return alone, {}, None, {greedy: "greedy", alone: "none"}


def _own_ceiling(plan: Plan, planner: Planner, seconds: float, caveat: str) -> Ceiling:
    """What no prices of the plan's own options can exceed."""
    market: Any = plan.offer
    if solver_of(market).is_global and seconds and fits_exactly(market, seconds):
        value, method = planner.optimum(market).value, "exact"
    else:
        bound = lagrangian_bound(market)
        value, method = bound.value, "lagrangian_bound" if bound.is_bound else "upper_bound"
        caveat = "; ".join(filter(None, [bound.caveat, caveat]))
    if plan.guard and plan.guard.seen:
        value, method = revenue_ceiling(market, plan.guard.seen, value), "relaxed views"
    return Ceiling(value, method, market, caveat)


def _partitions(
    market: Market | Offer,
    seconds: float,
    solved: dict[Offer, ExactSolution],
) -> tuple[Ceiling, dict[Offer, str]]:
    """The bound on every partition and all prices, and the partitions to compare, with methods."""
    if solved:
        best = max(solved, key=lambda offer: solved[offer].value)
        return Ceiling(solved[best].value, "exact", best), {best: "exact"}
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
