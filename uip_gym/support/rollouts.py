"""Playing a model in its own environment, for wrappers that scoring cannot follow otherwise.

The wrappers may change rewards, so money is counted underneath them, in the simulator. While a
model plays, running statistics stand still and nothing is added to a training log.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np

from uip_gym.support.arrays import Bools, Floats
from uip_gym.support.checks import InputError
from uip_gym.support.outside_model import OutsideModel
from uip_gym.support.wrappers import Memory, branches, is_recorder

_MOST_STEPS = 10_000_000  # of one episode


def season_revenues(model: OutsideModel, env: Any, episodes: int, seed: int) -> Floats:
    """The money of each of `episodes` seasons. Each sub-environment plays an equal share.

    A quota keeps short seasons from weighing more. One environment meets the customers of
    `simulate(seed=seed)`.
    """
    with ExitStack() as changes:
        batches = [base.batch for base in _prepared(env, changes)]
        earned = np.zeros(sum(batch.size for batch in batches))
        shares = np.split(earned, np.cumsum([batch.size for batch in batches])[:-1])
        for batch, share in zip(batches, shares, strict=True):
            _after(changes, batch, "step", partial(_add_rewards, batch, share))
        quota = -(-episodes // len(earned))
        seasons: list[list[float]] = [[] for _ in earned]
        for ended in _play(model, env, seed, batches):
            for row in np.flatnonzero(ended):
                seasons[row].append(earned[row])
            earned[ended] = 0.0
            if min(map(len, seasons)) >= quota:
                break
    return np.array([each[:quota] for each in seasons]).T.ravel()[:episodes]


def _add_rewards(batch: Any, earned: Floats) -> None:
    earned += batch.rewards


def board_report(model: OutsideModel, env: Any, days: float | None, seed: int) -> Any:
    """The report of one run of a load board: that of the first sub-environment."""
    with ExitStack() as changes:
        base = _prepared(env, changes)[0]
        board = base.batch.episodes[0] if hasattr(base, "batch") else base
        runs: dict[str, Any] = {}  # a vector has begun the next run by the time that it returns
        _change(changes, board, "_days", days)
        _after(changes, board, "play", lambda: runs.update(last=board.run))
        next(ended for ended in _play(model, env, seed, []) if ended[0])
    return runs["last"].report()


def _prepared(env: Any, changes: ExitStack) -> list[Any]:
    """The innermost environments, once the wrappers have stopped learning and recording."""
    inside = branches(env)
    bases = [base for each in inside for base in _prepared(each, changes)]
    for switch in {"training", "_update_running_mean"} & vars(env).keys():
        if hasattr(env, "obs_rms") or hasattr(env, "ret_rms") or hasattr(env, "return_rms"):
            _change(changes, env, switch, False)
    if is_recorder(env):
        for method in ("reset", "step_wait" if hasattr(env, "step_wait") else "step"):
            _change(changes, env, method, getattr(inside[0], method))
    return bases or [env]


def _change(changes: ExitStack, owner: Any, name: str, value: Any) -> None:
    """Set an attribute until `changes` closes."""
    held = vars(owner)
    if name in held:
        changes.callback(held.update, {name: held[name]})
    else:
        changes.callback(held.pop, name)
    held[name] = value


def _after(changes: ExitStack, owner: Any, name: str, then: Callable[[], object]) -> None:
    """Call `then` after each call of a method, until `changes` closes."""
    method = getattr(owner, name)

    def watched(*arguments: Any, **keywords: Any) -> Any:
        result = method(*arguments, **keywords)
        then()
        return result

    _change(changes, owner, name, watched)


def _play(model: OutsideModel, env: Any, seed: int, batches: list[Any]) -> Iterator[Bools]:
    """Step for ever. After each step that ends episodes, yield the (B,) rows that it ended."""
    if isinstance(env, gym.Env):
        single = env
        env = gym.vector.SyncVectorEnv([lambda: _Borrowed(single)])
    is_gymnasiums = isinstance(env, gym.vector.VectorEnv)
    mode = getattr(env.metadata.get("autoreset_mode"), "name", "") if is_gymnasiums else ""
    if is_gymnasiums:
        seen = env.reset(seed=seed)[0]
    else:
        env.seed(seed)
        seen = env.reset()
    memory, starts = Memory(), np.ones(env.num_envs, dtype=np.bool_)
    ended, steps = ~starts, 0
    maskers = [batch for batch in batches if hasattr(batch, "action_masks")]
    while (steps := steps + 1) < _MOST_STEPS:
        masks = np.vstack([batch.action_masks() for batch in maskers]) if maskers else None
        outcome = env.step(np.asarray(model.predict(seen, starts, memory, masks)))
        before, seen = ended, outcome[0]
        ended = outcome[2] | outcome[3] if is_gymnasiums else outcome[2]
        starts = before if mode == "NEXT_STEP" else ended
        if ended.any():
            steps = 0
            yield ended
            if mode == "DISABLED":
                seen = env.reset(options={"reset_mask": ended})[0]
    raise InputError(f"no episode ended in {_MOST_STEPS:,} steps; have the wrappers end episodes")


class _Borrowed(gym.Wrapper[Any, Any, Any, Any]):
    """A user's environment inside a vector of ours, which neither closes it nor reads `info`."""

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        super().__init__(env)
        self.metadata = dict(env.metadata)

    def reset(self, **keywords: Any) -> Any:
        return self.env.reset(**keywords)[0], {}

    def step(self, action: Any) -> Any:
        return *self.env.step(action)[:4], {}

    def close(self) -> None:
        """The environment is still the user's."""
