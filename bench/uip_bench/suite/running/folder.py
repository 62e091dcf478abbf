"""A benchmark's folder: which one to use, what it already holds, and what is left to write."""

from __future__ import annotations

import warnings
from itertools import count
from pathlib import Path

from uip_bench.suite.reporting.results import FILES, JSON, Results, load_results, write_file
from uip_bench.suite.running.jobs import Job, Outcome, saved_run
from uip_bench.suite.running.plan import Plan
from uip_gym.support.atomic import check_free
from uip_gym.support.checks import InputError


def next_folder(root: Path, plan: Plan, *, overwrite: bool) -> Path:
    """The first of `root/SUITE`, `root/SUITE-2` and so on that holds no other results."""
    name = plan.suite.rpartition("-")[0]
    for attempt in count(1):
        folder = root / (name if attempt == 1 else f"{name}-{attempt}")
        if overwrite or not any((folder / file).exists() for file in FILES):
            break
        try:
            if _results_of(plan, folder):
                break
        except InputError as error:
            warnings.warn(f"{error}. This run takes another folder", stacklevel=2)
    return folder


def earlier_results(plan: Plan, folder: Path, *, overwrite: bool) -> Results | None:
    """The results of this very plan, if the folder has them. Others are refused, or overwritten."""
    try:
        earlier = _results_of(plan, folder)
    except InputError:
        if not overwrite:
            raise
        earlier = None
    for name in FILES:
        check_free(folder / name, overwrite=overwrite or earlier is not None)
    return earlier


def saved_outcomes(plan: Plan, folder: Path, earlier: Results | None) -> dict[Job, Outcome]:
    """The plan's jobs that need not be run again."""
    kept = {(run.task, run.method, run.seed): run for run in (earlier.runs if earlier else ())}
    found = {
        job: kept.get((job.task.name, job.method, job.seed)) or saved_run(folder, job)
        for job in plan.jobs
    }
    return {job: run for job, run in found.items() if run}


def complete(folder: Path, results: Results, earlier: Results | None, *, overwrite: bool) -> None:
    """Write the files that the folder lacks, or all of them if those that it has are stale."""
    stale = overwrite or (earlier is not None and bool(earlier.failures))
    for path in (folder / name for name in FILES):
        if stale or earlier is None or not path.exists():
            write_file(results, path, overwrite=stale)


def _results_of(plan: Plan, folder: Path) -> Results | None:
    if not (folder / JSON).is_file():
        return None
    try:
        results = load_results(folder / JSON)
    except InputError as error:
        raise InputError(
            f"{str(error).rpartition('; ')[0]}; pass overwrite=True (--overwrite) to write it "
            "anew, with the jobs that are saved beside it"
        ) from None
    return results if results.fingerprint == plan.fingerprint else None
