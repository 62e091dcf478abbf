"""Running one baseline, or training and scoring one agent."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from uip_bench.suite.defining.records import Family, Run, Score
from uip_bench.suite.defining.task import Task

if TYPE_CHECKING:
    from uip_agents import Agent, Progress

_CURVE_MARKS = (0.0, 0.05, 0.1, 0.2, 0.3, 0.45, 0.6, 0.8)  # shares of the budget


def run_baseline(task: Task, method: str) -> Run:
    """Score a baseline on each of a task's markets."""
    (label, family, build, measure, _), paths = task.baselines[method], None
    if build:
        entries = [build(market) for market in task.markets]
        scores, caveats = _scores(task, entries), task.remarks(entries[0], method)
        paths = task.price_paths(entries[0]) if method in ("exact", task.strong) else None
    elif measure:
        found = [measure(task.on_market(place)) for place in range(len(task.markets))]
        scores, caveats = [score for score, _ in found], [caveat for _, caveat in found if caveat]
    run = Run(task=task.name, method=method, label=label, family=family, scores=scores, paths=paths)
    return run.model_copy(update={"caveat": next(iter(caveats), "")})


def run_learner(task: Task, method: str, seed: int, report: Callable[[float], None]) -> Run:
    """Train an agent and score it, then score the snapshots that make its learning curve."""
    import torch

    import uip_agents as ua

    learner = task.learners[method]
    marks, snapshots = list(_CURVE_MARKS), []

    def watch(progress: Progress) -> None:
        done = progress.steps / progress.total
        report(done)
        if marks and marks[0] <= done < 1:
            snapshots.append((progress.steps, progress.snapshot()))
            marks[:] = [mark for mark in marks if mark > done]

    start = time.thread_time()  # unlike the wall clock, other jobs do not add to it
    world = task.generator or task.markets[0]
    keywords = {**task.train_keywords, **learner.keywords, "progress": watch}
    agent = ua.train(world, learner.algo, seed, task.steps, learner.informed, **keywords)
    seconds, threads = time.thread_time() - start, torch.get_num_threads()
    torch.set_num_threads(1)  # sums depend on how they are split
    try:
        entries = _entries(task, agent)
        scores = _scores(task, entries)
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
            paths=task.price_paths(entries[0]),
        )
    finally:
        torch.set_num_threads(threads)


def agent_family(agent: Agent) -> Family:
    """Whether an agent learned from rewards alone, or had the model or a baseline to help it."""
    return "model-free" if "model-free" in agent.name else "informed"


def _entries(task: Task, agent: Agent) -> list[Any]:
    places = enumerate(task.markets)
    return [task.on_market(place).entry(agent.for_market(market)) for place, market in places]


def _scores(task: Task, entries: list[Any]) -> list[Score]:
    return [task.on_market(place).score(entry) for place, entry in enumerate(entries)]


def _curve(
    task: Task, agents: list[tuple[int, Agent]], final: list[Score]
) -> list[tuple[int, list[float]]]:
    """Values along the way. A short simulation gives each one's paired distance from the last."""
    entries = [_entries(task, agent) for _, agent in agents]
    brief = task.brief([entry for each in entries for entry in each])
    values = [[score.value for score in _scores(brief, each)] for each in entries]
    shifts = [end.value - rough for end, rough in zip(final, values[-1], strict=True)]
    return [
        (steps, [value + shift for value, shift in zip(row, shifts, strict=True)])
        for (steps, _), row in zip(agents, values, strict=True)
    ]
