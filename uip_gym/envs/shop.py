"""`uip_gym/Shop-v0`"""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium import Env
from gymnasium.vector import VectorEnv

from uip_gym.envs.batch import SeasonBatch, fingerprint
from uip_gym.envs.encoding import PriceRange, price_box, price_scale, to_prices, unit_box
from uip_gym.envs.names import each_of, slot_names, state_names
from uip_gym.envs.shop_encoding import (
    ShopFeatures,
    feature_count,
    feature_names,
    write_shop_states,
)
from uip_gym.envs.shop_source import ShopInput, ShopSource
from uip_gym.envs.single import SingleEnv
from uip_gym.envs.viewer import ShopStory
from uip_gym.fronts.vector import NativeVectorEnv
from uip_gym.model.shop import Shop
from uip_gym.model.shop_range import shop_price_range
from uip_gym.season.dynamics import HOLDING, PERIODS_LEFT, SALVAGE, SOLD
from uip_gym.season.shops import ShopSeasons
from uip_gym.support.arrays import Bools, Floats, Floats32, Ints, Option
from uip_gym.support.limits import check_memory


class ShopBatch(SeasonBatch):
    """The rules of `ShopEnv`."""

    def __init__(
        self,
        size: int,
        market: ShopInput | None = None,
        market_settings: Mapping[str, Any] | None = None,
        action_units: str = "normalized",
        price_range: PriceRange | None = None,
        max_options: int | None = None,
        max_items: int | None = None,
    ) -> None:
        market = "shop" if market is None else market
        self.source = source = ShopSource(market, market_settings, max_options, max_items)
        first, slots = source.first, (source.width, source.items)
        self.state_length = source.width + 1 + source.types + 2 * source.items
        features = feature_count(*slots, source.types) if source.varies else 0
        own = 2 * first.periods + 2 * features + first.quality.size if source.varies else 0
        check_memory(
            f"{size:,} environments", 8.0 * size * (4 * self.state_length + own), "use fewer"
        )
        super().__init__(size)
        self._units, self.price_range = action_units, price_range
        self.seasons = ShopSeasons(first, size, slots=slots, shared=not source.varies)
        self.running, self.money = self.seasons.running, self.seasons.money
        self.scales = np.tile(self.scale_of(first), (len(self.seasons.shops), 1, 1))
        self._features = [self.features_of(first)] * size if source.varies else []
        self._shelves = self.seasons.shelves
        self._shape = size, self.state_length + features
        self.observation_space = unit_box(self.state_length, features)
        self.action_space = price_box(self.scales[0], action_units)

    def scale_of(self, shop: Shop) -> Floats:
        """The map from this environment's actions to prices, for one shop."""
        width = self.source.width
        return price_scale(lambda: shop_price_range(shop), width, self._units, self.price_range)

    def features_of(self, shop: Shop) -> ShopFeatures:
        """The end of the observation, where shops vary."""
        return ShopFeatures(shop, shop_price_range(shop), self.source.width, self.source.items)

    def offer(self, row: int) -> Shop:
        return self.seasons.shops[row if self.source.varies else 0]

    def candidates(self, row: int) -> tuple[Option, ...]:
        return self.offer(row).options

    def attribute(self, name: str, row: int) -> Any:
        return super().attribute("offer" if name == "shop" else name, row)

    def restart(self, rows: Bools) -> None:
        if self.source.varies:
            for row in rows.nonzero()[0].tolist():
                self._load(row, self.source.draw(int(self.streams[row])))
        self.seasons.start(rows, self.streams)
        for row in range(self.rendered):
            if rows[row]:
                self.stories[row] = ShopStory.of(self.offer(row))

    def _load(self, row: int, shop: Shop) -> None:
        self.scales[row], self._features[row] = self.scale_of(shop), self.features_of(shop)
        self.seasons.load_shop(row, shop)
        self._shelves = self.seasons.shelves

    def step(self, actions: Floats) -> None:
        seasons, prices = self.seasons, to_prices(actions, self.scales)
        if not self.stories:
            seasons.serve(prices, self.running)
            return
        played, left = self.running.copy(), seasons.state[PERIODS_LEFT].tolist()
        shown = np.where(seasons.available, prices, np.nan)
        seasons.serve(prices, self.running)
        for row, story in self.stories.items():
            if played[row] and isinstance(story, ShopStory):
                story.add(left[row], shown[row, : len(story.on_sale)], int(self.sold[row]))
                paid = self.money[[SALVAGE, HOLDING], row].tolist()
                story.settle(int(seasons.state[PERIODS_LEFT, row]), seasons.units[row], *paid)

    def observe(self) -> Floats32:
        out, now, shops = np.zeros(self._shape, np.float32), self.seasons, self._shelves
        write_shop_states(out, now.available, now.state, now.units, shops.terms, shops.items)
        for row, features in enumerate(self._features):
            period = now.shops[row].periods - now.state[PERIODS_LEFT, row]
            out[row, self.state_length :] = features.at(period)
        return out

    @cached_property
    def observation_names(self) -> tuple[str, ...]:
        source, shop = self.source, self.source.first
        options = slot_names(() if source.varies else shop.options, source.width)
        items = slot_names([] if source.varies else list(zip(shop.items)), source.items)
        types = slot_names([] if source.varies else list(zip(shop.type_names)), source.types)
        stock = [*each_of("units_left", items), *each_of("item_time_left", items)]
        features = feature_names(options, items, types) if source.varies else []
        return (*state_names(options, types), *stock, *features)

    @property
    def sold(self) -> Ints:
        sold: Ints = self.seasons.state[SOLD]
        return sold

    def details(self) -> dict[str, Any]:
        return super().details() | {"holding_cost": self.money[HOLDING].copy()}

    def redraw(self, row: int, generator: np.random.Generator) -> None:
        super().redraw(row, generator)
        self.seasons.redraw(row, int(self.streams[row]))

    def _fixed_market(self) -> str:
        return "" if self.source.varies else fingerprint(self.source.first)

    def _changing(self) -> list[Any]:
        return [*super()._changing(), *self.seasons.changing()]

    def _markets(self) -> list[Any]:
        return list(self.seasons.shops) if self.source.varies else []

    def _put_back(self, row: int, market: Any) -> None:
        if market is not self.seasons.shops[row]:
            self._load(row, market)


class ShopEnv(SingleEnv, Env[Any, Any]):
    """Price a shop's N options for one customer after another. They are made of L items.

    `uip_gym.Shop` states the rules. `observation_names` names each entry of an observation.

    ## Actions

    N numbers in [-1, 1], in the options' order. They map linearly onto a range for each option,
    from below its lowest optimal price to one at which it hardly sells. Finite numbers outside the
    box are clipped, and entries of options that are not shown are ignored.

    ## Observations

    | entries | meaning |
    |---|---|
    | N | the mask: 1 if the option is shown |
    | 1 | periods left, this one included, as a share of the season; 0 with no customer |
    | K | the customer's type, one-hot; all 0 with no customer |
    | L | each item's units left, as a share of those it began with; 0 past its last period |
    | L | the periods to the end of each item's dates, as a share of the season |

    With a generator, the shop's features follow. Their money is measured in utility.

    | entries | meaning |
    |---|---|
    | 2 + K | `log(1 + customers still expected)`, this period's `arrival_prob`, `type_probs` |
    | N (4 + K + L) | for each option: `log(-price_sensitivity)`, salvage, the two ends of its |
    |  | price range above salvage, each type's utility at salvage now, and which items it holds |
    | L 5 | for each item: `log(1 + units)`, its start over T, a unit's salvage, a unit's holding |
    |  | cost over all its dates, and `log(1 + customers still expected within its dates)` |

    ## Rewards

    The price of the option sold, if any, plus the salvage and less the holding costs that fall due
    until the next customer is served. The first step also settles those from before its customer.
    `info` has `sold` (an index into `candidates`, or -1), `price`, `salvage` and `holding_cost`.

    ## Start and end

    A step is one customer who is shown something. When no further one will come, the step settles
    all that is left and sets `terminated`. A season with no such customer has that one step.

    ## Arguments

    - `market`: a `Shop`, an `Offer`, a `Market` (its items are sold alone), a scenario name, a
      file, or a function from a NumPy generator to one of the first three. The default is "shop".
    - `max_options`, `max_items`: N and L, when a generator's shops differ in size.
    - `market_settings`, `action_units`, `price_range`, `render_mode`: as in `Pricing-v0`.
    """

    rules = ShopBatch

    @property
    def shop(self) -> Shop:
        """The shop of this episode."""
        shop: Shop = self.batch.offer(0)
        return shop

    def step(self, action: Any) -> tuple[Floats32, float, bool, bool, dict[str, Any]]:
        outcome = super().step(action)
        outcome[4]["holding_cost"] = self.batch.money.item(HOLDING, 0)
        return outcome


class ShopVectorEnv(NativeVectorEnv, VectorEnv[Floats32, Any, Any]):
    """`ShopEnv`, natively vectorised."""

    rules = ShopBatch
