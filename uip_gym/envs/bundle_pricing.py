"""`uip_gym/BundlePricing-v0`"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import Env
from gymnasium.vector import VectorEnv

from uip_gym.envs.actions import refuse_non_finite
from uip_gym.envs.encoding import PriceRange, to_prices
from uip_gym.envs.menu import MarketSource, Menu, MenuSource
from uip_gym.envs.pricing import PricedBatch
from uip_gym.envs.single import SingleEnv
from uip_gym.envs.vector import NativeVectorEnv
from uip_gym.season.dynamics import PERIODS_LEFT
from uip_gym.support.arrays import Bools, Floats, Floats32, Ints
from uip_gym.support.compiled import light_kernel


def partition_by_scores(menu: Menu, scores: Floats) -> Bools:
    """The candidates on sale when bundles with positive scores are taken greedily, best first."""
    rows = np.array([scores], dtype=np.float64)
    on_sale: Bools = _partitions(menu.members, rows, np.array([menu.max_bundles]))[0]
    return on_sale


@light_kernel
def _partitions(members: Ints, scores: Floats, rooms: Ints) -> Bools:
    """The (B, M) `partition_by_scores` of (B, C) scores, with at most (B,) `rooms` bundles each."""
    singles = len(members) - scores.shape[1]
    on_sale = np.zeros((len(scores), len(members)), dtype=np.bool_)
    on_sale[:, :singles] = True
    for row in range(len(scores)):
        for _ in range(rooms[row]):
            best, top = -1, 0.0
            for column in range(singles, len(members)):
                score = min(scores[row, column - singles], 1.0)
                free = score > top
                for slot in range(members.shape[1] if free else 0):
                    free &= members[column, slot] < 0 or on_sale[row, members[column, slot]]
                if free:
                    best, top = column, score
            if best < 0:
                break
            on_sale[row, best] = True
            for slot in range(members.shape[1]):
                if members[best, slot] >= 0:
                    on_sale[row, members[best, slot]] = False
    return on_sale


class BundlePricingBatch(PricedBatch):
    """The rules of `BundlePricingEnv`. It prices all candidates; a partition is on sale."""

    def __init__(
        self,
        size: int,
        market: MarketSource | None = None,
        market_settings: Mapping[str, Any] | None = None,
        action_units: str = "normalized",
        price_range: PriceRange | None = None,
    ) -> None:
        source = MenuSource("intro" if market is None else market, market_settings, bundling=True)
        super().__init__(
            source, size, action_units, price_range, flags=1, scores=source.first.bundles
        )
        self.choosing = np.zeros(size, dtype=np.bool_)
        self.partitions = np.zeros((size, source.width), dtype=np.bool_)
        self.partitions[:, : source.first.singles] = True

    def _begin(self, rows: Bools) -> None:
        super()._begin(rows)
        self.choosing |= rows
        self.partitions[rows] = np.arange(self.source.width) < self.source.first.singles

    def step(self, actions: Floats) -> None:
        refuse_non_finite(actions[0] if self.size == 1 else actions)
        width, seasons = self.source.width, self.seasons
        rows = np.flatnonzero(self.choosing)
        if len(rows):
            chosen = _partitions(self.source.first.members, actions[rows, width:], self.rooms[rows])
            self.partitions[rows] = seasons.available[rows] = chosen
        for row, story in self.stories.items():
            story.on_sale = self.on_sale(row)
        # The first customer waits for the next step. If there is none, the season ends now.
        waiting = self.choosing & (seasons.state[PERIODS_LEFT] > 0)
        self._serve(to_prices(actions[:, :width].copy(), self.scales), self.running & ~waiting)
        self.choosing[:] = False

    def observe(self) -> Floats32:
        out = super().observe()
        out[self.choosing, : self.state_length] = self.opening()
        return out

    def opening(self) -> Floats32:
        """The state part of the first observation: no customer yet, and the whole season left."""
        state = np.zeros(self.state_length, dtype=np.float32)
        state[: self.source.first.singles] = state[self.source.width] = state[-1] = 1.0
        return state

    def on_sale(self, row: int) -> Bools:
        on_sale: Bools = self.partitions[row].copy()
        return on_sale


class BundlePricingEnv(SingleEnv, Env[Any, Any]):
    """Choose a partition on the first step, then price it as in `Pricing-v0`.

    The M `candidates` are the market's L single items, then its C allowed bundles.

    ## Actions

    M prices, then C bundle scores, all in [-1, 1] and clipped to it. The first step reads only the
    scores: bundles with a score above 0 are taken from the highest down, skipping any that overlaps
    an earlier one, up to `max_bundles`. The other items are sold alone. Later steps read only the
    prices of the available candidates.

    ## Observations

    | entries | meaning |
    |---|---|
    | M | 1 if the candidate is available; the single items, before the partition is chosen |
    | 1 | periods left, as a share of the season |
    | K | the customer's type, one-hot; all 0 on the first step |
    | 1 | 1 on the first step |
    | 3 + K + M (3 + K) | only with a generator: the market's features |

    ## Rewards, start and end

    As in `Pricing-v0`. The first step pays nothing, unless the season has no customer: then it pays
    the salvage and ends. `offer` is the partition chosen.

    ## Arguments

    Those of `Pricing-v0` but `max_options`. The default market is "intro". A generator's markets
    must all have the same candidates.
    """

    rules = BundlePricingBatch


class BundlePricingVectorEnv(NativeVectorEnv, VectorEnv[Floats32, Any, Any]):
    """`BundlePricingEnv`, natively vectorised."""

    rules = BundlePricingBatch
