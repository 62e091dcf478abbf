"""Pricing the load board from shadow prices that respond to crowding.

With `b` the price sensitivity, `xi` a load's fallback cost and `kappa = log E[exp(q)]`, its shadow
price, or marginal cost, is

    Delta   = xi - log(1 + chances * exp(kappa + b xi - 1)) / b
    chances = alpha * carriers_per_day * days_left ** power * crowd ** -crowding

`crowd` is the number of loads that wait in its pick-up's region, over a day's supply of loads. Every
option, load or bundle, then pays the sum of its shadow prices less one common markup. That is the
form of the optimal prices when options compete for one carrier.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from uip_gym.arrays import Floats
from uip_gym.checks import number, strict_keywords
from uip_gym.compiled import kernel
from uip_gym.freight.board import Board, Quote
from uip_gym.freight.records import Records


@strict_keywords
def shadow_price_policy(
    *, alpha: float = 0.15, power: float = 0.7, crowding: float = 0.5, markup: float = 1.5
) -> ShadowPricePolicy:
    """Personalized bundles, priced from shadow prices. It sees only what the paper's policies see.

    The defaults are tuned on the default market, by `uip reproduce tuning`.

    Args:
        alpha: patience. A larger one pays less.
        power: how fast a load's chances grow with its time left. The paper's curve has 1.
        crowding: how fast they fall with the loads that wait in its region.
        markup: what is kept of each option's shadow price, in units of `1 / b` dollars.
    """
    return ShadowPricePolicy(
        number("alpha", alpha, above=0),
        number("power", power, above=0, at_most=10),
        number("crowding", crowding, at_least=0, at_most=10),
        number("markup", markup, at_least=0),
    )


@dataclass(frozen=True)
class ShadowPricePolicy:
    """See `shadow_price_policy`."""

    alpha: float
    power: float
    crowding: float
    markup: float

    def quote(self, board: Board) -> Quote:
        """The terms for the next carrier."""
        market = board.market
        sensitivity = market.carriers.price_sensitivity
        costs = _shadow_prices(
            board.table,
            board.time,
            len(market.regions),
            market.loads_per_day,
            sensitivity,
            self.alpha * market.carriers_per_day,
            self.power,
            self.crowding,
        )
        markup = self.markup / sensitivity
        return Quote(np.maximum(costs - markup, 0.0), costs, personalize=True, premium=markup)


@kernel
def _shadow_prices(
    board: Records,
    time: float,
    regions: int,
    supply: float,
    sensitivity: float,
    pace: float,
    power: float,
    crowding: float,
) -> Floats:
    paces = np.zeros(regions)
    for load in board:
        paces[load["origin_region"]] += 1.0
    for region in range(regions):
        paces[region] = math.log(pace) - crowding * math.log(max(paces[region], 1.0) / supply)
    costs = np.empty(len(board))
    for row in range(len(board)):
        load = board[row]
        z = paces[load["origin_region"]] + power * math.log(load["deadline"] - time)
        z += load["attraction"] + sensitivity * load["fallback_cost"] - 1.0
        saving = z if z > 30.0 else math.log1p(math.exp(z))
        costs[row] = load["fallback_cost"] - saving / sensitivity
    return costs
