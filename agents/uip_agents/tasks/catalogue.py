"""The tasks by name, and which of them a market calls for."""

from __future__ import annotations

from uip_agents.tasks.bundling import Bundling
from uip_agents.tasks.freight import Freight
from uip_agents.tasks.generalist import Generalist
from uip_agents.tasks.task import BundlePricing, Pricing, Task
from uip_gym.freight import DynamicMarket
from uip_gym.model.market import Market
from uip_gym.model.offer import Offer
from uip_gym.support.checks import InputError, show

TASKS: dict[str, type[Task]] = {
    task.name: task for task in (Pricing, BundlePricing, Bundling, Generalist, Freight)
}


def task_for(market: object, algo: str) -> Task:
    """The task that `train` sets an algorithm on this market."""
    if isinstance(market, Offer):
        return Pricing(market)
    if isinstance(market, Market):
        return Bundling(market) if algo == "maskable-ppo" else BundlePricing(market)
    if isinstance(market, DynamicMarket):
        return Freight(market)
    if callable(market) and not isinstance(market, type):
        return Generalist(market)
    raise InputError(
        f"cannot train on {show(market)}; give an Offer, a Market (from uip_gym.scenario or "
        "uip_gym.load_market), a MarketGenerator, or a freight.DynamicMarket"
    )
