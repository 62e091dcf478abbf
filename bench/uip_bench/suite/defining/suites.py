"""The named suites. A version's markets never change: other markets make a new version.

Markets are picked by rule, never by how a method does on them:

- a pricing task, a shop, and a large task with bundling, uses its scenario's seed 0;
- a small task with bundling uses the first seed at which bundling adds 5% to the exact optimum;
- a learning task's guess is its scenario's seed 0;
- the unseen markets are the corners, edges and centre of the generator's ranges, with seeds from 0;
- run k of an open task uses its scenario's seed 1000 + k.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from uip_baselines.freight import tuned_policies
from uip_bench.suite.defining.kinds import hidden
from uip_bench.suite.defining.kinds.bundling import Bundling
from uip_bench.suite.defining.kinds.catalogue import KINDS
from uip_bench.suite.defining.kinds.freight import Freight
from uip_bench.suite.defining.kinds.learning import Learning
from uip_bench.suite.defining.kinds.pricing import Pricing, Unseen
from uip_bench.suite.defining.kinds.shop import ShopPricing
from uip_bench.suite.defining.kinds.unseen_bundling import UnseenBundling
from uip_bench.suite.defining.markets import describe, open_static
from uip_bench.suite.defining.rivals import RIVALS
from uip_bench.suite.defining.task import Task
from uip_gym.freight.dynamic import DynamicMarket
from uip_gym.model.market import Market
from uip_gym.model.offer import Offer
from uip_gym.model.prior import Prior, with_tastes
from uip_gym.scenarios.generator import MarketGenerator
from uip_gym.scenarios.named import SHOP_SCENARIOS, ShopName, scenario
from uip_gym.support.checks import InputError, one_of

_STATIC = ("pricing", "bundling")
_HARDER = ("premium", "uneven", "niche", "identical")
_BUDGETS = (200, 2_000, 20_000, 200_000)
_GRID = "20, 35 or 50 items, each with demand 10, 55 or 100, at seeds 0 to 8"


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


def find_task(name: str, suite: str | None) -> Task:
    """A task by its name. Without a suite, that of the first of these three that has it."""
    tasks: dict[str, Task] = {}
    for each in ("full", "shops", "open") if suite is None else (suite,):
        tasks |= {task.name: task for task in open_suite(each).tasks}
        if isinstance(name, str) and name in tasks:
            break
    return tasks[one_of("task", name, tasks)]


def on_market(suite: Suite, market: Any, settings: Mapping[str, Any], kinds: list[str]) -> Suite:
    """A suite's methods and budgets on a user's market, for these kinds of task or the usual ones.

    Each task follows the suite's first of its kind. Where there is none, it has one agent.
    """
    if suite.tasks[0].market_per_run:
        raise InputError(f"{suite.name} draws its own markets; leave out the market or the suite")
    tasks = [KINDS[kind].open(market, settings) for kind in kinds if kind not in _STATIC]
    if static := [kind for kind in kinds or _STATIC if kind in _STATIC]:
        opened, about = open_static(market, settings)
        if not kinds and not isinstance(opened, Market):
            static = ["pricing"]
        tasks[:0] = [replace(KINDS[kind].open(opened, {}), about=about) for kind in static]
    for place, task in enumerate(tasks):
        model = next((each for each in suite.tasks if each.kind == task.kind), suite.tasks[0])
        same = model.kind == task.kind
        methods = model.methods if same else (*task.baselines, task.usual_learner)
        tasks[place] = replace(task, methods=methods, steps=model.steps, episodes=model.episodes)
    return replace(suite, tasks=tuple(tasks))


def _pricing(name: str, learners: tuple[str, ...], family: str, **settings: Any) -> Task:
    offer = scenario(family, **settings).offer()
    return Pricing(name, describe(family, settings), (offer,), (*Pricing.baselines, *learners))


def _bundling(name: str, learners: tuple[str, ...], family: str, **settings: Any) -> Task:
    market = scenario(family, **settings)
    return Bundling(name, describe(family, settings), (market,), (*Bundling.baselines, *learners))


def _shop(name: str, learners: tuple[str, ...], family: ShopName, **settings: Any) -> Task:
    methods = (*ShopPricing.baselines, *learners)
    return ShopPricing(name, describe(family, settings), (scenario(family, **settings),), methods)


def _grid(family: str) -> list[Market]:
    sizes = product((20, 35, 50), (10.0, 55.0, 100.0))
    return [
        scenario(family, seed, items=items, demand=demand)
        for seed, (items, demand) in enumerate(sizes)
    ]


def _unseen(learners: tuple[str, ...]) -> Task:
    offers = tuple(market.offer() for market in _grid("retail"))
    about = f"nine retail markets that no agent trains on: {_GRID}"
    generator = MarketGenerator("retail", items=(20, 50), demand=(10.0, 100.0))
    methods = (*Unseen.baselines, *learners)
    return Unseen("unseen", about, offers, methods, generator, episodes=2_000)


def _unseen_bundling(learners: tuple[str, ...]) -> Task:
    families = ["retail", "freight-static"]
    markets = tuple(market for family in families for market in _grid(family))
    about = f"nine retail and nine freight-static markets that no agent trains on: {_GRID}"
    generator = MarketGenerator(families, items=(20, 50), demand=(10.0, 100.0))
    methods = (*UnseenBundling.baselines, *learners)
    task = UnseenBundling("unseen-bundling", about, markets, methods, generator, episodes=1_000)
    return replace(task, always_simulate=True)


def _guess(items: int, demand: int) -> Offer:
    return scenario("retail", items=items, demand=demand, arrival_prob=0.5).offer()


def _learning(name: str, learners: tuple[str, ...], items: int, demand: int, own: float) -> Task:
    guess = {"items": items, "demand": demand, "arrival_prob": 0.5}
    about = describe("retail", {**guess, "common": 2, "own": own})
    prior = Prior(_guess(items, demand), common=2, own=own)
    return Learning(name, about, (prior,), (*Learning.baselines, *learners))


def _two_markets(learners: tuple[str, ...]) -> Task:
    offer = _guess(items=3, demand=12)
    prior = Prior(
        [with_tastes(offer, offer.quality + by, offer.price_sensitivity) for by in (-1, 2)]
    )
    about = "retail, items 3, demand 12, arrival_prob 0.5, with every quality 1 lower or 2 higher"
    return Learning("learning-two", about, (prior,), (*Learning.baselines, *learners))


def _freight(methods: tuple[str, ...]) -> Task:
    return Freight(
        "freight", "the synthetic Texas Triangle load board", (DynamicMarket(),), methods
    )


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
        _freight((*tuned_policies(), *ppo)),
    )


def _default_v1() -> tuple[Task, ...]:
    return (*_default(), _learning("learning", ("ppo",), items=6, demand=24, own=1))


def _full_v1() -> tuple[Task, ...]:
    ppo = ("ppo", "ppo-informed")
    *static, _ = _full()
    return (
        *static,
        *(_pricing(f"pricing-{name}", ppo, name) for name in _HARDER),
        _learning("learning", ppo, items=6, demand=24, own=1),
        _learning("learning-wide", ppo, items=10, demand=40, own=2),
        _learning("learning-one", ("ppo",), items=1, demand=10, own=0),
        _two_markets(("ppo",)),
        _unseen_bundling(ppo),
        _freight((*Freight.baselines, *Freight.learners)),
    )


def _shops() -> tuple[Task, ...]:
    ppo = ("ppo", "ppo-informed")
    large = _shop("shop-large", (), "shop", items=40, group_size=4, days=28)
    return (*(_shop(name, ppo, name) for name in SHOP_SCENARIOS), replace(large, episodes=2_000))


def _hidden(family: hidden.MarketFamily, budget: int, without: str = "") -> Task:
    name, about = f"open-{family.name}-{budget}", str(family)
    methods = tuple(each.name for each in RIVALS if each.name != without)
    task = hidden.Hidden(name, about, (), methods, steps=budget, entrants=RIVALS, family=family)
    return task.with_runs(1)


def _open() -> tuple[Task, ...]:
    families = (hidden.LOGIT, hidden.CLASSES, hidden.SHOPS)
    about = f"{hidden.LOGIT}, scored with {hidden.SHIFTS}"
    methods = ("unshifted", *(each.name for each in RIVALS))
    transfer = hidden.Shifted("open-shifted", about, (), methods, steps=20_000, entrants=RIVALS)
    return (*(_hidden(*each) for each in product(families, _BUDGETS)), transfer.with_runs(1))


def _default_v2() -> tuple[Task, ...]:
    return (*_default_v1(), _hidden(hidden.CLASSES, 2_000, without="stock-sac"))


_SUITES: dict[str, tuple[Callable[[], tuple[Task, ...]], int]] = {
    "tiny-v0": (_tiny, 1),
    "default-v0": (_default, 1),
    "full-v0": (_full, 3),
    "default-v1": (_default_v1, 1),
    "full-v1": (_full_v1, 3),
    "shops-v0": (_shops, 3),
    "open-v0": (_open, 10),
    "default-v2": (_default_v2, 1),
}
