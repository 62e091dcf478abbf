"""The policy that `best_freight_policy` fits: marginal costs and markups from a load's features.

Let `b` be the price sensitivity, `final` what a load costs if it expires, and W Lambert's function.
A load that has the board to itself, with `n` carriers to come, saves `s(n) / b` dollars on `final`:

    ds/dn = W(exp(surplus - s)),   s(0) = 0,   surplus = quality + b final - 1

`saving` solves that in closed form. On a shared board the load's marginal cost is taken to be

    cost = final - s(n exp(crowd)) / b,   n = carriers to come * share within reach

The load pays

    cost - (1 + own + markup) / b,   own = W(exp(quality + b cost - 1))

which, with `markup` at 0, is best for a carrier who stands at its pick-up and sees nothing else. A
pair that it leads pays `(1 + premium) / b` more than its two loads would alone, but keeps at least
the second load's margin. No pay is below the carriers' reserve.

Each of `crowd`, `markup` and `premium` is a weighted sum of the features in `surroundings.py`. The
weights are kept at a few knots in log days left, and interpolated between.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from uip_baselines.freight.stored import fields_from_data, policy_to_data
from uip_baselines.freight.surroundings import REACH, Hubs, board_features, describe_lanes
from uip_gym.freight.board import Board, Quote
from uip_gym.freight.curve import curve_of, prices_on_curve
from uip_gym.freight.ranking import implied_marginal_costs
from uip_gym.freight.records import Records
from uip_gym.support.arrays import Floats, Ints
from uip_gym.support.compiled import inline, kernel
from uip_gym.support.lambert import wright_omega

CROWD, MARKUP, PREMIUM = 0, 1, 2  # the three weighted sums
KNOTS = 7

# A load whose markup is too high is never booked, so no simulated carrier would ever correct it.
_MOST_MARKUP = 4.0


class Valuation(NamedTuple):
    """The n loads on a board, with money in dollars."""

    prices: Floats
    costs: Floats
    premiums: Floats
    features: Floats  # (n, FEATURES)
    surplus: Floats  # with the penalty left out of `final`
    chances: Floats  # log n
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


@dataclass(frozen=True)
class Check:
    """A fresh simulation of a fitted policy and of a simple one, on the same loads and carriers.

    The simple one is the paper's personalized custom policy, at the cheapest `alpha` found.

    Attributes:
        loads: how many were counted.
        fitted_per_mile: dollars a loaded mile under the fitted policy.
        simple_per_mile: the same under the simple one.
        error: the standard error of their difference.
        alpha: of the simple policy.
        unmet_share: the share of loads that expired, under the policy that was returned.
        mean_pay: its dollars for a load that was booked.
    """

    loads: int
    fitted_per_mile: float
    simple_per_mile: float
    error: float
    alpha: float
    unmet_share: float
    mean_pay: float


@dataclass(frozen=True, eq=False)
class MarginalCostPolicy:
    """See `best_freight_policy`.

    Attributes:
        penalty: dollars that it adds to the fallback cost of each load, to hold `max_unmet`.
        check: how it did against a simple policy. None if too few loads were simulated to tell.
        simple_alpha: None, unless the simple policy was cheaper. It then plays that policy, at this
            `alpha`.
    """

    penalty: float
    weights: Floats = field(repr=False)  # (3, KNOTS, FEATURES)
    knots: Floats = field(repr=False)  # evenly spaced logarithms of days left
    hubs: Hubs = field(repr=False)
    soon: float = field(repr=False)  # the days left at which a load is half urgent
    scale: float = field(repr=False)  # the traffic that it was fitted on, over the board's
    # (2, FEATURES): the range that it was fitted on, to which it holds each feature.
    limits: Floats | None = field(default=None, repr=False)
    # Earlier releases fitted their weights to `s(n) = log(1 + n exp(surplus))`, and keep that.
    exact_saving: bool = field(default=False, repr=False)
    check: Check | None = None
    simple_alpha: float | None = None

    def quote(self, board: Board) -> Quote:
        """The terms for the next carrier."""
        if self.simple_alpha is not None:
            return Quote(self._on_curve(board, board.table), personalize=True, custom=True)
        return self.value(board).quote()

    def value(self, board: Board, days_left: Floats | None = None) -> Valuation:
        """The board's loads as they are, or each as if it alone had these `days_left`."""
        market, now = board.market, board.days_left
        known = board.memory.get(__name__)
        if known is None or known[0] is not self.hubs:
            known = board.memory[__name__] = self.hubs, describe_lanes(market, self.hubs)
        urgency = self.soon / (self.soon + now)
        features = board_features(board.table, urgency, known[1], self.hubs.nearness, self.scale)
        days_left = now if days_left is None else days_left
        pace, b = self.scale * market.carriers_per_day, market.carriers.price_sensitivity
        limits = _NO_LIMITS if self.limits is None else self.limits
        fitted = self.weights, self.knots, limits, self.penalty, self.exact_saving
        terms = _value(board.table, known[1].quality, features, days_left, fitted, pace, b)
        values = Valuation(*terms[:3], features, *terms[3:])
        if self.simple_alpha is None:
            return values
        table = board.table.copy()
        table["deadline"] = board.time + days_left
        prices = self._on_curve(board, table)
        costs = implied_marginal_costs(table, prices, b)
        return values._replace(
            prices=prices, costs=costs, premiums=np.minimum(costs - prices, 1 / b)
        )

    def _on_curve(self, board: Board, table: Records) -> Floats:
        return prices_on_curve(table, board.time, *curve_of(board, self.simple_alpha or 0.0))

    def as_data(self) -> dict[str, Any]:
        """All that it has learned, as plain data for JSON. `from_data` reads it back exactly."""
        return policy_to_data(self)

    @staticmethod
    def from_data(data: Any) -> MarginalCostPolicy:
        """The policy that `as_data` wrote. Damaged data is refused."""
        fields = fields_from_data(data)
        check = fields.pop("check")
        return MarginalCostPolicy(**fields, check=check and Check(**check))


_NO_LIMITS = np.empty((2, 0))


@inline
def saving(surplus: float, chances: float) -> tuple[float, float]:
    """`s(n)` at `n = exp(chances)`, and its slope in `chances`.

    With `w = ds/dn`, `s = surplus - w - log w`, and `1 / w + log(1 / w)` grows one for one with n.
    """
    surplus, n = max(surplus, -25.0), math.exp(min(chances, 25.0))
    at_deadline = wright_omega(surplus)
    w = 1.0 / wright_omega(n + 1.0 / at_deadline + at_deadline - surplus)
    return max(surplus - w - math.log(w), 0.0), n * w


@kernel
def savings(surplus: Floats, chances: Floats) -> tuple[Floats, Floats]:
    """`saving`, for each entry of two arrays."""
    saved, slopes = np.empty(len(surplus)), np.empty(len(surplus))
    for row in range(len(surplus)):
        saved[row], slopes[row] = saving(surplus[row], chances[row])
    return saved, slopes


@kernel
def _value(
    board: Records,
    qualities: Floats,
    features: Floats,
    days_left: Floats,
    fitted: tuple[Floats, Floats, Floats, float, bool],
    carriers_per_day: float,
    b: float,
) -> tuple[Floats, Floats, Floats, Floats, Floats, Floats, Floats]:
    """The arrays of a `Valuation`, but for its features. Time beyond the last knot adds nothing."""
    weights, knots, limits, penalty, exact = fitted
    size, sums, log_pace = len(board), np.empty(3), math.log(carriers_per_day)
    prices, costs, premiums = np.empty(size), np.empty(size), np.empty(size)
    surplus, chances, own, position = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    for row, load in enumerate(board):
        log_days, quality = min(math.log(days_left[row]), knots[-1]), qualities[load["source"]]
        chances[row] = log_pace + log_days + features[row, REACH]
        for column in range(limits.shape[1]):
            features[row, column] = min(
                max(features[row, column], limits[0, column]), limits[1, column]
            )
        position[row] = max((log_days - knots[0]) / (knots[1] - knots[0]), 0.0)
        knot = min(int(position[row]), len(knots) - 2)
        for which in range(3):
            below = above = 0.0
            for column in range(features.shape[1]):
                below += features[row, column] * weights[which, knot, column]
                above += features[row, column] * weights[which, knot + 1, column]
            sums[which] = below + (position[row] - knot) * (above - below)
        surplus[row] = quality + b * load["fallback_cost"] - 1.0
        if exact:
            saved = saving(surplus[row] + b * penalty, chances[row] + sums[CROWD])[0]
            sums[MARKUP] = min(sums[MARKUP], _MOST_MARKUP)
        else:
            saved = np.logaddexp(0.0, surplus[row] + b * penalty + chances[row] + sums[CROWD])
        costs[row] = load["fallback_cost"] + penalty - saved / b
        own[row] = wright_omega(quality + b * costs[row] - 1.0)
        markup = 1.0 + max(own[row] + sums[MARKUP], 0.0)
        prices[row] = max(costs[row] - markup / b, load["reserve"])
        premiums[row] = min((1.0 + sums[PREMIUM]) / b, costs[row] - prices[row])
    return prices, costs, premiums, surplus, chances, own, position
