"""Digests of what a result depends on, so that a changed job is never taken for a saved one."""

from __future__ import annotations

import functools
import hashlib
import json
from collections.abc import Sequence
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from uip_bench.suite.defining.records import Run
from uip_bench.suite.defining.task import Task

_SCORING_MODULES = (
    *("defining/kinds/*.py", "defining/records.py", "defining/rivals.py", "defining/terms.py"),
    *("running/entering.py", "running/metered.py", "running/runners.py"),
)
_LIBRARIES = ("gymnasium", "numba", "numpy", "scipy")
_LEARNING_LIBRARIES = ("torch", "stable-baselines3", "sb3-contrib")


def digest(*parts: Any) -> str:
    """Sixteen hex digits that stand for plain data, arrays and bytes."""
    text = json.dumps(parts, sort_keys=True, default=_hashed)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def task_digest(task: Task) -> str:
    """A digest of a task's markets and scoring. Its methods and its title do not matter."""
    apart = ("about", "markets", "methods", "steps", "entrants")
    settings = {name: repr(value) for name, value in vars(task).items() if name not in apart}
    return digest(task.kind, settings, [task.market_data(market) for market in task.markets])


@functools.cache
def code_digest(*, learns: bool) -> str:
    """A digest of the code behind a score, tuned settings included."""
    suite = Path(__file__).parents[1]
    files = [path for pattern in _SCORING_MODULES for path in sorted(suite.glob(pattern))]
    for package in ("uip_gym", "uip_baselines", "uip_agents")[: 2 + learns]:
        spec = find_spec(package)
        found = Path(spec.origin).parent.rglob("*") if spec and spec.origin else ()
        chosen = (path for path in found if path.suffix in (".py", ".toml", ".json"))
        files += sorted(chosen, key=Path.as_posix)
    return digest([path.read_bytes().replace(b"\r\n", b"\n") for path in files])


@functools.cache
def library_versions(*, learns: bool) -> dict[str, str]:
    """The versions of the libraries that a score depends on."""
    versions = {}
    for name in (*_LIBRARIES, *(_LEARNING_LIBRARIES if learns else ())):
        try:
            versions[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            versions[name] = "unknown"
    return versions


def versions_used(runs: Sequence[Run]) -> dict[str, str]:
    """Each library's version in the processes that did these runs, or all of them if several."""
    names = dict.fromkeys(name for run in runs for name in run.versions)
    return {
        name: " and ".join(sorted({run.versions[name] for run in runs if name in run.versions}))
        for name in names
    }


def _hashed(value: Any) -> str:
    return hashlib.sha256(value if isinstance(value, bytes) else value.tobytes()).hexdigest()
