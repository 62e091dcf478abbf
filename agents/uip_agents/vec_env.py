"""Stable-Baselines3's vector interface, over the environments' native core."""

from __future__ import annotations

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils import seeding
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from uip_gym.envs.actions import as_action
from uip_gym.envs.batch import Batch
from uip_gym.envs.bundle_pricing import BundlePricingBatch
from uip_gym.envs.bundling import BundlingBatch
from uip_gym.envs.pricing import PricingBatch
from uip_gym.envs.single import build_batch
from uip_gym.season.dynamics import REWARD
from uip_gym.support.arrays import Floats, Floats32
from uip_gym.support.checks import InputError, known_keywords, one_of

_RULES: dict[str, type[Batch]] = {
    "uip_gym/Pricing-v0": PricingBatch,
    "uip_gym/BundlePricing-v0": BundlePricingBatch,
    "uip_gym/Bundling-v0": BundlingBatch,
}


class BatchVecEnv(VecEnv):
    """A batch of episodes that restart as they end. Its `info` tells only of episodes' ends."""

    def __init__(self, batch: Batch) -> None:
        self.batch = batch
        self.render_mode = None
        super().__init__(batch.size, batch.observation_space, batch.action_space)
        self._action_shape = (batch.size, *(batch.action_space.shape or ()))
        self._actions = np.zeros(self._action_shape)
        self._revenue = np.zeros(batch.size)
        self._length = np.zeros(batch.size, dtype=np.int64)
        self._started = False

    def reset(self) -> Floats32:
        for options in self._options:
            known_keywords("set_options", options, ())
        for row, seed in enumerate(self._seeds):
            if seed is not None or not self._started:
                self.batch.seed(row, seeding.np_random(seed)[0])
        self._reset_seeds()
        self._started = True
        self._revenue[:], self._length[:] = 0.0, 0
        self.batch.restart(np.ones(self.num_envs, dtype=np.bool_))
        return self.batch.observe()

    def step_async(self, actions: Any) -> None:
        self._actions = as_action(actions, self._action_shape)

    def step_wait(self) -> VecEnvStepReturn:
        if not self._started:
            raise gym.error.ResetNeeded("call reset() before step()")
        batch = self.batch
        rewards = self._play(self._actions).astype(np.float32)
        self._revenue += batch.money[REWARD]
        self._length += 1
        dones, infos = ~batch.running, self._infos()
        if dones.any():
            for row, last, revenue, length in zip(
                np.flatnonzero(dones).tolist(),
                batch.observe()[dones],
                self._revenue[dones].tolist(),
                self._length[dones].tolist(),
                strict=True,
            ):
                episode = {"r": revenue, "l": length}
                infos[row] = {**infos[row], "terminal_observation": last, "episode": episode}
            self._revenue[dones], self._length[dones] = 0.0, 0
            batch.restart(dones)
        return batch.observe(), rewards, dones, infos

    def _play(self, actions: Floats) -> Floats:
        """Step the batch, and return the rewards."""
        self.batch.step(actions)
        rewards: Floats = self.batch.money[REWARD]
        return rewards

    def _infos(self) -> list[dict[str, Any]]:
        return [{}] * self.num_envs

    def close(self) -> None:
        """There is nothing to release."""

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        value = getattr(self if attr_name in vars(self) else self.batch, attr_name)
        return [value for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise InputError(
            f"cannot set {attr_name!r}: the sub-environments share one simulator; "
            "make a new NativeVecEnv, or use Stable-Baselines3's make_vec_env"
        )

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        if method_name != "action_masks" or not isinstance(self.batch, BundlingBatch):
            raise AttributeError(
                f"cannot call {method_name!r}: the sub-environments share one simulator, and only "
                "Bundling-v0 has a method, action_masks; use Stable-Baselines3's make_vec_env"
            )
        return list(self.batch.action_masks()[list(self._get_indices(indices))])

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        """Only `Monitor` counts as there, since episodes' ends carry its statistics."""
        return [wrapper_class.__name__ == "Monitor" for _ in self._get_indices(indices)]


class NativeVecEnv(BatchVecEnv):
    """A Stable-Baselines3 `VecEnv` that steps all its episodes in one call.

    For one seed it plays the very episodes of `make_vec_env`. A finished episode's `info` has
    `terminal_observation`, and `episode` with its revenue `r` and length `l`. It does not render.

    Args:
        env_id: "uip_gym/Pricing-v0", "uip_gym/BundlePricing-v0" or "uip_gym/Bundling-v0".
        num_envs: how many episodes run side by side.
        keywords: those of the environment, such as `market`.
    """

    def __init__(self, env_id: str, num_envs: int = 1, **keywords: Any) -> None:
        super().__init__(build_batch(_RULES[one_of("env_id", env_id, _RULES)], num_envs, keywords))

    def _infos(self) -> list[dict[str, Any]]:
        columns = (column.tolist() for column in self.batch.details().values())
        return [
            {"sold": sold, "price": price, "salvage": salvage, "TimeLimit.truncated": False}
            for sold, price, salvage in zip(*columns, strict=True)
        ]
