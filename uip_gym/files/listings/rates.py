"""What a fit says of any item: its usual price, and how fast it sells at each age and price.

    usual price = exp(constant + the features' effects on price)
    hazard rate = v exp(age's effect + the features' effects + the premium's) (price / first) ** e

`first` is the item's first price, and its premium is `log(first / usual price)`. `e` is the
elasticity. `v` is its hidden appeal, a gamma variable with mean 1 and variance `theta`. Without
`v`, the rate summed over the days so far is the exposure `H`. The item is then still unsold with
probability `(1 + theta H) ** (-1 / theta)`, and if it is, the mean of `v` is `1 / (1 + theta H)`.
Prices and rates are at the level of the history's latest listings.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from pydantic import ConfigDict

from uip_gym.files.listings.effects import Effect
from uip_gym.model.sales_log import Column
from uip_gym.support.arrays import Floats, Ints
from uip_gym.support.checks import InputError

LONGEST = 3650  # days: no time to sell is reported past this


@dataclass(frozen=True, kw_only=True)
class Rates:
    """The fitted terms of the two formulas above.

    Attributes:
        constant: in the log of the usual price.
        effects: one for each feature.
        premium: the effect of the premium. It is no effect of price, since an owner asks more for
            an item that is better than its features show.
        centre: the mean of those effects on the rate, over the history. `pace` leaves it out.
        like_range: the premiums between which 95% of first prices lay.
        ages: where the log of the rate bends. Between them it is straight in `log(1 + age)`.
        log_rate: its value at those ages, for the elasticity `fitted_at`.
        log_rate_slope: how that changes with the elasticity. Old items have had their prices cut,
            so the more that a cut does, the less is left for age to explain.
        appeal_variance: theta.
    """

    __pydantic_config__: ClassVar = ConfigDict(extra="forbid", allow_inf_nan=False)

    constant: float
    effects: tuple[Effect, ...]
    premium: Effect
    centre: float
    like_range: tuple[float, float]
    ages: tuple[float, ...]
    log_rate: tuple[float, ...]
    log_rate_slope: tuple[float, ...]
    fitted_at: float
    appeal_variance: float

    def __post_init__(self) -> None:
        if not (
            0 < len(self.ages) == len(self.log_rate) == len(self.log_rate_slope)
            and (np.diff([-1, *self.ages]) > 0).all()
            and self.appeal_variance > 0
            and self.like_range[0] <= self.like_range[1]
            and self.premium.knots
        ):
            raise InputError("the rates are damaged; fit the model again")

    def usual(self, columns: Mapping[str, Column], count: int) -> Floats:
        """The (N,) first price that like items ask."""
        parts = (each.total(columns[each.feature], each.price) for each in self.effects)
        return np.exp(sum(parts, np.full(count, self.constant)))

    def pace(self, columns: Mapping[str, Column], first_price: Floats) -> Floats:
        """Each item's (N,) own factor in the rate, at its first price. A typical one has 1."""
        premium = np.log(first_price / self.usual(columns, len(first_price)))
        parts = (each.total(columns[each.feature], each.rate) for each in self.effects)
        return np.exp(sum(parts, self.premium.total(premium, self.premium.rate) - self.centre))

    def by_age(self, days: int, elasticity: float) -> Floats:
        """The (days + 1,) exposure before each age, at a pace of 1 and the first price."""
        at_knots = np.array(self.log_rate_slope) * (elasticity - self.fitted_at) + self.log_rate
        daily = np.exp(np.interp(np.log1p(np.arange(days)), np.log1p(self.ages), at_knots))
        return np.append(0.0, np.cumsum(daily))

    def unsold(self, exposure: Floats) -> Floats:
        """The chance that an item outlasts this exposure."""
        chance: Floats = np.exp(-np.log1p(self.appeal_variance * exposure) / self.appeal_variance)
        return chance

    def chance(self, pace: Floats, days: int | Ints) -> Floats:
        """The chance that a new item sells within `days` days, at its first price."""
        return 1 - self.unsold(pace * self.by_age(int(np.max(days)), self.fitted_at)[days])

    def median_days(self, pace: Floats) -> Floats:
        """The days within which half of such new items sell. NaN stands for over ten years."""
        half = np.expm1(self.appeal_variance * np.log(2)) / self.appeal_variance
        exposure = self.by_age(LONGEST, self.fitted_at)
        days: Floats = np.interp(half / pace, exposure, np.arange(LONGEST + 1), right=np.nan)
        return days
