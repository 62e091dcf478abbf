"""What the compiled sweeps over all 2^N states share.

States go in blocks of 256, each computed the same way whichever thread takes it. Within a block
they differ only in the first eight options.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from uip_baselines.one_period.segments import Segments
from uip_gym.support.arrays import Floats, Ints
from uip_gym.support.compiled import kernel_with, run_split

BLOCK_BITS = 8
PAD = 1 << BLOCK_BITS  # zeros before state 0, so that a masked neighbour can be read there
LARGEST_RANGE = 600.0  # of the logs of the terms in a sum that is held outside logs
_THREAD_STATES = 1 << 15  # states that are worth a thread
_CALL_STATES = 1 << 22  # work between chances for Ctrl-C

vector_kernel = kernel_with(fastmath={"contract"})


class Nests(NamedTuple):
    """The options, nest by nest. Nest `n` holds `options[starts[n] : starts[n + 1]]`."""

    options: Ints  # (N,)
    starts: Ints  # (nests + 1,)
    dissimilarity: Floats  # (nests,)
    of_option: Floats  # (N,) the dissimilarity of each option's nest


def grouped(segments: Segments) -> Nests:
    """The nests that matter. Options whose nest has no effect share one of dissimilarity 1."""
    nest, sigma = segments.nest, segments.dissimilarity[segments.nest]
    sigma[np.bincount(nest)[nest] == 1] = 1.0
    label = np.where(sigma < 1.0, nest, -1)
    options = np.argsort(label, kind="stable")
    starts = np.unique(label[options], return_index=True)[1]
    return Nests(options, np.append(starts, len(nest)), sigma[options[starts]], sigma)


def block_mask(states: int) -> Floats:
    """(8, block): 1 where a state of a block holds one of the first eight options."""
    return ((np.arange(min(states, PAD)) >> np.arange(BLOCK_BITS)[:, None]) & 1).astype(np.float64)


def run_periods(
    sweep: Callable[[int, int, int, int], None], states: int, first: int, last: int
) -> None:
    """Cover periods `first` to `last` with calls of `sweep(first, last, low block, high block)`."""
    # Threads must meet after every period. One thread runs many periods in a call.
    burst = 1 if states >= 2 * _THREAD_STATES else _CALL_STATES // (states + 32)
    for done in range(first, last, burst):
        work = partial(sweep, done, min(last, done + burst))
        run_split(work, max(states // PAD, 1), grain=_THREAD_STATES // PAD)


@vector_kernel
def weigh(near: Floats, weight: Floats, count: int, factor: Floats, sums: Floats) -> None:
    """`sums = weight @ near * factor` over the first `count` rows of `near`, four at a time."""
    for k in range(len(sums)):
        for j in range(len(factor)):
            sums[k, j] = 0.0
        for group in range((count + 3) // 4):
            m = 4 * group
            a, b, c, d = weight[k, m], weight[k, m + 1], weight[k, m + 2], weight[k, m + 3]
            for j in range(len(factor)):
                part = sums[k, j] + a * near[m, j] + b * near[m + 1, j]
                sums[k, j] = part + c * near[m + 2, j] + d * near[m + 3, j]
        for j in range(len(factor)):
            sums[k, j] *= factor[j]
