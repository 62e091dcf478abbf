"""Run one measurement and print its rows: `python -m uip_bench.speed.probe MODULE:NAME [quick]`.

Each has a process of its own, so that thread counts hold and memory peaks are its own.
"""

import json
import sys
from dataclasses import asdict
from pkgutil import resolve_name

if __name__ == "__main__":
    measure = resolve_name(f"uip_bench.speed.{sys.argv[1]}")
    print(json.dumps([asdict(row) for row in measure(quick="quick" in sys.argv[2:])]))
