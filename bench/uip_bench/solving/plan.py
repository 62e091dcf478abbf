"""One offer with its prices and their expected revenue: exact if it is small, simulated if not."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass, replace

import numpy as np
from rich.progress import Progress

import uip_baselines as ub
from uip_baselines.exact.dp import fits_exactly, policy_fits
from uip_baselines.exact.policy_value import policy_value_fits
from uip_baselines.lagrangian.policy import BestPolicy
from uip_baselines.one_period.solver import price_seconds
from uip_bench.solving.estimate import steadied_revenues
from uip_bench.solving.paying import NeverCharging, pay_nears_zero
from uip_gym.model.offer import Offer
from uip_gym.model.policy import Policy
from uip_gym.support.checks import InputError
from uip_gym.support.intervals import student_factor

_SIMULATION_SECONDS = 1.5
_LONGEST_SIMULATION = 900.0
_FEWEST_EPISODES, _MOST_EPISODES = 30, 20_000
_SHORT_TRIAL = 4  # seasons, at least
_ROWS_A_SECOND = 1e6  # customers that policy_value prices


@dataclass(frozen=True, eq=False)
class Plan:
    """An offer, its policy, and what they earn. `episodes` is 0 if that is known exactly."""

    offer: Offer
    prices: ub.ExactSolution | Policy
    revenue: float
    stderr: float = 0.0
    episodes: int = 0
    paying: bool = False  # whether prices are pay, which is never below zero

    @property
    def policy(self) -> Policy:
        """The prices. An exact policy's table is built here, so only a winner pays for it."""
        policy = self.prices.policy if isinstance(self.prices, ub.ExactSolution) else self.prices
        return NeverCharging(policy) if self.paying else policy

    @property
    def error(self) -> float:
        """Half the width of the revenue's 95% interval."""
        return self.stderr * student_factor(self.episodes, 0.95) if self.episodes else 0.0


class Planner:
    """Plans that are compared on other seasons than they are reported on, so luck wins nothing."""

    def __init__(
        self, exact_seconds: float, episodes: int, seed: int, paying: bool, progress: Progress
    ) -> None:
        self._seconds, self._episodes, self._seed = exact_seconds, episodes, seed
        self._paying, self._progress = paying, progress
        self._policy = functools.cache(BestPolicy)
        self._exact = functools.cache(self._solve)
        self.reported = functools.cache(lambda offer: self._plan(offer, episodes, seed))

    def best(self, offers: list[Offer]) -> Offer:
        """The offer that earns most. A short trial drops those that are clearly behind."""
        full = self._episodes // 2 + 1
        for episodes in (min(max(full // 10, _SHORT_TRIAL), full), full):
            if len(offers) == 1:
                break
            plans = [self._plan(offer, episodes, self._seed + 1) for offer in offers]
            plans.sort(key=lambda plan: -plan.revenue)
            least = plans[0].revenue - plans[0].error
            offers = [plan.offer for plan in plans if plan.revenue + plan.error >= least]
        return offers[0]

    def _plan(self, offer: Offer, episodes: int, seed: int) -> Plan:
        """The exact prices if they are within the budget, and `best_policy` if not."""
        return self._exact(offer) or self._simulate(offer, episodes, seed)

    def _solve(self, offer: Offer) -> Plan | None:
        if not (self._seconds and fits_exactly(offer, self._seconds) and policy_fits(offer)):
            return None
        capped = self._paying and pay_nears_zero(offer, self._policy(offer))
        if capped and not policy_value_fits(offer, self._seconds * _ROWS_A_SECOND):
            return None
        solution = ub.solve_exact(offer)
        plan = Plan(offer, solution, solution.value, paying=self._paying)
        return replace(plan, revenue=ub.policy_value(offer, plan.policy)) if capped else plan

    def _simulate(self, offer: Offer, episodes: int, seed: int) -> Plan:
        policy = self._policy(offer)
        task = self._progress.add_task(f"Simulating {episodes:,} seasons", total=episodes)
        revenues = steadied_revenues(
            offer,
            policy,
            episodes,
            seed,
            paying=self._paying,
            advance=functools.partial(self._progress.advance, task),
        )
        self._progress.remove_task(task)
        stderr = float(revenues.std(ddof=1)) / math.sqrt(episodes)
        return Plan(offer, policy, float(revenues.mean()), stderr, episodes, self._paying)


def season_seconds(offer: Offer) -> float:
    """A rough cost of simulating one season, from the sizes alone."""
    return max(offer.demand, 1.0) * price_seconds(offer)


def affordable_seasons(offer: Offer) -> float:
    """As many seasons as take a few seconds."""
    return _SIMULATION_SECONDS / season_seconds(offer)


def default_episodes(offer: Offer) -> int:
    """A round number of seasons: those that are affordable, within limits."""
    season = season_seconds(offer)
    if _FEWEST_EPISODES * season > _LONGEST_SIMULATION:
        raise InputError(
            f"simulating {_FEWEST_EPISODES} seasons of {len(offer.options):,} items and "
            f"{offer.demand:,.0f} customers would take about {_FEWEST_EPISODES * season / 60:,.0f} "
            f"minutes, past the limit of {_LONGEST_SIMULATION / 60:g}; split the market, lower "
            "demand, or set episodes (--episodes) to go ahead"
        )
    episodes = int(np.clip(affordable_seasons(offer), _FEWEST_EPISODES, _MOST_EPISODES))
    return round(episodes, 1 - len(str(episodes)))
