"""The Bellman step of a nested logit, or of a plain one with large numbers, over all states.

Values `u` are as in `logit_sweep`. With `s_ik = q_ik - b * kept_i - 1` and the marginal values
`d_i = u(S) - u(S - i)`, one period adds to `u(S)`

    arrival_prob * sum_k type_prob_k * W(sum over nests of (sum_i exp((s_ik - d_i) / sigma))^sigma)

An option's `lead` is its highest `s_ik - d_i` over the types. A nest's sum is held relative to its
highest lead, so nothing overflows, and the types share one exponential for each option.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from uip_baselines.common import simd
from uip_baselines.exact import blocks
from uip_baselines.exact.blocks import SOLD, Grid, Logits, Nests, vector_kernel
from uip_gym.support.arrays import Floats


class _Sweep(NamedTuple):
    value: Floats  # (2, width + states) u, the last period's and this one's in turn
    highest: Floats  # (P, N) an option's highest s over the types
    relative: Floats  # (P, K, N) exp((s - highest) / sigma)
    arrivals: Floats  # (P, K)
    grid: Grid
    nests: Nests


def can_sweep(logits: Logits) -> bool:
    """Whether the types agree enough, in units of the dissimilarity, to share exponentials."""
    ranges = np.ptp(logits.surplus, axis=1) / blocks.grouped(logits).of_option
    return bool(ranges.max() <= blocks.LARGEST_RANGE)


def sweep_values(logits: Logits, grid: Grid, start: Floats, ends: list[int]) -> Iterator[Floats]:
    """Each state's `u` after each of these numbers of periods, in reused arrays."""
    value, nests = np.zeros((2, grid.width + len(start))), blocks.grouped(logits)
    value[0, grid.width :], highest = start, logits.surplus.max(axis=1)
    relative = np.exp((logits.surplus - highest[:, None]) / nests.of_option)
    sweep = _Sweep(value, highest - 1.0, relative, logits.arrivals, grid, nests)
    for done in blocks.run_until(partial(_sweep, sweep), grid, ends):
        yield value[done % 2, grid.width :]


@vector_kernel
def _sweep(sweep: _Sweep, first_period: int, last_period: int, lo: int, hi: int) -> None:
    """Advance blocks `lo` to `hi` by some periods. The sum under `W` is `total * exp(top)`."""
    value, _, relative, arrivals, grid, nests = sweep
    (_, types, options), width = relative.shape, grid.mask.shape[1]
    terms, weight = np.zeros((options + 3, width)), np.zeros((types, options + 3))
    best, top, ones = np.empty((len(nests.dissimilarity), width)), np.empty(width), np.ones(width)
    mass, total = np.empty((len(best), types, width)), np.empty((types, width))
    omega = np.empty((types, width))
    for period in range(first_period, last_period):
        old, new = value[period % 2], value[1 - period % 2]
        for block in range(lo, hi):
            for n in range(len(best)):
                count = _nest_terms(sweep, period, block, n, best[n], terms, weight)
                blocks.weigh(terms, weight, count, ones, mass[n])
            if len(best) == 1 and nests.dissimilarity[0] == 1.0:
                simd.fill_lamberts(best[0], mass[0], omega)
            else:
                _join_nests(nests.dissimilarity, best, mass, top, total)
                simd.fill_lamberts(top, total, omega)
            start = np.uint64((block + 1) * width)  # unsigned, so that the loops vectorise
            for j in range(width):
                new[start + np.uint64(j)] = old[start + np.uint64(j)]
            for k, arrival in enumerate(arrivals[min(period, len(arrivals) - 1)]):
                for j in range(width):
                    new[start + np.uint64(j)] += arrival * omega[k, j]


@vector_kernel
def _nest_terms(
    sweep: _Sweep, period: int, block: int, n: int, best: Floats, terms: Floats, weight: Floats
) -> int:
    """Fill in nest `n`'s `best` lead in each state of a block, and return its number of terms.

    Each of its options that the block can hold gets a row of `terms`, `exp((lead - best) / sigma)`,
    and a column of `weight`.
    """
    value, highest, relative, _, (offset, needs, stocked, rows, mask), nests = sweep
    old, now = period % 2, min(period, len(highest) - 1)
    count, width, inverse = 0, len(best), 1.0 / nests.dissimilarity[n]
    best[:] = SOLD
    for i in nests.options[nests.starts[n] : nests.starts[n + 1]]:
        if not needs[i] & ~stocked[block]:
            here = np.uint64((block + 1) * width)
            there, own, row = here - np.uint64(offset[i]), highest[now, i], rows[i]
            for j in range(width):
                lead = own - (value[old, here + np.uint64(j)] - value[old, there + np.uint64(j)])
                lead = lead if mask[row, j] > 0.0 else SOLD
                terms[count, j], best[j] = lead, lead if lead > best[j] else best[j]
            for k in range(len(weight)):
                weight[k, count] = relative[now, k, i]
            count += 1
    for row in range(count):
        for j in range(width):
            terms[row, j] = simd.exp((terms[row, j] - best[j]) * inverse)
    weight[:, count:] = 0.0
    return count


@vector_kernel
def _join_nests(sigma: Floats, best: Floats, mass: Floats, top: Floats, total: Floats) -> None:
    """`total * exp(top)` becomes the sum over nests of `mass^sigma * exp(best)`."""
    top[:], total[:] = SOLD, 0.0
    for n in range(len(sigma)):
        for j in range(len(top)):
            top[j] = best[n, j] if best[n, j] > top[j] else top[j]
    for n, power in enumerate(sigma):
        for k in range(len(total)):
            for j in range(len(top)):
                mass[n, k, j] = best[n, j] - top[j] + power * simd.log(mass[n, k, j])
            for j in range(len(top)):
                total[k, j] += simd.exp(mass[n, k, j])
