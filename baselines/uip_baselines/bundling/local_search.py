"""Better partitions under the DFA: a model of crowding proposes, and the DFA decides.

Hold each customer type's markup at `1 + w_k` all season. Options then stop interacting, and one
with utilities `s_k` at salvage is worth `log(1 + x) / b` above it, where `b = -price_sensitivity`,

    x = demand * E[e^(s_k - 1 - w_k) / (1 + w_k)]
    w_k = W(sum_i e^(s_ik - 1) / (1 + x_i)).

Unlike V^U this allows for rivals, and it is cheap enough for millions of candidates. It is a logit
whatever the market's model, which is harmless in a guide.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from uip_baselines.bundling.appraisal import BATCH, Appraiser, Partition, as_partition
from uip_baselines.bundling.packing import Packing, gains_of, largest, most_bundles
from uip_gym.model.candidates import Candidates
from uip_gym.model.price_range import log_attraction, marginal_ceiling
from uip_gym.support.arrays import Floats, Ints, log_sum_exp
from uip_gym.support.lambert import wright_omegas

_ROUNDS = 4
_POOL = 2_000  # bundles that a move may bring in
_ORDERS = 2  # of the same items, that a move tries for what it leaves over
_PATIENCE = 16 * BATCH  # moves in a row that may fail


def crowded_gains(candidates: Candidates, markups: Floats) -> Floats:
    """Each candidate's gain over its items alone, at these (K,) values of `w`."""
    worth = _log_wanted(candidates, slice(None), markups) / -candidates.market.price_sensitivity
    return gains_of(candidates, worth)


def markups_of(candidates: Candidates, partition: Partition) -> Floats:
    """The (K,) values of `w` that a partition sustains."""
    rows = candidates.partition(partition)
    surplus = _surplus(candidates, rows).T - 1.0
    markups = np.zeros(len(surplus))
    for _ in range(50):
        markups = wright_omegas(log_sum_exp(surplus - _log_wanted(candidates, rows, markups)))
    return markups


def proposals(candidates: Candidates, start: Partition) -> Iterator[Partition]:
    """Best partitions under the model of crowding, each at the mean markups of those before."""
    packing, markups = Packing(candidates), markups_of(candidates, start)
    for done in range(1, _ROUNDS + 1):
        partition = as_partition(packing.good(crowded_gains(candidates, markups)))
        yield partition
        markups += (markups_of(candidates, partition) - markups) / (done + 1)


def improve(
    candidates: Candidates, appraise: Appraiser, partition: Partition, budget: int
) -> Partition:
    """Climb from a partition by re-pairing, for about `budget` appraisals at most."""
    moves = _Moves(candidates, crowded_gains(candidates, markups_of(candidates, partition)))
    limit = len(appraise.values) + budget
    while True:
        worth = appraise([partition])[0]
        better: list[Partition] = []
        neighbours = moves.around(partition)[:_PATIENCE]
        for start in range(0, len(neighbours), BATCH):
            if better or len(appraise.values) >= limit:
                break
            batch = neighbours[start : start + BATCH]
            values = appraise(batch) - worth
            better = [batch[k] for k in largest(values, BATCH) if values[k] > 1e-12 * abs(worth)]
        if not better:
            return partition
        partition = appraise.best(moves.combined(partition, better))


def _surplus(candidates: Candidates, rows: Ints | slice) -> Floats:
    sensitivity = candidates.market.price_sensitivity
    return candidates.quality[rows] + sensitivity * candidates.salvage[rows, None]


def _log_wanted(candidates: Candidates, rows: Ints | slice, markups: Floats) -> Floats:
    """`log(1 + x)` of these candidates."""
    market, crowded = candidates.market, _surplus(candidates, rows) - markups - np.log1p(markups)
    return marginal_ceiling(log_attraction(crowded, market.type_probs), market.demand)


class _Moves:
    """Bring in one bundle and bundle again what it displaces, or break one bundle up."""

    def __init__(self, candidates: Candidates, gains: Floats) -> None:
        self._members, self._gains = candidates.members, gains
        items, self._most = len(candidates.market.items), most_bundles(candidates.market)
        bundles = np.arange(items, len(candidates))
        self._pool = bundles[largest(Packing(candidates).promise(gains)[1], _POOL)].tolist()
        # A set of items is looked up by the sum of its items' random tags, the best order first.
        self._tags = np.append(np.random.default_rng(0).integers(2**52, size=items), 0)
        keys = self._tags[self._members[bundles]].sum(axis=1)
        order = np.lexsort((-gains[bundles], keys))
        self._keys, self._keyed = keys[order], bundles[order]

    def around(self, partition: Partition) -> list[Partition]:
        """The partitions one move away, the most promising first."""
        holder = {item: row for row in partition for item in self._items(row)}
        weakest = sorted(partition, key=lambda row: self._gains[row])[:3]
        changes = [(frozenset([row]), frozenset[int]()) for row in sorted(partition)]
        for row in self._pool:
            if row in partition:
                continue
            items = self._items(row)
            out = frozenset(holder[item] for item in items if item in holder)
            for extra in self._repairs([self._items(each) - items for each in sorted(out)]):
                new = frozenset([row, *extra])
                if len(partition) - len(out) + len(new) <= self._most:
                    changes.append((out, new))
                elif not extra:
                    changes += [(frozenset([each]), new) for each in weakest]
        changes = list(dict.fromkeys(changes))
        promise = [self._total(new) - self._total(out) for out, new in changes]
        ranked = (changes[k] for k in largest(np.array(promise), _PATIENCE))
        return [partition - out | new for out, new in ranked]

    def combined(self, partition: Partition, better: list[Partition]) -> Iterator[Partition]:
        """The first of these moves, then the first two that do not clash, and so on."""
        merged, touched = partition, set[int]()
        for other in better:
            items = set[int]().union(*map(self._items, partition ^ other))
            result = merged - (partition - other) | (other - partition)
            if not items & touched and len(result) <= self._most:
                merged, touched = result, touched | items
                yield merged

    def _repairs(self, remains: list[frozenset[int]]) -> Iterator[list[int]]:
        """Ways to offer what broken bundles leave: alone, each remainder as one, or all as one."""
        yield []
        yield [row for items in remains for row in self._bundles_of(items)[:1]]
        for row in self._bundles_of(frozenset[int]().union(*remains)):
            yield [row]

    def _bundles_of(self, items: frozenset[int]) -> list[int]:
        if not 1 < len(items) <= self._members.shape[1]:
            return []
        first = np.searchsorted(self._keys, self._tags[list(items)].sum())
        rows = self._keyed[first : first + _ORDERS].tolist()
        return [row for row in rows if self._items(row) == items]

    def _items(self, row: int) -> frozenset[int]:
        return frozenset(self._members[row].tolist()) - {-1}

    def _total(self, rows: Partition) -> float:
        return float(sum(self._gains[row] for row in rows))
