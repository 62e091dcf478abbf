"""The picture of the open tasks: each method's loss against the customers that it learned from."""

from __future__ import annotations

from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.ticker import NullLocator

from uip_bench.suite.defining.records import TaskRecord
from uip_bench.suite.reporting.finished import Finished
from uip_bench.suite.reporting.scales import COLOURS, loss, loss_scale
from uip_bench.suite.reporting.standings import Standing, standings

CAPTION = "Loss against the number of customers: the mean over runs, and a dot for each run"
_ENTRANT_MARKS = "sD^vP"
_TITLES = {"logit": "plain logit", "classes": "hidden classes", "shop": "shops"}


def series_of(results: Finished) -> dict[str, list[TaskRecord]]:
    """Each family's open tasks, from the smallest budget up."""
    found: dict[str, list[TaskRecord]] = {task.series: [] for task in results.tasks if task.series}
    for task in sorted(results.tasks, key=lambda task: task.budget):
        if task.series and _learners(results, task):
            found[task.series].append(task)
    return {name: tasks for name, tasks in found.items() if tasks}


def draw_losses(figure: FigureBase, results: Finished) -> None:
    """A panel for each family, with a line for each method. A user's entrants are black."""
    series = series_of(results)
    panels = figure.subplots(1, len(series), sharey=True, squeeze=False)[0]
    by_family = [_by_method(results, tasks) for tasks in series.values()]
    labels = {
        name: next(iter(each.values())).label for one in by_family for name, each in one.items()
    }
    entrants = [name for name in labels if name not in COLOURS]
    marks, lines = dict(zip(entrants, cycle(_ENTRANT_MARKS))), {}
    # Methods stand a little apart, so that their runs do not hide each other.
    shifts = dict(
        zip(labels, 1.07 ** (np.arange(len(labels)) - (len(labels) - 1) / 2), strict=True)
    )
    for axes, (name, tasks), methods in zip(panels, series.items(), by_family, strict=True):
        for method, points in methods.items():
            colour, places = COLOURS.get(method, "black"), shifts[method] * np.array(list(points))
            means = [loss(float(np.mean(each.shares))) for each in points.values()]
            (lines[method],) = axes.plot(places, means, color=colour, marker=marks.get(method, "o"))
            for place, each in zip(places, points.values(), strict=True):
                runs = [loss(share) for share in each.shares]
                axes.plot([place] * len(runs), runs, ".", color=colour, alpha=0.35, markersize=4)
        _frame(axes, _TITLES.get(name, name), [task.budget for task in tasks])
    panels[0].set_ylabel("loss against the exact DP")
    names = [labels[method] for method in lines]
    figure.legend(lines.values(), names, loc="outside lower center", ncols=min(len(lines), 6))


def _learners(results: Finished, task: TaskRecord) -> list[Standing]:
    return [each for each in standings(results.runs, task) if each.seeds and each.shares]


def _by_method(results: Finished, tasks: list[TaskRecord]) -> dict[str, dict[int, Standing]]:
    found: dict[str, dict[int, Standing]] = {}
    for task in tasks:
        for each in _learners(results, task):
            found.setdefault(each.method, {})[task.budget] = each
    return found


def _frame(axes: Axes, title: str, budgets: list[int]) -> None:
    axes.set(title=title, xscale="log", xlabel="customers")
    axes.set_xlim(min(budgets) / 2, max(budgets) * 2)
    axes.set_xticks(budgets, [f"{budget:,}" for budget in budgets])
    axes.xaxis.set_minor_locator(NullLocator())
    loss_scale(axes, "y")
    axes.grid(alpha=0.25)
