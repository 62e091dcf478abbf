"""Modules that a release defined and that have since moved.

Programs and pickles name them, so they still import. When you move or rename something that is
public, or that the pickle of a public object holds, add it to `MOVED`.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

# "old module": "new module". One name that went elsewhere is "old module:name": "new module:name".
MOVED = {
    "uip_agents.bundling": "uip_agents.tasks.bundling",
    "uip_agents.freight": "uip_agents.tasks.freight",
    "uip_agents.gaussian": "uip_agents.networks.gaussian",
    "uip_agents.generalist": "uip_agents.tasks.generalist",
    "uip_agents.market_network": "uip_agents.networks.one_market",
    "uip_agents.shared_network": "uip_agents.networks.any_market",
    "uip_agents.tasks": "uip_agents.tasks.task",
    "uip_baselines.asymptotic": "uip_baselines.bounds.asymptotic",
    "uip_baselines.backward": "uip_baselines.bounds.backward",
    "uip_baselines.ceiling": "uip_baselines.bundling.best_possible",
    "uip_baselines.columns": "uip_baselines.bundling.column_generation",
    "uip_baselines.empty_miles": "uip_baselines.bundling.empty_miles",
    "uip_baselines.evaluation": "uip_baselines.exact.policy_value",
    "uip_baselines.exact": "uip_baselines.exact.dp",
    "uip_baselines.exhaustive": "uip_baselines.bundling.exhaustive",
    "uip_baselines.forward": "uip_baselines.forward.approximation",
    "uip_baselines.greedy": "uip_baselines.bundling.greedy",
    "uip_baselines.individual": "uip_baselines.bounds.alone",
    "uip_baselines.lagrangian": "uip_baselines.lagrangian.policy",
    "uip_baselines.lagrangian:lagrangian_bound": "uip_baselines.lagrangian.bound:lagrangian_bound",
    "uip_baselines.portfolio": "uip_baselines.bundling.best",
    "uip_baselines.results": "uip_baselines.common.results",
    "uip_baselines.schedule": "uip_baselines.common.table_policy",
    "uip_baselines.stationary": "uip_baselines.bounds.fluid_static",
    "uip_baselines.trajectory": "uip_baselines.forward.optimize",
    "uip_bench.solving": "uip_baselines.advice.solving",
    "uip_bench.solving.doubt": "uip_baselines.advice.solving.doubt",
    "uip_bench.solving.estimate": "uip_baselines.advice.solving.estimate",
    "uip_bench.solving.loads": "uip_baselines.advice.solving.loads",
    "uip_bench.solving.plan": "uip_baselines.advice.solving.plan",
    "uip_bench.solving.schedule": "uip_baselines.advice.solving.schedule",
    "uip_bench.solving.search": "uip_baselines.advice.solving.search",
    "uip_bench.solving.search:solve": "uip_baselines.advice.solve:solve",
    "uip_bench.solving.solution": "uip_baselines.advice.solving.solution",
    "uip_bench.suite.evaluation": "uip_bench.suite.running.evaluation",
    "uip_bench.suite.records": "uip_bench.suite.defining.records",
    "uip_bench.suite.results": "uip_bench.suite.reporting.results",
    "uip_bench.suite.run": "uip_bench.suite.running.run",
    "uip_bench.suite.standings": "uip_bench.suite.reporting.standings",
    "uip_gym.arrays": "uip_gym.support.arrays",
    "uip_gym.candidates": "uip_gym.model.candidates",
    "uip_gym.checks": "uip_gym.support.checks",
    "uip_gym.choice": "uip_gym.model.choice",
    "uip_gym.freight.carriers": "uip_gym.trucking.carriers",
    "uip_gym.freight.controls": "uip_gym.freight.env.controls",
    "uip_gym.freight.geography": "uip_gym.trucking.geography",
    "uip_gym.freight.loads": "uip_gym.trucking.loads",
    "uip_gym.freight.outlook": "uip_gym.freight.env.outlook",
    "uip_gym.freight.reading": "uip_gym.files.loads",
    "uip_gym.freight.static": "uip_gym.trucking.static",
    "uip_gym.freight.texas": "uip_gym.trucking.texas",
    "uip_gym.generator": "uip_gym.scenarios.generator",
    "uip_gym.market": "uip_gym.model.market",
    "uip_gym.offer": "uip_gym.model.offer",
    "uip_gym.policy": "uip_gym.model.policy",
    "uip_gym.quality": "uip_gym.model.quality",
    "uip_gym.scenarios": "uip_gym.scenarios.named",
    "uip_gym.simulation": "uip_gym.season.simulation",
}


def forwarding(module: str) -> Callable[[str], Any]:
    """A module's `__getattr__`, which finds the names and submodules that it once had."""

    def find(name: str) -> Any:
        if f"{module}:{name}" in MOVED:
            return resolve_name(MOVED[f"{module}:{name}"])
        if f"{module}.{name}" in MOVED:
            return import_module(f"{module}.{name}")
        # In a package, `from package import submodule` asks here before it imports the submodule.
        if module in MOVED and not name.startswith("__") and not _is_submodule(module, name):
            return getattr(import_module(MOVED[module]), name)
        raise AttributeError(f"module {module!r} has no attribute {name!r}")

    return find


def keep_old_names(package: str) -> None:
    """Call this in a package that was once a module, or that has lost a module."""
    vars(sys.modules[package])["__getattr__"] = forwarding(package)


def _is_submodule(module: str, name: str) -> bool:
    return hasattr(sys.modules[module], "__path__") and find_spec(f"{module}.{name}") is not None


class _OldModules(MetaPathFinder, Loader):
    """Imports a module that no longer has a file, as a view of the one that took its place."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in MOVED:
            return None
        was_package = any(old.startswith(f"{name}.") for old in MOVED)
        return ModuleSpec(name, self, is_package=was_package)

    def exec_module(self, module: ModuleType) -> None:
        names = vars(import_module(MOVED[module.__name__]))
        vars(module).update(
            __getattr__=forwarding(module.__name__),
            __all__=[name for name in names if not name.startswith("_")],
        )


sys.meta_path.append(_OldModules())
