"""What the vector environments need of an environment's rules, which play B episodes at once."""

from __future__ import annotations

import inspect
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from gymnasium import spaces

from uip_gym.fronts.screen import Frame, Screen
from uip_gym.fronts.specs import restored
from uip_gym.support.arrays import Bools, Floats, Floats32
from uip_gym.support.checks import integer, known_arguments, known_keywords

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Episodes(ABC):
    """B episodes side by side. A subclass takes `size`, then the environment's keywords."""

    size: int
    observation_space: spaces.Box  # of one episode
    action_space: spaces.Space[Any]
    running: Bools  # (B,) a caller may clear an entry, to cut that episode short
    rendered = 0  # how many of the first rows may be asked for a frame

    @classmethod
    def build(cls, size: int, settings: dict[str, Any], *taken: str) -> Self:
        """From an environment's keywords. `taken` names those that the caller has kept."""
        _, *own = inspect.signature(cls).parameters.values()
        if all(each.kind is not each.VAR_KEYWORD for each in own):  # or else it checks them itself
            known_arguments("the environment", settings, [*(each.name for each in own), *taken])
        keywords = {"size": integer("num_envs", size, at_least=1), **restored(settings)}
        return cls(**keywords)

    @abstractmethod
    def seed(self, row: int, generator: np.random.Generator, seed: int | None = None) -> None:
        """Take a row's randomness, for this and later episodes, from a generator made of `seed`."""

    @abstractmethod
    def restart(self, rows: Bools) -> None:
        """Begin a new episode in these rows."""

    @abstractmethod
    def step(self, actions: Floats) -> None:
        """Play (B, ...) actions, which it may overwrite. A row that is not running stays as is."""

    @abstractmethod
    def observe(self) -> Floats32:
        """A new (B, D) array of observations."""

    @property
    @abstractmethod
    def rewards(self) -> Floats:
        """The (B,) rewards of the last step: 0 in a row that it did not play."""

    @abstractmethod
    def details(self) -> dict[str, Any]:
        """New (B,) arrays of each row's `info`, from its last step or its restart."""

    @property
    @abstractmethod
    def observation_names(self) -> tuple[str, ...]:
        """A name for each entry of one episode's observation."""

    @abstractmethod
    def setting(self) -> tuple[Any, ...]:
        """What two batches must share for the states of one to fit the other."""

    @abstractmethod
    def save(self) -> Any:
        """A copy of all that `seed`, `restart` and `step` change."""

    @abstractmethod
    def restore(self, saved: Any) -> None:
        """Put that back, and leave `saved` fit to be used again."""

    @abstractmethod
    def redraw(self, row: int, generator: np.random.Generator) -> None:
        """`seed`, and draw again all of the row's present episode that is still to be observed."""

    def timed_out(self) -> Bools:
        """Which of the rows that the last step ended are truncated, and not terminated."""
        return np.zeros(self.size, dtype=np.bool_)

    def attribute(self, name: str, row: int) -> Any:
        """What a single environment would have under this name, in one row's episode."""
        return getattr(self, name)

    @abstractmethod
    def describe(self, row: int) -> str:
        """One episode as text."""

    @abstractmethod
    def draw(self, row: int, figure: Figure) -> None:
        """One episode as a picture."""

    def frame(self, row: int, screen: Screen, fps: float) -> Frame:
        """One episode in the screen's mode."""
        return screen.show(lambda: self.describe(row), lambda figure: self.draw(row, figure), fps)


def check_reset_options(options: Mapping[str, Any] | None, *known: str) -> None:
    """Refuse an option that `reset` does not have. Minari reads one itself, and passes it on."""
    if options:
        known_keywords("reset(options=...)", set(options) - {"minari_autoseed"}, known)
