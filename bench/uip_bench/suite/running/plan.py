"""From a suite and a user's choices to a list of jobs."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from uip_bench.suite.defining.methods import (
    BASELINES,
    LEARNERS,
    RIVALS,
    can_train,
    obstacle,
    references,
)
from uip_bench.suite.defining.suites import Suite
from uip_bench.suite.defining.task import Task
from uip_bench.suite.running.fingerprints import code_digest, digest, library_versions, task_digest
from uip_bench.suite.running.jobs import Job
from uip_gym.envs.menu import MAX_MENU
from uip_gym.model.candidates import candidate_count, list_candidates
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
    suite: Suite, methods: Iterable[str] | None, changed: list[str], notes: list[str]
) -> Plan:
    """A job for each task, method and seed. `methods` replaces each task's own list."""
    known = dict.fromkeys(name for task in suite.tasks for name in _known_methods(task))
    asked = None if methods is None else names("method", methods, known)
    plan = Plan(suite.name, changed, [], [], [*notes])
    for task in suite.tasks:
        if reason := _nothing_to_bundle(task):
            plan.notes.append(f"Bundling is left out: {reason}.")
            continue
        task = replace(task, methods=_runnable(task, asked, plan.notes))
        plan.tasks.append(task)
        markets = task_digest(task)
        for method in task.methods:
            learns = method in LEARNERS[task.kind]
            code = code_digest(learns=learns), library_versions(learns=learns)
            for seed in range(suite.seeds) if learns else [None]:
                fingerprint = digest(markets, method, seed, task.steps if learns else None, code)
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
    return [*BASELINES[task.kind], *LEARNERS[task.kind]]


def _nothing_to_bundle(task: Task) -> str | None:
    if task.kind != "bundling":
        return None
    market = task.markets[0]
    if candidate_count(market) > MAX_MENU:
        return f"the market has more than {MAX_MENU:,} candidate bundles; `uip solve` takes more"
    if len(list_candidates(market)) == len(market.items):
        return "the market allows no bundles"
    return None


def _runnable(task: Task, asked: Sequence[str] | None, notes: list[str]) -> tuple[str, ...]:
    """The methods that can run, with those that the others are measured against."""
    wanted = {*task.methods} - {"ceiling", "exact"} if asked is None else {*asked}
    wanted |= {*references(task), RIVALS[task.kind]}
    methods = []
    for method in (name for name in _known_methods(task) if name in wanted):
        reason = obstacle(task, method)
        if method in LEARNERS[task.kind]:
            if not can_train():
                error = missing_extra("agents", "training")
                if asked is not None:
                    raise error
                notes.append(f"The agents are left out: {error}")
                continue
            if asked is None and _candidates(task) > _MOST_ACTIONS:
                reason = f"it has over {_MOST_ACTIONS} options to price; --method runs it anyway"
        if reason:
            notes.append(f"{task.name}: {method} is left out: {reason}.")
        else:
            methods.append(method)
    return tuple(methods)


def _candidates(task: Task) -> int:
    if task.kind == "bundling":
        return len(list_candidates(task.markets[0]))
    return len(task.markets[0].options) if task.kind == "pricing" else 0
