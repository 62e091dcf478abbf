"""The rules of an environment for B episodes at once. Single and vector fronts share them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from gymnasium import spaces

from uip_gym.envs.encoding import market_features
from uip_gym.envs.menu import Menu, MenuSource
from uip_gym.envs.story import Story
from uip_gym.season.dynamics import PRICE, SALVAGE, season_streams
from uip_gym.support.arrays import Bools, Floats, Floats32, Ints
from uip_gym.support.limits import check_memory


class Batch(ABC):
    """B episodes. After `step`, `money` and `sold` hold its outcome, and `running` who goes on."""

    observation_space: spaces.Box
    action_space: spaces.Space[Any]
    running: Bools  # (B,)
    money: Floats  # (3, B) reward, sales and salvage

    def __init__(self, source: MenuSource, size: int) -> None:
        cells = source.width * (4 * source.types + 16 if source.varies else 4) + source.types
        check_memory(f"{size:,} environments", 8.0 * size * cells, "use fewer")
        self.source = source
        self.size = size
        self.streams = np.zeros(size, dtype=np.int64)
        self.menus = [source.first] * (size if source.varies else 1)
        self.rooms = np.full(size, source.first.max_bundles)  # the bundles that a row may form
        self.features = np.tile(self.features_of(source.first), (len(self.menus), 1))
        self.story: Story | None = None  # the first episode so far, kept only for rendering
        self.keeps_story = False

    def features_of(self, menu: Menu) -> Floats32:
        """The end of the observation: the market's features, if markets vary."""
        if not self.source.varies:
            return np.zeros(0, dtype=np.float32)
        return market_features(menu.catalogue, self.source.width)

    def menu(self, row: int) -> Menu:
        """The menu of one episode."""
        return self.menus[row if self.source.varies else 0]

    def seed(self, row: int, generator: np.random.Generator) -> None:
        """Take one row's randomness, for this and later episodes, from a generator."""
        self.streams[row] = season_streams(generator)[0]

    def restart(self, rows: Bools) -> None:
        """Begin a new episode in these rows."""
        if self.source.varies:
            for row in np.flatnonzero(rows).tolist():
                self._load(row, self.source.draw(int(self.streams[row])))
        self._begin(rows)
        if self.keeps_story and rows[0]:
            self.story = Story(self.menus[0].catalogue, self.on_sale(0))

    def _load(self, row: int, menu: Menu) -> None:
        self.menus[row], self.rooms[row] = menu, menu.max_bundles
        self.features[row] = self.features_of(menu)

    @abstractmethod
    def _begin(self, rows: Bools) -> None: ...

    @abstractmethod
    def step(self, actions: Floats) -> None:
        """Play a (B, ...) array of actions, which it may overwrite. Ended rows stay as they are."""

    @abstractmethod
    def observe(self) -> Floats32:
        """A new (B, D) array of observations."""

    @abstractmethod
    def on_sale(self, row: int) -> Bools:
        """Which candidates make up one episode's partition, as far as it is chosen."""

    @property
    @abstractmethod
    def sold(self) -> Ints:
        """The (B,) candidate that the last step sold, or -1."""

    def details(self) -> dict[str, Any]:
        """New (B,) arrays that itemise the last step."""
        price, salvage = self.money[PRICE].copy(), self.money[SALVAGE].copy()
        return {"sold": self.sold.copy(), "price": price, "salvage": salvage}
