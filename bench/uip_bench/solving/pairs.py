"""Bounding and pairing thousands of loads, without listing their millions of pairs.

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
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from uip_baselines.bundling.best_possible import Ceiling
from uip_baselines.lagrangian.relaxation import Levels, fit_levels, relaxed_values, steps_for
from uip_baselines.one_period.segments import Segments
from uip_gym.model.market import Market
from uip_gym.support.arrays import Floats, Ints
from uip_gym.trucking.static import FreightQuality

ROUNDS = 6
_SHIFTS = np.array([0, 0.5, 1, 1.5, 2, 3, 4, 6, 9, 14, 22, 40])
_FINE_STEPS = 250
_FIT_CELLS = 200_000
_BLOCK_PAIRS = 500_000
_TICKS = 1e6  # the largest gain, in the whole numbers that the assignment is solved in


class _Pairing(NamedTuple):
    """A fractional pairing: load i gives half of itself to a pair with `partner[i]`."""

    partner: Ints  # (n,) a permutation. A load that stays alone is its own partner
    leads: Ints  # (n,) which of the two goes first
    gain: Floats  # (n,) that pair's gain
    bound: float  # on any partition's revenue above salvage


def pair_loads(
    market: Market, geometry: FreightQuality, alone: Segments, advance: Callable[[], None]
) -> Ceiling:
    """A bound on every partition into pairs and single loads, and a partition that comes close.

    `alone` holds the single loads under a plain logit. The levels are fitted to a mix of the
    pairings found so far, as in `best_possible`. `advance` is called `ROUNDS + 1` times.
    """
    count, pairs = len(market.items), _Pairs(market, geometry, alone)
    steps = steps_for(market.periods, 2 * alone.surplus.size, _FIT_CELLS)
    firsts, shifts, stock = np.arange(count), np.zeros(count), np.ones(count)
    tried = []
    for done in range(ROUNDS):
        levels = fit_levels(pairs.options(firsts, shifts), steps, stock)
        found = pairs.best(levels)
        tried.append((found.bound, done, levels))
        rows, move = np.arange(count), 2 / (done + 2)
        paired = found.partner != rows
        shift = np.where(paired, pairs.shift(found.leads, rows + found.partner - found.leads), 0.0)
        stock = np.concatenate([(1 - move) * stock, move * np.where(paired, 0.5, 1.0)])
        mix = np.column_stack([np.append(firsts, found.leads), np.append(shifts, shift)])
        mix, place = np.unique(mix[stock > 0], axis=0, return_inverse=True)
        firsts, shifts = mix[:, 0].astype(np.int64), mix[:, 1]
        stock = np.bincount(place.ravel(), stock[stock > 0])
        advance()
    found = pairs.best(min(tried)[2].split(_FINE_STEPS // max(len(steps), 1) + 1))
    advance()
    value = float(market.salvage.sum() + found.bound)
    return Ceiling(value, "lagrangian_bound", market.offer(_partition(market, found)))


class _Pairs:
    """The pairs of one market's n loads."""

    def __init__(self, market: Market, geometry: FreightQuality, alone: Segments) -> None:
        self._geometry, self._alone, self._most = geometry, alone, market.max_bundles
        carriers = geometry.carriers
        self._behind = (
            carriers.bundle
            + carriers.loaded_mile * geometry.loaded_miles
            + geometry.destination_term
            + market.price_sensitivity * market.salvage
        )

    def shift(self, first: Ints, second: Ints) -> Floats:
        """What the loads `second` add to the utility of the loads `first`, broadcast."""
        geometry = self._geometry
        link = geometry.carriers.empty_mile * geometry.link_miles(first, second)
        return self._behind[second] - geometry.destination_term[first] + link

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
        loads, tick = np.arange(len(values)), (ordered.max() or 1.0) / _TICKS
        # Whole numbers, rounded up, keep rounding errors from stalling the assignment. Every entry
        # gets 1 more, so that staying alone is an entry too.
        weights = ordered.maximum(ordered.T)
        weights.data = np.ceil(weights.data / tick) + 1.0
        weights += sparse.identity(len(loads), format="csr")
        partner = min_weight_full_bipartite_matching(weights, maximize=True)[1].astype(np.int64)
        gain = tick * (weights[loads, partner] - 1.0)
        total = gain.sum() / 2
        if self._most is not None:
            total = min(
                total, np.sort(ordered.max(axis=1).toarray().ravel())[::-1][: self._most].sum()
            )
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
