"""The Bellman step of the multinomial logit over all states, as vectorised kernels.

Values `u` are those of `stages`, and `S - i` is state `S` after a sale of option `i`. With
`a_ik = exp(q_ik - b * kept_i - 1)` and `e(S) = exp(u(S) - centre)`, one period adds

    arrival_prob * sum_k type_prob_k * W(sum over i on sale of a_ik * e(S - i) / e(S))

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
from uip_baselines.exact.blocks import Grid, Logits, run_until, vector_kernel, weigh
from uip_baselines.exact.lattice import Lattice
from uip_gym.support.arrays import Floats

_LARGEST_VALUE = 1200.0  # centred, e(S) then stays within exp(+-600)


class _Sweep(NamedTuple):
    value: Floats  # (states,) u
    grown: Floats  # (2, width + states) e, the last period's and this one's in turn
    attraction: Floats  # (P, K, N) a
    arrivals: Floats  # (P, K)
    grid: Grid
    centre: float


def centre_of(
    logits: Logits, periods: int, lattice: Lattice, span: tuple[float, float]
) -> float | None:
    """The centre, if these are plain logits whose exponentials fit in a float.

    `u` starts within `span`. Each unit of a lot adds at most `log(1 + total)`, and all of them at
    most `total`, which is the sum of its options' `a` over the customers to come.
    """
    if logits.is_nested or logits.surplus.max() > simd.LAMBERT_REACH + 1.0:
        return None
    attraction = np.exp(logits.surplus - 1.0)
    if attraction.sum(axis=2).max() > math.exp(simd.LAMBERT_REACH):
        return None
    each = logits.arrivals[:, None] @ attraction
    total = each.sum(axis=(0, 1)) * (periods / len(each)) @ lattice.holds
    highest = span[1] + float(np.minimum((lattice.radix - 1) * np.log1p(total), total).sum())
    if highest - span[0] > _LARGEST_VALUE:
        return None
    return max(highest - _LARGEST_VALUE / 2, span[0])


def sweep_values(
    centre: float, logits: Logits, grid: Grid, value: Floats, ends: list[int]
) -> Iterator[Floats]:
    """Carry `value` on in place, and yield it after each of these numbers of periods."""
    grown = np.zeros((2, grid.width + len(value)))
    np.exp(np.subtract(value, centre, out=grown[0, grid.width :]), out=grown[0, grid.width :])
    sweep = _Sweep(value, grown, np.exp(logits.surplus - 1.0), logits.arrivals, grid, centre)
    for _ in run_until(partial(_sweep, sweep), grid, ends):
        yield value


@vector_kernel
def _sweep(sweep: _Sweep, first_period: int, last_period: int, lo: int, hi: int) -> None:
    """Advance blocks `lo` to `hi` by some periods."""
    value, grown, attraction, arrivals, grid, centre = sweep
    (_, types, options), width = attraction.shape, grid.mask.shape[1]
    near, weight = np.zeros((options + 3, width)), np.zeros((types, options + 3))
    sums, guess, target = np.empty((types, width)), np.empty(types * width), np.empty(types * width)
    x, omega, inverse = sums.reshape(-1), target.reshape((types, width)), np.empty(width)
    for period in range(first_period, last_period):
        old, new = period % 2, 1 - period % 2
        for block in range(lo, hi):
            # Unsigned, so that no test for a negative index is compiled into the loops.
            start = np.uint64(block * width)
            for j in range(width):
                inverse[j] = 1.0 / grown[old, start + np.uint64(width + j)]
            count = _gather(sweep, period, block, near, weight)
            weigh(near, weight, count, inverse, sums)
            for j in range(len(x)):
                guess[j] = simd.rough_lambert(x[j])
            for j in range(len(x)):
                target[j] = x[j] * simd.exp(-guess[j])
            for j in range(len(x)):
                target[j] = simd.refined_lambert(guess[j], target[j])
            for k, arrival in enumerate(arrivals[min(period, len(arrivals) - 1)]):
                for j in range(width):
                    value[start + np.uint64(j)] += arrival * omega[k, j]
            for j in range(width):
                state = start + np.uint64(j)
                grown[new, state + np.uint64(width)] = simd.exp(value[state] - centre)


@vector_kernel
def _gather(sweep: _Sweep, period: int, block: int, near: Floats, weight: Floats) -> int:
    """For each option that a block can hold, a row of `e(S - i)` and a column of `a`; how many."""
    _, grown, attraction, _, (offset, needs, stocked, rows, mask), _ = sweep
    count, width, old, now = 0, mask.shape[1], period % 2, min(period, len(attraction) - 1)
    for i in range(len(offset)):
        if not needs[i] & ~stocked[block]:
            there, row = np.uint64((block + 1) * width - offset[i]), rows[i]
            for j in range(width):
                near[count, j] = grown[old, there + np.uint64(j)] * mask[row, j]
            for k in range(len(weight)):
                weight[k, count] = attraction[now, k, i]
            count += 1
    weight[:, count:] = 0.0
    return count
