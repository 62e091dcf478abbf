"""A shop's policy that posts the best prices against marginal values of its own."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from uip_baselines.common.lots import Lots, kept_values, lots_of
from uip_baselines.one_period.solver import best_prices, solver_of
from uip_gym.model.policy import either_form
from uip_gym.model.shop import Shop, offer_in_phase, shop_arrays
from uip_gym.model.shop_question import checked_shop_question
from uip_gym.model.state import State
from uip_gym.support.arrays import Bools, Floats, Ints


class MarginalPolicy(ABC):
    """Posts the one-period optimum over the options on show. A subclass values their sale."""

    _unsaved: ClassVar[tuple[str, ...]] = ("_lots",)  # a pickle leaves out what is quickly rebuilt

    def __init__(self, shop: Shop) -> None:
        self._shop = shop

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in self._unsaved}

    @cached_property
    def _lots(self) -> Lots:
        return lots_of(self._shop)

    @abstractmethod
    def marginal_gains(self, period: Ints, stock: Ints) -> Floats:
        """The (B, N) money that a sale in `period` takes from later periods, above `kept_values`.

        `stock` is (B, M), by lot. An option that is not shown may have any finite number.
        """

    @either_form
    def prices(self, state: State) -> Floats:
        return self.quote(state)[0]

    def quote(self, state: State) -> tuple[Floats, Floats, Floats]:
        """The (B, N) prices and marginal values, and the (B,) expected margins between them."""
        shop = self._shop
        period, units, available, types = checked_shop_question(shop, state)
        marginal = kept_values(shop, period)
        if not (shop.periods and len(period)):
            return marginal.copy(), marginal.copy(), np.zeros(len(period))
        marginal = marginal + self.marginal_gains(period, self._lots.stock(units))
        prices, margin = shop_prices(shop, period, marginal, available, types)
        return prices, marginal, margin


def shop_prices(
    shop: Shop, period: Ints, marginal: Floats, available: Bools, customer_type: Ints
) -> tuple[Floats, Floats]:
    """`best_prices` for B customers of a shop, each in her own period."""
    arrays = shop_arrays(shop)
    phase = arrays.phase[period]
    offer = offer_in_phase(shop, phase[0])
    if (phase == phase[0]).all():
        return best_prices(offer, marginal, available, customer_type)
    if solver_of(offer).is_built_in:  # then each customer can be a type of her own
        offer._set(quality=arrays.quality[phase, :, customer_type].T)
        return best_prices(offer, marginal, available, np.arange(len(phase)))
    prices, margin = np.empty(available.shape), np.empty(len(available))
    for each in np.unique(phase).tolist():
        rows = np.flatnonzero(phase == each)
        prices[rows], margin[rows] = best_prices(
            offer_in_phase(shop, each), marginal[rows], available[rows], customer_type[rows]
        )
    return prices, margin
