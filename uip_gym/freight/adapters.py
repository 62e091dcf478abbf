"""Between freight policies and Stable-Baselines3's `predict()`, in both directions."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from uip_gym.freight.board import Board, FreightPolicy, Quote, require_freight_policy
from uip_gym.fronts.actions import as_action, refuse_non_finite
from uip_gym.support.checks import InputError, show
from uip_gym.support.outside_model import GIVE_ENV, OutsideModel
from uip_gym.support.wrappers import peel

if TYPE_CHECKING:
    from uip_gym.freight.env.episode import Episode


class ModelPolicy:
    """A model with Stable-Baselines3's `predict()`, as a policy for `freight.simulate`.

    The model sees and acts as it did in `env`, through the same wrappers, and a wrapper that cannot
    be followed is refused. A recurrent model keeps its memory through a run.

    Args:
        model: anything with `predict(observation, deterministic=True)`.
        env: the load board's environment that it was trained in, with its wrappers, or a vector of
            them.
    """

    def __init__(self, model: Any, env: Any) -> None:
        if isinstance(model, Predictor):
            raise InputError("a Predictor reads its own environment's board; score its policy")
        control = control_of(env)
        if control is None:
            raise _not_freight(env)
        self._model, self._control = OutsideModel.of(model, env), control
        own = control_of(getattr(model, "env", None)) or control
        if own.carriers_per_step != control.carriers_per_step:
            raise InputError(
                f"the model was trained with carriers_per_step={own.carriers_per_step}; {GIVE_ENV}"
            )

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if not isinstance(self._model, OutsideModel):  # a pickle of release 0.1.0
            self._model = OutsideModel(self._model)

    def quote(self, board: Board) -> Quote:
        """The quote of the model's deterministic action, which is held as in the environment."""
        control = self._control
        left, action, memory = board.memory.get(self) or (0, None, {})
        if left == 0:
            answer = self._model.act_once(control.observe(board), memory)
            left, action = control.carriers_per_step, as_action(answer, control.action_space.shape)
            refuse_non_finite(action)
        board.memory[self] = left - 1, action, memory
        quote: Quote = control.quote(board, action)
        return quote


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
        from uip_gym.freight.env.controls import FullControl

        self._policy, self._envs = require_freight_policy(policy), _environments(env)
        control = self._envs[0].control
        if not isinstance(control, FullControl):
            raise InputError("only full control can state every quote; give control='full'")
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


def _environments(env: Any) -> list[Episode]:
    from uip_gym.freight.env import FreightEnv, FreightVectorEnv

    if isinstance(native := getattr(env, "unwrapped", None), FreightVectorEnv):
        return native.batch.episodes
    listed = getattr(getattr(env, "unwrapped", None), "envs", [env])
    found: list[Any] = [getattr(each, "unwrapped", None) for each in listed]
    if not all(isinstance(each, FreightEnv) for each in found):
        raise _not_freight(env)
    return found


def control_of(env: Any) -> Any:
    """How an environment of the load board observes and acts. None for anything else."""
    base = peel(env)[0]
    return getattr(getattr(base, "batch", base), "control", None)


def _not_freight(env: Any) -> InputError:
    return InputError(
        f"env is {show(env)}; give one made by gym.make('uip_gym/Freight-v0'), or a vector of "
        "them in this process"
    )
