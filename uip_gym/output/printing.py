"""What the commands print and write: tables, progress bars, JSON and CSV."""

from __future__ import annotations

import csv
import io
import json
import math
import os
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from rich import box
from rich.console import Console, RenderableType
from rich.progress import (
    BarColumn,
    Progress,
    Task,
    TaskProgressColumn,
    TextColumn,
    TimeElapsedColumn,
)
from rich.table import Table

from uip_gym.support.atomic import write_text

LONG_SECONDS = 10.0  # work that takes longer than this says so
_LONGEST_SILENCE = 60.0


def console(*, stderr: bool = False) -> Console:
    """A console that prints users' names as they are, and never folds a table in a pipe."""
    result = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not result.is_terminal:
        result.width = 200
    return result


def print_table(
    title: str, header: Sequence[str], rows: Iterable[Sequence[str]], *, text_columns: int = 1
) -> None:
    """Print a table to standard output. Columns after the first `text_columns` align right."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for position, name in enumerate(header):
        table.add_column(
            name, justify="left" if position < text_columns else "right", overflow="fold"
        )
    for row in rows:
        table.add_row(*row)
    out = console()
    out.print(title, style="bold")
    out.print(table)


class ProgressBars(Progress):
    """Progress on standard error: bars in a terminal, and plain lines in a pipe or a log.

    Work says so, once, as soon as its pace shows that it will pass `LONG_SECONDS`. From then on a
    pipe gets a line for each unfinished task, at gaps that grow to a minute.
    """

    _announced = False

    @property
    def _draws(self) -> bool:
        return self.console.is_interactive or self.console.is_jupyter

    def expect(self, seconds: float, advice: str = "") -> None:
        """Say now that the work will be long, if this estimate of its time is. Add any `advice`."""
        if seconds > LONG_SECONDS:
            self._announce(f"about {_duration(seconds)}", advice)

    def start(self) -> None:
        if not self.disable and not self.live.is_started:
            self._stopped = threading.Event()
            threading.Thread(target=self._watch, args=[self._stopped], daemon=True).start()
        super().start()

    def stop(self) -> None:
        if self.live.is_started:
            self._stopped.set()
            self.live.stop()
            if not self._draws and (self._announced or not self.live.transient):
                self._print_lines(self.tasks)

    def get_renderables(self) -> Iterable[RenderableType]:
        seconds = max((task.elapsed or 0.0 for task in self.tasks), default=None)
        # Rich asks once while it is being built, before there is a task or a display.
        if seconds is None or not self._draws or (self.live.transient and seconds < 1.0):
            return ()
        return super().get_renderables()

    def report(self, elapsed: float) -> None:
        """Say what there is to say after `elapsed` seconds of work."""
        running = [task for task in self.tasks if not task.finished]
        left = max((_seconds_left(task) or 0.0 for task in running), default=0.0)
        if left:
            self.expect(elapsed + left)
        elif elapsed >= LONG_SECONDS:
            self._announce(f"more than {_duration(elapsed)}")
        if self._announced and not self._draws:
            self._print_lines(running)

    def _watch(self, stopped: threading.Event) -> None:
        elapsed, wait = 0.0, min(LONG_SECONDS / 2, _LONGEST_SILENCE)
        while not stopped.wait(wait):
            elapsed += wait
            self.report(elapsed)
            wait = min(max(wait, elapsed / 2), _LONGEST_SILENCE)

    def _announce(self, time: str, advice: str = "") -> None:
        if not self.disable and not self._announced:
            self._announced = True
            self.console.print(f"This will take {time}. {advice}".strip(), soft_wrap=True)

    def _print_lines(self, tasks: Iterable[Task]) -> None:
        for task in tasks:
            facts = [f"{task.percentage:.0f}%"] if task.total else []
            facts.append(_duration(task.finished_time or task.elapsed or 0.0))
            if left := _seconds_left(task):
                facts.append(f"about {_duration(left)} left")
            self.console.print(f"{task.description}: {', '.join(facts)}", soft_wrap=True)


def _seconds_left(task: Task) -> float | None:
    """By the pace so far, unless the task's steps are too unlike each other to have one."""
    if not (task.completed and task.remaining and task.elapsed) or task.fields.get("uneven"):
        return None
    return task.elapsed * max(task.remaining, 0.0) / task.completed


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def progress_bars(*, show: bool = True, transient: bool = False) -> ProgressBars:
    """Progress on standard error. With `transient`, quick work leaves no trace.

    Add a task with `uneven=True` if its share done says little about the time left.
    """
    return ProgressBars(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        console=console(stderr=True),
        transient=transient,
        disable=not show,
        redirect_stdout=False,
    )


@contextmanager
def working(description: str, *, show: bool = True) -> Iterator[ProgressBars]:
    """Show that a step with nothing to count is going on. A quick one leaves no trace."""
    with progress_bars(show=show, transient=True) as progress:
        progress.add_task(description, total=None)
        yield progress


def to_json(data: Any) -> str:
    """Strict JSON: arrays become lists, and numbers that are not finite become null."""
    return json.dumps(_plain(data), indent=2, ensure_ascii=False, allow_nan=False) + "\n"


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_csv(
    path: str | os.PathLike[str],
    header: Sequence[str],
    rows: Iterable[Sequence[object]],
    *,
    overwrite: bool,
) -> None:
    """Write a CSV file atomically. Text that a spreadsheet would run gets a leading apostrophe."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_inert, header))
    writer.writerows(map(_inert, row) for row in rows)
    write_text(path, text.getvalue(), overwrite=overwrite)


def _inert(cell: object) -> object:
    risky = isinstance(cell, str) and cell.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{cell}" if risky else cell
