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

from uip_bench.speed.processor import without_avx512
from uip_bench.threads import thread_limits
from uip_gym.output.progress import showing_progress, track
from uip_gym.support.checks import one_of, strict_keywords

FORMAT_VERSION = 1
_NO_TARGET = {"at_least": None, "at_most": None, "met": None}  # keys that the format promises

# Each part's function, and the threads that it and its comparison may use.
PARTS = {
    "single": ("environments:single", 1),
    "other-steps": ("environments:other_steps", 1),
    "freight-steps": ("freight:steps", 1),
    "vector": ("environments:vector", 1),
    "training": ("environments:training", 1),
    "start": ("environments:start", 1),
    "exact": ("methods:exact", 2),
    "exact-one-thread": ("methods:exact", 1),
    "exact-kinds": ("methods:exact_kinds", 1),
    "exact-value": ("methods:exact_value", 2),
    "exact-policy": ("methods:exact_policy", 2),
    "exact-shop": ("shops:exact", 1),
    "bounds": ("methods:bounds", 1),
    "bundlers": ("methods:bundlers", 2),
    "freight": ("freight:two_years", 1),
    "floor": ("floor:floor", 1),
    "first-solve": ("solving:first", 2),
    "solve": ("solving:loads", 2),
    "solve-thousands": ("solving:thousands", 2),
    "fitting": ("fitting:fitting", 1),
    "listings": ("listings:listings", 1),
    "evaluate": ("evaluating:seven_loads", 2),
    "large-shops": ("large_shops:large_shops", 2),
    "scaling": ("scaling:scaling", 1),
}
ON_REQUEST = ("freight", "solve-thousands", "large-shops", "scaling")  # a minute or more each


def part_names(parts: str | Iterable[str] | None) -> list[str]:
    """The parts that these names stand for, each once."""
    asked = [parts] if isinstance(parts, str) else list(parts or ())
    for name in asked:
        one_of("part", name, [*PARTS, "all"])
    if "all" in asked:
        return list(PARTS)
    return list(dict.fromkeys(asked)) or [name for name in PARTS if name not in ON_REQUEST]


@strict_keywords
def measure_speed(
    parts: str | Iterable[str] | None = None,
    *,
    quick: bool = False,
    show_progress: bool = False,
    avx512: bool = True,
) -> dict[str, Any]:
    """Time the library beside its comparisons. Run it on an otherwise idle machine.

    Args:
        parts: the names to run, as `uip speed --help` lists them, or "all". By default, all but
            those that take a minute or more.
        quick: use tiny sizes, to try the command out.
        show_progress: show a progress bar on standard error.
        avx512: False keeps both sides of each comparison from using AVX-512.

    Returns:
        What `uip speed --json` prints: the `machine`, and the `rows`.
    """
    names = part_names(parts)
    variables = os.environ | ({} if avx512 else without_avx512())
    rows = []
    with showing_progress(show_progress, keep=True):
        for name in track(names, "Measuring"):
            function, threads = PARTS[name]
            printed = _run(
                variables | thread_limits(threads), "probe", function, *["quick"] * quick
            )
            for fields in json.loads(printed):
                rows.append({"part": name, "threads": threads, **fields, **_NO_TARGET})
    machine = _machine(_run(variables, "processor"))
    return {"format_version": FORMAT_VERSION, "quick": quick, "machine": machine, "rows": rows}


def _run(variables: dict[str, str], module: str, *arguments: str) -> str:
    """The last line that one of this folder's modules prints, in a process of its own."""
    command = [sys.executable, "-m", f"uip_bench.speed.{module}", *arguments]
    done = subprocess.run(command, env=variables, stdout=subprocess.PIPE, check=True)
    return done.stdout.splitlines()[-1].decode()


def _machine(processor: str) -> str:
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "numba", "gymnasium"))
    system = f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores of {processor}"
    return f"{system}, Python {platform.python_version()}, {libraries}"
