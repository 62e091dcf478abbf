"""V^U and the DFA under the multinomial logit in plain NumPy and SciPy, to compare with.

Each period is one array operation over all options and types. The periods depend on each other.
"""

from __future__ import annotations

import numpy as np
from scipy.special import wrightomega

from uip_gym.model.offer import Offer
from uip_gym.support.arrays import Floats


def plain_upper_bound(offer: Offer) -> float:
    """V^U."""
    scale, values = -offer.price_sensitivity, offer.salvage.copy()
    surplus, weights = offer.quality.T - 1.0, offer.arrival_prob * offer.type_probs / scale
    for _ in range(offer.periods):
        values += weights @ wrightomega(surplus - scale * values)
    return float(values.sum())


def plain_upper_prices(offer: Offer) -> Floats:
    """The (T, N) trajectory tau^U."""
    scale, values, present = -offer.price_sensitivity, offer.salvage.copy(), offer.type_probs > 0
    surplus = offer.quality.T[present] - 1.0
    weights = offer.arrival_prob * offer.type_probs[present] / scale
    prices = np.empty((offer.periods, len(values)))
    omega = wrightomega(surplus - scale * values)
    for row in range(offer.periods):
        values += weights @ omega
        omega = wrightomega(surplus - scale * values)
        prices[row] = values + (1.0 + omega.max(axis=0)) / scale
    return prices


def plain_dfa(offer: Offer) -> float:
    """The DFA at tau^U, the trajectory's computation included."""
    present = offer.type_probs > 0
    quality, arrivals = offer.quality.T[present], offer.arrival_prob * offer.type_probs[present]
    stock, revenue = np.ones(len(offer.options)), 0.0
    for prices in plain_upper_prices(offer)[::-1]:
        attraction = np.exp(quality + offer.price_sensitivity * prices)
        total = 1.0 + attraction @ stock
        sold = stock * (arrivals @ (attraction / (total[:, None] + (1.0 - stock) * attraction)))
        revenue += sold @ prices
        stock -= sold
    return float(revenue + stock @ offer.salvage)
