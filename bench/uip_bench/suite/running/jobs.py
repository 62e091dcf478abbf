"""Jobs: independent units of work, and the folder that keeps their results."""

from __future__ import annotations

import threading
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from uip_bench.suite.defining.records import RUN_FORMAT, Failure, Run, read_record, stamped
from uip_bench.suite.defining.task import Task
from uip_bench.suite.defining.terms import with_terms
from uip_bench.suite.running.entering import run_entrant
from uip_bench.suite.running.fingerprints import library_versions
from uip_bench.suite.running.runners import run_baseline, run_learner
from uip_gym.output.progress import hearing_progress
from uip_gym.output.writing import to_json
from uip_gym.support.atomic import write_text
from uip_gym.support.checks import InputError

Outcome = Run | Failure
_USUAL_STEPS = 3_000_000
_ONE_AT_A_TIME = threading.Lock()  # jobs in one process would share torch's global state


@dataclass(frozen=True, eq=False)
class Job:
    """One method on one task. Only a learner has a seed.

    Attributes:
        fingerprint: a digest of everything that the result depends on.
    """

    task: Task
    method: str
    seed: int | None
    fingerprint: str

    def __str__(self) -> str:
        return f"{self.task.name}: {self.method}" + ("" if self.seed is None else f" #{self.seed}")

    @property
    def cost(self) -> float:
        """A guess at the job's seconds, to start the longest first and to say how long all take."""
        if self.seed is None:
            return len(self.task.markets) * self.task.baselines[self.method].seconds
        if entrant := self.task.entrant(self.method):
            return 1.0 + entrant.seconds * self.task.budget
        tuned = self.task.learners[self.method].seconds
        return tuned * min((self.task.steps or _USUAL_STEPS) / _USUAL_STEPS + 0.05, 1.0)

    def failure(self, error: str, trace: str = "") -> Failure:
        """The record of this job going wrong."""
        return Failure(
            task=self.task.name,
            method=self.method,
            seed=self.seed,
            error=" ".join(error.split()),
            traceback=trace,
        )


def run_job(job: Job, report: Callable[[float], None] = lambda done: None) -> Outcome:
    """Do a job, and tell `report` the share of it that is done. An error is a result."""
    try:
        with _ONE_AT_A_TIME:
            if job.seed is None:
                with hearing_progress(report):
                    run = run_baseline(job.task, job.method)
            elif entrant := job.task.entrant(job.method):
                run = run_entrant(job.task, entrant, job.seed, report)
            else:
                run = run_learner(job.task, job.method, job.seed, report)
        run = with_terms(run, job.task.kind)
        return run.model_copy(update={"versions": library_versions(learns=job.seed is not None)})
    except Exception as error:
        return job.failure(f"{type(error).__name__}: {error}", traceback.format_exc())


def saved_run(folder: Path, job: Job) -> Run | None:
    """The result of this very job, if the folder has it whole."""
    try:
        return read_record(_path(folder, job), RUN_FORMAT, Run)
    except InputError:
        return None


def save_run(folder: Path, job: Job, run: Run) -> None:
    """Keep a job's result. Only a damaged file of the same job can be in its way."""
    write_text(_path(folder, job), to_json(stamped(RUN_FORMAT, run)), overwrite=True)


def _path(folder: Path, job: Job) -> Path:
    seed = "" if job.seed is None else f".{job.seed}"
    return folder / "jobs" / f"{job.task.name}.{job.method}{seed}.{job.fingerprint}.json"
