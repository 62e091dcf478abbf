"""Clocks, memory gauges, and the row that a measurement returns."""

from __future__ import annotations

import statistics
import sys
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

Work = Callable[[], object]


@dataclass(frozen=True)
class Row:
    """One measurement.

    Attributes:
        work: what was run.
        measured: its time or memory, in words.
        beside: the comparison's, from the same run.
        figure: the number that sums it up, in `unit`. None if the comparison is not installed.
        unit: what `figure` counts.
    """

    work: str
    measured: str
    beside: str
    figure: float | None
    unit: str


def seconds(work: Work) -> float:
    """The wall time of one call."""
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def medians(*works: Work, rounds: int, warm_up: bool = True) -> list[float]:
    """The median time of each. They take turns, so a change in the machine's load hits them all."""
    for work in works if warm_up else ():
        work()
    times = [[seconds(work) for work in works] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*times, strict=True)]


def allocated(work: Work) -> int:
    """The most bytes that a call holds at once."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def peak_gigabytes() -> float | None:
    """The most memory that this process has held, libraries included. None on Windows."""
    if sys.platform == "win32":
        return None
    if sys.platform == "linux":  # there, `ru_maxrss` also counts the parent's peak
        status = Path("/proc/self/status").read_text()
        return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e9
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9
