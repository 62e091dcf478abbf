"""Scoring a model with `predict()`: finding its environment, and saying what was assumed."""

from __future__ import annotations

from typing import Any

import gymnasium as gym

from uip_bench.suite.defining.kinds.catalogue import KINDS
from uip_bench.suite.defining.records import Score
from uip_bench.suite.defining.task import Task
from uip_bench.suite.running.fingerprints import digest
from uip_gym.support.checks import InputError, show
from uip_gym.support.outside_model import GIVE_ENV, OutsideModel, is_ours, space_misfit
from uip_gym.support.wrappers import peel, unknown_parts


def is_model(entrant: object) -> bool:
    """Whether this acts in an environment, and is no policy."""
    is_policy = any(hasattr(entrant, name) for name in ("prices", "quote"))
    return hasattr(entrant, "predict") and not is_policy and not isinstance(entrant, type)


def known_env(model: Any, env: Any) -> Any:
    """The environment that was given, or else the one that the model still holds, or None."""
    if env is None:
        held = getattr(model, "env", None)
        return held if is_model(model) and is_ours(peel(held)[0]) else None
    if not is_ours(peel(env)[0]):
        raise InputError(
            f"env is {show(env)}; give an environment of uip-gym with its wrappers, or a vector of "
            "them in this process, such as a DummyVecEnv"
        )
    return env


def home_of(env: Any) -> tuple[type[Task], Any]:
    """The kind of task that an environment belongs to, and its market or generator."""
    base = peel(env)[0]
    markets = ((kind, kind.market_of(getattr(base, "batch", base))) for kind in KINDS.values())
    return next((kind, market) for kind, market in markets if market is not None)


def guessed_env(task: Task, model: Any) -> tuple[Any, str]:
    """The first of a task's environments whose spaces are the model's, and its description."""
    misfits = []
    for name, keywords, words in task.environments(getattr(model, "action_space", None)):
        env = gym.make(name, market=task.markets[0], **keywords)
        if (misfit := space_misfit(model, env)) is None:
            return env, f"{name} with {words}"
        misfits.append(f"the model does not fit {name} on this market: {misfit}")
    raise InputError(f"{misfits[0]}; name the market that it was trained on, or {GIVE_ENV}")


def played_score(task: Task, model: Any, env: Any, notes: list[str]) -> Score | None:
    """A model's score from playing its environment, if that has unknown parts and this market."""
    if (env := known_env(model, env)) is None or not (unknown := unknown_parts(env)):
        return None
    home, market = home_of(env)
    if callable(market) or not _same_market(home.open(market, {}), task):
        return None
    notes.append(
        f"The model was played in its own environment, through {' and '.join(unknown)}, and is "
        "scored in real money. The other rows are of the market without any wrapper."
    )
    return task.score_in(OutsideModel.playing(model, env), env)


def _same_market(home: Task, task: Task) -> bool:
    own, other = home.markets[0], task.markets[0]
    if own is other or not isinstance(task, type(home)):
        return own is other
    return digest(home.market_data(own)) == digest(task.market_data(other))


def model_policy(task: Task, model: Any, env: Any, notes: list[str]) -> Any:
    """A model as a policy for a task's market. The notes get what that rests on."""
    guess = None
    if (env := known_env(model, env)) is None:
        env, guess = guessed_env(task, model)
    policy = task.model_policy(model, env)
    wrappers = " and ".join(layer.name for layer in policy._model.layers)
    if guess:
        assumed = f"Assumed: the model was trained in {guess}, behind {wrappers or 'no wrapper'}"
        notes.append(f"{assumed}. If not, {GIVE_ENV}.")
    else:
        through = f", through {wrappers}" if wrappers else ", with no wrapper that changes anything"
        notes.append(f"The model sees and acts as in its environment{through}.")
        if unknown := unknown_parts(env):
            notes[-1] = (
                f"Assumed: {' and '.join(unknown)} did no more in training than in a short trial. "
                "Only on its environment's own fixed market is a model played through them."
            )
    return policy
