"""The tasks by name, and which of them a market calls for."""

from __future__ import annotations

from uip_agents.tasks.bundling import Bundling
from uip_agents.tasks.freight import Freight
from uip_agents.tasks.generalist import BundlingGeneralist, Generalist
from uip_agents.tasks.learning import Learning
from uip_agents.tasks.loads import FreightLoads
from uip_agents.tasks.shop import ShopPricing
from uip_agents.tasks.task import BundlePricing, Pricing, Task
from uip_gym.freight import DynamicMarket
from uip_gym.model.market import Market
from uip_gym.model.offer import Offer
from uip_gym.model.prior import Prior
from uip_gym.model.shop import Shop
from uip_gym.scenarios.generator import shop_slots
from uip_gym.support.checks import InputError, one_of, show

TASKS: dict[str, type[Task]] = {
    task.name: task
    for task in (
        Pricing,
        BundlePricing,
        Bundling,
        Generalist,
        BundlingGeneralist,
        Learning,
        ShopPricing,
        Freight,
        FreightLoads,
    )
}


def task_for(
    market: object, algo: str, bundles: bool | None = None, control: str | None = None
) -> Task:
    """The task that `train` sets an algorithm on this market."""
    if not isinstance(bundles, bool | None):
        raise InputError(f"bundles is {show(bundles)}; give True or False")
    if bundles and isinstance(market, Offer | Shop | Prior):
        raise InputError(
            f"bundles is True, and the bundles of {show(market)} are settled; "
            "give a Market or a generator, or leave bundles out"
        )
    if bundles is False and isinstance(market, DynamicMarket):
        raise InputError("bundles is False, and a load board's agents always bundle; leave it out")
    if control is not None:
        one_of("control", control, ("compact", "loads"))
        if not isinstance(market, DynamicMarket):
            raise InputError(
                f"control is {control!r}, which is for a live load board; give a "
                "freight.DynamicMarket (freight, or a table with --dynamic), or leave control out"
            )
    if isinstance(market, Market) and bundles is False:
        market = market.offer()
    if isinstance(market, Offer):
        return Pricing(market)
    if isinstance(market, Market):
        return Bundling(market) if algo == "maskable-ppo" else BundlePricing(market)
    if isinstance(market, Shop):
        return ShopPricing(market)
    if shop_slots(market):
        raise InputError(
            "our agents learn one shop at a time; give a Shop, such as uip_gym.scenario('shop'), "
            "or train a model of your own in uip_gym/Shop-v0 with this generator"
        )
    if isinstance(market, Prior):
        return Learning(market)
    if isinstance(market, DynamicMarket):
        return FreightLoads(market) if control == "loads" else Freight(market)
    if callable(market) and not isinstance(market, type):
        return BundlingGeneralist(market) if bundles else Generalist(market)
    raise InputError(
        f"cannot train on {show(market)}; give an Offer, a Shop, a Market (from uip_gym.scenario "
        "or uip_gym.load_market), a MarketGenerator, a Prior, or a freight.DynamicMarket"
    )
