"""A finished benchmark, and its files."""

from __future__ import annotations

import os
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from uip_bench.suite.defining.kinds.catalogue import KINDS
from uip_bench.suite.defining.records import (
    RESULTS_FORMAT,
    read_record,
    stamped,
)
from uip_bench.suite.reporting.finished import Finished
from uip_bench.suite.reporting.standings import (
    gain,
    reference_of,
    scores_met,
)
from uip_bench.suite.reporting.tables import on_screen, remarks, result_tables, standing_rows
from uip_bench.suite.reporting.targets import Verdict, verdicts
from uip_gym.output.result import PicturedResult, Records
from uip_gym.output.text import Block
from uip_gym.output.writing import to_json, write_csv
from uip_gym.support.atomic import atomic_path, check_free, locked_folder, write_text
from uip_gym.support.checks import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

JSON, CSV, PLOT, REPORT = FILES = ("results.json", "results.csv", "results.png", "report.html")
_CSV_HEADER = (
    *("task", "about", "market", "method", "label", "family", "seed"),
    *("value", "error", "share", "bundles", "steps", "training_seconds", "told"),
)


class Results(PicturedResult, Finished):
    """What `benchmark` returns and `load_results` reads.

    `to_frame()` has a row for each task and method. `plot()` draws each method's share on each
    task, or the standings if there is one task.

    Attributes:
        suite: the suite's name and version.
        changed: the arguments by which this run differs from that suite as it is published.
        fingerprint: a digest of every job.
        versions: of uip-gym and the libraries that scores depend on, where the jobs ran.
        tasks: each one's `.name`, `.kind` and `.about`, and a load board's `.facts`.
        runs: one for each task, method and seed, with its `.scores`, `.curve` and `.seconds`.
        failures: the jobs that gave no run, each with its `.error`.
        notes: what was left out, and why.
    """

    def targets(self) -> list[Verdict]:
        """The levels that release 0.1.0 set its agents, each beside what was measured."""
        return verdicts(self)

    def as_dict(self) -> dict[str, Any]:
        """What results.json holds: the runs, and a summary that is worked out from them."""
        summary = {
            "standings": [
                asdict(each) for task in self.tasks for each in self.standings(task.name).values()
            ],
            "leaderboards": [asdict(board) for board in self.leaderboards()],
            "targets": [asdict(target) for target in self.targets()],
        }
        return stamped(RESULTS_FORMAT, self) | {"summary": summary}

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write results.json, results.csv, results.png and report.html into a folder."""
        with locked_folder(folder):
            for name in FILES:
                check_free(Path(folder, name), overwrite=overwrite)
            for name in FILES:
                write_file(self, Path(folder, name), overwrite=overwrite)

    def __repr__(self) -> str:
        return (
            f"Results({self.suite!r}, tasks={[task.name for task in self.tasks]}, "
            f"runs={len(self.runs)}, failures={len(self.failures)})"
        )

    def _blocks(self) -> list[Block]:
        return [*result_tables(self), *remarks(self)]

    def _on_screen(self, width: int) -> list[Block]:
        return on_screen(result_tables(self), remarks(self), width)

    def _records(self) -> Records:
        return standing_rows(s for task in self.tasks for s in self.standings(task.name).values())

    def _draw(self, axes: Axes) -> None:
        from uip_bench.suite.reporting import plots

        if len(self.tasks) == 1:
            plots.draw_standings(axes, self.runs, self.tasks[0])
        else:
            plots.draw_shares(axes, self)


def load_results(path: str | os.PathLike[str]) -> Results:
    """The results in a benchmark's folder, or in its results.json."""
    file = Path(path, JSON) if Path(path).is_dir() else Path(path)
    results = read_record(file, RESULTS_FORMAT, Results)
    for kind in sorted({task.kind for task in results.tasks} - KINDS.keys()):
        raise InputError(f"{file} has a task of the unknown kind {kind!r}; upgrade uip-gym")
    return results


def write_file(results: Results, path: Path, *, overwrite: bool) -> None:
    """Write whichever of `FILES` the path names."""
    if path.name == JSON:
        write_text(path, to_json(results.as_dict()), overwrite=overwrite)
    elif path.name == CSV:
        write_csv(path, _CSV_HEADER, _csv_rows(results), overwrite=overwrite)
    elif path.name == PLOT:
        from uip_bench.suite.reporting.plots import overview, picture

        with atomic_path(path, overwrite=overwrite) as draft:
            draft.write_bytes(picture(lambda figure: overview(figure, results), "png"))
    else:
        from uip_bench.suite.reporting.report import report

        write_text(path, report(results), overwrite=overwrite)


def _csv_rows(results: Results) -> list[list[object]]:
    """A row for each run and market."""
    rows: list[list[object]] = []
    for task in results.tasks:
        reference = reference_of(results.runs, task)
        for run in (run for run in results.runs if run.task == task.name):
            met = scores_met(run, reference, task.kind) if reference else None
            first = (run.seed or 0) if KINDS[task.kind].market_per_run else 0
            for place, score in enumerate(run.scores):
                market, ahead = (
                    first + place,
                    gain([score], [met[place]], task.kind) if met else None,
                )
                rows.append(
                    [
                        *(task.name, task.about, market, run.method, run.label, run.family),
                        *(run.seed, score.value, score.error, ahead and 1 + ahead.value),
                        *(", ".join(score.bundles), run.steps, round(run.seconds, 2), run.told),
                    ]
                )
    return rows
