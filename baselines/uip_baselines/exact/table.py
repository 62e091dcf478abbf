"""The table of values behind the optimal prices.

Past 600 MiB it keeps every second or third period. The periods between are worked out again for
the states that are asked about, which is slower and just as exact.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from uip_baselines.exact.stages import Census, Stage
from uip_baselines.exact.sweeps import BATCH_PRICES
from uip_gym.support.arrays import Bools, Floats, Ints

LONGEST_STRIDE = 3
_TABLE_BYTES = 600 * 2**20


class ValueTable(NamedTuple):
    """Row `r` holds the `u` of each of a stage's states, after `r * stride` steps."""

    stage: Stage
    stride: int
    rows: Floats

    def lost_gains(self, steps: Ints, states: Ints, available: Bools) -> Floats:
        """The (B, N) money that a sale in these steps takes from the later periods."""
        lost = np.empty(available.shape)
        size = max(1, 4 * BATCH_PRICES // (available.shape[1] + 1) ** self.stride)
        for start in range(0, len(states), size):
            rows = slice(start, start + size)
            lost[rows] = self._losses(steps[rows], states[rows], available[rows])[1]
        return lost / self.stage.scale

    def _losses(self, steps: Ints, states: Ints, available: Bools) -> tuple[Floats, Floats]:
        """The (B,) `u` of some states before their steps, and the (B, N) that a sale loses."""
        around = np.column_stack([states, self.stage.lattice.neighbours(states, available)])
        values = self.rows[steps[:, None] // self.stride, around]
        between = steps % self.stride > 0
        if between.any():
            keys = steps[between, None] * self.rows.shape[1] + around[between]
            wanted, position = np.unique(keys.ravel(), return_inverse=True)
            later, distinct = np.divmod(wanted, self.rows.shape[1])
            values[between] = self.after(later - 1, distinct)[position].reshape(keys.shape)
        return values[:, 0], values[:, :1] - values[:, 1:]

    def after(self, steps: Ints, states: Ints) -> Floats:
        """The (B,) `u` of some states after their steps."""
        available = self.stage.lattice.available(states)
        before, lost = self._losses(steps, states, available)
        return before + self.stage.growth(steps, lost, available)


def kept_steps(periods: int, stride: int) -> list[int]:
    """The numbers of steps that have a row, after the first row."""
    return list(range(stride, periods, stride))


def filled_rows(stage: Stage, start: Floats | None, values: Iterator[Floats], count: int) -> Floats:
    """A table of `start`, which is 0 by default, and the next `count` of `values`."""
    rows = np.zeros((count + 1, stage.lattice.states))
    if start is not None:
        rows[0] = start
    for row in rows[1:]:
        row[:] = next(values)
    return rows


def table_bytes(sizes: Census, stride: int) -> float:
    """The memory of a season's tables."""
    rows = np.maximum(sizes.periods - 1, 0) // stride + 1
    return float(8.0 * rows @ 2.0**sizes.bits)


def stride_for(sizes: Census) -> int:
    """The shortest stride that keeps the tables small, or else the longest."""
    strides = range(1, LONGEST_STRIDE)
    return next((s for s in strides if table_bytes(sizes, s) <= _TABLE_BYTES), LONGEST_STRIDE)
