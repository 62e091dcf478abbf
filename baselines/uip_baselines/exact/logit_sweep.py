"""The Bellman step of the multinomial logit over all 2^N states, as vectorised kernels.

Values are in units of utility and above salvage: `u(S) = b * (V(S) - salvage(S))`. With
`a_ik = exp(q_ik - b * salvage_i - 1)` and `e(S) = exp(u(S) - centre)`, one period adds

    arrival_prob * sum_k type_prob_k * W(sum over i in S of a_ik * e(S - i) / e(S))

to `u(S)`. That is one exponential and K values of `W` for each state.
`general_sweep` takes nests, and numbers so large that `e` would overflow.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from uip_baselines.common import simd
from uip_baselines.exact.blocks import (
    BLOCK_BITS,
    PAD,
    block_mask,
    run_periods,
    vector_kernel,
    weigh,
)
from uip_baselines.one_period.segments import Segments
from uip_gym.model.price_range import marginal_ceiling
from uip_gym.support.arrays import Floats, log_sum_exp

_LARGEST_VALUE = 1200.0  # centred, e(S) then stays within exp(+-600)


class _Sweep(NamedTuple):
    value: Floats  # (2^N,) u
    grown: Floats  # (2, PAD + 2^N) e, the last period's and this one's in turn
    attraction: Floats  # (K, N) a
    arrivals: Floats  # (K,)
    mask: Floats  # (8, block) see `block_mask`
    centre: float


def can_sweep(segments: Segments, periods: int) -> bool:
    """Whether these are plain logits whose exponentials fit in a float."""
    fits = log_sum_exp(segments.surplus - 1.0).max() <= simd.LAMBERT_REACH
    return bool(fits and not segments.is_nested and _ceiling(segments, periods) <= _LARGEST_VALUE)


def sweep_values(segments: Segments, periods: int, stride: int) -> Iterator[Floats]:
    """Each state's `u` after `stride` periods, twice that, and so on, in one reused array."""
    states = 1 << len(segments.nest)
    centre = max(_ceiling(segments, periods) - _LARGEST_VALUE / 2, 0.0)
    value, grown = np.zeros(states), np.zeros((2, PAD + states))
    grown[0, PAD:] = math.exp(-centre)
    attraction = np.exp(segments.surplus - 1.0)
    sweep = _Sweep(value, grown, attraction, segments.arrivals, block_mask(states), centre)
    for done in range(0, periods, stride):
        run_periods(partial(_sweep, sweep), states, done, done + stride)
        yield value


def _ceiling(segments: Segments, periods: int) -> float:
    """The most that `u` can be."""
    attraction = log_sum_exp(segments.surplus.T - 1.0 + np.log(segments.arrivals))
    return float(marginal_ceiling(attraction, periods).sum())


@vector_kernel
def _sweep(sweep: _Sweep, first_period: int, last_period: int, lo: int, hi: int) -> None:
    """Advance blocks `lo` to `hi` by some periods."""
    value, grown, attraction, arrivals, mask, centre = sweep
    (types, options), width = attraction.shape, mask.shape[1]
    near, weight = np.zeros((options + 3, width)), np.zeros((types, options + 3))
    sums, guess, target = np.empty((types, width)), np.empty(types * width), np.empty(types * width)
    x, omega, inverse = sums.reshape(-1), target.reshape((types, width)), np.empty(width)
    for period in range(first_period, last_period):
        old, new = period % 2, 1 - period % 2
        for block in range(lo, hi):
            # Unsigned, so that no test for a negative index is compiled into the loops.
            start = np.uint64(block * width)
            for j in range(width):
                inverse[j] = 1.0 / grown[old, start + np.uint64(PAD + j)]
            count = _gather(sweep, old, block, near, weight)
            weigh(near, weight, count, inverse, sums)
            for j in range(len(x)):
                guess[j] = simd.rough_lambert(x[j])
            for j in range(len(x)):
                target[j] = x[j] * simd.exp(-guess[j])
            for j in range(len(x)):
                target[j] = simd.refined_lambert(guess[j], target[j])
            for k, arrival in enumerate(arrivals):
                for j in range(width):
                    value[start + np.uint64(j)] += arrival * omega[k, j]
            for j in range(width):
                state = start + np.uint64(j)
                grown[new, state + np.uint64(PAD)] = simd.exp(value[state] - centre)


@vector_kernel
def _gather(sweep: _Sweep, old: int, block: int, near: Floats, weight: Floats) -> int:
    """For each option that a block can hold, a row of `e(S - i)` and a column of `a`; how many."""
    _, grown, attraction, _, mask, _ = sweep
    count, width = 0, mask.shape[1]
    for i in range(attraction.shape[1]):
        if i < BLOCK_BITS or block >> (i - BLOCK_BITS) & 1:
            there = np.uint64(PAD + block * width - (1 << i))
            for j in range(width):
                holds = mask[i, j] if i < BLOCK_BITS else 1.0
                near[count, j] = grown[old, there + np.uint64(j)] * holds
            for k in range(len(weight)):
                weight[k, count] = attraction[k, i]
            count += 1
    weight[:, count:] = 0.0
    return count
