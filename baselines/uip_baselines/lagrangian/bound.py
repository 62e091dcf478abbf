"""The tightest bound and the strongest policy that need no table of 2^N states.

Both approximate the optimal value by a value for each option and a term in their number:

    V_t(S) ~ sum over i in S of v[t, i]  +  h[t, |S|]

`relaxation` finds `v`, and `counts` finds `h`.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from uip_baselines.bounds.backward import upper_bound
from uip_baselines.bounds.fluid_static import fluid_bound
from uip_baselines.common.policy_arguments import checked_question
from uip_baselines.common.results import Bound
from uip_baselines.lagrangian.count_term import count_ceiling, count_shifts
from uip_baselines.lagrangian.relaxation import (
    Levels,
    alone_levels,
    fit_levels,
    relaxed_values,
    steps_for,
)
from uip_baselines.lagrangian.segments import Segments, fitted_segments, offer_segments
from uip_baselines.one_period.solver import (
    alone_prices,
    alone_solved_globally,
    best_prices,
    is_mnl,
    solved_globally,
)
from uip_gym.model.offer import Offer, require_offer
from uip_gym.model.policy import Policy
from uip_gym.support.arrays import Bools, Floats, Ints

_SEARCHED_CELLS = 2_000  # steps x options x types, where each price takes a search


def lagrangian_bound(offer: Offer) -> Bound:
    """An upper bound that counts the competition between options. It is never above V^U or fluid.

    It holds for the multinomial logit, the nested logit and latent classes, where it is looser
    because it lets the seller see the class. Under a user's model it is V^U, with V^U's caveat.
    `.policy` is `best_policy`.
    """
    require_offer(offer, "lagrangian_bound")
    alone = upper_bound(offer)
    values = [alone.value]
    if is_mnl(offer):
        values.append(fluid_bound(offer).value)
    if alone_solved_globally(offer):
        segments = offer_segments(offer)
        levels, gains = _relax(segments, steps_for(offer.periods, segments.log_x.size))
        gain = gains[-1].sum() + count_ceiling(segments, levels, gains)
        values.append(float(offer.salvage.sum() + gain))
    return Bound(min(values), alone.side, "lagrangian_bound", BestPolicy(offer), alone.caveat)


def best_policy(offer: Offer) -> Policy:
    """The strongest policy that scales, for any choice model.

    It posts the one-period optimum over the options on sale, against marginal values that depend
    on the time and on how many options are left. Unlike tau^U, its prices depend on the customer's
    type.
    """
    return BestPolicy(require_offer(offer, "best_policy"))


class _Tables(NamedTuple):
    """At G + 1 times, a marginal value above salvage is `ratio * clip(gains + shift, 0, alone)`."""

    periods: Floats  # (G + 1,)
    gains: Floats  # (G + 1, N)
    shifts: Floats  # (G + 1, N + 1), by the number of options on sale
    alone: Floats  # (G + 1, N)
    ratio: Floats | None  # (G + 1, N), or None for 1


class BestPolicy:
    """The policy of `best_policy`. Its tables are built when the first price is asked for."""

    def __init__(self, offer: Offer) -> None:
        self._offer = offer

    @cached_property
    def _tables(self) -> _Tables:
        offer, own, ratio = self._offer, None, None
        if solved_globally(offer):
            segments = offer_segments(offer)
            steps = steps_for(offer.periods, segments.log_x.size)
        else:
            # A logit that resembles the model says what share of its value alone an option keeps.
            steps = steps_for(offer.periods, offer.quality.size, _SEARCHED_CELLS)
            own = alone_gains(offer, steps)
            segments = fitted_segments(offer, 0.5 * own[-1])
        alone = relaxed_values(segments, alone_levels(segments, steps), history=True)
        if own is not None:
            ratio = np.divide(own, alone, out=np.ones_like(own), where=alone > 0)
        levels, gains = _relax(segments, steps)
        periods = np.append(0.0, np.cumsum(steps))
        return _Tables(periods, gains, count_shifts(segments, levels, gains), alone, ratio)

    def prices(self, periods_left: Ints, available: Bools, customer_type: Ints) -> Floats:
        return self.quote(periods_left, available, customer_type)[0]

    def quote(
        self, periods_left: Ints, available: Bools, customer_type: Ints
    ) -> tuple[Floats, Floats, Floats]:
        """The (B, N) prices and marginal values, and the (B,) expected margins between them."""
        later, on_sale, types = checked_question(
            self._offer, periods_left, available, customer_type
        )
        times = self._tables.periods
        place = np.interp(later, times, np.arange(len(times)))
        row, count = place.astype(np.int64), on_sale.sum(axis=1)
        marginal = self._marginal(row, count)
        if (place > row).any():
            rise = self._marginal(np.minimum(row + 1, len(times) - 1), count) - marginal
            marginal += (place - row)[:, None] * rise
        marginal += self._offer.salvage
        prices, margin = best_prices(self._offer, marginal, on_sale, types)
        return prices, marginal, margin

    def _marginal(self, row: Ints, count: Ints) -> Floats:
        _, gains, shifts, alone, ratio = self._tables
        marginal: Floats = gains[row]
        marginal += shifts[row, count, None]
        np.minimum(marginal, alone[row], out=marginal)
        np.maximum(marginal, 0.0, out=marginal)
        return marginal if ratio is None else marginal * ratio[row]


def _relax(segments: Segments, steps: Floats) -> tuple[Levels, Floats]:
    levels = fit_levels(segments, steps, np.ones(len(segments.nest)))
    return levels, relaxed_values(segments, levels, history=True)


def alone_gains(offer: Offer, steps: Floats) -> Floats:
    """The (G + 1, N) values above salvage of each option alone, by the midpoint rule."""
    gains, growth = np.zeros((len(steps) + 1, len(offer.options))), np.zeros(len(offer.options))
    for row, step in enumerate(steps):
        middle = offer.salvage + gains[row] + 0.5 * (step - 1.0) * growth
        growth = offer.arrival_prob * alone_prices(offer, middle)[1] @ offer.type_probs
        gains[row + 1] = gains[row] + step * growth
    return gains
