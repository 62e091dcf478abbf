"""The task of setting every load's terms on a live board, as in `FreightLoads-v0`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from stable_baselines3.common.vec_env import VecEnv

from uip_agents.algorithms import Network
from uip_agents.networks.per_load import Actor, LoadPolicy
from uip_agents.settings import Settings
from uip_agents.tasks.freight import board_from_data, board_to_data, require_board
from uip_agents.tasks.load_credit import CreditedBoards
from uip_agents.tasks.task import Restore, Task
from uip_gym.freight import Board, DynamicMarket, Quote
from uip_gym.freight.arrivals import MAX_DAYS, draw_arrivals, fullest_board, mean_lead
from uip_gym.freight.env import FreightEnv
from uip_gym.freight.env.features import FEATURES, LoadFeatures
from uip_gym.freight.env.per_load import STEPS_IN_A_LEAD, quote_of, slots_of
from uip_gym.freight.env.vector import FreightBatch
from uip_gym.model.choice import ChoiceModel
from uip_gym.model.offer import Offer

_EPISODE_LEADS = 30  # mean lead times
_SPARSE = 20  # carriers near a typical load, in a mean lead time


class FreightLoads(Task):
    """Each load's marginal cost, markup and premium. The agent can then run any board."""

    name = "freight-loads"

    def __init__(self, market: DynamicMarket) -> None:
        self.market = market

    def case(self) -> str | None:
        """Where carriers are few, the right pay lies far above the untrained network's."""
        return "sparse" if np.median(LoadFeatures(self.market).carriers_near) < _SPARSE else None

    def training_env(self, count: int, settings: Settings, informed: bool) -> VecEnv:
        days = (
            None if self.market.replay else min(_EPISODE_LEADS * mean_lead(self.market), MAX_DAYS)
        )
        capacity = max(fullest_board(draw_arrivals(self.market, days, 0)[0]), 1)
        batch = FreightBatch(count, self.market, control="loads", days=days, capacity=capacity)
        return CreditedBoards(batch, informed)

    def network(self, algo: str, settings: Settings) -> Network:
        return LoadPolicy, {"net_arch": settings["net_arch"]}

    def solution(self, restore: Restore) -> tuple[None, LearnedTerms]:
        network: Any = restore(FreightEnv(self.market, control="loads", capacity=1))
        return None, LearnedTerms(Actor(network))

    def moved_to(self, market: Any, offer: Callable[[], Offer]) -> Self:
        require_board(market)
        return self

    def to_data(self) -> dict[str, Any]:
        return board_to_data(self.market)

    @classmethod
    def from_data(cls, data: dict[str, Any], choice: ChoiceModel | None) -> Self:
        return cls(board_from_data(data))


class LearnedTerms:
    """The trained network as a freight policy, for a board of any size.

    As in training, loads keep their actions for a step. A newly posted load ends the step early, so
    that no load waits unseen.
    """

    def __init__(self, actor: Actor) -> None:
        self._actor = actor

    def quote(self, board: Board) -> Quote:
        """The terms for the next carrier."""
        if self not in board.memory:
            board.memory[self] = _Held(board.market)
        held = board.memory[self]
        slots = slots_of(board.table, held.numbers)
        if not 0.0 <= board.time - held.since < held.days or (slots < 0).any():
            rows = np.empty((len(board), FEATURES), dtype=np.float32)
            held.features.write(board, rows)
            held.since, held.numbers = board.time, board.number.copy()
            held.action, slots = self._actor(rows).ravel(), np.arange(len(board))
        return quote_of(board, slots, held.action)


class _Held:
    """One run's latest action, the loads that it was for, and when it was taken."""

    def __init__(self, market: DynamicMarket) -> None:
        self.features, self.days = LoadFeatures(market), mean_lead(market) / STEPS_IN_A_LEAD
        self.since, self.numbers, self.action = -np.inf, np.zeros(0, np.int64), np.zeros(0)
