"""The best prices of a shop's options, each on sale alone, at many marginal values at once."""

from __future__ import annotations

import numpy as np

from uip_baselines.one_period.numerical import sub_offer
from uip_baselines.one_period.solver import alone_prices, solver_of
from uip_gym.model.shop import Shop, offer_in_phase, shop_arrays
from uip_gym.support.arrays import Floats, Ints


class AloneRows:
    """R rows, each of which is one of a shop's options. An option may have any number of them."""

    def __init__(self, shop: Shop, options: Ints) -> None:
        self._shop, self._options, solver = shop, options, solver_of(shop)
        at_once = solver.is_built_in or solver.separable
        self._offer = sub_offer(offer_in_phase(shop, 0), options) if at_once else None

    def best(self, period: int | Ints, marginal: Floats) -> tuple[Floats, Floats]:
        """`alone_prices` for (R,) marginal values, in one period or in each row's own."""
        arrays = shop_arrays(self._shop)
        phase = arrays.phase[period]
        if self._offer is not None and len(marginal):
            self._offer._set(quality=arrays.quality[phase, self._options])
            return alone_prices(self._offer, marginal)
        # A user's model is shown the shop as it is, so a call takes one row of each option.
        rows = np.column_stack(np.broadcast_arrays(phase, self._options, marginal))
        rows, position = np.unique(rows, axis=0, return_inverse=True)
        (phase, option), waiting = rows.T[:2].astype(np.int64), np.arange(len(rows))
        prices, margins = np.empty((2, len(rows), len(arrays.type_probs)))
        while len(waiting):
            now = waiting[phase[waiting] == phase[waiting[0]]]
            now = now[np.unique(option[now], return_index=True)[1]]
            asked = arrays.option_salvage.copy()
            asked[option[now]] = rows[now, 2]
            found = alone_prices(offer_in_phase(self._shop, phase[now[0]]), asked)
            prices[now], margins[now] = (each[option[now]] for each in found)
            waiting = np.setdiff1d(waiting, now)
        return prices[position.ravel()], margins[position.ravel()]

    def highest_prices(self, period: int | Ints, marginal: Floats) -> Floats:
        """Each row's highest best price, over the customer types that occur."""
        prices: Floats = self.best(period, marginal)[0][:, self._shop.type_probs > 0].max(axis=1)
        return prices
