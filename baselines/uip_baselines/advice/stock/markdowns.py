"""The best markdowns for each item, by dynamic programming over its tags and its units.

This is the problem of `model.shop(stock)`, with a seller's habits added. A price is one of G tags.
It is reviewed on certain days, and after today it can only fall. Each change has a cost.

Between two reviews, L days apart, an item at price p sells a Poisson number n with mean m, as long
as it has units. With c for the holding cost, and V for the value at the next review, holding that
price with u units is worth

    W(u, p) = sum over k < u of  P(n > k) (p - c (u - k) L / m) + P(n = k) V(u - k, p)

and `V(u, p) = max(W(u, p), max over lower tags q within reach of W(u, q) - cost of a change)`.
Arrays end in an axis of N items, which are solved side by side.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from uip_gym.files.listings.demand import Demand
from uip_gym.support.arrays import Bools, Floats, Ints

CHANGE_COST = 0.001  # of the first price. A change that earns less is not worth making
_CELLS = 3_000_000  # of W, held at a time


class Choices(NamedTuple):
    """The prices that a plan may use.

    Attributes:
        tags: (G, N) prices, falling from first to last.
        allowed: (G, N) whether each may be asked today.
        usable: (G, N) whether each may be asked later.
        current: (N,) today's price, or NaN.
        reach: how many tags down a later markdown may go.
    """

    tags: Floats
    allowed: Bools
    usable: Bools
    current: Floats
    reach: int

    def only(self, items: Ints) -> Choices:
        tags, allowed, usable = self.tags[:, items], self.allowed[:, items], self.usable[:, items]
        return Choices(tags, allowed, usable, self.current[items], self.reach)


class Plan(NamedTuple):
    """The (T, N) price from each review on, and the (N,) tag that would be best with no guards.

    An item with several units follows the plan for the sales that are expected of it.
    """

    prices: Floats
    wanted: Floats


def review_days(every: int, first: int, last: int) -> Ints:
    """The (T + 1,) days of the reviews, from today to `last`. They thin out after 26."""
    days = [0, first or every]
    while days[-1] < last:
        days.append(days[-1] + every * 2 ** min(len(days) // 27 + len(days) // 40, 5))
    return np.array(days)


def plan(demand: Demand, choices: Choices, reviews: Ints) -> Plan:
    """Each item's best prices."""
    prices, wanted = np.empty((len(reviews) - 1, len(demand.days))), np.empty(len(demand.days))
    for items in _batches(demand, len(choices.tags) * len(reviews)):
        days = reviews[: np.searchsorted(reviews, demand.days[items].max()) + 1]
        own, wanted[items] = _solve(demand.only(items), choices.only(items), days)
        prices[: len(own), items], prices[len(own) :, items] = own, own[-1]
    return Plan(prices, wanted)


def _batches(demand: Demand, cells: int) -> Iterator[Ints]:
    """Items with as many units as each other, and like deadlines."""
    for units in np.unique(demand.units).tolist():
        items = np.flatnonzero(demand.units == units)
        items = items[np.argsort(demand.days[items], kind="stable")]
        yield from np.array_split(items, min(len(items) * units * cells // _CELLS + 1, len(items)))


def _solve(demand: Demand, choices: Choices, reviews: Ints) -> Plan:
    tags, units, item = choices.tags, int(demand.units[0]), np.arange(len(demand.days))
    ages = demand.ages(reviews)
    rates, lengths = np.diff(demand.planned(ages), axis=0), np.diff(ages, axis=0)
    response, fee = demand.response(tags), CHANGE_COST * demand.first * units
    barred = np.where(choices.usable, 0.0, -np.inf)

    value = np.cumsum(np.broadcast_to(demand.salvage, (units, *tags.shape)), axis=0)
    worth = []
    for rate, length in zip(rates[::-1], lengths[::-1], strict=True):
        worth.append(held := _hold(value, tags, rate * response, demand.holding_cost * length))
        value = np.maximum(held, _best_below(held + barred, choices.reach) - fee)
    worth.reverse()

    today = worth[0][-1] - fee * (tags != choices.current)
    place = np.where(choices.allowed, today, -np.inf).argmax(axis=0)
    places, left = [place], np.full(len(item), float(units))
    for rate, length, held in zip(rates, lengths[1:], worth[1:], strict=False):
        left = np.maximum(left - rate * response[place, item], 1.0)
        below = np.minimum(place + np.arange(choices.reach + 1)[:, None], len(tags) - 1)
        options = held[left.round().astype(np.int64) - 1, below, item]
        options[1:] += barred[below[1:], item] - fee
        place = np.where(length > 0, below[options.argmax(axis=0), item], place)
        places.append(place)
    return Plan(tags[np.array(places), item], tags[today.argmax(axis=0), item])


def _hold(value: Floats, tags: Floats, mean: Floats, holding: Floats) -> Floats:
    """W of the formula above, (U, G, N), from V. `holding` is `c L`."""
    units, mean = len(value), np.maximum(mean, 1e-100)
    log_mean, log_chance = np.log(mean) if units > 1 else mean, -mean
    more = -np.expm1(-mean)
    left = np.arange(1, units + 1)[:, None, None]
    worth: Floats = more * (tags - holding / mean * left) + (1 - more) * value
    for sold in range(1, units):
        if more.max() < 1e-9:
            break
        log_chance = log_chance + log_mean - np.log(sold)
        chance = np.exp(log_chance)
        more = np.maximum(more - chance, 0.0)
        worth[sold:] += more * (tags - holding / mean * left[:-sold]) + chance * value[:-sold]
    return worth


def _best_below(values: Floats, reach: int) -> Floats:
    """For each tag, the largest of these (U, G, N) values from it to `reach` tags down."""
    covered = 1
    while covered <= reach:
        shift = min(covered, reach + 1 - covered)
        values[:, :-shift] = np.maximum(values[:, :-shift], values[:, shift:])
        covered += shift
    return values
