"""The Bellman step of a plain logit whose options each have their own price sensitivity.

Values `u` are as in `logit_sweep`, in the utility of the most sensitive option, and option `i` is
`steep_i <= 1` times as sensitive. With `d_i = u(S) - u(S - i)`, a customer of type `k` adds the
root `g` of

    g = H(g)        H(g) = sum over i on sale of exp(s_ik - 1 - steep_i * (d_i + g)) / steep_i

The search starts from the state's roots in the last two periods, extrapolated. Near the root, a
step solves the Taylor series of `H`, so one exponential for each option is nearly always enough.
Far from it, a step is that of `one_period.gain`.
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
from uip_gym.support.arrays import Floats, Floats32, Ints

_NEAR, _SETTLED = 0.4, 0.015  # lengths of a step. One that is settled leaves an error of 2e-14.
_TERMS = 6  # of the Taylor series
_GUESS_BYTES = 2**28  # past this no roots are kept, and each search starts from 0
_LEAST = 1e-250  # added to a sum, so that a state with nothing on sale divides by no 0
_COST = 3  # of a state, as a multiple of `logit_sweep`'s


class _Sweep(NamedTuple):
    value: Floats  # (2, width + states) u, the last period's and this one's in turn
    surplus: Floats  # (P, K, N) s - 1 - log(steep)
    arrivals: Floats  # (P, K)
    steep: Floats  # (N,)
    grid: Grid
    roots: Floats32  # (2, K, states) g in the last period and the next, or empty


def can_sweep(logits: Logits) -> bool:
    """Whether these are plain logits whose terms at `g = 0` fit in a float."""
    if logits.steep is None or logits.is_nested:
        return False
    return bool(logits.surplus.max() - np.log(logits.steep.min()) <= blocks.LARGEST_RANGE)


def sweep_values(logits: Logits, grid: Grid, start: Floats, ends: list[int]) -> Iterator[Floats]:
    """Each state's `u` after each of these numbers of periods, in reused arrays."""
    value = np.zeros((2, grid.width + len(start)))
    value[0, grid.width :] = start
    types = logits.arrivals.shape[1]
    roots = np.zeros((2, types, len(start) * (8 * types * len(start) <= _GUESS_BYTES)), np.float32)
    steep = np.asarray(logits.steep)
    sweep = _Sweep(value, logits.surplus - 1.0 - np.log(steep), logits.arrivals, steep, grid, roots)
    for done in blocks.run_until(partial(_sweep, sweep), grid, ends, _COST):
        yield value[done % 2, grid.width :]


@vector_kernel
def _sweep(sweep: _Sweep, first_period: int, last_period: int, lo: int, hi: int) -> None:
    """Advance blocks `lo` to `hi` by some periods."""
    value, surplus, arrivals, steep, grid, roots = sweep
    (_, types, options), width = surplus.shape, grid.mask.shape[1]
    lead, sums = np.zeros((options, width)), np.empty((_TERMS, width))
    held, gain, kept = np.empty(options, np.int64), np.empty(width), min(width, roots.shape[2])
    for period in range(first_period, last_period):
        old, new = value[period % 2], value[1 - period % 2]
        own, rate = surplus[min(period, len(surplus) - 1)], arrivals[min(period, len(arrivals) - 1)]
        for block in range(lo, hi):
            count = _leads(sweep, old, block, held, lead)
            first = np.uint64(block * width)  # unsigned, so that the loops vectorise
            start = first + np.uint64(width)
            for j in range(width):
                new[start + np.uint64(j)] = old[start + np.uint64(j)]
            for k in range(types):
                gain[kept:] = 0.0
                for j in range(kept):
                    gain[j] = roots[1, k, first + np.uint64(j)]
                for _ in range(MOST_STEPS):
                    _derivatives(own[k], steep, held[:count], lead, gain, sums)
                    if _step(sums, gain):
                        break
                for j in range(width):
                    new[start + np.uint64(j)] += rate[k] * gain[j]
                for j in range(kept):
                    state = first + np.uint64(j)
                    guess = 2.0 * gain[j] - roots[0, k, state] if period else gain[j]
                    roots[0, k, state], roots[1, k, state] = gain[j], max(guess, 0.0)


@vector_kernel
def _derivatives(
    surplus: Floats, steep: Floats, held: Ints, lead: Floats, gain: Floats, sums: Floats
) -> None:
    """Row `p` of `sums` becomes the size of the `p`-th derivative of `H`, two options at a time."""
    if len(held) % 2:
        a, s = steep[held[0]], surplus[held[0]]
        for j in range(len(gain)):
            x = simd.exp(s + lead[0, j] - a * gain[j])
            for p in range(_TERMS):
                sums[p, j], x = x, x * a
    else:
        sums[:] = 0.0
    for m in range(len(held) % 2, len(held), 2):
        a, b, s, t = steep[held[m]], steep[held[m + 1]], surplus[held[m]], surplus[held[m + 1]]
        for j in range(len(gain)):
            x = simd.exp(s + lead[m, j] - a * gain[j])
            y = simd.exp(t + lead[m + 1, j] - b * gain[j])
            first = second = 1.0  # powers of a and b, which the compiler takes out of the loop
            for p in range(_TERMS):
                sums[p, j] = sums[p, j] + x * first + y * second
                first, second = first * a, second * b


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
    """Move each gain towards its root, and say whether all are there."""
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
        third = 2.0 * second * second - third
        d = newton * (1.0 + newton * (second + newton * third))
        tail = sums[3, j] * (1 / 6) - d * (sums[4, j] * (1 / 24) - d * sums[5, j] * (1 / 120))
        left = newton - d + d * d * (second - d * tail * inverse)
        gain[j] += d + left * (1.0 + newton * (2.0 * second + 3.0 * newton * third))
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
