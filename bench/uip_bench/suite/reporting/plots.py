"""The benchmark's pictures: shares, learning curves and prices."""

from __future__ import annotations

import io
import math
import warnings
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, PercentFormatter

from uip_bench.suite.defining.kinds.catalogue import KINDS
from uip_bench.suite.defining.records import Run, Score, TaskRecord
from uip_bench.suite.reporting.standings import gain, reference_name, reference_of, standings

if TYPE_CHECKING:
    from uip_bench.suite.reporting.results import Results

_COLOURS = {
    "ppo": "#0072b2",
    "ppo-informed": "#d55e00",
    "a2c": "#009e73",
    "sac": "#cc79a7",
    "td3": "#e69f00",
    "maskable-ppo": "#d55e00",
}
_GREY = "#767676"
_STYLE: Any = {
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 10,
    "font.size": 9,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "uip",
    "text.parse_math": False,  # a user's name may hold dollar signs
    "text.usetex": False,
}
_LONGEST_NAME = 28


def picture(draw: Callable[[Figure], None], form: str) -> bytes:
    """What `draw` puts on an empty figure, as "png" or "svg"."""
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        figure, data = Figure(layout="constrained"), io.BytesIO()
        draw(figure)
        figure.savefig(data, format=form, dpi=110, metadata={"Date": None})
    return data.getvalue()


def overview(figure: Figure, results: Results) -> None:
    """A row for each task: its standings, and its learning curves if it has any."""
    figure.set_size_inches(11, 3.0 * len(results.tasks))
    rows = figure.subfigures(len(results.tasks), 1, squeeze=False)[:, 0]
    for row, task in zip(rows, results.tasks, strict=True):
        row.suptitle(task.name, fontweight="bold")
        learns = any(run.curve for run in results.runs if run.task == task.name)
        panels = row.subplots(1, 1 + learns, squeeze=False)[0]
        _draw_standings(panels[0], results.runs, task)
        if learns:
            _draw_curves(panels[1], results.runs, task)


def curves(figure: Figure, runs: Sequence[Run], task: TaskRecord) -> None:
    """The learning curves of a task, whole and magnified near the best level."""
    figure.set_size_inches(10, 3.2)
    whole, close = figure.subplots(1, 2)
    finals = _draw_curves(whole, runs, task, legend=False)
    _draw_curves(close, runs, task, legend=False)
    sign = KINDS[task.kind].sign
    best = sign * max(sign * final for final in finals)
    behind = sorted(abs(final - best) for final in finals)[len(finals) // 2]
    span = -3 * sign * max(behind, 0.003 * abs(best) or 1.0)
    close.set_ylim(sorted([best - 0.08 * span, best + span]))
    close.set(ylabel="", title="magnified")
    whole.set_title("each seed during training")
    handles, labels = whole.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=min(len(labels), 4))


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


def _draw_standings(axes: Axes, runs: Sequence[Run], task: TaskRecord) -> None:
    found = standings(runs, task)
    for place, each in enumerate(found):
        estimate, colour = each.share or each.value, _COLOURS.get(each.method, _GREY)
        axes.errorbar(estimate.value, place, xerr=estimate.error, fmt="o", color=colour)
        seeds = each.shares or each.values
        axes.plot(seeds, [place] * len(seeds), "|", color=colour, markersize=10)
    axes.set_yticks(range(len(found)), [each.label for each in found])
    axes.invert_yaxis()
    axes.grid(alpha=0.25)
    axes.set_xlabel(_measure(runs, task))
    if any(each.share for each in found):
        axes.xaxis.set_major_formatter(PercentFormatter(1))


def _draw_curves(
    axes: Axes, runs: Sequence[Run], task: TaskRecord, *, legend: bool = True
) -> list[float]:
    """Draw the curves and the levels to beat, and return where they end."""
    reference, finals, named = reference_of(runs, task), [], set()

    def level(values: Sequence[float]) -> float:
        scores = [Score(value=value) for value in values]
        ahead = gain(scores, reference.scores, task.kind) if reference else None
        return 1 + ahead.value if ahead else float(np.mean(values))

    guides = {KINDS[task.kind].rival: ":", reference.method if reference else "": "--"}
    if not reference or reference.family == "bound":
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
    axes.set(xlabel="training steps", ylabel=_measure(runs, task), xlim=(0, None))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    if reference and any(score.value for score in reference.scores):
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    if legend:
        axes.legend(fontsize=8)
    return finals


def _measure(runs: Sequence[Run], task: TaskRecord) -> str:
    reference = reference_of(runs, task)
    if reference and all(score.value for score in reference.scores):
        return f"share of the {reference_name(reference)}"
    return KINDS[task.kind].value_name


def _style(run: Run) -> dict[str, Any]:
    return {"color": _COLOURS.get(run.method, _GREY), "linewidth": 1.2, "alpha": 0.8}


def _printable(name: str) -> str:
    text = "".join(letter if letter.isprintable() else " " for letter in name)
    return text if len(text) <= _LONGEST_NAME else text[: _LONGEST_NAME - 1] + "…"
