"""Gymnasium's single environment, over a batch of one."""

from __future__ import annotations

import inspect
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np

from uip_gym.envs import viewer
from uip_gym.envs.actions import as_action
from uip_gym.envs.batch import Batch
from uip_gym.envs.screen import RENDER_METADATA, Screen
from uip_gym.model.offer import Offer
from uip_gym.support.arrays import Floats32
from uip_gym.support.checks import integer, known_keywords


def build_batch(rules: type[Batch], size: int, settings: dict[str, Any], *own: str) -> Batch:
    """A batch from an environment's keywords. `own` are those that its front has already taken."""
    known = [name for name in inspect.signature(rules).parameters if name != "size"]
    known_keywords("the environment", settings, [*known, *own])
    return rules(size=integer("num_envs", size, at_least=1), **settings)


def render_batch(batch: Batch, screen: Screen) -> Any:
    """A frame of the batch's first episode."""
    if not batch.keeps_story:
        gym.logger.warn("render() needs a mode: pass render_mode='ansi', 'rgb_array' or 'human'")
        return None
    story = batch.story
    if story is None:
        raise gym.error.ResetNeeded("call reset() before render()")
    return screen.show(lambda: viewer.describe(story), lambda figure: viewer.draw(story, figure))


class SingleEnv(gym.Env[Any, Any]):
    """One episode at a time of the subclass's `rules`."""

    metadata = RENDER_METADATA
    rules: ClassVar[type[Batch]]

    def __init__(self, market: Any = None, *, render_mode: str | None = None, **settings: Any):
        self._screen = Screen(render_mode)
        self.render_mode = render_mode
        self.metadata = dict(RENDER_METADATA)  # Gymnasium's vector environments write to it
        self.batch = build_batch(self.rules, 1, {"market": market, **settings}, "render_mode")
        self.batch.keeps_story = render_mode is not None
        self.observation_space = self.batch.observation_space
        self.action_space = self.batch.action_space
        self._action_shape: tuple[int, ...] = self.action_space.shape or ()
        self._row = np.ones(1, dtype=np.bool_)
        self._seeded_from: np.random.Generator | None = None

    @property
    def offer(self) -> Offer:
        """What this episode sells, as far as its bundles are chosen."""
        return self.batch.menus[0].offer(self.batch.on_sale(0))

    @property
    def candidates(self) -> tuple[tuple[str, ...], ...]:
        """The options that actions, observations and `info["sold"]` refer to, in their order."""
        return self.batch.menus[0].catalogue.options

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        if options:
            known_keywords("reset(options=...)", options, ())
        super().reset(seed=seed)
        if self.np_random is not self._seeded_from:
            self._seeded_from = self.np_random
            self.batch.seed(0, self.np_random)
        self.batch.restart(self._row)
        if self.render_mode == "human":
            self.render()
        return self.batch.observe()[0], {}

    def step(self, action: Any) -> tuple[Floats32, float, bool, bool, dict[str, Any]]:
        batch = self.batch
        if not batch.running[0]:
            raise gym.error.ResetNeeded("no episode is running; call reset() before step()")
        batch.step(as_action(action, self._action_shape)[None])
        (reward,), (price,), (salvage,) = batch.money.tolist()
        if self.render_mode == "human":
            self.render()
        info = {"sold": batch.sold.item(), "price": price, "salvage": salvage}
        return batch.observe()[0], reward, not batch.running[0], False, info

    def render(self) -> Any:
        return render_batch(self.batch, self._screen)

    def close(self) -> None:
        self._screen.close()
