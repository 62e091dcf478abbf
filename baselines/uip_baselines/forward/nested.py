"""The DFA and its gradient under the nested logit, as kernels.

In a nest of dissimilarity `sigma`, let `e_i = exp(u_i / sigma)` and `M = sum_j a_j e_j`. If option
i is surely on sale, its nest's sum is `m_i = M + (1 - a_i) e_i`, and it is taken with probability

    f_i = (e_i / m_i) * m_i^sigma / D_i        D_i = 1 + m_i^sigma + the other nests' M^sigma

The kernels hold `e`, `M` and `m` relative to the nest's best option, so `sigma` may be near 0.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from uip_baselines.one_period.segments import Segments
from uip_gym.support.arrays import Floats
from uip_gym.support.compiled import kernel

_LEAST_MASS = 1e-150  # M^sigma is infinitely steep at 0


class _Customer(NamedTuple):
    """The terms of one customer's choice: five for each option, then three for each nest."""

    taken: Floats  # f
    weight: Floats  # e
    rivals: Floats  # m - e
    chosen: Floats  # m^sigma / D, the chance of the option's nest
    inverse: Floats  # 1 / D
    best: Floats  # the highest utility on sale
    mass: Floats  # M
    inclusive: Floats  # M^sigma


@kernel
def _new_customer(segments: Segments) -> _Customer:
    own, nests = np.empty((5, len(segments.nest))), np.empty((3, len(segments.dissimilarity)))
    return _Customer(own[0], own[1], own[2], own[3], own[4], nests[0], nests[1], nests[2])


@kernel
def _choose(segments: Segments, s: int, margins: Floats, stock: Floats, out: _Customer) -> None:
    """Fill `out` for segment `s`, at (N,) prices above salvage. A sold option gets zeros."""
    surplus, scale, _, nest, sigma = segments
    taken, weight, rivals, chosen, inverse, best, mass, inclusive = out
    best[:], mass[:], total = -math.inf, 0.0, 0.0
    for i, n in enumerate(nest):
        taken[i] = weight[i] = rivals[i] = chosen[i] = inverse[i] = 0.0
        if stock[i] > 0.0:
            weight[i] = surplus[s, i] - scale[s] * margins[i]
            best[n] = max(best[n], weight[i])
    for i, n in enumerate(nest):
        if stock[i] > 0.0:
            weight[i] = math.exp((weight[i] - best[n]) / sigma[n])
            mass[n] += stock[i] * weight[i]
    for n in range(len(sigma)):
        inclusive[n] = math.exp(best[n] + sigma[n] * math.log(mass[n]))
        total += inclusive[n]
    for i, n in enumerate(nest):
        if stock[i] > 0.0:
            rivals[i] = max(mass[n] - stock[i] * weight[i], 0.0)
            own = math.exp(best[n] + sigma[n] * math.log(rivals[i] + weight[i]))
            inverse[i] = 1.0 / (1.0 + own + (total - inclusive[n]))
            chosen[i] = own * inverse[i]
            taken[i] = weight[i] / (rivals[i] + weight[i]) * chosen[i]


@kernel
def sell(
    segments: Segments, salvage: Floats, prices: Floats, stock: Floats, history: Floats
) -> Floats:
    """`approximation.sell`."""
    customer, sold, earned = _new_customer(segments), np.empty(len(salvage)), np.zeros(len(stock))
    for row in range(len(prices) - 1, -1, -1):
        margins = prices[row] - salvage
        for i in range(len(sold) if len(history) else 0):
            history[row, i] = stock[0, i]
        for season, left in enumerate(stock):
            sold[:] = 0.0
            for s, arrival in enumerate(segments.arrivals):
                _choose(segments, s, margins, left, customer)
                for i in range(len(sold)):
                    sold[i] += arrival * left[i] * customer.taken[i]
            for i in range(len(sold)):
                left[i] = max(left[i] - sold[i], 0.0)
                earned[season] += sold[i] * margins[i]
    return earned


@kernel
def price_gradient(segments: Segments, margins: Floats, stock: Floats) -> tuple[Floats, Floats]:
    """`optimize.price_gradient`, at (T, N) prices above salvage.

    A sale nets `margin - worth`. An option's own `log f` rises with its utility at the rate
    `(rivals / sigma + e * (1 - chosen)) / m`, and its rivals lose what `_harm` says.
    """
    customer, gradient, sold = _new_customer(segments), np.zeros_like(stock), np.zeros_like(stock)
    (taken, weight, rivals, chosen, _, _, _, _), worth = customer, np.zeros(len(segments.nest))
    for row, left in enumerate(stock):
        net = margins[row] - worth
        for s, arrival in enumerate(segments.arrivals):
            _choose(segments, s, margins[row], left, customer)
            for i, harm in enumerate(_harm(segments, customer, left, net)):
                own, sigma = net[i] * taken[i], segments.dissimilarity[segments.nest[i]]
                rate = rivals[i] / sigma + weight[i] * (1.0 - chosen[i])
                rate /= max(rivals[i] + weight[i], _LEAST_MASS)
                response = segments.scale[s] * (harm / sigma - own * rate)
                sold[row, i] += arrival * left[i] * taken[i]
                gradient[row, i] += arrival * left[i] * (taken[i] + response)
                worth[i] += arrival * (own - harm)
    return gradient, sold


@kernel
def _harm(segments: Segments, customer: _Customer, stock: Floats, net: Floats) -> Floats:
    """What the other options lose to one more unit of each option's availability, (N,).

    An option loses `near` to one more unit of its own nest's `M`, and `far` to one more unit of
    another nest's `M^sigma`.
    """
    taken, weight, rivals, chosen, inverse, _, mass, inclusive = customer
    sigma, near, all_far = segments.dissimilarity, np.empty(len(net)), 0.0
    nest_near, nest_far = np.zeros(len(sigma)), np.zeros(len(sigma))
    for i, n in enumerate(segments.nest):
        revenue, crowding = stock[i] * net[i] * taken[i], 1.0 - sigma[n] + sigma[n] * chosen[i]
        near[i] = revenue * crowding / max(rivals[i] + weight[i], _LEAST_MASS)
        nest_near[n] += near[i]
        nest_far[n] += revenue * inverse[i]
        all_far += revenue * inverse[i]
    for i, n in enumerate(segments.nest):
        across = sigma[n] * inclusive[n] * (all_far - nest_far[n]) / max(mass[n], _LEAST_MASS)
        near[i] = weight[i] * (nest_near[n] - near[i] + across)
    return near
