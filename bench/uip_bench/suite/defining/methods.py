"""The methods that compete: baselines and learners, for each kind of task."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

import uip_baselines as ub
from uip_baselines.bundling.exhaustive import list_partitions
from uip_baselines.exact.dp import exact_seconds
from uip_baselines.freight import tuned_policies
from uip_baselines.one_period.solver import is_mnl, solved_globally
from uip_bench.suite.defining.records import Family, Kind
from uip_bench.suite.defining.task import Task
from uip_gym.model.candidates import list_candidates
from uip_gym.model.market import Market
from uip_gym.model.offer import Offer
from uip_gym.model.policy import ConstantPrices, Policy

_EXACT_SECONDS = 30.0  # by `exact_seconds`, so the machine's speed changes no result
_MOST_PARTITIONS = 20_000


@dataclass(frozen=True)
class Baseline:
    """A method that needs no training.

    Attributes:
        build: from a task's market to the offer on sale and its policy, or to a freight policy.
            The ceiling and random actions have none: they are no policies of that protocol.
    """

    label: str
    family: Family
    build: Callable[[Any], Any] | None = None


@dataclass(frozen=True)
class Learner:
    """Arguments of `uip_agents.train`, and roughly how many seconds its tuned budget takes."""

    algo: str
    informed: bool
    seconds: float


def _exact(offer: Offer) -> tuple[Offer, Policy]:
    return offer, ub.solve_exact(offer).policy


def _best(offer: Offer) -> tuple[Offer, Policy]:
    return offer, ub.best_policy(offer)


def _tau(offer: Offer) -> tuple[Offer, Policy]:
    return offer, ub.upper_bound(offer).policy


def _constant(offer: Offer) -> tuple[Offer, Policy]:
    low, high = offer.choice.price_range(offer)
    return offer, ConstantPrices((low + high) / 2)


def _unbundled(market: Market) -> tuple[Offer, Policy]:
    offer = market.offer()
    return (_exact if _solvable(offer) else _best)(offer)


def _tuned(name: str) -> Baseline:
    label = "no bundles" if name == "none" else name
    return Baseline(label, "analytic", lambda _: tuned_policies()[name])


_CEILING = Baseline("tightest upper bound", "bound")
_RANDOM = Baseline("random actions", "untrained")
_PRICING = {
    "ceiling": _CEILING,
    "exact": Baseline("exact DP", "optimum", _exact),
    "best-policy": Baseline("best_policy", "analytic", _best),
    "tau-u": Baseline("tau^U", "analytic", _tau),
    "constant": Baseline("constant price", "untrained", _constant),
    "random": _RANDOM,
}
BASELINES: dict[Kind, dict[str, Baseline]] = {
    "pricing": _PRICING,
    "unseen": {name: each for name, each in _PRICING.items() if name != "exact"},
    "bundling": {
        "ceiling": _CEILING,
        "exact": Baseline(
            "best bundles, exact DP", "optimum", lambda m: _exact(ub.exhaustive_bundling(m).offer)
        ),
        "best-policy": Baseline(
            "best_bundling, best_policy", "analytic", lambda m: _best(ub.best_bundling(m).offer)
        ),
        "greedy": Baseline(
            "greedy bundling, tau^U", "analytic", lambda m: _tau(ub.greedy_bundling(m).offer)
        ),
        "no-bundling": Baseline("no bundling, best prices", "analytic", _unbundled),
        "tau-u": Baseline("no bundling, tau^U", "analytic", lambda m: _tau(m.offer())),
        "constant": Baseline("constant price", "untrained", lambda m: _constant(m.offer())),
        "random": _RANDOM,
    },
    "freight": {name: _tuned(name) for name in tuned_policies()},
}


def _ppo(seconds: float) -> dict[str, Learner]:
    return {"ppo": Learner("ppo", False, seconds), "ppo-informed": Learner("ppo", True, seconds)}


LEARNERS: dict[Kind, dict[str, Learner]] = {
    "pricing": _ppo(35) | {algo: Learner(algo, False, 30) for algo in ("a2c", "sac", "td3")},
    "bundling": _ppo(55)
    | {"a2c": Learner("a2c", False, 30), "maskable-ppo": Learner("maskable-ppo", False, 15)},
    "unseen": _ppo(240),
    "freight": _ppo(120),
}

# What each policy's paired difference is taken against.
RIVALS: dict[Kind, str] = {
    "pricing": "tau-u",
    "unseen": "tau-u",
    "bundling": "no-bundling",
    "freight": "none",
}


def obstacle(task: Task, method: str) -> str | None:
    """Why a baseline cannot run on a task, if it cannot."""
    market = task.markets[0]
    if method == "exact" and not _solvable(market):
        return "the market is too large to solve exactly"
    if method == "greedy" and not is_mnl(market):
        return "greedy bundling needs the multinomial logit"
    return None


def references(task: Task) -> list[str]:
    """The methods that shares are measured against. The first is the one used."""
    if task.kind == "freight":
        return []
    if task.kind == "unseen" or obstacle(task, "exact"):
        return ["ceiling"]
    return ["exact"] if solved_globally(task.markets[0]) else ["exact", "ceiling"]


def can_train() -> bool:
    """Whether the `agents` extra is installed. Finding out does not load torch."""
    try:
        return all(find_spec(name) for name in ("torch", "stable_baselines3", "sb3_contrib"))
    except ImportError:
        return False


def _solvable(market: Market | Offer) -> bool:
    if isinstance(market, Offer):
        return exact_seconds(market) <= _EXACT_SECONDS
    solves = _EXACT_SECONDS / max(exact_seconds(market.offer()), 1e-9)
    # A bundle halves the states, so most partitions cost a fraction of the first.
    limit = int(min(4 * solves, _MOST_PARTITIONS))
    return solves >= 1 and list_partitions(list_candidates(market), limit) is not None
