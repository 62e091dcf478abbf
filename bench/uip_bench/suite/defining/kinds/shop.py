"""Pricing a shop. An entry is the shop and its policy."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar, Self

import uip_baselines as ub
from uip_bench.suite.defining.kinds.pricing import Pricing, own_model
from uip_bench.suite.defining.markets import open_static_or_shop
from uip_bench.suite.defining.records import Score
from uip_bench.suite.defining.task import Baseline, Task, ppo
from uip_gym.envs.shop import ShopBatch
from uip_gym.envs.shop_source import as_shop
from uip_gym.files.shops.stored import shop_to_data
from uip_gym.model.policy import ConstantPrices, Policy
from uip_gym.model.shop import Shop
from uip_gym.model.shop_range import shop_price_range


def _ceiling(task: Task) -> tuple[Score, str]:
    bound = ub.lagrangian_bound(task.markets[0])
    return Score(value=bound.value), bound.caveat


def _constant(shop: Shop) -> tuple[Shop, Policy]:
    low, high = shop_price_range(shop)
    return shop, ConstantPrices((low + high) / 2)


class ShopPricing(Pricing):
    """Prices for one `Shop`."""

    kind, title, env_id = "shop", "Pricing a shop", "uip_gym/Shop-v0"
    agent_tasks = ("shop",)
    baselines: ClassVar[Mapping[str, Baseline]] = {
        **Pricing.baselines,
        "ceiling": Baseline("tightest upper bound", "bound", measure=_ceiling),
        "constant": Baseline("constant price", "untrained", _constant),
    }
    learners = ppo(90)

    @classmethod
    def open(cls, market: Any, settings: Mapping[str, Any], agent: Any = None) -> Self:
        opened, about = open_static_or_shop(market, settings)
        shop = as_shop(opened)
        return cls(cls.kind, about, (agent.for_market(shop).offer if agent else shop,))

    @classmethod
    def market_of(cls, rules: Any) -> Any:
        return rules.source.market if isinstance(rules, ShopBatch) else None

    def market_data(self, market: Any) -> Any:
        data = shop_to_data(market, name_own_choice=True)
        return [data, own_model(market.choice) if data["choice"]["model"] == "own" else None]
