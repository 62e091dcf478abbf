"""Simulating `best_policy` with most of each season's luck taken out.

Two terms of mean 0 are subtracted from a season's revenue, so the estimate stays unbiased. One is
each customer's margin less its expectation. The other is the customers who came less those
expected, each with a weight for her type.

Any weights will do if they are set before she comes, and the best is her expected margin. Under a
plain logit that is worked out for every type after each customer. Under other models it would cost
too much, so a type keeps the margin of its last customer.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from uip_baselines.lagrangian.policy import BestPolicy
from uip_baselines.one_period.solver import solver_of
from uip_gym.model.offer import Offer
from uip_gym.season.dynamics import REWARD, SOLD, Seasons, season_streams
from uip_gym.season.log_odds import purchase_probabilities
from uip_gym.season.simulation import play
from uip_gym.support.arrays import Bools, Floats, Ints
from uip_gym.support.lambert import wright_omegas

_BATCH_CELLS = 200_000


def steadied_revenues(
    offer: Offer,
    policy: BestPolicy,
    episodes: int,
    seed: int,
    *,
    paying: bool = False,
    mistaken: bool = False,
    advance: Callable[[float], None] = lambda _: None,
) -> Floats:
    """The revenue of each season that `simulate` would play, less its luck.

    With `paying`, prices are capped at 0. A `mistaken` policy was made for other coefficients than
    the offer's. `advance` is told of each part of a season played.
    """
    revenues, size = np.empty(episodes), max(_BATCH_CELLS // max(offer.quality.shape), 1)
    for first in range(0, episodes, size):
        streams = season_streams(np.random.default_rng(seed), min(size, episodes - first), first)
        luck = _Luck(offer, policy, len(streams), paying, mistaken, advance)
        revenues[first : first + size] = play(offer, luck, streams, luck.watch)[REWARD]
        revenues[first : first + size] -= luck.total()
    return revenues


class _Luck:
    """Posts a policy's prices, and keeps each season's account."""

    def __init__(
        self,
        offer: Offer,
        policy: BestPolicy,
        seasons: int,
        paying: bool,
        mistaken: bool,
        advance: Callable[[float], None],
    ) -> None:
        self._offer, self._advance, self._mistaken = offer, advance, mistaken
        self._highest_price = 0.0 if paying else math.inf
        options, types = offer.quality.shape
        self._policy, self._rates = policy, offer.arrival_prob * offer.type_probs
        everything = np.ones((types, options), dtype=np.bool_)
        opening = policy.quote(np.full(types, offer.periods), everything, np.arange(types))
        self._weights = np.tile(opening[2], (seasons, 1))
        self._last_period = np.full(seasons, offer.periods + 1)
        self._stock = np.full(seasons, options)
        self._luck = np.zeros(seasons)
        self._margins = _LogitMargins(offer) if solver_of(offer).is_plain_logit else None

    def prices(self, periods_left: Ints, available: Bools, customer_type: Ints) -> Floats:
        prices, marginal, margin = self._policy.quote(periods_left, available, customer_type)
        if self._mistaken or prices.max() > self._highest_price:  # the quoted margin is not true
            prices = np.minimum(prices, self._highest_price)
            chances = purchase_probabilities(self._offer, prices, available, customer_type)
            margin = (chances * (prices - marginal)).sum(axis=1)
        self._asked = customer_type, prices, marginal, margin
        return prices

    def watch(self, seasons: Seasons, periods_left: Ints, prices: Floats) -> None:
        rows = np.flatnonzero(periods_left)
        if not len(rows):
            return
        customer_type, posted, marginal, margin = self._asked
        sold, waited = seasons.state[SOLD, rows], self._last_period[rows] - periods_left[rows]
        bought = np.arange(len(rows)), sold
        choice = np.where(sold >= 0, posted[bought] - marginal[bought], 0.0) - margin
        arrival = self._weights[rows, customer_type] - waited * (self._weights[rows] @ self._rates)
        self._luck[rows] += choice + arrival
        if self._margins is None:
            self._weights[rows, customer_type] = margin
        else:
            self._weights[rows] = self._margins(marginal, seasons.available[rows])
        self._last_period[rows] = periods_left[rows]
        self._stock[rows] -= sold >= 0
        self._advance(waited.sum() / self._offer.periods)

    def total(self) -> Floats:
        """Each season's luck, with the wait after its last customer unless it sold out."""
        waited = np.where(self._stock > 0, self._last_period - 1, 0)
        total: Floats = self._luck - waited * (self._weights @ self._rates)
        return total


class _LogitMargins:
    """Every type's expected margin under a plain logit: `W(sum of exp(q - b d - 1)) / b`.

    An option's term is a factor for the type times one for its marginal value `d`, so one matrix
    product gives all the sums. Each factor is at most 1, and their scale is kept as a logarithm.
    """

    def __init__(self, offer: Offer) -> None:
        self._scale, self._best = -offer.price_sensitivity, offer.quality.max(axis=1)
        self._by_type = np.exp(offer.quality - self._best[:, None])

    def __call__(self, marginal: Floats, available: Bools) -> Floats:
        """The (B, K) margins, for (B, N) marginal values and options on sale."""
        utility = self._best - self._scale * marginal
        top = utility.max(axis=1, keepdims=True)
        sums = (np.exp(utility - top) * available) @ self._by_type
        margins = wright_omegas(top - 1.0 + np.log(np.maximum(sums, 1e-300))) / self._scale
        return np.where(sums > 0, margins, 0.0)
