"""What the user's table, model and settings ask of the advice, beside earning most."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from uip_baselines.advice import guards
from uip_baselines.advice.solving.guarded import Guard
from uip_baselines.advice.solving.loads import least_pay
from uip_baselines.advice.solving.worth import worths
from uip_gym.files.models.stock import Stock
from uip_gym.files.shops.selling import Selling, Terms
from uip_gym.model.market import Market
from uip_gym.model.offer import Offer
from uip_gym.model.shop import Shop, shop_arrays
from uip_gym.support.arrays import Floats, Option
from uip_gym.trucking.static import FreightQuality


@dataclass(frozen=True, eq=False)
class Rules:
    """The limits on prices and on what a visitor sees, for any options of one market.

    Attributes:
        selling: what its table and its model say. An offer has neither.
        geometry: the loads, if prices are pay.
        max_move: from `guards.read_max_move`.
        seen: how many options a visitor sees, "all", or None for as many as in the model's log.
    """

    market: Market | Offer | Shop
    selling: Selling | None
    geometry: FreightQuality | None
    max_move: float
    seen: int | str | None

    def guard(self, market: Offer | Shop) -> Guard | None:
        """The guard on these options' prices, if they need one."""
        count = len(market.options)
        if self.geometry is not None:
            highest = 0.0 - least_pay(market, self.geometry)  # pay is a negative price
            return Guard(market, guards.Limits(np.full(count, -np.inf), highest), reprices=False)
        terms, seen = self.terms(market.options), self._seen_of(count)
        like_high = np.maximum(self.like(market.options)[:, 1], option_salvage(market))
        anchor = terms.first_price
        if self.stock is None:  # then only the stated worth can keep a current price from climbing
            unanchored = np.isnan(anchor) & ~np.isnan(terms.price)
            anchor = np.where(unanchored, worths(market).max(axis=1), anchor)
        limits = guards.limits(terms.price, anchor, like_high, terms.floor, self.max_move)
        return Guard(market, limits, seen) if seen or np.isfinite(limits).any() else None

    @property
    def stock(self) -> Stock | None:
        """The items as a fitted model sees them, if one gave their worth."""
        return self.selling.stock if self.selling else None

    def terms(self, options: Sequence[Option]) -> Terms:
        """Each option's current price, first price, cost and floor, or NaN."""
        if self.selling is None:
            return Terms(*np.full((len(Terms._fields), len(options)), math.nan))
        return self.selling.terms(options)

    def like(self, options: Sequence[Option]) -> Floats:
        """(N, 2) the two ends of what like options asked in the model's log, or NaN."""
        stock = self.stock
        return np.full((len(options), 2), math.nan) if stock is None else stock.like_prices(options)

    def _seen_of(self, count: int) -> int | None:
        if self.seen is None and self.stock is not None:
            return self.stock.model.seen_of(count)
        return self.seen if isinstance(self.seen, int) and self.seen < count else None


def option_salvage(market: Offer | Shop) -> Floats:
    """(N,) what one unit of each option brings if it is unsold."""
    return shop_arrays(market).option_salvage if isinstance(market, Shop) else market.salvage
