"""The prices that a seller writes on a tag: 12,990 or 19.99, and not 12,873.41."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from pydantic import ConfigDict

from uip_gym.support.arrays import Floats
from uip_gym.support.checks import InputError

_FEWEST, _MOST_OF_THEM = 10, 0.6  # the prices that show a habit, and the share that must keep it
_COARSEST = 0.1  # of the typical price


@dataclass(frozen=True)
class Step:
    """Prices from `start` to ten times that are a multiple of `size`, plus `ending`."""

    __pydantic_config__: ClassVar = ConfigDict(extra="forbid", allow_inf_nan=False)

    start: float
    size: float
    ending: float

    def __post_init__(self) -> None:
        if not (self.start > 0 and 0 <= self.ending < self.size):
            raise InputError(f"{self} is no step; give a size above its ending")


def find_steps(prices: Floats) -> tuple[Step, ...]:
    """For each power of ten, the coarsest step that most of the prices there keep to."""
    steps, starts = [], _starts(prices)
    for start in np.unique(starts).tolist():
        cents = np.round(100 * prices[starts == start]).astype(np.int64)
        if len(cents) < _FEWEST:
            continue
        for size in (round(100 * start * part) for part in (0.5, 0.1, 0.05, 0.01, 0.005, 0.001)):
            if not 1 <= size <= _COARSEST * np.median(cents):
                continue
            endings, counts = np.unique(cents % size, return_counts=True)
            if counts.max() >= _MOST_OF_THEM * len(cents):
                steps.append(Step(start, size / 100, float(endings[counts.argmax()]) / 100))
                break
    return tuple(steps)


class Tags:
    """Rounds prices to `steps`, or to one `Step` at every size. Other prices keep three digits."""

    def __init__(self, steps: Sequence[Step] | Step) -> None:
        self._steps = steps

    def nearest(self, prices: Floats) -> Floats:
        return self._round(prices, np.round)

    def up(self, prices: Floats) -> Floats:
        return self._round(prices, lambda steps: np.ceil(steps - 1e-9))

    def down(self, prices: Floats) -> Floats:
        return self._round(prices, lambda steps: np.floor(steps + 1e-9))

    def _round(self, prices: Floats, whole: Callable[[Floats], Floats]) -> Floats:
        size: Floats | float
        ending: Floats | float
        if isinstance(self._steps, Step):
            size, ending = self._steps.size, self._steps.ending
        else:
            starts = _starts(prices)
            size, ending = np.maximum(starts / 100, 0.01), np.zeros(prices.shape)
            for step in self._steps:
                own = starts == step.start
                size[own], ending[own] = step.size, step.ending
        count = np.maximum(
            whole((prices - ending) / size), np.equal(ending, 0)
        )  # never a price of 0
        rounded: Floats = np.round(count * size + ending, 6)
        return rounded


def _starts(prices: Floats) -> Floats:
    starts: Floats = 10 ** np.floor(np.log10(np.maximum(prices, 0.01)) + 1e-12)
    return starts
