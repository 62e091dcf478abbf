"""What the methods return."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Literal

from uip_gym.offer import Offer
from uip_gym.policy import Policy


@dataclass(frozen=True)
class Bound:
    """An estimate of an offer's optimal expected revenue, and which side of it the estimate is on.

    Attributes:
        value: money, salvage included.
        side: "upper" or "lower", or None if the method's conditions fail and it is no bound.
        method: the method's name.
        policy: the prices that the method implies.
        caveat: why `side` is None, or what it rests on.
    """

    value: float
    side: Literal["upper", "lower"] | None
    method: str
    policy: Policy = field(repr=False, compare=False)
    caveat: str = ""

    @property
    def is_bound(self) -> bool:
        """Whether the method's conditions for a bound hold."""
        return self.side is not None


@dataclass(frozen=True)
class Bundling:
    """A partition of a market's items, and what it is worth.

    Attributes:
        offer: the options chosen.
        value: the offer's expected revenue according to `evaluator`.
        method: how the partition was chosen.
        evaluator: the method behind `value`, such as "dfa" or "exact".
        upper_bound: a revenue that no partition can exceed under any prices, if one was computed.
    """

    offer: Offer
    value: float
    method: str
    evaluator: str
    upper_bound: float | None = None

    @property
    def gap(self) -> float | None:
        """`(upper_bound - value) / |upper_bound|`, if there is an upper bound."""
        if self.upper_bound is None:
            return None
        shortfall = max(self.upper_bound - self.value, 0.0)
        if self.upper_bound == 0:
            return math.inf if shortfall else 0.0
        return shortfall / abs(self.upper_bound)
