"""What has happened in one episode, for drawing it."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from uip_gym.model.offer import Offer
from uip_gym.support.arrays import Bools, Floats


@dataclass(frozen=True)
class Visit:
    """One customer."""

    periods_left: int
    prices: Floats  # (M,) NaN for a candidate that she was not shown
    sold: int  # or -1


@dataclass
class Story:
    """The candidates, those on sale, and the customers so far."""

    catalogue: Offer
    on_sale: Bools
    visits: list[Visit] = field(default_factory=list)
    salvage: float | None = None  # set when the season ends

    def add(self, periods_left: int, prices: Floats, sold: int) -> None:
        """Record a step. With no periods left there was no customer."""
        if periods_left:
            shown = self.on_sale.copy()
            shown[list(self.sales)] = False
            seen = np.where(shown & np.isfinite(prices), prices, np.nan)
            self.visits.append(Visit(periods_left, seen, sold))

    @property
    def sales(self) -> dict[int, Visit]:
        """The visit in which each sold candidate went."""
        return {visit.sold: visit for visit in self.visits if visit.sold >= 0}

    @property
    def revenue(self) -> float:
        """The money received so far."""
        sales = sum(float(visit.prices[sold]) for sold, visit in self.sales.items())
        return sales + (self.salvage or 0.0)
