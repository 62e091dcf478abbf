"""One offer with its prices and their expected revenue: exact if it is small, simulated if not."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

import uip_baselines as ub
from uip_baselines.exact.dp import fits_exactly, policy_fits
from uip_baselines.lagrangian.bound import BestPolicy
from uip_baselines.one_period.solver import price_seconds
from uip_bench.solving.estimate import steadied_revenues
from uip_gym.model.offer import Offer
from uip_gym.model.policy import Policy
from uip_gym.support.checks import InputError
from uip_gym.support.intervals import student_factor

_SIMULATION_SECONDS = 1.5
_LONGEST_SIMULATION = 900.0
_FEWEST_EPISODES, _MOST_EPISODES = 30, 20_000


@dataclass(frozen=True, eq=False)
class Plan:
    """An offer, its policy, and what they earn. `episodes` is 0 if that is known exactly."""

    offer: Offer
    prices: ub.ExactSolution | Policy
    revenue: float
    stderr: float = 0.0
    episodes: int = 0

    @property
    def policy(self) -> Policy:
        """The prices. An exact policy's table is built here, so only a winner pays for it."""
        return self.prices.policy if isinstance(self.prices, ub.ExactSolution) else self.prices

    @property
    def error(self) -> float:
        """Half the width of the revenue's 95% interval."""
        return self.stderr * student_factor(self.episodes, 0.95) if self.episodes else 0.0


def make_plan(offer: Offer, exact_seconds: float, episodes: int, seed: int) -> Plan:
    """The exact prices if they are within the budget, and `best_policy` if not."""
    if exact_seconds and fits_exactly(offer, exact_seconds) and policy_fits(offer):
        solution = ub.solve_exact(offer)
        return Plan(offer, solution, solution.value)
    policy = BestPolicy(offer)
    revenues = steadied_revenues(offer, policy, episodes, seed)
    stderr = float(revenues.std(ddof=1)) / math.sqrt(episodes)
    return Plan(offer, policy, float(revenues.mean()), stderr, episodes)


def default_episodes(offer: Offer) -> int:
    """As many seasons as take a few seconds, judged by the sizes alone."""
    season = max(offer.demand, 1.0) * price_seconds(offer)
    if _FEWEST_EPISODES * season > _LONGEST_SIMULATION:
        raise InputError(
            f"simulating {_FEWEST_EPISODES} seasons of {len(offer.options):,} items and "
            f"{offer.demand:,.0f} customers would take about {_FEWEST_EPISODES * season / 60:,.0f} "
            f"minutes, past the limit of {_LONGEST_SIMULATION / 60:g}; split the market, lower "
            "demand, or set episodes (--episodes) to go ahead"
        )
    episodes = int(np.clip(_SIMULATION_SECONDS / season, _FEWEST_EPISODES, _MOST_EPISODES))
    return round(episodes, 1 - len(str(episodes)))
