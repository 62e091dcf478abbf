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

from uip_bench.suite.defining.kinds.catalogue import KINDS
from uip_gym.support.checks import InputError, show, suggest

_POLICIES = (
    name
    for kind in KINDS.values()
    for name, baseline in kind.baselines.items()
    if baseline.family != "bound" and kind.policy_method
)
BASELINE_NAMES = list(dict.fromkeys(_POLICIES))
RECIPE = (
    "give an object with a method `predict(self, observations, deterministic=True)` that returns "
    "`(actions, None)`, where each is a NumPy array with a row for each customer, and give its "
    "environment as env= (--env)"
)
_ACTING = ("forward", "act", "get_action", "compute_action", "compute_single_action")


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


def find_env(env: Any) -> Any:
    """The environment that an `env=` argument is, names as `module:name`, or makes when called."""
    if isinstance(env, str):
        module, _, name = env.rpartition(":")
        if not module or not all(map(str.isidentifier, name.split("."))):
            raise InputError(
                f"env is {show(env)}; give module:name or file.py:name, where name is the "
                "environment with its wrappers, or a function that makes it"
            )
        env = _imported(module, name)
    return env() if is_factory(env) and takes(env, 0) else env


def made(entrant: Any) -> Any:
    """What a factory of no arguments makes, or else `entrant`, if scoring has a way to call it."""
    if _unusable(entrant) is None and is_factory(entrant) and takes(entrant, 0):
        entrant = entrant()
    if reason := _unusable(entrant):
        name = getattr(entrant, "__name__", type(entrant).__name__)
        raise InputError(f"{name} cannot be scored, as {reason}; {RECIPE}")
    return entrant


def _unusable(entrant: Any) -> str | None:
    """Why something that looks like a model cannot be called as one."""
    if isinstance(entrant, type) or is_agent(entrant):
        return None
    if any(hasattr(entrant, name) for name in ("prices", "quote")):
        return None
    if hasattr(entrant, "predict"):
        fits = callable(entrant.predict) and takes(entrant.predict, 1, deterministic=True)
        return None if fits else "its predict() takes other arguments"
    if acting := next((name for name in _ACTING if hasattr(entrant, name)), None):
        return f"it has {acting}() and no predict()"
    names = inspect.signature(entrant).parameters if inspect.isfunction(entrant) else ()
    return "it is a function of an observation" if {"obs", "observation"} & {*names} else None


def is_agent(entrant: object) -> bool:
    """Whether this came from `uip_agents`. Finding out does not load torch."""
    return isinstance(entrant, getattr(sys.modules.get("uip_agents"), "Agent", ()))


def is_factory(entrant: object) -> bool:
    """Whether this is a class or a function that makes the policy."""
    plays = any(hasattr(entrant, name) for name in ("prices", "quote", "predict"))
    return isinstance(entrant, type) or (callable(entrant) and not plays)


def takes(factory: Callable[..., Any], arguments: int, **keywords: Any) -> bool:
    """Whether a factory can be called with this many arguments."""
    try:
        inspect.signature(factory).bind(*range(arguments), **keywords)
    except (TypeError, ValueError):
        return False
    return True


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
