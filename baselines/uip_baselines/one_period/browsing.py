"""The best prices for a visitor who looks at one option: each is found alone, in closed form.

With e for the elasticity, s for the price at which she surely buys, and d for the marginal value,
`(p / s) ** e * (p - d)` peaks at `p = d e / (e + 1)`. No price below s sells any faster.
"""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from uip_baselines.one_period.solver import Solver
from uip_gym.model.browsing import Browsing
from uip_gym.model.offer import Offer
from uip_gym.support.arrays import Bools, Floats, Ints


class BrowsingSolver(Solver, model=Browsing):
    is_global: ClassVar[bool] = True
    alone_is_global: ClassVar[bool] = True
    separable: ClassVar[bool] = True
    call_seconds: ClassVar[float] = 3e-5

    def best_markups(
        self, offer: Offer, marginal: Floats, available: Bools, customer_type: Ints
    ) -> tuple[Floats, Floats]:
        choice = _choice(offer)
        markup, margin = _best(choice, choice.sure_prices(offer).T[customer_type], marginal)
        return markup, np.where(available, margin, 0.0) @ choice.shares(offer)

    def alone_markups(self, offer: Offer, marginal: Floats) -> tuple[Floats, Floats]:
        choice = _choice(offer)
        markup, margin = _best(choice, choice.sure_prices(offer), marginal[:, None])
        return markup, margin * choice.shares(offer)[:, None]

    def price_seconds(self, options: int) -> float:
        return 3e-8 * options

    def dfa_cost(self, options: int) -> int:
        return 10


def _choice(offer: Offer) -> Browsing:
    assert isinstance(offer.choice, Browsing)
    return offer.choice


def _best(choice: Browsing, sure: Floats, marginal: Floats) -> tuple[Floats, Floats]:
    """The best markup, and the margin from a visitor who looks."""
    price = np.maximum(marginal * choice.elasticity / (choice.elasticity + 1), sure)
    return price - marginal, (price / sure) ** choice.elasticity * (price - marginal)
