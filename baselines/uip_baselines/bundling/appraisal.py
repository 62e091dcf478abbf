"""The DFA of many partitions of one market, as the bundlers need it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Protocol

import numpy as np

from uip_baselines.bounds.alone import upper_prices
from uip_baselines.forward.approximation import subset_values
from uip_gym.model.candidates import Candidates
from uip_gym.model.offer import Offer
from uip_gym.support.arrays import Floats, Ints
from uip_gym.support.checks import InputError, number, show

Partition = frozenset[int]
"""A partition, as the candidate rows of its bundles. Every other item is alone."""

BATCH = 64  # partitions that are run side by side, on the union of their options
_KEPT_CELLS = 2**23


class _Valued(Protocol):
    @property
    def value(self) -> float: ...


Evaluator = Callable[[Offer], _Valued | float]
"""A method such as `dfa` or `solve_exact`, or any function from an offer to its worth."""


def evaluator_name(value: Evaluator) -> str:
    """What `Bundling.evaluator` calls a method, if it is one."""
    if not callable(value):
        raise InputError(f"value is {show(value)}; give a method itself, such as uip_baselines.dfa")
    if isinstance(value, partial):
        return evaluator_name(value.func)
    name: str = getattr(value, "__name__", type(value).__name__)
    return "exact" if name == "solve_exact" else name


def evaluate(value: Evaluator, offer: Offer) -> float:
    """An offer's worth according to `value`."""
    result = value(offer)
    return number(f"the result of {evaluator_name(value)}", getattr(result, "value", result))


def as_partition(rows: Ints) -> Partition:
    """The partition with these bundles."""
    return frozenset(rows.tolist())


class Appraiser:
    """Values partitions by the DFA at tau^U, and remembers each value and recent trajectories.

    Attributes:
        values: every partition valued so far.
    """

    def __init__(self, candidates: Candidates) -> None:
        self.values: dict[Partition, float] = {}
        self._candidates = candidates
        self._trajectories: dict[int, Floats] = {}

    def __call__(self, partitions: Sequence[Partition]) -> Floats:
        """The value of each partition."""
        new = [partition for partition in dict.fromkeys(partitions) if partition not in self.values]
        for start in range(0, len(new), BATCH):
            batch = new[start : start + BATCH]
            self.values.update(zip(batch, self._appraise(batch).tolist(), strict=True))
        return np.array([self.values[partition] for partition in partitions])

    def best(self, partitions: Iterable[Partition]) -> Partition:
        """The most valuable of these partitions, and the first among equals."""
        listed = list(partitions)
        return listed[int(self(listed).argmax())]

    def _appraise(self, partitions: list[Partition]) -> Floats:
        items = len(self._candidates.market.items)
        bundles = np.array(sorted(frozenset().union(*partitions)), dtype=np.int64)
        present = np.ones((len(partitions), items + len(bundles)), dtype=np.bool_)
        for row, partition in zip(present, partitions, strict=True):
            row[items:] = [bundle in partition for bundle in bundles.tolist()]
            members = self._candidates.members[bundles[row[items:]]]
            row[members[members >= 0]] = False
        used = present.any(axis=0)
        rows = np.concatenate([np.arange(items), bundles])[used]
        return subset_values(self._candidates.catalogue(rows), present[:, used], self._prices(rows))

    def _prices(self, rows: Ints) -> Floats | None:
        """tau^U of these candidates, unless it is too large to keep."""
        room = _KEPT_CELLS // max(self._candidates.market.periods, 1)
        if len(rows) > room:
            return None
        kept, wanted = self._trajectories, rows.tolist()
        if len(kept) + len(rows) > room:
            kept = self._trajectories = {row: kept[row] for row in wanted if row in kept}
        if missing := [row for row in wanted if row not in kept]:
            table = upper_prices(self._candidates.catalogue(np.array(missing)))
            kept.update(zip(missing, map(np.copy, table.T), strict=True))
        return np.column_stack([kept[row] for row in wanted])
