"""What one part of `uip reproduce` is given, and what it returns."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeVar

from uip_gym.output.progress import track
from uip_gym.output.text import TextTable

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
        table: the user's own load board, for the parts `boards` and `calibration`.
    """

    quick: bool
    seed: int
    table: DynamicMarket | None = None

    def track(self, steps: Iterable[_T], description: str) -> Iterator[_T]:
        """Go through `steps` under a progress bar."""
        return track(steps, description)


Table = TextTable  # the name that pickles of a `Part` know it by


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
