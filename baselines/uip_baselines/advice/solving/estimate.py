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
from scipy.sparse import csr_array

from uip_baselines.advice.solving.guarded import Guard, Optimal, Quoting, quote
from uip_baselines.advice.solving.schedule import stock_state
from uip_baselines.advice.solving.viewing import random_view
from uip_baselines.one_period.logit import logit_shares
from uip_baselines.one_period.solver import solver_of
from uip_gym.model.offer import Offer
from uip_gym.model.shop import Shop, shop_arrays, shop_state
from uip_gym.model.state import State
from uip_gym.season.dynamics import REWARD, SOLD, Seasons, season_streams
from uip_gym.season.log_odds import purchase_probabilities, shop_probabilities
from uip_gym.season.simulation import play
from uip_gym.support.arrays import Floats, Ints

_BATCH_CELLS = 200_000


@dataclass(frozen=True, eq=False)
class Trial:
    """A policy, and the market that it is played in.

    Attributes:
        guard: what its prices pass through.
        mistaken: whether it was made for other coefficients than the market's.
    """

    offer: Offer | Shop
    policy: Quoting
    guard: Guard | None = None
    mistaken: bool = False

    @property
    def optimum(self) -> float | None:
        """What the policy earns with no guard, if it is this market's exact one."""
        made_for_it = not self.mistaken and not (self.guard and self.guard.seen)
        return self.policy.value if made_for_it and isinstance(self.policy, Optimal) else None

    def revenues(
        self, seasons: range, seed: int, advance: Callable[[float], None] = lambda _: None
    ) -> Floats:
        """The revenue of each of these seasons of `simulate`, less its luck.

        `advance` is told of each part of a season played.
        """
        size, found = max(_BATCH_CELLS // max(self.offer.quality.shape[-2:]), 1), []
        for first in seasons[::size]:
            count = min(size, seasons.stop - first)
            streams = season_streams(np.random.default_rng(seed), count, first)
            account = _Account(self, count, np.random.default_rng([seed, first]), advance)
            earned = play(self.offer, account, streams, account.watch)[REWARD]
            if (optimum := self.optimum) is None:
                found.append(earned - account.luck())
            else:
                found.append(optimum - account.shortfall)
        return np.concatenate(found)


class _Account:
    """Posts a trial's prices, and keeps each season's luck and shortfall.

    A customer who would be shown nothing is never met. So arrivals count only before a season's
    `horizon`, the period up to which something is sure to be shown to the next customer.
    """

    def __init__(
        self,
        trial: Trial,
        seasons: int,
        views: np.random.Generator,
        advance: Callable[[float], None],
    ) -> None:
        market, self._trial, self._views, self._advance = trial.offer, trial, views, advance
        types = np.arange(len(market.type_probs))
        opening = stock_state(market, np.full(len(types), market.periods), types)
        self._expected = np.append(0.0, np.full(market.periods, market.arrival_prob).cumsum())
        self._weights = np.tile(self._quote(opening)[3], (seasons, 1))
        self._horizon = np.full(seasons, self._horizon_after(opening, np.full(len(types), -1))[0])
        self._next_period = np.zeros(seasons, dtype=np.int64)
        self._luck, self.shortfall = np.zeros((2, seasons))

    def prices(self, state: State) -> Floats:
        prices, *self._asked = self._quote(state)
        self._state = state
        return prices

    def _quote(self, state: State) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        """Prices, markups, expected margins, weights for arrivals, and the policy's own margins."""
        trial, guard = self._trial, self._trial.guard
        own, marginal, quoted = quote(trial.policy, state)
        prices = np.clip(guard.wanted(state, own, marginal), *guard.limits) if guard else own
        if guard and guard.reprices and trial.optimum is None:
            marginal = np.minimum(marginal, guard.limits.high)
        markups, margin = np.where(state.available, prices - marginal, 0.0), quoted
        if guard and guard.seen:
            prices = np.where(random_view(state.available, guard.seen, self._views), prices, np.inf)
        if trial.mistaken or (guard and (prices != own).any()):
            margin = np.einsum("ij,ij->i", _chances(trial.offer, prices, state), markups)
        return prices, markups, margin, quoted if guard and guard.seen else margin, quoted

    def watch(self, seasons: Seasons, periods_left: Ints, prices: Floats) -> None:
        rows, periods = np.flatnonzero(periods_left), self._trial.offer.periods
        if not len(rows):
            return
        (markups, margin, weight, quoted), types = self._asked, self._state.customer_type
        sold, period = seasons.state[SOLD, rows], periods - periods_left[rows]
        choice = np.where(sold >= 0, markups[np.arange(len(rows)), sold], 0.0) - margin
        came = np.where(period < self._horizon[rows], self._weights[rows, types], 0.0)
        self._luck[rows] += choice + came - self._due(rows, period + 1)
        self.shortfall[rows] += quoted - margin
        self._advance((period + 1 - self._next_period[rows]).sum() / periods)
        self._weights[rows, types], self._next_period[rows] = weight, period + 1
        self._horizon[rows] = self._horizon_after(self._state, sold)

    def luck(self) -> Floats:
        """Each season's luck, with the wait after its last customer."""
        return self._luck - self._due(np.arange(len(self._luck)), self._horizon)

    def _due(self, rows: Ints, stop: Ints) -> Floats:
        """The weight of the customers expected since each season's last one, before `stop`."""
        customers = self._expected[np.minimum(stop, self._horizon[rows])]
        customers = np.maximum(customers - self._expected[self._next_period[rows]], 0.0)
        due: Floats = customers * (self._weights[rows] @ self._trial.offer.type_probs)
        return due

    def _horizon_after(self, state: State, sold: Ints) -> Ints:
        market = self._trial.offer
        if isinstance(market, Offer):
            return np.where(state.available.sum(axis=1) > (sold >= 0), market.periods, 0)
        arrays = shop_arrays(market)
        holds = csr_array((np.ones_like(arrays.members), arrays.members, arrays.member_start))
        units = state.units - holds[np.maximum(sold, 0)].toarray() * (sold >= 0)[:, None]
        left = shop_state(market, state.period, units, state.customer_type).available
        horizon: Ints = (left * arrays.option_stop).max(axis=1)
        return horizon


def _chances(market: Offer | Shop, prices: Floats, state: State) -> Floats:
    """The (B, N) chances of a sale. An offer's plain logit has a faster way to them."""
    if isinstance(market, Shop):
        return shop_probabilities(market, prices, state)
    available, types = state.available, state.customer_type
    if not solver_of(market).is_plain_logit:
        return purchase_probabilities(market, prices, available, types)
    return logit_shares(np.where(available, market.utility(prices, types), -math.inf))
