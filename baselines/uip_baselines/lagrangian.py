"""The tightest bound and the strongest policy that need no table of 2^N states.

Both approximate the optimal value by a value for each option and a term in their number:

    V_t(S) ~ sum over i in S of v[t, i]  +  h[t, |S|]

`relaxation` finds `v`, and `counts` finds `h`.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from uip_baselines.backward import upper_bound
from uip_baselines.counts import count_ceiling, count_shifts
from uip_baselines.one_period import (
    alone_prices,
    alone_solved_globally,
    best_prices,
    checked_periods,
    is_mnl,
    solved_globally,
)
from uip_baselines.relaxation import Levels, alone_levels, fit_levels, relaxed_values, steps_for
from uip_baselines.results import Bound
from uip_baselines.segments import Segments, fitted_segments, offer_segments
from uip_baselines.stationary import fluid_bound
from uip_gym.arrays import Bools, Floats, Ints
from uip_gym.offer import Offer, require_offer
from uip_gym.policy import Policy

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


class _Marginals(NamedTuple):
    """Marginal values above salvage, at G + 1 times: `ratio * (gains + shifts[count])`."""

    periods: Floats  # (G + 1,)
    gains: Floats  # (G + 1, N)
    shifts: Floats  # (G + 1, N + 1)
    ratio: Floats | None  # (G + 1, N), or None for 1


class BestPolicy:
    """The policy of `best_policy`. Its tables are built when the first price is asked for."""

    def __init__(self, offer: Offer) -> None:
        self._offer = offer

    @cached_property
    def _marginals(self) -> _Marginals:
        offer, ratio = self._offer, None
        if solved_globally(offer):
            segments = offer_segments(offer)
            steps = steps_for(offer.periods, segments.log_x.size)
        else:
            # A logit that resembles the model says what share of its value alone an option keeps.
            steps = steps_for(offer.periods, offer.quality.size, _SEARCHED_CELLS)
            alone = _alone_gains(offer, steps)
            segments = fitted_segments(offer, 0.5 * alone[-1])
            resembling = relaxed_values(segments, alone_levels(segments, steps), history=True)
            ratio = np.divide(alone, resembling, out=np.ones_like(alone), where=resembling > 0)
        levels, gains = _relax(segments, steps)
        periods = np.append(0.0, np.cumsum(steps))
        return _Marginals(periods, gains, count_shifts(segments, levels, gains), ratio)

    def prices(self, periods_left: Ints, available: Bools, customer_type: Ints) -> Floats:
        later = checked_periods(self._offer, periods_left, available) - 1
        available = np.asarray(available, dtype=np.bool_)
        periods, gains, shifts, ratio = self._marginals
        place = np.interp(later, periods, np.arange(len(periods)))
        row, count = place.astype(np.int64), available.sum(axis=1)
        marginal = gains[row] + shifts[row, count, None]
        if (place > row).any():
            above = np.minimum(row + 1, len(periods) - 1)
            rise = gains[above] + shifts[above, count, None] - marginal
            marginal += (place - row)[:, None] * rise
        np.maximum(marginal, 0.0, out=marginal)
        if ratio is not None:
            marginal *= ratio[row]
        marginal += self._offer.salvage
        return best_prices(self._offer, marginal, available, customer_type)[0]


def _relax(segments: Segments, steps: Floats) -> tuple[Levels, Floats]:
    levels = fit_levels(segments, steps, np.ones(len(segments.nest)))
    return levels, relaxed_values(segments, levels, history=True)


def _alone_gains(offer: Offer, steps: Floats) -> Floats:
    """The (G + 1, N) values above salvage of each option alone, by the midpoint rule."""
    gains, growth = np.zeros((len(steps) + 1, len(offer.options))), np.zeros(len(offer.options))
    for row, step in enumerate(steps):
        middle = offer.salvage + gains[row] + 0.5 * (step - 1.0) * growth
        growth = offer.arrival_prob * alone_prices(offer, middle)[1] @ offer.type_probs
        gains[row + 1] = gains[row] + step * growth
    return gains
