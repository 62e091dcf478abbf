"""One offer or shop, its prices, and their expected revenue: exact if it is small, or simulated."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, cast

import numpy as np

from uip_baselines.advice.solving.estimate import Trial
from uip_baselines.advice.solving.guarded import Guard, Guarded, Optimal, Quoting, as_seen
from uip_baselines.advice.solving.paying import NeverCharging
from uip_baselines.advice.solving.rules import Rules
from uip_baselines.advice.solving.viewing import MOST_VIEWS, stand_in
from uip_baselines.exact.dp import (
    ExactPolicy,
    ExactSolution,
    fits_exactly,
    policy_fits,
    solve_exact,
)
from uip_baselines.exact.policy_value import policy_value, policy_value_fits
from uip_baselines.lagrangian.policy import BestPolicy, best_policy
from uip_baselines.one_period.solver import solver_of
from uip_gym.model.offer import Offer
from uip_gym.model.policy import Policy
from uip_gym.model.shop import Shop
from uip_gym.output.progress import step
from uip_gym.support.arrays import Floats
from uip_gym.support.checks import InputError
from uip_gym.support.intervals import student_factor

_SIMULATION_SECONDS = 1.5
_LONGEST_SIMULATION = 900.0
_FEWEST_EPISODES, _MOST_EPISODES = 30, 20_000
_REPRICING_COST = 10.0  # of a guarded price, as a multiple of a plain one
_SHORT_TRIAL = 4  # seasons, at least
_GUARDED_ROWS = 300_000  # customers up to which `policy_value` scores guarded prices

# For loads, where a cost is mostly a fixed part and so is soon known to a small share of itself:
_FIRST_SHARE, _FEWEST_FIRST = 0.05, 10  # the seasons played before the interval is judged
_NARROW = 0.001  # half the interval, as a share of the cost
_POLICY_EFFORT = 0.8  # below 1, the tables are fitted in the way that suits loads
_HALF_CENT = 0.005


class Effort(NamedTuple):
    """The arguments of `solve` of these names."""

    exact_seconds: float
    episodes: int | None
    seed: int


@dataclass(frozen=True, eq=False)
class Plan:
    """An offer or shop, its policy, and what they earn. `episodes` is 0 if that is exact."""

    offer: Offer | Shop
    prices: ExactSolution | Quoting
    revenue: float
    stderr: float = 0.0
    episodes: int = 0
    paying: bool = False  # whether prices are pay
    guard: Guard | None = None

    @property
    def uncapped(self) -> Quoting:
        """The method's own prices. An exact table is built here, so only a winner pays for it."""
        prices = self.prices
        return cast(Quoting, prices.policy) if isinstance(prices, ExactSolution) else prices

    @property
    def policy(self) -> Policy:
        """The prices that are advised."""
        if self.guard is not None:
            return Guarded(self.uncapped, self.guard)
        return NeverCharging(self.uncapped) if self.paying else self.uncapped

    @property
    def method(self) -> str:
        """The name of what sets the prices."""
        exact = isinstance(self.prices, ExactSolution | Optimal)
        return "exact" if exact and not (self.guard and self.guard.seen) else "best_policy"

    @property
    def sign(self) -> float:
        """What money is multiplied by, to be shown as positive."""
        return -1.0 if self.paying else 1.0

    @property
    def error(self) -> float:
        """Half the width of the revenue's 95% interval."""
        return self.stderr * student_factor(self.episodes, 0.95) if self.episodes else 0.0


class Planner:
    """Plans that are compared on other seasons than they are reported on, so luck wins nothing.

    `alone` sets the default number of seasons. `solved` holds the optima that are known already.
    """

    def __init__(
        self, alone: Offer | Shop, effort: Effort, rules: Rules, solved: Mapping[Any, ExactSolution]
    ) -> None:
        self._effort, self._paying = effort, rules.geometry is not None
        self._solved: dict[Offer | Shop, ExactSolution] = dict(solved)
        self._episodes = self._first = effort.episodes or default_episodes(
            alone, rules.guard(alone)
        )
        if self._paying and not effort.episodes:
            self._first = max(round(_FIRST_SHARE * self._episodes), _FEWEST_FIRST)
        self._guard, self._plan = functools.cache(rules.guard), functools.cache(self._make_plan)
        self._scalable = functools.cache(self._make_scalable)

    def best(self, offers: list[Offer | Shop]) -> Offer | Shop:
        """The offer that earns most. A short trial drops those that are clearly behind."""
        full = self._first // 2 + 1
        for episodes in (min(max(full // 10, _SHORT_TRIAL), full), full):
            if len(offers) == 1:
                break
            plans = sorted((self._try(each, episodes) for each in offers), key=lambda p: -p.revenue)
            least = plans[0].revenue - plans[0].error
            offers = [plan.offer for plan in plans if plan.revenue + plan.error >= least]
        return offers[0]

    def reported(self, offer: Offer | Shop) -> Plan:
        """The exact prices if they are within the budget, and `best_policy` if not."""
        return self._plan(offer, self._is_small(offer, self._effort.exact_seconds), self._episodes)

    def beside(self, offer: Offer | Shop) -> Plan:
        """The same for an offer that is only shown for comparison. Loads get less effort there."""
        if not self._paying:
            return self.reported(offer)
        return self._plan(
            offer, self._is_small(offer, self._effort.exact_seconds / 10), self._first
        )

    def optimum(self, offer: Offer | Shop) -> ExactSolution:
        """The exact solution, with no guard."""
        if offer not in self._solved:
            self._solved[offer] = solve_exact(offer)
        return self._solved[offer]

    def _is_small(self, offer: Offer | Shop, seconds: float) -> bool:
        guard = self._guard(offer)
        sees_all = not (guard and guard.seen)
        return bool(seconds) and sees_all and fits_exactly(offer, seconds) and policy_fits(offer)

    def _make_scalable(self, offer: Offer | Shop) -> Trial:
        guard, planned = self._guard(offer), offer
        if guard and guard.seen:
            planned = stand_in(offer, guard.seen)
        if self._paying and isinstance(planned, Offer):
            return Trial(offer, BestPolicy(planned, _POLICY_EFFORT), guard)
        return Trial(offer, cast(Quoting, best_policy(planned)), guard)

    def _try(self, offer: Offer | Shop, episodes: int) -> Plan:
        if self._is_small(offer, self._effort.exact_seconds):
            return Plan(offer, self.optimum(offer), self.optimum(offer).value)
        trial = self._scalable(offer)
        return self._plan_of(trial, self._play(trial, range(episodes), self._effort.seed + 1))

    def _make_plan(self, offer: Offer | Shop, exact: bool, most: int) -> Plan:
        guard = self._guard(offer)
        if exact and guard is None:
            return Plan(offer, self.optimum(offer), self.optimum(offer).value)
        trial = Trial(offer, self._exact_policy(offer), guard) if exact else self._scalable(offer)
        if guard and (exact or guard.seen) and is_scored_exactly(offer, guard, _GUARDED_ROWS):
            revenue = policy_value(as_seen(offer, guard), Guarded(trial.policy, guard))
            plan = Plan(offer, trial.policy, revenue, paying=self._paying, guard=guard)
        else:
            plan = self._simulate(trial, most)
        if (optimum := trial.optimum) is None:
            return plan
        nothing = _HALF_CENT if self._paying else 1e-9 * abs(optimum)
        if optimum - plan.revenue + plan.error > nothing:
            return plan
        return replace(plan, revenue=optimum, stderr=0.0, episodes=0)

    def _exact_policy(self, offer: Offer | Shop) -> Quoting:
        if isinstance(offer, Offer) and offer not in self._solved:
            return ExactPolicy(offer)  # its table gives the value too, so nothing is solved twice
        return cast(Quoting, self.optimum(offer).policy)

    def _simulate(self, trial: Trial, most: int) -> Plan:
        """The first seasons, then as many more as make the interval narrow, up to `most`."""
        revenues = self._play(trial, range(self._first), self._effort.seed)
        plan = self._plan_of(trial, revenues)
        if plan.error <= _NARROW * abs(plan.revenue) or most == self._first:
            return plan
        needed = self._first * (plan.error / max(_NARROW * abs(plan.revenue), _HALF_CENT)) ** 2
        rest = range(self._first, min(max(_rounded(needed), self._first + 1), most))
        return self._plan_of(trial, np.append(revenues, self._play(trial, rest, self._effort.seed)))

    def _play(self, trial: Trial, seasons: range, seed: int) -> Floats:
        with step(f"Simulating {len(seasons):,} seasons", len(seasons)) as progress:
            return trial.revenues(seasons, seed, progress.advance)

    def _plan_of(self, trial: Trial, revenues: Floats) -> Plan:
        count, mean = len(revenues), float(revenues.mean())
        stderr = float(revenues.std(ddof=1)) / math.sqrt(count)
        return Plan(trial.offer, trial.policy, mean, stderr, count, self._paying, trial.guard)


def is_scored_exactly(offer: Offer | Shop, guard: Guard | None, rows: float) -> bool:
    """Whether `policy_value` works out no more than `rows` choices, one for each possible view."""
    views = math.comb(len(offer.options), guard.seen) if guard and guard.seen else 1
    return views <= MOST_VIEWS and policy_value_fits(offer, rows / views)


def _rounded(count: float) -> int:
    """The next number of one significant digit."""
    unit = 10 ** (len(str(int(count))) - 1)
    return int(math.ceil(count / unit) * unit)


def season_seconds(offer: Offer | Shop, guard: Guard | None) -> float:
    """A rough cost of simulating one season, from the sizes alone."""
    solver = solver_of(offer)
    rounds = _REPRICING_COST if guard and guard.reprices and solver.is_plain_logit else 1.0
    return max(offer.demand, 1.0) * rounds * solver.price_seconds(len(offer.options))


def affordable_seasons(offer: Offer | Shop, guard: Guard | None) -> float:
    """As many seasons as take a few seconds."""
    return _SIMULATION_SECONDS / season_seconds(offer, guard)


def default_episodes(offer: Offer | Shop, guard: Guard | None = None) -> int:
    """A round number of seasons: those that are affordable, within limits."""
    season = season_seconds(offer, guard)
    if _FEWEST_EPISODES * season > _LONGEST_SIMULATION:
        raise InputError(
            f"simulating {_FEWEST_EPISODES} seasons of {len(offer.options):,} items and "
            f"{offer.demand:,.0f} customers would take about {_FEWEST_EPISODES * season / 60:,.0f} "
            f"minutes, past the limit of {_LONGEST_SIMULATION / 60:g}; split the market, lower "
            "demand, or set episodes (--episodes) to go ahead"
        )
    episodes = int(np.clip(affordable_seasons(offer, guard), _FEWEST_EPISODES, _MOST_EPISODES))
    return round(episodes, 1 - len(str(episodes)))
