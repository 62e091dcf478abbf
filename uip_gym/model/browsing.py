"""A choice model in which options do not compete: each visitor looks at one of them."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from uip_gym.model.choice import ChoiceModel
from uip_gym.model.offer import Offer
from uip_gym.support.arrays import Floats, Ints
from uip_gym.support.checks import InputError, number, show


@dataclass(frozen=True)
class Browsing(ChoiceModel):
    """A visitor looks at one item, whether or not it is still on sale, and buys it or leaves.

    She buys at price p with probability `min(1, (p / s) ** elasticity)`, where s is the price at
    which all who look would buy. The log of that probability has the usual utility,
    `quality + price_sensitivity * p`, as its tangent at `p = elasticity / price_sensitivity`.

    An item's sales do not depend on the others. So the exact DP of a shop with this model separates
    by item, and has no limit on their number. `model.shop(stock)` builds such shops from a listing
    history. Every option must be a single item.

    Args:
        attention: for each item, the share of visitors who look at it. They sum to at most 1.
        elasticity: the per cent change in sales for 1% more price, below -1.
    """

    convex: ClassVar[bool] = True

    attention: Mapping[str, float]
    elasticity: float

    def __post_init__(self) -> None:
        if not isinstance(self.attention, Mapping):
            raise InputError(f"attention is {show(self.attention)}; give a dict by item")
        attention = {
            item: number(f"the attention of {item!r}", share, at_least=0)
            for item, share in self.attention.items()
        }
        if (total := math.fsum(attention.values())) > 1 + 1e-9:
            raise InputError(f"attention sums to {total:g}; give shares that sum to at most 1")
        object.__setattr__(self, "attention", attention)
        object.__setattr__(self, "elasticity", check_elasticity(self.elasticity))

    def check_items(self, items: Collection[str]) -> None:
        for item in items:
            if item not in self.attention:
                raise InputError(f"item {item!r} has no attention; add it to that dict")

    def shares(self, offer: Offer) -> Floats:
        """The (N,) share of visitors who look at each option."""
        try:
            return np.array([self.attention[item] for (item,) in offer.options])
        except ValueError:
            raise InputError(
                "under Browsing a visitor looks at one item, so there can be no bundles; "
                "sell each item alone, or use MNL()"
            ) from None

    def sure_prices(self, offer: Offer) -> Floats:
        """The (N, K) price s at which every visitor who looks at an option buys it."""
        tangent = np.reshape(self.elasticity / offer.price_sensitivity, (-1, 1))
        prices: Floats = tangent * np.exp(-1 - offer.quality / self.elasticity)
        return prices

    def probabilities(
        self, offer: Offer, prices: Floats, available: Floats, customer_type: Ints
    ) -> Floats:
        alone = self.conditional_probabilities(offer, prices, available, customer_type)
        return np.where(np.asarray(available) > 0, available * alone, 0.0)

    def conditional_probabilities(
        self, offer: Offer, prices: Floats, available: Floats, customer_type: Ints
    ) -> Floats:
        above = np.maximum(prices / self.sure_prices(offer).T[customer_type], 1.0)
        chances: Floats = self.shares(offer) * above**self.elasticity
        return chances

    def price_range(self, offer: Offer) -> tuple[Floats, Floats]:
        """From s to the best price for a last unit that has all the season's visitors to come.

        With k for `-elasticity` and L for those who look, that unit is worth at most V, where
        `V ** k = max(salvage, s) ** k + L s ** k`. Its price is `V k / (k - 1)`.
        """
        sure, power = self.sure_prices(offer), -self.elasticity
        looks = self.shares(offer) * offer.arrival_prob * offer.periods
        base = np.maximum(offer.salvage, sure.max(axis=1))
        worth = base * (1 + looks * (sure.max(axis=1) / base) ** power) ** (1 / power)
        return sure.min(axis=1), worth * power / (power - 1)


def check_elasticity(value: object) -> float:
    """`value`, if it is an elasticity under which some price is the best."""
    elasticity = number("elasticity", value)
    if elasticity > 1:
        raise InputError(
            f"elasticity is {show(value)}; sales fall as the price rises, so give {-elasticity:g}"
        )
    if not -50 <= elasticity < -1:
        raise InputError(
            f"elasticity is {show(value)}; give one below -1 and down to -50, such as -6. From -1 "
            "up, a higher price always earns more, so no price is the best"
        )
    return elasticity
