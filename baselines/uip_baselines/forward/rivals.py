"""A shop's purchase probabilities when each item is in stock only with some probability.

Items are taken to be independent, so option j is available with the product `a_j` of its lots'
chances. Given that option n is available, so are its lots, and a rival j that shares some of them
is available with the product `a_j|n` over its other lots. The DFA needs

    f_n = the chance that n is taken, if each rival's attraction is multiplied by `a_j|n`

Without shared items, that is the choice model's `conditional_probabilities`.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from uip_baselines.common.lots import Lots
from uip_baselines.one_period.segments import Segments
from uip_baselines.one_period.solver import solver_of
from uip_gym.model.shop import Shop, offer_in_phase, shop_arrays
from uip_gym.support.arrays import Bools, Floats
from uip_gym.support.limits import check_memory

_BATCH_PRICES = 1 << 20


class Rivals:
    """Which of a shop's options overlap: E ordered pairs `(n, j)`, with `(n, n)` among them."""

    def __init__(self, shop: Shop, lots: Lots) -> None:
        self._shop, self._lots, self._types = shop, lots, np.flatnonzero(shop.type_probs)
        self._is_shared, self._segments = len(lots.members) > len(lots.units), dict[int, Segments]()
        if not self._is_shared:
            return
        pairs = float((np.bincount(lots.members) ** 2).sum())
        size = 8.0 * pairs * (12 + 4 * len(self._types))
        check_memory("the DFA's pairs of options that share an item", size, "sell fewer sets")
        holds = sparse.csr_array((np.ones(len(lots.members)), lots.members, lots.member_start))
        own, rival = (each.astype(np.int64) for each in (holds @ holds.T).nonzero())
        nests = solver_of(shop).nests(offer_in_phase(shop, 0))
        key = own * len(shop.options) + (nests[0][rival] if nests else 0)
        order = np.argsort(key, kind="stable")
        self._own, self._rival = own[order], rival[order]
        self._apart = holds[self._rival] - holds[self._rival].multiply(holds[self._own])
        # A group is the pairs of one option whose rivals are in one nest.
        self._groups = np.unique(key[order], return_index=True)[1]

    def taken(self, period: int, prices: Floats, shown: Bools, stocked: Floats) -> Floats:
        """The (K, N) `f` for the types that occur, at their (K, N) prices.

        `shown` is the (N,) options within their dates, and `stocked` each lot's (M,) chance.
        """
        shop, phase = self._shop, int(shop_arrays(self._shop).phase[period])
        available = shown * self._lots.products(stocked)
        if not self._is_shared:
            rows = np.tile(available, (len(prices), 1))
            offer = offer_in_phase(shop, phase)
            return shop.choice.conditional_probabilities(offer, prices, rows, self._types)
        given = np.exp(self._apart @ np.log(np.maximum(stocked, 1e-300)))
        given *= (available > 0)[self._own] & (available > 0)[self._rival]
        if solver_of(shop).is_built_in:
            return self._by_logits(self._logits(phase), prices, available, given)
        return self._by_asking(phase, prices, available, given)

    def _logits(self, phase: int) -> Segments:
        """A phase's segments, at prices of 0 that are measured in each option's own utility."""
        if phase not in self._segments:
            offer = offer_in_phase(self._shop, phase)
            offer._set(price_sensitivity=-1.0, salvage=0.0 * offer.salvage, arrival_prob=1.0)
            segments = solver_of(offer).segments(offer)
            assert segments is not None
            self._segments = {phase: segments}
        return self._segments[phase]

    def _by_logits(
        self, segments: Segments, prices: Floats, available: Floats, given: Floats
    ) -> Floats:
        """Each option's own sums are the common ones, corrected for the rivals that it overlaps."""
        surplus, scale, weights, nest, sigma = segments
        paying = shop_arrays(self._shop).sensitivity * prices.repeat(len(scale) // len(prices), 0)
        utility = np.where(available > 0, surplus + scale[:, None] * paying, -np.inf).T  # (N, J)
        best = np.full((len(sigma), len(scale)), -1e300)
        np.maximum.at(best, nest, utility)
        term, mass = np.exp((utility - best[nest]) / sigma[nest, None]), np.zeros(best.shape)
        np.add.at(mass, nest, available[:, None] * term)
        top = np.maximum(best.max(axis=0), 0.0)
        size = np.exp(best - top)
        inclusive = size * mass ** sigma[:, None]

        own, there = self._own[self._groups], nest[self._rival[self._groups]]
        more = np.maximum(given - available[self._rival], 0.0)[:, None] * term[self._rival]
        fuller = mass[there] + np.add.reduceat(more, self._groups)
        grown = size[there] * fuller ** sigma[there, None]
        total = np.add.reduceat(grown - inclusive[there], own.searchsorted(np.arange(len(nest))))
        total += np.exp(-top) + inclusive.sum(axis=0)
        home = there == nest[own]
        chance = term / np.maximum(fuller[home], 1e-300) * grown[home] / np.maximum(total, 1e-300)
        by_class = (chance * weights).T.reshape(len(prices), -1, len(nest))
        taken: Floats = by_class.sum(axis=1) / self._shop.type_probs[self._types, None]
        return taken

    def _by_asking(self, phase: int, prices: Floats, available: Floats, given: Floats) -> Floats:
        """A user's model is asked about one customer for each option and type."""
        offer, taken = offer_in_phase(self._shop, phase), np.zeros(prices.shape)
        count, size = len(available), max(_BATCH_PRICES // len(available), 1)
        for first in range(0, count, size):
            options = np.arange(first, min(first + size, count))
            pairs = slice(*self._own.searchsorted([first, first + size]))
            rows = np.tile(available, (len(options), 1))
            rows[self._own[pairs] - first, self._rival[pairs]] = given[pairs]
            for k, kind in enumerate(self._types):
                posted, types = np.tile(prices[k], (len(rows), 1)), np.full(len(rows), kind)
                chances = offer.choice.probabilities(offer, posted, rows, types)
                taken[k, options] = chances[options - first, options]
        return taken
