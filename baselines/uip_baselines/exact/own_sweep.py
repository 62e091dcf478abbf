"""The Bellman step of a plain logit whose options each have their own price sensitivity.

Values `u` are as in `logit_sweep`, in the utility of the most sensitive option, and option `i` is
`steep_i <= 1` times as sensitive. With `d_i = u(S) - u(S - i)`, a customer of type `k` adds the
root `g` of

    g = H(g)        H(g) = sum over i on sale of exp(s_ik - 1 - steep_i * (d_i + g)) / steep_i

Far from the root, a step is that of `one_period.gain`. Near it, a step inverts the Taylor series
of `H`, and leaves about the fourth power of the error. The types share the first step's
exponentials, at `g = 0`.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from uip_baselines.common import simd
from uip_baselines.exact import blocks
from uip_baselines.exact.blocks import SOLD, Grid, Logits, vector_kernel
from uip_baselines.one_period.gain import MOST_STEPS
from uip_gym.support.arrays import Floats, Ints

_NEAR, _SETTLED = 0.25, 3e-4  # lengths of a step
_LEAST = 1e-250  # added to a sum, so that a state with nothing on sale divides by no 0
_COST = 8  # of a state, as a multiple of `logit_sweep`'s


class _Sweep(NamedTuple):
    value: Floats  # (2, width + states) u, the last period's and this one's in turn
    surplus: Floats  # (P, K, N) s - 1
    arrivals: Floats  # (P, K)
    steep: Floats  # (N,)
    grid: Grid


def can_sweep(logits: Logits) -> bool:
    """Whether these are plain logits whose terms at `g = 0` fit in a float."""
    if logits.steep is None or logits.is_nested:
        return False
    return bool(logits.surplus.max() - np.log(logits.steep.min()) <= blocks.LARGEST_RANGE)


def sweep_values(logits: Logits, grid: Grid, start: Floats, ends: list[int]) -> Iterator[Floats]:
    """Each state's `u` after each of these numbers of periods, in reused arrays."""
    value = np.zeros((2, grid.width + len(start)))
    value[0, grid.width :] = start
    sweep = _Sweep(value, logits.surplus - 1.0, logits.arrivals, np.asarray(logits.steep), grid)
    for done in blocks.run_until(partial(_sweep, sweep), grid, ends, _COST):
        yield value[done % 2, grid.width :]


@vector_kernel
def _sweep(sweep: _Sweep, first_period: int, last_period: int, lo: int, hi: int) -> None:
    """Advance blocks `lo` to `hi` by some periods."""
    value, surplus, arrivals, steep, grid = sweep
    (_, types, options), width = surplus.shape, grid.mask.shape[1]
    lead, terms = np.zeros((options, width)), np.zeros((options + 3, width))
    first, powers = np.zeros((2 * types, options + 3)), np.zeros((4, options + 3))
    at_zero, sums, ones = np.empty((2 * types, width)), np.empty((4, width)), np.ones(width)
    held, gain = np.empty(options, np.int64), np.empty(width)
    for period in range(first_period, last_period):
        old, new = value[period % 2], value[1 - period % 2]
        own, rate = surplus[min(period, len(surplus) - 1)], arrivals[min(period, len(arrivals) - 1)]
        for block in range(lo, hi):
            count = _leads(sweep, old, block, held, lead)
            first[:, count:], powers[:, count:] = 0.0, 0.0
            for m in range(count):
                b = steep[held[m]]
                powers[0, m], powers[1, m], powers[2, m], powers[3, m] = 1.0 / b, 1.0, b, b * b
                for k in range(types):
                    first[2 * k + 1, m] = simd.exp(own[k, held[m]])
                    first[2 * k, m] = first[2 * k + 1, m] / b
                for j in range(width):
                    terms[m, j] = simd.exp(lead[m, j])
            blocks.weigh(terms, first, count, ones, at_zero)
            start = np.uint64((block + 1) * width)  # unsigned, so that the loops vectorise
            for j in range(width):
                new[start + np.uint64(j)] = old[start + np.uint64(j)]
            for k in range(types):
                gain[:] = 0.0
                _far_step(at_zero[2 * k : 2 * k + 2], gain)
                for _ in range(MOST_STEPS):
                    for m in range(count):
                        s, b = own[k, held[m]], powers[2, m]
                        for j in range(width):
                            terms[m, j] = simd.exp(s + lead[m, j] - b * gain[j])
                    blocks.weigh(terms, powers, count, ones, sums)
                    if _step(sums, gain):
                        break
                for j in range(width):
                    new[start + np.uint64(j)] += rate[k] * gain[j]


@vector_kernel
def _leads(sweep: _Sweep, value: Floats, block: int, held: Ints, lead: Floats) -> int:
    """List the options that a block can hold, each with a row of `-steep * d`; how many."""
    offset, needs, stocked, row, mask = sweep.grid
    count, width = 0, mask.shape[1]
    for i, steep in enumerate(sweep.steep):
        if not needs[i] & ~stocked[block]:
            here = np.uint64((block + 1) * width)
            there, own = here - np.uint64(offset[i]), row[i]
            for j in range(width):
                fall = steep * (value[there + np.uint64(j)] - value[here + np.uint64(j)])
                lead[count, j] = fall if mask[own, j] > 0.0 else SOLD
            held[count] = i
            count += 1
    return count


@vector_kernel
def _step(sums: Floats, gain: Floats) -> bool:
    """Move each gain towards its root, and say whether all are there.

    Row `p` of the (4, B) `sums` is the size of the `p`-th derivative of `H`.
    """
    far = unsettled = 0
    for j in range(len(gain)):
        excess, slope = abs(sums[0, j] - gain[j]), 1.0 + sums[1, j]
        far += excess > _NEAR * slope
        unsettled += excess > _SETTLED * slope
    if far:
        _far_step(sums, gain)
        return False
    for j in range(len(gain)):
        inverse = 1.0 / (1.0 + sums[1, j])
        newton = (sums[0, j] - gain[j]) * inverse
        second, third = sums[2, j] * inverse * 0.5, sums[3, j] * inverse * (1 / 6)
        gain[j] += newton * (1.0 + newton * (second + newton * (2.0 * second * second - third)))
    return not unsettled


@vector_kernel
def _far_step(sums: Floats, gain: Floats) -> None:
    """Move each gain to the root that it would have, were `log H` its tangent."""
    top, inverse = np.empty(len(gain)), np.empty(len(gain))
    total, omega = np.empty((1, len(gain))), np.empty((1, len(gain)))
    for j in range(len(gain)):
        total[0, j] = sums[1, j] + _LEAST
        inverse[j] = (sums[0, j] + _LEAST) / total[0, j]
        top[j] = gain[j] / inverse[j]
    simd.fill_lamberts(top, total, omega)
    for j in range(len(gain)):
        gain[j] = omega[0, j] * inverse[j]
