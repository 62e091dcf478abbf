"""The plain and the nested logit, whose best prices have a closed form (the paper's Lemma 1).

With `b = -price_sensitivity`, `x_i = exp(q_i - b d_i - 1)` and dissimilarities `sigma`, let

    w = W(sum over nests of (sum_i x_i^(1 / sigma))^sigma)

The margin is `w / b`, and every option has the same markup, `(1 + w) / b`. With a sensitivity for
each option there is no closed form, and `gain` finds the margin.
"""

from __future__ import annotations

import math
from functools import partial
from typing import cast

import numpy as np

from uip_baselines.common import simd
from uip_baselines.one_period.gain import logit_gain
from uip_baselines.one_period.segments import Segments, one_nest
from uip_baselines.one_period.solver import Solver, has_own_sensitivities
from uip_gym.model.candidates import Candidates
from uip_gym.model.choice import MNL, NestedLogit
from uip_gym.model.offer import Offer
from uip_gym.support.arrays import Bools, Floats, Ints
from uip_gym.support.compiled import kernel, run_split
from uip_gym.support.lambert import wright_omega, wright_omegas

_GRAIN = 200_000  # prices that are worth a thread


class LogitSolver(Solver, model=MNL):
    """The multinomial logit: one nest, of dissimilarity 1."""

    is_global = alone_is_global = is_plain_logit = logit_by_type = is_built_in = True
    call_seconds = 5e-5

    def nests(self, offer: Offer) -> tuple[Ints, Floats]:
        return one_nest(len(offer.options))

    def best_markups(
        self, offer: Offer, marginal: Floats, available: Bools, customer_type: Ints
    ) -> tuple[Floats, Floats]:
        utility = np.ascontiguousarray(offer.utility(marginal, customer_type))
        omega, scale = np.empty(len(utility)), -offer.price_sensitivity
        if has_own_sensitivities(offer):
            np.putmask(utility, ~available, -np.inf)
            fill = partial(_fill_gains, utility, np.asarray(scale), self.nests(offer), omega)
            run_split(fill, len(omega), grain=_GRAIN // (10 * len(offer.options)))
            return utility, omega
        fill = partial(_fill_omegas, utility, available, self.nests(offer), omega)
        run_split(fill, len(omega), grain=_GRAIN // len(offer.options))
        return (1.0 + omega[:, None]) / scale, omega / scale

    def alone_markups(self, offer: Offer, marginal: Floats) -> tuple[Floats, Floats]:
        scale = -np.asarray(offer.price_sensitivity)[..., None]
        omega = wright_omegas(offer.quality - scale * marginal[:, None] - 1.0)
        return (1.0 + omega) / scale, omega / scale

    def segments(self, offer: Offer, candidates: Candidates | None = None) -> Segments | None:
        if has_own_sensitivities(offer):
            return None
        options, present = candidates or offer, offer.type_probs > 0
        scale = -offer.price_sensitivity
        surplus = np.ascontiguousarray(options.quality.T[present] - scale * options.salvage)
        arrivals = offer.arrival_prob * offer.type_probs[present]
        nest, dissimilarity = self.nests(offer)
        nest = nest[candidates.members[:, 0]] if candidates else nest
        return Segments(surplus, np.full(len(arrivals), scale), arrivals, nest, dissimilarity)

    def price_seconds(self, options: int) -> float:
        return 4e-8 * (options + 3)

    def dfa_cost(self, options: int) -> int:
        return 1


class NestedSolver(LogitSolver, model=NestedLogit):
    """The nested logit. An option alone in its nest is a plain logit."""

    is_plain_logit = False

    def nests(self, offer: Offer) -> tuple[Ints, Floats]:
        return cast(NestedLogit, offer.choice).nests(offer)

    def price_seconds(self, options: int) -> float:
        return 1.5e-7 * (options + 3)

    def dfa_cost(self, options: int) -> int:
        return 100


@kernel
def logit_shares(utility: Floats) -> Floats:
    """Turn (B, N) utilities into a plain logit's choice probabilities, in place."""
    for row in utility:
        top = 0.0
        for value in row:
            top = max(top, value)
        total = math.exp(-top)
        for i, value in enumerate(row):
            row[i] = math.exp(value - top) if value > -math.inf else 0.0
            total += row[i]
        for i in range(len(row)):
            row[i] /= total
    return utility


@kernel
def _fill_gains(
    utility: Floats, scale: Floats, nests: tuple[Ints, Floats], gain: Floats, lo: int, hi: int
) -> None:
    """The margins of rows `lo` to `hi`. Their best markups replace their utilities at markup 0."""
    markup = np.empty(len(scale))
    for row in range(lo, hi):
        gain[row] = logit_gain(utility[row], scale, nests[0], nests[1], markup)
        for i in range(len(scale)):
            utility[row, i] = markup[i]


@kernel
def _fill_omegas(
    utility: Floats, available: Bools, nests: tuple[Ints, Floats], omega: Floats, lo: int, hi: int
) -> None:
    """`w` for rows `lo` to `hi` of the (B, N) utilities at markup 0.

    Only gaps to a nest's best are divided by its dissimilarity, so that may be near 0.
    """
    nest, sigma = nests
    best, mass, term = np.empty(len(sigma)), np.empty(len(sigma)), np.empty(len(nest))
    for row in range(lo, hi):
        top, total = -math.inf, 0.0
        for i in range(len(nest)):
            term[i] = utility[row, i] if available[row, i] else -math.inf
            top = max(top, term[i])
        if len(sigma) == 1 and sigma[0] == 1.0:
            for i in range(len(nest)):
                term[i] = simd.exp(term[i] - top)
            for i in range(len(nest)):
                total += term[i]
        else:
            for n in range(len(sigma)):
                best[n], mass[n] = -math.inf, 0.0
            for i, n in enumerate(nest):
                best[n] = max(best[n], term[i])
            for i, n in enumerate(nest):
                mass[n] += simd.exp((term[i] - best[n]) / sigma[n])
            for n in range(len(sigma)):
                if mass[n] > 0.0:
                    total += math.exp(best[n] - top + sigma[n] * math.log(mass[n]))
        omega[row] = wright_omega(top - 1.0 + math.log(total)) if total > 0.0 else 0.0
