"""The states of an exact DP: every way to have some units left of each lot.

A state is the number `sum of units[m] * stride[m]`, so a sale lowers it by its option's `offset`,
and the last state has all the stock. An offer has one unit of each option, and there bit `i` of a
state says that option `i` is on sale.
"""

from __future__ import annotations

import math
from functools import cached_property, lru_cache

import numpy as np

from uip_baselines.exact.blocks import WIDTH, Grid
from uip_gym.support.arrays import Bools, Floats, Ints


class Lattice:
    """The states of M lots that are sold as N options.

    Args:
        lots: (M,) a number that names each lot.
        units: (M,) the most units of each, at least 1.
        holds: (N, M) whether an option takes a unit of a lot.
    """

    def __init__(self, lots: Ints, units: Ints, holds: Bools) -> None:
        inner = _block_lots((units + 1).tolist())
        order = inner + [m for m in range(len(units)) if m not in inner]
        self.lots, self.radix, self._inner = lots[order], units[order] + 1, len(inner)
        self.stride: Ints = np.cumprod(self.radix) // self.radix
        self.states = math.prod(self.radix.tolist())
        self.holds = holds[:, order]
        self.offset: Ints = self.holds @ self.stride
        self._needs: Ints = self.holds @ (1 << np.arange(len(units)))
        # Whether every state but 0 has an option in stock.
        self.sells_anything_left = bool(holds[holds.sum(axis=1) == 1].any(axis=0).all())

    @cached_property
    def grid(self) -> Grid:
        """The lattice in blocks, for the kernels."""
        width, inner = math.prod(self.radix[: self._inner].tolist()), (1 << self._inner) - 1
        patterns, row = np.unique(self._needs & inner, return_inverse=True)
        mask = patterns[:, None] & ~self._stocked(np.arange(width)) == 0
        stocked = self._stocked(np.arange(0, self.states, width)) | inner
        return Grid(self.offset, self._needs, stocked, row, mask.astype(np.float64))

    def stock(self, states: Ints) -> Ints:
        """The (B, M) units of each of `self.lots`."""
        return states[:, None] // self.stride % self.radix

    def available(self, states: Ints) -> Bools:
        """The (B, N) options that are in stock."""
        available: Bools = self._needs & ~self._stocked(states)[:, None] == 0
        return available

    def neighbours(self, states: Ints, available: Bools) -> Ints:
        """The (B, N) state after each option sells. If it cannot, that is the state itself."""
        return states[:, None] - available * self.offset

    def carried(self, later: Lattice | None, value: Floats) -> Floats:
        """Values over the states of a later stage, as a new array over these states.

        A lot that is only in the later stage begins it with all its units. One that is only in
        this stage has no part in those values. With no later stage, they are 0.
        """
        if later is None:
            return np.zeros(self.states)
        here, there = self.lots[::-1].tolist(), later.lots[::-1].tolist()
        shared = [lot for lot in there if lot in here]
        cube = value.reshape(later.radix[::-1])
        cube = np.asarray(cube[tuple(slice(None) if lot in here else -1 for lot in there)])
        cube = cube.transpose([shared.index(lot) for lot in here if lot in shared])
        cube = cube[tuple(slice(None) if lot in shared else None for lot in here)]
        return np.broadcast_to(cube, tuple(self.radix[::-1])).flatten()

    def _stocked(self, states: Ints) -> Ints:
        """For each state, the bits of the lots that have a unit left."""
        if self.states == 1 << len(self.lots):
            return states
        bits = np.zeros(len(states), dtype=np.int64)
        for m, (stride, radix) in enumerate(zip(self.stride, self.radix, strict=True)):
            bits += (states // stride % radix > 0) * (1 << m)
        return bits


@lru_cache(maxsize=32)
def offer_lattice(options: int) -> Lattice:
    """The 2^N sets of an offer's options."""
    ones = np.ones(options, dtype=np.int64)
    return Lattice(np.arange(options), ones, np.eye(options, dtype=np.bool_))


def _block_lots(radix: list[int]) -> list[int]:
    """The lots that vary within a block: those whose states come nearest to filling `WIDTH`."""
    ways: dict[int, list[int]] = {1: []}
    for m, size in enumerate(radix):
        for width, lots in list(ways.items()):
            if width < WIDTH:
                ways.setdefault(width * size, [*lots, m])

    def waste(width: int) -> float:
        """Roughly, for each state: a loop's set-up, its odd end, and outgrowing the cache."""
        return (32 + 4 * (width % 8)) / width + 0.2 * max(math.log2(width / WIDTH), 0.0)

    return ways[min(ways, key=waste)]
