"""Running jobs in local processes.

`concurrent.futures` fails every pending job when one worker dies, and its workers outlive a killed
parent. Here a death costs one job, and workers end with their parent.
"""

from __future__ import annotations

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from multiprocessing.connection import Connection, wait

from uip_bench.suite.running.jobs import Job, Outcome, run_job
from uip_bench.threads import thread_limits
from uip_gym.support.checks import InputError

Report = Callable[[Job, float], None]

_ONE_THREAD = thread_limits(1)
_STARTED = "started"


def run_here(jobs: Sequence[Job], report: Report) -> Iterator[tuple[Job, Outcome]]:
    """Do the jobs in this process, one after another."""
    for job in jobs:
        yield job, run_job(job, partial(report, job))


def run_in_processes(
    jobs: Sequence[Job], workers: int, report: Report
) -> Iterator[tuple[Job, Outcome]]:
    """Start the jobs in order, each on one thread, and yield each outcome as it comes."""
    waiting = deque(jobs)
    pool: dict[Connection, _Worker] = {}
    try:
        while waiting or pool:
            while waiting and len(pool) < workers:
                worker = _Worker(waiting.popleft())
                pool[worker.pipe] = worker
            ready = wait(list(pool))
            for worker in [each for pipe, each in pool.items() if pipe in ready]:
                job, message = worker.job, worker.receive()
                if isinstance(message, float):
                    report(job, message)
                elif message is not None:
                    if waiting and worker.process.is_alive():
                        worker.give(waiting.popleft())
                    else:
                        pool.pop(worker.pipe).stop()
                    yield job, message
    finally:
        for worker in pool.values():
            worker.stop()


class _Worker:
    """A process, and the job that it has or will get as soon as it has started."""

    def __init__(self, job: Job) -> None:
        context = multiprocessing.get_context("spawn")
        self.job, self._started = job, False
        self.pipe, far_end = context.Pipe()
        self.process = context.Process(target=_serve, args=(far_end,), daemon=True)
        with _one_thread():
            self.process.start()
        far_end.close()

    def give(self, job: Job) -> None:
        self.job = job
        with suppress(OSError):  # it has died, which `receive` finds next
            self.pipe.send(job)

    def receive(self) -> Outcome | float | None:
        try:
            message: Outcome | float | str = self.pipe.recv()
        except (EOFError, OSError):
            self.process.join()
            if not self._started:
                raise InputError(
                    "a worker process could not start; in a script, call benchmark under "
                    '`if __name__ == "__main__":`, or pass workers=0 (--workers 0)'
                ) from None
            return self.job.failure(f"its process died with exit code {self.process.exitcode}")
        if isinstance(message, str):
            self._started = True
            self.give(self.job)
            return None
        return message

    def stop(self) -> None:
        self.process.kill()
        self.process.join()
        self.pipe.close()


@contextmanager
def _one_thread() -> Iterator[None]:
    """Libraries read these as they load, which is before a child runs any code of ours."""
    before = {name: os.environ[name] for name in _ONE_THREAD if name in os.environ}
    os.environ.update(_ONE_THREAD)
    try:
        yield
    finally:
        for name in _ONE_THREAD:
            del os.environ[name]
        os.environ.update(before)


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with suppress(EOFError, BrokenPipeError):
        pipe.send(_STARTED)
        while True:
            pipe.send(run_job(pipe.recv(), lambda done: pipe.send(float(done))))


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
