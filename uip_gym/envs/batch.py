"""What the rules of the environments that sell one season have in common."""

from __future__ import annotations

from abc import abstractmethod
from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium.error import ResetNeeded

from uip_gym.envs import viewer
from uip_gym.envs.encoding import market_features
from uip_gym.envs.menu import Menu, MenuSource
from uip_gym.fronts.episodes import Episodes
from uip_gym.model.offer import Offer
from uip_gym.season.dynamics import PRICE, REWARD, SALVAGE, season_streams
from uip_gym.support.arrays import Bools, Floats, Floats32, Ints, Option
from uip_gym.support.limits import check_memory

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Batch(Episodes):
    """B seasons, each of a menu. After `step`, `money` and `sold` hold its outcome."""

    money: Floats  # (3, B) REWARD, PRICE and SALVAGE

    def __init__(self, source: MenuSource, size: int) -> None:
        cells = source.width * (4 * source.types + 16 if source.varies else 4) + source.types
        check_memory(f"{size:,} environments", 8.0 * size * cells, "use fewer")
        self.source = source
        self.size = size
        self.streams = np.zeros(size, dtype=np.int64)
        self.menus = [source.first] * (size if source.varies else 1)
        self.rooms = np.full(size, source.first.max_bundles)  # the bundles that a row may form
        self.features = np.tile(self.features_of(source.first), (len(self.menus), 1))
        self.stories: dict[int, viewer.Story] = {}  # of the rows that are rendered

    def features_of(self, menu: Menu) -> Floats32:
        """The end of the observation: the market's features, if markets vary."""
        if not self.source.varies:
            return np.zeros(0, dtype=np.float32)
        return market_features(menu, self.source.width)

    def menu(self, row: int) -> Menu:
        """The menu of one episode."""
        return self.menus[row if self.source.varies else 0]

    def offer(self, row: int) -> Offer:
        """What one episode sells, as far as its bundles are chosen."""
        return self.menu(row).offer(self.on_sale(row))

    def candidates(self, row: int) -> tuple[Option, ...]:
        """The options that one episode's actions and observations refer to."""
        return self.menu(row).catalogue.options

    def attribute(self, name: str, row: int) -> Any:
        found = getattr(self, name)
        return found(row) if name in ("offer", "candidates") else found

    def seed(self, row: int, generator: np.random.Generator, seed: int | None = None) -> None:
        self.streams[row] = season_streams(generator)[0]

    def restart(self, rows: Bools) -> None:
        if self.source.varies:
            for row in rows.nonzero()[0].tolist():
                self._load(row, self.source.draw(int(self.streams[row])))
        self._begin(rows)
        for row in range(self.rendered):
            if rows[row]:
                self.stories[row] = viewer.Story(self.menu(row).catalogue, self.on_sale(row))

    def _load(self, row: int, menu: Menu) -> None:
        self.menus[row], self.rooms[row] = menu, menu.max_bundles
        self.features[row] = self.features_of(menu)

    @abstractmethod
    def _begin(self, rows: Bools) -> None: ...

    @abstractmethod
    def on_sale(self, row: int) -> Bools:
        """Which candidates make up one episode's partition, as far as it is chosen."""

    @property
    @abstractmethod
    def sold(self) -> Ints:
        """The (B,) candidate that the last step sold, or -1."""

    @property
    def rewards(self) -> Floats:
        rewards: Floats = self.money[REWARD]
        return rewards

    def details(self) -> dict[str, Any]:
        price, salvage = self.money[PRICE].copy(), self.money[SALVAGE].copy()
        return {"sold": self.sold.copy(), "price": price, "salvage": salvage}

    def describe(self, row: int) -> str:
        return viewer.describe(self._story(row))

    def draw(self, row: int, figure: Figure) -> None:
        viewer.draw(self._story(row), figure)

    def _story(self, row: int) -> viewer.Story:
        if row not in self.stories:
            raise ResetNeeded("call reset() before render()")
        return self.stories[row]
