"""The likelihood of a listing history under proportional hazards with a gamma frailty.

At age `a`, in spell `s`, item `i` sells at the hazard rate

    v_i exp(z_i . beta + x_s . gamma + B(a) . alpha)

`z_i` describes the item, `x_s` its price, and `B` is a basis in age. `v_i` is its hidden appeal, a
gamma variable with mean 1 and variance `theta`. Let `H_i` be that rate without `v_i`, summed over
the item's time on sale, and `d_i` be 1 if it sold. With `v_i` integrated out, the item adds

    d_i log(rate without v_i on the day of its sale) - (1 / theta + d_i) log(1 + theta H_i)

The parameters are `(beta, gamma, alpha, theta)`, in that order. The sums over days are differences
of running totals, so the cost grows with the spells and not with their length.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from uip_gym.files.listings.history import History
from uip_gym.support.arrays import Floats


class Slopes(NamedTuple):
    """A log-likelihood, its (Q,) gradient, and minus its (Q, Q) Hessian."""

    value: float
    gradient: Floats
    information: Floats


class Hazard:
    """The likelihood, for (N, P) `items`, (S, J) `prices` and (days, K) `ages`: z, x and B."""

    def __init__(
        self, history: History, items: sparse.csr_array, prices: Floats, ages: Floats
    ) -> None:
        self.history, self.items, self.prices, self.ages = history, items, prices, ages
        self.sold = history.sold.astype(np.float64)
        self._cuts = np.cumsum([items.shape[1], prices.shape[1], ages.shape[1]])
        self._last_day = np.maximum(np.ceil(history.end).astype(np.int64) - 1, history.start)
        self._unused = self._last_day + 1 - history.end  # the share of that day, after it left
        self._at_sales = np.concatenate(
            [
                self.sold @ items,
                self.sold @ prices[history.last],
                self.sold @ ages[history.last_age],
            ]
        )

    @property
    def size(self) -> int:
        return int(self._cuts[-1]) + 1

    def value(self, parameters: Floats) -> float:
        """The log-likelihood alone."""
        with np.errstate(over="ignore", invalid="ignore"):
            weight, daily = self._rates(parameters)
            return self._value(parameters, self._by_item(weight * self._by_spell(daily)))

    def slopes(self, parameters: Floats) -> Slopes:
        """The log-likelihood with its derivatives, all in closed form."""
        items, prices, ages, sold = self.items, self.prices, self.ages, self.sold
        theta, (weight, daily) = parameters[-1], self._rates(parameters)
        exposure = weight * self._by_spell(daily)
        by_age = weight[:, None] * self._by_spell(daily[:, None] * ages)
        by_spell = np.column_stack([exposure[:, None] * prices, by_age])
        total, moves = self._by_item(exposure), self._by_item(by_spell)  # H, dH/d(gamma, alpha)

        damping = 1 / (1 + theta * total)
        appeal = (1 + theta * sold) * damping  # the mean of v, given what happened
        bend = theta * appeal * damping
        logs = np.log1p(theta * total)
        gradient = self._at_sales - np.concatenate([(appeal * total) @ items, appeal @ moves])
        by_theta = (logs / theta**2 - appeal * total / theta).sum()

        p, j, k = self._cuts
        information = np.zeros((k + 1, k + 1))
        own = appeal - bend * total
        information[:p, :p] = (items.T @ items.multiply((own * total)[:, None])).toarray()
        information[:p, p:k] = items.T @ (own[:, None] * moves)
        spell_appeal = appeal[self.history.item]
        information[p:j, p:k] = (spell_appeal[:, None] * prices).T @ by_spell
        information[j:k, j:k] = (ages.T * (daily * self._by_day(spell_appeal * weight))) @ ages
        information[p:k, p:k] -= (moves.T * bend) @ moves
        surprise = (sold - total) * damping**2  # d appeal / d theta
        information[:k, k] = np.concatenate([(surprise * total) @ items, surprise @ moves])
        information[k, k] = (
            2 * logs / theta**3 - total * damping * (2 / theta + appeal * total) / theta
        ).sum()
        information = np.triu(information) + np.triu(information, 1).T
        return Slopes(self._value(parameters, total), np.append(gradient, by_theta), information)

    def _rates(self, parameters: Floats) -> tuple[Floats, Floats]:
        """The rate's (S,) factor for each spell, and its factor for each day of age."""
        beta, gamma, alpha, _ = np.split(parameters, self._cuts)
        weight = np.exp((self.items @ beta)[self.history.item] + self.prices @ gamma)
        return weight, np.exp(self.ages @ alpha)

    def _value(self, parameters: Floats, total: Floats) -> float:
        theta = parameters[-1]
        waiting = (1 / theta + self.sold) @ np.log1p(theta * total)
        return float(self._at_sales @ parameters[:-1] - waiting)

    def _by_spell(self, daily: Floats) -> Floats:
        """Daily values, summed over each spell."""
        running = np.cumsum(daily, axis=0)
        start, last = self.history.start, self._last_day
        unused = (self._unused * daily[last].T).T
        total: Floats = running[last] - (running - daily)[start] - unused
        return total

    def _by_day(self, weight: Floats) -> Floats:
        """The spells' weights, summed over those that cover each day: `_by_spell` transposed."""
        days = len(self.ages)
        begun = np.bincount(self.history.start, weight, days)
        ended = np.bincount(self._last_day, weight, days)
        unused = np.bincount(self._last_day, weight * self._unused, days)
        total: Floats = np.cumsum(begun - ended, dtype=np.float64) + ended - unused
        return total

    def _by_item(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.history.first, axis=0)
