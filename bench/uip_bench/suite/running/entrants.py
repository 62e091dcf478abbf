"""From what a user hands to `evaluate` to something that can be scored."""

from __future__ import annotations

import inspect
import os
import sys
from collections.abc import Callable
from functools import reduce
from importlib import import_module
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from uip_bench.suite.defining.methods import BASELINES
from uip_gym.envs.adapters import ModelPolicy
from uip_gym.model.market import Market
from uip_gym.model.offer import Offer
from uip_gym.model.policy import Policy, posted_prices, require_policy
from uip_gym.support.checks import InputError, show, suggest

BASELINE_NAMES = [
    name
    for name in dict.fromkeys(name for table in BASELINES.values() for name in table)
    if name != "ceiling"
]


def find(policy: str | os.PathLike[str]) -> Any:
    """The saved agent or the object that a path or a `module:name` stands for."""
    text = os.fspath(policy)
    module, _, name = text.rpartition(":")
    if module and all(map(str.isidentifier, name.split("."))):
        return _imported(module, name)
    if text.endswith(".py"):
        raise InputError(f"{text} holds code; name the policy in it, as {text}:NAME")
    if text.endswith(".zip") or os.path.exists(text):  # noqa: PTH110
        import uip_agents as ua

        return ua.load(text)
    raise InputError(
        f"{show(text)} is no baseline, saved agent or module:name; {suggest(text, BASELINE_NAMES)}"
    )


def is_agent(entrant: object) -> bool:
    """Whether this came from `uip_agents`. Finding out does not load torch."""
    return isinstance(entrant, getattr(sys.modules.get("uip_agents"), "Agent", ()))


def is_factory(entrant: object) -> bool:
    """Whether this is a class or a function that makes the policy."""
    plays = any(hasattr(entrant, name) for name in ("prices", "quote", "predict"))
    return isinstance(entrant, type) or (callable(entrant) and not plays)


def takes(factory: Callable[..., Any], arguments: int) -> bool:
    """Whether a factory can be called with this many arguments."""
    try:
        inspect.signature(factory).bind(*range(arguments))
    except (TypeError, ValueError):
        return False
    return True


def static_entry(entrant: Any, market: Market | Offer) -> tuple[Offer, Policy]:
    """The offer that an entrant sells and its prices. Only on a `Market` may it choose bundles."""
    offer = market.offer() if isinstance(market, Market) else market
    if isinstance(entrant, tuple) and len(entrant) == 2:
        chosen, policy = entrant
    elif hasattr(entrant, "predict") and not hasattr(entrant, "prices"):
        policy = _model_policy(entrant, market)
        chosen = policy.offer
    else:
        chosen = getattr(entrant, "offer", None)
        chosen = chosen if isinstance(chosen, Offer) else offer
        policy = entrant if hasattr(entrant, "prices") else getattr(entrant, "policy", entrant)
    if isinstance(market, Market) and isinstance(chosen, Offer):
        offer = market.offer(chosen.options)
    if chosen != offer:
        raise InputError(
            f"the policy sells {show(chosen)}, which is not this market's offer; build it from "
            'the same market, and if it chooses bundles pass task="bundling" (--task bundling)'
        )
    return offer, require_policy(policy)


def repeats_itself(offer: Offer, policy: Policy) -> bool:
    """Whether a policy gives the same customers the same prices twice, as exact scores need."""
    rng, size = np.random.default_rng(0), 64
    periods_left = rng.integers(1, max(offer.periods, 1), size, endpoint=True)
    available = rng.random((size, len(offer.options))) < 0.7
    available[~available.any(axis=1)] = True
    types = rng.choice(len(offer.type_probs), size, p=offer.type_probs)
    first, second = (posted_prices(policy, periods_left, available, types) for _ in range(2))
    return bool(np.array_equal(first, second))


def _model_policy(model: Any, market: Market | Offer) -> ModelPolicy:
    name = "uip_gym/BundlePricing-v0" if isinstance(market, Market) else "uip_gym/Pricing-v0"
    env = gym.make(name, market=market)
    for space in ("observation_space", "action_space"):
        shape, wanted = getattr(model, space, getattr(env, space)).shape, getattr(env, space).shape
        if shape != wanted:
            raise InputError(
                f"the model's {space} has shape {shape}, and that of {name} on this market has "
                f"{wanted}; give the market and the task that it was trained on"
            )
    return ModelPolicy(model, env)


def _imported(module: str, name: str) -> Any:
    """A module is looked for in the current folder first, and a .py file in its own."""
    folder, file = Path.cwd(), Path(module).absolute() if module.endswith(".py") else None
    if file is not None:
        if not file.is_file():
            raise InputError(f"there is no file {module}; give the path of your policy's module")
        folder, module = file.parent, file.stem
    if not module or module.startswith("."):
        raise InputError(f"{module!r} is no module's name; write my_module:NAME or my_file.py:NAME")
    sys.path.insert(0, str(folder))
    try:
        loaded = import_module(module)
    except ModuleNotFoundError as error:
        raise InputError(
            f"importing {module!r} found no module {error.name!r}; install it, or go to its folder"
        ) from None
    finally:
        sys.path.remove(str(folder))
    if file is not None and not file.samefile(getattr(loaded, "__file__", None) or folder):
        raise InputError(f"another module is already called {module!r}; rename {file.name}")
    try:
        return reduce(getattr, name.split("."), loaded)
    except AttributeError:
        public = [each for each in vars(loaded) if not each.startswith("_")]
        raise InputError(f"{module} has no {name!r}; {suggest(name, public)}") from None
