"""Running the measurements, one process after another."""

from __future__ import annotations

import json
import os
import platform
import subprocess
import sys
from collections.abc import Iterable
from importlib.metadata import version
from typing import Any

from uip_bench.output import progress_bars
from uip_bench.speed.timing import Row
from uip_bench.threads import thread_limits
from uip_gym.support.checks import one_of, strict_keywords

FORMAT_VERSION = 1

# Each part's function, and the threads that it and its comparison may use.
PARTS = {
    "single": ("environments:single", 1),
    "vector": ("environments:vector", 1),
    "training": ("environments:training", 1),
    "start": ("environments:start", 1),
    "exact": ("methods:exact", 2),
    "exact-one-thread": ("methods:exact", 1),
    "exact-value": ("methods:exact_value", 2),
    "exact-policy": ("methods:exact_policy", 2),
    "bounds": ("methods:bounds", 1),
    "bundlers": ("methods:bundlers", 2),
    "freight": ("freight:two_years", 1),
    "scaling": ("scaling:scaling", 1),
}


@strict_keywords
def measure_speed(
    parts: str | Iterable[str] | None = None, *, quick: bool = False, show_progress: bool = False
) -> dict[str, Any]:
    """Time the library beside its comparisons. Run it on an otherwise idle machine.

    Args:
        parts: the names to run, as `uip speed --help` lists them. By default, all.
        quick: use tiny sizes, to try the command out. No target is then judged.
        show_progress: show a progress bar on standard error.

    Returns:
        What `uip speed --json` prints: the `machine`, and the `rows`.
    """
    wanted = [parts] if isinstance(parts, str) else parts or PARTS
    names = list(dict.fromkeys(one_of("part", name, PARTS) for name in wanted))
    rows = []
    with progress_bars(show=show_progress) as progress:
        for name in progress.track(names, description="Measuring"):
            function, threads = PARTS[name]
            for fields in _probe(function, threads, quick):
                met = None if quick else Row(**fields).met
                rows.append({"part": name, "threads": threads, **fields, "met": met})
    return {"format_version": FORMAT_VERSION, "quick": quick, "machine": _machine(), "rows": rows}


def _probe(function: str, threads: int, quick: bool) -> list[dict[str, Any]]:
    done = subprocess.run(
        [sys.executable, "-m", "uip_bench.speed.probe", function, *["quick"] * quick],
        env=os.environ | thread_limits(threads),
        stdout=subprocess.PIPE,
        check=True,
    )
    rows: list[dict[str, Any]] = json.loads(done.stdout.splitlines()[-1])
    return rows


def _machine() -> str:
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "numba", "gymnasium"))
    system = f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores"
    return f"{system}, Python {platform.python_version()}, {libraries}"
