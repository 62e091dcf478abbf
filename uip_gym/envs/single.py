"""Gymnasium's single environment, over a batch of one."""

from __future__ import annotations

from typing import Any, ClassVar

import gymnasium as gym
import numpy as np

from uip_gym.envs.batch import SeasonBatch
from uip_gym.fronts.actions import as_action
from uip_gym.fronts.episodes import check_reset_options
from uip_gym.fronts.screen import RENDER_METADATA, Screen
from uip_gym.fronts.snapshots import Rewindable
from uip_gym.fronts.specs import PortableSpec
from uip_gym.model.offer import Offer
from uip_gym.season.dynamics import PRICE, REWARD, SALVAGE
from uip_gym.support.arrays import Floats32


class SingleEnv(PortableSpec, Rewindable, gym.Env[Any, Any]):
    """One episode at a time of the subclass's `rules`.

    A subclass names `gym.Env` as a base again, since skrl looks no further than the direct bases.
    """

    metadata = RENDER_METADATA
    rules: ClassVar[type[SeasonBatch]]

    def __init__(self, market: Any = None, *, render_mode: str | None = None, **settings: Any):
        self._screen = Screen(render_mode)
        self.render_mode = render_mode
        self.metadata = dict(RENDER_METADATA)  # Gymnasium's vector environments write to it
        self.batch = self.rules.build(1, {"market": market, **settings}, "render_mode")
        self.batch.rendered = self._screen.rows(1)
        self.observation_space = self.batch.observation_space
        self.action_space = self.batch.action_space
        self._action_shape: tuple[int, ...] = self.action_space.shape or ()
        self._row = np.ones(1, dtype=np.bool_)
        self._opening_info = dict.fromkeys(self.batch.details(), 0.0) | {"sold": -1}
        self._seeded_from: np.random.Generator | None = None

    @property
    def offer(self) -> Offer:
        """What this episode sells, as far as its bundles are chosen."""
        offer: Offer = self.batch.offer(0)
        return offer

    @property
    def candidates(self) -> tuple[tuple[str, ...], ...]:
        """The options that actions, observations and `info["sold"]` refer to, in their order."""
        return self.batch.candidates(0)

    @property
    def observation_names(self) -> tuple[str, ...]:
        """A name for each entry of an observation."""
        return self.batch.observation_names

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        check_reset_options(options)
        super().reset(seed=seed)
        if self.np_random is not self._seeded_from:
            self._seeded_from = self.np_random
            self.batch.seed(0, self.np_random)
        self.batch.restart(self._row)
        if self.render_mode == "human":
            self.render()
        return self.batch.observe()[0], self._opening_info.copy()

    def step(self, action: Any) -> tuple[Floats32, float, bool, bool, dict[str, Any]]:
        batch = self.batch
        if not batch.running[0]:
            raise gym.error.ResetNeeded("no episode is running; call reset() before step()")
        batch.step(as_action(action, self._action_shape)[None])
        money = batch.money.tolist()
        reward, price, salvage = money[REWARD][0], money[PRICE][0], money[SALVAGE][0]
        if self.render_mode == "human":
            self.render()
        info = {"sold": batch.sold.item(), "price": price, "salvage": salvage}
        return batch.observe()[0], reward, not batch.running[0], False, info

    def render(self) -> Any:
        return self.batch.frame(0, self._screen, self.metadata["render_fps"])

    def close(self) -> None:
        self._screen.close()

    def _setting(self) -> tuple[Any, ...]:
        return self.batch.setting()

    def _save(self) -> Any:
        return self.batch.save(), self._seeded_from is not None

    def _restore(self, saved: Any) -> None:
        self.batch.restore(saved[0])
        self._seeded_from = self.np_random if saved[1] else None

    def _redraw(self, generator: np.random.Generator) -> None:
        self._seeded_from = generator
        self.batch.redraw(0, generator)
