"""Environments that count their steps against one budget, and never meet the scored customers.

They are no Gymnasium wrappers, since `unwrapped` would then lead past the count and to the market.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any, NoReturn, Self

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv

from uip_gym.fronts.snapshots import Snapshot
from uip_gym.support.arrays import Bools
from uip_gym.support.checks import InputError, integer

FIRST_TRAINING_SEED = 2**62  # a score's seeds are small numbers
_MOST_IDLE_STEPS = 100_000  # of one environment. A rollout that is under way has far fewer left
_REPORTS = 100


class Meter:
    """The steps that all of a task's environments have taken, and their source of seeds."""

    def __init__(self, budget: int, seed: int, report: Callable[[float], None]) -> None:
        self.budget, self.used, self.scoring = budget, 0, False
        self._rng, self._report = np.random.default_rng(seed), report

    @property
    def left(self) -> float:
        return np.inf if self.scoring else self.budget - self.used

    def charge(self, steps: int) -> None:
        if not self.scoring:
            before, self.used = self.used, self.used + steps
            if before * _REPORTS // self.budget < self.used * _REPORTS // self.budget:
                self._report(self.used / self.budget)

    def training_seed(self, seed: int | None) -> int:
        """The seed that stands for an entrant's. For None, the next of a repeatable sequence."""
        if seed is not None and self.scoring:
            return seed
        rng = self._rng if seed is None else np.random.default_rng(integer("seed", seed))
        return int(rng.integers(FIRST_TRAINING_SEED, 2 * FIRST_TRAINING_SEED))

    @contextmanager
    def lifted(self) -> Iterator[None]:
        """Let scoring try out a model's wrappers, or play through them, at no cost to it."""
        self.scoring = True
        try:
            yield
        finally:
            self.scoring = False

    def __deepcopy__(self, memo: object) -> Self:
        """A copy of an environment draws on the same budget."""
        return self

    def __reduce__(self) -> NoReturn:
        raise InputError(
            "a task and its environments cannot be pickled, as another process could not count "
            "their steps; use task.make_vec(n), or a DummyVecEnv"
        )


class _Metered:
    """What the single and the vector environment share.

    Args:
        inner: the environment that does the work.
        meter: the task's.
        stand_in: if the market is hidden, it makes the like of `inner` from what the seller knows.
    """

    def __init__(self, inner: Any, meter: Meter, stand_in: Callable[[], Any] | None) -> None:
        self._inner, self._meter, self._make_stand_in = inner, meter, stand_in
        self.observation_space, self.action_space = inner.observation_space, inner.action_space
        self.metadata = {**inner.metadata, "render_modes": []}
        self._idle_steps = 0

    @property
    def observation_names(self) -> tuple[str, ...]:
        """A name for each entry of an observation."""
        return tuple(self._inner.observation_names)

    @property
    def batch(self) -> Any:
        """Where `ModelPolicy` and `Predictor` look up what observations and actions mean."""
        env = self._inner if self._meter.scoring else self._stand_in
        return getattr(env, "batch", env)

    @cached_property
    def _stand_in(self) -> Any:
        return self._make_stand_in() if self._make_stand_in else self._inner

    def get_state(self) -> Snapshot:
        """A copy of where the environment stands. The steps used are no part of it."""
        state: Snapshot = self._inner.get_state()
        return state

    def set_state(self, state: Snapshot, seed: int | None = None) -> None:
        """Go back to a state. Steps that are taken again count again."""
        self._inner.set_state(state, None if seed is None else self._meter.training_seed(seed))

    def _no_customer(self) -> Any:
        return np.zeros(self.observation_space.shape, self.observation_space.dtype)

    def _idle(self) -> None:
        self._idle_steps += 1
        if self._idle_steps > _MOST_IDLE_STEPS:
            raise InputError(
                f"the budget of {self._meter.budget:,} steps was spent {_MOST_IDLE_STEPS:,} steps "
                "ago; stop once task.used reaches task.budget"
            )


class MeteredEnv(_Metered, gym.Env[Any, Any]):
    """One episode at a time. The step that ends the budget is truncated.

    A learner such as PPO finishes its rollout, whatever number of steps it was asked for. So a step
    past the budget is no error. It has no customer, pays 0 and ends its episode, and its `info` has
    `over_budget`.
    """

    _opening_info: dict[str, Any] | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed)
        if seed is not None or self._opening_info is None:
            seed = self._meter.training_seed(seed)
        observation, info = self._inner.reset(seed=seed, options=options)
        self._opening_info = info = info | {"over_budget": not self._meter.left}
        return observation if self._meter.left else self._no_customer(), info.copy()

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        if not self._meter.left:
            self._idle()
            info = {key: type(value)() for key, value in (self._opening_info or {}).items()}
            sold = {"sold": -1} if "sold" in info else {}
            return self._no_customer(), 0.0, True, False, info | sold | {"over_budget": True}
        observation, reward, terminated, truncated, info = self._inner.step(action)
        self._meter.charge(1)
        truncated = truncated or not (terminated or self._meter.left)
        return observation, reward, terminated, truncated, info | {"over_budget": False}


class MeteredVectorEnv(_Metered, VectorEnv[Any, Any, Any]):
    """`MeteredEnv`, natively vectorised. A row that only restarts takes no step.

    If the budget ends within a step, the first rows get what is left of it.
    """

    def __init__(self, inner: Any, meter: Meter, stand_in: Callable[[], Any] | None) -> None:
        super().__init__(inner, meter, stand_in)
        self.num_envs = inner.num_envs
        self.single_observation_space = inner.single_observation_space
        self.single_action_space = inner.single_action_space
        self._seeded = np.zeros(self.num_envs, np.bool_)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Any, dict[str, Any]]:
        seeds = [
            None if each is None and seeded else self._meter.training_seed(each)
            for each, seeded in zip(self._inner._seeds(seed), self._seeded, strict=True)
        ]
        observations, info = self._inner.reset(seed=seeds, options=options)
        self._seeded |= np.array((options or {}).get("reset_mask", True))
        over = np.full(self.num_envs, not self._meter.left)
        observations[over] = 0
        return observations, _blanked(info, over)

    def step(self, actions: Any) -> tuple[Any, Any, Bools, Bools, dict[str, Any]]:
        batch, meter = self._inner.batch, self._meter
        if meter.left:
            running = batch.running.copy()
            over = running & (running.cumsum() > meter.left)
            seen, rewards, terminated, truncated, info = self._inner.step(actions)
            meter.charge(int((running & ~over).sum()))
            if meter.left:
                return seen, rewards, terminated, truncated, _blanked(info, over)
        else:
            self._idle()
            running = over = np.ones(self.num_envs, np.bool_)
            seen, rewards, terminated = self._no_customer(), np.zeros(self.num_envs), over
            info = batch.details()
            info |= {f"_{key}": over.copy() for key in info}
        if self.metadata["autoreset_mode"] is AutoresetMode.SAME_STEP:
            info, seen = _ending_all(info, seen, over), self._no_customer()
        seen[over], rewards[over], terminated = 0, 0.0, terminated | over
        return seen, rewards, terminated, running & ~terminated, _blanked(info, over)


def _blanked(info: dict[str, Any], over: Bools) -> dict[str, Any]:
    """`info` with nothing of what happened in the rows that are over the budget."""
    if over.any():
        for key, values in info.items():
            if not key.startswith(("_", "final_")):
                values[over] = -1 if key == "sold" else 0
    return info | {"over_budget": over.copy(), "_over_budget": np.ones_like(over)}


def _ending_all(info: dict[str, Any], seen: Any, over: Bools) -> dict[str, Any]:
    """The `info` of a same-step autoreset in every row, where some may have ended by themselves."""
    ended = info.get("_final_obs", np.zeros_like(over))
    last = np.full(len(over), None, dtype=object)
    for row in range(len(over)):
        last[row] = (info["final_obs"][row] if ended[row] else seen[row]) * (not over[row])
    details = {key: each for key, each in info.items() if "final_" not in key}
    earlier = info.get("final_info", details)
    final = {key: np.where(ended, earlier[key], each) for key, each in details.items()}
    ending = {"final_obs": last, "final_info": _blanked(final, over)}
    return details | ending | {f"_{key}": np.ones_like(over) for key in ending}
