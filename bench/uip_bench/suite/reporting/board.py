"""What a reader of a freight table should know of the board behind it."""

from __future__ import annotations

from collections.abc import Sequence

from uip_bench.suite.defining.records import Run, TaskRecord
from uip_bench.suite.reporting.standings import runs_of

_FAR = 0.1  # between the simulated cost with no bundles and the table's own, as a share of that


def board_notes(runs: Sequence[Run], task: TaskRecord) -> list[str]:
    """The board's size, how many runs have a floor, and whether it is unlike the real one."""
    if not (facts := task.facts):
        return []
    notes = [
        f"{facts['runs']:.0f} runs of {_figure(facts['days'])} days, with "
        f"{_figure(facts['loads_per_day'])} loads and {_figure(facts['carriers_per_day'])} "
        "carriers a day. The carriers are simulated; --set carriers_per_day=N changes their number."
    ]
    for floor in runs_of(runs, task, "floor"):
        if (count := len(floor.scores[0].samples)) < facts["runs"]:
            first = "run" if count == 1 else f"{count} runs"
            notes.append(
                f"The floor is that of the first {first}; distances from it allow for that."
            )
    for plain in runs_of(runs, task, "none") if facts.get("rate_per_mile") else ():
        excess = plain.scores[0].value / facts["rate_per_mile"] - 1
        if abs(excess) > _FAR:
            notes.append(
                f"With no bundles the simulation pays {abs(excess):.0%} "
                f"{'more' if excess > 0 else 'less'} than the table's own rates, so compare the "
                "policies with each other and not with those. `uip fit TABLE` fits the carriers to "
                "the rates, for --model."
            )
    return notes


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
