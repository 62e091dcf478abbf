"""The strongest policy that needs no table of 2^N states.

It prices against the marginal values of `V_t(S) ~ sum over i in S of v[t, i] + h[t, |S|]`.
`relaxation` finds `v`, and `count_term` finds `h`.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from uip_baselines.exact.count_policy import CountPolicy
from uip_baselines.lagrangian.count_term import count_shifts
from uip_baselines.lagrangian.relaxation import (
    STEP_CELLS,
    alone_levels,
    relax,
    relaxed_values,
    steps_for,
)
from uip_baselines.lagrangian.shops.policy import best_shop_policy
from uip_baselines.one_period.segments import Segments, one_nest
from uip_baselines.one_period.solver import alone_prices, solver_of
from uip_gym.model.offer import Offer
from uip_gym.model.policy import Policy
from uip_gym.model.shop import Shop, require_offer_or_shop
from uip_gym.support.arrays import Floats, Ints

_SEARCHED_CELLS = 2_000  # steps x options x types, where each price takes a search


def best_policy(offer: Offer | Shop) -> Policy:
    """The strongest policy that scales, for any choice model.

    It posts the one-period optimum over the options on sale, against marginal values that depend
    on the time and on how many options are left. Unlike tau^U, its prices depend on the customer's
    type. In a shop they depend on the units of every item in a small group, in place of the count.
    """
    offer = require_offer_or_shop(offer, "best_policy")
    return best_shop_policy(offer) if isinstance(offer, Shop) else BestPolicy(offer)


class _Tables(NamedTuple):
    """At G + 1 times, a marginal value above salvage is `ratio * clip(gains + shift, 0, alone)`."""

    periods: Floats  # (G + 1,)
    gains: Floats  # (G + 1, N)
    shifts: Floats  # (G + 1, N + 1), by the number of options on sale
    alone: Floats  # (G + 1, N)
    ratio: Floats | None  # (G + 1, N), or None for 1


class BestPolicy(CountPolicy):
    """The policy of `best_policy`. Its tables are built when the first price is asked for.

    An `effort` below 1 builds them more coarsely, in about that share of a large offer's time.
    """

    _effort = 1.0  # for a pickle that has none

    def __init__(self, offer: Offer, effort: float = 1.0) -> None:
        super().__init__(offer)
        self._effort = effort

    @cached_property
    def _tables(self) -> _Tables:
        offer, own, ratio = self._offer, None, None
        if solver_of(offer).logit_by_type and (segments := solver_of(offer).segments(offer)):
            steps = steps_for(offer.periods, segments.surplus.size, self._effort * STEP_CELLS)
        else:
            # A logit that resembles the model says what share of its value alone an option keeps.
            steps = steps_for(offer.periods, offer.quality.size, self._effort * _SEARCHED_CELLS)
            own = alone_gains(offer, steps)
            segments = _fitted_segments(offer, 0.5 * own[-1])
        alone = relaxed_values(segments, alone_levels(segments, steps), history=True)
        if own is not None:
            ratio = np.divide(own, alone, out=np.ones_like(own), where=alone > 0)
        levels, gains = relax(segments, steps, self._effort)
        periods = np.append(0.0, np.cumsum(steps))
        shifts = count_shifts(segments, levels, gains, self._effort)
        return _Tables(periods, gains, shifts, alone, ratio)

    def marginal_gains(self, later: Ints, count: Ints) -> Floats:
        times = self._tables.periods
        place = np.interp(later, times, np.arange(len(times)))
        row = place.astype(np.int64)
        marginal = self._marginal(row, count)
        if (place > row).any():
            rise = self._marginal(np.minimum(row + 1, len(times) - 1), count) - marginal
            marginal += (place - row)[:, None] * rise
        return marginal

    def _marginal(self, row: Ints, count: Ints) -> Floats:
        _, gains, shifts, alone, ratio = self._tables
        marginal: Floats = gains[row]
        marginal += shifts[row, count, None]
        np.minimum(marginal, alone[row], out=marginal)
        np.maximum(marginal, 0.0, out=marginal)
        return marginal if ratio is None else marginal * ratio[row]


def alone_gains(offer: Offer, steps: Floats) -> Floats:
    """The (G + 1, N) values above salvage of each option alone, by the midpoint rule."""
    gains, growth = np.zeros((len(steps) + 1, len(offer.options))), np.zeros(len(offer.options))
    for row, step in enumerate(steps):
        middle = offer.salvage + gains[row] + 0.5 * (step - 1.0) * growth
        growth = offer.arrival_prob * alone_prices(offer, middle)[1] @ offer.type_probs
        gains[row + 1] = gains[row] + step * growth
    return gains


def _fitted_segments(offer: Offer, gain: Floats) -> Segments:
    """For any choice model, a logit for each type that resembles it.

    An option alone, at a marginal value of salvage plus `gain`, earns the same margin under both.
    Under a logit, markup less margin is `1 / scale`, which gives the scales.
    """
    used, marginal = offer.type_probs > 0, offer.salvage + gain
    prices, margin = (each.T[used] for each in alone_prices(offer, marginal))
    least = -1e-3 / offer.price_sensitivity
    scale = 1.0 / np.maximum(np.median(prices - marginal - margin, axis=1), least)
    omega = np.maximum(scale[:, None] * margin, 1e-300)
    surplus = np.ascontiguousarray(1.0 + np.log(omega) + omega + scale[:, None] * gain)
    arrivals = offer.arrival_prob * offer.type_probs[used]
    return Segments(surplus, scale, arrivals, *one_nest(len(gain)))
