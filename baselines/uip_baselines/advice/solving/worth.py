"""What customers would pay, as an options table states it."""

from __future__ import annotations

import math
from numbers import Real

import numpy as np

from uip_gym.model.market import Market
from uip_gym.model.offer import Offer, label
from uip_gym.model.shop import Shop
from uip_gym.support.arrays import Floats
from uip_gym.tables.text import notice

_TOP_TENTH = math.log(9) * math.sqrt(3) / math.pi  # of a logistic, in standard deviations


def worths(market: Offer | Shop) -> Floats:
    """(N, K) the price at which half of each type would buy an option alone, at its best time."""
    quality = market.quality.reshape(-1, *market.quality.shape[-2:]).max(axis=0)
    prices: Floats = quality / -np.reshape(market.price_sensitivity, (-1, 1))
    return prices


def warn_of_wide_spread(source: Market | Offer | Shop, spread: object) -> None:
    """One spread in money cannot suit items whose worths are far apart."""
    if not isinstance(spread, Real):
        return
    goods = source.offer() if isinstance(source, Market) else source
    worth = worths(goods).max(axis=1)
    if 0 < (least := worth.min()) < min(2 * float(spread), worth.max() / 2):
        name, keen = label(goods.options[worth.argmin()]), least + _TOP_TENTH * float(spread)
        notice(
            f"a spread of {spread:,g} is wide for {name!r}: half of the customers would pay "
            f"{least:,.2f} for it, and one in ten over {keen:,.2f}. To let the spread grow with "
            'the worth, give --spread 25% (spread="25%")'
        )
