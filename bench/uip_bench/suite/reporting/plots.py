"""The benchmark's pictures: shares, learning curves and prices."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, PercentFormatter

from uip_bench.suite.defining.kinds.catalogue import KINDS
from uip_bench.suite.defining.records import Run, Score, TaskRecord
from uip_bench.suite.reporting.budgets import draw_losses, series_of
from uip_bench.suite.reporting.finished import Finished
from uip_bench.suite.reporting.scales import COLOURS, loss, loss_scale
from uip_bench.suite.reporting.standings import (
    Standing,
    gain,
    reference_name,
    reference_of,
    standings,
)
from uip_gym.output.figures import figure_bytes

_GREY = "#767676"
_STYLE: Any = {
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 10,
    "font.size": 9,
    "legend.frameon": False,
    "text.parse_math": False,  # a user's name may hold dollar signs
    "text.usetex": False,
}
_LONGEST_NAME = 28


def picture(draw: Callable[[Figure], None], form: str) -> bytes:
    """What `draw` puts on an empty figure, in the report's style, as "png" or "svg"."""
    with mpl.rc_context(_STYLE):
        return figure_bytes(draw, form)


def draw_shares(axes: Axes, results: Finished) -> None:
    """A row for each task, with each method's share of the best possible."""
    lines = {}
    for place, task in enumerate(results.tasks):
        for each in standings(results.runs, task):
            if each.family in ("optimum", "bound") or not (known := each.share or each.above_floor):
                continue
            share = known.value if each.share else 1 / (1 + known.value)
            colour, mark = (COLOURS.get(each.method, "black"), "o") if each.seeds else (_GREY, "|")
            name = each.method if each.seeds else "baselines"
            (lines[name],) = axes.plot(share, place, mark, color=colour)
    axes.set_yticks(range(len(results.tasks)), [task.name for task in results.tasks])
    axes.set_ylim(len(results.tasks) - 0.5, -0.5)
    axes.set_xlabel("share of the optimum or bound (freight: floor over cost)")
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(alpha=0.25)
    axes.legend(lines.values(), lines)


def overview(figure: Figure, results: Finished) -> None:
    """The losses on the open tasks, then a row for each other: standings and learning curves."""
    drawn = [task for tasks in series_of(results).values() for task in tasks]
    others = [task for task in results.tasks if task not in drawn]
    heights = [4.0] * bool(drawn) + [3.0] * len(others)
    figure.set_size_inches(11, sum(heights))
    rows = figure.subfigures(len(heights), 1, squeeze=False, height_ratios=heights)[:, 0]
    if drawn:
        draw_losses(rows[0], results)
    for row, task in zip(rows[bool(drawn) :], others, strict=True):
        row.suptitle(task.name, fontweight="bold")
        learns = any(run.curve for run in results.runs if run.task == task.name)
        panels = row.subplots(1, 1 + learns, squeeze=False)[0]
        draw_standings(panels[0], results.runs, task)
        if learns:
            as_loss = _is_crowded(standings(results.runs, task))
            _draw_curves(panels[1], results.runs, task, as_loss=as_loss)


def losses(figure: Figure, results: Finished) -> None:
    """The loss against the number of customers, for each family of the open tasks."""
    figure.set_size_inches(10, 4)
    draw_losses(figure, results)


def ranking(figure: Figure, runs: Sequence[Run], task: TaskRecord) -> None:
    """The standings of a task."""
    figure.set_size_inches(10, 0.8 + 0.24 * len({run.method for run in runs}))
    draw_standings(figure.subplots(), runs, task)


def curves(figure: Figure, runs: Sequence[Run], task: TaskRecord) -> None:
    """The learning curves of a task, whole and magnified near the best level."""
    figure.set_size_inches(10, 3.2)
    whole, close = figure.subplots(1, 2)
    finals = _draw_curves(whole, runs, task, legend=False)
    as_loss = _is_crowded(standings(runs, task))
    _draw_curves(close, runs, task, legend=False, as_loss=as_loss)
    if not as_loss:
        sign = KINDS[task.kind].sign
        best = sign * max(sign * final for final in finals)
        behind = sorted(abs(final - best) for final in finals)[len(finals) // 2]
        span = -3 * sign * max(behind, 0.003 * abs(best) or 1.0)
        close.set_ylim(sorted([best - 0.08 * span, best + span]))
        close.set_ylabel("")
    close.set_title("magnified")
    whole.set_title("each seed during training")
    lines = {
        label: line
        for axes in (whole, close)
        for line, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(lines.values(), lines, loc="outside lower center", ncols=min(len(lines), 4))


def prices(figure: Figure, guide: Run, agents: Sequence[Run]) -> None:
    """A panel for each option: the guide's mean price over the season, and each agent's."""
    options = list(guide.paths.prices if guide.paths else ())
    rows = math.ceil(len(options) / 4)
    columns = math.ceil(len(options) / rows)
    figure.set_size_inches(10, 0.8 + 2.1 * rows)
    lines = {}
    for place, option in enumerate(options, start=1):
        axes = figure.add_subplot(rows, columns, place)
        for run in (*agents, guide):
            if run.paths and option in run.paths.prices:
                style = {"color": "black", "linestyle": "--"} if run is guide else _style(run)
                path = np.array(run.paths.prices[option], dtype=np.float64)
                (lines[run.label],) = axes.plot(run.paths.elapsed, path, **style)
        axes.set(title=_printable(option), xlim=(0, 1))
        if place > len(options) - columns:
            axes.set_xlabel("season gone")
        axes.xaxis.set_major_formatter(PercentFormatter(1))
    figure.supylabel("mean price while unsold", fontsize=9)
    figure.legend(lines.values(), lines, loc="outside lower center", ncols=min(len(lines), 4))


def _is_crowded(found: Sequence[Standing]) -> bool:
    """Whether several methods lie above 99%, where only their losses on a log scale differ."""
    policies = (each for each in found if each.family not in ("optimum", "bound"))
    return sum(each.share is not None and each.share.value > 0.99 for each in policies) > 1


def draw_standings(axes: Axes, runs: Sequence[Run], task: TaskRecord) -> None:
    """A row for each method, with its interval and its seeds."""
    found = standings(runs, task)
    if as_loss := _is_crowded(found):
        found = [each for each in found if each.family not in ("optimum", "bound")]
        loss_scale(axes, "x")

    def shown(value: float) -> float:
        return loss(value) if as_loss else value

    for place, each in enumerate(found):
        estimate, colour = each.share or each.value, COLOURS.get(each.method, _GREY)
        ends = [shown(estimate.value + side * (estimate.error or 0.0)) for side in (-1, 1)]
        axes.plot(ends, [place, place], color=colour)
        axes.plot(shown(estimate.value), place, "o", color=colour)
        seeds = [shown(value) for value in each.shares or each.values] if each.seeds else []
        axes.plot(seeds, [place] * len(seeds), "|", color=colour, markersize=10)
    labels = [each.label for each in found]
    if paid := task.facts.get("rate_per_mile"):
        axes.plot(paid, len(labels), "D", color="black")
        labels.append("the table's own rates")
    axes.set_yticks(range(len(labels)), labels, parse_math=False)
    axes.set_ylim(max(len(labels), 1) - 0.5, -0.5)
    axes.grid(alpha=0.25)
    axes.set_xlabel(_measure(runs, task, as_loss))
    if any(each.share for each in found) and not as_loss:
        axes.xaxis.set_major_formatter(PercentFormatter(1))


def _draw_curves(
    axes: Axes, runs: Sequence[Run], task: TaskRecord, *, as_loss: bool = False, legend: bool = True
) -> list[float]:
    """Draw the curves and the levels to beat, and return where they end."""
    reference, finals, named = reference_of(runs, task), [], set()

    def level(values: Sequence[float]) -> float:
        scores = [Score(value=value) for value in values]
        ahead = gain(scores, reference.scores, task.kind) if reference else None
        if ahead is None:
            return float(np.mean(values))
        return loss(1 + ahead.value) if as_loss else 1 + ahead.value

    guides = {KINDS[task.kind].rival: ":"}
    if not as_loss:
        guides[reference.method if reference else "floor"] = "--"
    if as_loss or not reference or reference.family == "bound":
        analytic = (each.method for each in standings(runs, task) if each.family == "analytic")
        guides.setdefault(next(analytic, ""), "-.")
    own = [run for run in runs if run.task == task.name]
    for run in own:
        name = None if run.label in named else run.label
        if run.curve:
            steps, values = zip(*run.curve, strict=True)
            axes.plot(steps, list(map(level, values)), label=name, **_style(run))
        if run.curve or run.method in guides:
            finals.append(level([score.value for score in run.scores]))
            named.add(run.label)
        if run.method in guides:
            axes.axhline(finals[-1], color="black", lw=1, ls=guides[run.method], label=name)
    budgets = [max(run.steps, 1) for run in own if run.curve]
    if max(budgets) > 5 * min(budgets):  # off-policy methods take far fewer steps
        axes.set_xscale("symlog", linthresh=10 ** math.floor(math.log10(min(budgets) / 10)))
    axes.set(xlabel="training steps", ylabel=_measure(runs, task, as_loss), xlim=(0, None))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    if as_loss:
        loss_scale(axes, "y")
    elif reference and any(score.value for score in reference.scores):
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    if legend:
        axes.legend(fontsize=8)
    return finals


def _measure(runs: Sequence[Run], task: TaskRecord, as_loss: bool) -> str:
    reference = reference_of(runs, task)
    if reference and all(score.value for score in reference.scores):
        return f"{'loss against' if as_loss else 'share of'} the {reference_name(reference)}"
    return KINDS[task.kind].value_name


def _style(run: Run) -> dict[str, Any]:
    return {"color": COLOURS.get(run.method, _GREY), "linewidth": 1.2, "alpha": 0.8}


def _printable(name: str) -> str:
    text = "".join(letter if letter.isprintable() else " " for letter in name)
    return text if len(text) <= _LONGEST_NAME else text[: _LONGEST_NAME - 1] + "…"
