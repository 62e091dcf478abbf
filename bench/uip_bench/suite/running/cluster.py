"""Running jobs on a Dask cluster. Results come back to this process, so no disk is shared."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from uip_bench.suite.running.fingerprints import code_digest
from uip_bench.suite.running.jobs import Job, Outcome, run_job
from uip_gym.support.checks import InputError, missing_extra


def run_on_cluster(jobs: Sequence[Job], address: str) -> Iterator[tuple[Job, Outcome]]:
    """Submit the jobs, the first with the highest priority, and yield each outcome as it comes."""
    try:
        import distributed
    except ImportError:
        raise missing_extra("cluster", "a Dask scheduler") from None
    dask: Any = distributed  # it is only partly typed
    try:
        client = dask.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address!r} ({error}); give the address that "
            "`dask scheduler` printed, or leave it out to run here"
        ) from None
    with client:
        futures = {}
        for place, job in enumerate(jobs):
            code = code_digest(learns=job.seed is not None)
            futures[client.submit(_run_checked, job, code, pure=False, priority=-place)] = job
        for future in dask.as_completed(futures, loop=client.loop):
            job = futures[future]
            try:
                outcome = future.result()
            except Exception as error:  # its workers died, or lack its classes
                outcome = job.failure(f"{type(error).__name__}: {error}")
            yield job, outcome


def _run_checked(job: Job, code: str) -> Outcome:
    if code_digest(learns=job.seed is not None) != code:
        return job.failure("the worker has other uip-gym code; install the same version on it")
    return run_job(job)
