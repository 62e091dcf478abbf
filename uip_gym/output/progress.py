"""The one way in which long work says how far it is.

Library code opens a `step`, and prints nothing. A command runs it inside `showing_progress`, which
draws the steps as bars. With nobody watching, a step costs next to nothing.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Protocol, TypeVar

_T = TypeVar("_T")


class _Watcher(Protocol):
    """Who is told of the steps.

    `begin` is told how many others a step lies within, and returns the key that it is known by.
    """

    def begin(self, description: str, total: float | None, uneven: bool, depth: int) -> int: ...
    def move(self, key: int, description: str, done: float, total: float | None) -> None: ...
    def end(self, key: int, outermost: bool) -> None: ...
    def expect(self, seconds: float, advice: str) -> None: ...
    def tell(self, line: str, routine: bool) -> None: ...


_watcher: ContextVar[_Watcher | None] = ContextVar("watcher", default=None)
_open_steps: ContextVar[int] = ContextVar("open_steps", default=0)


class Step:
    """A piece of work that is going on. Any thread may move it."""

    def __init__(
        self,
        watcher: _Watcher | None,
        depth: int,
        description: str,
        total: float | None,
        uneven: bool,
    ) -> None:
        self.description, self.total, self.done = description, total, 0.0
        self._watcher, self._depth = watcher, depth
        self._key = watcher.begin(description, total, uneven, depth) if watcher else 0

    def part(self, description: str, total: float) -> Step:
        """A step within this one that may overlap others. End it with `close`."""
        return Step(self._watcher, self._depth + 1, description, total, uneven=False)

    def advance(self, amount: float = 1.0) -> None:
        """Count so much more of the total as done."""
        self.update(self.done + amount)

    def update(
        self,
        done: float | None = None,
        *,
        total: float | None = None,
        description: str | None = None,
    ) -> None:
        """Change whichever of these is given."""
        self.done = self.done if done is None else done
        self.total = self.total if total is None else total
        self.description = description or self.description
        if self._watcher:
            self._watcher.move(self._key, self.description, self.done, self.total)

    def close(self) -> None:
        """End the step."""
        if self._watcher:
            self._watcher.end(self._key, not self._depth)
        self._watcher = None


@contextmanager
def step(description: str, total: float | None = None, *, uneven: bool = False) -> Iterator[Step]:
    """A step that lasts for the block.

    Args:
        description: what is going on, such as "Simulating 200 seasons".
        total: what `advance` counts up to, or None if there is nothing to count.
        uneven: whether the share done says little about the time left.
    """
    depth = _open_steps.get()
    current = Step(_watcher.get(), depth, description, total, uneven)
    _open_steps.set(depth + 1)
    try:
        yield current
        if current.total:  # rounding may have left the sum a hair short
            current.update(current.total)
    finally:
        _open_steps.set(depth)
        current.close()


def track(things: Iterable[_T], description: str) -> Iterator[_T]:
    """Go through `things` as one step."""
    listed = list(things)
    with step(description, len(listed)) as current:
        for thing in listed:
            yield thing
            current.advance()


def expect(seconds: float, advice: str = "") -> None:
    """Give an estimate of the time ahead. If it is long it is said at once, with the `advice`."""
    if watcher := _watcher.get():
        watcher.expect(seconds, advice)


def tell(line: str, *, routine: bool = False) -> None:
    """Say a line about the work's course. A `routine` one is for a log, where no bar is drawn."""
    if watcher := _watcher.get():
        watcher.tell(line, routine)


@contextmanager
def showing_progress(show: bool = True, *, keep: bool = False) -> Iterator[None]:
    """Show the block's steps on standard error: bars in a terminal, and lines in a log.

    Quick work leaves no trace, unless `keep` is set. If `show` is false, or the block is already
    watched, nothing changes. Print the result after the block.
    """
    if not show or _watcher.get():
        yield
        return
    from uip_gym.output.printing import ProgressBars

    with ProgressBars(keep=keep) as bars, _watched(bars):
        yield


@contextmanager
def hearing_progress(listener: Callable[[float], None]) -> Iterator[None]:
    """Hand `listener` the share done of the block's outermost step, and show nothing."""
    with _watched(_Share(listener)):
        yield


@contextmanager
def _watched(watcher: _Watcher) -> Iterator[None]:
    watching, counting = _watcher.set(watcher), _open_steps.set(0)
    try:
        yield
    finally:
        _open_steps.reset(counting)
        _watcher.reset(watching)


class _Share:
    """A watcher that passes on one number. A step's key is its depth."""

    def __init__(self, listener: Callable[[float], None]) -> None:
        self._listener = listener

    def begin(self, description: str, total: float | None, uneven: bool, depth: int) -> int:
        return depth

    def move(self, key: int, description: str, done: float, total: float | None) -> None:
        if not key and total:
            self._listener(min(done / total, 1.0))

    def end(self, key: int, outermost: bool) -> None:
        """The last `move` has said it."""

    def expect(self, seconds: float, advice: str) -> None:
        """Whoever listens has an estimate of the whole."""

    def tell(self, line: str, routine: bool) -> None:
        """Only the share is passed on."""
