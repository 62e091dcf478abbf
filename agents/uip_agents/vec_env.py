"""Stable-Baselines3's vector interface, over the environments' native core."""

from __future__ import annotations

import dataclasses
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec, load_env_creator
from gymnasium.utils import seeding
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from uip_gym.fronts.actions import as_action
from uip_gym.fronts.episodes import Episodes, check_reset_options
from uip_gym.fronts.screen import RENDER_METADATA, Screen
from uip_gym.fronts.specs import PortableSpec
from uip_gym.fronts.vector import step_limit
from uip_gym.support.arrays import Bools, Floats, Floats32
from uip_gym.support.checks import InputError, one_of


class BatchVecEnv(VecEnv):
    """A batch of episodes that restart as they end. Its `info` tells only of episodes' ends."""

    def __init__(self, batch: Episodes, render_mode: str | None = None) -> None:
        self.batch = batch
        self.render_mode = render_mode
        super().__init__(batch.size, batch.observation_space, batch.action_space)
        self._action_shape = (batch.size, *(batch.action_space.shape or ()))
        self._actions = np.zeros(self._action_shape)
        self._revenue = np.zeros(batch.size)
        self._length = np.zeros(batch.size, dtype=np.int64)
        self._started = False

    def set_options(self, options: list[dict[str, Any]] | dict[str, Any] | None = None) -> None:
        for each in options if isinstance(options, list) else [options]:
            check_reset_options(each)

    def reset(self) -> Floats32:
        for row, seed in enumerate(self._seeds):
            if seed is not None or not self._started:
                self.batch.seed(row, seeding.np_random(seed)[0], seed)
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
        self._revenue += batch.rewards
        self._length += 1
        truncated = self._truncate()
        dones, infos = ~batch.running, self._infos()
        if dones.any():
            for row, last, revenue, length in zip(
                np.flatnonzero(dones).tolist(),
                batch.observe()[dones],
                self._revenue[dones].tolist(),
                self._length[dones].tolist(),
                strict=True,
            ):
                infos[row] = infos[row] | {
                    "terminal_observation": last,
                    "episode": {"r": revenue, "l": length},
                    "TimeLimit.truncated": bool(truncated[row]),
                }
            self._revenue[dones], self._length[dones] = 0.0, 0
            batch.restart(dones)
        return batch.observe(), rewards, dones, infos

    def _play(self, actions: Floats) -> Floats:
        """Step the batch, and return the rewards."""
        self.batch.step(actions)
        return self.batch.rewards

    def _truncate(self) -> Bools:
        """End the episodes that are out of steps, and say which ended rows did not terminate."""
        return self.batch.timed_out()

    def _infos(self) -> list[dict[str, Any]]:
        return [{}] * self.num_envs

    def close(self) -> None:
        """There is nothing to release."""

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        rows = self._get_indices(indices)
        if attr_name in vars(self) or attr_name == "spec":
            return [getattr(self, attr_name) for _ in rows]
        return [self.batch.attribute(attr_name, row) for row in rows]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise InputError(
            f"cannot set {attr_name!r}: the sub-environments share one simulator; "
            "make a new NativeVecEnv, or use Stable-Baselines3's make_vec_env"
        )

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        if method_name != "action_masks" or not hasattr(self.batch, method_name):
            raise AttributeError(
                f"cannot call {method_name!r}: the sub-environments share one simulator, and only "
                "action_masks is offered, where there is one; use Stable-Baselines3's make_vec_env"
            )
        masks = getattr(self.batch, method_name)(*args, **kwargs)
        return list(masks[list(self._get_indices(indices))])

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        """Only `Monitor` counts as there, since episodes' ends carry its statistics."""
        return [wrapper_class.__name__ == "Monitor" for _ in self._get_indices(indices)]


class NativeVecEnv(PortableSpec, BatchVecEnv):
    """A Stable-Baselines3 `VecEnv` that steps all its episodes in one call.

    For one seed it plays the very episodes of `make_vec_env`. A finished episode's `info` has
    `terminal_observation`, and `episode` with its total reward `r` and length `l`.

    Args:
        env_id: any id that has a native vector environment, with or without `uip_gym:` before it.
        num_envs: how many episodes run side by side.
        keywords: those of `gym.make`, such as `market`, `render_mode` and `max_episode_steps`.

    Attributes:
        spec: as from `gym.make`.
    """

    def __init__(self, env_id: str, num_envs: int = 1, **keywords: Any) -> None:
        spec = _native_spec(env_id)
        settings = spec.kwargs | keywords
        self._limit = step_limit(settings.pop("max_episode_steps", spec.max_episode_steps))
        self.spec = dataclasses.replace(spec, kwargs=dict(settings), max_episode_steps=self._limit)
        render_mode = settings.pop("render_mode", None)
        self._screen = Screen(render_mode)
        front: Any = load_env_creator(str(spec.vector_entry_point))
        batch = front.rules.build(num_envs, settings, "max_episode_steps", "render_mode")
        batch.rendered = self._screen.rows(num_envs)
        super().__init__(batch, render_mode)
        self.metadata = dict(RENDER_METADATA)

    @property
    def offer(self) -> Any:
        """What the first sub-environment sells. `get_attr("offer")` gives each one's."""
        return self.batch.attribute("offer", 0)

    @property
    def candidates(self) -> Any:
        """The options that the first sub-environment's actions and `info["sold"]` refer to."""
        return self.batch.attribute("candidates", 0)

    def reset(self) -> Floats32:
        observations = super().reset()
        self.reset_infos = self._rows(self.batch.details())
        return observations

    def get_images(self) -> list[Any]:
        fps: Any = self.metadata["render_fps"]
        return [self.batch.frame(row, self._screen, fps) for row in range(self.batch.rendered)]

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        if method_name != "render":
            return super().env_method(method_name, *args, indices=indices, **kwargs)
        frames = dict(enumerate(self.get_images()))
        return [frames.get(row) for row in self._get_indices(indices)]

    def close(self) -> None:
        self._screen.close()

    def _truncate(self) -> Bools:
        if self._limit is None:
            return super()._truncate()
        cut = self.batch.running & (self._length >= self._limit)
        self.batch.running[cut] = False
        return cut | super()._truncate()

    def _infos(self) -> list[dict[str, Any]]:
        return self._rows(
            self.batch.details() | {"TimeLimit.truncated": np.zeros(self.num_envs, bool)}
        )

    @staticmethod
    def _rows(columns: dict[str, Any]) -> list[dict[str, Any]]:
        rows = zip(*(column.tolist() for column in columns.values()), strict=True)
        return [dict(zip(columns, row, strict=True)) for row in rows]


def _native_spec(env_id: str) -> EnvSpec:
    native = {
        name: spec
        for name, spec in gym.registry.items()
        if spec.namespace == "uip_gym" and spec.vector_entry_point
    }
    name = env_id.removeprefix("uip_gym:") if isinstance(env_id, str) else env_id
    return native[one_of("env_id", name, native)]
