"""One offer with its prices and their expected revenue: exact if it is small, simulated if not."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np

from uip_baselines.advice.solving.estimate import Trial
from uip_baselines.advice.solving.paying import NeverCharging
from uip_baselines.exact.dp import (
    ExactPolicy,
    ExactSolution,
    fits_exactly,
    policy_fits,
    solve_exact,
)
from uip_baselines.exact.policy_value import policy_value, policy_value_fits
from uip_baselines.lagrangian.policy import BestPolicy
from uip_baselines.one_period.solver import price_seconds
from uip_gym.model.offer import Offer
from uip_gym.model.policy import Policy
from uip_gym.output.progress import step
from uip_gym.support.arrays import Floats
from uip_gym.support.checks import InputError
from uip_gym.support.intervals import student_factor

_SIMULATION_SECONDS = 1.5
_LONGEST_SIMULATION = 900.0
_FEWEST_EPISODES, _MOST_EPISODES = 30, 20_000
_SHORT_TRIAL = 4  # seasons, at least

# For loads, where a cost is mostly a fixed part and so is soon known to a small share of itself:
_FIRST_SHARE, _FEWEST_FIRST = 0.05, 10  # the seasons played before the interval is judged
_NARROW = 0.001  # half the interval, as a share of the cost
_POLICY_EFFORT = 0.8  # below 1, the tables are fitted in the way that suits loads
_CAPPED_ROWS = 300_000  # customers up to which `policy_value` scores the pay that is held at 0
_HALF_CENT = 0.005


class Effort(NamedTuple):
    """The arguments of `solve` of these names."""

    exact_seconds: float
    episodes: int | None
    seed: int


@dataclass(frozen=True, eq=False)
class Plan:
    """An offer, its policy, and what they earn. `episodes` is 0 if that is known exactly."""

    offer: Offer
    prices: ExactSolution | ExactPolicy | BestPolicy
    revenue: float
    stderr: float = 0.0
    episodes: int = 0
    paying: bool = False  # whether prices are pay, which is never below zero

    @property
    def uncapped(self) -> Policy:
        """The method's own prices. An exact table is built here, so only a winner pays for it."""
        return self.prices.policy if isinstance(self.prices, ExactSolution) else self.prices

    @property
    def policy(self) -> Policy:
        """The prices that are advised."""
        return NeverCharging(self.uncapped) if self.paying else self.uncapped

    @property
    def method(self) -> str:
        """The name of what sets the prices."""
        return "best_policy" if isinstance(self.prices, BestPolicy) else "exact"

    @property
    def error(self) -> float:
        """Half the width of the revenue's 95% interval."""
        return self.stderr * student_factor(self.episodes, 0.95) if self.episodes else 0.0


class Planner:
    """Plans that are compared on other seasons than they are reported on, so luck wins nothing.

    `alone` sets the default number of seasons. `solved` holds the optima that are known already.
    """

    def __init__(
        self,
        alone: Offer,
        effort: Effort,
        paying: bool,
        solved: dict[Offer, ExactSolution],
    ) -> None:
        self._effort, self._paying = effort, paying
        self._episodes = self._first = effort.episodes or default_episodes(alone)
        if paying and not effort.episodes:
            self._first = max(round(_FIRST_SHARE * self._episodes), _FEWEST_FIRST)
        scalable = functools.partial(BestPolicy, effort=_POLICY_EFFORT) if paying else BestPolicy
        self._scalable, self._solved = functools.cache(scalable), dict(solved)
        self._plan = functools.cache(self._make_plan)

    def best(self, offers: list[Offer]) -> Offer:
        """The offer that earns most. A short trial drops those that are clearly behind."""
        full = self._first // 2 + 1
        for episodes in (min(max(full // 10, _SHORT_TRIAL), full), full):
            if len(offers) == 1:
                break
            plans = sorted((self._try(each, episodes) for each in offers), key=lambda p: -p.revenue)
            least = plans[0].revenue - plans[0].error
            offers = [plan.offer for plan in plans if plan.revenue + plan.error >= least]
        return offers[0]

    def reported(self, offer: Offer) -> Plan:
        """The exact prices if they are within the budget, and `best_policy` if not."""
        return self._plan(offer, _is_small(offer, self._effort.exact_seconds), self._episodes)

    def beside(self, offer: Offer) -> Plan:
        """The same for an offer that is only shown for comparison. Loads get less effort there."""
        if not self._paying:
            return self.reported(offer)
        return self._plan(offer, _is_small(offer, self._effort.exact_seconds / 10), self._first)

    def _optimal(self, offer: Offer) -> Plan:
        """The exact prices, uncapped."""
        if offer not in self._solved:
            self._solved[offer] = solve_exact(offer)
        return Plan(offer, self._solved[offer], self._solved[offer].value)

    def _try(self, offer: Offer, episodes: int) -> Plan:
        if _is_small(offer, self._effort.exact_seconds):
            return self._optimal(offer)
        trial = Trial(offer, self._scalable(offer), self._paying)
        return _plan_of(trial, self._play(trial, range(episodes), self._effort.seed + 1))

    def _make_plan(self, offer: Offer, exact: bool, most: int) -> Plan:
        if not exact:
            return self._simulate(Trial(offer, self._scalable(offer), self._paying), most)
        if not self._paying:
            return self._optimal(offer)
        known = self._solved.get(offer)
        policy = cast(ExactPolicy, known.policy) if known else ExactPolicy(offer)
        if policy_value_fits(offer, _CAPPED_ROWS):
            capped = Plan(offer, policy, policy_value(offer, NeverCharging(policy)), paying=True)
        else:
            capped = self._simulate(Trial(offer, policy, paying=True), most)
        costs_nothing = policy.value - capped.revenue + capped.error < _HALF_CENT
        return Plan(offer, policy, policy.value, paying=True) if costs_nothing else capped

    def _simulate(self, trial: Trial, most: int) -> Plan:
        """The first seasons, then as many more as make the interval narrow, up to `most`."""
        revenues = self._play(trial, range(self._first), self._effort.seed)
        plan = _plan_of(trial, revenues)
        if plan.error <= _NARROW * abs(plan.revenue) or most == self._first:
            return plan
        needed = self._first * (plan.error / max(_NARROW * abs(plan.revenue), _HALF_CENT)) ** 2
        rest = range(self._first, min(max(_rounded(needed), self._first + 1), most))
        return _plan_of(trial, np.append(revenues, self._play(trial, rest, self._effort.seed)))

    def _play(self, trial: Trial, seasons: range, seed: int) -> Floats:
        with step(f"Simulating {len(seasons):,} seasons", len(seasons)) as progress:
            return trial.revenues(seasons, seed, progress.advance)


def _is_small(offer: Offer, seconds: float) -> bool:
    return bool(seconds) and fits_exactly(offer, seconds) and policy_fits(offer)


def _plan_of(trial: Trial, revenues: Floats) -> Plan:
    stderr = float(revenues.std(ddof=1)) / math.sqrt(len(revenues))
    mean = float(revenues.mean())
    return Plan(trial.offer, trial.policy, mean, stderr, len(revenues), trial.paying)


def _rounded(count: float) -> int:
    """The next number of one significant digit."""
    unit = 10 ** (len(str(int(count))) - 1)
    return int(math.ceil(count / unit) * unit)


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
