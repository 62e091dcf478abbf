"""The Lagrangian relaxation and its count term, written from docs/model.md in plain NumPy.

These take one period at a time, never guard against overflow, and try every set of options. Row `t`
of a table of levels is for the period that has `t` more after it. `x` is (K, N), and `v` is above
salvage.
"""

from itertools import combinations

import numpy as np
from scipy import optimize, special


def lambert(x):
    return special.lambertw(x).real


def tangent(y):
    """The slope of W at `y`, and the tangent's height `c` at 0."""
    slope = np.exp(-lambert(y)) / (1 + lambert(y))
    return slope, lambert(y) - y * slope


def attractions(offer, v):
    return np.exp(offer.quality.T + offer.price_sensitivity * (offer.salvage + v) - 1)


def in_money(offer, by_type):
    """What a period adds, from each type's margin in units of utility."""
    return -offer.arrival_prob / offer.price_sensitivity * offer.type_probs @ by_type


def relaxation(offer, levels, *, bent=True):
    """The (T + 1, N) values `v` and (T + 1,) constants at (T, K) levels.

    With `bent=False`, `g` is the tangent throughout: the textbook relaxation.
    """
    v, constant = [np.zeros(len(offer.options))], [0.0]
    for y in levels[:, :, None]:
        x, (slope, c) = attractions(offer, v[-1]), tangent(y)
        v.append(v[-1] + in_money(offer, np.where(bent & (x > y), lambert(x) - c, slope * x)))
        constant.append(constant[-1] + in_money(offer, c[:, 0]))
    return np.array(v), np.array(constant)


def lowest_bound(offer, *, bent=True):
    """The relaxation's bound, at the levels that a generic optimiser finds."""
    shape = offer.periods, len(offer.type_probs)

    def bound(log_levels):
        v, constant = relaxation(offer, np.exp(log_levels).reshape(shape), bent=bent)
        return offer.salvage.sum() + v[-1].sum() + constant[-1]

    return optimize.minimize(bound, np.zeros(np.prod(shape)), method="L-BFGS-B", tol=1e-10).fun


def set_gain(offer, v, t, shift, held):
    """What period `t` gives the options `held`, each a share from 0 to 1, beyond their growth."""
    return in_money(offer, lambert(attractions(offer, v[t] + shift) @ held)) - held @ (
        v[t + 1] - v[t]
    )


def count_term(offer, v, gain, cap=None):
    """The (T + 1, N + 1) table `h`, which grows by `gain(offer, v, t, shift, n)`."""
    h = np.zeros((len(v), len(offer.options) + 1))
    for t in range(offer.periods):
        for n in range(1, h.shape[1]):
            h[t + 1, n] = h[t, n] + gain(offer, v, t, h[t, n] - h[t, n - 1], n)
        if cap is not None:
            h[t + 1] = np.minimum(h[t + 1], cap[t + 1])
    return h


def best_set(offer, v, t, shift, n):
    """The highest gain of any `n` options."""
    rows = np.eye(len(offer.options))
    return max(set_gain(offer, v, t, shift, sum(each)) for each in combinations(rows, n))


def best_fractional_set(offer, v, t, shift, n):
    """The same over shares that sum to `n`. A single option is still taken whole."""
    count = len(offer.options)
    if n in (1, count):
        return best_set(offer, v, t, shift, n)
    return -optimize.minimize(
        lambda held: -set_gain(offer, v, t, shift, held),
        np.full(count, n / count),
        bounds=[(0, 1)] * count,
        constraints={"type": "eq", "fun": lambda held: held.sum() - n},
        tol=1e-12,
    ).fun


def typical_set(available):
    """The gain of the expected set, (T, N) `available`, thinned out or filled up to `n`."""

    def gain(offer, v, t, shift, n):
        usual = available[t]
        missing = n - usual.sum()
        held = usual + missing * (1 - usual) / (1 - usual).sum() if missing > 1e-12 else None
        return set_gain(offer, v, t, shift, usual * n / usual.sum() if held is None else held)

    return gain
