"""Gymnasium's vector environment, over one batch."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from uip_gym.envs.actions import as_action
from uip_gym.envs.batch import Batch
from uip_gym.envs.screen import RENDER_METADATA, Screen
from uip_gym.envs.single import build_batch, render_batch
from uip_gym.season.dynamics import REWARD
from uip_gym.support.arrays import Bools, Floats, Floats32
from uip_gym.support.checks import InputError, known_keywords, one_of, show


class NativeVectorEnv(VectorEnv[Floats32, Any, Any]):
    """Many episodes in one call, with the very results of `SyncVectorEnv` for the same seed.

    It takes the single environment's keywords, and `autoreset_mode`. `render()` shows the first
    sub-environment.
    """

    metadata = {**RENDER_METADATA, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012
    rules: ClassVar[type[Batch]]

    def __init__(
        self,
        num_envs: int = 1,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        self._screen = Screen(render_mode)
        self.render_mode = render_mode
        mode = autoreset_mode.value if isinstance(autoreset_mode, AutoresetMode) else autoreset_mode
        modes = [each.value for each in AutoresetMode]
        self.autoreset_mode = AutoresetMode(one_of("autoreset_mode", mode, modes))
        self.metadata = {**RENDER_METADATA, "autoreset_mode": self.autoreset_mode}
        self.batch = build_batch(self.rules, num_envs, settings, "autoreset_mode", "render_mode")
        self.batch.keeps_story = render_mode is not None
        self.num_envs = num_envs
        self.single_observation_space = self.batch.observation_space
        self.single_action_space = self.batch.action_space
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._seeded = np.zeros(num_envs, dtype=np.bool_)
        self._ready = False

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Floats32, dict[str, Any]]:
        known_keywords("reset(options=...)", options or {}, ["reset_mask"])
        rows = np.array((options or {}).get("reset_mask", [True] * self.num_envs))
        if rows.shape != (self.num_envs,) or rows.dtype != np.bool_:
            raise InputError(f"reset_mask is {show(rows)}; give {self.num_envs} booleans")
        seeds = self._seeds(seed)
        for row in np.flatnonzero(rows).tolist():
            if seeds[row] is not None or not self._seeded[row]:
                self.batch.seed(row, seeding.np_random(seeds[row])[0])
        self._seeded |= rows
        self._ready = bool(self._seeded.all())
        self.batch.restart(rows)
        return self._observe(), {}

    def _seeds(self, seed: int | Sequence[int | None] | None) -> Sequence[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
            return range(int(seed), int(seed) + self.num_envs)
        if len(seed) != self.num_envs:
            raise InputError(f"seed is {show(seed)}; give one number, or {self.num_envs} of them")
        return seed

    def step(self, actions: Any) -> tuple[Floats32, Floats, Bools, Bools, dict[str, Any]]:
        batch, mode = self.batch, self.autoreset_mode
        played = batch.running.copy()
        if not self._ready or (mode is AutoresetMode.DISABLED and not played.all()):
            raise gym.error.ResetNeeded("reset() the environments that are not running")
        batch.step(as_action(actions, self.action_space.shape or ()))
        rewards, terminated = batch.money[REWARD].copy(), played & ~batch.running
        details = batch.details()
        if mode is AutoresetMode.SAME_STEP:
            info = _masked(details, ~terminated)
            if terminated.any():
                final = np.full(self.num_envs, None, dtype=object)
                for row, last in zip(
                    np.flatnonzero(terminated), batch.observe()[terminated], strict=True
                ):
                    final[row] = last
                ending = {"final_obs": final, "final_info": _masked(batch.details(), terminated)}
                info |= _masked(ending, terminated)
                batch.restart(terminated)
        else:
            info = _masked(details, played)
            batch.restart(~played)
        return self._observe(), rewards, terminated, np.zeros_like(terminated), info

    def _observe(self) -> Floats32:
        if self.render_mode == "human":
            self.render()
        return self.batch.observe()

    def render(self) -> Any:
        frame = render_batch(self.batch, self._screen)
        return None if frame is None else (frame,)

    def close_extras(self, **kwargs: Any) -> None:
        self._screen.close()


def _masked(info: dict[str, Any], rows: Bools) -> dict[str, Any]:
    """Add Gymnasium's `_key` arrays, which say which sub-environments have each key."""
    return info | {f"_{key}": rows.copy() for key in info}
