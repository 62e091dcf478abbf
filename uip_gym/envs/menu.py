"""What an environment may sell, and where that comes from for each episode."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from uip_gym.model.candidates import candidate_count, list_candidates
from uip_gym.model.market import Market
from uip_gym.model.offer import Offer
from uip_gym.model.shop import Shop
from uip_gym.scenarios.opening import needs_opening
from uip_gym.scenarios.sources import open_market
from uip_gym.support.arrays import Bools, Floats, Ints
from uip_gym.support.checks import InputError, integer, show

MarketSource = (
    Market | Offer | str | os.PathLike[str] | Callable[[np.random.Generator], Market | Offer]
)

MAX_MENU = 250_000
_NO_BUNDLES = {"max_bundle_size": 1, "max_bundles": 0, "synergy": 0}


@dataclass(frozen=True, eq=False)
class Menu:
    """M candidate options: first the L that are sold if nothing is bundled, then the bundles."""

    catalogue: Offer  # the candidates side by side
    members: Ints  # (M, largest size) which of the first L each candidate takes up, padded with -1
    singles: int
    max_bundles: int

    @classmethod
    def of(cls, source: object, *, bundling: bool) -> Menu:
        """The menu of a market. An offer's partition is settled, so it has no further bundles."""
        if isinstance(source, Market) and bundling:
            if candidate_count(source) > MAX_MENU:
                raise InputError(
                    f"{source} has more than {MAX_MENU:,} candidate bundles, too many for an "
                    "action space; lower max_bundle_size, or list the allowed ones in a table"
                )
            candidates, singles = list_candidates(source), len(source.items)
            limit = singles if source.max_bundles is None else source.max_bundles
            return cls(candidates.catalogue(), candidates.members, singles, limit)
        offer = source.offer() if isinstance(source, Market) else source
        if isinstance(source, Shop):
            raise InputError(f"the market is {show(source)}; play a shop in uip_gym/Shop-v0")
        if not isinstance(offer, Offer):
            raise InputError(f"the market is {show(source)}; give a Market or an Offer")
        return cls(offer, np.arange(len(offer.options))[:, None], len(offer.options), 0)

    @property
    def bundles(self) -> int:
        """How many of the candidates are bundles."""
        return len(self.members) - self.singles

    @cached_property
    def price_range(self) -> tuple[Floats, Floats]:
        """The lowest and highest price of each candidate that actions reach by default."""
        return self.catalogue.choice.price_range(self.catalogue)

    def columns(self, on_sale: Bools) -> Ints:
        """The candidates in a partition, ordered by their first items."""
        columns = np.flatnonzero(on_sale)
        return columns[np.argsort(self.members[columns, 0])]

    def offer(self, on_sale: Bools) -> Offer:
        """The offer of the candidates in a partition."""
        columns, catalogue = self.columns(on_sale), self.catalogue
        return catalogue.replace(
            options=[catalogue.options[column] for column in columns],
            quality=catalogue.quality[columns],
            salvage=catalogue.salvage[columns],
        )


class MenuSource:
    """One fixed menu, or a generator whose menus all fit the same spaces."""

    def __init__(
        self,
        market: MarketSource,
        settings: Mapping[str, Any] | None,
        *,
        bundling: bool,
        max_options: int | None = None,
    ) -> None:
        settings = checked_settings(market, settings, bundling=bundling)
        if needs_opening(market):
            market = open_market(market, **settings)
        else:
            refuse_settings(market, settings)
        self.market, self.bundling = market, bundling
        self._generator = market if callable(market) else None
        self.varies = self._generator is not None
        sample = market(np.random.default_rng(0)) if callable(market) else market
        self.first = Menu.of(sample, bundling=bundling)
        if max_options is None and not bundling:
            max_options = getattr(market, "max_options", None)
        count = len(self.first.members)
        self.width = integer(
            "max_options",
            count if max_options is None else max_options,
            at_least=count,
            at_most=MAX_MENU,
        )
        self.types = len(self.first.catalogue.type_probs)

    def draw(self, stream: int) -> Menu:
        """The menu of the season that this stream starts next."""
        if self._generator is None:
            return self.first
        return self.fit(self._generator(np.random.default_rng(stream % 2**64)))

    def fit(self, market: object) -> Menu:
        """The menu of a market, if it fits the spaces."""
        menu = Menu.of(market, bundling=self.bundling)
        if len(menu.catalogue.type_probs) != self.types:
            raise InputError(
                f"{market} does not have the {self.types} customer types that the spaces were "
                "made for; give every market the same number"
            )
        if self.bundling and not np.array_equal(menu.members, self.first.members):
            raise InputError(
                f"{market} does not have the candidate bundles that the spaces were made for; "
                "give every market the same number of items and the same allowed bundles"
            )
        if len(menu.members) > self.width:
            raise InputError(
                f"{market} has {len(menu.members)} options and the spaces hold {self.width}; "
                "pass max_options= with the most that a market can have"
            )
        return menu


def refuse_settings(market: object, settings: Mapping[str, Any]) -> None:
    """Refuse any `market_settings` for a market that is already built."""
    if settings:
        raise InputError(
            f"market_settings {show(settings)} apply to a scenario name or a file; "
            f"leave them out, and build {show(market)} with those settings"
        )


def checked_settings(market: object, settings: object, *, bundling: bool) -> Mapping[str, Any]:
    """An environment's `market_settings`, with a warning for each that can have no effect."""
    if not isinstance(settings, Mapping | None):
        raise InputError(f"market_settings is {show(settings)}; give a dict of keywords")
    given = settings or {}
    if not needs_opening(market):
        return given  # the caller refuses what it cannot apply
    reasons = {
        name: "every item is sold alone; pass an Offer that has bundles, or use "
        "uip_gym/BundlePricing-v0"
        for name, none in _NO_BUNDLES.items()
        if not bundling and given.get(name, none) != none
    }
    if isinstance(market, str) and market == "intro" and given.get("seed"):
        reasons["seed"] = "'intro' is one fixed market; use market='retail' for random ones"
    for name, reason in reasons.items():
        warnings.warn(f"market_settings[{name!r}] has no effect here, since {reason}", stacklevel=2)
    return given
