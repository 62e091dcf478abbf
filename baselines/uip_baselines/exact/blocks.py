"""What the compiled sweeps over all states share.

States go in blocks of about 256, each computed the same way whichever thread takes it. Within a
block they differ only in the units of a few lots: under an offer, in the first eight options. An
array of values has a block of zeros before state 0, so that a masked neighbour can be read there.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from uip_baselines.one_period.segments import Segments
from uip_gym.support.arrays import Floats, Ints
from uip_gym.support.compiled import kernel_with, run_split

WIDTH = 256
SOLD = -1e100  # the log of the term of an option that is not on sale; an infinity would give NaN
LARGEST_RANGE = 600.0  # of the logs of the terms in a sum that is held outside logs
_THREAD_STATES = 1 << 15  # states that are worth a thread
_CALL_STATES = 1 << 22  # work between chances for Ctrl-C

vector_kernel = kernel_with(fastmath={"contract"})
_Sweep = Callable[[int, int, int, int], None]


class Grid(NamedTuple):
    """A lattice in blocks.

    Option `i` is in stock in state `j` of a block if the block is `stocked` with every lot that the
    option `needs`, and `mask[row[i], j]` is 1.
    """

    offset: Ints  # (N,) what a sale takes from a state's number
    needs: Ints  # (N,) a bit for each lot
    stocked: Ints  # (blocks,) a bit for each lot that some state of the block has
    row: Ints  # (N,)
    mask: Floats  # (rows, width)

    @property
    def width(self) -> int:
        """The states in a block."""
        return int(self.mask.shape[1])


class Logits(NamedTuple):
    """K types of customer, each a logit over N options. P is a stage's steps, or 1 if all agree."""

    surplus: Floats  # (P, K, N) utility of each option at its kept value
    arrivals: Floats  # (P, K) chance that such a customer comes
    steep: Floats | None  # (N,) sensitivities as shares of the stage's scale, if they differ
    nest: Ints  # (N,)
    dissimilarity: Floats  # (nests,)

    @property
    def is_nested(self) -> bool:
        """Whether the nests matter."""
        return bool(self.dissimilarity.min() < 1.0)


class Nests(NamedTuple):
    """The options, nest by nest. Nest `n` holds `options[starts[n] : starts[n + 1]]`."""

    options: Ints  # (N,)
    starts: Ints  # (nests + 1,)
    dissimilarity: Floats  # (nests,)
    of_option: Floats  # (N,) the dissimilarity of each option's nest


def grouped(segments: Segments | Logits) -> Nests:
    """The nests that matter. Options whose nest has no effect share one of dissimilarity 1."""
    nest, sigma = segments.nest, segments.dissimilarity[segments.nest]
    sigma[np.bincount(nest)[nest] == 1] = 1.0
    label = np.where(sigma < 1.0, nest, -1)
    options = np.argsort(label, kind="stable")
    starts = np.unique(label[options], return_index=True)[1]
    return Nests(options, np.append(starts, len(nest)), sigma[options[starts]], sigma)


def run_periods(
    sweep: _Sweep, states: int, first: int, last: int, width: int = WIDTH, cost: int = 1
) -> None:
    """Cover periods `first` to `last` with calls of `sweep(first, last, low block, high block)`.

    A state costs `cost` times as much as under the plain logit.
    """
    # Threads must meet after every period. One thread runs many periods in a call.
    blocks, grain = max(states // width, 1), max(_THREAD_STATES // (width * cost), 1)
    if blocks >= 2 * grain:
        for period in range(first, last):
            run_split(partial(sweep, period, period + 1), blocks, grain=grain)
        return
    burst = max(_CALL_STATES // (cost * (states + 32)), 1)
    for done in range(first, last, burst):
        sweep(done, min(last, done + burst), 0, blocks)


def run_until(sweep: _Sweep, grid: Grid, ends: list[int], cost: int = 1) -> Iterator[int]:
    """`run_periods` from 0, with a pause at each of these rising numbers of periods."""
    width, states = grid.width, len(grid.stocked) * grid.width
    for first, last in pairwise([0, *ends]):
        run_periods(sweep, states, first, last, width, cost)
        yield last


@vector_kernel
def weigh(near: Floats, weight: Floats, count: int, factor: Floats, sums: Floats) -> None:
    """`sums = weight @ near * factor` over the first `count` rows of `near`, four at a time."""
    for m in range(0, max(count, 1), 4):
        is_last = m + 4 >= count
        for k in range(len(sums)):
            a, b, c, d = weight[k, m], weight[k, m + 1], weight[k, m + 2], weight[k, m + 3]
            for j in range(len(factor)):
                part = (sums[k, j] if m else 0.0) + a * near[m, j] + b * near[m + 1, j]
                part = part + c * near[m + 2, j] + d * near[m + 3, j]
                sums[k, j] = part * factor[j] if is_last else part
