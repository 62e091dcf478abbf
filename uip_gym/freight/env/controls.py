"""The two ways to control `Freight-v0`: what each observes, and the quote that an action means."""

from __future__ import annotations

from typing import Any

import numpy as np
from gymnasium import spaces

from uip_gym.freight.board import Board, Quote
from uip_gym.freight.curve import curve_prices
from uip_gym.freight.dynamic import DynamicMarket
from uip_gym.freight.quotes import check_terms, pair_rows, write_terms
from uip_gym.support.arrays import Floats, Floats32, Ints

_FEATURES, _TERMS, _SWITCHES = 9, 4, 3
_MIDDLE, _REACH = 0.45, 0.55  # an action of -1 to 1 is -0.1 to 1 times the fallback cost
_DAYS_LEFT = np.array([0.25, 1.0, 3.0])


class CompactControl:
    """Four numbers steer the closed-form price curve, whatever the size of the board."""

    def __init__(self, carriers_per_step: int) -> None:
        self.carriers_per_step = carriers_per_step
        self.observation_space = spaces.Box(0.0, 1.0, (6,), dtype=np.float32)
        self.action_space = spaces.Box(-1.0, 1.0, (4,), dtype=np.float32)

    def waiting(self, board: Board) -> int:
        """The loads that no action reaches."""
        return 0

    def observe(self, board: Board) -> Floats32:
        """The board in six numbers."""
        market, observation = board.market, np.zeros(6, dtype=np.float32)
        if len(board):
            counts = np.bincount(np.searchsorted(_DAYS_LEFT, board.days_left), minlength=4)
            observation[:4] = counts / (counts + market.loads_per_day)
            origins = np.bincount(board.table["origin_region"], minlength=len(market.regions))
            observation[4] = np.abs(origins / len(board) - market.regions.shares).sum() / 2
            observation[5] = board.miles.mean() / _longest(market)
        return observation.clip(0.0, 1.0)

    def quote(self, board: Board, action: Floats) -> Quote:
        """The quote that an action stands for."""
        patience, shift, bundle, premium = action.clip(-1.0, 1.0).tolist()
        unit = 1.0 / board.market.carriers.price_sensitivity
        prices = np.maximum(curve_prices(board, 100.0**patience) + shift * unit, 0.0)
        return Quote(prices, personalize=bundle > 0.0, premium=2.0 * premium * unit)


class FullControl:
    """Every term of a quote, for the `capacity` loads with the nearest deadlines."""

    carriers_per_step = 1

    def __init__(self, market: DynamicMarket, capacity: int, money: bool) -> None:
        self._capacity, self._money = capacity, money
        stops = np.vstack([market.loads.origin, market.loads.destination])
        self._corner, self._extent = stops.min(axis=0), np.maximum(np.ptp(stops, axis=0), 1e-9)
        self._dearest = max(float(market.table["fallback_cost"].max()), 1.0)
        self.observation_space = spaces.Box(0.0, 1.0, (_FEATURES * capacity + 1,), dtype=np.float32)
        dtype: Any = np.float64 if money else np.float32
        ends = np.ones(_TERMS * capacity + _SWITCHES, dtype=dtype)
        if money:
            ends[: 3 * capacity] = self._dearest
        self.action_space = spaces.Box(-ends, ends, dtype=dtype)

    def waiting(self, board: Board) -> int:
        """The loads that no action reaches."""
        return max(len(board) - self._capacity, 0)

    def observe(self, board: Board) -> Floats32:
        """A row of features for each slot, then the queue."""
        observation = np.zeros(_FEATURES * self._capacity + 1, dtype=np.float32)
        slots = observation[:-1].reshape(self._capacity, _FEATURES)[: len(board)]
        shown = slice(len(slots))
        days_left = board.days_left[shown]
        slots[:, 0] = 1.0
        slots[:, 1] = days_left / (days_left + 1.0)
        slots[:, 2] = board.miles[shown] / _longest(board.market)
        slots[:, 3] = board.fallback_cost[shown] / self._dearest
        slots[:, 4:6] = (board.origin[shown] - self._corner) / self._extent
        slots[:, 6:8] = (board.destination[shown] - self._corner) / self._extent
        first, second = self._reachable(board.pairs).T
        slots[first, 8] = (second + 0.5) / self._capacity
        observation[-1] = self.waiting(board) / (self.waiting(board) + self._capacity)
        return observation.clip(0.0, 1.0)

    def quote(self, board: Board, action: Floats) -> Quote:
        """The quote that an action stands for."""
        size = min(len(board), self._capacity)
        action = action.clip(self.action_space.low, self.action_space.high)
        slots = action[:-_SWITCHES].reshape(_TERMS, self._capacity)[:, :size]
        personalize, custom, ranked = (action[-_SWITCHES:] > 0.0).tolist()
        offset, scale = self._dollars(board)
        terms = np.zeros((3, len(board)))
        terms[:, :size] = offset + scale * slots[:3]
        prices, marginal, premium = terms
        prices[(prices < 0.0) | (np.arange(len(board)) >= size)] = -np.inf
        pairs, taken = [], set[int]()
        for first in np.flatnonzero(slots[3] > 0.0).tolist():
            second = int(slots[3, first] * self._capacity)
            if second < size and second != first and not {first, second} & taken:
                pairs.append((first, second))
                taken |= {first, second}
        return Quote(prices, marginal if ranked else None, pairs, personalize, custom, premium)

    def action(self, board: Board, quote: Quote) -> Floats:
        """The action nearest to a quote."""
        size = min(len(board), self._capacity)
        action = np.zeros(_TERMS * self._capacity + _SWITCHES)
        slots = action[:-_SWITCHES].reshape(_TERMS, self._capacity)[:, :size]
        terms = np.zeros((3, len(board)))
        write_terms(quote, tuple(terms), len(board))
        check_terms(terms, board.time)
        terms[1:, terms[0] == -np.inf] = 0.0
        terms[0, terms[0] == 0.0] = 0.0 if self._money else 1e-3  # or rounding might hide it
        offset, scale = self._dollars(board)
        slots[:3] = (terms[:, :size] - offset) / scale
        pairs = board.pairs if quote.pairs is None else pair_rows(quote.pairs, len(board))
        first, second = self._reachable(pairs).T
        slots[3, first] = (second + 0.5) / self._capacity
        ranked = quote.marginal_costs is not None
        action[-_SWITCHES:] = np.where([quote.personalize, quote.custom, ranked], 1.0, -1.0)
        return action.clip(self.action_space.low, self.action_space.high)

    def _dollars(self, board: Board) -> tuple[Floats | float, Floats | float]:
        """The offset and scale from a slot's first three actions to dollars."""
        if self._money:
            return 0.0, 1.0
        fallback = np.maximum(board.fallback_cost[: self._capacity], 1e-9)
        return np.outer([_MIDDLE, _MIDDLE, 0.0], fallback), np.outer([_REACH, _REACH, 1], fallback)

    def _reachable(self, pairs: Ints) -> Ints:
        reachable: Ints = pairs[(pairs < self._capacity).all(axis=1)]
        return reachable


def _longest(market: DynamicMarket) -> float:
    return max(float(market.table["miles"].max()), 1.0)
