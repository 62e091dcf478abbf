"""Between freight policies and Stable-Baselines3's `predict()`, in both directions."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from uip_gym.envs.actions import as_action, refuse_non_finite
from uip_gym.freight.board import Board, FreightPolicy, Quote, require_freight_policy
from uip_gym.support.checks import InputError, show

if TYPE_CHECKING:
    from uip_gym.freight.env import FreightEnv


class ModelPolicy:
    """A model with Stable-Baselines3's `predict()`, as a policy for `freight.simulate`.

    Args:
        model: anything with `predict(observation, deterministic=True)`. It gets raw observations.
        env: a `Freight-v0` environment with the settings that it was trained on.
    """

    def __init__(self, model: Any, env: Any) -> None:
        if not callable(getattr(model, "predict", None)):
            raise InputError(f"model is {show(model)}; give an object with a predict() method")
        self._model, self._control = model, _environments(env)[0].control

    def quote(self, board: Board) -> Quote:
        """The quote of the model's deterministic action, which is held as in the environment."""
        control = self._control
        left, action = board.memory.get(self, (0, None))
        if left == 0:
            answer = self._model.predict(control.observe(board), deterministic=True)[0]
            left, action = control.carriers_per_step, as_action(answer, control.action_space.shape)
            refuse_non_finite(action)
        board.memory[self] = left - 1, action
        return control.quote(board, action)


class Predictor:
    """A freight policy with the `predict()` of Stable-Baselines3.

    It reads the environment's board, of which the observation is a rounded copy. Terms outside the
    action space, such as a price above the fallback cost, become the nearest inside it.

    Args:
        policy: anything with `quote(board)`.
        env: the `Freight-v0` environment to act in, under full control, or a vector of them in this
            process.
    """

    def __init__(self, policy: FreightPolicy, env: Any) -> None:
        from uip_gym.freight.controls import FullControl

        self._policy, self._envs = require_freight_policy(policy), _environments(env)
        control = self._envs[0].control
        if not isinstance(control, FullControl):
            raise InputError("compact actions cannot state every quote; give control='full'")
        self._control = control

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[NDArray[Any], None]:
        """The action for the present observation, or a row for each environment of a vector."""
        boards = [env.board for env in self._envs]
        rows = [self._control.action(board, self._policy.quote(board)) for board in boards]
        actions = np.array(rows, dtype=self._control.action_space.dtype)
        return (actions[0] if np.ndim(observation) == 1 else actions), None


def _environments(env: Any) -> list[FreightEnv]:
    from uip_gym.freight.env import FreightEnv

    listed = getattr(getattr(env, "unwrapped", None), "envs", [env])
    found: list[Any] = [getattr(each, "unwrapped", None) for each in listed]
    if not all(isinstance(each, FreightEnv) for each in found):
        raise InputError(
            f"env is {show(env)}; give one made by gym.make('uip_gym/Freight-v0'), or a vector of "
            "them in this process"
        )
    return found
