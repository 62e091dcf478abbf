"""Where the shop of each episode comes from."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from uip_gym.envs.menu import MAX_MENU, checked_settings, refuse_settings
from uip_gym.model.market import Market
from uip_gym.model.offer import Offer
from uip_gym.model.shop import Shop
from uip_gym.scenarios.generator import shop_slots
from uip_gym.scenarios.opening import needs_opening
from uip_gym.scenarios.sources import open_market_or_shop
from uip_gym.support.checks import InputError, integer, show

Sellable = Shop | Offer | Market
ShopInput = Sellable | str | os.PathLike[str] | Callable[[np.random.Generator], Sellable]


def as_shop(market: object) -> Shop:
    """A shop as it is, or the shop of an offer, or of a market's items sold alone."""
    offer = market.offer() if isinstance(market, Market) else market
    if isinstance(offer, Offer):
        return Shop.from_offer(offer)
    if not isinstance(offer, Shop):
        raise InputError(f"the market is {show(market)}; give a Shop, an Offer or a Market")
    return offer


class ShopSource:
    """One fixed shop, or a generator whose shops all fit N option slots and L item slots."""

    def __init__(
        self,
        market: ShopInput,
        settings: Mapping[str, Any] | None,
        max_options: int | None,
        max_items: int | None,
    ) -> None:
        if needs_opening(market):
            given = checked_settings(market, settings, bundling=True)
            market = open_market_or_shop(market, **given)
            if not isinstance(market, Shop):  # its items are sold alone, which is worth a warning
                checked_settings("", given, bundling=False)
        else:
            refuse_settings(market, checked_settings(market, settings, bundling=True))
        self.market = market
        self._generator = market if callable(market) else None
        self.varies = self._generator is not None
        self.first = as_shop(market(np.random.default_rng(0)) if callable(market) else market)
        least = len(self.first.options), len(self.first.items)
        options, items = shop_slots(market) or least
        options = options if max_options is None else max_options
        self.width = integer("max_options", options, at_least=least[0], at_most=MAX_MENU)
        items = items if max_items is None else max_items
        self.items = integer("max_items", items, at_least=least[1], at_most=MAX_MENU)
        self.types = len(self.first.type_probs)

    def draw(self, stream: int) -> Shop:
        """The shop of the season that this stream starts next."""
        if self._generator is None:
            return self.first
        return self.fit(self._generator(np.random.default_rng(stream % 2**64)))

    def fit(self, market: object) -> Shop:
        """The market as a shop, if it fits the spaces."""
        shop = as_shop(market)
        if len(shop.type_probs) != self.types:
            raise InputError(
                f"{shop} does not have the {self.types} customer types that the spaces were "
                "made for; give every shop the same number"
            )
        sizes = {"options": (shop.options, self.width), "items": (shop.items, self.items)}
        for name, (own, slots) in sizes.items():
            if len(own) > slots:
                raise InputError(
                    f"{shop} has {len(own)} {name} and the spaces hold {slots}; "
                    f"pass max_{name}= with the most that a shop can have"
                )
        return shop
