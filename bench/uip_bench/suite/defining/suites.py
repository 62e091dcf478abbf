"""The named suites. A version's markets never change: other markets make a new version.

Markets are picked by rule, never by how a method does on them:

- a pricing task, and a large one with bundling, uses its scenario's seed 0;
- a small task with bundling uses the first seed at which bundling adds 5% to the exact optimum;
- the unseen markets are the corners, edges and centre of the generator's ranges, with seeds from 0.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from uip_bench.suite.defining.kinds.bundling import Bundling
from uip_bench.suite.defining.kinds.freight import Freight
from uip_bench.suite.defining.kinds.pricing import Pricing, Unseen
from uip_bench.suite.defining.markets import describe
from uip_bench.suite.defining.task import Task
from uip_gym.freight.dynamic import DynamicMarket
from uip_gym.model.market import Market
from uip_gym.model.offer import Offer
from uip_gym.scenarios.generator import MarketGenerator
from uip_gym.scenarios.named import scenario
from uip_gym.support.checks import one_of


@dataclass(frozen=True)
class Suite:
    """Tasks, and how many training seeds each learner gets."""

    name: str
    tasks: tuple[Task, ...]
    seeds: int


def open_suite(name: str) -> Suite:
    """A suite by its name. Without a version, the latest."""
    latest = {each.rpartition("-")[0]: each for each in _SUITES}
    full_name = latest.get(one_of("suite", name, [*latest, *_SUITES]), name)
    build, seeds = _SUITES[full_name]
    return Suite(full_name, build(), seeds)


def on_market(suite: Suite, market: Market | Offer, about: str) -> Suite:
    """The methods and budgets of a suite's first pricing and bundling tasks, on another market."""
    markets: dict[str, Market | Offer] = {"pricing": market}
    if isinstance(market, Market):
        markets = {"pricing": market.offer(), "bundling": market}
    tasks = []
    for kind, source in markets.items():
        model = next(task for task in suite.tasks if task.kind == kind)
        tasks.append(replace(model, name=kind, about=about, markets=(source,)))
    return replace(suite, tasks=tuple(tasks))


def _pricing(name: str, learners: tuple[str, ...], family: str, **settings: Any) -> Task:
    offer = scenario(family, **settings).offer()
    return Pricing(name, describe(family, settings), (offer,), (*Pricing.baselines, *learners))


def _bundling(name: str, learners: tuple[str, ...], family: str, **settings: Any) -> Task:
    market = scenario(family, **settings)
    return Bundling(name, describe(family, settings), (market,), (*Bundling.baselines, *learners))


def _unseen(learners: tuple[str, ...]) -> Task:
    grid = product((20, 35, 50), (10.0, 55.0, 100.0))
    offers = tuple(
        scenario("retail", seed, items=items, demand=demand).offer()
        for seed, (items, demand) in enumerate(grid)
    )
    about = "nine retail markets that no agent trains on, items 20 to 50, demand 10 to 100"
    generator = MarketGenerator("retail", items=(20, 50), demand=(10.0, 100.0))
    methods = (*Unseen.baselines, *learners)
    return Unseen("unseen", about, offers, methods, generator, episodes=2_000)


def _freight(learners: tuple[str, ...]) -> Task:
    about = "the synthetic Texas Triangle load board"
    return Freight("freight", about, (DynamicMarket(),), (*Freight.baselines, *learners))


def _tiny() -> tuple[Task, ...]:
    tasks = (
        _pricing("pricing", ("ppo",), "retail", items=3, demand=5),
        _bundling("bundling", ("ppo",), "intro", demand=1),
    )
    return tuple(replace(task, steps=8_192, episodes=1_000) for task in tasks)


def _default() -> tuple[Task, ...]:
    return (
        _pricing("pricing", ("ppo",), "retail", items=5, demand=20),
        _bundling("bundling", ("ppo",), "retail", seed=3, items=4, demand=5),
    )


def _full() -> tuple[Task, ...]:
    ppo, bundlers = ("ppo", "ppo-informed"), ("ppo", "maskable-ppo")
    every = (*ppo, "a2c", "sac", "td3")
    large = (
        _bundling("bundling-large", (), "retail", items=30, demand=30),
        _bundling("bundling-freight-large", (), "freight-static", items=30, demand=30),
    )
    return (
        _pricing("pricing", every, "retail", items=5, demand=20),
        _pricing("pricing-scarce", every, "retail", items=8, demand=6),
        _pricing("pricing-nested", ppo, "retail", items=6, demand=40, choice="nested"),
        _pricing("pricing-latent", ppo, "retail", items=5, demand=10, choice="latent"),
        _pricing("pricing-freight", ppo, "freight-static", items=8, demand=20),
        _bundling("bundling", bundlers, "retail", seed=3, items=4, demand=5),
        _bundling("bundling-six", bundlers, "retail", seed=1, items=6, demand=8),
        _bundling("bundling-freight", bundlers, "freight-static", seed=0, items=5, demand=5),
        *(replace(task, episodes=10_000) for task in large),
        _unseen(ppo),
        _freight(ppo),
    )


_SUITES: dict[str, tuple[Callable[[], tuple[Task, ...]], int]] = {
    "tiny-v0": (_tiny, 1),
    "default-v0": (_default, 1),
    "full-v0": (_full, 3),
}
