"""A policy that reads its prices from a table."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from uip_baselines.common.policy_arguments import checked_state
from uip_gym.model.offer import Offer
from uip_gym.model.policy import either_form
from uip_gym.model.shop import Shop
from uip_gym.model.shop_question import checked_shop_question
from uip_gym.model.state import State
from uip_gym.support.arrays import Floats, read_only


class Schedule:
    """Prices fixed before the season, whatever sells.

    Args:
        offer: the offer that is priced.
        table: the prices, or a function of the offer that is called when they are first needed.
    """

    def __init__(self, offer: Offer, table: Floats | Callable[[Offer], Floats]) -> None:
        self._offer = offer
        self._source = table

    @cached_property
    def table(self) -> Floats:
        """(T, N) prices, or (T, N, K) if they depend on the customer's type.

        Row `t - 1` is for `t` periods left, so the season opens at the last row.
        """
        return read_only(self._source(self._offer) if callable(self._source) else self._source)

    @either_form
    def prices(self, state: State) -> Floats:
        rows, _, types = checked_state(self._offer, state)
        if not self._offer.periods:
            return np.tile(self._offer.salvage, (len(rows), 1))
        return self.table[rows] if self.table.ndim == 2 else self.table[rows, :, types]


class ShopSchedule:
    """A shop's `Schedule`."""

    def __init__(self, shop: Shop, table: Floats | Callable[[Shop], Floats]) -> None:
        self._shop = shop
        self._source = table

    @cached_property
    def table(self) -> Floats:
        """(T, N) prices, or (T, N, K) if they depend on the customer's type, from period 0."""
        return read_only(self._source(self._shop) if callable(self._source) else self._source)

    @either_form
    def prices(self, state: State) -> Floats:
        rows, _, available, types = checked_shop_question(self._shop, state)
        if not self._shop.periods:
            return np.zeros(available.shape)
        return self.table[rows] if self.table.ndim == 2 else self.table[rows, :, types]
