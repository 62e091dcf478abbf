"""The DFA and its gradient under plain logits, as kernels.

With attractions `e_i = exp(u_i)` and availabilities `a`, an option that is on sale is taken with

    f_i = e_i / D_i        D_i = 1 + sum_j a_j e_j + (1 - a_i) e_i
"""

from __future__ import annotations

import numpy as np

from uip_baselines.common import simd
from uip_baselines.one_period.segments import Segments
from uip_gym.support.arrays import Floats
from uip_gym.support.compiled import kernel, kernel_with


@kernel_with(fastmath={"contract"})
def sell(
    segments: Segments, salvage: Floats, prices: Floats, stock: Floats, history: Floats
) -> Floats:
    """`approximation.sell`. The seasons share each exponential."""
    surplus, count, earned = segments.surplus, len(salvage), np.zeros(len(stock))
    attraction, sold, margin = np.empty(surplus.shape), np.empty(count), np.empty(count)
    for row in range(len(prices) - 1, -1, -1):
        for i in range(count):
            margin[i] = prices[row, i] - salvage[i]
        for s, scale in enumerate(segments.scale):
            for i in range(count):
                attraction[s, i] = simd.exp(surplus[s, i] - scale * margin[i])
        for i in range(count if len(history) else 0):
            history[row, i] = stock[0, i]
        for season in range(len(stock)):
            sold[:] = 0.0
            for s, arrival in enumerate(segments.arrivals):
                total = 1.0 + simd.dot(stock[season], attraction[s])
                for i in range(count):
                    on_sale = stock[season, i] * attraction[s, i]
                    sold[i] += arrival * on_sale / (total + (attraction[s, i] - on_sale))
            for i in range(count):
                stock[season, i] = max(stock[season, i] - sold[i], 0.0)
            earned[season] += simd.dot(sold, margin)
    return earned


@kernel
def price_gradient(segments: Segments, margins: Floats, stock: Floats) -> tuple[Floats, Floats]:
    """`optimize.price_gradient`, at (T, N) prices above salvage.

    A sale nets `margin - worth`. Option i loses `harm_i = a_i net_i f_i / D_i` to one more unit of
    its rivals' attraction, so its own presence costs them `e_i * (sum of the others' harm)`.
    """
    count, gradient, sold = len(segments.nest), np.zeros(margins.shape), np.zeros(margins.shape)
    worth, net = np.zeros(count), np.empty(count)
    attraction, taken, harm = np.empty(count), np.empty(count), np.empty(count)
    for row in range(len(margins)):
        for i in range(count):
            net[i] = margins[row, i] - worth[i]
        for s, arrival in enumerate(segments.arrivals):
            scale, total, all_harm = segments.scale[s], 1.0, 0.0
            for i in range(count):
                attraction[i] = simd.exp(segments.surplus[s, i] - scale * margins[row, i])
                total += stock[row, i] * attraction[i]
            for i in range(count):
                inverse = 1.0 / (total + (1.0 - stock[row, i]) * attraction[i])
                taken[i] = attraction[i] * inverse
                harm[i] = stock[row, i] * net[i] * taken[i] * inverse
                all_harm += harm[i]
            for i in range(count):
                own, to_rivals = net[i] * taken[i], attraction[i] * (all_harm - harm[i])
                response = scale * (to_rivals - own * (1.0 - taken[i]))
                sold[row, i] += arrival * stock[row, i] * taken[i]
                gradient[row, i] += arrival * stock[row, i] * (taken[i] + response)
                worth[i] += arrival * (own - to_rivals)
    return gradient, sold
