"""The demand for each item of a stock, from today to its deadline. `quote` and `shop` share it.

A plan does not follow what each unsold day says of an item's hidden appeal. It takes the mean
appeal that is left among like items of that age, had they kept their first price. The rate is then

    pace * by_age / (1 + theta * pace * sum of by_age so far) * (price / first price) ** elasticity

which does not depend on earlier advice. So tomorrow's plan goes on where today's left off. For an
item with several units, the table does not say how many have sold, and the mean appeal stays at 1.
"""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from uip_gym.files.listings.rates import Rates
from uip_gym.files.listings.stock import Stock
from uip_gym.support.arrays import Bools, Floats, Ints

OPEN_DAYS = 364  # planned for an item with no deadline
LOWEST = 0.5  # of the first price: no plan trusts the elasticity further down


@dataclass(frozen=True, eq=False)
class Demand:
    """N items. Days count from today, which is day 0.

    Attributes:
        first: (N,) the stock's `anchor`, which is the first price wherever that is known.
        pace: (N,) the item's own factor in the rate.
        age: (N,) the days since it was listed.
        days: (N,) the days that are planned.
        units: (N,) how many there are.
        salvage: (N,) what a unit is worth after those days. With no deadline, it stays on sale.
        holding_cost: (N,) for a unit and a day.
        assumed: (N,) whether that cost is an assumption, for want of a deadline or a given one.
    """

    rates: Rates
    elasticity: float
    first: Floats
    pace: Floats
    age: Ints
    days: Ints
    units: Ints
    salvage: Floats
    holding_cost: Floats
    assumed: Bools

    @classmethod
    def of(cls, stock: Stock, rates: Rates, elasticity: float) -> Demand:
        endless = np.isinf(stock.days_left)
        given = cls(
            rates,
            elasticity,
            stock.anchor,
            rates.pace(stock.columns, stock.anchor),
            stock.age,
            np.where(endless, OPEN_DAYS, stock.days_left).astype(np.int64),
            stock.quantity,
            stock.salvage,
            stock.holding_cost,
            endless & (stock.holding_cost == 0),
        )
        cost = np.where(given.assumed, given._implied_cost(), given.holding_cost)
        later = np.maximum(given._worth_later(cost), given.salvage)
        return replace(given, holding_cost=cost, salvage=np.where(endless, later, given.salvage))

    def only(self, items: Ints) -> Demand:
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        own: dict[str, Any] = {k: v[items] for k, v in values.items() if isinstance(v, np.ndarray)}
        return replace(self, **own)

    def response(self, prices: Floats) -> Floats:
        """What these (..., N) prices multiply the rate by."""
        factor: Floats = (prices / self.first) ** self.elasticity
        return factor

    def exposure(self, ages: Ints) -> Floats:
        """The rate at the first price and an appeal of 1, summed up to these (..., N) ages."""
        total: Floats = self.pace * self._by_age[ages]
        return total

    def planned(self, ages: Ints) -> Floats:
        """The same sum for the rate that plans go by."""
        exposure, theta = self.exposure(ages), self.rates.appeal_variance
        return np.where(self.units == 1, np.log1p(theta * exposure) / theta, exposure)

    def ages(self, days: Ints) -> Ints:
        """The (T, N) ages on these (T,) days. They stop at each item's last planned day."""
        return self.age + np.minimum(days[:, None], self.days)

    @cached_property
    def _by_age(self) -> Floats:
        return self.rates.by_age(max(int((self.age + self.days).max()), OPEN_DAYS), self.elasticity)

    def _implied_cost(self) -> Floats:
        """The holding cost under which the first price is the best fixed price for a new item.

        One unit earns `p - c T(p)`, where T is its expected days on sale. With H for the planned
        exposure, `dT / d log p = -elasticity * D`, where `D = integral of H exp(-H) dt`. So
        `c = p / (-elasticity D)`. After a year the rate is held. Several units share that cost.

        A seller's patience is her own, and does not fall because one item looked like a quick
        sale. So no item's D is taken to be less than a typical one's.
        """
        ages = np.unique(np.geomspace(1, OPEN_DAYS + 1, 80).round().astype(np.int64)) - 1
        typical = replace(self, pace=np.minimum(self.pace, 1.0))
        total = typical.planned(ages[:, None])
        rate = np.maximum(np.diff(total, axis=0) / np.diff(ages)[:, None], 1e-12)
        beyond = (1 + total) * np.exp(-total)  # the integral of H exp(-H) dH, from here on
        delay = (-np.diff(beyond, axis=0) / rate).sum(axis=0) + beyond[-1] / rate[-1]
        cost: Floats = self.first / (-self.elasticity * delay * self.units)
        return cost

    def _worth_later(self, cost: Floats) -> Floats:
        """What a unit earns after the planned days, at their last rate and the best fixed price."""
        end, power = self.age + self.days, -self.elasticity
        rate = np.maximum(self.planned(end) - self.planned(end - 1), 1e-12)
        waiting = np.maximum(cost * (self.units + 1) / 2 / rate / self.first, 1e-12)
        price = np.exp((np.log(power * waiting) / (1 - power)).clip(np.log(LOWEST), 0.0))
        worth: Floats = self.first * (price - waiting * price**power)
        return worth
