"""The best margin from one logit customer, when each option has its own price sensitivity.

Option `i` has utility `s_i - b_i m_i` at the markup `m_i`. The margin is the one root `g` of

    g = H(g)        H(g) = sum over nests of the maximum over m of A(m) * (r(m) - g)

where `A` is a nest's attraction and `r` its mean markup. Under the plain logit, the best markups
are `g + 1 / b_i`, and `H(g) = sum_i exp(s_i - b_i g - 1) / b_i`.

`log H` is convex and has the slope `-sum(A) / H`. Each step replaces it by its tangent, which
Lambert's W solves. So the steps rise to the root, and one is enough if all `b_i` are equal.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from uip_gym.support.arrays import Floats, Ints
from uip_gym.support.compiled import inline, kernel
from uip_gym.support.lambert import wright_omega

MOST_STEPS = 200
_DEPTH = 64  # halvings of an interval: more than a float can tell apart


class _Nest(NamedTuple):
    """The options of one nest that are on sale."""

    surplus: Floats  # (n,) s
    scale: Floats  # (n,) b
    sigma: float


@inline
def _is_settled(step: float, gain: float, steepest: float) -> bool:
    """Whether the step after this one, which is about its square, would be lost in rounding."""
    return not abs(step) > 1e-8 / steepest + 1e-15 * gain


@kernel
def plain_gain(surplus: Floats, scale: Floats) -> float:
    """`g` under the plain logit, for (N,) `s` and `b`. An option that is not on sale has `-inf`."""
    gain, steepest = 0.0, scale.max()
    are_equal = scale.min() == steepest
    for _ in range(MOST_STEPS):
        top, attraction, margin = -math.inf, 0.0, 0.0
        for i in range(len(scale)):
            top = max(top, surplus[i] - scale[i] * gain)
        if top == -math.inf:
            break
        for i in range(len(scale)):
            term = math.exp(surplus[i] - scale[i] * gain - top)
            attraction, margin = attraction + term, margin + term / scale[i]
        slope = attraction / margin
        step = wright_omega(top - 1.0 + math.log(attraction) + slope * gain) / slope - gain
        gain += step
        if are_equal or _is_settled(step, gain, steepest):
            break
    return gain


@kernel
def logit_gain(surplus: Floats, scale: Floats, nest: Ints, sigma: Floats, markup: Floats) -> float:
    """`g` under a nested or plain logit. It fills in the (N,) best `markup`.

    `surplus`, `scale` and `nest` are (N,), and `sigma` is the dissimilarity of each nest.
    """
    if sigma.min() == 1.0:
        gain = plain_gain(surplus, scale)
        for i in range(len(scale)):
            markup[i] = gain + 1.0 / scale[i]
        return gain
    starts, own, steep = _by_nest(surplus, scale, nest, len(sigma))
    level, gain = np.zeros(len(sigma)), 0.0
    for _ in range(MOST_STEPS if starts[-1] else 0):
        top, attraction, margin = -math.inf, 0.0, 0.0
        for n in range(len(sigma)):
            if starts[n] < starts[n + 1]:
                part = _Nest(
                    own[starts[n] : starts[n + 1]], steep[starts[n] : starts[n + 1]], sigma[n]
                )
                level[n] = _best_level(part, gain)
                log_size, inverse, _ = _moments(part, gain + level[n])
                shrink, top = math.exp(min(top - log_size, 0.0)), max(top, log_size)
                attraction = attraction * shrink + math.exp(log_size - top)
                mean = level[n] + sigma[n] * inverse
                margin = margin * shrink + math.exp(log_size - top) * mean
        slope = attraction / margin
        step = wright_omega(top + math.log(attraction) + slope * gain) / slope - gain
        gain += step
        if _is_settled(step, gain, scale.max()):
            break
    for i, n in enumerate(nest):
        markup[i] = gain + level[n] + sigma[n] / scale[i]
    return gain


@kernel
def _by_nest(surplus: Floats, scale: Floats, nest: Ints, nests: int) -> tuple[Ints, Floats, Floats]:
    """Where each nest starts, and `s` and `b` of the options on sale, sorted by nest."""
    ends = np.zeros(nests + 2, dtype=np.int64)
    own, steep = np.empty(len(nest)), np.empty(len(nest))
    for i, n in enumerate(nest):
        ends[n + 2] += surplus[i] > -math.inf
    for n in range(nests):
        ends[n + 2] += ends[n + 1]
    for i, n in enumerate(nest):
        if surplus[i] > -math.inf:
            own[ends[n + 1]], steep[ends[n + 1]] = surplus[i], scale[i]
            ends[n + 1] += 1
    return ends[:-1], own, steep


@kernel
def _moments(nest: _Nest, base: float) -> tuple[float, float, float]:
    """At the markups `base + sigma / b_i`: `log A`, and the buyers' means of `1 / b` and of `b`."""
    surplus, scale, sigma = nest
    top, mass, inverse, steep = -math.inf, 0.0, 0.0, 0.0
    for i in range(len(scale)):
        top = max(top, surplus[i] - scale[i] * base)
    for i in range(len(scale)):
        term = math.exp(min(surplus[i] - scale[i] * base - top, 0.0) / sigma)
        mass, inverse, steep = mass + term, inverse + term / scale[i], steep + term * scale[i]
    return top + sigma * (math.log(mass) - 1.0), inverse / mass, steep / mass


@kernel
def _best_level(nest: _Nest, gain: float) -> float:
    """The `y` for which the markups `g + y + sigma / b_i` give a nest's highest `A * (r - g)`.

    Let `w` and `v` be the buyers' means of `1 / b` and of `b`. A peak has `y = (1 - sigma) w`, and
    there can be several. As `y` grows, `w` rises at the rate `(v w - 1) / sigma` while `v` and `A`
    fall, so an interval's ends bound all three. It is dropped if it holds no peak or no better
    one, solved if it holds one at most, and halved otherwise.
    """
    sigma, rest = nest.sigma, 1.0 - nest.sigma
    low: float = rest / nest.scale.max()
    high = rest / nest.scale.min()
    if low == high:
        return low
    left = _moments(nest, gain + low)
    best, best_value = low, left[0] + math.log(low + sigma * left[1])
    ends = np.empty(_DEPTH)  # right ends of the intervals still to visit, the nearest last
    ends[0], depth = high, 0
    while depth >= 0:
        high = ends[depth]
        right = _moments(nest, gain + high)
        level, there = high, right
        has_root = rest * left[1] <= high and rest * right[1] >= low
        if has_root and left[0] + math.log(high + sigma * right[1]) > best_value:
            if rest * (left[2] * right[1] - 1.0) < sigma:
                level = _only_peak(nest, gain, low, high)
                there = _moments(nest, gain + level)
            elif rest * (right[2] * left[1] - 1.0) <= sigma and high - low > 1e-9 * high:
                depth += 1
                ends[depth] = 0.5 * (low + high)
                continue
        value = there[0] + math.log(level + sigma * there[1])
        if value > best_value:
            best, best_value = level, value
        low, left, depth = high, right, depth - 1
    return best


@kernel
def _only_peak(nest: _Nest, gain: float, low: float, high: float) -> float:
    """The best `y` of an interval on which `(1 - sigma) w - y` falls, by guarded Newton steps."""
    rest, level = 1.0 - nest.sigma, 0.5 * (low + high)
    for count in range(_DEPTH):
        _, inverse, steep = _moments(nest, gain + level)
        excess = rest * inverse - level
        target = level + excess / (1.0 - rest * (steep * inverse - 1.0) / nest.sigma)
        low, high = (level, high) if excess > 0.0 else (low, level)
        target = min(max(target, low), high)
        if abs(target - level) < 1e-10 * level:
            return target
        # The peak is often at an end, where one option has all the buyers.
        level = target if low < target < high or count < 2 else 0.5 * (low + high)
    return level
