"""What one part of `uip reproduce` is given, and what it returns."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeVar

from rich.progress import Progress

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from uip_gym.freight import DynamicMarket

_T = TypeVar("_T")


@dataclass(frozen=True)
class Run:
    """The settings of a reproduction.

    Attributes:
        quick: use a few small samples, to try the command out. The figures then prove nothing.
        seed: the first seed.
        progress: where to show progress bars.
        table: the user's own load board, for the parts `boards` and `calibration`.
    """

    quick: bool
    seed: int
    progress: Progress
    table: DynamicMarket | None = None

    def track(self, steps: Iterable[_T], description: str) -> Iterator[_T]:
        """Go through `steps` under a progress bar."""
        yield from self.progress.track(list(steps), description=description)


@dataclass(frozen=True)
class Table:
    """A table as it is printed. Columns after the first `text_columns` align right."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1


@dataclass(frozen=True)
class Target:
    """A claim, the figure that bears on it, and whether it holds."""

    claim: str
    measured: str
    met: bool


@dataclass(frozen=True)
class Part:
    """One part's results.

    Attributes:
        tables: what is printed.
        targets: claims, most of them the paper's, and whether the results bear them out.
        data: the unrounded numbers, for JSON.
        figures: for each file name without its suffix, a function that draws on an empty figure.
    """

    tables: Sequence[Table] = ()
    targets: Sequence[Target] = ()
    data: Mapping[str, Any] = field(default_factory=dict)
    figures: Mapping[str, Callable[[Figure], None]] = field(default_factory=dict)
