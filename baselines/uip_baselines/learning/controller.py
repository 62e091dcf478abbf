"""A policy whose memory is one of finitely many nodes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from uip_baselines.common.policy_arguments import checked_state
from uip_baselines.learning.policies import require_begun
from uip_gym.model.offer import Offer
from uip_gym.model.policy import either_form
from uip_gym.model.state import State
from uip_gym.support.arrays import Floats, Ints


class Controller:
    """Prices and moves between nodes, from tables whose row `t - 1` is for `t` periods left.

    Args:
        offer: the prior's guess.
        start: the node in which a season begins.
        prices: (T, nodes, K, N).
        moves: (T, nodes, K, N + 1) the next node after each option's sale, and last after none.
    """

    def __init__(self, offer: Offer, start: int, prices: Floats, moves: Ints) -> None:
        self._offer, self._start, self._prices, self._moves = offer, start, prices, moves
        self._node = self._later = np.zeros(0, dtype=np.int64)

    def begin_seasons(self, count: int, rng: np.random.Generator) -> None:
        self._node = np.full(count, self._start)

    @either_form
    def prices(self, state: State) -> Floats:
        self._later, _, types = checked_state(self._offer, state)
        require_begun(len(self._node), len(types))
        return self._prices[self._later, self._node, types]

    def observe(self, prices: Floats, customer_type: Ints, sold: Ints) -> None:
        rows = np.flatnonzero((prices < np.inf).any(axis=1))
        here = self._later[rows], self._node[rows], customer_type[rows], sold[rows]
        self._node[rows] = self._moves[here]


class Bracket(NamedTuple):
    """A policy, and above salvage its exact revenue and the upper end of the bracket."""

    policy: Controller
    lower: float
    upper: float
