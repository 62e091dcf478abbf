"""The exact value of a `CountPolicy` under a plain or nested logit, without asking for prices.

In units of utility, let `m_i` be the policy's marginal value and `d_i = u(S) - u(S - i)` the true
one. With `x_i = exp(surplus_i - m_i - 1)` and `w = W(sum of x_i)`, the policy posts `m_i + 1 + w`.
A customer buys with probability `w / (1 + w)`, each option in proportion to `x_i`, so she adds

    w + w / (1 + w) * sum_i x_i (m_i - d_i) / sum_i x_i

to `u(S)`. Under nests, `(sum of x_i^(1 / sigma))^sigma` takes the place of a nest's `x`. Every set
of one size has the same `x`, so a period needs no exponential for each state and option.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from functools import partial
from typing import NamedTuple, final

import numpy as np

from uip_baselines.common import simd
from uip_baselines.common.policy_arguments import checked_question
from uip_baselines.exact import blocks
from uip_baselines.exact.blocks import WIDTH, Nests, vector_kernel
from uip_baselines.one_period.solver import best_prices, solver_of
from uip_gym.model.offer import Offer
from uip_gym.model.policy import either_form
from uip_gym.model.state import State
from uip_gym.support.arrays import Bools, Floats, Ints

_BATCH_PERIODS = 64


class CountPolicy(ABC):
    """Prices optimally against marginal values that depend on the time and the options' number.

    `policy_value` knows this form, and values it without asking for each price.
    """

    def __init__(self, offer: Offer) -> None:
        self._offer = offer

    def is_for(self, offer: Offer) -> bool:
        """Whether this is the offer that it prices for."""
        return offer == self._offer

    @abstractmethod
    def marginal_gains(self, later: Ints, count: Ints) -> Floats:
        """(B, N) marginal values above salvage, for `later` periods and `count` options left."""

    @final
    @either_form
    def prices(self, state: State) -> Floats:
        return self.quote(state.periods_left, state.available, state.customer_type)[0]

    @final
    def quote(
        self, periods_left: Ints, available: Bools, customer_type: Ints
    ) -> tuple[Floats, Floats, Floats]:
        """The (B, N) prices and marginal values, and the (B,) expected margins between them."""
        later, on_sale, types = checked_question(
            self._offer, periods_left, available, customer_type
        )
        marginal = self.marginal_gains(later, on_sale.sum(axis=1))
        marginal += self._offer.salvage
        prices, margin = best_prices(self._offer, marginal, on_sale, types)
        return prices, marginal, margin


class _Sweep(NamedTuple):
    value: Floats  # (2, 2^N) u, the last period's and this one's in turn
    marginal: Floats  # (P, N + 1, N) m in some periods, by the number of options on sale
    power: Floats  # (P, N + 1, N, K) (x / exp(top))^(1 / sigma)
    top: Floats  # (P, N + 1) the highest log of x
    arrivals: Floats  # (K,)
    nests: Nests


def count_policy_gain(offer: Offer, policy: CountPolicy) -> float | None:
    """The revenue above salvage, or None if the formula does not apply or `x` would underflow."""
    solver, periods = solver_of(offer), offer.periods
    if not (solver.logit_by_type and policy.is_for(offer) and (segments := solver.segments(offer))):
        return None
    options, nests, scale = len(segments.nest), blocks.grouped(segments), segments.scale[0]
    value, counts = np.zeros((2, 1 << options)), np.arange(options + 1)
    for first in range(0, periods, _BATCH_PERIODS):  # an even number, so `value` stays in turn
        later = np.arange(first, min(first + _BATCH_PERIODS, periods))
        marginal = policy.marginal_gains(later.repeat(len(counts)), np.tile(counts, len(later)))
        marginal = scale * marginal.reshape(len(later), len(counts), options)
        log_x = np.ascontiguousarray(segments.surplus.T - 1.0 - marginal[..., None])
        top = log_x.max(axis=(2, 3))
        log_power = (log_x - top[..., None, None]) / nests.of_option[:, None]
        if log_power.min() < -blocks.LARGEST_RANGE:
            return None
        sweep = _Sweep(value, marginal, np.exp(log_power), top, segments.arrivals, nests)
        blocks.run_periods(partial(_sweep, sweep), 1 << options, 0, len(later))
    return float(value[periods % 2, -1] / scale)


@vector_kernel
def _sweep(sweep: _Sweep, first_period: int, last_period: int, lo: int, hi: int) -> None:
    """Advance blocks `lo` to `hi` by some periods. `excess` is the sum of `x_i (m_i - d_i)`."""
    value, marginal, power, tops, arrivals, (options, starts, sigma, _) = sweep
    types, width = len(arrivals), min(value.shape[1], WIDTH)
    total, excess, omega = (
        np.empty((types, width)),
        np.empty((types, width)),
        np.empty((types, width)),
    )
    top, held, error = np.empty(width), np.empty(len(options), np.uint64), np.empty(len(options))
    for period in range(first_period, last_period):
        old, new = value[period % 2], value[1 - period % 2]
        for block in range(lo, hi):
            total[:], excess[:] = 0.0, 0.0
            for j in range(width):
                state, count = block * width + j, 0
                for i in range(len(options)):
                    count += state >> i & 1
                top[j] = tops[period, count]
                for n in range(len(sigma)):
                    size = 0
                    for place in range(starts[n], starts[n + 1]):
                        i = held[size] = options[place]
                        error[size] = (
                            marginal[period, count, i] - old[state] + old[state ^ (1 << i)]
                        )
                        size += state >> i & 1
                    for k in range(types if size else 0):
                        mass = weighted = 0.0
                        for place in range(size):
                            mass += power[period, count, held[place], k]
                            weighted += power[period, count, held[place], k] * error[place]
                        factor = math.pow(mass, sigma[n] - 1.0) if sigma[n] < 1.0 else 1.0
                        total[k, j] += factor * mass
                        excess[k, j] += factor * weighted
            simd.fill_lamberts(top, total, omega)
            for j in range(1 if block == 0 else 0, width):  # the empty set stays at 0
                gain = 0.0
                for k in range(types):
                    w = omega[k, j]
                    gain += arrivals[k] * (w + w * excess[k, j] / ((1.0 + w) * total[k, j]))
                new[block * width + j] = old[block * width + j] + gain
