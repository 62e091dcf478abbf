"""Saving an environment's state and going back to it, as a planner does."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from gymnasium.utils import seeding

from uip_gym.support.checks import InputError, integer, show


@dataclass(frozen=True, eq=False)
class Snapshot:
    """All that `reset` and `step` change. It can be restored any number of times."""

    setting: tuple[Any, ...]  # what an environment must share with the one that this came from
    saved: Any = field(repr=False)


class Rewindable(ABC):
    """A base of environments, before Gymnasium's. A subclass writes the last four methods."""

    _np_random: np.random.Generator | None
    _np_random_seed: int | None

    def get_state(self) -> Snapshot:
        """A copy of where the environment stands, for `set_state`.

        It holds nothing of the wrappers, such as a time limit's count of steps.
        """
        return Snapshot(self._setting(), self._save())

    def set_state(self, state: Snapshot, seed: int | None = None) -> None:
        """Go back to a state of this environment, or of another made with the same arguments.

        Args:
            state: from `get_state`.
            seed: without one, the same actions meet the same luck as before, so a planner would
                see the future. With one, all that the agent has not yet seen is drawn again.
        """
        if not isinstance(state, Snapshot):
            raise InputError(f"the state is {show(state)}; give one from get_state()")
        if state.setting != self._setting():
            raise InputError(
                f"the state is of {show(state.setting)}, and this environment is "
                f"{show(self._setting())}; make both with the same id and arguments"
            )
        seed = None if seed is None else integer("seed", seed)
        self._restore(state.saved)
        if seed is not None:
            self.np_random, self._np_random_seed = seeding.np_random(seed)

    @property
    def np_random(self) -> np.random.Generator:
        """The source of luck. Assigning one draws the luck still to come again."""
        if self._np_random is None:
            self._np_random, self._np_random_seed = seeding.np_random()
        return self._np_random

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        if not isinstance(generator, np.random.Generator):
            raise InputError(f"np_random is {show(generator)}; give numpy.random.default_rng(seed)")
        self._np_random, self._np_random_seed = generator, -1
        self._redraw(generator)

    @abstractmethod
    def _setting(self) -> tuple[Any, ...]:
        """What two environments must share for the states of one to fit the other."""

    @abstractmethod
    def _save(self) -> Any:
        """A copy of all that `reset` and `step` change."""

    @abstractmethod
    def _restore(self, saved: Any) -> None:
        """Put that back, and leave `saved` fit to be used again."""

    @abstractmethod
    def _redraw(self, generator: np.random.Generator) -> None:
        """Take the rest of this episode's luck, and later episodes', from a generator.

        It may be called before the first reset, and must not change the observation.
        """
