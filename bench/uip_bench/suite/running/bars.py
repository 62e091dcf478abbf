"""Showing a benchmark's progress."""

from __future__ import annotations

from collections.abc import Sequence

from rich.progress import Progress, TaskID

from uip_bench.suite.defining.records import Failure
from uip_bench.suite.running.jobs import Job, Outcome


class Bars:
    """A bar for the whole run, and one for each long job. A log gets a line a job."""

    def __init__(self, progress: Progress, jobs: Sequence[Job]) -> None:
        self._progress, self._left = progress, len(jobs)
        self._whole = progress.add_task("benchmark", total=sum(job.cost for job in jobs))
        self._training: dict[Job, tuple[TaskID, float]] = {}

    def show_idle(self, idle: bool) -> None:
        description = "benchmark, waiting: no worker is alive" if idle else "benchmark"
        self._progress.update(self._whole, description=description)

    def advance(self, job: Job, done: float) -> None:
        bar, before = self._training.get(job) or (self._progress.add_task(str(job), total=1), 0.0)
        self._training[job] = bar, done
        self._progress.update(bar, completed=done)
        self._progress.advance(self._whole, (done - before) * job.cost)

    def finish(self, job: Job, outcome: Outcome) -> None:
        bar, done = self._training.pop(job, (None, 0.0))
        if bar is not None:
            self._progress.remove_task(bar)
        self._progress.advance(self._whole, (1 - done) * job.cost)
        self._left -= 1
        if not self._left:  # rounding may have left the sum a hair short
            self._progress.update(self._whole, total=1, completed=1)
        console, failed = self._progress.console, isinstance(outcome, Failure)
        if not self._progress.disable and (failed or not console.is_terminal):
            ending = f"FAILED: {outcome.error}" if isinstance(outcome, Failure) else "done"
            console.print(f"{job} {ending} ({self._left} left)", soft_wrap=True)
