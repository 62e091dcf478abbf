"""A synthetic dealer in furniture whose buyers are known, to judge what `fit_listings` learns.

A piece's worth comes from its size, wood and maker, and from an appeal that the table does not
hold. Its owner sees the worth with an error, and asks what she sees. At age `a` and price `p`, it
sells at the hazard rate `RATE * freshness(a) * (p / worth) ** ELASTICITY` a day. What is left of
the appeal, given the first price, is log-normal. So the fitted model's gamma is not the truth.
"""

from __future__ import annotations

from typing import Any, Literal

import numpy as np

from uip_gym.support.arrays import Floats

ELASTICITY = -6.0
RATE = 0.015
APPEAL = 0.2  # the standard deviation of the log of worth, among like pieces
ERROR = 0.07  # and of the log of the first price over the worth
DAYS = 365
START = np.datetime64("2025-06-01")
TEST = 0.05

_WOODS = {"pine": 0.0, "oak": 0.3, "teak": 0.6}
_MAKERS = 0.15 * np.sin(2.4 * np.arange(40))
_WITHDRAWALS = 1 / 300  # a day
_HER_SHARE = ERROR**2 / (ERROR**2 + APPEAL**2)  # of the variance of first prices among like pieces

Columns = dict[str, Any]
Cuts = Literal["timetable", "deeper", "none"]


def freshness(age: Any) -> Floats:
    """A new listing draws more buyers than an old one."""
    factor: Floats = 0.8 + 0.8 * np.exp(-np.asarray(age) / 20)
    return factor


def draw_pieces(count: int, rng: np.random.Generator) -> tuple[Columns, Floats, Floats]:
    """The columns `item`, `size`, `wood`, `maker` and `price`, each worth, and each like worth."""
    size = rng.uniform(0.5, 2.5, count).round(1)
    wood = rng.choice(list(_WOODS), count, p=[0.5, 0.3, 0.2])
    maker = np.minimum(rng.geometric(0.15, count), len(_MAKERS)) - 1
    like = 400 * size**0.7 * np.exp([_WOODS[each] for each in wood] + _MAKERS[maker])
    worth = like * np.exp(APPEAL * rng.normal(size=count))
    columns = {
        "item": np.array([f"lot {number + 1}" for number in range(count)]),
        "size": size,
        "wood": wood,
        "maker": np.array([f"maker {number + 1}" for number in maker]),
        "price": _tag(worth * np.exp(ERROR * rng.normal(size=count))),
    }
    return columns, worth, like


def draw_history(count: int, seed: int, cuts: Cuts = "timetable", *, test: bool = False) -> Columns:
    """A year's listings, with a row for each price.

    Three owners in four cut the price by their own 3 to 10%, every 2 to 6 weeks, up to four times.
    With `cuts="deeper"`, a piece that its owner overpriced gets deeper cuts: she learns it from
    something that the table does not hold, such as a lack of calls. With `test`, a coin puts each
    piece's prices up or down by 5%.
    """
    rng = np.random.default_rng(seed)
    pieces, worth, _ = draw_pieces(count, rng)
    listed = rng.integers(0, DAYS, count)
    wait = rng.choice([14, 21, 28, 42], count)
    depth = rng.uniform(0.03, 0.10, count) * (rng.random(count) < 0.75) * (cuts != "none")
    if cuts == "deeper":
        depth *= (1 + 0.4 * np.log(pieces["price"] / worth) / ERROR).clip(0.1, 2)
    factor = rng.choice([-TEST, TEST], count) * test

    steps = np.arange(5)
    prices = _tag((pieces["price"] * (1 + factor))[:, None] * (1 - depth[:, None]) ** steps)
    ages = np.arange(DAYS)
    daily = np.take_along_axis(
        (prices / worth[:, None]) ** ELASTICITY, np.minimum(ages // wait[:, None], steps[-1]), 1
    )
    exposure = np.cumsum(RATE * freshness(ages) * daily, axis=1)
    sale = (exposure < rng.exponential(size=(count, 1))).sum(axis=1)
    withdrawal = rng.geometric(_WITHDRAWALS, count)
    last = np.minimum(np.minimum(sale, withdrawal), DAYS - 1 - listed)

    is_new = np.diff(prices, prepend=0) != 0
    piece, step = np.nonzero(is_new & (steps * wait[:, None] <= last[:, None]))
    left, never = START + listed + last, np.datetime64("NaT")
    return {
        "item": pieces["item"][piece],
        "date": START + listed[piece] + step * wait[piece],
        "price": prices[piece, step],
        "sold": np.where(sale == last, left, never)[piece],
        "removed": np.where((withdrawal == last) & (sale != last), left, never)[piece],
        **{name: pieces[name][piece] for name in ("size", "wood", "maker")},
        **({"price test": factor[piece]} if test else {}),
    }


def _tag(prices: Floats) -> Floats:
    rounded: Floats = 5 * np.round(prices / 5)
    return rounded


def likely_error(first_price: Floats, like: Floats) -> Floats:
    """The mean of the owner's error, given her first price and the worth of like pieces."""
    error: Floats = _HER_SHARE * np.log(first_price / like)
    return error


def margins(prices: Floats, error: Floats, salvage: float) -> Floats:
    """The expected margin over salvage of new pieces whose `likely_error` is this (N,).

    The (N, days) prices, the salvage and the result are shares of the first price.
    """
    nodes, weights = np.polynomial.hermite_e.hermegauss(15)
    errors = error[:, None] + ERROR * np.sqrt(1 - _HER_SHARE) * nodes
    exposure = np.cumsum(RATE * freshness(np.arange(prices.shape[1])) * prices**ELASTICITY, axis=1)
    unsold = np.exp(-exposure[:, :, None] * np.exp(ELASTICITY * errors)[:, None]) @ weights
    sales = -np.diff(unsold / weights.sum(), prepend=1.0)
    total: Floats = (sales * (prices - salvage)).sum(axis=1)
    return total


def best_margins(error: float, days: int, salvage: float) -> tuple[float, float]:
    """The most that any daily prices earn, and any fixed price, by a generic optimiser."""
    from scipy.optimize import minimize

    def best(count: int) -> float:
        def loss(logs: Floats) -> float:
            prices = np.broadcast_to(np.exp(logs), (1, days))
            return -100 * float(margins(prices, np.array([error]), salvage)[0])

        return -float(minimize(loss, np.zeros(count), method="L-BFGS-B").fun) / 100

    return best(days), best(1)
