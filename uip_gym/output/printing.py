"""Drawing on a terminal, with rich: the console and the progress bars."""

from __future__ import annotations

import io
import sys
import threading
from collections.abc import Iterable

from rich.console import Console, RenderableType
from rich.progress import (
    BarColumn,
    Progress,
    Task,
    TaskID,
    TaskProgressColumn,
    TextColumn,
    TimeElapsedColumn,
)

from uip_gym.output.text import PAGE_WIDTH, Block, duration, print_blocks

LONG_SECONDS = 10.0  # work that takes longer than this says so
_LONGEST_SILENCE = 60.0


def console(*, stderr: bool = False) -> Console:
    """A console that prints users' names as they are, and never folds a table in a pipe."""
    result = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not result.is_terminal:
        result.width = PAGE_WIDTH
    return result


def show(*blocks: Block) -> None:
    """Print tables and lines to standard output."""
    print_blocks(console(), blocks)


def say(line: str) -> None:
    """Print a line to standard error, where it stays out of a redirected result."""
    console(stderr=True).print(line, soft_wrap=True)


def use_utf8() -> None:
    """Make redirected output UTF-8, whatever the code page, and let no name crash a terminal."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            encoding = stream.encoding if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")


class ProgressBars(Progress):
    """Progress on standard error: bars in a terminal, and plain lines in a pipe or a log.

    Work says so, once, as soon as its pace shows that it will pass `LONG_SECONDS`. From then on a
    pipe gets a line for each unfinished task, at gaps that grow to a minute.
    """

    _announced = False

    def __init__(self, *, keep: bool) -> None:
        """Unless it is to `keep` its bars, quick work leaves no trace."""
        super().__init__(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TaskProgressColumn(),
            TimeElapsedColumn(),
            console=console(stderr=True),
            transient=not keep,
            redirect_stdout=False,
        )

    @property
    def _draws(self) -> bool:
        return self.console.is_interactive or self.console.is_jupyter

    def begin(self, description: str, total: float | None, uneven: bool, depth: int) -> int:
        return self.add_task(description, total=total, uneven=uneven)

    def move(self, key: int, description: str, done: float, total: float | None) -> None:
        self.update(TaskID(key), description=description, completed=done, total=total)

    def end(self, key: int, outermost: bool) -> None:
        if outermost and not self.live.transient:
            return
        if outermost and self._announced and not self._draws:
            self._print_lines(task for task in self.tasks if task.id == key)
        self.remove_task(TaskID(key))

    def tell(self, line: str, routine: bool) -> None:
        if not (routine and self.console.is_terminal):
            self.console.print(line, soft_wrap=True)

    def expect(self, seconds: float, advice: str = "") -> None:
        """Say now that the work will be long, if this estimate of its time is. Add any `advice`."""
        if seconds > LONG_SECONDS:
            self._announce(f"about {_rough(seconds)}", advice)

    def start(self) -> None:
        if not self.live.is_started:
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
            self._announce(f"more than {_rough(elapsed)}")
        if self._announced and not self._draws:
            self._print_lines(running)

    def _watch(self, stopped: threading.Event) -> None:
        elapsed, wait = 0.0, min(LONG_SECONDS / 2, _LONGEST_SILENCE)
        while not stopped.wait(wait):
            elapsed += wait
            self.report(elapsed)
            wait = min(max(wait, elapsed / 2), _LONGEST_SILENCE)

    def _announce(self, time: str, advice: str = "") -> None:
        if not self._announced:
            self._announced = True
            self.console.print(f"This will take {time}. {advice}".strip(), soft_wrap=True)

    def _print_lines(self, tasks: Iterable[Task]) -> None:
        for task in tasks:
            facts = [f"{task.percentage:.0f}%"] if task.total else []
            facts.append(_rough(task.finished_time or task.elapsed or 0.0))
            if left := _seconds_left(task):
                facts.append(f"about {_rough(left)} left")
            self.console.print(f"{task.description}: {', '.join(facts)}", soft_wrap=True)


def _seconds_left(task: Task) -> float | None:
    """By the pace so far, unless the task's steps are too unlike each other to have one."""
    if not (task.completed and task.remaining and task.elapsed) or task.fields.get("uneven"):
        return None
    return task.elapsed * max(task.remaining, 0.0) / task.completed


def _rough(seconds: float) -> str:
    return duration(seconds, rough=True)
