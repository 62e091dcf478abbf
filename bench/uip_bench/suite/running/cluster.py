"""Running jobs on a Dask cluster. Results come back to this process, so no disk is shared."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from uip_bench.suite.running.fingerprints import code_digest
from uip_bench.suite.running.jobs import Job, Outcome, run_job
from uip_gym.support.checks import InputError, missing_extra

_POLL_SECONDS = 0.25


def run_on_cluster(
    jobs: Sequence[Job], address: str, show_idle: Callable[[bool], None]
) -> Iterator[tuple[Job, Outcome]]:
    """Submit the jobs, the first with the highest priority, and yield each outcome as it comes.

    `show_idle` is told when the scheduler comes to have no worker, and when it has one again.
    """
    with _connect(address) as client:
        futures, was_idle = {}, False
        for place, job in enumerate(jobs):
            code = code_digest(learns=job.seed is not None)
            futures[client.submit(_run_checked, job, code, pure=False, priority=-place)] = job
        while True:
            for future in [each for each in futures if each.done()]:
                job = futures.pop(future)
                try:
                    outcome = future.result()
                except Exception as error:  # its workers died, or lack its classes
                    outcome = job.failure(f"{type(error).__name__}: {error}")
                yield job, outcome
            if not futures:
                return
            if (idle := _has_no_worker(client)) != was_idle:
                show_idle(was_idle := idle)
                if idle:
                    warnings.warn(
                        f"no worker is alive at {address}, so the jobs wait; start one with "
                        f"`dask worker {address}`",
                        stacklevel=2,
                    )
            time.sleep(_POLL_SECONDS)


def _connect(address: str) -> Any:
    try:
        import distributed
    except ImportError:
        raise missing_extra("cluster", "a Dask scheduler") from None
    dask: Any = distributed  # it is only partly typed
    try:
        return dask.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address!r} ({error}); give the address that "
            "`dask scheduler` printed, or leave it out to run here"
        ) from None


def _has_no_worker(client: Any) -> bool:
    try:
        return not client.nthreads()
    except (OSError, RuntimeError, AttributeError):  # the scheduler is gone: its jobs now fail
        return False


def _run_checked(job: Job, code: str) -> Outcome:
    if code_digest(learns=job.seed is not None) != code:
        return job.failure("the worker has other uip-gym code; install the same version on it")
    return run_job(job)
