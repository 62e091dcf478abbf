"""The control with a row of features and an action for each load."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from gymnasium import spaces

from uip_gym.freight.arrivals import mean_lead
from uip_gym.freight.board import Board, Quote
from uip_gym.freight.dynamic import DynamicMarket
from uip_gym.freight.engine import serve
from uip_gym.freight.env.controls import Control
from uip_gym.freight.env.features import FEATURES, LARGEST, NAMES, LoadFeatures
from uip_gym.freight.records import Records, Run, Terms
from uip_gym.freight.simulator import Simulation
from uip_gym.support.arrays import Floats, Floats32, Ints
from uip_gym.support.compiled import kernel

# A load's three actions stand for `MIDDLE + REACH * action`, in utility: what a carrier at its
# pick-up would make of its marginal cost as pay, its markup, and its premium.
MIDDLE, REACH = np.array([-1.0, 2.0, 2.0]), np.array([6.0, 2.0, 2.0])
ACTIONS = len(MIDDLE)
STEPS_IN_A_LEAD = 32


class LoadsControl(Control):
    """Three terms for each of the `capacity` loads with the nearest deadlines.

    An action is for the loads that were last observed, and stays with them as their rows change.
    """

    def __init__(self, market: DynamicMarket, capacity: int, carriers_per_step: int | None) -> None:
        usual = max(round(market.carriers_per_day * mean_lead(market) / STEPS_IN_A_LEAD), 1)
        self.carriers_per_step, self._capacity = carriers_per_step or usual, capacity
        self._market, self._features = market, LoadFeatures(market)
        self.observation_space = spaces.Box(-LARGEST, LARGEST, (capacity * FEATURES,), np.float32)
        self.action_space = spaces.Box(-1.0, 1.0, (capacity * ACTIONS,), np.float32)

    def observation_names(self) -> tuple[str, ...]:
        return self._by_slot(NAMES)

    def write_observation(self, board: Board, observation: Floats32) -> None:
        if board.market is not self._market:  # a model that is tried on another board
            self._market, self._features = board.market, LoadFeatures(board.market)
        self._features.write(board, observation.reshape(-1, FEATURES))
        board.memory[__name__] = board.number[: self._capacity].copy()

    @staticmethod
    def observed(board: Board) -> Ints:
        """The numbers of the loads that were last observed, by slot."""
        numbers: Ints = board.memory[__name__]
        return numbers

    def quote(self, board: Board, action: Floats) -> Quote:
        return quote_of(board, slots_of(board.table, self.observed(board)), action)

    def play(self, run: Simulation, action: Floats, carriers: int) -> None:
        _play(run.arrays, run.visit, carriers, self.observed(run.board), action)
        run.move_on(carriers)


def quote_of(board: Board, slots: Ints, action: Floats) -> Quote:
    """The quote of a flat action, given each load's slot in it."""
    terms = terms_of(board.table, slots, action, board.market.carriers.price_sensitivity)
    return Quote(terms[0], terms[1], personalize=True, premium=terms[2])


@kernel
def slots_of(board: Records, observed: Ints) -> Ints:
    """Each load's place among those observed, or -1. Loads never change their order on a board."""
    slots = np.full(len(board), -1)
    newest, slot = (observed.max() if len(observed) else -1), 0
    for row in range(len(board)):
        if board[row]["number"] <= newest:
            while slot < len(observed) and observed[slot] != board[row]["number"]:
                slot += 1
            slots[row] = slot if slot < len(observed) else -1
    return slots


@kernel
def terms_of(board: Records, slots: Ints, action: Floats, sensitivity: float) -> Floats:
    """The (3, n) prices, marginal costs and premiums, in dollars. A load with no slot is hidden."""
    terms = np.zeros((ACTIONS, len(board)))
    for row in range(len(board)):
        load, slot = board[row], slots[row]
        if slot < 0:
            terms[0, row] = -math.inf
            continue
        for term in range(ACTIONS):
            within = min(max(action[slot * ACTIONS + term], -1.0), 1.0)
            terms[term, row] = (MIDDLE[term] + REACH[term] * within) / sensitivity
        cost, markup = terms[0, row] - load["quality"] / sensitivity, terms[1, row]
        price = min(max(cost - markup, load["reserve"]), load["fallback_cost"])
        terms[0, row], terms[1, row] = price, cost
    return terms


@kernel
def held_terms(run: Run, observed: Ints, action: Floats) -> tuple[Ints, Terms]:
    """The slots of the loads that are on a run's board now, and their terms."""
    board = run.board[: run.states[0]["size"]]
    slots = slots_of(board, observed)
    terms = terms_of(board, slots, action, run.states[0]["price_sensitivity"])
    return slots, Terms(terms[0], terms[1], terms[2], False, True, False)


@kernel
def _play(arrays: tuple[Any, ...], first: int, count: int, observed: Ints, action: Floats) -> None:
    for visit in range(first, first + count):
        serve(arrays, visit, held_terms(Run(*arrays), observed, action)[1][:])
