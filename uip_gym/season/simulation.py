"""Scoring a policy by playing seasons."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from uip_gym.model.offer import Offer, require_offer
from uip_gym.model.policy import Policy, PolicyWithMemory, posted_prices, require_policy
from uip_gym.season.dynamics import (
    CUSTOMER_TYPE,
    PERIODS_LEFT,
    REWARD,
    SOLD,
    Seasons,
    season_streams,
)
from uip_gym.support.arrays import Floats, Ints, read_only
from uip_gym.support.checks import integer, strict_keywords
from uip_gym.support.limits import check_memory

_BATCH_CELLS = 500_000  # seasons times options played at once


@dataclass(frozen=True, eq=False)
class Simulation:
    """The revenue of each simulated season, salvage included."""

    revenues: Floats

    @property
    def mean(self) -> float:
        """The estimate of the policy's expected revenue."""
        return float(self.revenues.mean())

    @property
    def stderr(self) -> float:
        """The standard error of the mean. It is infinite after a single season."""
        count = len(self.revenues)
        return float(self.revenues.std(ddof=1)) / math.sqrt(count) if count > 1 else math.inf

    def __repr__(self) -> str:
        return (
            f"Simulation(mean={self.mean:g}, stderr={self.stderr:g}, episodes={len(self.revenues)})"
        )


@strict_keywords
def simulate(offer: Offer, policy: Policy, episodes: int = 10_000, seed: int = 0) -> Simulation:
    """Play `episodes` seasons of an offer under a policy.

    One seed gives every policy the same customers and tastes, so the differences between two
    policies' `.revenues` are paired. They are also the seasons that `Pricing-v0` plays after
    `reset(seed=seed)`, in the same order.
    """
    require_offer(offer, "simulate")
    require_policy(policy)
    check_memory("the revenues", 8.0 * integer("episodes", episodes, at_least=1), "play fewer")
    integer("seed", seed)
    revenues = np.empty(episodes)
    size = max(1, _BATCH_CELLS // len(offer.options))
    for first in range(0, episodes, size):
        streams = season_streams(np.random.default_rng(seed), min(size, episodes - first), first)
        revenues[first : first + size] = play(offer, policy, streams)[REWARD]
    return Simulation(read_only(revenues))


def play(
    offer: Offer,
    policy: Policy,
    streams: Ints,
    watch: Callable[[Seasons, Ints, Floats], None] | None = None,
) -> Floats:
    """Play one season for each stream, and return the totals of `Seasons.money`.

    `watch(seasons, periods_left, prices)` is called after each step, with what the step began with.
    """
    seasons = Seasons(offer, len(streams))
    seasons.start(np.ones(len(streams), dtype=np.bool_), streams)
    learner = policy if isinstance(policy, PolicyWithMemory) else None
    if learner is not None:
        learner.begin_seasons(len(streams), np.random.default_rng([int(streams[0]) % 2**64, 1]))
    totals = np.zeros_like(seasons.money)
    prices = np.zeros(seasons.available.shape)
    while seasons.running.any():
        periods_left = seasons.state[PERIODS_LEFT].copy()
        customer_type = seasons.state[CUSTOMER_TYPE].copy()
        waiting = np.flatnonzero(periods_left)
        if learner is not None:
            shown = seasons.available & (periods_left > 0)[:, None]
            prices = posted_prices(policy, np.maximum(periods_left, 1), shown, customer_type)
        elif len(waiting):
            prices[waiting] = posted_prices(
                policy, periods_left[waiting], seasons.available[waiting], customer_type[waiting]
            )
        seasons.serve(prices, seasons.running)
        if learner is not None:
            learner.observe(prices.copy(), customer_type, seasons.state[SOLD].copy())
        totals += seasons.money
        if watch is not None:
            watch(seasons, periods_left, prices)
    return totals
