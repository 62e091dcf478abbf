"""A benchmark's progress."""

from __future__ import annotations

from collections.abc import Sequence

from uip_bench.suite.defining.records import Failure
from uip_bench.suite.running.jobs import Job, Outcome
from uip_gym.output.progress import Step, tell


class Bars:
    """A step for each job, within one whose total is the cost of all. A log gets a line a job."""

    def __init__(self, whole: Step, jobs: Sequence[Job]) -> None:
        self._whole, self._left = whole, len(jobs)
        self._running: dict[Job, Step] = {}

    def show_idle(self, idle: bool) -> None:
        self._whole.update(description="benchmark" + ", waiting: no worker is alive" * idle)

    def advance(self, job: Job, done: float) -> None:
        if job not in self._running:
            self._running[job] = self._whole.part(str(job), 1)
        self._whole.advance((done - self._running[job].done) * job.cost)
        self._running[job].update(done)

    def finish(self, job: Job, outcome: Outcome) -> None:
        self.advance(job, 1.0)
        self._running.pop(job).close()
        self._left -= 1
        ending = f"FAILED: {outcome.error}" if isinstance(outcome, Failure) else "done"
        tell(f"{job} {ending} ({self._left} left)", routine=not isinstance(outcome, Failure))
