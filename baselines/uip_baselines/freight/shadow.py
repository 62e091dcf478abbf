"""Pricing the load board from shadow prices that respond to crowding.

With `b` the price sensitivity, `xi` a load's fallback cost and `kappa = log E[exp(q)]`, its shadow
price, or marginal cost, is

    Delta   = xi - log(1 + (chances * exp(kappa + b xi - 1)) ** sharpness) / (b * sharpness)
    chances = patience * size * room ** crowding * days_left / (days_left + horizon)

`room` is a day's carriers in the region of its pick-up, over the loads that wait there. `size`
is `regions / 4 * sqrt(loads_per_day / 30)`, a rule of thumb that carries the default market's
tuning over to others. Every option, load or bundle, pays the sum of its shadow prices less one
common markup, which is the form of the optimal prices when options compete for a carrier.

The paper's curve lets the chances grow without end, so a new load is too cheap to be shown until
its deadline nears. Here loads with time to spare are worth about the same, and the board shows a
carrier the nearest of them.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from uip_gym.freight.board import Board, Quote
from uip_gym.freight.records import Records
from uip_gym.support.arrays import Floats
from uip_gym.support.checks import number, strict_keywords
from uip_gym.support.compiled import kernel


@strict_keywords
def shadow_price_policy(
    *,
    patience: float = 34.6,
    horizon: float = 0.671,
    crowding: float = 0.29,
    sharpness: float = 1.48,
    markup: float = 1.37,
) -> ShadowPricePolicy:
    """Personalized bundles, priced from shadow prices. It sees only what the paper's policies see.

    The defaults are tuned on the default market, by `uip reproduce tuning`.

    Args:
        patience: a larger one pays less.
        horizon: the days left at which a load has half its chances.
        crowding: how strongly prices rise where loads pile up. 0 ignores the rest of the board.
        sharpness: how abruptly a shadow price levels off at the fallback cost.
        markup: what is kept of each option's shadow price, in units of `1 / b` dollars.
    """
    return ShadowPricePolicy(
        number("patience", patience, above=0),
        number("horizon", horizon, above=0),
        number("crowding", crowding, at_least=0, at_most=10),
        number("sharpness", sharpness, above=0),
        number("markup", markup, at_least=0),
    )


@dataclass(frozen=True)
class ShadowPricePolicy:
    """See `shadow_price_policy`."""

    patience: float
    horizon: float
    crowding: float
    sharpness: float
    markup: float

    def quote(self, board: Board) -> Quote:
        """The terms for the next carrier."""
        market = board.market
        sensitivity = market.carriers.price_sensitivity
        carriers = market.carriers_per_day * market.regions.shares
        size = len(carriers) / 4 * math.sqrt(market.loads_per_day / 30)
        shape = self.patience * size, self.horizon, self.crowding, self.sharpness
        costs = _shadow_prices(board.table, board.time, carriers, sensitivity, *shape)
        markup = self.markup / sensitivity
        prices = np.maximum(costs - markup, board.reserve)
        return Quote(prices, costs, personalize=True, premium=markup)


@kernel
def _shadow_prices(
    board: Records,
    time: float,
    carriers: Floats,
    sensitivity: float,
    patience: float,
    horizon: float,
    crowding: float,
    sharpness: float,
) -> Floats:
    chances = np.zeros(len(carriers))
    for load in board:
        chances[load["origin_region"]] += 1.0
    for region, waiting in enumerate(chances):
        chances[region] = patience * (carriers[region] / max(waiting, 1.0)) ** crowding
    costs = np.empty(len(board))
    for row, load in enumerate(board):
        days_left = load["deadline"] - time
        z = math.log(chances[load["origin_region"]] * days_left / (days_left + horizon))
        z = sharpness * (z + load["attraction"] + sensitivity * load["fallback_cost"] - 1.0)
        saving = z if z > 30.0 else math.log1p(math.exp(z))
        costs[row] = load["fallback_cost"] - saving / (sensitivity * sharpness)
    return costs
