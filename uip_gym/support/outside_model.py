"""Running a model with Stable-Baselines3's `predict()` as it ran in its own environment."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces

from uip_gym.support.arrays import Bools
from uip_gym.support.checks import InputError, show
from uip_gym.support.wrappers import Layer, Memory, layers_of, peel, spaces_of, unknown_parts

GIVE_ENV = "give the environment that it was trained in, wrappers included, as env= (--env)"


class OutsideModel:
    """A model behind the wrappers of its environment: raw observations in, raw actions out."""

    def __init__(self, model: Any, layers: Sequence[Layer] = ()) -> None:
        self.model, self.layers = model, layers
        parameters = inspect.signature(model.predict).parameters
        self._keywords = set(parameters)
        if any(each.kind is each.VAR_KEYWORD for each in parameters.values()):
            self._keywords.add("state")

    @classmethod
    def of(cls, model: Any, env: Any) -> OutsideModel:
        """The model in `env`, after every check that it allows.

        A model that still holds its environment gets any wrappers of that one which `env` lacks.
        """
        if not callable(getattr(model, "predict", None)):
            raise InputError(f"model is {show(model)}; give an object with a predict() method")
        base, wrappers = peel(env)
        layers = layers_of(base, wrappers)
        own_base, own_wrappers = peel(getattr(model, "env", None))
        if own_wrappers != wrappers:
            if not is_ours(own_base):  # it is in another process: only outer wrappers are in reach
                own_wrappers = [each for each in own_wrappers if hasattr(each, "venv")]
            own = layers_of(own_base, own_wrappers)
            if {layer.name for layer in own} - {layer.name for layer in layers}:
                layers = own if is_ours(own_base) else [*layers, *own]
        if misfit := space_misfit(model, layers[-1].wrapper if layers else base):
            raise InputError(f"{misfit}; {GIVE_ENV}")
        _check_normalisation(model, layers, [*wrappers, *own_wrappers])
        followed = {layer.name for layer in layers}
        if passed_over := [name for name in unknown_parts(env) if name not in followed]:
            warnings.warn(
                f"this policy leaves out whatever {' and '.join(passed_over)} may do to an "
                "episode; to have that counted, give evaluate() the model and this environment, "
                "with no other market",
                stacklevel=3,
            )
        return cls(model, layers)

    @classmethod
    def playing(cls, model: Any, env: Any) -> OutsideModel:
        """The model, to be played in `env` itself, after the checks that apply there."""
        if misfit := space_misfit(model, env):
            raise InputError(f"{misfit}; {GIVE_ENV}")
        wrappers = peel(env)[1]
        _check_normalisation(model, [Layer(each) for each in wrappers], wrappers)
        return cls(model)

    def act(self, rows: Any, memory: Memory, masks: Bools | None = None) -> Any:
        """The deterministic actions for a batch of observations. Episodes start with `{}`."""
        starts = np.full(len(rows), "state" not in memory)
        return self._to_env(self.predict(self._to_model(rows, memory), starts, memory, masks))

    def act_once(self, observation: Any, memory: Memory) -> Any:
        """`act` for one observation, which the model also gets alone."""
        starts = np.full(1, "state" not in memory)
        if not self.layers:
            return self.predict(observation, starts, memory)
        rows = self._to_model(observation[None], memory)
        row = {key: each[0] for key, each in rows.items()} if isinstance(rows, dict) else rows[0]
        return self._to_env(np.asarray(self.predict(row, starts, memory))[None])[0]

    def remembers(self, memory: Memory) -> bool:
        """Whether acting left anything in `memory` that later actions depend on."""
        return any(each is not None for each in memory.values())

    def _to_model(self, rows: Any, memory: Memory) -> Any:
        for layer in self.layers:
            rows = layer.observation(rows, memory) if layer.observation else rows
        return rows

    def _to_env(self, actions: Any) -> Any:
        for layer in reversed(self.layers):
            actions = layer.action(np.asarray(actions)) if layer.action else actions
        return actions

    def predict(self, seen: Any, starts: Bools, memory: Memory, masks: Bools | None = None) -> Any:
        """The model's own answer. `starts` says which rows are the first of an episode."""
        offered = {"episode_start": starts, "action_masks": masks}
        keywords = {name: value for name, value in offered.items() if name in self._keywords}
        if memory.get("state") is not None:
            keywords["state"] = memory["state"]
        answer = self.model.predict(seen, deterministic=True, **keywords)
        if not isinstance(answer, tuple | list):
            raise InputError(
                f"predict() returned {show(answer)}; return a pair: the actions, and None or the "
                "state of a recurrent model"
            )
        memory["state"] = answer[1] if len(answer) > 1 and "state" in self._keywords else None
        return answer[0]


def is_ours(base: Any) -> bool:
    """Whether an innermost environment is one of uip-gym's, in this process."""
    return hasattr(base, "batch") or hasattr(base, "control")


def space_misfit(model: Any, env: Any) -> str | None:
    """How the spaces that a model declares differ from an environment's, if they do."""
    for name, wanted in zip(("observation_space", "action_space"), spaces_of(env), strict=True):
        own = getattr(model, name, wanted)
        if getattr(own, "shape", None) != wanted.shape:
            shape = getattr(own, "shape", None)
            return f"the model's {name} has shape {shape}, and the environment's {wanted.shape}"
        if isinstance(own, spaces.Box) and isinstance(wanted, spaces.Box):
            same = np.allclose([own.low, own.high], [wanted.low, wanted.high])
        else:
            same = own == wanted or not isinstance(own, spaces.Space)
        if not same:
            return f"the model's {name} is {show(own)}, and the environment's {show(wanted)}"
    return None


def _check_normalisation(model: Any, layers: list[Layer], wrappers: list[Any]) -> None:
    """Running statistics live in the wrapper, so they are easily lost when a model is saved."""
    fix = "give its environment with the saved statistics (VecNormalize.load) as env= (--env)"
    normalisers = [layer for layer in layers if hasattr(layer.wrapper, "obs_rms")]
    for layer in normalisers:
        if getattr(layer.wrapper.obs_rms, "count", 1) < 1 and getattr(model, "num_timesteps", 1):
            raise InputError(f"this {layer.name} is new, and has seen no observation; {fix}")
    if normalisers or any(hasattr(each, "norm_obs") for each in wrappers):
        return
    # Stable-Baselines3 saves its last observation with a model. Without a replay buffer, it saves
    # the raw one too only behind VecNormalize.
    last, space = getattr(model, "_last_obs", None), getattr(model, "observation_space", None)
    ends = getattr(space, "low", -np.inf), getattr(space, "high", np.inf)
    if isinstance(last, np.ndarray) and not np.allclose(last, last.clip(*ends)):
        raise InputError(f"the model was trained on normalised observations; {fix}")
    if getattr(model, "_last_original_obs", None) is not None and hasattr(model, "rollout_buffer"):
        warnings.warn(
            "the model was trained behind VecNormalize, which is assumed to have left its "
            f"observations alone; if not, {fix}",
            stacklevel=4,
        )
