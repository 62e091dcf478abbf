"""Simulating a policy with most of each season's luck taken out.

Two terms of mean 0 are subtracted from a season's revenue, so the estimate stays unbiased. One is
each customer's margin less its expectation. The other is the customers who came less those
expected, each weighted by the last expected margin seen for her type.

The exact policy needs less. Any prices earn the optimum less the expected margin that they give up,
customer by customer, at the optimal marginal values. So only that shortfall is simulated.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from uip_baselines.exact.dp import ExactPolicy
from uip_baselines.lagrangian.policy import BestPolicy
from uip_baselines.one_period.logit import logit_shares
from uip_baselines.one_period.solver import solver_of
from uip_gym.model.offer import Offer
from uip_gym.model.state import State
from uip_gym.season.dynamics import REWARD, SOLD, Seasons, season_streams
from uip_gym.season.log_odds import purchase_probabilities
from uip_gym.season.simulation import play
from uip_gym.support.arrays import Bools, Floats, Ints

_BATCH_CELLS = 200_000


@dataclass(frozen=True, eq=False)
class Trial:
    """A policy, and the offer that it is played in.

    Attributes:
        paying: whether its prices are capped at 0.
        mistaken: whether it was made for other coefficients than the offer's.
    """

    offer: Offer
    policy: BestPolicy | ExactPolicy
    paying: bool = False
    mistaken: bool = False

    def revenues(
        self, seasons: range, seed: int, advance: Callable[[float], None] = lambda _: None
    ) -> Floats:
        """The revenue of each of these seasons of `simulate`, less its luck.

        `advance` is told of each part of a season played.
        """
        size, found = max(_BATCH_CELLS // max(self.offer.quality.shape), 1), []
        for first in seasons[::size]:
            count = min(size, seasons.stop - first)
            streams = season_streams(np.random.default_rng(seed), count, first)
            account = _Account(self, count, advance)
            earned = play(self.offer, account, streams, account.watch)[REWARD]
            if isinstance(self.policy, ExactPolicy) and not self.mistaken:
                found.append(self.policy.value - account.shortfall)
            else:
                found.append(earned - account.luck())
        return np.concatenate(found)


class _Account:
    """Posts a trial's prices, and keeps each season's luck and shortfall."""

    def __init__(self, trial: Trial, seasons: int, advance: Callable[[float], None]) -> None:
        offer, self._trial, self._advance = trial.offer, trial, advance
        options, types = offer.quality.shape
        self._rates = offer.arrival_prob * offer.type_probs
        everything = np.ones((types, options), dtype=np.bool_)
        opening = trial.policy.quote(np.full(types, offer.periods), everything, np.arange(types))
        self._weights = np.tile(opening[2], (seasons, 1))
        self._last_period = np.full(seasons, offer.periods + 1)
        self._stock = np.full(seasons, options)
        self._luck, self.shortfall = np.zeros((2, seasons))

    def prices(self, state: State) -> Floats:
        trial, available, customer_type = self._trial, state.available, state.customer_type
        prices, marginal, quoted = trial.policy.quote(state.periods_left, available, customer_type)
        margin, capped = quoted, trial.paying and prices.max() > 0
        if capped:
            np.minimum(prices, 0.0, out=prices)
        markups = prices - marginal
        if capped or trial.mistaken:
            chances = _chances(trial.offer, prices, available, customer_type)
            margin = np.einsum("ij,ij->i", chances, markups)
        self._asked = customer_type, markups, margin, quoted
        return prices

    def watch(self, seasons: Seasons, periods_left: Ints, prices: Floats) -> None:
        rows = np.flatnonzero(periods_left)
        if not len(rows):
            return
        customer_type, markups, margin, quoted = self._asked
        sold, waited = seasons.state[SOLD, rows], self._last_period[rows] - periods_left[rows]
        choice = np.where(sold >= 0, markups[np.arange(len(rows)), sold], 0.0) - margin
        arrival = self._weights[rows, customer_type] - waited * (self._weights[rows] @ self._rates)
        self._luck[rows] += choice + arrival
        self.shortfall[rows] += quoted - margin
        self._weights[rows, customer_type] = margin
        self._last_period[rows] = periods_left[rows]
        self._stock[rows] -= sold >= 0
        self._advance(waited.sum() / self._trial.offer.periods)

    def luck(self) -> Floats:
        """Each season's luck, with the wait after its last customer unless it sold out."""
        waited = np.where(self._stock > 0, self._last_period - 1, 0)
        total: Floats = self._luck - waited * (self._weights @ self._rates)
        return total


def _chances(offer: Offer, prices: Floats, available: Bools, customer_type: Ints) -> Floats:
    """The (B, N) chances of a sale. A plain logit has a faster way to them."""
    if not solver_of(offer).is_plain_logit:
        return purchase_probabilities(offer, prices, available, customer_type)
    return logit_shares(np.where(available, offer.utility(prices, customer_type), -math.inf))
