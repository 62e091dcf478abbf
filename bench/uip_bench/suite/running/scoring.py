"""Scoring a policy: exactly where `policy_value` fits, and by paired simulation elsewhere."""

from __future__ import annotations

import math
from typing import Any

import gymnasium as gym
import numpy as np

from uip_baselines.exact.policy_value import policy_value, policy_value_fits
from uip_bench.suite.defining.records import PricePaths, Score
from uip_bench.suite.defining.task import Task
from uip_gym.model.candidates import candidate_count
from uip_gym.model.market import Market
from uip_gym.model.offer import Offer, label
from uip_gym.model.policy import Policy
from uip_gym.season.dynamics import Seasons, season_streams
from uip_gym.season.simulation import play, simulate
from uip_gym.support.arrays import Floats, Ints
from uip_gym.support.checks import InputError

_BATCHES = 20
_RANDOM_CELLS = 1_000_000  # seasons times candidates played at once
_PATH_OPTIONS, _PATH_STAGES, _PATH_SEASONS, _PATH_FEWEST = 8, 10, 400, 10


def score(task: Task, offer: Offer, policy: Policy) -> Score:
    """A policy's expected revenue on an offer."""
    bundles = [label(option) for option in offer.options if len(option) > 1]
    if policy_value_fits(offer) and not task.always_simulate:
        return Score(value=policy_value(offer, policy), bundles=bundles)
    return _sampled(simulate(offer, policy, task.episodes, task.seed).revenues, bundles)


def score_random(task: Task) -> Score:
    """The revenue of uniformly random actions, which choose the bundles too on a `Market`.

    Each sub-environment counts its first episode only: short ones would otherwise weigh more.
    """
    (market,) = task.markets
    if isinstance(market, Market):
        name, width = "uip_gym/BundlePricing-v0", candidate_count(market)
    else:
        name, width = "uip_gym/Pricing-v0", len(market.options)
    size = min(task.episodes, max(1, _RANDOM_CELLS // width))
    envs = gym.make_vec(name, size, market=market)
    rng, revenues = np.random.default_rng(task.seed), []
    for first in range(0, task.episodes, size):
        envs.reset(seed=None if first else task.seed)
        revenue, running = np.zeros(size), np.ones(size, dtype=np.bool_)
        while running.any():
            _, rewards, ended, _, _ = envs.step(rng.uniform(-1, 1, envs.action_space.shape))
            revenue += rewards * running
            running &= ~ended
        revenues.append(revenue)
    envs.close()
    return _sampled(np.concatenate(revenues)[: task.episodes], [])


def score_freight(task: Task, policy: Any) -> Score:
    """A policy's dollars a mile, over independent runs of the load board."""
    from uip_gym.freight.simulator import simulate as run_board

    reports = [
        run_board(policy, task.days, task.seed + run, market=task.markets[0])
        for run in range(task.runs)
    ]
    costs = [report.cost_per_mile for report in reports]
    if not all(map(math.isfinite, costs)):
        raise InputError(
            f"no load was booked or expired in a run of {reports[0].days:g} days; give more days"
        )
    details = {
        name: float(np.mean([getattr(report, name) for report in reports]))
        for name in ("empty_miles", "unmet_share")
    }
    return Score(value=float(np.mean(costs)), samples=costs, details=details)


def price_paths(task: Task, offer: Offer, policy: Policy) -> PricePaths:
    """What a policy asks for its first few options as the season goes by, while they are unsold."""
    shown = min(len(offer.options), _PATH_OPTIONS)
    totals, counts = np.zeros((2, _PATH_STAGES, shown))

    def watch(seasons: Seasons, periods_left: Ints, prices: Floats) -> None:
        rows = np.flatnonzero(periods_left)
        stage = _PATH_STAGES * (offer.periods - periods_left[rows]) // max(offer.periods, 1)
        posted = prices[rows, :shown]
        on_sale = np.isfinite(posted)
        np.add.at(totals, stage, np.where(on_sale, posted, 0.0))
        np.add.at(counts, stage, on_sale)

    play(offer, policy, season_streams(np.random.default_rng(task.seed), _PATH_SEASONS), watch)
    means = np.where(counts >= _PATH_FEWEST, totals / counts.clip(1), np.nan).T.tolist()
    return PricePaths(
        elapsed=[(stage + 0.5) / _PATH_STAGES for stage in range(_PATH_STAGES)],
        prices={
            label(option): [None if math.isnan(price) else price for price in path]
            for option, path in zip(offer.options, means, strict=False)
        },
    )


def _sampled(revenues: Floats, bundles: list[str]) -> Score:
    batches = np.array_split(revenues, min(_BATCHES, len(revenues)))
    samples = [float(batch.mean()) for batch in batches]
    return Score(value=float(revenues.mean()), samples=samples, bundles=bundles)
