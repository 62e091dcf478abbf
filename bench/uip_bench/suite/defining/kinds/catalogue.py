"""The kinds of task by name, and which of them a market calls for."""

from collections.abc import Mapping
from typing import Any

from uip_bench.suite.defining.kinds.bundling import Bundling
from uip_bench.suite.defining.kinds.freight import Freight
from uip_bench.suite.defining.kinds.learning import Learning
from uip_bench.suite.defining.kinds.pricing import Pricing, Unseen
from uip_bench.suite.defining.kinds.unseen_bundling import UnseenBundling
from uip_bench.suite.defining.task import Task
from uip_gym.freight.dynamic import DynamicMarket
from uip_gym.model.prior import DEVIATIONS, Prior
from uip_gym.trucking.loads import Loads

KINDS: dict[str, type[Task]] = {
    task.kind: task for task in (Pricing, Bundling, Learning, Unseen, UnseenBundling, Freight)
}


def kind_called_for(market: object, settings: Mapping[str, Any]) -> str | None:
    """The one kind of task that a user's market and settings can be meant for, if there is one."""
    if isinstance(market, DynamicMarket | Loads) or "replay" in settings:
        return "freight"
    return "learning" if isinstance(market, Prior) or settings.keys() & DEVIATIONS.keys() else None
