"""A task as an entrant gets it, and one run of an entrant."""

from __future__ import annotations

import os
import time
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import gymnasium as gym
from gymnasium.vector import AutoresetMode, VectorEnv

from uip_bench.suite.defining.records import Run
from uip_bench.suite.defining.suites import find_task
from uip_bench.suite.defining.task import Entrant, Task, in_money
from uip_bench.suite.defining.terms import TERMS
from uip_bench.suite.running import entrants, models
from uip_bench.suite.running.evaluation import Evaluation, evaluation_of, score_own
from uip_bench.suite.running.metered import Meter, MeteredEnv, MeteredVectorEnv
from uip_bench.suite.running.runners import run_baseline
from uip_gym.support.checks import InputError, integer, show

MOST_SEEDS = 1_000
_Env = TypeVar("_Env", MeteredEnv, MeteredVectorEnv)


class BudgetedTask:
    """One run of a benchmark's task: environments to learn in, within a budget of steps.

    The step that ends the budget is truncated. Any later one has no customer, pays 0 and ends its
    episode, and its `info` has `over_budget`. So a learner may finish its rollout, and gains
    nothing. No seed that is given to `reset` or `set_state` meets the customers of a score.

    Attributes:
        name: the task's.
    """

    def __init__(
        self, task: Task, seed: int, report: Callable[[float], None] | None = None
    ) -> None:
        self.name = task.name
        self._task, self._competes, self._was_told = task.for_run(seed), report is not None, False
        self._meter = Meter(task.budget, seed, report or (lambda done: None))

    @property
    def budget(self) -> int:
        """The steps that all of the task's environments may take together."""
        return self._meter.budget

    @property
    def used(self) -> int:
        """The steps taken so far."""
        return self._meter.used

    @property
    def known(self) -> Any:
        """What the seller knows, which the task's analytic policies get too.

        In an open task it is an `Offer` or `Shop` with the true stock, salvage, costs and calendar.
        Its qualities, price sensitivity, arrivals, type shares and choice model are placeholders.
        Elsewhere it is the market, prior, generator or load board, and an entrant that reads it is
        listed as having been told that.
        """
        self._was_told = True
        return self._task.generator or self._task.shown()

    def make_env(self, *, action_units: str = "normalized") -> gym.Env[Any, Any]:
        """An environment whose steps count against the budget.

        Args:
            action_units: "normalized", or "money" for actions that are the prices themselves.
        """
        return self._metered(MeteredEnv, partial(gym.make, disable_env_checker=True), action_units)

    def make_vec(
        self,
        num_envs: int,
        *,
        action_units: str = "normalized",
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    ) -> VectorEnv[Any, Any, Any]:
        """`make_env` as a Gymnasium vector environment. Each running row's step counts."""
        count = integer("num_envs", num_envs, at_least=1)
        make = partial(gym.make_vec, num_envs=count, autoreset_mode=autoreset_mode)
        return self._metered(MeteredVectorEnv, make, action_units)

    def score(self, policy: Any) -> Evaluation:
        """Score anything that `evaluate` takes, as the benchmark would, beside the reference."""
        if self._competes:
            raise InputError(
                "an entrant cannot call task.score, which would tell it about the market at no "
                "cost; return the policy, and the benchmark scores it"
            )
        task, notes = self._task, list[str]()
        own = self._scored(policy, notes)
        methods = dict.fromkeys([*task.references(), task.rival])
        runs = [*(run_baseline(task, method) for method in methods), own]
        return evaluation_of(task.record(), own, runs, notes)

    def __repr__(self) -> str:
        return f"<task {self.name}: {self.used:,} of {self.budget:,} steps used>"

    def _metered(self, kind: type[_Env], make: Callable[..., Any], action_units: str) -> _Env:
        task = self._task
        name, keywords = task.training_env()

        def build(**changes: Any) -> Any:
            return make(name, **keywords | changes, action_units=action_units).unwrapped

        stand_in = partial(build, market=task.shown()) if task.market_per_run else None
        return kind(build(), self._meter, stand_in)

    def _scored(self, policy: Any, notes: list[str]) -> Run:
        """A policy's run on all the task's markets."""
        task, env = self._task, None
        if isinstance(policy, str) and policy in task.baselines and not task.market_per_run:
            self._was_told = True
            return run_baseline(task, policy).model_copy(update={"method": "own", "family": "own"})
        if policy is None or (isinstance(policy, str) and policy in entrants.BASELINE_NAMES):
            raise InputError(
                f"the entrant gave {show(policy)}, which is no policy for {task.name}; return what "
                "it learned: an object with prices(state), or a model with predict()"
            )
        name = getattr(policy, "__name__", type(policy).__name__)
        policy = entrants.find(policy) if isinstance(policy, str | os.PathLike) else policy
        policy = entrants.made(policy)
        self._was_told |= entrants.is_factory(policy) or entrants.is_agent(policy)
        if models.is_model(policy) and (env := models.known_env(policy, None)) is None:
            money = in_money(getattr(policy, "action_space", None))
            env = self.make_env(action_units="money" if money else "normalized")
        runs = [
            score_own(task.on_market(place), policy, env, name, notes, self._meter.lifted)
            for place in range(len(task.markets))
        ]
        return runs[0].model_copy(update={"scores": [run.scores[0] for run in runs]})


def task(name: str, seed: int = 0, *, suite: str | None = None) -> BudgetedTask:
    """A task of the benchmark as an entrant gets it, to train on and to score by hand.

    Args:
        name: such as "learning-wide" or "open-classes-2000".
        seed: the run, from 0. In an open task each run has a market of its own.
        suite: where to look. By default in "full", "shops" and "open".
    """
    seed = integer("seed", seed, at_most=MOST_SEEDS - 1)
    return BudgetedTask(find_task(name, suite).with_runs(seed + 1), seed)


def run_entrant(task: Task, entrant: Entrant, seed: int, report: Callable[[float], None]) -> Run:
    """Let an entrant learn within the task's budget, and score what it returns."""
    given, start = BudgetedTask(task, seed, report), time.thread_time()
    policy = entrant.train(given, seed)
    seconds = time.thread_time() - start
    scores, terms = given._scored(policy, []).scores, TERMS[task.kind]
    return Run(
        task=task.name,
        method=entrant.name,
        seed=seed,
        label=entrant.label,
        family=entrant.family,
        scores=scores,
        steps=given.used,
        seconds=seconds,
        told=terms.known if given._was_told and not task.market_per_run else terms.observed,
    )
