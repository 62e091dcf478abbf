"""The HTML report: one file that loads nothing and runs nothing."""

from __future__ import annotations

import base64
from collections.abc import Callable
from dataclasses import dataclass
from importlib.resources import files

from jinja2 import Environment, StrictUndefined
from matplotlib.figure import Figure

from uip_bench.suite.defining.markets import WARNING
from uip_bench.suite.defining.records import TaskRecord
from uip_bench.suite.reporting import budgets, plots
from uip_bench.suite.reporting.finished import Finished
from uip_bench.suite.reporting.tables import (
    leaderboard_tables,
    remarks,
    summary_tables,
    task_tables,
)
from uip_gym.output.text import TextTable


@dataclass(frozen=True)
class _Section:
    name: str
    tables: list[TextTable]
    pictures: dict[str, str]  # from caption to data address


def report(results: Finished) -> str:
    """The page. All text is escaped, and pictures are images, so no name can become markup."""
    engine = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    opening = budgets.series_of(results) and _address(lambda figure: plots.losses(figure, results))
    return engine.from_string(template).render(
        results=results,
        opening={budgets.CAPTION: opening} if opening else {},
        remarks=[line for line in remarks(results) if not line.startswith(WARNING)],
        warnings=[note.removeprefix(WARNING) for note in results.notes if note.startswith(WARNING)],
        summary=summary_tables(results),
        leaderboards=leaderboard_tables(results),
        sections=[_section(results, task) for task in results.tasks],
    )


def _section(results: Finished, task: TaskRecord) -> _Section:
    runs = [run for run in results.runs if run.task == task.name]
    agents = [run for run in runs if run.curve]
    guide = next((run for run in runs if run.paths and not run.curve), None)
    pictures = {}
    if runs:
        pictures["Standings"] = _address(lambda figure: plots.ranking(figure, runs, task))
    if agents:
        pictures["Learning curves"] = _address(lambda figure: plots.curves(figure, runs, task))
    if guide and agents:
        whose = "the optimal ones" if guide.method == "exact" else "those of best_policy"
        where = ", on the first market" if len(guide.scores) > 1 else ""
        pictures[f"Learned prices beside {whose}{where}"] = _address(
            lambda figure: plots.prices(figure, guide, agents)
        )
    return _Section(task.name, task_tables(runs, task), pictures)


def _address(draw: Callable[[Figure], None]) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(plots.picture(draw, "svg")).decode()
