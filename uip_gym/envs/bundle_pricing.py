"""`uip_gym/BundlePricing-v0`"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import Env
from gymnasium.vector import VectorEnv
from numpy.typing import NDArray

from uip_gym.envs.encoding import PriceRange, to_prices
from uip_gym.envs.menu import MarketSource, Menu, MenuSource
from uip_gym.envs.pricing import PricedBatch
from uip_gym.envs.single import SingleEnv
from uip_gym.fronts.vector import NativeVectorEnv
from uip_gym.season.dynamics import PERIODS_LEFT
from uip_gym.support.arrays import Bools, Floats, Floats32, Ints
from uip_gym.support.compiled import light_kernel


def partition_by_scores(menu: Menu, scores: Floats) -> Bools:
    """The candidates on sale when bundles with positive scores are taken greedily, best first."""
    on_sale = np.arange(len(menu.members))[None] < menu.singles
    rows, rooms = np.ones(1, dtype=np.bool_), np.array([menu.max_bundles])
    _form_bundles(rows, menu.members, np.array([scores], dtype=np.float64), rooms, on_sale)
    partition: Bools = on_sale[0]
    return partition


@light_kernel
def _form_bundles(rows: Bools, members: Ints, scores: Floats, rooms: Ints, on_sale: Bools) -> None:
    """In these rows of (B, M) `on_sale`, put bundles in place of their single items.

    The bundle of the highest positive (B, C) score whose items are all still alone is formed, at
    most (B,) `rooms` times. Scores above 1 count as 1, and a tie goes to the earlier bundle.
    """
    singles = len(members) - scores.shape[1]
    for row in range(len(rows)):
        for _ in range(rooms[row] if rows[row] else 0):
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


@light_kernel
def _fill(out: NDArray[Any], rows: Bools, values: NDArray[Any]) -> None:
    """`out[rows, :N] = values` for (1 or B, N) values, several times as fast as NumPy's own."""
    for row in range(len(rows)):
        for column in range(values.shape[1] if rows[row] else 0):
            out[row, column] = values[row if len(values) > 1 else 0, column]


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
        self.choosing = np.zeros(size, dtype=np.bool_)  # the rows that are on their first step
        self._restarted = False  # if not, no row is choosing
        self._unbundled = np.arange(source.width)[None] < source.first.singles
        self._opening = self.opening()[None]
        self.partitions = self._unbundled.repeat(size, axis=0)

    def _begin(self, rows: Bools) -> None:
        super()._begin(rows)
        self.choosing |= rows
        self._restarted = True
        _fill(self.partitions, rows, self._unbundled)

    def step(self, actions: Floats) -> None:
        width, serving = self.source.width, self.running
        prices = np.ascontiguousarray(to_prices(actions, self.scales)[:, :width])
        if self._restarted:
            # The first customer waits for the next step. If there is none, the season ends now.
            serving = serving & ~np.logical_and(self.choosing, self.seasons.state[PERIODS_LEFT])
            self._choose(actions[:, width:])
        self._serve(prices, serving)

    def _choose(self, scores: Floats) -> None:
        _form_bundles(self.choosing, self.source.first.members, scores, self.rooms, self.partitions)
        _fill(self.seasons.available, self.choosing, self.partitions)
        for row, story in self.stories.items():
            story.on_sale = self.on_sale(row)
        self.choosing.fill(False)
        self._restarted = False

    def observe(self) -> Floats32:
        out = super().observe()
        if self._restarted:
            _fill(out, self.choosing, self._opening)
        return out

    def opening(self) -> Floats32:
        """The state part of the first observation: no customer yet, and the whole season left."""
        state = np.zeros(self.state_length, dtype=np.float32)
        state[: self.source.first.singles] = state[self.source.width] = state[-1] = 1.0
        return state

    def _names(self, options: list[str], types: list[str], features: list[str]) -> list[str]:
        return super()._names(options, types, ["choosing", *features])

    def _changing(self) -> list[Any]:
        return [*super()._changing(), self.choosing, self.partitions]

    def restore(self, saved: Any) -> None:
        super().restore(saved)
        self._restarted = bool(self.choosing.any())

    def _hides_customer(self, row: int) -> bool:
        return bool(self.choosing[row] and self.running[row])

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
