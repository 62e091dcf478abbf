"""Ways to control the board: what each observes, and the quote that an action means."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from uip_gym.freight.arrivals import MAX_BOARD
from uip_gym.freight.board import Board, Quote
from uip_gym.freight.curve import curve_of, prices_on_curve
from uip_gym.freight.dynamic import DynamicMarket
from uip_gym.freight.engine import serve
from uip_gym.freight.quotes import check_terms, pair_rows, write_terms
from uip_gym.freight.records import Records, Run, Terms
from uip_gym.freight.simulator import Simulation
from uip_gym.support.arrays import Floats, Floats32, Ints
from uip_gym.support.compiled import kernel, light_kernel
from uip_gym.trucking.trucks import ANY_TRAILER, trailers_of

_TERMS, _SWITCHES = 4, 3
_SLOT = (
    *("filled", "days_left", "miles", "fallback_cost", "origin_latitude", "origin_longitude"),
    *("destination_latitude", "destination_longitude", "follower"),
)
_FOLLOWER = _SLOT.index("follower")
_WITH_TRUCKS = ("window", "days_to_delivery", "trailer")
# A price, a marginal cost and a premium are `_MIDDLE + _REACH * action` times the fallback cost.
_MIDDLE, _REACH = np.array([0.45, 0.45, 0.0]), np.array([0.55, 0.55, 1.0])
_DAYS_LEFT = np.array([0.25, 1.0, 3.0])


class Control(ABC):
    """What stands between an agent's spaces and the board. Only `_capacity` loads are reached."""

    observation_space: spaces.Box
    action_space: spaces.Box
    carriers_per_step = 1
    _capacity = MAX_BOARD

    def waiting(self, board: Board) -> int:
        """The loads that no action reaches."""
        return max(len(board.table) - self._capacity, 0)

    def observe(self, board: Board) -> Floats32:
        """A new observation."""
        observation = np.zeros(self.observation_space.shape, dtype=np.float32)
        self.write_observation(board, observation)
        return observation

    @abstractmethod
    def observation_names(self) -> tuple[str, ...]:
        """A name for each entry of an observation."""

    def _by_slot(self, names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(f"{name}[{slot}]" for slot in range(self._capacity) for name in names)

    @abstractmethod
    def write_observation(self, board: Board, observation: Floats32) -> None:
        """Fill an observation that holds zeros."""

    @abstractmethod
    def quote(self, board: Board, action: Floats) -> Quote:
        """The quote that an action stands for."""

    @abstractmethod
    def play(self, run: Simulation, action: Floats, carriers: int) -> None:
        """Serve the next few carriers with the action's `quote`, in one call of a kernel."""


class _Steering(NamedTuple):
    """A compact action, as the kernels take it."""

    odds: Floats  # these three are the price curve, as `curve_of` gives it
    pace: float
    sensitivity: float
    shift: float  # dollars added to each price
    premium: float
    personalize: bool
    capacity: int


class CompactControl(Control):
    """Four numbers steer the closed-form price curve, whatever the size of the board."""

    def __init__(self, carriers_per_step: int, capacity: int) -> None:
        self.carriers_per_step, self._capacity = carriers_per_step, capacity
        self.observation_space = spaces.Box(0.0, 1.0, (6,), dtype=np.float32)
        self.action_space = spaces.Box(-1.0, 1.0, (4,), dtype=np.float32)

    def observation_names(self) -> tuple[str, ...]:
        due = ("due_in_6_hours", "due_in_1_day", "due_in_3_days", "due_later")
        return *due, "imbalance", "mean_miles"

    def write_observation(self, board: Board, observation: Floats32) -> None:
        market, loads = board.market, board.table[: self._capacity]
        if len(loads):
            days_left = loads["deadline"] - board.time
            counts = np.bincount(np.searchsorted(_DAYS_LEFT, days_left), minlength=4)
            observation[:4] = counts / (counts + market.loads_per_day)
            origins = np.bincount(loads["origin_region"], minlength=len(market.regions))
            observation[4] = np.abs(origins / len(loads) - market.regions.shares).sum() / 2
            observation[5] = loads["miles"].mean() / _longest(market)
        observation.clip(0.0, 1.0, out=observation)

    def quote(self, board: Board, action: Floats) -> Quote:
        steering = self._steering(board, action)
        prices = _steered_prices(board.table, board.time, steering)
        return Quote(prices, personalize=steering.personalize, premium=steering.premium)

    def play(self, run: Simulation, action: Floats, carriers: int) -> None:
        _play_steered(run.arrays, run.visit, carriers, self._steering(run.board, action))
        run.move_on(carriers)

    def _steering(self, board: Board, action: Floats) -> _Steering:
        patience, shift, bundle, premium = action.clip(-1.0, 1.0).tolist()
        curve = curve_of(board, 100.0**patience)
        unit = 1.0 / board.market.carriers.price_sensitivity
        return _Steering(*curve, shift * unit, 2.0 * premium * unit, bundle > 0.0, self._capacity)


class FullControl(Control):
    """Every term of a quote, for the `capacity` loads with the nearest deadlines."""

    def __init__(self, market: DynamicMarket, capacity: int, money: bool) -> None:
        self._capacity, self._money = capacity, money
        stops = np.vstack([market.loads.origin, market.loads.destination])
        self._corner, self._extent = stops.min(axis=0), np.maximum(np.ptp(stops, axis=0), 1e-9)
        self._dearest = max(float(market.table["fallback_cost"].max()), 1.0)
        self._slot = _SLOT + _WITH_TRUCKS if market.trucks else _SLOT
        self.observation_space = spaces.Box(
            0.0, 1.0, (len(self._slot) * capacity + 1,), dtype=np.float32
        )
        dtype: Any = np.float64 if money else np.float32
        ends = np.ones(_TERMS * capacity + _SWITCHES, dtype=dtype)
        if money:
            ends[: 3 * capacity] = self._dearest
        self.action_space = spaces.Box(-ends, ends, dtype=dtype)

    def observation_names(self) -> tuple[str, ...]:
        return *self._by_slot(self._slot), "waiting"

    def write_observation(self, board: Board, observation: Floats32) -> None:
        fixed = board.memory.get(self)
        if fixed is None:
            fixed = board.memory[self] = self._fixed_features(board.market)
        _observe_slots(board.table, board.time, fixed, observation)

    def _fixed_features(self, market: DynamicMarket) -> Floats:
        """The entries of a slot from 2 on, for each of the market's loads. The follower is 0."""
        ends = (market.loads.origin, market.loads.destination)
        places = [(end - self._corner) / self._extent for end in ends]
        miles, fallback = market.table["miles"], market.table["fallback_cost"]
        columns = [miles / _longest(market), fallback / self._dearest, *places, 0 * miles]
        if len(self._slot) > len(_SLOT):
            table, trailers = market.table, len(trailers_of(market.loads)[0])
            busy = np.fmax(miles / market._rule.miles_per_day - table["window"], table["delivery"])
            rank = np.log2(table["equipment"] & -table["equipment"]) + 1
            columns += [days / (days + 1) for days in (table["window"], busy.clip(0.0))]
            columns.append(np.where(table["equipment"] == ANY_TRAILER, 0, rank / max(trailers, 1)))
        return np.column_stack(columns).clip(0.0, 1.0)

    def quote(self, board: Board, action: Floats) -> Quote:
        terms = _slot_terms(board.table, action, self._dearest if self._money else 0.0)
        pairs = _slot_pairs(action, len(board.table))
        personalize, custom, ranked = action[-_SWITCHES:].tolist()
        marginal = terms[1] if ranked > 0.0 else None
        return Quote(terms[0], marginal, pairs, personalize > 0.0, custom > 0.0, terms[2])

    def play(self, run: Simulation, action: Floats, carriers: int) -> None:
        if carriers:
            _play_slots(run.arrays, run.visit, action, self._dearest if self._money else 0.0)
            run.move_on(1)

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
        slots[:3] = terms[:, :size]
        if not self._money:
            fallback = np.maximum(board.fallback_cost[:size], 1e-9)
            slots[:3] = (slots[:3] - np.outer(_MIDDLE, fallback)) / np.outer(_REACH, fallback)
        pairs = board.pairs if quote.pairs is None else pair_rows(quote.pairs, len(board))
        first, second = pairs[(pairs < self._capacity).all(axis=1)].T
        slots[3, first] = (second + 0.5) / self._capacity
        ranked = quote.marginal_costs is not None
        action[-_SWITCHES:] = np.where([quote.personalize, quote.custom, ranked], 1.0, -1.0)
        return action.clip(self.action_space.low, self.action_space.high)


@kernel
def _steered_prices(board: Records, time: float, steering: _Steering) -> Floats:
    curve = prices_on_curve(board, time, steering.odds, steering.pace, steering.sensitivity)
    for row in range(len(board)):
        price = max(curve[row] + steering.shift, board[row]["reserve"])
        curve[row] = price if row < steering.capacity else -math.inf
    return curve


@kernel
def _play_steered(arrays: tuple[Any, ...], first: int, count: int, steering: _Steering) -> None:
    run = Run(*arrays)
    for visit in range(first, first + count):
        size = run.states[0]["size"]
        prices = _steered_prices(run.board[:size], run.times[visit], steering)
        costs, premiums = np.empty(size), np.full(size, steering.premium)
        serve(arrays, visit, Terms(prices, costs, premiums, True, steering.personalize, False)[:])


@light_kernel
def _play_slots(arrays: tuple[Any, ...], visit: int, action: Floats, most_dollars: float) -> None:
    run = Run(*arrays)
    board = run.board[: run.states[0]["size"]]
    terms = _slot_terms(board, action, most_dollars)
    for load in board:
        load["follower"] = -1
    for pair in _slot_pairs(action, len(board)):
        board[pair[0]]["follower"] = board[pair[1]]["number"]
    personalize, custom, implied = action[-3] > 0.0, action[-2] > 0.0, action[-1] <= 0.0
    serve(arrays, visit, Terms(terms[0], terms[1], terms[2], implied, personalize, custom)[:])


@light_kernel
def _observe_slots(board: Records, time: float, fixed: Floats, observation: Floats32) -> None:
    width = 2 + fixed.shape[1]
    capacity = len(observation) // width
    size, waiting = min(len(board), capacity), max(len(board) - capacity, 0)
    numbers = np.empty(size, dtype=np.int64)
    for row in range(size):
        numbers[row] = board[row]["number"]
    for row in range(size):
        load, start = board[row], row * width
        days_left = load["deadline"] - time
        observation[start], observation[start + 1] = 1.0, days_left / (days_left + 1.0)
        for column in range(fixed.shape[1]):
            observation[start + 2 + column] = fixed[load["source"], column]
        for other in range(size if load["follower"] >= 0 else 0):
            if numbers[other] == load["follower"]:
                observation[start + _FOLLOWER] = (other + 0.5) / capacity
                break
    observation[-1] = waiting / (waiting + capacity)


@kernel
def _slot_terms(board: Records, action: Floats, most_dollars: float) -> Floats:
    """The (3, n) prices, marginal costs and premiums. With `most_dollars`, actions are dollars."""
    capacity = len(action) // _TERMS
    terms = np.zeros((3, len(board)))
    for row in range(len(board)):
        fallback = max(board[row]["fallback_cost"], 1e-9)
        for term in range(3 if row < capacity else 0):
            given = action[term * capacity + row]
            if most_dollars:
                terms[term, row] = min(max(given, -most_dollars), most_dollars)
            else:
                within = min(max(given, -1.0), 1.0)
                terms[term, row] = _MIDDLE[term] * fallback + _REACH[term] * fallback * within
        if row >= capacity or terms[0, row] < 0.0:
            terms[0, row] = -math.inf
    return terms


@kernel
def _slot_pairs(action: Floats, loads: int) -> Ints:
    """The (m, 2) bundles that the followers name, in slot order, with no load taken twice."""
    capacity = len(action) // _TERMS
    size = min(loads, capacity)
    pairs, taken, count = np.empty((size, 2), dtype=np.int64), np.zeros(size, dtype=np.bool_), 0
    for first in range(size):
        follower = min(action[3 * capacity + first], 1.0)
        second = int(follower * capacity) if follower > 0.0 else size
        if second < size and second != first and not (taken[first] or taken[second]):
            pairs[count, 0], pairs[count, 1] = first, second
            taken[first] = taken[second] = True
            count += 1
    return pairs[:count]


def _longest(market: DynamicMarket) -> float:
    return max(float(market.table["miles"].max()), 1.0)
