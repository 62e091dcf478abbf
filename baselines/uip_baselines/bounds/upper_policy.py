"""tau^U for a shop, where a price depends on the units left as well as on the period."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from uip_baselines.common.lots import kept_values
from uip_baselines.exact.separable import LotsAlone
from uip_baselines.one_period.alone_rows import AloneRows
from uip_gym.model.policy import either_form
from uip_gym.model.shop import Shop
from uip_gym.model.shop_question import checked_shop_question
from uip_gym.model.state import State
from uip_gym.support.arrays import Floats


class UpperPolicy:
    """Each option's best price were it alone on sale, for the type who should pay the most.

    Its marginal value is that of V^U as the period begins, at the units that its items have left.
    The table of those is built when the first price is asked for.
    """

    def __init__(self, shop: Shop) -> None:
        self._shop = shop

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_alone"}

    @cached_property
    def _alone(self) -> LotsAlone:
        return LotsAlone(self._shop)

    @cached_property
    def _table(self) -> Floats:
        return self._alone.table()

    @either_form
    def prices(self, state: State) -> Floats:
        shop, alone = self._shop, self._alone
        period, units, available, _ = checked_shop_question(shop, state)
        gains = alone.option_gains(self._table, period, alone.lots.stock(units))
        prices, (row, option) = kept_values(shop, period) + gains, np.nonzero(available)
        if shop.periods:
            prices[available] = AloneRows(shop, option).highest_prices(
                period[row], prices[available]
            )
        return prices
