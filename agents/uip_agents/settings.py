"""The tuned settings in settings.toml, and the names of the agents that they train."""

from __future__ import annotations

import tomllib
from collections.abc import Mapping
from importlib.resources import files
from typing import Any

from uip_gym.support.checks import InputError, integer, known_keywords, number, one_of, show

Settings = dict[str, Any]

_TUNED = tomllib.loads(files(__package__).joinpath("settings.toml").read_text(encoding="utf-8"))
_TITLES = {"ppo": "PPO", "a2c": "A2C", "sac": "SAC", "td3": "TD3", "maskable-ppo": "MaskablePPO"}
_AT_MOST = {"gamma": 1.0, "gae_lambda": 1.0, "tau": 1.0, "warm_up": 1.0}
_POSITIVE = {"noise", "clip_range", "max_grad_norm"}


def default_settings(task: str, algo: str = "ppo", informed: bool = False) -> Settings:
    """The tuned settings of a task and an algorithm, as plain data. `steps` is the budget."""
    algos = _TUNED[one_of("task", task, _TUNED)]
    if one_of("algo", algo, _TITLES) not in algos:
        fix = " (to learn prices alone, pass market.offer())" if algo in _TUNED["pricing"] else ""
        raise InputError(
            f"algo {algo!r} does not train the task {task!r}; choose from: {', '.join(algos)}"
            + (fix if task == "bundle-pricing" else "")
        )
    if not isinstance(informed, bool):
        raise InputError(f"informed is {show(informed)}; give True or False")
    return _plain(algos[algo]) | (case_settings(task, algo, "informed") if informed else {})


def case_settings(task: str, algo: str, case: str) -> Settings:
    """What one case, such as "informed", changes in the tuned settings."""
    return _plain(_TUNED[task][algo].get(case, {}))


def _plain(table: Mapping[str, Any]) -> Settings:
    """A copy of a table, without the tables of its cases."""
    return {
        name: list(value) if isinstance(value, list) else value
        for name, value in table.items()
        if not isinstance(value, dict)
    }


def agent_name(task: str, algo: str = "ppo", informed: bool = False) -> str:
    """An agent's name in tables. It says whether the agent had the help of a model or baseline."""
    default_settings(task, algo, informed)
    helped = ["informed"] * informed + {
        "bundling": ["prices by best_policy"],
        "freight": ["steers the analytic policy"],
    }.get(task, [])
    kind = " generalist" if task.endswith("generalist") else " per load" * (task == "freight-loads")
    return f"{_TITLES[algo]}{kind} ({', '.join(helped) or 'model-free'})"


def override(defaults: Settings, changes: Mapping[str, Any] | None) -> Settings:
    """`defaults` with some values changed, each checked against the kind of value it replaces."""
    if not isinstance(changes, Mapping | None):
        raise InputError(f"settings is {show(changes)}; give a dict such as {{'envs': 64}}")
    known_keywords("this algorithm", changes or {}, defaults)
    return defaults | {
        name: _checked(name, value, defaults[name]) for name, value in (changes or {}).items()
    }


def _checked(name: str, value: Any, default: Any) -> Any:
    if isinstance(default, bool):
        if not isinstance(value, bool):
            raise InputError(f"{name} is {show(value)}; give True or False")
        return value
    if isinstance(default, int):
        return integer(name, value, at_least=min(default, 1))
    if isinstance(default, float):
        above = 0.0 if name in _POSITIVE else None
        return number(name, value, above=above, at_least=0.0, at_most=_AT_MOST.get(name))
    is_list = isinstance(value, list | tuple)
    if name == "net_arch":
        if not is_list or not value:
            raise InputError(f"net_arch is {show(value)}; give layer sizes such as [64, 64]")
        return [integer("a layer of net_arch", size, at_least=1, at_most=8192) for size in value]
    if is_list and len(value) != 2:
        raise InputError(f"{name} is {show(value)}; give a number, or [first, last]")
    return [_checked(name, each, 0.0) for each in (value if is_list else [value] * 2)]
