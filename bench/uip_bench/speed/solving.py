"""The speed of `uip solve`, from the command line, on synthetic loads across a country."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from uip_baselines.freight.boards import BOARDS
from uip_bench.speed.timing import Row
from uip_gym.output.text import duration

# Runs the command, and prints its time, its memory and its gap.
_PROGRAM = """
import time
start = time.perf_counter()
import contextlib, io, json, sys
from uip_bench.cli import main
from uip_bench.speed.timing import peak_gigabytes
with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.suppress(SystemExit):
    main(["solve", *sys.argv[1:], "--json"])
facts = {"seconds": time.perf_counter() - start, "gigabytes": peak_gigabytes()}
print(json.dumps(facts | {"gap": json.loads(out.getvalue())["gap"]}))
"""
_SHOP = """item,willingness to pay,salvage
desk,260,120
chair,110,40
lamp,60,15
rug,150,60
desk + chair,420,
desk + chair + lamp,490,
"""


def loads(quick: bool) -> Iterator[Row]:
    """Tables of several sizes, with bundles. Each is a new process, start-up included."""
    return _tables([3] if quick else [22, 200, 900])


def thousands(quick: bool) -> Iterator[Row]:
    """The same for a table that takes minutes."""
    return _tables([3] if quick else [5000])


def _tables(counts: list[int]) -> Iterator[Row]:
    lanes, rng = BOARDS["nationwide"]().loads, np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        for count in counts:
            rows = rng.integers(len(lanes), size=count)
            stops = np.hstack([lanes.origin[rows], lanes.destination[rows]])
            table, header = Path(folder) / "loads.csv", "origin_lat,origin_lon,dest_lat,dest_lon"
            np.savetxt(table, stops, "%.4f", ",", header=header, comments="")
            if 3 < count < 100:  # it is the first to need the kernels
                _solve(str(table))
            found = _solve(str(table))
            memory = f", {found['gigabytes']:.2f} GB" if found["gigabytes"] else ""
            measured = f"{duration(found['seconds'])}{memory}"
            beside = f"gap {found['gap']:.2%}"
            yield Row(f"uip solve, {count:,} loads", measured, beside, found["seconds"], "s")


def first(quick: bool) -> Iterator[Row]:
    """The first solve after installing, beside a later one."""
    with tempfile.TemporaryDirectory() as empty:
        cache = {} if quick else {"NUMBA_CACHE_DIR": empty}
        table = Path(empty) / "shop.csv"
        table.write_text(_SHOP)
        arguments = str(table), "--demand", "12", "--spread", "40"
        cold, warm = (_solve(*arguments, **cache)["seconds"] for _ in range(2))
    work, beside = "uip solve, 4 items, nothing compiled yet", f"later {duration(warm)}"
    yield Row(work, duration(cold), beside, cold / warm, "x the time")


def _solve(*arguments: str, **variables: str) -> dict[str, Any]:
    done = subprocess.run(
        [sys.executable, "-c", _PROGRAM, *arguments],
        env=os.environ | variables,
        capture_output=True,
        check=True,
    )
    found: dict[str, Any] = json.loads(done.stdout)
    return found
