"""`uip_gym/Pricing-v0`"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import Env
from gymnasium.vector import VectorEnv

from uip_gym.envs.batch import Batch
from uip_gym.envs.encoding import (
    PriceRange,
    price_box,
    price_scale,
    to_prices,
    unit_box,
    write_states,
)
from uip_gym.envs.menu import MarketSource, Menu, MenuSource
from uip_gym.envs.names import state_names
from uip_gym.envs.single import SingleEnv
from uip_gym.fronts.vector import NativeVectorEnv
from uip_gym.season.dynamics import PERIODS_LEFT, SALVAGE, SOLD, Seasons
from uip_gym.support.arrays import Bools, Floats, Floats32, Ints


class PricedBatch(Batch):
    """Episodes in which the agent prices every candidate, and may score `scores` bundles."""

    def __init__(
        self,
        source: MenuSource,
        size: int,
        action_units: str,
        price_range: PriceRange | None,
        *,
        flags: int = 0,
        scores: int = 0,
    ) -> None:
        super().__init__(source, size)
        self._units, self._range = action_units, price_range
        scale = self.scale_of(source.first)
        self.scales = np.tile(scale, (len(self.menus), 1, 1))
        self.seasons = self._new_seasons()
        self.running, self.money = self.seasons.running, self.seasons.money
        self.state_length = source.width + 1 + source.types + flags
        self.observation_space = unit_box(self.state_length, self.features.shape[1])
        self._shape = (size, self.state_length + self.features.shape[1])
        self.action_space = price_box(scale, action_units, scores)

    def _new_seasons(self) -> Seasons:
        source = self.source
        return Seasons(
            source.first.catalogue, self.size, width=source.width, shared=not source.varies
        )

    def scale_of(self, menu: Menu) -> Floats:
        """The map from this environment's actions to prices, for one menu."""
        return price_scale(lambda: menu.price_range, self.source.width, self._units, self._range)

    def _load(self, row: int, menu: Menu) -> None:
        super()._load(row, menu)
        self.scales[row] = self.scale_of(menu)
        self.seasons.load(row, menu.catalogue)

    def _begin(self, rows: Bools) -> None:
        self.seasons.start(rows, self.streams)

    def _serve(self, prices: Floats, rows: Bools) -> None:
        """Serve the customers of these rows, and add them to the stories."""
        seasons = self.seasons
        if not self.stories:
            seasons.serve(prices, rows)
            return
        before = {row: int(seasons.state[PERIODS_LEFT, row]) for row in self.stories if rows[row]}
        seasons.serve(prices, rows)
        for row, periods_left in before.items():
            story = self.stories[row]
            story.add(periods_left, prices[row, : len(story.on_sale)], int(self.sold[row]))
            if not self.running[row]:
                story.salvage = float(self.money[SALVAGE, row])

    def observe(self) -> Floats32:
        out, seasons = np.zeros(self._shape, np.float32), self.seasons
        write_states(out, seasons.available, seasons.state, seasons.markets.terms)
        if self.source.varies:
            out[:, self.state_length :] = self.features
        return out

    @property
    def sold(self) -> Ints:
        sold: Ints = self.seasons.state[SOLD]
        return sold

    def _names(self, options: list[str], types: list[str], features: list[str]) -> list[str]:
        return [*state_names(options, types), *features]

    def _changing(self) -> list[Any]:
        return [*super()._changing(), *self.seasons.changing()]

    def redraw(self, row: int, generator: np.random.Generator) -> None:
        super().redraw(row, generator)
        self.seasons.redraw(row, int(self.streams[row]), unseen=self._hides_customer(row))

    def _hides_customer(self, row: int) -> bool:
        """Whether the row's first customer is drawn but has not yet been observed."""
        return False


class PricingBatch(PricedBatch):
    """The rules of `PricingEnv`."""

    def __init__(
        self,
        size: int,
        market: MarketSource | None = None,
        market_settings: Mapping[str, Any] | None = None,
        action_units: str = "normalized",
        price_range: PriceRange | None = None,
        max_options: int | None = None,
    ) -> None:
        market = "retail" if market is None else market
        source = MenuSource(market, market_settings, bundling=False, max_options=max_options)
        super().__init__(source, size, action_units, price_range)

    def step(self, actions: Floats) -> None:
        self._serve(to_prices(actions, self.scales), self.running)

    def on_sale(self, row: int) -> Bools:
        return np.ones(len(self.menu(row).members), dtype=np.bool_)


class PricingEnv(SingleEnv, Env[Any, Any]):
    """Price N options for one customer after another, until the season ends or all are sold.

    ## Actions

    N numbers in [-1, 1], one for each option. They map linearly onto a range that holds every
    optimal price. Finite numbers outside the box are clipped, and entries of sold options are
    ignored.

    ## Observations

    `observation_names` names each entry, here and in every other id.

    | entries | meaning |
    |---|---|
    | N | 1 if the option is available |
    | 1 | periods left, this one included, as a share of the season; 0 with no customer |
    | K | the customer's type, one-hot; all 0 with no customer |
    | 3 + K + N (3 + K) | only with a generator: the market's features |

    The features are `log(1 + demand)`, `arrival_prob`, `log(-price_sensitivity)` and the K type
    probabilities. Then each slot has its salvage, the two ends of its price range above salvage,
    and each type's utility for it at its salvage. Money is multiplied by `-price_sensitivity`.

    ## Rewards

    The price of the option sold, if any. The last step adds the salvage of what is left. `info`
    has `sold` (an index into `candidates`, or -1), `price` and `salvage`.

    ## Start and end

    An episode starts at the first customer, and a step is one customer. The season's end and a
    sell-out set `terminated`. A season with no customer has one step, which pays its salvage.

    ## Arguments

    - `market`: a `Market` (its items are sold alone), an `Offer`, a scenario name, a file, or a
      function from a NumPy generator to a market. The default is "retail".
    - `market_settings`: keywords for a scenario or file.
    - `action_units`: "normalized", or "money" for actions that are the prices themselves.
    - `price_range`: `(low, high)`, numbers or one for each option, in place of the default range.
      Money actions are unbounded without it.
    - `max_options`: N, when a generator's markets differ in size. Spare slots are never available.
    - `render_mode`: "ansi", "rgb_array" or "human".
    """

    rules = PricingBatch


class PricingVectorEnv(NativeVectorEnv, VectorEnv[Floats32, Any, Any]):
    """`PricingEnv`, natively vectorised."""

    rules = PricingBatch
