"""The exact DP of a multinomial logit in NumPy and SciPy, to time and check the kernel against."""

from __future__ import annotations

import numpy as np
from scipy.special import wrightomega

from uip_gym.model.offer import Offer


def plain_exact_value(offer: Offer) -> float:
    """The optimal expected revenue, all states of a period at once. It ignores overflow."""
    options = len(offer.options)
    scale = -offer.price_sensitivity
    attraction = np.exp(offer.quality - scale * offer.salvage[:, None] - 1.0)
    value = np.zeros(1 << options)  # above salvage, in units of utility
    discount = np.zeros((options, 1 << options))  # exp(-marginal value), or 0 if sold
    for _ in range(offer.periods):
        for i in range(options):
            pairs = value.reshape(-1, 2, 1 << i)
            discount[i].reshape(pairs.shape)[:, 1] = np.exp(pairs[:, 0] - pairs[:, 1])
        with np.errstate(divide="ignore"):
            log_sum = np.log(attraction.T @ discount)
        value += offer.arrival_prob * (offer.type_probs @ wrightomega(log_sum))
    return float(offer.salvage.sum() + value[-1] / scale)
