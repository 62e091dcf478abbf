"""Digests of what a result depends on, so that a changed job is never taken for a saved one."""

from __future__ import annotations

import functools
import hashlib
import inspect
import json
import pickle
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from uip_bench.suite.defining.task import Task
from uip_gym.files.data import offer_to_data
from uip_gym.model.candidates import list_candidates
from uip_gym.model.market import Market
from uip_gym.model.offer import Offer

_SCORING_MODULES = (
    "defining/methods.py",
    "defining/records.py",
    "running/runners.py",
    "running/scoring.py",
)
_LIBRARIES = ("gymnasium", "numba", "numpy", "scipy")
_LEARNING_LIBRARIES = ("torch", "stable-baselines3", "sb3-contrib")


def digest(*parts: Any) -> str:
    """Sixteen hex digits that stand for plain data, arrays and bytes."""
    text = json.dumps(parts, sort_keys=True, default=_hashed)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def task_digest(task: Task) -> str:
    """A digest of a task's markets and scoring. Its methods and its title do not matter."""
    settings = {
        name: repr(value)
        for name, value in vars(task).items()
        if name not in ("about", "markets", "methods", "steps")
    }
    return digest(settings, [_market_data(market) for market in task.markets])


@functools.cache
def code_digest(*, learns: bool) -> str:
    """A digest of the code behind a score, tuned settings included."""
    files = [Path(__file__).parents[1] / name for name in _SCORING_MODULES]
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


def _market_data(market: Any) -> Any:
    if isinstance(market, Market):
        candidates = list_candidates(market)
        offer = _market_data(market.offer())
        return [offer, market.max_bundles, candidates.members, candidates.quality]
    if isinstance(market, Offer):
        data = offer_to_data(market, name_own_choice=True)
        return [data, _own_model(market.choice) if data["choice"]["model"] == "own" else None]
    plain = {key: value for key, value in vars(market).items() if np.isscalar(value)}
    loads = [market.table[name] for name in market.table.dtype.names]
    regions = [market.regions.centres, market.regions.shares]
    return [plain, repr(market.carriers), loads, regions, market.loads.dates()]


def _own_model(choice: object) -> list[Any]:
    """A user's choice model: its attributes, and the source of its class where there is one."""
    try:
        source = inspect.getsource(type(choice))
    except (OSError, TypeError):
        source = ""
    try:
        return [source, pickle.dumps(getattr(choice, "__dict__", None))]
    except (pickle.PicklingError, AttributeError, TypeError):
        return [source, np.random.default_rng().random()]  # nothing can vouch that it is the same


def _hashed(value: Any) -> str:
    return hashlib.sha256(value if isinstance(value, bytes) else value.tobytes()).hexdigest()
