"""The kinds of task by name, and which of them a market calls for."""

import warnings
from collections.abc import Mapping
from typing import Any

from uip_bench.suite.defining.kinds.bundling import Bundling
from uip_bench.suite.defining.kinds.freight import Freight
from uip_bench.suite.defining.kinds.hidden import Hidden, Shifted
from uip_bench.suite.defining.kinds.learning import Learning
from uip_bench.suite.defining.kinds.pricing import Pricing, Unseen
from uip_bench.suite.defining.kinds.shop import ShopPricing
from uip_bench.suite.defining.kinds.unseen_bundling import UnseenBundling
from uip_bench.suite.defining.task import Task
from uip_gym.freight.dynamic import DynamicMarket
from uip_gym.model.market import Market
from uip_gym.model.offer import Offer
from uip_gym.model.prior import DEVIATIONS, Prior
from uip_gym.model.shop import Shop
from uip_gym.scenarios.sources import open_market_or_shop
from uip_gym.support.checks import InputError, number
from uip_gym.tables.reading import listening
from uip_gym.trucking.loads import Loads

KINDS: dict[str, type[Task]] = {
    task.kind: task
    for task in (
        *(Pricing, Bundling, ShopPricing, Learning, Unseen, UnseenBundling, Freight),
        *(Hidden, Shifted),
    )
}


def kind_called_for(market: object, settings: Mapping[str, Any]) -> str | None:
    """The one kind of task that a user's market and settings can be meant for, if there is one."""
    if isinstance(market, DynamicMarket | Loads) or "replay" in settings:
        return "freight"
    if isinstance(market, Prior) or settings.keys() & DEVIATIONS.keys():
        return "learning"
    return "shop" if isinstance(_opened(market, settings), Shop) else None


def season_days(
    market: object, settings: Mapping[str, Any], days: float | None
) -> tuple[dict[str, Any], float | None]:
    """The settings and a load board's `days`. For a shop still to be built, `days` is a setting."""
    if days is not None and not isinstance(market, Shop | DynamicMarket | Loads | Prior):
        own = {
            **settings,
            "days": int(days) if number("days", days, above=0).is_integer() else days,
        }
        if kind_called_for(market, own) == "shop" and not isinstance(
            _opened(market, settings), Market
        ):
            return own, None
    return dict(settings), days


def _opened(market: Any, settings: Mapping[str, Any]) -> Market | Offer | Shop | None:
    """What it is, if it is one of these. Its task opens it again, and says what is wrong."""
    if isinstance(market, Market | Offer | Shop | None):
        return market
    try:
        with warnings.catch_warnings(action="ignore"), listening(lambda reading: None):
            return open_market_or_shop(market, **settings)
    except (InputError, OSError):
        return None
