"""`benchmark`: plan the jobs, run those that are not saved, and write the results."""

from __future__ import annotations

import os
import pickle
import warnings
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from uip_bench.suite.defining.kinds.catalogue import KINDS, kind_called_for, season_days
from uip_bench.suite.defining.markets import noting
from uip_bench.suite.defining.records import Failure, Run
from uip_bench.suite.defining.suites import Suite, on_market, open_suite
from uip_bench.suite.reporting.results import Results
from uip_bench.suite.running.bars import Bars
from uip_bench.suite.running.cluster import run_on_cluster
from uip_bench.suite.running.entering import MOST_SEEDS
from uip_bench.suite.running.fingerprints import library_versions, versions_used
from uip_bench.suite.running.folder import complete, earlier_results, saved_outcomes
from uip_bench.suite.running.jobs import Job, Outcome, save_run
from uip_bench.suite.running.plan import Plan, make_plan, names
from uip_bench.suite.running.pool import run_here, run_in_processes
from uip_gym import __version__
from uip_gym.output.progress import expect, showing_progress, step, tell
from uip_gym.support.atomic import locked_folder
from uip_gym.support.checks import InputError, integer, number, show, strict_keywords
from uip_gym.support.compiled import thread_count

_RESUMES = "If you stop it, running it again does only what is left."


@strict_keywords
def benchmark(
    market: Any = None,
    *,
    market_settings: Mapping[str, Any] | None = None,
    suite: str = "default",
    tasks: Iterable[str] | None = None,
    methods: Iterable[str] | None = None,
    entrants: Mapping[str, Callable[[Any, int], Any] | str] | None = None,
    seeds: int | None = None,
    steps: int | None = None,
    episodes: int | None = None,
    days: float | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    show_progress: bool = False,
) -> Results:
    """Train agents, and score them and the baselines against the optimum.

    Args:
        market: a market, shop, prior, load board, scenario name or file, in place of the suite's.
        market_settings: keywords of that scenario or file.
        suite: "tiny", "default", "full", "shops" or "open", or with its version, as "full-v0".
        tasks: run only these of its tasks. With a market: "pricing", "bundling", "learning",
            "shop", or "freight" to run a table of loads as a live load board.
        methods: run these methods, and those that they are measured against.
        entrants: your own methods by name, which run on every task. Each is a function of
            `(task, seed)`, or its `"file.py:name"`. It gets what `uip_bench.task` returns, and
            returns anything that `evaluate` takes.
        seeds: how many training seeds, counting from 0.
        steps: every agent's and entrant's budget, in place of the task's.
        episodes: seasons for each score that is simulated.
        days: the length of each run of the load board, or the season of a shop's table.
        out: a folder for the results. Each job is saved there as it ends, so calling again with
            the same arguments does only what is left. Without it, nothing is written.
        overwrite: replace the results of a different benchmark in that folder.
        workers: local processes, by default one for each core. 0 runs the jobs in this process.
        scheduler: the address of a Dask scheduler, to run the jobs on its workers.
        show_progress: show progress bars on standard error.

    Returns:
        The results. A job that fails raises nothing: it is listed in `.failures`.
    """
    choices = {"tasks": tasks, "seeds": seeds, "steps": steps, "episodes": episodes, "days": days}
    plan = prepare(market, market_settings or {}, suite, methods, entrants, **choices)
    folder = None if out is None else Path(out)
    return carry_out(plan, folder, overwrite, workers, scheduler, show_progress)


def prepare(
    market: object,
    settings: Mapping[str, Any],
    suite: str,
    methods: Iterable[str] | None,
    entrants: Mapping[str, Any] | None = None,
    **choices: Any,
) -> Plan:
    """The plan for `benchmark`'s arguments."""
    chosen, notes = open_suite(suite), list[str]()
    if not isinstance(choices["tasks"], str | None):
        choices["tasks"] = list(choices["tasks"])
    settings, choices["days"] = season_days(market, settings, choices["days"])
    if market is not None:
        with noting(notes):
            chosen = on_market(chosen, market, settings, _kinds(market, settings, choices["tasks"]))
    elif settings:
        raise InputError(
            f"the settings {show(dict(settings))} need a market, as a suite's own are fixed; "
            "name a scenario, such as retail, or a file"
        )
    given = {"market": market, "methods": methods, **choices}
    changed = [name for name, value in given.items() if value is not None]
    plan = make_plan(_adjusted(chosen, **choices), methods, changed, notes, entrants)
    used = {budget for task in plan.tasks for budget in task.budgets}
    used |= {"seeds", "steps"} if any(job.seed is not None for job in plan.jobs) else set()
    for name in sorted({"seeds", "steps", "episodes", "days"} & {*changed} - used):
        plan.notes.append(f"The setting {name} has no effect: none of these jobs uses it.")
    return plan


def carry_out(
    plan: Plan,
    folder: Path | None,
    overwrite: bool,
    workers: int | None,
    scheduler: str | None,
    show_progress: bool,
) -> Results:
    """Run what is left of a plan, and write what the folder lacks."""
    if workers is not None and scheduler is not None:
        raise InputError("workers and scheduler are both set; a scheduler has its own workers")
    workers = thread_count() if workers is None else integer("workers", workers)
    with locked_folder(folder):
        earlier = earlier_results(plan, folder, overwrite=overwrite) if folder else None
        outcomes = saved_outcomes(plan, folder, earlier) if folder else {}
        waiting = [job for job in plan.jobs if job not in outcomes]
        waiting.sort(key=lambda job: -job.cost)
        with showing_progress(show_progress, keep=True):
            if outcomes:
                tell(f"{len(outcomes)} of {len(plan.jobs)} jobs are already saved")
            if waiting:
                outcomes |= _run(waiting, folder, workers, scheduler)
        results = _results(plan, [outcomes[job] for job in plan.jobs])
        if folder:
            complete(folder, results, earlier, overwrite=overwrite)
    return results


def _run(
    jobs: Sequence[Job], folder: Path | None, workers: int, scheduler: str | None
) -> dict[Job, Outcome]:
    """Run jobs, the longest of which is first, and save each as it ends."""
    outcomes, cost = {}, sum(job.cost for job in jobs)
    if scheduler is None:
        expect(max(cost / max(workers, 1), jobs[0].cost), _RESUMES if folder else "")
    with step("benchmark", cost) as whole:
        bars = Bars(whole, jobs)
        with closing(_start(jobs, workers, scheduler, bars)) as stream:
            for job, outcome in stream:
                outcomes[job] = outcome
                if folder and isinstance(outcome, Run):
                    save_run(folder, job, outcome)
                bars.finish(job, outcome)
    return outcomes


def _results(plan: Plan, outcomes: list[Outcome]) -> Results:
    runs, notes = [each for each in outcomes if isinstance(each, Run)], [*plan.notes]
    used, here = versions_used(runs), library_versions(learns=True)
    others = [
        f"{name} {version} (here {here.get(name)})"
        for name, version in used.items()
        if version != here.get(name)
    ]
    if others:
        with noting(notes):
            warnings.warn(
                f"the workers ran with {', '.join(others)}, so a run here may give other figures. "
                "The results record the workers' versions",
                stacklevel=1,
            )
    return Results(
        suite=plan.suite,
        changed=plan.changed,
        fingerprint=plan.fingerprint,
        versions={"uip-gym": __version__, **used},
        tasks=[task.record() for task in plan.tasks],
        runs=runs,
        failures=[each for each in outcomes if isinstance(each, Failure)],
        notes=notes,
    )


def _kinds(market: object, settings: Mapping[str, Any], tasks: Iterable[str] | None) -> list[str]:
    """The kinds of task that were asked for on a user's market, or that it calls for."""
    if tasks is None:
        return [kind] if (kind := kind_called_for(market, settings)) else []
    known = [name for name, kind in KINDS.items() if kind.policy_method]
    return list(dict.fromkeys(names("task", tasks, known)))


def _adjusted(
    suite: Suite,
    tasks: Iterable[str] | None,
    seeds: int | None,
    steps: int | None,
    episodes: int | None,
    days: float | None,
) -> Suite:
    known = [task.name for task in suite.tasks]
    wanted = known if tasks is None else names("task", tasks, known)
    changes: dict[str, Any] = {}
    if steps is not None:
        changes["steps"] = integer("steps", steps, at_least=1)
    if episodes is not None:
        changes["episodes"] = integer("episodes", episodes, at_least=2)
    if days is not None:
        changes["days"] = number("days", days, above=0)
    return Suite(
        suite.name,
        tuple(replace(task, **changes) for task in suite.tasks if task.name in wanted),
        suite.seeds if seeds is None else integer("seeds", seeds, at_least=1, at_most=MOST_SEEDS),
    )


def _start(
    jobs: Sequence[Job], workers: int, scheduler: str | None, bars: Bars
) -> Generator[tuple[Job, Outcome], None, None]:
    if scheduler is not None:
        _check_sendable({each for job in jobs for each in job.task.entrants}, "an entrant")
        yield from run_on_cluster(jobs, scheduler, bars.show_idle)
    elif workers == 0:
        yield from run_here(jobs, bars.advance)
    else:
        _check_sendable({each for job in jobs for each in job.task.entrants}, "an entrant")
        _check_sendable({job.task for job in jobs}, "the market")
        yield from run_in_processes(jobs, workers, bars.advance)


def _check_sendable(value: object, what: str) -> None:
    try:
        pickle.dumps(value)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise InputError(
            f"{what} cannot be sent to a worker process ({error}); define its functions "
            "and classes at the top of a module, or pass workers=0"
        ) from None
