"""The paper's closed-form price curve, in positive dollars.

With `b` the price sensitivity, `xi` the fallback cost and `kappa = log E[exp(q)]`, a load pays

    last     = xi - (1 + E[W(exp(q + b xi - 1))]) / b            at its deadline, and
    p(later) = -(log(exp(-(b last + kappa)) + alpha later) + kappa) / b

while `later` more carriers are expected before it. Prices stay between the reserve and `xi`.
"""

from __future__ import annotations

import math

import numpy as np

from uip_gym.freight.board import Board
from uip_gym.freight.dynamic import DynamicMarket
from uip_gym.freight.records import Records
from uip_gym.support.arrays import Floats
from uip_gym.support.compiled import kernel
from uip_gym.support.lambert import wright_omegas


def curve_prices(board: Board, alpha: float) -> Floats:
    """The price of each load on the board."""
    return prices_on_curve(board.table, board.time, *curve_of(board, alpha))


def curve_of(board: Board, alpha: float) -> tuple[Floats, float, float]:
    """The last three arguments of `prices_on_curve`, for a board's market."""
    market = board.market
    odds = board.memory.get(__name__)
    if odds is None:
        odds = board.memory[__name__] = odds_at_deadline(market)
    return odds, alpha * market.carriers_per_day, market.carriers.price_sensitivity


def odds_at_deadline(market: DynamicMarket) -> Floats:
    """`exp(-(b last + kappa))` for each of the market's loads: the odds against a last booking."""
    ceiling = market.carriers.price_sensitivity * market.table["fallback_cost"]
    markup = 1 + wright_omegas(market.quality() + ceiling[:, None] - 1) @ market.regions.shares
    odds: Floats = np.exp(np.clip(markup - ceiling - market.table["attraction"], -700.0, 700.0))
    return odds


@kernel
def prices_on_curve(
    board: Records, time: float, odds: Floats, pace: float, sensitivity: float
) -> Floats:
    """`odds` is from `odds_at_deadline`, and `pace` is `alpha` times the carriers in a day."""
    prices = np.empty(len(board))
    for row in range(len(board)):
        load = board[row]
        against = odds[load["source"]] + pace * (load["deadline"] - time)
        price = -(math.log(against) + load["attraction"]) / sensitivity
        prices[row] = max(min(price, load["fallback_cost"]), load["reserve"])
    return prices
