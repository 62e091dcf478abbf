"""`uip_gym/PairPricing-v0`"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, cast

import numpy as np
from gymnasium import Env, spaces
from gymnasium.vector import VectorEnv

from uip_gym.envs.encoding import PriceRange, to_prices, unit_box, write_states
from uip_gym.envs.menu import MarketSource, Menu
from uip_gym.envs.names import each_of, slot_table
from uip_gym.envs.pairs import PairSource, Unpaired
from uip_gym.envs.pricing import PricedBatch
from uip_gym.envs.single import SingleEnv
from uip_gym.envs.viewer import Story
from uip_gym.fronts.actions import refuse_non_finite
from uip_gym.fronts.vector import NativeVectorEnv
from uip_gym.season.dynamics import PERIODS_LEFT
from uip_gym.support.arrays import Bools, Floats, Floats32
from uip_gym.support.limits import check_memory

CHOOSING, ROOM, APPEAL = range(3)  # places in the end of an observation, after the features


class PairPricingBatch(PricedBatch):
    """The rules of `PairPricingEnv`. A row's menu becomes that of the pairs that it chose."""

    def __init__(
        self,
        size: int,
        market: MarketSource | None = None,
        market_settings: Mapping[str, Any] | None = None,
        action_units: str = "normalized",
        price_range: PriceRange | None = None,
        max_options: int | None = None,
    ) -> None:
        source = PairSource("retail" if market is None else market, market_settings, max_options)
        cells = source.width**2
        check_memory(f"{size:,} environments", 48.0 * size * cells, "use fewer")
        super().__init__(source, size, action_units, price_range, scores=cells)
        self.unpaired = cast(list[Unpaired], list(self.menus))
        self.choosing = np.zeros(size, dtype=np.bool_)  # the rows that are on their first step
        self.pricing_length = self.state_length + self.features.shape[1]
        features = self.features.shape[1] + APPEAL + cells
        self.observation_space: spaces.Box = unit_box(self.state_length, features)

    def _load(self, row: int, menu: Menu) -> None:
        super()._load(row, menu)
        if isinstance(menu, Unpaired):
            self.unpaired[row] = menu

    def _begin(self, rows: Bools) -> None:
        for row in np.flatnonzero(rows).tolist():
            if self.menus[row] is not self.unpaired[row]:  # the same market, for another season
                self._load(row, self.unpaired[row])
        super()._begin(rows)
        self.choosing |= rows

    def step(self, actions: Floats) -> None:
        width, choosing = self.source.width, np.flatnonzero(self.choosing & self.running)
        if not np.isfinite(actions.sum()):
            refuse_non_finite(actions[0] if len(actions) == 1 else actions)
        prices = to_prices(actions[:, :width].copy(), self.scales)
        # The first customer waits for the next step. If there is none, the season ends now.
        serving = self.running & ~(self.choosing & (self.seasons.state[PERIODS_LEFT] > 0))
        for row in choosing.tolist():
            menu = self.paired(self.unpaired[row], actions[row])
            self._load(row, menu)
            self.seasons.available[row] = np.arange(width) < menu.singles
            if row in self.stories:
                self.stories[row] = Story(menu.catalogue, self.on_sale(row))
        self.choosing.fill(False)
        self._serve(prices, serving)

    def paired(self, menu: Unpaired, action: Floats) -> Menu:
        """The menu that a first action chooses."""
        width, items = self.source.width, menu.singles
        return menu.paired(np.minimum(action[width:].reshape(width, width)[:items, :items], 1.0))

    def observe(self) -> Floats32:
        seasons = self.seasons
        out = np.zeros((self.size, *self.observation_space.shape), np.float32)
        write_states(out, seasons.available, seasons.state, seasons.markets.terms)
        out[:, self.state_length : self.pricing_length] = self.features
        for row in np.flatnonzero(self.choosing).tolist():
            self.write_opening(out[row], self.unpaired[row])
        return out

    def write_opening(self, out: Floats32, menu: Unpaired) -> None:
        """Fill in all of a first observation but the market's features."""
        width, items, end = self.source.width, menu.singles, out[self.pricing_length :]
        out[: self.state_length] = 0.0
        out[:items] = out[width] = 1.0
        end[CHOOSING], end[ROOM] = 1.0, min(menu.max_bundles, items // 2)
        end[APPEAL:].reshape(width, width)[:items, :items] = menu.appeal

    def _names(self, options: list[str], types: list[str], features: list[str]) -> list[str]:
        appeal = slot_table(options, each_of("appeal", options))
        return super()._names(options, types, [*features, "choosing", "pairs_allowed", *appeal])

    def _changing(self) -> list[Any]:
        return [*super()._changing(), self.choosing, self.unpaired]

    def _hides_customer(self, row: int) -> bool:
        return bool(self.choosing[row] and self.running[row])

    def on_sale(self, row: int) -> Bools:
        return np.ones(len(self.menus[row].members), dtype=np.bool_)


class PairPricingEnv(SingleEnv, Env[Any, Any]):
    """Pair up the items of a market of any size on the first step, then price what is on sale.

    `BundlePricing-v0` has an entry for each allowed bundle, so all its markets must allow the same
    ones. Here there are L slots, and markets may differ in size and in the pairs that they allow.

    ## Actions

    L prices, then L x L pair scores, all in [-1, 1] and clipped to it. Score `(i, j)`, at place
    `L + i L + j`, is for the bundle of item i and then item j. The first step reads only the
    scores: allowed pairs with a score above 0 are taken from the highest down, skipping any that
    overlaps an earlier one, up to `max_bundles`. Later steps read only the prices.

    ## Observations

    | entries | meaning |
    |---|---|
    | L + 1 + K | as in `Pricing-v0`: availability, the share of the season left, the type |
    | 3 + K + L (3 + K) | the market's features, as in `Pricing-v0` with a generator |
    | 1 | 1 on the first step; then 0 |
    | 1 | on the first step, how many pairs may be formed; then 0 |
    | L x L | on the first step, each pair's appeal; then 0 |

    On the first step the slots hold the single items, and there is no customer. Afterwards they
    hold the options on sale, in the order of their first items, as `candidates` does. A pair's
    appeal is `log(1 + E[e^utility])` over the types, when it is priced at its salvage. It is 0 for
    a pair that is not allowed.

    ## Rewards, start and end

    As in `BundlePricing-v0`. `offer` is the partition chosen.

    ## Arguments

    Those of `Pricing-v0`, but `market` cannot be an `Offer`. `max_options` is L, the most items
    that a market can have. A `price_range` applies to slots, whatever they come to hold.
    """

    rules = PairPricingBatch


class PairPricingVectorEnv(NativeVectorEnv, VectorEnv[Floats32, Any, Any]):
    """`PairPricingEnv`, natively vectorised."""

    rules = PairPricingBatch
