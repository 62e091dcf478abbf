"""Choosing the bundles and the methods."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

import uip_baselines as ub
from uip_baselines.one_period.solver import solved_globally
from uip_bench.output import progress_bars
from uip_bench.solve_checks import check_effort, has_bundles
from uip_bench.solving.plan import Plan, default_episodes, make_plan
from uip_bench.solving.solution import Solution
from uip_gym.model.market import Market
from uip_gym.model.offer import Offer
from uip_gym.scenarios.sources import open_market
from uip_gym.support.checks import InputError, show, strict_keywords
from uip_gym.trucking.static import freight_geometry

_EXACT_SECONDS = 10.0
_MOST_SEARCHED = 2_000_000  # items x types x periods at which best_bundling takes some seconds


@strict_keywords
def solve(
    market: Market | Offer | str | os.PathLike[str],
    *,
    market_settings: Mapping[str, Any] | None = None,
    bundles: bool = True,
    exact_seconds: float = _EXACT_SECONDS,
    episodes: int | None = None,
    seed: int = 0,
    show_progress: bool = False,
) -> Solution:
    """Choose the bundles and prices of a market, and say how far from the best they can be.

    A small market is solved exactly. A larger one gets the scalable methods, a simulated revenue
    and an upper bound. The result names the methods.

    Args:
        market: a `Market`, a scenario name, a market file, an options table or a loads table. An
            `Offer` is only priced.
        market_settings: keywords of the scenario or file, such as `demand`.
        bundles: False sells every item alone.
        exact_seconds: about how long each exact stage may take on one core, judged by the sizes
            and not by a clock. At 0 only the scalable methods run.
        episodes: seasons to simulate where the revenue is not exact. The default depends on size.
        seed: the seed of those seasons.
        show_progress: show a progress bar on standard error.
    """
    check_effort(exact_seconds, episodes, seed)
    if not isinstance(market_settings, Mapping | None):
        raise InputError(f"market_settings is {show(market_settings)}; give a dict of keywords")
    seconds, settings = float(exact_seconds), dict(market_settings or {})
    if isinstance(market, Market | Offer):
        source = market.replace(**settings) if settings else market
    else:
        source = open_market(market, **settings)
    alone = source.offer() if isinstance(source, Market) else source
    choosing = source if isinstance(source, Market) and bundles and has_bundles(source) else None
    seasons = episodes or default_episodes(alone)
    with progress_bars(show=show_progress) as progress:
        task = progress.add_task("Bounding", total=3)
        ceiling = ub.best_possible(choosing or alone, exact_seconds=seconds)
        progress.update(task, advance=1, description="Bundling")
        rivals = {alone: "none" if isinstance(source, Market) else "given"}
        if choosing:
            rivals = _rivals(choosing, ceiling, seconds)
        progress.update(task, advance=1, description="Pricing")
        plans = _Plans(seconds, seasons, seed)
        plan = plans.reported(plans.best(list(rivals)))
        unbundled = plans.reported(alone) if choosing else None
        geometry = freight_geometry(source) if isinstance(source, Market) else None
        solution = Solution(plan, ceiling, rivals[plan.offer], unbundled, geometry)
        progress.update(task, advance=1, description="Solved")
    return solution


def _rivals(market: Market, ceiling: ub.Ceiling, seconds: float) -> dict[Offer, str]:
    """The partitions worth comparing, and the method behind each."""
    if ceiling.is_optimum:
        return {ceiling.offer: "exact"}
    rivals = {market.offer(): "none"}
    work = len(market.items) * len(market.type_probs) * market.periods
    if work * (1 if solved_globally(market) else 20) <= _MOST_SEARCHED:
        found = ub.best_bundling(market, None if seconds >= _EXACT_SECONDS else ub.dfa)
        rivals[found.offer] = "best_bundling"
    rivals.setdefault(ceiling.offer, ceiling.method)
    return rivals


class _Plans:
    """Plans that are compared on other seasons than they are reported on, so luck wins nothing."""

    def __init__(self, seconds: float, episodes: int, seed: int) -> None:
        self._seconds, self._episodes, self._seed = seconds, episodes, seed
        self._final: dict[Offer, Plan] = {}

    def best(self, offers: list[Offer]) -> Offer:
        return offers[0] if len(offers) == 1 else max(offers, key=self._trial)

    def reported(self, offer: Offer) -> Plan:
        if offer not in self._final:
            self._final[offer] = make_plan(offer, self._seconds, self._episodes, self._seed)
        return self._final[offer]

    def _trial(self, offer: Offer) -> float:
        plan = make_plan(offer, self._seconds, self._episodes // 2 + 1, self._seed + 1)
        if not plan.episodes:
            self._final[offer] = plan
        return plan.revenue
