"""Bounding and pairing loads, even thousands, without valuing each of their pairs.

Putting load j behind load i adds the same `shift[i, j]` to i's utility at salvage, for every type
of carrier. So at fixed levels of the Lagrangian relaxation, the pair's value above salvage is one
curve for each first load, `F_i(shift[i, j])`, and it gains

    gain[i, j] = F_i(shift[i, j]) - F_i(0) - F_j(0)

over the two loads alone. Each step of the relaxation keeps `F_i` increasing and convex. It is
therefore worked out at a few shifts only, and the chords between them never understate it. A pair
whose gain is not positive cannot pay, and is dropped. The best fractional pairing of the rest is an
assignment problem, and its gain bounds that of every partition.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linear_sum_assignment

from uip_baselines.bundling.best_possible import Ceiling
from uip_baselines.bundling.packing import Packing
from uip_baselines.lagrangian.relaxation import Levels, fit_levels, relaxed_values, steps_for
from uip_baselines.one_period.segments import Segments
from uip_baselines.one_period.solver import solver_of
from uip_gym.model.candidates import list_candidates
from uip_gym.model.market import Market
from uip_gym.model.offer import Offer
from uip_gym.support.arrays import Floats, Ints
from uip_gym.trucking.static import freight_geometry

ROUNDS = 5
_SHIFTS = np.array([0, 0.5, 1, 1.5, 2, 3, 4, 6, 9, 13, 18, 25, 35])
_FINE_STEPS = 100
_FIT_CELLS, _FIT_SWEEPS = 50_000, 7
_MOST_INTEGRAL = 60  # loads. With more, the fractional pairing is nearly whole
_BLOCK_PAIRS = 500_000
_ALONE_GAIN = 1e-6  # so that a load stays alone rather than joins a pair that gains nothing


class _Pairing(NamedTuple):
    """A fractional pairing: load i gives half of itself to a pair with `partner[i]`."""

    partner: Ints  # (n,) a permutation. A load that stays alone is its own partner
    leads: Ints  # (n,) which of the two goes first
    gain: Floats  # (n,) that pair's gain
    bound: float  # on any partition's revenue above salvage


def pair_loads(market: Market, advance: Callable[[], None]) -> tuple[Ceiling, Iterator[Offer]]:
    """A bound on every partition into pairs and single loads, with a partition that comes close.

    The levels are fitted to a mix of the pairings found so far, as in `best_possible`. `advance` is
    called `ROUNDS + 1` times. A small market also gets its partitions, highest bound first.
    """
    count, pairs = len(market.items), _Pairs(market)
    steps = steps_for(market.periods, 2 * count * len(market.type_probs), _FIT_CELLS)
    firsts = np.arange(count)
    shifts: Floats = np.zeros(count)
    stock: Floats = np.ones(count)
    tried = []
    for done in range(ROUNDS):
        levels = fit_levels(pairs.options(firsts, shifts), steps, stock, sweeps=_FIT_SWEEPS)
        found = pairs.best(levels)
        tried.append((found.bound, done, levels))
        rows, move = np.arange(count), 2 / (done + 2)
        paired = found.partner != rows
        shift = np.where(paired, pairs.shift(found.leads, rows + found.partner - found.leads), 0.0)
        stock = np.concatenate([(1 - move) * stock, move * np.where(paired, 0.5, 1.0)])
        mix = np.column_stack([np.append(firsts, found.leads), np.append(shifts, shift)])
        mix, place = np.unique(mix[stock > 0], axis=0, return_inverse=True)
        firsts, shifts = mix[:, 0].astype(np.int64), mix[:, 1].astype(np.float64)
        stock = np.bincount(place.ravel(), stock[stock > 0]).astype(np.float64)
        advance()
    levels = min(tried)[2].split(_FINE_STEPS // max(len(steps), 1) + 1)
    if count <= _MOST_INTEGRAL:
        bound, offer, others = _whole_pairings(market, pairs, levels)
    else:
        found = pairs.best(levels)
        bound, offer, others = found.bound, market.offer(_partition(market, found)), iter(())
    advance()
    return Ceiling(float(market.salvage.sum() + bound), "lagrangian_bound", offer), others


def _whole_pairings(
    market: Market, pairs: _Pairs, levels: Levels
) -> tuple[float, Offer, Iterator[Offer]]:
    """The bound above salvage with no fractions of pairs, its partition, and the next best."""
    values, ordered = pairs.gains(levels)
    candidates = list_candidates(market)
    first, second = candidates.members[len(values) :].T
    gains = np.append(np.zeros(len(values)), ordered.toarray()[first, second])
    packing, paying = Packing(candidates), np.flatnonzero(gains > 0)
    bundles, gain = packing.best(gains)
    others = (candidates.offer(rows) for rows, _ in packing.ranked(paying, gains[paying]))
    return levels.constant + values.sum() + gain, candidates.offer(bundles), others


class _Pairs:
    """The pairs of one market's n loads."""

    def __init__(self, market: Market) -> None:
        geometry, alone = freight_geometry(market), solver_of(market).segments(market.offer())
        if geometry is None or alone is None:
            raise TypeError("only a market that `prunes_pairs` accepts can be paired")
        self._geometry, self._alone, self._most = geometry, alone, market.max_bundles
        self._salvage = market.price_sensitivity * market.salvage  # as utility
        self._behind = geometry.behind + self._salvage

    def shift(self, first: Ints, second: Ints) -> Floats:
        """What the loads `second` add to the utility of the loads `first`, broadcast.

        It is -inf for a pair that no truck can drive, which therefore gains nothing.
        """
        return self._geometry.added(first, second) + self._salvage[second]

    def options(self, first: Ints, shift: Floats) -> Segments:
        """Options that start with these loads, and have these shifts."""
        taken = self._alone.take(first)
        return taken._replace(surplus=taken.surplus + shift)

    def gains(self, levels: Levels) -> tuple[Floats, sparse.csr_array]:
        """The (n,) values alone, and (n, n) ceilings on the gains of the pairs that can pay."""
        loads = np.arange(len(self._behind))
        top = max(self._behind.max() - self._geometry.destination_term.min(), 0.0) + 1.0
        knots = np.append(_SHIFTS[top > _SHIFTS], top)
        grid = self.options(np.repeat(loads, len(knots)), np.tile(knots, len(loads)))
        curves = relaxed_values(grid, levels)[0].reshape(len(loads), len(knots))
        values, blocks = curves[:, 0], []
        for rows in np.array_split(loads, math.ceil(len(loads) ** 2 / _BLOCK_PAIRS)):
            block = self.shift(rows[:, None], loads)
            for line, row in zip(block, rows.tolist(), strict=True):
                line[:] = np.interp(line, knots, curves[row]) - values[row] - values
                line[row] = 0.0
            blocks.append(sparse.csr_array(np.maximum(block, 0.0)))
        return values, sparse.csr_array(sparse.vstack(blocks))

    def best(self, levels: Levels) -> _Pairing:
        """The fractional pairing with the highest bound at these levels."""
        values, ordered = self.gains(levels)
        loads = np.arange(len(values))
        costs = (-ordered.maximum(ordered.T)).toarray()
        np.fill_diagonal(costs, -_ALONE_GAIN)
        partner = linear_sum_assignment(costs)[1].astype(np.int64)
        gain = -costs[loads, partner]
        total = gain.sum() / 2
        if self._most is not None:
            highest = np.sort(ordered.max(axis=1).toarray().ravel())[::-1]
            total = min(total, highest[: self._most].sum())
        leads = np.where(ordered[loads, partner] >= ordered[partner, loads], loads, partner)
        return _Pairing(partner, leads, gain, levels.constant + values.sum() + total)


def _partition(market: Market, found: _Pairing) -> list[tuple[str, ...]]:
    """Whole pairs from a fractional pairing: every other link of each of its cycles."""
    seen, links = set[int](), list[int]()
    for start in range(len(market.items)):
        cycle, load = [], start
        while load not in seen:
            seen.add(load)
            cycle.append(load)
            load = int(found.partner[load])
        if len(cycle) > 1:
            ways = ((cycle * 2)[k : k + len(cycle) - 1 : 2] for k in range(len(cycle)))
            links += max(ways, key=lambda way: found.gain[way].sum())
    links = sorted(links, key=lambda link: -found.gain[link])[: market.max_bundles]
    options = {load: [load] for load in range(len(market.items))}
    for link in links:
        first = int(found.leads[link])
        options[first] += options.pop(link + int(found.partner[link]) - first)
    return [tuple(market.items[load] for load in option) for option in options.values()]
