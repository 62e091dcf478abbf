"""What a release promises, as text. After adding to it, record it: python tests/release/pins.py"""

import ast
import dataclasses
import inspect
import json
from functools import cached_property
from importlib import import_module
from pathlib import Path

import gymnasium as gym
import numpy as np
import typer

import uip_gym as ug
from uip_bench.cli import build_app
from uip_gym.scenarios.named import SCENARIOS, SHOP_SCENARIOS, default_settings

STORED = Path(__file__).parents[1] / "stored"
MODULES = [
    "uip_gym",
    "uip_gym.freight",
    "uip_baselines",
    "uip_baselines.freight",
    "uip_agents",
    "uip_bench",
]
# The library builds these and users only read them, so their constructors are not promised.
RETURNED = {"Agent", "Board", "Bound", "Bundling", "Ceiling", "Evaluation", "ExactSolution",
            "Progress", "Report", "Results", "Solution"}  # fmt: skip
IDS = sorted(name for name in gym.registry if name.startswith("uip_gym/"))


def _signature(function, skip=("self",)):
    """Names, kinds and defaults. Annotations print differently in each Python version."""

    def plain(each):
        default = each.default
        if callable(default) and default is not each.empty:
            default = default.__name__
        return each.replace(annotation=each.empty, default=default)

    parameters = inspect.signature(function).parameters.values()
    return str(inspect.Signature([plain(each) for each in parameters if each.name not in skip]))


def _members(name, kind):
    ours = [base for base in kind.__mro__ if base.__module__.startswith("uip_")]
    built = kind.__name__ not in RETURNED and not getattr(kind, "_is_protocol", False)
    if built and any("__init__" in vars(base) for base in ours):
        yield name + _signature(kind.__init__)
    members = {key for base in ours for key in [*vars(base), *inspect.get_annotations(base)]}
    for key in sorted(key for key in members if not key.startswith(("_", "model_"))):
        value = getattr(kind, key, None)
        is_method = inspect.isroutine(value) and not isinstance(value, cached_property)
        is_field = dataclasses.is_dataclass(kind) and key in kind.__dataclass_fields__
        yield f"{name}.{key}" + (_signature(value) if is_method and not is_field else "")


def surface():
    """One line for each public name, environment id, scenario and flag."""
    for module in map(import_module, MODULES):
        for key in module.__all__:
            name, value = f"{module.__name__}.{key}", getattr(module, key)
            yield name + (_signature(value) if inspect.isfunction(value) else "")
            if inspect.isclass(value):
                yield from _members(name, value)
    for env_id in IDS:
        kind = type(gym.make(env_id).unwrapped)
        yield env_id + _signature(getattr(kind, "rules", kind).__init__, skip=("self", "size"))
    for name in SCENARIOS:
        yield f"scenario {name} {default_settings(name)}"
    app = typer.main.get_command(build_app())
    for name, command in [("", app), *app.commands.items()]:
        for each in command.params:
            yield " ".join(filter(None, ["uip", name, *each.opts, *each.secondary_opts]))


def _parameters(line):
    """A recorded signature's name, its positional parameters, and its defaults by name."""
    name, _, rest = line.partition("(")
    found = ast.parse(f"def f({rest}: ...").body[0].args
    positional = [each.arg for each in found.args]
    defaults = [None] * (len(positional) - len(found.defaults)) + found.defaults + found.kw_defaults
    names = positional + [each.arg for each in found.kwonlyargs] + ["**"] * bool(found.kwarg)
    texts = [each and ast.unparse(each) for each in defaults] + ["{}"] * bool(found.kwarg)
    return name, positional, dict(zip(names, texts, strict=True))


def extends(new, old):
    """Whether every call that fits the old line fits the new one, with the same defaults."""
    if old.startswith(("uip ", "scenario ")) or "(" not in old or "(" not in new:
        return new == old
    if new.partition("(")[0] != old.partition("(")[0]:
        return False
    (_, positional, defaults), (_, were_positional, were) = _parameters(new), _parameters(old)
    return (
        positional[: len(were_positional)] == were_positional
        and all(name in defaults and was in (None, defaults[name]) for name, was in were.items())
        and all(default is not None for name, default in defaults.items() if name not in were)
    )


def _digest(values):
    values = np.ravel(values).astype(float)
    return float(values @ np.sqrt(np.arange(1, len(values) + 1)))


def trajectory(env_id, steps=120):
    """Each step's reward, ending and a digest of its observation, under fixed actions."""
    env = gym.make(env_id)
    space = env.action_space
    rows = [[0.0, 0.0, _digest(env.reset(seed=0)[0])]]
    for step in range(steps):
        if isinstance(space, gym.spaces.Discrete):
            action = step % space.n
        else:
            action = 0.6 * np.sin(step + np.arange(space.shape[0])).astype(space.dtype)
        observation, reward, terminated, truncated, _ = env.step(action)
        rows.append([reward, float(terminated + 2 * truncated), _digest(observation)])
        if terminated or truncated:
            env.reset()
    return rows


def pinned_runs():
    """A trajectory for each id, and a digest of each scenario's default market."""
    markets = {name: ug.scenario(name) for name in SCENARIOS}
    offers = {k: each if k in SHOP_SCENARIOS else each.offer() for k, each in markets.items()}
    return {env_id: trajectory(env_id) for env_id in IDS} | {
        name: [list(map(_digest, (offer.quality, offer.salvage, offer.type_probs)))]
        for name, offer in offers.items()
    }


if __name__ == "__main__":
    recorded = (STORED / "surface.txt").read_text().splitlines()
    added = [line for line in surface() if line not in recorded]
    (STORED / "surface.txt").write_text("\n".join(recorded + added) + "\n")
    # A run that is already pinned is never recorded again: changed dynamics need a new id.
    path = STORED / "trajectories.json"
    runs = pinned_runs() | (json.loads(path.read_text()) if path.exists() else {})
    lines = [f"{json.dumps(name)}: {json.dumps(rows)}" for name, rows in runs.items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")
