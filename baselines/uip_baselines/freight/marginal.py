"""The policy that `best_freight_policy` fits: marginal costs and markups from a load's features.

With `b` the price sensitivity and `final` what a load costs if it expires, its marginal cost is

    cost = final - log(1 + exp(alone + crowd)) / b
    alone = log(carriers to come * share within reach) + quality + b final - 1

With `crowd` at 0, that is the closed form for a load that has the board to itself. The load pays

    cost - (1 + own + markup) / b,   own = W(exp(quality + b cost - 1))

which, with `markup` at 0, is best for a carrier who stands at its pick-up and sees nothing else. A
pair that it leads pays `(1 + premium) / b` more than its two loads would alone, but keeps at least
the second load's margin.

Each of `crowd`, `markup` and `premium` is a weighted sum of the features in `surroundings.py`. The
weights are kept at a few knots in log days left, and interpolated between.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from uip_baselines.freight.surroundings import REACH, Hubs, board_features, describe_lanes
from uip_gym.freight.board import Board, Quote
from uip_gym.freight.records import Records
from uip_gym.support.arrays import Floats, Ints
from uip_gym.support.compiled import kernel
from uip_gym.support.lambert import wright_omega

CROWD, MARKUP, PREMIUM = 0, 1, 2  # the three weighted sums


class Valuation(NamedTuple):
    """The n loads on a board, with money in dollars."""

    prices: Floats
    costs: Floats
    premiums: Floats
    features: Floats  # (n, FEATURES)
    alone: Floats  # with the penalty left out of `final`
    own: Floats
    position: Floats  # among the knots: 1.5 is half way from the second to the third

    def quote(self) -> Quote:
        """These terms, with pairs made for each carrier."""
        return Quote(self.prices, self.costs, personalize=True, premium=self.premiums)

    def pair_pay(self, board: Board, pairs: Ints) -> Floats:
        """What each of (m, 2) rows of the board pays as a pair."""
        asked = self.prices[pairs].sum(axis=1) + self.premiums[pairs[:, 0]]
        pay: Floats = np.maximum(asked, board.reserve[pairs].sum(axis=1))
        return pay


@dataclass(frozen=True, eq=False)
class MarginalCostPolicy:
    """See `best_freight_policy`.

    Attributes:
        penalty: dollars that it adds to the fallback cost of each load, to hold `max_unmet`.
    """

    penalty: float
    weights: Floats = field(repr=False)  # (3, knots, FEATURES)
    knots: Floats = field(repr=False)  # evenly spaced logarithms of days left
    hubs: Hubs = field(repr=False)
    soon: float = field(repr=False)  # the days left at which a load is half urgent
    scale: float = field(repr=False)  # the share of the board's traffic that it was fitted on

    def quote(self, board: Board) -> Quote:
        """The terms for the next carrier."""
        return self.value(board).quote()

    def value(self, board: Board, days_left: Floats | None = None) -> Valuation:
        """The board's loads as they are, or each as if it alone had these `days_left`."""
        market, now = board.market, board.days_left
        known = board.memory.get(__name__)
        if known is None or known[0] is not self.hubs:
            known = board.memory[__name__] = self.hubs, describe_lanes(market, self.hubs)
        urgency = self.soon / (self.soon + now)
        features = board_features(board.table, urgency, known[1], self.hubs.nearness, self.scale)
        logs = np.log(now if days_left is None else days_left)
        pace, b = self.scale * market.carriers_per_day, market.carriers.price_sensitivity
        fitted = self.weights, self.knots, self.penalty
        prices, costs, premiums, *rest = _value(board.table, features, logs, fitted, pace, b)
        return Valuation(prices, costs, premiums, features, *rest)


@kernel
def _value(
    board: Records,
    features: Floats,
    log_days_left: Floats,
    fitted: tuple[Floats, Floats, float],
    carriers_per_day: float,
    b: float,
) -> tuple[Floats, Floats, Floats, Floats, Floats, Floats]:
    """The arrays of a `Valuation`, but for its features. Time beyond the last knot adds nothing."""
    weights, knots, penalty = fitted
    size, sums = len(board), np.empty(3)
    prices, costs, premiums = np.empty(size), np.empty(size), np.empty(size)
    alone, own, position = np.empty(size), np.empty(size), np.empty(size)
    for row, load in enumerate(board):
        log_days = min(log_days_left[row], knots[-1])
        position[row] = max((log_days - knots[0]) / (knots[1] - knots[0]), 0.0)
        knot = min(int(position[row]), len(knots) - 2)
        for which in range(3):
            below = above = 0.0
            for column in range(features.shape[1]):
                below += features[row, column] * weights[which, knot, column]
                above += features[row, column] * weights[which, knot + 1, column]
            sums[which] = below + (position[row] - knot) * (above - below)
        chances = math.log(carriers_per_day) + log_days + features[row, REACH]
        alone[row] = chances + load["quality"] + b * load["fallback_cost"] - 1.0
        saving = np.logaddexp(0.0, alone[row] + b * penalty + sums[CROWD])
        costs[row] = load["fallback_cost"] + penalty - saving / b
        own[row] = wright_omega(load["quality"] + b * costs[row] - 1.0)
        markup = 1.0 + max(own[row] + sums[MARKUP], 0.0)
        prices[row] = max(costs[row] - markup / b, load["reserve"])
        premiums[row] = min((1.0 + sums[PREMIUM]) / b, costs[row] - prices[row])
    return prices, costs, premiums, alone, own, position
