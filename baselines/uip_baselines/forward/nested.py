"""The DFA and its gradient under the nested logit, as kernels.

Within a nest of dissimilarity `g`, let `e_i = exp(u_i / g)` and `M = sum_j a_j e_j`. If option i is
surely on sale, its nest's sum is `m_i = M + (1 - a_i) e_i`, and it is taken with probability

    f_i = (e_i / m_i) * m_i^g / D_i        D_i = 1 + m_i^g + sum over the other nests of M^g

The kernels hold `e`, `M` and `m` relative to the nest's best option, so `g` may be near 0.
"""

from __future__ import annotations

import math

import numpy as np

from uip_gym.support.arrays import Floats, Ints
from uip_gym.support.compiled import kernel

_TAKEN, _WEIGHT, _RIVALS, _CHOSEN, _INVERSE = range(5)  # f, e, m - e, m^g / D and 1 / D
_BEST, _MASS, _INCLUSIVE = range(3)  # the highest utility, M and M^g
_LEAST_MASS = 1e-150  # M^g is infinitely steep at 0


@kernel
def _choose(
    utility: Floats, stock: Floats, nest: Ints, spread: Floats, by_option: Floats, by_nest: Floats
) -> None:
    """Fill the rows of `by_option` and `by_nest` for one customer. A sold option gets zeros."""
    for n in range(len(spread)):
        by_nest[_BEST, n], by_nest[_MASS, n] = -math.inf, 0.0
    for i in range(len(nest)):
        if stock[i] > 0.0:
            by_nest[_BEST, nest[i]] = max(by_nest[_BEST, nest[i]], utility[i])
    for i in range(len(nest)):
        for row in range(len(by_option)):
            by_option[row, i] = 0.0
        if stock[i] > 0.0:
            n = nest[i]
            by_option[_WEIGHT, i] = math.exp((utility[i] - by_nest[_BEST, n]) / spread[n])
            by_nest[_MASS, n] += stock[i] * by_option[_WEIGHT, i]
    total = 0.0
    for n in range(len(spread)):
        by_nest[_INCLUSIVE, n] = math.exp(_power(by_nest[_BEST, n], by_nest[_MASS, n], spread[n]))
        total += by_nest[_INCLUSIVE, n]
    for i in range(len(nest)):
        if stock[i] > 0.0:
            n, weight = nest[i], by_option[_WEIGHT, i]
            rivals = max(by_nest[_MASS, n] - stock[i] * weight, 0.0)
            own = math.exp(_power(by_nest[_BEST, n], rivals + weight, spread[n]))
            inverse = 1.0 / (1.0 + own + (total - by_nest[_INCLUSIVE, n]))
            by_option[_TAKEN, i] = weight / (rivals + weight) * own * inverse
            by_option[_RIVALS, i], by_option[_INVERSE, i] = rivals, inverse
            by_option[_CHOSEN, i] = own * inverse


@kernel
def _power(best: float, mass: float, spread: float) -> float:
    """The log of `mass^g`, for a mass that is held relative to the utility `best`."""
    return best + spread * math.log(mass) if mass > 0.0 else -math.inf


@kernel
def sell_nested(
    nest: Ints,
    spread: Floats,
    quality: Floats,
    sensitivity: Floats,
    arrivals: Floats,
    salvage: Floats,
    prices: Floats,
    stock: Floats,
    earned: Floats,
    history: Floats,
) -> None:
    """`forward.sell` for these seasons."""
    segments, count = quality.shape
    utility, sold = np.empty(count), np.empty(count)
    by_option, by_nest = np.empty((5, count)), np.empty((3, len(spread)))
    for row in range(len(prices) - 1, -1, -1):
        if row < len(history):
            for i in range(count):
                history[row, i] = stock[0, i]
        for season in range(len(stock)):
            for i in range(count):
                sold[i] = 0.0
            for s in range(segments):
                for i in range(count):
                    utility[i] = quality[s, i] + sensitivity[s] * prices[row, i]
                _choose(utility, stock[season], nest, spread, by_option, by_nest)
                for i in range(count):
                    sold[i] += arrivals[s] * stock[season, i] * by_option[_TAKEN, i]
            for i in range(count):
                stock[season, i] = max(stock[season, i] - sold[i], 0.0)
                earned[season] += sold[i] * (prices[row, i] - salvage[i])


@kernel
def nested_gradient(
    nest: Ints,
    spread: Floats,
    quality: Floats,
    sensitivity: Floats,
    arrivals: Floats,
    prices: Floats,
    margins: Floats,
    stock: Floats,
    slope: Floats,
    sold: Floats,
) -> None:
    """`trajectory.price_gradient`, into `slope` and `sold`.

    An option loses `near` to one more unit of its own nest's `M`, and `far` to one more of another
    nest's `M^g`.
    """
    segments, count = quality.shape
    worth, net, utility, near = np.zeros(count), np.empty(count), np.empty(count), np.empty(count)
    by_option, by_nest = np.empty((5, count)), np.empty((3, len(spread)))
    nest_near, nest_far = np.empty(len(spread)), np.empty(len(spread))
    taken, weight, rivals = by_option[_TAKEN], by_option[_WEIGHT], by_option[_RIVALS]
    for row in range(len(prices)):
        for i in range(count):
            net[i] = margins[row, i] - worth[i]
            slope[row, i], sold[row, i] = 0.0, 0.0
        for s in range(segments):
            for i in range(count):
                utility[i] = quality[s, i] + sensitivity[s] * prices[row, i]
            _choose(utility, stock[row], nest, spread, by_option, by_nest)
            all_far = 0.0
            for n in range(len(spread)):
                nest_near[n], nest_far[n] = 0.0, 0.0
            for i in range(count):
                n, revenue = nest[i], stock[row, i] * net[i] * taken[i]
                crowding = 1.0 - spread[n] + spread[n] * by_option[_CHOSEN, i]
                near[i] = revenue * crowding / max(rivals[i] + weight[i], _LEAST_MASS)
                nest_near[n] += near[i]
                nest_far[n] += revenue * by_option[_INVERSE, i]
                all_far += revenue * by_option[_INVERSE, i]
            for i in range(count):
                n, own, g = nest[i], net[i] * taken[i], spread[nest[i]]
                across = g * by_nest[_INCLUSIVE, n] * (all_far - nest_far[n])
                across /= max(by_nest[_MASS, n], _LEAST_MASS)
                to_rivals = weight[i] * (nest_near[n] - near[i] + across)
                leaving = rivals[i] / g + weight[i] * (1.0 - by_option[_CHOSEN, i])
                leaving /= max(rivals[i] + weight[i], _LEAST_MASS)
                response = sensitivity[s] * (own * leaving - to_rivals / g)
                sold[row, i] += arrivals[s] * stock[row, i] * taken[i]
                slope[row, i] += arrivals[s] * stock[row, i] * (taken[i] + response)
                worth[i] += arrivals[s] * (own - to_rivals)
