"""The Bellman step of the multinomial logit over all 2^N states, as vectorised kernels.

Values are in units of utility and above salvage: `u(S) = b * (V(S) - salvage(S))`. With
`a_ik = exp(q_ik - b * salvage_i - 1)` and `e(S) = exp(u(S) - centre)`, one period adds

    arrival_prob * sum_k type_prob_k * W(sum over i in S of a_ik * e(S - i) / e(S))

to `u(S)`. That is one exponential and K values of `W` for each state. Both are written out as
polynomials, since a call into the maths library would keep the loops from using vector registers.
States go in blocks of 256, each computed the same way whichever thread takes it.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from uip_baselines.common import simd
from uip_baselines.one_period.solver import is_mnl
from uip_gym.model.offer import Offer
from uip_gym.model.price_range import log_attraction, marginal_ceiling
from uip_gym.support.arrays import Floats, log_sum_exp
from uip_gym.support.compiled import inline, kernel_with, run_split

_LARGEST_LOG_SUM = 78.0  # the first guess at W is fitted up to exp(80)
_LARGEST_VALUE = 1200.0  # centred, e(S) then stays within exp(+-600)
_BLOCK_BITS = 8
_PAD = 1 << _BLOCK_BITS  # zeros before e, so that a masked neighbour can be read below state 0
_THREAD_STATES = 1 << 15  # states that are worth a thread
_CALL_STATES = 1 << 22  # work between chances for Ctrl-C

_LN2 = math.log(2.0)

_vector_kernel = kernel_with(fastmath={"contract"})


def can_sweep(offer: Offer) -> bool:
    """Whether the offer is a multinomial logit whose exponentials fit in a float."""
    if not is_mnl(offer):
        return False
    log_sum = log_sum_exp(_surplus(offer)[:, offer.type_probs > 0] - 1.0, axis=0)
    return bool(log_sum.max() <= _LARGEST_LOG_SUM and _value_ceiling(offer) <= _LARGEST_VALUE)


def sweep_values(offer: Offer, stride: int, count: int) -> Iterator[Floats]:
    """Each state's value above salvage after `stride` periods, twice that, ..., `count` times.

    One array is yielded again and again, in units of utility. Bit `i` of a state is option `i`.
    """
    used = offer.type_probs > 0
    attraction = np.ascontiguousarray(np.exp(_surplus(offer)[:, used] - 1.0).T)
    rate = offer.arrival_prob * offer.type_probs[used]
    states = 1 << len(offer.options)
    width = min(states, _PAD)
    mask = ((np.arange(width) >> np.arange(_BLOCK_BITS)[:, None]) & 1).astype(np.float64)
    centre = max(_value_ceiling(offer) - _LARGEST_VALUE / 2, 0.0)
    value, grown = np.zeros(states), np.zeros((2, _PAD + states))
    grown[0, _PAD:] = math.exp(-centre)
    # Threads must meet after every period. One thread runs many periods in a call.
    burst = 1 if states >= 2 * _THREAD_STATES else _CALL_STATES // (states + 32)
    done = 0
    for goal in range(stride, stride * count + 1, stride) if stride else [0] * count:
        while done < goal:
            stop = min(goal, done + burst)
            work = partial(_sweep, value, grown, attraction, rate, mask, centre, done, stop)
            if burst == 1:
                run_split(work, states // width, grain=_THREAD_STATES // width)
            else:
                work(0, states // width)
            done = stop
        yield value


def _surplus(offer: Offer) -> Floats:
    return offer.quality + offer.price_sensitivity * offer.salvage[:, None]


def _value_ceiling(offer: Offer) -> float:
    attraction = log_attraction(_surplus(offer), offer.type_probs)
    return float(marginal_ceiling(attraction, offer.demand).sum())


@inline
def _rough_lambert(x: float) -> float:
    """`W(x)` to within 5e-4, from fits of `log(1 + x)` and of `W` against that logarithm."""
    bits = np.float64(1.0 + x).view(np.int64)
    twos = np.int64((bits >> 52) | 0x4330000000000000).view(np.float64) - (2.0**52 + 1023)
    f = np.int64((bits & 0x000FFFFFFFFFFFFF) | 0x3FF0000000000000).view(np.float64) - 1.0
    s = twos * _LN2 + f * (0.99718397 + f * (-0.46974763 + f * (0.2230536 - f * 0.05740123)))
    above = 1 + s * (1.06339797 + s * (0.242979508 + s * (0.0574035145 + s * 0.00168673976)))
    below = 1 + s * (1.55196408 + s * (0.395563047 + s * (0.0659634786 + s * 0.00169470605)))
    return s * above / below


@inline
def _refined_lambert(guess: float, target: float) -> float:
    """`W(x)` from a guess and `target = x * exp(-guess)`: the series that solves for its error."""
    h = 1.0 / (1.0 + guess)
    d = (target - guess) * h
    third = 1 / 3 + h * (2 / 3 + h * 0.5)
    fourth = 0.25 + h * (0.75 + h * (25 / 24 + h * 0.625))
    return guess + d * (1.0 - d * (0.5 + 0.5 * h - d * (third - d * fourth)))


@_vector_kernel
def _sweep(
    value: Floats,
    grown: Floats,
    attraction: Floats,
    rate: Floats,
    mask: Floats,
    centre: float,
    first_period: int,
    last_period: int,
    first_block: int,
    last_block: int,
) -> None:
    """Advance some blocks by some periods. The rows of `grown` hold `e`, old and new in turn."""
    types, options = attraction.shape
    width = mask.shape[1]
    rows = (options + 3) // 4 * 4
    near, weight = np.zeros((rows, width)), np.zeros((types, rows))
    sums, guess, target = np.empty((types, width)), np.empty(types * width), np.empty(types * width)
    x, inverse = sums.reshape(-1), np.empty(width)
    by_type = target.reshape((types, width))
    for period in range(first_period, last_period):
        old, new = period % 2, 1 - period % 2
        for block in range(first_block, last_block):
            # Unsigned, so that no test for a negative index is compiled into the loops.
            start = np.uint64(block * width)
            here = start + np.uint64(_PAD)
            for j in range(width):
                inverse[j] = 1.0 / grown[old, here + np.uint64(j)]
            count = 0
            for i in range(options):
                there = here - np.uint64(1 << i)
                if i < _BLOCK_BITS:
                    for j in range(width):
                        near[count, j] = grown[old, there + np.uint64(j)] * mask[i, j]
                elif block >> (i - _BLOCK_BITS) & 1:
                    for j in range(width):
                        near[count, j] = grown[old, there + np.uint64(j)]
                else:
                    continue
                for k in range(types):
                    weight[k, count] = attraction[k, i]
                count += 1
            for k in range(types):
                for j in range(width):
                    sums[k, j] = 0.0
                for m in range(count, rows):
                    weight[k, m] = 0.0
                for group in range((count + 3) // 4):
                    m = 4 * group
                    a, b, c, d = weight[k, m], weight[k, m + 1], weight[k, m + 2], weight[k, m + 3]
                    for j in range(width):
                        part = sums[k, j] + a * near[m, j] + b * near[m + 1, j]
                        sums[k, j] = part + c * near[m + 2, j] + d * near[m + 3, j]
                for j in range(width):
                    sums[k, j] *= inverse[j]
            for j in range(len(x)):
                guess[j] = _rough_lambert(x[j])
            for j in range(len(x)):
                target[j] = x[j] * simd.exp(-guess[j])
            for j in range(len(x)):
                target[j] = _refined_lambert(guess[j], target[j])
            for k in range(types):
                share = rate[k]
                for j in range(width):
                    value[start + np.uint64(j)] += share * by_type[k, j]
            for j in range(width):
                grown[new, here + np.uint64(j)] = simd.exp(value[start + np.uint64(j)] - centre)
