"""Simulating `best_policy` with most of each season's luck taken out.

Two terms of mean 0 are subtracted from a season's revenue, so the estimate stays unbiased. One is
each customer's margin less its expectation. The other is the customers who came less those
expected, each weighted by the last expected margin seen for her type.
"""

from __future__ import annotations

import numpy as np

from uip_baselines.lagrangian.bound import BestPolicy
from uip_gym.model.offer import Offer
from uip_gym.season.dynamics import REWARD, SOLD, Seasons, season_streams
from uip_gym.season.simulation import play
from uip_gym.support.arrays import Bools, Floats, Ints

_BATCH_CELLS = 200_000


def steadied_revenues(offer: Offer, policy: BestPolicy, episodes: int, seed: int) -> Floats:
    """The revenue of each season that `simulate` would play, less its luck."""
    revenues, size = np.empty(episodes), max(_BATCH_CELLS // max(offer.quality.shape), 1)
    for first in range(0, episodes, size):
        streams = season_streams(np.random.default_rng(seed), min(size, episodes - first), first)
        luck = _Luck(offer, policy, len(streams))
        revenues[first : first + size] = play(offer, luck, streams, luck.watch)[REWARD]
        revenues[first : first + size] -= luck.total()
    return revenues


class _Luck:
    """Posts a policy's prices, and keeps each season's account."""

    def __init__(self, offer: Offer, policy: BestPolicy, seasons: int) -> None:
        options, types = offer.quality.shape
        self._policy, self._rates = policy, offer.arrival_prob * offer.type_probs
        everything = np.ones((types, options), dtype=np.bool_)
        opening = policy.quote(np.full(types, offer.periods), everything, np.arange(types))
        self._weights = np.tile(opening[2], (seasons, 1))
        self._last_period = np.full(seasons, offer.periods + 1)
        self._stock = np.full(seasons, options)
        self._luck = np.zeros(seasons)

    def prices(self, periods_left: Ints, available: Bools, customer_type: Ints) -> Floats:
        prices, marginal, margin = self._policy.quote(periods_left, available, customer_type)
        self._asked = customer_type, prices - marginal, margin
        return prices

    def watch(self, seasons: Seasons, periods_left: Ints, prices: Floats) -> None:
        rows = np.flatnonzero(periods_left)
        if not len(rows):
            return
        customer_type, markups, margin = self._asked
        sold, waited = seasons.state[SOLD, rows], self._last_period[rows] - periods_left[rows]
        choice = np.where(sold >= 0, markups[np.arange(len(rows)), sold], 0.0) - margin
        arrival = self._weights[rows, customer_type] - waited * (self._weights[rows] @ self._rates)
        self._luck[rows] += choice + arrival
        self._weights[rows, customer_type] = margin
        self._last_period[rows] = periods_left[rows]
        self._stock[rows] -= sold >= 0

    def total(self) -> Floats:
        """Each season's luck, with the wait after its last customer unless it sold out."""
        waited = np.where(self._stock > 0, self._last_period - 1, 0)
        total: Floats = self._luck - waited * (self._weights @ self._rates)
        return total
