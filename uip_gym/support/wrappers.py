"""What an environment's wrappers do to observations and actions, redone outside the environment.

Scoring asks a model about many states at once, with no environment running. So each wrapper is
turned into functions on a batch of rows, and one that cannot be is refused. That is certain only
for the libraries' own wrappers, which are known by name as Stable-Baselines3 need not be installed.
A short trial cannot prove any other harmless, so `evaluate` plays those, with `rollouts.py`.
"""

from __future__ import annotations

import copy
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import VectorWrapper
from gymnasium.vector.utils import batch_space, concatenate, create_empty_array, iterate

from uip_gym.support.checks import InputError

Memory = dict[Any, Any]  # what the wrappers and the model keep of a batch of episodes

_TRIAL_STEPS = 24
_LIBRARIES = ("gymnasium.", "stable_baselines3.", "sb3_contrib.")
_RECORDERS = {"Monitor", "VecMonitor", "RecordVideo", "VecVideoRecorder", "HumanRendering"}
_LEAVE_ALONE = {  # neither observations, actions nor the episode's end change in these
    *("OrderEnforcing", "PassiveEnvChecker", "Autoreset", "DictInfoToList", "VecCheckNan"),
    *("RewardWrapper", "VectorRewardWrapper", "NormalizeReward", "ActionMasker"),
    *("RecordEpisodeStatistics", "RenderCollection", *_RECORDERS),
}
_FOLLOWED = {  # what these do depends on nothing but what scoring gives them
    *("VecNormalize", "NormalizeObservation", "VecFrameStack", "FrameStackObservation"),
    *("RescaleAction", "ClipAction", "RescaleObservation", "FlattenObservation"),
    *("DtypeObservation", "ReshapeObservation", "FilterObservation"),
}


class Layer(NamedTuple):
    """One wrapper that changes something, as functions on a batch of rows."""

    wrapper: Any
    observation: Callable[[Any, Memory], Any] | None = None
    action: Callable[[Any], Any] | None = None

    @property
    def name(self) -> str:
        return type(self.wrapper).__name__


def peel(env: Any) -> tuple[Any, list[Any]]:
    """The innermost environment, and its wrappers from the inside out. Of a list, the first."""
    wrappers: list[Any] = []
    while inside := branches(env):
        if inside is not vars(env).get("envs"):
            wrappers.insert(0, env)
        env = inside[0]
    return env, wrappers


def branches(env: Any) -> list[Any]:
    """The environments directly inside a wrapper, or inside a vector in this process."""
    held = getattr(env, "__dict__", {})
    if isinstance(env, gym.Wrapper | VectorWrapper) or "venv" in held:
        return [held.get("venv") or env.env]
    return held.get("envs") or []


def unknown_parts(env: Any) -> list[str]:
    """The names of what may change an environment's episodes in ways that scoring cannot follow."""
    inside = branches(env)
    names = [name for each in inside for name in unknown_parts(each)]
    if getattr(env, "__dict__", {}).get("_limit") is not None:  # a native vector's own TimeLimit
        names.append("max_episode_steps")
    if not inside or inside is vars(env).get("envs"):
        known = _is_stock(env, "uip_")
    else:
        known = _is(env, *_LEAVE_ALONE, *_FOLLOWED) and _is_stock(env)
    return list(dict.fromkeys(names if known else [*names, type(env).__name__]))


def is_recorder(wrapper: Any) -> bool:
    """Whether all that a wrapper does is to write episodes to a log, a file or a window."""
    return _is(wrapper, *_RECORDERS) and _is_stock(wrapper)


def spaces_of(env: Any) -> tuple[Any, Any]:
    """The observation space and the action space of one episode."""
    prefix = "single_" if isinstance(env, gym.vector.VectorEnv) else ""
    return getattr(env, f"{prefix}observation_space"), getattr(env, f"{prefix}action_space")


def layers_of(base: Any, wrappers: list[Any]) -> list[Layer]:
    """The wrappers that change observations or actions, from the inside out."""
    layers, below = [], list[Any]()
    for wrapper in wrappers:
        if _is(wrapper, "TimeLimit", *_LEAVE_ALONE) and _is_stock(wrapper):
            continue
        layer = _known_layer(wrapper) or _tried_layer(wrapper, base, below)
        below.append(wrapper)
        if layer.observation or layer.action:
            layers.append(layer)
    return layers


def _is(wrapper: Any, *names: str) -> bool:
    return any(each.__name__ in names for each in type(wrapper).__mro__)


def _is_stock(part: Any, *packages: str) -> bool:
    """Whether a library's own code runs this. A user's subclass may change only rewards."""
    kinds = type(part).__mro__
    stock = [kind for kind in kinds if kind.__module__.startswith((*_LIBRARIES, *packages))]
    own = {name for kind in kinds if kind not in stock for name in vars(kind)}
    methods = {name for kind in stock for name, value in vars(kind).items() if callable(value)}
    overridden = {name for name in own & methods if not name.startswith("__")}
    return overridden <= {"reward", "rewards", "render", "close"}


def _known_layer(wrapper: Any) -> Layer | None:
    if not _is_stock(wrapper):
        return None
    if _is(wrapper, "VecNormalize"):
        return Layer(wrapper, partial(_vec_normalized, wrapper) if wrapper.norm_obs else None)
    if _is(wrapper, "NormalizeObservation"):
        return Layer(wrapper, partial(_normalized, wrapper))
    if _is(wrapper, "VecFrameStack", "FrameStackObservation"):
        return Layer(wrapper, partial(_stacked, wrapper))
    if _is(wrapper, "VectorizeTransformObservation", "VectorizeTransformAction"):
        return _row_by_row(wrapper, wrapper.wrapper)
    if _is(wrapper, "VectorObservationWrapper", "VectorActionWrapper"):
        raise _refusal(wrapper, "works on a fixed number of environments at once")
    return None


def _vec_normalized(wrapper: Any, rows: Any, memory: Memory) -> Any:
    return wrapper.normalize_obs(rows)


def _normalized(wrapper: Any, rows: Any, memory: Memory) -> Any:
    """With the statistics as they stand. The wrapper's own method would move them."""
    moments = wrapper.obs_rms
    return ((rows - moments.mean) / np.sqrt(moments.var + wrapper.epsilon)).astype(np.float32)


def _stacked(wrapper: Any, rows: Any, memory: Memory) -> Any:
    """The last few observations, oldest first. Padding stands for those before the episode."""
    if not isinstance(rows, np.ndarray):
        raise _refusal(wrapper, "stacks observations that are not arrays")
    padding: Any
    if _is(wrapper, "VecFrameStack"):
        count, padding = wrapper.stacked_obs.n_stack, 0.0
        join = partial(np.concatenate, axis=wrapper.stacked_obs.stack_dimension)
    else:
        count, join = wrapper.stack_size, partial(np.stack, axis=1)
        padding = rows if wrapper.padding_type == "reset" else wrapper.padding_value
    frames = memory.get(id(wrapper)) or [np.full_like(rows, padding)] * count
    memory[id(wrapper)] = [*frames[1:], rows]
    return join(memory[id(wrapper)])


def _row_by_row(wrapper: Any, single: Any) -> Layer:
    """What a wrapper claims to do, by `observation()` and `action()` of its single form."""
    inner, outer = spaces_of(wrapper.env), spaces_of(wrapper)
    observation = action = None
    if isinstance(single, gym.ObservationWrapper):
        observation = partial(_each_row, single.observation, inner[0], outer[0])
    if isinstance(single, gym.ActionWrapper):
        action = partial(_each_row, single.action, outer[1], inner[1])
    return Layer(wrapper, observation, action)


def _each_row(
    change: Any, source: Any, target: Any, rows: Any, memory: Memory | None = None
) -> Any:
    changed = [change(row) for row in iterate(batch_space(source), rows)]
    if target.shape is not None:
        return np.array(changed)
    out: Any = create_empty_array(target, len(changed))
    return concatenate(target, changed, out)


def _tried_layer(wrapper: Any, base: Any, below: list[Any]) -> Layer:
    """Any other wrapper, if a copy of it does in a short run only what it claims to do."""
    try:
        trial = _Trial(wrapper, base, below) if isinstance(wrapper, gym.Wrapper) else None
    except TypeError:  # it holds something that cannot be copied, such as an open file
        trial = None
    if trial is None:
        warnings.warn(
            f"the wrapper {type(wrapper).__name__} cannot be tried out, so it is assumed to do "
            "nothing to observations and actions beyond any observation() or action() method",
            stacklevel=2,
        )
    elif fault := trial.fault():
        raise _refusal(wrapper, fault)
    return _row_by_row(wrapper, wrapper) if isinstance(wrapper, gym.Wrapper) else Layer(wrapper)


class _Tap(gym.Wrapper[Any, Any, Any, Any]):
    """Keeps copies of the last observation and of the actions that pass through it."""

    def reset(self, **keywords: Any) -> Any:
        result = self.env.reset(**keywords)
        self.seen, self.given = copy.deepcopy(result[0]), list[Any]()
        return result

    def step(self, action: Any) -> Any:
        self.given.append(copy.deepcopy(action))
        result = self.env.step(action)
        self.seen = copy.deepcopy(result[0])
        return result


class _Trial:
    """Two copies of a wrapper: one runs on a copy of the environment, and one is only asked."""

    def __init__(self, wrapper: Any, base: Any, below: list[Any]) -> None:
        inner = copy.deepcopy(base)
        copies = {id(base): inner}
        for each in below:
            inner = copy.deepcopy(each, copies | {id(each.env): inner})
        self._tap = _Tap(inner)
        self._running = copy.deepcopy(wrapper, copies | {id(wrapper.env): self._tap})
        self._asked = copy.deepcopy(wrapper, {id(wrapper.env): wrapper.env})

    def fault(self) -> str | None:
        """How the running copy departs from the answers of the other, if it does."""
        running, asked, tap = self._running, self._asked, self._tap
        actions = copy.deepcopy(running.action_space)
        actions.seed(0)
        over = True
        for step in range(_TRIAL_STEPS):
            if over:
                observation, over = running.reset(seed=step)[0], False
            else:
                action, tap.given = actions.sample(), []
                observation, _, ended, cut, _ = running.step(copy.deepcopy(action))
                over = ended or cut
                act = asked.action if isinstance(asked, gym.ActionWrapper) else None
                if len(tap.given) != 1 or not _always(act, action, tap.given[0]):
                    return "changes actions by more than a fixed action() method"
            see = asked.observation if isinstance(asked, gym.ObservationWrapper) else None
            if not _always(see, tap.seen, observation):
                return "changes observations by more than a fixed observation() method"
        return None


def _always(change: Callable[[Any], Any] | None, given: Any, found: Any) -> bool:
    """Whether `change`, or else no change, gives `found`. Asking twice shows up a counter."""
    answers = [change(copy.deepcopy(given)) if change else given for _ in range(2)]
    return all(data_equivalence(answer, found) for answer in answers)


def _refusal(wrapper: Any, fault: str) -> InputError:
    return InputError(
        f"the wrapper {type(wrapper).__name__} {fault}, which scoring cannot follow; write it as a "
        "gymnasium ObservationWrapper or ActionWrapper that looks only at its argument, or give "
        "evaluate() the model and this environment, with no other market, so that it plays there"
    )
