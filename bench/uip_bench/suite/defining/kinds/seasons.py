"""What the kinds of task that sell through a season share."""

from __future__ import annotations

import math
from typing import Any

import gymnasium as gym
import numpy as np

from uip_bench.suite.defining.records import PricePaths, Score
from uip_bench.suite.defining.task import Task
from uip_gym.model.candidates import candidate_count
from uip_gym.model.market import Market
from uip_gym.model.offer import Offer, label
from uip_gym.model.policy import Policy, PolicyWithMemory, ask_prices, require_policy
from uip_gym.model.shop import Shop, shop_state
from uip_gym.model.state import State
from uip_gym.season.dynamics import Seasons, season_streams
from uip_gym.season.simulation import play
from uip_gym.support.arrays import Floats, Ints
from uip_gym.support.checks import InputError, show

_BATCHES = 20
_RANDOM_CELLS = 1_000_000  # seasons times candidates played at once
_PATH_OPTIONS, _PATH_STAGES, _PATH_SEASONS, _PATH_FEWEST = 8, 10, 400, 10


def entry_of(entrant: Any, market: Market | Offer | Shop) -> tuple[Offer | Shop, Policy]:
    """The offer that an entrant sells and its prices. Only on a `Market` may it choose bundles."""
    offer = market.offer() if isinstance(market, Market) else market
    if isinstance(entrant, tuple) and len(entrant) == 2:
        chosen, policy = entrant
    else:
        chosen = getattr(entrant, "offer", None)
        chosen = chosen if isinstance(chosen, Offer | Shop) else offer
        policy = entrant if hasattr(entrant, "prices") else getattr(entrant, "policy", entrant)
    if isinstance(market, Market) and isinstance(chosen, Offer):
        offer = market.offer(chosen.options)
    if isinstance(market, Shop) and isinstance(chosen, Offer):
        chosen = Shop.from_offer(chosen)
    if chosen != offer:
        raise InputError(
            f"the policy sells {show(chosen)}, which is not this market's offer; build it from "
            'the same market, and if it chooses bundles pass task="bundling" (--task bundling)'
        )
    return offer, require_policy(policy)


def repeats(offer: Offer | Shop, policy: Policy) -> bool:
    """Whether a policy gives the same customers the same prices twice, as exact scores need."""
    if isinstance(policy, PolicyWithMemory):
        return False
    rng, size = np.random.default_rng(0), 64
    periods_left = rng.integers(1, max(offer.periods, 1), size, endpoint=True)
    available = rng.random((size, len(offer.options))) < 0.7
    available[~available.any(axis=1)] = True
    types = rng.choice(len(offer.type_probs), size, p=offer.type_probs)
    state = State(periods_left, available, types, market=offer)
    if isinstance(offer, Shop):
        units = rng.binomial(offer.units, 0.7, (size, len(offer.items)))
        state = shop_state(offer, np.maximum(offer.periods - periods_left, 0), units, types)
    first, second = (ask_prices(policy, state) for _ in range(2))
    return bool(np.array_equal(first, second))


def score_random(task: Task) -> tuple[Score, str]:
    """The revenue of uniformly random actions, which choose the bundles too on a `Market`.

    Each sub-environment counts its first episode only: short ones would otherwise weigh more.
    """
    (market,) = task.markets
    if isinstance(market, Market):
        name, width = "uip_gym/BundlePricing-v0", candidate_count(market)
    else:
        name = "uip_gym/Shop-v0" if isinstance(market, Shop) else "uip_gym/Pricing-v0"
        width = len(market.options)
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
    return sampled(np.concatenate(revenues)[: task.episodes], []), ""


def price_paths(offer: Offer | Shop, policy: Policy, seed: int) -> PricePaths:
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

    play(offer, policy, season_streams(np.random.default_rng(seed), _PATH_SEASONS), watch)
    means = np.where(counts >= _PATH_FEWEST, totals / counts.clip(1), np.nan).T.tolist()
    return PricePaths(
        elapsed=[(stage + 0.5) / _PATH_STAGES for stage in range(_PATH_STAGES)],
        prices={
            label(option): [None if math.isnan(price) else price for price in path]
            for option, path in zip(offer.options, means, strict=False)
        },
    )


def sampled(revenues: Floats, bundles: list[str]) -> Score:
    """The score of simulated seasons."""
    batches = np.array_split(revenues, min(_BATCHES, len(revenues)))
    samples = [float(batch.mean()) for batch in batches]
    return Score(value=float(revenues.mean()), samples=samples, bundles=bundles)
