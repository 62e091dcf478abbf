"""The task of pricing one shop, and the rewards that it trains on.

Model-free: what a sale brings above `u`, the salvage less the holding costs that its units would
have brought had they never been sold. A season's revenue is the sum of these and a constant.

Informed: that gain, less the luck of the customer's choice. With `d` the marginal values of
`best_policy` and `s` the option sold, if any, the reward is

    (d_s - u_s) + sum_i probability_i * (p_i - d_i)

Its mean is the model-free reward's whatever `d` is, so both have the revenue's own best policy.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Self, cast

import numpy as np
from stable_baselines3.common.vec_env import VecEnv

from uip_agents.algorithms import Network
from uip_agents.networks.one_shop import Layout, ShopPolicy
from uip_agents.settings import Settings
from uip_agents.tasks import mismatch
from uip_agents.tasks.task import Restore, Task, check_stored_choice
from uip_agents.vec_env import BatchVecEnv
from uip_baselines.lagrangian.policy import best_policy
from uip_baselines.one_period.marginal_policy import MarginalPolicy
from uip_gym.envs.adapters import ModelPolicy
from uip_gym.envs.encoding import STEP, to_prices
from uip_gym.envs.shop import ShopBatch, ShopEnv
from uip_gym.envs.shop_source import as_shop
from uip_gym.files.shops.stored import shop_from_data, shop_to_data
from uip_gym.model.choice import ChoiceModel
from uip_gym.model.shop import Shop, shop_arrays
from uip_gym.model.shop_arrays import option_sums, unsold_value
from uip_gym.model.shop_range import shop_price_range
from uip_gym.season.dynamics import PERIODS_LEFT, PRICE
from uip_gym.season.log_odds import shop_probabilities
from uip_gym.support.arrays import Floats
from uip_gym.support.checks import finite_array
from uip_gym.support.limits import check_memory


class ModelFreeShop(BatchVecEnv):
    """Pays the model-free reward, in a unit that does not depend on the currency."""

    batch: ShopBatch

    def __init__(self, batch: ShopBatch) -> None:
        super().__init__(batch)
        self._shop = batch.source.first
        self._half_range = float(batch.scales[0, STEP].mean())

    def _play(self, actions: Floats) -> Floats:
        batch, arrays = self.batch, shop_arrays(self._shop)
        later = self._shop.periods + 1 - batch.seasons.state[PERIODS_LEFT]
        rewards = self._receipts(actions)
        rows = np.flatnonzero(batch.sold >= 0)
        unsold = option_sums(arrays, unsold_value(arrays, later[rows]))
        rewards[rows] -= unsold[np.arange(len(rows)), batch.sold[rows]]
        return rewards / self._half_range

    def _receipts(self, actions: Floats) -> Floats:
        """Step, and return the (B,) prices paid, or numbers with the same mean."""
        self.batch.step(actions)
        paid: Floats = self.batch.money[PRICE].copy()
        return paid


class InformedShop(ModelFreeShop):
    """Pays the informed reward, which takes the choice model to compute."""

    def __init__(self, batch: ShopBatch) -> None:
        super().__init__(batch)
        self._guide = cast(MarginalPolicy, best_policy(self._shop))

    def _receipts(self, actions: Floats) -> Floats:
        batch = self.batch
        rows, receipts = np.flatnonzero(batch.seasons.state[PERIODS_LEFT]), np.zeros(batch.size)
        state, prices = batch.seasons.question(rows), to_prices(actions[rows], batch.scales)
        batch.step(actions)
        if len(rows):
            marginal = np.where(state.available, self._guide.quote(state)[1], 0.0)
            chances, sold = shop_probabilities(self._shop, prices, state), batch.sold[rows]
            receipts[rows] = np.einsum("bn,bn->b", chances, prices - marginal)
            receipts[rows] += np.where(sold >= 0, marginal[np.arange(len(rows)), sold], 0.0)
        return receipts


class ShopPricing(Task):
    """Prices for one shop, in `Shop-v0`. Its actions span a price range that is stored with it."""

    name = "shop"
    market: Shop

    def __init__(self, shop: Shop, price_range: Any = None) -> None:
        cells = len(shop.options) * len(shop.items)
        check_memory("a network over this shop", 24.0 * cells, "use best_policy at this size")
        ends = shop_price_range(shop) if price_range is None else price_range
        self.market = shop
        self.price_range: Floats = finite_array("price_range", ends, (2, len(shop.options)))

    def training_env(self, count: int, settings: Settings, informed: bool) -> VecEnv:
        low, high = self.price_range
        batch = ShopBatch(count, self.market, price_range=(low, high))
        return InformedShop(batch) if informed else ModelFreeShop(batch)

    def network(self, algo: str, settings: Settings) -> Network:
        shop, (low, high) = self.market, self.price_range
        holds = option_sums(shop_arrays(shop), np.eye(len(shop.items))).T
        opens = 1 - shop.on_sale[:, 0] / max(shop.periods, 1)
        keywords = {name: settings[name] for name in ("net_arch", "common_noise")}
        return ShopPolicy, {**keywords, "layout": Layout(holds, shop.units, opens, high - low)}

    def solution(self, restore: Restore) -> tuple[Shop, ModelPolicy]:
        env = ShopEnv(self.market, price_range=tuple(self.price_range))
        return self.market, ModelPolicy(restore(env), env)

    def moved_to(self, market: Any, offer: Callable[[], Any]) -> Self:
        found = list(mismatch.shop_differences(as_shop(market), self.market))
        mismatch.refuse(found, "use that shop, or train on this one")
        return self

    def to_data(self) -> dict[str, Any]:
        shop = shop_to_data(self.market, name_own_choice=True)
        return {"shop": shop, "price_range": self.price_range.tolist()}

    @classmethod
    def from_data(cls, data: dict[str, Any], choice: ChoiceModel | None) -> Self:
        check_stored_choice(data["shop"], choice)
        return cls(shop_from_data(data["shop"], choice=choice), data["price_range"])
