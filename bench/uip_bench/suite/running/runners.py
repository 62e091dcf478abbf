"""Running one baseline, or training and scoring one agent."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import uip_baselines as ub
from uip_baselines.exact.policy_value import policy_value_fits
from uip_baselines.one_period.solver import solved_globally
from uip_bench.suite.defining.methods import BASELINES, LEARNERS
from uip_bench.suite.defining.records import Family, Run, Score
from uip_bench.suite.defining.task import Task
from uip_bench.suite.running.scoring import price_paths, score, score_freight, score_random

if TYPE_CHECKING:
    from uip_agents import Agent, Progress

_CURVE_MARKS = (0.0, 0.05, 0.1, 0.2, 0.3, 0.45, 0.6, 0.8)  # shares of the budget
_CURVE_ROWS = 3e5  # past this, the points of a learning curve are simulated
_CURVE_SEASONS, _CURVE_RUNS, _CURVE_DAYS = 500, 2, 60.0
_LOCAL = "the exact DP finds each customer's prices by a search, so the optimum may be higher"


def run_baseline(task: Task, method: str) -> Run:
    """Score a baseline on each of a task's markets."""
    baseline, caveat, paths = BASELINES[task.kind][method], "", None
    if method == "ceiling":
        ceilings = [ub.best_possible(market) for market in task.markets]
        scores = [Score(value=ceiling.value) for ceiling in ceilings]
        caveat = next((each.caveat for each in ceilings if not each.is_bound), "")
    elif baseline.build is None:
        scores = [score_random(task.on_market(place)) for place in range(len(task.markets))]
    else:
        entries = [baseline.build(market) for market in task.markets]
        scores = score_entries(task, entries)
        if method in ("exact", "best-policy"):
            paths = price_paths(task, *entries[0])
        if method == "exact" and not solved_globally(task.markets[0]):
            caveat = _LOCAL
    return Run(
        task=task.name,
        method=method,
        label=baseline.label,
        family=baseline.family,
        scores=scores,
        caveat=caveat,
        paths=paths,
    )


def run_learner(task: Task, method: str, seed: int, report: Callable[[float], None]) -> Run:
    """Train an agent and score it, then score the snapshots that make its learning curve."""
    import torch

    import uip_agents as ua

    learner = LEARNERS[task.kind][method]
    marks, snapshots = list(_CURVE_MARKS), []

    def watch(progress: Progress) -> None:
        done = progress.steps / progress.total
        report(done)
        if marks and marks[0] <= done < 1:
            snapshots.append((progress.steps, progress.snapshot()))
            marks[:] = [mark for mark in marks if mark > done]

    start = time.thread_time()  # unlike the wall clock, other jobs do not add to it
    agent = ua.train(
        task.generator or task.markets[0],
        algo=learner.algo,
        seed=seed,
        steps=task.steps,
        informed=learner.informed,
        progress=watch,
    )
    seconds, threads = time.thread_time() - start, torch.get_num_threads()
    torch.set_num_threads(1)  # sums depend on how they are split
    try:
        entries = agent_entries(task, agent)
        scores = score_entries(task, entries)
        return Run(
            task=task.name,
            method=method,
            seed=seed,
            label=agent.name,
            family=agent_family(agent),
            scores=scores,
            steps=agent.steps,
            seconds=seconds,
            curve=_curve(task, [*snapshots, (agent.steps, agent)], scores),
            paths=None if task.kind == "freight" else price_paths(task, *entries[0]),
        )
    finally:
        torch.set_num_threads(threads)


def agent_family(agent: Agent) -> Family:
    """Whether an agent learned from rewards alone, or had the model or a baseline to help it."""
    return "model-free" if "model-free" in agent.name else "informed"


def agent_entries(task: Task, agent: Agent) -> list[Any]:
    """What an agent puts up on each of a task's markets, in the form that a baseline builds."""
    if task.kind == "freight":
        return [agent.policy]
    agents = [agent.for_market(market) for market in task.markets]
    return [(each.offer, each.policy) for each in agents]


def score_entries(task: Task, entries: list[Any]) -> list[Score]:
    """Score an offer and its policy for each market, or a freight policy."""
    if task.kind == "freight":
        return [score_freight(task, policy) for policy in entries]
    return [score(task.on_market(place), *entry) for place, entry in enumerate(entries)]


def _curve(
    task: Task, agents: list[tuple[int, Agent]], final: list[Score]
) -> list[tuple[int, list[float]]]:
    """Values along the way. A short simulation gives each one's paired distance from the last."""
    entries = [agent_entries(task, agent) for _, agent in agents]
    exact = task.kind != "freight" and all(
        policy_value_fits(offer, _CURVE_ROWS) for each in entries for offer, _ in each
    )
    brief = replace(
        task,
        episodes=min(task.episodes, _CURVE_SEASONS // len(task.markets)),
        runs=min(task.runs, _CURVE_RUNS),
        days=min(task.days or _CURVE_DAYS, _CURVE_DAYS),
        always_simulate=not exact,
    )
    values = [[each.value for each in score_entries(brief, entry)] for entry in entries]
    shifts = [end.value - rough for end, rough in zip(final, values[-1], strict=True)]
    return [
        (steps, [value + shift for value, shift in zip(row, shifts, strict=True)])
        for (steps, _), row in zip(agents, values, strict=True)
    ]
