"""Gymnasium's vector environment, over one batch."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from uip_gym.fronts.actions import as_action
from uip_gym.fronts.episodes import Episodes, check_reset_options
from uip_gym.fronts.screen import RENDER_METADATA, Screen
from uip_gym.fronts.snapshots import Rewindable
from uip_gym.fronts.specs import PortableSpec, restored
from uip_gym.support.arrays import Bools, Floats, Floats32
from uip_gym.support.checks import InputError, integer, one_of, show


def step_limit(max_episode_steps: int | None) -> int | None:
    """The checked limit on an episode's steps. As in `gym.make`, -1 is none."""
    if max_episode_steps is None or max_episode_steps == -1:
        return None
    return integer("max_episode_steps", max_episode_steps, at_least=1)


class NativeVectorEnv(PortableSpec, Rewindable, VectorEnv[Floats32, Any, Any]):
    """Many episodes in one call, with the very results of `SyncVectorEnv` for the same seed.

    It takes the single environment's keywords, `autoreset_mode` and `max_episode_steps`. A subclass
    names `VectorEnv` as a base again, since skrl looks no further than the direct bases.
    """

    metadata = {**RENDER_METADATA, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012
    rules: ClassVar[type[Episodes]]

    def __init__(
        self,
        num_envs: int = 1,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        self._screen = Screen(render_mode)
        self.render_mode = render_mode
        mode = restored(autoreset_mode)
        mode = mode.value if isinstance(mode, AutoresetMode) else mode
        modes = [each.value for each in AutoresetMode]
        self.autoreset_mode = AutoresetMode(one_of("autoreset_mode", mode, modes))
        self.metadata = {**RENDER_METADATA, "autoreset_mode": self.autoreset_mode}
        self._limit = step_limit(max_episode_steps)
        taken = "autoreset_mode", "max_episode_steps", "render_mode"
        self.batch = self.rules.build(num_envs, settings, *taken)
        self.batch.rendered = self._screen.rows(num_envs)
        self.num_envs = num_envs
        self.single_observation_space = self.batch.observation_space
        self.single_action_space = self.batch.action_space
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._seeded, self._begun = np.zeros(num_envs, np.bool_), np.zeros(num_envs, np.bool_)
        self._steps = np.zeros(num_envs, dtype=np.int64)  # counted only under a limit
        self._ready = False

    @property
    def observation_names(self) -> tuple[str, ...]:
        """A name for each entry of one sub-environment's observation."""
        return self.batch.observation_names

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Floats32, dict[str, Any]]:
        check_reset_options(options, "reset_mask")
        rows = np.array((options or {}).get("reset_mask", [True] * self.num_envs))
        if rows.shape != (self.num_envs,) or rows.dtype != np.bool_:
            raise InputError(f"reset_mask is {show(rows)}; give {self.num_envs} booleans")
        seeds = self._seeds(seed)
        for row in np.flatnonzero(rows).tolist():
            if seeds[row] is not None or not self._seeded[row]:
                self.batch.seed(row, seeding.np_random(seeds[row])[0], seeds[row])
        self._seeded |= rows
        self._begun |= rows
        self._ready = bool(self._begun.all())
        self._restart(rows)
        return self._observe(), _masked(self.batch.details(), rows)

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
        rewards, ended = batch.rewards.copy(), played & ~batch.running
        truncated = ended & batch.timed_out()
        terminated = ended ^ truncated
        if self._limit is not None:
            self._steps += played
            truncated |= played & (self._steps >= self._limit)
            batch.running[truncated] = False
            ended |= truncated
        ending = {}
        if mode is AutoresetMode.NEXT_STEP:
            self._restart(~played)
        elif mode is AutoresetMode.SAME_STEP and ended.any():
            ending = self._ending(ended)
            self._restart(ended)
        info = batch.details()
        info |= {f"_{key}": np.ones(self.num_envs, dtype=np.bool_) for key in info} | ending
        return self._observe(), rewards, terminated, truncated, info

    def _restart(self, rows: Bools) -> None:
        self.batch.restart(rows)
        if self._limit is not None:
            self._steps[rows] = 0

    def _ending(self, rows: Bools) -> dict[str, Any]:
        """The last observation and `info` of the episodes that end in these rows."""
        final = np.full(self.num_envs, None, dtype=object)
        for row, last in zip(np.flatnonzero(rows), self.batch.observe()[rows], strict=True):
            final[row] = last
        ending = {"final_obs": final, "final_info": _masked(self.batch.details(), rows)}
        return ending | {f"_{key}": rows.copy() for key in ending}

    def _observe(self) -> Floats32:
        if self.render_mode == "human":
            self.render()
        return self.batch.observe()

    def render(self) -> Any:
        """A frame for each sub-environment. In `human` mode the window shows the first."""
        rows, fps = range(self.batch.rendered or 1), self.metadata["render_fps"]
        frames = tuple(self.batch.frame(row, self._screen, fps) for row in rows)
        return None if frames[0] is None else frames

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Each sub-environment's attribute, or its method's result, as from `SyncVectorEnv`."""
        if name == "render":
            return self.render(*args, **kwargs) or (None,) * self.num_envs
        if name in ("spec", "metadata", "render_mode"):
            return (getattr(self, name),) * self.num_envs
        found = [self.batch.attribute(name, row) for row in range(self.num_envs)]
        return tuple(each(*args, **kwargs) if callable(each) else each for each in found)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """Each sub-environment's attribute, such as `offer` or `candidates`."""
        return self.call(name)

    def close_extras(self, **kwargs: Any) -> None:
        self._screen.close()

    def _setting(self) -> tuple[Any, ...]:
        return "vector", self._limit, *self.batch.setting()

    def _save(self) -> Any:
        return self.batch.save(), self._seeded.copy(), self._begun.copy(), self._steps.copy()

    def _restore(self, saved: Any) -> None:
        self.batch.restore(saved[0])
        self._seeded[:], self._begun[:], self._steps[:] = saved[1:]
        self._ready = bool(self._begun.all())

    def _redraw(self, generator: np.random.Generator) -> None:
        for row, seed in enumerate(generator.integers(2**63, size=self.num_envs).tolist()):
            self.batch.redraw(row, np.random.default_rng(seed))
        self._seeded[:] = True


def _masked(info: dict[str, Any], rows: Bools) -> dict[str, Any]:
    """The `info` of these rows alone: zeros elsewhere, and `_key` arrays that say which rows."""
    for values in info.values():
        values[~rows] = 0
    return info | {f"_{key}": rows.copy() for key in info}
