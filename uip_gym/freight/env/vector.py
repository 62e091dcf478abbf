"""The native vector environment of `FreightCompact-v0` and `FreightLoads-v0`."""

from __future__ import annotations

import copy
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium.vector import VectorEnv

from uip_gym.freight import viewer
from uip_gym.freight.dynamic import DynamicMarket
from uip_gym.freight.env.controls import Control
from uip_gym.freight.env.episode import Episode, Step
from uip_gym.fronts.actions import refuse_non_finite
from uip_gym.fronts.episodes import Episodes
from uip_gym.fronts.vector import NativeVectorEnv
from uip_gym.support.arrays import Bools, Floats, Floats32
from uip_gym.support.limits import check_memory

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class FreightBatch(Episodes):
    """B boards on one market, which is read and prepared once. Each has a run of its own."""

    def __init__(self, size: int, market: Any = None, **settings: Any) -> None:
        first = Episode(market, **settings)
        fix = "lower num_envs, days or capacity"
        check_memory(f"{size:,} copies of this load board", size * first._bytes(), fix)
        self.size, self.market, self.control = size, first.market, first.control
        self.observation_space = self.control.observation_space
        self.action_space = self.control.action_space
        self.episodes = [copy.copy(first) for _ in range(size)]
        self.running = np.zeros(size, dtype=np.bool_)
        self._generators: dict[int, np.random.Generator] = {}
        self._seeds: dict[int, int | None] = {}  # for each row's next episode
        self._steps = [Step(0.0, False, False, {})] * size

    def seed(self, row: int, generator: np.random.Generator, seed: int | None = None) -> None:
        self._generators[row], self._seeds[row] = generator, seed

    @property
    def observation_names(self) -> tuple[str, ...]:
        return self.control.observation_names()

    def setting(self) -> tuple[Any, ...]:
        return self.size, *self.episodes[0]._arguments

    def save(self) -> Any:
        rest = self.running, self._generators, self._seeds, self._steps
        return [episode._save_episode() for episode in self.episodes], copy.deepcopy(rest)

    def restore(self, saved: Any) -> None:
        for episode, each in zip(self.episodes, saved[0], strict=True):
            episode._restore_episode(each)
        self.running[:], self._generators, self._seeds, self._steps = copy.deepcopy(saved[1])

    def redraw(self, row: int, generator: np.random.Generator) -> None:
        self.seed(row, generator)
        self.episodes[row]._redraw(generator)

    def restart(self, rows: Bools) -> None:
        for row in np.flatnonzero(rows).tolist():
            info = self.episodes[row].begin(self._seeds.pop(row, None), self._generators[row])
            self._steps[row], self.running[row] = Step(0.0, False, False, info), True

    def step(self, actions: Floats, serve: Callable[..., None] | None = None) -> None:
        """`serve(row, run, action, carriers)` stands in for `Control.play`, to watch the visits."""
        refuse_non_finite(actions)
        for row, running in enumerate(self.running.tolist()):
            if running:
                step = self._steps[row] = self.episodes[row].play(
                    actions[row], serve and partial(serve, row)
                )
                self.running[row] = not (step.terminated or step.truncated)
            else:
                self._steps[row] = self._steps[row]._replace(reward=0.0)

    def observe(self) -> Floats32:
        observations = np.zeros((self.size, *self.observation_space.shape), dtype=np.float32)
        for episode, observation in zip(self.episodes, observations, strict=True):
            if episode._run is not None:
                self.control.write_observation(episode.board, observation)
        return observations

    @property
    def rewards(self) -> Floats:
        return np.array([step.reward for step in self._steps])

    def details(self) -> dict[str, Any]:
        names = max((step.info for step in self._steps), key=len)
        return {name: np.array([step.info.get(name, 0) for step in self._steps]) for name in names}

    def timed_out(self) -> Bools:
        return np.array([step.truncated for step in self._steps])

    def attribute(self, name: str, row: int) -> Any:
        return getattr(self if name.endswith("_space") else self.episodes[row], name)

    def describe(self, row: int) -> str:
        return viewer.describe(self.episodes[row].run)

    def draw(self, row: int, figure: Figure) -> None:
        viewer.draw(self.episodes[row].run, figure)


class FreightVectorEnv(NativeVectorEnv, VectorEnv[Any, Any, Any]):
    """Many boards in one call. It takes the keywords of `FreightEnv`."""

    rules = FreightBatch
    batch: FreightBatch

    @property
    def market(self) -> DynamicMarket:
        """The market of every board."""
        return self.batch.market

    @property
    def control(self) -> Control:
        """What a board's observation and action mean."""
        return self.batch.control
