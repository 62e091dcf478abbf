"""Turning a scenario name, a file or a frame into a market or a shop."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeGuard

from uip_gym.model.market import Market
from uip_gym.model.offer import SHOP_METHODS
from uip_gym.model.shop import Shop
from uip_gym.scenarios.named import SCENARIOS, scenario
from uip_gym.support.checks import InputError, show, suggest

if TYPE_CHECKING:
    from uip_gym.files.shops.selling import Selling
    from uip_gym.tables.opening import TableSource

_OF_SHOPS = ("shop", "sets_beside")


def open_market(source: TableSource, **settings: Any) -> Market:
    """The market of a scenario, a file or a frame, for a caller that cannot take a shop."""
    if _is_scenario(source, settings):
        market = _scenario(source, settings)
    else:
        market = open_selling(source, **{"shop": False} | settings).alone()
    if isinstance(market, Shop):
        raise InputError(
            f"{show(str(source))} is a shop, and this takes a market; play it in uip_gym/Shop-v0, "
            f"or use {SHOP_METHODS}"
        )
    return market


def open_market_or_shop(source: TableSource, **settings: Any) -> Market | Shop:
    """The same, or a shop if that is what it holds, or what its columns or the settings need."""
    if _is_scenario(source, settings):
        return _scenario(source, settings)
    return open_selling(source, **settings).alone()


def open_selling(source: TableSource, **settings: Any) -> Selling:
    """That market or shop, with its table's prices, costs, floors and dates."""
    from uip_gym.files.markets import read_selling
    from uip_gym.files.shops.selling import selling_as_wished
    from uip_gym.files.shops.wishes import take_wishes
    from uip_gym.tables.frames import is_frame

    if _is_scenario(source, {}):
        wished = {name: settings.pop(name) for name in _OF_SHOPS if name in settings}
        return selling_as_wished(_scenario(source, settings), take_wishes(wished, None))
    if isinstance(source, str | os.PathLike):
        if not Path(source).suffix and not os.path.exists(source):  # noqa: PTH110
            raise InputError(
                f"{show(str(source))} is no file or scenario; {suggest(source, SCENARIOS)}"
            )
    elif not is_frame(source):
        raise InputError(f"market is {show(source)}; give a Market, a scenario name or a file")
    return read_selling(source, settings, shop=None)


def _is_scenario(source: object, settings: dict[str, Any]) -> TypeGuard[str]:
    """Whether this names a scenario, which these settings leave as it comes."""
    return isinstance(source, str) and source in SCENARIOS and not settings.keys() & _OF_SHOPS


def _scenario(name: str, settings: dict[str, Any]) -> Market | Shop:
    if settings.keys() & {"model", "spread"}:
        from uip_gym.files.markets import take_carrier_model, take_spread

        take_spread(settings)
        take_carrier_model(settings)
    found: Market | Shop = scenario(name, **settings)
    return found
