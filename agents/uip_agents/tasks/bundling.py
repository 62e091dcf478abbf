"""The task of choosing bundles that `best_policy` then prices."""

from __future__ import annotations

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv

from uip_agents.settings import Settings
from uip_agents.tasks.task import MarketTask, Restore
from uip_agents.vec_env import BatchVecEnv
from uip_baselines.exact.policy_value import policy_value, policy_value_fits
from uip_baselines.forward.approximation import dfa
from uip_baselines.lagrangian.policy import best_policy
from uip_gym.envs.bundling import BundlingBatch, BundlingEnv
from uip_gym.model.offer import Offer
from uip_gym.model.policy import Policy
from uip_gym.season.dynamics import REWARD
from uip_gym.support.arrays import Floats

_EXACT_ROWS = 100_000


class _PartitionEnv(BatchVecEnv):
    """Pays a season's revenue, or if informed its expectation, as a gain over no bundles."""

    batch: BundlingBatch

    def __init__(self, batch: BundlingBatch, informed: bool) -> None:
        super().__init__(batch)
        self._informed = informed
        self._menu, self._values = batch.source.first, dict[bytes, float]()
        unbundled = self._menu.offer(batch.on_sale(0))
        self._exact = informed and policy_value_fits(unbundled, _EXACT_ROWS)
        self._base = self._value(unbundled)
        self._unit = -1.0 / unbundled.price_sensitivity

    def _value(self, offer: Offer) -> float:
        return policy_value(offer, best_policy(offer)) if self._exact else dfa(offer).value

    def _play(self, actions: Floats) -> Floats:
        batch = self.batch
        batch.step(actions)
        revenue = batch.money[REWARD].copy()
        for row in np.flatnonzero(~batch.running).tolist() if self._informed else ():
            key = batch.partitions[row].tobytes()
            if key not in self._values:
                self._values[key] = self._value(self._menu.offer(batch.partitions[row]))
            revenue[row] = self._values[key]
        return np.where(batch.running, 0.0, (revenue - self._base) / self._unit)


class Bundling(MarketTask):
    """A partition of one market, in `Bundling-v0`."""

    name = "bundling"

    def training_env(self, count: int, settings: Settings, informed: bool) -> VecEnv:
        return _PartitionEnv(BundlingBatch(count, self.market, pricer=best_policy), informed)

    def solution(self, restore: Restore) -> tuple[Offer, Policy]:
        env = BundlingEnv(self.market)
        network: Any = restore(env)
        (observation, _), done = env.reset(seed=0), False
        while not done:
            masks = env.action_masks()
            action, _ = network.predict(observation, deterministic=True, action_masks=masks)
            observation, _, done, _, _ = env.step(action)
        return env.offer, best_policy(env.offer)
