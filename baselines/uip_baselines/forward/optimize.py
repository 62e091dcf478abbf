"""The price trajectory tau* that maximises the DFA."""

from __future__ import annotations

import numpy as np
from scipy.optimize import isotonic_regression

from uip_baselines.bounds.alone import upper_prices
from uip_baselines.common.results import Bound
from uip_baselines.common.table_policy import Schedule
from uip_baselines.forward import logit, nested
from uip_baselines.forward.approximation import forward_result, kernel_segments, sales, sell
from uip_gym.model.offer import Offer, require_offer
from uip_gym.support.arrays import Floats
from uip_gym.support.checks import integer, strict_keywords
from uip_gym.support.limits import check_memory

_TABLES = 10  # (T, N) arrays that the search holds at once
_LONGEST_MOVE = 2.0  # of a price in a full step, in units of utility
_TOLERANCE = 1e-9  # a full step's promised gain, as a share of the revenue above salvage
_NUDGE = 1e-7


@strict_keywords
def optimize_dfa(offer: Offer, *, max_iterations: int = 200) -> Bound:
    """The DFA at tau*, a local optimum among the trajectories that keep `dfa`'s conditions.

    The search starts at tau^U. Each step follows the gradient, divided by how much each price
    sells, and is projected back onto prices that never rise and stay above salvage. So stopping
    early is safe. The gradient is analytic for the built-in choice models. For a user's model
    each period's derivatives are finite differences. `.policy` posts tau*.

    The DFA can exceed the optimum (see `dfa`), and does so more readily at tau* than at tau^U.
    """
    require_offer(offer, "optimize_dfa")
    integer("max_iterations", max_iterations)
    size = 8.0 * _TABLES * offer.periods * len(offer.options)
    check_memory("optimize_dfa's price tables", size, "use dfa, or raise arrival_prob")
    scale, prices = -offer.price_sensitivity, upper_prices(offer)
    gain, stock = _run(offer, prices)
    step = 1.0
    for _ in range(max_iterations if offer.periods else 0):
        gradient, sold = price_gradient(offer, prices, stock)
        weight = scale * np.maximum(np.maximum(sold, np.abs(gradient) / _LONGEST_MOVE), 1e-150)
        move = _project(offer, prices + gradient / weight, weight) - prices
        promised = float((gradient * move).sum())
        if promised <= _TOLERANCE * gain:
            break
        while step > 1e-9:
            reached, trial_stock = _run(offer, prices + step * move)
            if reached >= gain + 0.25 * step * promised:
                break
            step *= 0.5
        else:
            break
        prices, gain, stock, step = prices + step * move, reached, trial_stock, min(2 * step, 1.0)
    value = float(offer.salvage.sum() + gain)
    return forward_result(offer, value, "optimize_dfa", Schedule(offer, prices))


def price_gradient(offer: Offer, prices: Floats, stock: Floats) -> tuple[Floats, Floats]:
    """The DFA's (T, N) gradient in the prices, and each period's sales.

    `stock` is the availability at the start of each period. One pass from the season's end carries
    `worth`, the derivative of all later revenue in the availability that a period leaves.
    """
    margins = prices - offer.salvage
    if segments := kernel_segments(offer, prices):
        analytic = nested.price_gradient if segments.is_nested else logit.price_gradient
        return analytic(segments, margins, stock)
    gradient, sold = np.empty(prices.shape), np.empty(prices.shape)
    count, price_nudge = len(offer.options), -_NUDGE / offer.price_sensitivity
    nudges, worth = np.eye(2 * count + 1, 2 * count, k=-1), np.zeros(count)
    for row in range(len(prices)):
        stock_nudge = np.where(stock[row] > 0.5, -_NUDGE, _NUDGE)
        tried_prices = prices[row] + price_nudge * nudges[:, :count]
        tried_stock = stock[row] + stock_nudge * nudges[:, count:]
        tried = sales(offer, tried_prices[:, None, :], tried_stock).sum(axis=1)
        change = (tried[1:] - tried[0]) @ (margins[row] - worth)
        sold[row], gradient[row] = tried[0], tried[0] + change[:count] / price_nudge
        worth += change[count:] / stock_nudge
    return gradient, sold


def _run(offer: Offer, prices: Floats) -> tuple[float, Floats]:
    """A trajectory's DFA above salvage, and its (T, N) availabilities."""
    stock = np.empty(prices.shape)
    return float(sell(offer, prices, np.ones((1, len(offer.options))), stock)[0]), stock


def _project(offer: Offer, prices: Floats, weight: Floats) -> Floats:
    """The nearest prices, in weighted squares, that never rise and stay above salvage."""
    for column, weights in zip(prices.T, weight.T, strict=True):
        column[:] = isotonic_regression(column, weights=weights).x
    return np.maximum(prices, offer.salvage, out=prices)
