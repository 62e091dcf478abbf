"""The exact DP of a logit shop in NumPy and SciPy, to time and check the kernels against."""

from __future__ import annotations

import numpy as np
from scipy.special import wrightomega

from uip_gym.model.shop import Shop, shop_arrays
from uip_gym.model.shop_arrays import option_sums, unsold_value
from uip_gym.support.arrays import Floats


def plain_shop_value(shop: Shop) -> float:
    """The optimal expected revenue, all states of a period at once. It ignores overflow."""
    arrays, options = shop_arrays(shop), len(shop.options)
    scale = -arrays.sensitivity
    value = np.zeros(shop.units + 1)  # beyond selling nothing, with an axis for each item
    discount = np.zeros((options, *value.shape))  # exp(-b * marginal gain), or 0 if sold out
    before, after = (
        [
            tuple(part if item in option else slice(None) for item in shop.items)
            for option in shop.options
        ]
        for part in (slice(1, None), slice(None, -1))
    )
    gain = np.zeros((len(shop.type_probs), value.size))
    for period in reversed(range(shop.periods)):
        shown = (arrays.option_start <= period) & (period < arrays.option_stop)
        for i in np.flatnonzero(shown):
            discount[i][before[i]] = np.exp(scale[i] * (value[after[i]] - value[before[i]]))
        kept = option_sums(arrays, unsold_value(arrays, period + 1))
        attraction = shown * np.exp(arrays.quality[arrays.phase[period]].T - scale * kept - 1.0)
        if np.ptp(scale):
            for own, guess in zip(attraction, gain, strict=True):
                _newton(own[:, None] * discount.reshape(options, -1), scale, guess)
        else:
            with np.errstate(divide="ignore"):
                gain = wrightomega(np.log(attraction @ discount.reshape(options, -1))) / scale[0]
        value += arrays.arrival[period] * (shop.type_probs @ gain).reshape(value.shape)
    return float(shop.units @ unsold_value(arrays, 0) + value.flat[-1])


def _newton(terms: Floats, scale: Floats, gain: Floats) -> None:
    """Move the last period's gains to the roots of `g = sum(terms * exp(-b g) / b)`."""
    weights, work = np.array([1.0 / scale, np.ones(len(scale))]), np.empty_like(terms)
    while True:
        np.exp(np.multiply(-scale[:, None], gain, out=work), out=work)
        margin, attraction = weights @ np.multiply(work, terms, out=work)
        step = (margin - gain) / (1.0 + attraction)
        gain += step
        if not np.abs(step).max() * scale.max() > 1e-7:
            return
