"""Serving a task's customers, and keeping what they did.

Throughout this folder there are N options made of L items, K customer types and T periods.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from uip_gym.envs.encoding import decode_states
from uip_gym.envs.shop_source import as_shop
from uip_gym.model.offer import Offer
from uip_gym.model.shop import Shop, shop_arrays
from uip_gym.model.state import State
from uip_gym.support.arrays import Bools, Floats, Ints
from uip_gym.support.checks import InputError, integer, show

_STEPS = 200  # of the vector environment, over which a budget is spread
_MOST_SEASONS = 256  # that run side by side


class Task(Protocol):
    """What a learner is given."""

    @property
    def known(self) -> Offer | Shop:
        """The seller's own facts: options, stock, dates and costs. Its customers are not true."""

    @property
    def budget(self) -> int:
        """How many steps may be taken."""

    @property
    def used(self) -> int:
        """How many have been."""

    def make_vec(self, num_envs: int, /, *, action_units: str) -> Any:
        """Seasons of `Pricing-v0` or `Shop-v0`, with a bounded range of prices."""


class Visits(NamedTuple):
    """C customers."""

    period: Ints  # (C,)
    customer_type: Ints  # (C,)
    shown: Bools  # (C, N)
    prices: Floats  # (C, N)
    sold: Ints  # (C,) an option, or -1


def membership(shop: Shop) -> Ints:
    """(N, L): 1 where an option holds an item."""
    return np.array([[item in option for item in shop.items] for option in shop.options], np.int64)


class Experience:
    """A task's environment, and all that has been seen in it.

    Attributes:
        known: the seller's own facts, as a shop.
        seasons: how many run side by side.
        low, high: (N,) the ends of the range of prices.
        watched: (T,) the seasons in which a customer of that period would have been seen. One who
            would be shown nothing is not.
        arrived: (T,) the seasons in which one was.
    """

    def __init__(self, task: Task, seed: int) -> None:
        self._task, self.known = task, as_shop(task.known)
        budget = integer("the budget", task.budget, at_least=task.used + 1)
        self.seasons = min(max(budget // _STEPS, 1), _MOST_SEASONS)
        self._env = task.make_vec(self.seasons, action_units="money")
        space = self._env.single_action_space
        self.low: Floats = space.low
        self.high: Floats = space.high
        if not np.isfinite(self.high - self.low).all():
            raise InputError(
                f"the task's prices go up to {show(self.high)}, and a learner needs a range to "
                "explore; make its environment with price_range=(low, high)"
            )
        arrays, self._periods = shop_arrays(self.known), np.arange(self.known.periods)
        self._holds = membership(self.known)
        self._dated = (arrays.option_start[:, None] <= self._periods) & (
            self._periods < arrays.option_stop[:, None]
        )
        self.watched, self.arrived = np.zeros((2, self.known.periods))
        self._visits: list[Visits] = []
        self._running = np.ones(self.seasons, dtype=np.bool_)
        self._state = self._read(self._env.reset(seed=seed)[0])
        self._count_wait(np.zeros(self.seasons, np.int64), self._full_stock())

    def serve(self, pricer: Callable[[State], Floats], until: int) -> None:
        """Post a pricer's (B, N) prices, kept within the range, until so many steps are used."""
        task = self._task
        while task.used < min(until, task.budget):
            now, running = self._state, self._running
            prices = pricer(now).clip(self.low, self.high)
            observations, _, terminated, truncated, info = self._env.step(prices)
            sold = np.where(running, info["sold"], -1)
            served = running & (now.periods_left > 0) & np.logical_not(info.get("over_budget", 0))
            fields = now.period, now.customer_type, now.available, prices, sold
            self._visits.append(Visits._make(each[served] for each in fields))
            self._state, self._running = self._read(observations), ~(terminated | truncated)
            if task.used < task.budget:  # or else the budget ended the seasons, not the calendar
                left = now.units - self._holds[sold] * (sold >= 0)[:, None]
                stock = np.where(running[:, None], left, self._full_stock())
                self._count_wait(np.where(running, now.period + 1, 0), stock)

    def visits(self) -> Visits:
        """Every customer so far, in order."""
        self._visits = [Visits._make(map(np.concatenate, zip(*self._visits, strict=True)))]
        return self._visits[0]

    def close(self) -> None:
        self._env.close()

    def _full_stock(self) -> Ints:
        return np.tile(self.known.units, (self.seasons, 1))

    def _read(self, observations: Floats) -> State:
        shop = self.known
        options, types = len(shop.options), len(shop.type_probs)
        left, shown, customer_type = decode_states(observations, options, types, shop.periods)
        shares = observations[:, options + 1 + types :][:, : len(shop.items)]
        units = np.rint(shares * shop.units) if shares.size else shown @ self._holds
        return State(left, shown, customer_type, units.astype(np.int64), shop)

    def _count_wait(self, first: Ints, stock: Ints) -> None:
        """Count each season's periods from `first` to its present customer, or to its end."""
        came = self._state.period
        in_stock = (stock == 0) @ self._holds.T == 0
        waited = (first[:, None] <= self._periods) & (self._periods <= came[:, None])
        self.watched += (waited & (in_stock @ self._dated)).sum(axis=0)
        self.arrived += (came[:, None] == self._periods).sum(axis=0)
