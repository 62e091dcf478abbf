"""A task: markets, the methods that compete on them, and how they are scored and shown."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from uip_bench.suite.defining.records import Family, PricePaths, Score, TaskRecord
from uip_bench.suite.defining.terms import TERMS
from uip_gym.scenarios.generator import MarketGenerator
from uip_gym.support.outside_model import OutsideModel


class Baseline(NamedTuple):
    """A method that needs no training. A bound and random actions have no policy to build."""

    label: str
    family: Family
    build: Callable[[Any], Any] | None = None  # from a market to an entry
    measure: Callable[[Any], tuple[Score, str]] | None = None  # from a task to a score and caveat
    seconds: float = 1.0  # roughly, for each market


class Learner(NamedTuple):
    """Arguments of `uip_agents.train`, and roughly how many seconds its tuned budget takes."""

    algo: str
    informed: bool
    seconds: float
    keywords: Mapping[str, Any] = {}


class Entrant(NamedTuple):
    """A function from a `BudgetedTask` and a seed to anything that `evaluate` takes."""

    name: str
    label: str
    family: Family
    train: Callable[[Any, int], Any]
    seconds: float  # roughly, for each step of the budget
    needs_agents: bool = False  # the extra of that name
    code: str = ""  # a digest of a user's function


class Guess(NamedTuple):
    """An environment's id and keywords, and what a user should know of them."""

    name: str
    keywords: dict[str, Any]
    words: str


def in_money(action_space: Any) -> bool:
    """Whether an action space is that of `action_units="money"`, which alone has 64-bit bounds."""
    wide = getattr(action_space, "dtype", None) == np.float64
    return wide and not (np.abs([action_space.low, action_space.high]) == 1).all()


def ppo(seconds: float) -> dict[str, Learner]:
    """PPO, model-free and informed."""
    return {"ppo": Learner("ppo", False, seconds), "ppo-informed": Learner("ppo", True, seconds)}


@dataclass(frozen=True, eq=False)
class Task(ABC):
    """One table of the benchmark. An entry is what a method puts up on one of its markets."""

    kind: ClassVar[str]
    baselines: ClassVar[Mapping[str, Baseline]]
    learners: ClassVar[Mapping[str, Learner]]
    rival: ClassVar[str]  # the baseline that each paired difference is taken against
    strong: ClassVar[str]  # the baseline that `evaluate` shows as well
    usual_learner: ClassVar[str] = "ppo"  # on a user's market, unless the suite has such a task
    policy_method: ClassVar[str]  # what its policies have. Empty if `evaluate` has no such task
    agent_tasks: ClassVar[tuple[str, ...]] = ()  # the agents that `evaluate` scores here by default
    train_keywords: ClassVar[Mapping[str, Any]] = {}  # of `uip_agents.train`, for every learner
    budgets: ClassVar[tuple[str, ...]] = ("episodes",)
    sign: ClassVar[int] = 1  # -1 if a lower value is better
    env_id: ClassVar[str]  # where an entrant trains
    market_per_run: ClassVar[bool] = False  # run k is not told market k, and is scored on it alone

    title: ClassVar[str]
    value_name: ClassVar[str] = "expected revenue"
    value_format: ClassVar[str] = ""  # by default, five significant digits
    gain_name: ClassVar[str]  # the heading of the difference from the rival
    details: ClassVar[Mapping[str, tuple[str, str]]] = {}  # a heading and format for each detail

    name: str
    about: str
    markets: tuple[Any, ...]
    methods: tuple[str, ...] = ()
    generator: MarketGenerator | None = None  # what agents train on, if not the one market
    steps: int | None = None  # the training budget. None is each algorithm's tuned one
    episodes: int = 20_000  # seasons on each market, where a score is simulated
    always_simulate: bool = False  # even where an exact score fits
    runs: int = 10  # independent runs of the load board
    days: float | None = 200.0  # the length of each. None is the whole of a replay
    seed: int = 0  # of the simulations
    entrants: tuple[Entrant, ...] = ()

    @property
    def budget(self) -> int:
        """The steps that an entrant may take."""
        return self.steps or TERMS[self.kind].budget

    @classmethod
    @abstractmethod
    def open(cls, market: Any, settings: Mapping[str, Any], agent: Any = None) -> Self:
        """The task on the market that a user names, perhaps for one trained agent."""

    @classmethod
    @abstractmethod
    def market_of(cls, rules: Any) -> Any:
        """The market or generator of an environment's batch, if it is of this kind. Else None."""

    @abstractmethod
    def environments(self, action_space: Any) -> list[Guess]:
        """Where a model with this action space may have been trained, the likeliest first."""

    @abstractmethod
    def model_policy(self, model: Any, env: Any) -> Any:
        """The `ModelPolicy` of a model and its environment, for the first market."""

    @abstractmethod
    def entry(self, entrant: Any) -> Any:
        """The entry of an agent or a user's policy on the first market."""

    @abstractmethod
    def score(self, entry: Any) -> Score:
        """An entry's score on the first market."""

    @abstractmethod
    def score_in(self, model: OutsideModel, env: Any) -> Score:
        """A model's score from playing `env` itself, whose market is the first one."""

    @abstractmethod
    def brief(self, entries: list[Any]) -> Self:
        """This task with a budget small enough to score all the entries of a learning curve."""

    @abstractmethod
    def market_data(self, market: Any) -> Any:
        """Everything about a market that a score depends on, as plain data and arrays."""

    def references(self) -> list[str]:
        """The baselines that the others are measured against. The first is the one used."""
        return []

    def obstacle(self, method: str | None) -> str | None:
        """Why a method cannot run here, if it cannot. None asks about the whole task."""
        return None

    def option_count(self) -> int:
        """How many options an agent's action prices, where that grows with the market."""
        return 0

    def remarks(self, entry: Any, method: str) -> list[str]:
        """What the score of a method's entry rests on."""
        return []

    def price_paths(self, entry: Any) -> PricePaths | None:
        """An entry's prices over the season on the first market, if it has such."""
        return None

    def for_one_policy(self, given: set[str]) -> Self:
        """This task as `evaluate` runs it, where the user set only the `given` budgets."""
        return self

    def matching(self, score: Score) -> Self:
        """This task for the policies that are to meet the customers behind a score."""
        return self

    def entrant(self, method: str) -> Entrant | None:
        """The entrant of this name, if the method is one."""
        return next((each for each in self.entrants if each.name == method), None)

    def training_env(self) -> tuple[str, dict[str, Any]]:
        """The id and the keywords of an entrant's environment."""
        return self.env_id, {"market": self.generator or self.markets[0]}

    def shown(self) -> Any:
        """The first market, as far as a policy may know it."""
        return self.markets[0]

    def placed(self, agent: Any) -> Any:
        """A trained agent, for the first market."""
        return agent.for_market(self.markets[0])

    def with_runs(self, count: int) -> Self:
        """This task with the markets that so many training seeds need."""
        return self

    def for_run(self, seed: int) -> Self:
        """This task as the run of one training seed meets it."""
        return self.on_market(seed) if self.market_per_run else self

    def on_market(self, place: int) -> Self:
        """This task for one of its markets, with seasons that are independent of the others'."""
        return replace(self, markets=(self.markets[place],), seed=self.seed + place)

    def record(self) -> TaskRecord:
        """What results keep of this task."""
        return TaskRecord(name=self.name, kind=self.kind, about=self.about)
