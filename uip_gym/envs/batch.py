"""What the rules of the environments that sell one season have in common."""

from __future__ import annotations

import dataclasses
import hashlib
from abc import abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from gymnasium.error import ResetNeeded

from uip_gym.envs import viewer
from uip_gym.envs.encoding import market_features
from uip_gym.envs.menu import Menu, MenuSource
from uip_gym.envs.names import market_feature_names, slot_names
from uip_gym.fronts.episodes import Episodes
from uip_gym.model.choice import ChoiceModel
from uip_gym.model.offer import Offer
from uip_gym.season.dynamics import PRICE, REWARD, SALVAGE, season_streams
from uip_gym.support.arrays import Bools, Floats, Floats32, Immutable, Ints, Option
from uip_gym.support.limits import check_memory

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class SeasonBatch(Episodes):
    """B seasons. After `step`, `money` and `sold` hold its outcome."""

    money: Floats  # (3, B) REWARD, PRICE and SALVAGE, and in a shop HOLDING too

    def __init__(self, size: int) -> None:
        self.size = size
        self.streams = np.zeros(size, dtype=np.int64)
        self.stories: dict[int, viewer.Story] = {}  # of the rows that are rendered

    @abstractmethod
    def offer(self, row: int) -> Any:
        """What one episode sells, as far as its bundles are chosen."""

    @abstractmethod
    def candidates(self, row: int) -> tuple[Option, ...]:
        """The options that one episode's actions and observations refer to."""

    def attribute(self, name: str, row: int) -> Any:
        found = getattr(self, name)
        return found(row) if name in ("offer", "candidates") else found

    def seed(self, row: int, generator: np.random.Generator, seed: int | None = None) -> None:
        self.streams[row] = season_streams(generator)[0]

    def redraw(self, row: int, generator: np.random.Generator) -> None:
        self.seed(row, generator)

    def setting(self) -> tuple[Any, ...]:
        return self._setting

    @cached_property
    def _setting(self) -> tuple[Any, ...]:
        shapes = self.observation_space.shape, self.action_space.shape
        return type(self).__name__.removesuffix("Batch"), self.size, *shapes, self._fixed_market()

    def save(self) -> Any:
        stories = {row: story.copy() for row, story in self.stories.items()}
        return self._markets(), [each.copy() for each in self._changing()], stories

    def restore(self, saved: Any) -> None:
        markets, values, stories = saved
        for row, market in enumerate(markets):
            self._put_back(row, market)
        for own, value in zip(self._changing(), values, strict=True):
            own[:] = value  # in place, since kernels and other fields hold these very arrays
        self.stories = {row: each.copy() for row, each in stories.items() if row < self.rendered}

    def _changing(self) -> list[Any]:
        """The arrays and lists that `restart` and `step` write to, other than a row's market."""
        return [self.streams]

    @abstractmethod
    def _fixed_market(self) -> str:
        """The `fingerprint` of the market of all episodes, or nothing if each has its own."""

    @abstractmethod
    def _markets(self) -> list[Any]:
        """Each row's own market, if they vary, as `_put_back` takes it."""

    @abstractmethod
    def _put_back(self, row: int, market: Any) -> None: ...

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


def fingerprint(market: Any) -> str:
    """A digest of an offer, a shop or a prior, which its copies share."""
    digest = hashlib.blake2b(digest_size=6)

    def add(value: Any) -> None:
        if isinstance(value, Immutable):
            for _, each in sorted(cast(dict[str, Any], value.__getstate__()).items()):
                add(each)
        elif isinstance(value, np.ndarray):
            digest.update(value.tobytes())
        elif isinstance(value, tuple) and value and isinstance(value[0], Immutable):
            for each in value:
                add(each)
        elif isinstance(value, ChoiceModel) and not dataclasses.is_dataclass(value):
            digest.update(type(value).__name__.encode())  # its repr may hold its address
        else:
            digest.update(repr(value).encode())

    add(market)
    return f"market {digest.hexdigest()}"


class Batch(SeasonBatch):
    """B seasons, each of a menu."""

    def __init__(self, source: MenuSource, size: int) -> None:
        cells = source.width * (4 * source.types + 16 if source.varies else 4) + source.types
        check_memory(f"{size:,} environments", 8.0 * size * cells, "use fewer")
        super().__init__(size)
        self.source = source
        self.menus = [source.first] * (size if source.varies else 1)
        self.rooms = np.full(size, source.first.max_bundles)  # the bundles that a row may form
        self.features = np.tile(self.features_of(source.first), (len(self.menus), 1))

    def features_of(self, menu: Menu) -> Floats32:
        """The end of the observation: the market's features, if markets vary."""
        if not self.source.varies:
            return np.zeros(0, dtype=np.float32)
        return market_features(menu, self.source.width)

    def menu(self, row: int) -> Menu:
        """The menu of one episode."""
        return self.menus[row if self.source.varies else 0]

    def offer(self, row: int) -> Offer:
        return self.menu(row).offer(self.on_sale(row))

    def candidates(self, row: int) -> tuple[Option, ...]:
        return self.menu(row).catalogue.options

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

    @cached_property
    def observation_names(self) -> tuple[str, ...]:
        source, catalogue = self.source, self.source.first.catalogue
        options = slot_names(() if source.varies else catalogue.options, source.width)
        types = slot_names([] if source.varies else list(zip(catalogue.type_names)), source.types)
        features = market_feature_names(options, types) if source.varies else []
        return tuple(self._names(options, types, features))

    @abstractmethod
    def _names(self, options: list[str], types: list[str], features: list[str]) -> list[str]:
        """The observation's names, from those of the slots, the types and the market's features."""

    def _fixed_market(self) -> str:
        first = self.source.first
        return "" if self.source.varies else f"{fingerprint(first.catalogue)}/{first.max_bundles}"

    def _markets(self) -> list[Any]:
        return list(self.menus) if self.source.varies else []

    def _put_back(self, row: int, market: Any) -> None:
        if market is not self.menus[row]:
            self._load(row, market)
