"""What the methods return."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Literal

from uip_gym.model.offer import Offer
from uip_gym.model.policy import Policy


class Claim:
    """A value that is meant to lie on one side of the optimum."""

    caveat: str

    @property
    def is_bound(self) -> bool:
        """Whether the value is proved to lie on its side. If not, `caveat` says why."""
        return not self.caveat


@dataclass(frozen=True)
class Bound(Claim):
    """An estimate of an offer's or a shop's optimal expected revenue, and which side it is on.

    Attributes:
        value: money, with salvage and less any holding costs.
        side: "upper" or "lower", or None if the value is not proved to be a bound.
        method: the method's name.
        policy: the prices that the method implies.
        caveat: why `side` is None.
    """

    value: float
    side: Literal["upper", "lower"] | None
    method: str
    policy: Policy = field(repr=False, compare=False)
    caveat: str = ""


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
        return None if self.upper_bound is None else relative_gap(self.upper_bound, self.value)


def relative_gap(ceiling: float, revenue: float) -> float:
    """How far `revenue` is below `ceiling`, as a share of the ceiling's size."""
    shortfall = max(ceiling - revenue, 0.0)
    if ceiling == 0:
        return math.inf if shortfall else 0.0
    return shortfall / abs(ceiling)
