"""`benchmark`: plan the jobs, run those that are not saved, and write the results."""

from __future__ import annotations

import os
import pickle
from collections.abc import Generator, Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

from uip_bench.output import progress_bars
from uip_bench.suite.defining.markets import noting, open_static
from uip_bench.suite.defining.records import Failure, Run
from uip_bench.suite.defining.suites import Suite, on_market, open_suite
from uip_bench.suite.reporting.results import FILES, JSON, Results, load_results, write_file
from uip_bench.suite.running.bars import Bars
from uip_bench.suite.running.cluster import run_on_cluster
from uip_bench.suite.running.fingerprints import library_versions
from uip_bench.suite.running.jobs import Job, Outcome, save_run, saved_run
from uip_bench.suite.running.plan import Plan, make_plan, names
from uip_bench.suite.running.pool import run_here, run_in_processes
from uip_gym import __version__
from uip_gym.model.market import Market
from uip_gym.model.offer import Offer
from uip_gym.support.atomic import check_free
from uip_gym.support.checks import InputError, integer, number, show, strict_keywords
from uip_gym.support.compiled import thread_count

_MOST_SEEDS = 1_000


@strict_keywords
def benchmark(
    market: Market | Offer | str | os.PathLike[str] | None = None,
    *,
    market_settings: Mapping[str, Any] | None = None,
    suite: str = "default",
    tasks: Iterable[str] | None = None,
    methods: Iterable[str] | None = None,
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
        market: a market, scenario name or file, to take the place of the suite's markets.
        market_settings: keywords of that scenario or file.
        suite: "tiny", "default" or "full", or one with its version, such as "full-v0".
        tasks: run only these of its tasks.
        methods: run these methods, and those that they are measured against.
        seeds: how many training seeds, counting from 0.
        steps: every agent's training budget, in place of the tuned ones.
        episodes: seasons for each score that is simulated.
        days: the length of each run of the load board.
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
    plan = prepare(market, market_settings or {}, suite, methods, **choices)
    folder = None if out is None else Path(out)
    return carry_out(plan, folder, overwrite, workers, scheduler, show_progress)


def prepare(
    market: object,
    settings: Mapping[str, Any],
    suite: str,
    methods: Iterable[str] | None,
    **choices: Any,
) -> Plan:
    """The plan for `benchmark`'s arguments."""
    chosen, notes = open_suite(suite), list[str]()
    if market is not None:
        with noting(notes):
            chosen = on_market(chosen, *open_static(market, settings))
    elif settings:
        raise InputError(
            f"the settings {show(dict(settings))} need a market, as a suite's own are fixed; "
            "name a scenario, such as retail, or a file"
        )
    given = {"market": market, "methods": methods, **choices}
    changed = [name for name, value in given.items() if value is not None]
    return make_plan(_adjusted(chosen, **choices), methods, changed, notes)


def next_folder(root: Path, plan: Plan, *, overwrite: bool) -> Path:
    """The first of `root/SUITE`, `root/SUITE-2` and so on that holds no other results."""
    name = plan.suite.rpartition("-")[0]
    for attempt in count(1):
        folder = root / (name if attempt == 1 else f"{name}-{attempt}")
        free = not any((folder / file).exists() for file in FILES)
        if overwrite or free or _earlier(folder, plan):
            break
    return folder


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
    earlier = None if folder is None else _earlier(folder, plan)
    if folder is not None:
        for name in FILES:
            check_free(folder / name, overwrite=overwrite or earlier is not None)
    outcomes = _saved(plan, folder, earlier)
    waiting = sorted((job for job in plan.jobs if job not in outcomes), key=lambda job: -job.cost)
    with progress_bars(show=show_progress and bool(waiting)) as progress:
        bars = Bars(progress, waiting)
        if outcomes and show_progress:
            progress.console.print(f"{len(outcomes)} of {len(plan.jobs)} jobs are already saved")
        with closing(_start(waiting, workers, scheduler, bars)) as stream:
            for job, outcome in stream:
                outcomes[job] = outcome
                if folder is not None and isinstance(outcome, Run):
                    save_run(folder, job, outcome)
                bars.finish(job, outcome)
    ordered = [outcomes[job] for job in plan.jobs]
    learns = any(job.seed is not None for job in plan.jobs)
    results = Results(
        suite=plan.suite,
        changed=plan.changed,
        fingerprint=plan.fingerprint,
        versions={"uip-gym": __version__, **library_versions(learns=learns)},
        tasks=[task.record() for task in plan.tasks],
        runs=[each for each in ordered if isinstance(each, Run)],
        failures=[each for each in ordered if isinstance(each, Failure)],
        notes=plan.notes,
    )
    if folder is not None:
        stale = overwrite or (earlier is not None and bool(earlier.failures))
        for path in (folder / name for name in FILES):
            if stale or earlier is None or not path.exists():
                write_file(results, path, overwrite=stale)
    return results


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
        suite.seeds if seeds is None else integer("seeds", seeds, at_least=1, at_most=_MOST_SEEDS),
    )


def _earlier(folder: Path, plan: Plan) -> Results | None:
    """The results of this very plan, if the folder has them."""
    try:
        results = load_results(folder / JSON)
    except InputError:
        return None
    return results if results.fingerprint == plan.fingerprint else None


def _saved(plan: Plan, folder: Path | None, earlier: Results | None) -> dict[Job, Outcome]:
    kept = {(run.task, run.method, run.seed): run for run in (earlier.runs if earlier else ())}
    found = {
        job: kept.get((job.task.name, job.method, job.seed)) or saved_run(folder, job)
        for job in plan.jobs
        if folder is not None
    }
    return {job: run for job, run in found.items() if run}


def _start(
    jobs: Sequence[Job], workers: int, scheduler: str | None, bars: Bars
) -> Generator[tuple[Job, Outcome], None, None]:
    if jobs and scheduler is not None:
        yield from run_on_cluster(jobs, scheduler)
    elif workers == 0:
        yield from run_here(jobs, bars.advance)
    else:
        try:
            pickle.dumps({job.task for job in jobs})
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise InputError(
                f"the market cannot be sent to a worker process ({error}); define its functions "
                "and classes at the top of a module, or pass workers=0"
            ) from None
        yield from run_in_processes(jobs, workers, bars.advance)
