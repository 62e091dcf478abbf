"""The prices that an environment's actions reach in a shop."""

from __future__ import annotations

import numpy as np

from uip_gym.model.shop import Shop, offer_in_phase, shop_arrays
from uip_gym.model.shop_arrays import option_sums, unsold_value
from uip_gym.support.arrays import Floats

_WITHHOLDING = 3.0  # in utility: it cuts an option's sales to a twentieth


def shop_price_range(shop: Shop) -> tuple[Floats, Floats]:
    """The (N,) lowest and highest prices, from the choice model's range for an offer.

    The low end is that of the lowest qualities, for units that will bring their salvage less all
    their holding costs. The high end is that of the highest qualities, with no holding costs.

    An option may be worth more unsold than its own customers would pay: if a better option needs
    its items, or if it draws customers from dearer ones. The best price then all but withholds
    it. So where options share items or differ in sensitivity, the high end is raised until the
    option hardly sells.
    """
    arrays = shop_arrays(shop)
    worst, best = offer_in_phase(shop, 0), offer_in_phase(shop, 0)
    least = option_sums(arrays, unsold_value(arrays, 0))
    worst._set(quality=arrays.quality.min(axis=0), salvage=least)
    best._set(quality=arrays.quality.max(axis=0))
    low, high = shop.choice.price_range(worst)[0], shop.choice.price_range(best)[1]
    if len(arrays.members) > len(shop.items) or np.ptp(arrays.sensitivity):
        high = high - _WITHHOLDING / arrays.sensitivity
    return low, high
