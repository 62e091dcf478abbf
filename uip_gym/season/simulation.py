"""Scoring a policy by playing seasons."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from uip_gym.model.log_writer import LogWriter
from uip_gym.model.offer import Offer
from uip_gym.model.policy import Policy, PolicyWithMemory, ask_prices, require_policy
from uip_gym.model.prior import Prior, normals_needed
from uip_gym.model.sales_log import SalesLog
from uip_gym.model.shop import Shop, require_offer_or_shop
from uip_gym.season.dynamics import (
    CUSTOMER_TYPE,
    PERIODS_LEFT,
    REWARD,
    SOLD,
    Seasons,
    season_streams,
)
from uip_gym.season.shops import ShopSeasons
from uip_gym.season.unknown import UnknownSeasons
from uip_gym.support.arrays import Floats, Ints, read_only
from uip_gym.support.checks import integer, strict_keywords
from uip_gym.support.limits import check_memory

_BATCH_CELLS = 500_000  # seasons times options played at once


@dataclass(frozen=True, eq=False)
class Simulation:
    """The revenue of each simulated season, and the sales log if asked for.

    A revenue includes the salvage, and is net of a shop's holding costs.
    """

    revenues: Floats
    log: SalesLog | None = None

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
def simulate(
    offer: Offer | Shop | Prior,
    policy: Policy,
    episodes: int = 10_000,
    seed: int = 0,
    *,
    log: bool = False,
) -> Simulation:
    """Play `episodes` seasons of an offer or a shop under a policy.

    One seed gives every policy the same customers and tastes, so the differences between two
    policies' `.revenues` are paired. They are also the seasons that `Pricing-v0` or `Shop-v0`
    plays after `reset(seed=seed)`, in the same order.

    Given a `Prior`, each season draws its own market, as in `LearnPricing-v0`. One seed gives every
    policy the same markets too.

    With `log=True`, `.log` holds what each customer saw and did. `uip_baselines.fit` takes it, and
    `.log.save(path)` writes it as a table.
    """
    goods = offer.offer if isinstance(offer, Prior) else require_offer_or_shop(offer, "simulate")
    cells = len(goods.options)
    if isinstance(offer, Prior):
        cells = goods.quality.size * normals_needed(offer)
    elif isinstance(offer, Shop):
        cells = max(cells, len(offer.items))
    require_policy(policy)
    check_memory("the revenues", 8.0 * integer("episodes", episodes, at_least=1), "play fewer")
    integer("seed", seed)
    revenues, writer = np.empty(episodes), LogWriter(goods, episodes) if log else None
    size = max(1, _BATCH_CELLS // cells)
    for first in range(0, episodes, size):
        streams = season_streams(np.random.default_rng(seed), min(size, episodes - first), first)
        record = partial(writer.add, first + np.arange(len(streams))) if writer else None
        revenues[first : first + size] = play(offer, policy, streams, record=record)[REWARD]
    return Simulation(read_only(revenues), writer.log() if writer else None)


def play(
    offer: Offer | Shop | Prior,
    policy: Policy,
    streams: Ints,
    watch: Callable[[Seasons, Ints, Floats], None] | None = None,
    record: Callable[[Ints, Ints, Floats, Ints], None] | None = None,
) -> Floats:
    """Play one season for each stream, and return the totals of `Seasons.money`.

    `watch(seasons, periods_left, prices)` and `record(periods_left, customer_type, prices, sold)`
    are called after each step, with what the step began with.
    """
    count = len(streams)
    seasons = _seasons_of(offer, count)
    seasons.start(np.ones(count, dtype=np.bool_), streams)
    learner = policy if isinstance(policy, PolicyWithMemory) else None
    if learner is not None:
        learner.begin_seasons(count, np.random.default_rng([int(streams[0]) % 2**64, 1]))
    totals = np.zeros_like(seasons.money)
    prices = np.zeros(seasons.available.shape)
    while np.count_nonzero(seasons.running):
        periods_left = seasons.state[PERIODS_LEFT].copy()
        customer_type = seasons.state[CUSTOMER_TYPE].copy()
        waiting = periods_left.nonzero()[0]
        told = learner if len(waiting) else None
        if told is not None:
            state = seasons.question(slice(None))
            state.available = state.available & (periods_left > 0)[:, None]
            state.periods_left = np.maximum(periods_left, 1)
            prices = ask_prices(policy, state)
        elif len(waiting):
            prices[waiting] = ask_prices(policy, seasons.question(waiting))
        seasons.serve(prices, seasons.running)
        if told is not None:
            told.observe(prices.copy(), customer_type, seasons.state[SOLD].copy())
        totals += seasons.money
        if watch is not None:
            watch(seasons, periods_left, prices)
        if record is not None:
            record(periods_left, customer_type, prices, seasons.state[SOLD])
    return totals


def _seasons_of(market: Offer | Shop | Prior, count: int) -> Seasons:
    if isinstance(market, Prior):
        return UnknownSeasons(market, count)
    return ShopSeasons(market, count) if isinstance(market, Shop) else Seasons(market, count)
