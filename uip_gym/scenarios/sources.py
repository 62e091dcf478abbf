"""Turning a scenario name or a file into a market."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from uip_gym.model.market import Market
from uip_gym.model.offer import SHOP_METHODS
from uip_gym.model.shop import Shop
from uip_gym.scenarios.named import SCENARIOS, scenario
from uip_gym.support.checks import InputError, show, suggest


def open_market(source: str | os.PathLike[str], **settings: Any) -> Market:
    """`open_market_or_shop`, for a caller that cannot take a shop."""
    market = open_market_or_shop(source, **settings)
    if isinstance(market, Shop):
        raise InputError(
            f"{show(str(source))} is a shop, and this takes a market; play it in uip_gym/Shop-v0, "
            f"or use {SHOP_METHODS}"
        )
    return market


def open_market_or_shop(source: str | os.PathLike[str], **settings: Any) -> Market | Shop:
    """What a scenario name or a file stands for, with `settings` applied."""
    if isinstance(source, str) and source in SCENARIOS:
        if settings.keys() & {"model", "spread"}:
            from uip_gym.files.markets import take_carrier_model, take_spread

            take_spread(settings)
            take_carrier_model(settings)
        return scenario(source, **settings)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"market is {show(source)}; give a Market, a scenario name or a file")
    if not Path(source).suffix and not os.path.exists(source):  # noqa: PTH110
        raise InputError(
            f"{show(str(source))} is no file or scenario; {suggest(source, SCENARIOS)}"
        )
    from uip_gym.files import load_market

    return load_market(source, **settings)
