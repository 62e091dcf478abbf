"""From a suite and a user's choices to a list of jobs."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from importlib.util import find_spec
from typing import Any

from uip_bench.suite.defining.suites import Suite
from uip_bench.suite.defining.task import Task
from uip_bench.suite.running.fingerprints import code_digest, digest, library_versions, task_digest
from uip_bench.suite.running.jobs import Job
from uip_bench.suite.running.own_code import named_entrants
from uip_gym.support.checks import InputError, missing_extra, one_of

_MOST_ACTIONS = 200  # a learner's default budget is of no use with more candidates than this


@dataclass(frozen=True)
class Plan:
    """The jobs of a benchmark, in the order of its tables. The other fields are as in `Results`."""

    suite: str
    changed: list[str]
    tasks: list[Task]
    jobs: list[Job]
    notes: list[str]

    @property
    def fingerprint(self) -> str:
        """A digest of every job, and of all else that the results will say."""
        titles = [self.suite, self.changed, self.notes, [task.about for task in self.tasks]]
        return digest(titles, [job.fingerprint for job in self.jobs])


def make_plan(
    suite: Suite,
    methods: Iterable[str] | None,
    changed: list[str],
    notes: list[str],
    entrants: Mapping[str, Any] | None = None,
) -> Plan:
    """A job for each task, method and seed. `methods` replaces each task's own list.

    The user's `entrants` run on every task, whatever `methods` is.
    """
    known = dict.fromkeys(name for task in suite.tasks for name in _known_methods(task))
    own = named_entrants(entrants, {*known, "exact", "ceiling", "floor"})
    known |= dict.fromkeys(each.name for each in own)
    asked = None if methods is None else names("method", methods, known)
    plan = Plan(suite.name, changed, [], [], [*notes])
    for task in suite.tasks:
        if reason := task.obstacle(None):
            plan.notes.append(f"{task.name.capitalize()} is left out: {reason}.")
            continue
        chosen = (*_runnable(task, asked, plan.notes), *(each.name for each in own))
        task = replace(task.with_runs(suite.seeds), methods=chosen, entrants=task.entrants + own)
        plan.tasks.append(task)
        markets = task_digest(task)
        by_run = [
            task_digest(task.for_run(run)) for run in range(task.market_per_run * suite.seeds)
        ]
        for method in task.methods:
            learns, entrant = method not in task.baselines, task.entrant(method)
            code = code_digest(learns=learns), library_versions(learns=learns)
            training = [task.steps, entrant and entrant.code] if learns else None
            for seed in range(suite.seeds) if learns else [None]:
                met = by_run[seed] if by_run and seed is not None else markets
                fingerprint = digest(met, method, seed, training, code)
                plan.jobs.append(Job(task, method, seed, fingerprint))
    if not plan.jobs:
        raise InputError(f"there is nothing to run. {' '.join(plan.notes)} Choose another task")
    plan.notes[:] = dict.fromkeys(plan.notes)
    return plan


def names(what: str, given: str | Iterable[str], known: Iterable[str]) -> list[str]:
    """One name or several, each of them `known`."""
    choices = list(known)
    return [one_of(what, name, choices) for name in ([given] if isinstance(given, str) else given)]


def _known_methods(task: Task) -> list[str]:
    return [*task.baselines, *task.learners, *(each.name for each in task.entrants)]


def _runnable(task: Task, asked: Sequence[str] | None, notes: list[str]) -> tuple[str, ...]:
    """The methods that can run, with those that the others are measured against."""
    wanted = {*task.methods} - {"ceiling", "exact"} if asked is None else {*asked}
    wanted |= {*task.references(), task.rival}
    methods = []
    for method in (name for name in _known_methods(task) if name in wanted):
        reason = task.obstacle(method)
        entrant = task.entrant(method)
        if method in task.learners or (entrant and entrant.needs_agents):
            if not _can_train():
                error = missing_extra("agents", "training")
                if asked is not None:
                    raise error
                notes.append(f"The agents are left out: {error}")
                continue
            if asked is None and task.option_count() > _MOST_ACTIONS:
                reason = f"it has over {_MOST_ACTIONS} options to price; --method runs it anyway"
        if reason:
            notes.append(f"{task.name}: {method} is left out: {reason}.")
        else:
            methods.append(method)
    return tuple(methods)


def _can_train() -> bool:
    """Whether the `agents` extra is installed. Finding out does not load torch."""
    try:
        return all(find_spec(name) for name in ("torch", "stable_baselines3", "sb3_contrib"))
    except ImportError:
        return False
