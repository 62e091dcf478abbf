"""Results as tables of text, for the terminal and the report alike."""

from __future__ import annotations

import math
import os
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from statistics import median

from uip_bench.suite.defining.kinds.catalogue import KINDS
from uip_bench.suite.defining.markets import WARNING
from uip_bench.suite.defining.records import Run, TaskRecord
from uip_bench.suite.defining.terms import TERMS
from uip_bench.suite.reporting.board import board_notes
from uip_bench.suite.reporting.finished import Finished
from uip_bench.suite.reporting.standings import (
    Estimate,
    Leaderboard,
    Standing,
    advantage,
    reference_name,
    reference_of,
    runs_of,
    standings,
)
from uip_gym.output.text import Block, TextTable, duration

_MOST_BUNDLES_NAMED = 3


def task_tables(runs: Sequence[Run], task: TaskRecord) -> list[TextTable]:
    """A task's standings. With no reference, agents also get their saving over each baseline."""
    found, reference = standings(runs, task), reference_of(runs, task)
    kind = KINDS[task.kind]
    money = kind.value_format or _money_format(found)
    columns: dict[str, Callable[[Standing], str]] = {"policy": _label}
    columns["told"] = lambda each: each.told
    if all(len(run.scores) == 1 for run in runs if run.task == task.name):
        columns["bundles"] = _bundles
    columns[kind.value_name] = lambda each: _with_error(each.value, money)
    if kind.market_per_run and reference:  # the markets' spread would swamp the methods'
        columns[kind.value_name] = lambda each: f"{each.value.value:{money}}"
    if reference:
        columns[f"share of {reference_name(reference)}"] = lambda each: percent(each.share)
    columns["above floor"] = lambda each: percent(each.above_floor)
    if kind.gain_name:
        columns[kind.gain_name] = lambda each: percent(each.advantage, "+")
    cells = {name: [cell(each) for each in found] for name, cell in columns.items()}
    for key, (name, form) in kind.details.items():
        cells[name] = [f"{each.details[key]:{form}}" if each.details else "" for each in found]
    if kind.market_per_run:
        cells["worst run"] = [_worst_run(each) for each in found]
    else:
        cells["each seed"] = [_each_seed(each, money) for each in found]
    cells[TERMS[task.kind].step_name] = [f"{max(e.steps):,}" if e.steps else "" for e in found]
    cells["training"] = [_training(each) for each in found]
    if paid := task.facts.get("rate_per_mile"):
        last = {"policy": "the table's own rates", kind.value_name: f"{paid:{money}}"}
        cells = {name: [*column, last.get(name, "")] for name, column in cells.items()}
    table = _filled(f"{kind.title}: {task.about}", cells)
    return [table, *_savings(runs, task, found)] if found else []


def leaderboard_tables(results: Finished) -> list[TextTable]:
    """The leaderboards of several tasks. That of one would only repeat the task's table."""
    return [leaderboard_table(board) for board in results.leaderboards() if len(board.tasks) > 1]


def leaderboard_table(board: Leaderboard) -> TextTable:
    """A leaderboard."""
    rows = [
        (
            rank.label,
            f"{rank.share:.2%}",
            "" if rank.interval is None else "{:.2%} to {:.2%}".format(*rank.interval),
            f"{rank.worst:.2%}",
        )
        for rank in board.ranks
    ]
    header = ("policy", "interquartile mean", "95% interval", "worst run")
    title = f"Share of the {board.reference} on {', '.join(board.tasks)}"
    return _filled(title, dict(zip(header, zip(*rows, strict=True), strict=True)))


def summary_tables(results: Finished) -> list[TextTable]:
    """A row for each task: how its best analytic policy and its best agent did."""
    rows = []
    for task in results.tasks:
        found, reference = standings(results.runs, task), reference_of(results.runs, task)
        shared = reference is not None and any(each.share for each in found)
        measure = KINDS[task.kind].value_name
        row = [
            task.name,
            f"share of {reference_name(reference)}" if reference and shared else measure,
        ]
        for families in (("analytic",), ("model-free", "model-based", "informed", "own")):
            best = next((each for each in found if each.family in families), None)
            money = KINDS[task.kind].value_format or _money_format(found)
            figure = best and (percent(best.share) or _with_error(best.value, money))
            row.append(f"{figure}, {best.label}" if best else "")
        rows.append(row)
    header = ("task", "measure", "best analytic policy", "best agent")
    return [TextTable("The best on each task", header, rows, 4)]


def remarks(results: Finished) -> list[str]:
    """What was left out, what a reference rests on, and what failed."""
    boards = (line for task in results.tasks for line in board_notes(results.runs, task))
    lines = [*boards, *results.notes, *caveats(results.runs)]
    for failure in results.failures:
        seed = "" if failure.seed is None else f", seed {failure.seed}"
        lines.append(f"FAILED: {failure.task}, {failure.method}{seed}: {failure.error}")
    return lines


def caveats(runs: Sequence[Run]) -> list[str]:
    """What the references among these runs rest on."""
    tasks: dict[str, dict[str, None]] = {}
    for run in (run for run in runs if run.caveat):
        tasks.setdefault(run.caveat, {})[run.task] = None
    return [f"{', '.join(names)}: {caveat}." for caveat, names in tasks.items()]


def result_tables(results: Finished) -> list[TextTable]:
    """Each task, the leaderboards that add to them, and the summary."""
    tables = [table for task in results.tasks for table in task_tables(results.runs, task)]
    tables += leaderboard_tables(results)
    return [*tables, *summary_tables(results)[: len(results.tasks) - 1]]


def on_screen(tables: Sequence[TextTable], lines: Sequence[str], width: int) -> list[Block]:
    """Tables that fit a terminal this wide, then the lines that its reader has not yet seen."""
    said = [line for line in lines if line.startswith(WARNING)] if _shares_errors() else []
    reminder = [f"Mind the warning{'s' * (len(said) > 1)} above the table."] * bool(said)
    narrowed = [_narrowed(table, width) for table in tables]
    return [*narrowed, *(line for line in lines if line not in said), *reminder]


def standing_rows(found: Iterable[Standing]) -> list[dict[str, object]]:
    """A row of a frame for each standing. An exact figure has an error of 0."""
    rows = []
    for each in found:
        row: dict[str, object] = {"task": each.task, "method": each.method, "label": each.label}
        row |= {"family": each.family, "seeds": len(each.seeds)}
        row |= {"told": each.told, "steps": max(each.steps, default=0)}
        for name in ("value", "share", "advantage", "above_floor"):
            estimate = getattr(each, name) or Estimate(math.nan, math.nan)
            row |= {name: estimate.value, f"{name}_error": estimate.error or 0.0}
        rows.append(row | each.details)
    return rows


def percent(estimate: Estimate | None, sign: str = "") -> str:
    """A share or a gain, with its interval in points."""
    if estimate is None:
        return ""
    error = f" ± {100 * estimate.error:.2f}" if estimate.error else ""
    return f"{estimate.value:{sign}z.2%}{error}"


def _shares_errors() -> bool:
    """Whether standard output goes where warnings went, so that its reader has seen them."""
    try:
        return os.path.sameopenfile(sys.stdout.fileno(), sys.stderr.fileno())
    except (OSError, ValueError):
        return False


def _filled(title: str, columns: Mapping[str, Sequence[str]]) -> TextTable:
    """A table of those columns that hold something."""
    kept = {name: cells for name, cells in columns.items() if any(cells)}
    text_columns = 1 + len(kept.keys() & {"told", "bundles"})
    return TextTable(title, list(kept), list(zip(*kept.values(), strict=True)), text_columns)


def _narrowed(table: TextTable, width: int) -> TextTable:
    """A table without the columns that matter least, if it would fold in a terminal this wide."""
    columns = dict(zip(table.header, zip(*table.rows, strict=True), strict=True))
    # Between exact scores, a paired difference says no more than the shares do.
    exact = [name for name, cells in columns.items() if "".join(cells).count("±") <= 1]
    spare = [name for name in exact[::-1] if name.startswith(("over ", "bundles"))]
    if "above floor" in columns:
        spare = []
    spare += [name for name in ("empty miles", "training", "each seed") if name in columns]
    if "worst run" in columns:
        spare.append("expected revenue")
    for name in spare:
        if sum(3 + max(map(len, (head, *cells))) for head, cells in columns.items()) > width:
            del columns[name]
            table = _filled(table.title, columns)
    return table


def _savings(runs: Sequence[Run], task: TaskRecord, found: list[Standing]) -> list[TextTable]:
    agents = [each for each in found if each.family not in ("analytic", "bound")]
    if reference_of(runs, task) or not agents:
        return []
    rows = []
    for other in (each for each in found if each.family == "analytic"):
        (rival,) = runs_of(runs, task, other.method)
        savings = [advantage(runs_of(runs, task, each.method), rival, task.kind) for each in agents]
        rows.append([other.label, *(percent(saving, "+") for saving in savings)])
    header = ["analytic policy", *(each.label for each in agents)]
    return [TextTable("Paired saving over each analytic policy", header, rows)]


def _money_format(found: list[Standing]) -> str:
    """Five significant digits of the largest value, whatever the currency."""
    largest = max((abs(each.value.value) for each in found), default=0.0) or 1.0
    return f",.{max(0, 4 - math.floor(math.log10(largest)))}f"


def _with_error(estimate: Estimate, form: str) -> str:
    return f"{estimate.value:{form}}" + (f" ± {estimate.error:{form}}" if estimate.error else "")


def _label(standing: Standing) -> str:
    return f"{standing.label} ({standing.reach})" if standing.reach else standing.label


def _training(standing: Standing) -> str:
    seconds = median(standing.seconds or [0.0])
    return duration(math.ceil(seconds)) if seconds else ""


def _worst_run(standing: Standing) -> str:
    return f"{min(standing.shares):.2%}" if len(standing.shares) > 1 and not standing.reach else ""


def _each_seed(standing: Standing, money: str) -> str:
    figures, form = (standing.shares, ".2%") if standing.shares else (standing.values, money)
    return " ".join(f"{each:{form}}" for each in figures) if len(standing.seeds) > 1 else ""


def _bundles(standing: Standing) -> str:
    choices = {frozenset(bundles) for bundles in standing.bundles}
    if len(choices) > 1:
        return "differ by seed"
    bundles = standing.bundles[0]
    return ", ".join(bundles) if len(bundles) <= _MOST_BUNDLES_NAMED else f"{len(bundles)} bundles"
