"""The separable ceiling of `relaxation`, for a seller who cannot tell latent classes apart.

Take one class, and markups `y_i` in its units of utility. With attractions `e_i` that sum to `z`,
its margin is `sum of e_i y_i / (1 + z)`. For any constant `c >= 0` that is

    c + sum of e_i * (y_i / (1 + z) - c / z)

Each term depends on the other options only through `z >= e_i`. At its worst `z` it is

    g(y) = e * (sqrt(y) - sqrt(c))^2     if y > c and e * (sqrt(y) - sqrt(c)) <= sqrt(c)
           y * e / (1 + e) - c           if y > c otherwise, and 0 if y <= c

So the margin is at most `c + sum of g(y_i)` at any prices. Maximised for each class apart, `g` is
that of `relaxation`. Here each option must take one price for all the classes of a customer type:

    v[t, i] = v[t-1, i] + arrival_prob * E[max over the price of sum of weight * g / b]

The constants are those of `relaxation`'s levels, and any levels give a bound. At the best ones each
class's `load`, the expected sum of `e_i / z` over the options on sale, is 1.
"""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from uip_baselines.lagrangian.relaxation import Levels, fit_levels, steps_for, survival
from uip_baselines.one_period.segments import Segments
from uip_gym.support.arrays import Floats
from uip_gym.support.compiled import kernel, run_split
from uip_gym.support.lambert import wright_omega, wright_omegas

_TOLERANCE = 5e-4  # a search ends when no price can gain this share more than the best found
_SAFE = 1.0 + _TOLERANCE
_DEPTH = 128  # halvings of an interval: far more than a float can tell apart
_FEWEST_SWEEPS, _MOST_SWEEPS = 3, 20
_FIT_CELLS = 300_000  # options x segments x steps x sweeps
_FINAL_CELLS = 100_000  # options x segments x steps
_COUNT_CELLS = 1_000_000  # options x segments, over all searches for the term `h`
_CALL_CELLS = 60  # what a call from Python costs, in those cells
_THREAD_OPTIONS = 100
_ROUNDS_PER_CUSTOMER = 9
_DAMPING, _FOLLOW = 0.5, 0.3  # how far a round moves the levels, and the chosen options
_LEAST_LOAD, _LOWEST_LEVEL = 0.05, -8.0  # so that a level, in logs, can always come back


class _Classes(NamedTuple):
    """The C classes of one customer type, facing one option."""

    surplus: Floats  # (C,) utility at markup 0
    scale: Floats  # (C,) b
    arrivals: Floats  # (C,)
    constant: Floats  # (C,) c


class _Period(NamedTuple):
    """What a period brings each option at its best prices."""

    gain: Floats  # (N,) in money, too low by a share of `_TOLERANCE` at most
    hazard: Floats  # (N,) chance of a sale
    share: Floats  # (N, J) e / z


def hidden_levels(segments: Segments, types: int, periods: int, stock: Floats) -> Levels:
    """Levels that make the bound low, for options that start with availability `stock`.

    They start as those of classes that are seen. Each sweep multiplies them by a power of their
    loads, and the lowest bound is kept. The steps are the coarsest.
    """
    steps = steps_for(periods, 1, 0)
    levels = best = fit_levels(segments, steps, stock)
    lowest, damping, cells = math.inf, _DAMPING, max(len(steps), 1) * segments.surplus.size
    for _ in range(np.clip(_FIT_CELLS // cells, _FEWEST_SWEEPS, _MOST_SWEEPS)):
        values, hazard, load = _sweep(segments, types, levels)
        if (bound := levels.constant + float(values @ stock)) < lowest:
            best, lowest = levels, bound
        else:
            damping *= 0.6
        log_level = levels.log_level + damping * np.log(np.maximum(load, _LEAST_LOAD))
        levels = levels._replace(
            log_level=log_level,
            constants=_constants(log_level) @ (segments.arrivals / segments.scale),
            available=0.5 * (levels.available + stock * survival(hazard, steps)),
        )
    return best


def hidden_values(segments: Segments, types: int, levels: Levels) -> Floats:
    """(N,) ceilings on `v` above salvage, at the season's start."""
    levels = levels.split(max(_FINAL_CELLS // max(len(levels.steps) * segments.surplus.size, 1), 1))
    return _sweep(segments, types, levels._replace(available=np.zeros((len(levels.steps), 1))))[0]


def hidden_ceiling(segments: Segments, types: int, periods: int) -> float:
    """An offer's bound above salvage. A small one gets a term `h` as in `count_term`."""
    options = len(segments.nest)
    levels = hidden_levels(segments, types, periods, np.ones(options))
    # A likelier customer changes more in a period, so the levels need more rounds to follow.
    rounds = math.ceil(_ROUNDS_PER_CUSTOMER * segments.arrivals.sum())
    if periods * rounds * options * (segments.surplus.size + _CALL_CELLS) > _COUNT_CELLS:
        return levels.constant + float(hidden_values(segments, types, levels).sum())
    return _counted(segments, types, levels.split(max(periods, 1)), rounds)


def _counted(segments: Segments, types: int, levels: Levels, rounds: int) -> float:
    """The sum of `v`, plus `h[T, N]`, for `levels` whose steps are single periods.

    Each number `n` of options has levels of its own. In a period `h[n]` grows by their constant,
    plus the `n` highest gains beyond the growth of `v`. The levels then move towards a load of 1
    on the options that were `chosen` lately, since those change from one round to the next.
    """
    options, money = len(segments.nest), segments.arrivals / segments.scale
    value, term = np.zeros(options), np.zeros(options + 1)
    own_levels = np.zeros((options + 1, len(money)))
    chosen = np.outer(np.arange(options + 1), np.full(options, 1.0 / options))
    for step, separable in enumerate(np.cumsum(levels.constants)):
        growth = _SAFE * _period(segments, types, levels.log_level[step], value).gain
        for n in range(options, 0, -1):
            marginal, lowest = value + (term[n] - term[n - 1]), math.inf
            for _ in range(rounds if step else _MOST_SWEEPS):
                period = _period(segments, types, own_levels[n], marginal)
                beyond = _SAFE * period.gain - growth
                highest = np.argsort(beyond)[-n:]
                lowest = min(lowest, _constants(own_levels[n]) @ money + beyond[highest].sum())
                chosen[n] *= 1.0 - _FOLLOW
                chosen[n, highest] += _FOLLOW
                load = np.maximum(chosen[n] @ period.share, _LEAST_LOAD)
                own_levels[n] = np.maximum(own_levels[n] + _DAMPING * np.log(load), _LOWEST_LEVEL)
            term[n] = min(term[n] + lowest, separable)
        value += growth
    return float(value.sum() + term[options])


def _constants(log_level: Floats) -> Floats:
    omega = wright_omegas(log_level)
    return omega**2 / (1.0 + omega)


def _sweep(segments: Segments, types: int, levels: Levels) -> tuple[Floats, Floats, Floats]:
    """The (N,) opening values, the (G, N) chances of a sale and the (G, J) loads.

    A long step takes the mean of its first and last gain, as `relaxation._value_sweep` explains.
    """
    value, load = np.zeros(len(segments.nest)), np.empty(levels.log_level.shape)
    hazard = np.empty((len(levels.steps), len(value)))
    for step, length in enumerate(levels.steps):
        period = partial(_period, segments, types, levels.log_level[step])
        first = last = period(value)
        if length > 1.0:
            too_high = value + (length - 1.0) * _SAFE * first.gain
            last = period(value + (length - 1.0) * period(too_high).gain)
        value += length * _SAFE * 0.5 * (first.gain + last.gain)
        hazard[step] = 0.5 * (first.hazard + last.hazard)
        load[step] = (0.5 * levels.available[step, :, None] * (first.share + last.share)).sum(
            axis=0
        )
    return value, hazard, load


def _period(segments: Segments, types: int, log_level: Floats, value: Floats) -> _Period:
    """A period at (N,) marginal values. `log_level` has each segment's."""
    count, omega = len(value), wright_omegas(log_level)
    period = _Period(np.zeros(count), np.zeros(count), np.empty((count, len(omega))))
    search = partial(_search_options, segments, len(omega) // types, omega, value, period)
    run_split(search, count, grain=_THREAD_OPTIONS)
    return period


@kernel
def _search_options(
    segments: Segments, classes: int, omega: Floats, value: Floats, out: _Period, lo: int, hi: int
) -> None:
    """Fill `out` for options `lo` to `hi`. A class's own best `y` is `1 + max(omega, W(x))`."""
    surplus, constant, ends = np.empty(classes), np.empty(classes), np.empty(_DEPTH)
    for first in range(0, len(omega), classes):
        scale = segments.scale[first : first + classes]
        mix = _Classes(surplus, scale, segments.arrivals[first : first + classes], constant)
        for i in range(lo, hi):
            low, high = math.inf, 0.0
            for c in range(classes):
                w = omega[first + c]
                surplus[c] = segments.surplus[first + c, i] - scale[c] * value[i]
                constant[c] = w * w / (1.0 + w)
                own = (1.0 + max(w, wright_omega(surplus[c] - 1.0))) / scale[c]
                low, high = min(low, own), max(high, own)
            markup, gain = _peak(mix, low, high, ends)
            out.gain[i] += gain
            for c in range(classes):
                _, _, sold, share = _term(surplus[c], scale[c] * markup, constant[c])
                out.hazard[i] += mix.arrivals[c] * sold
                out.share[i, first + c] = share


@kernel
def _peak(mix: _Classes, low: float, high: float, ends: Floats) -> tuple[float, float]:
    """The best markup between `low` and `high` and its gain, by branch and bound.

    `ends` holds the right ends of the intervals still to visit, the nearest last.
    """
    best, best_gain = low, _gain_and_ceiling(mix, low, 0.0)[0]
    gain = _gain_and_ceiling(mix, high, 0.0)[0]
    if gain > best_gain:
        best, best_gain = high, gain
    ends[0], depth = high, 0
    while depth >= 0:
        middle = 0.5 * (low + ends[depth])
        gain, ceiling = _gain_and_ceiling(mix, middle, middle - low)
        if gain > best_gain:
            best, best_gain = middle, gain
        if ceiling > best_gain * _SAFE + 1e-300 and depth + 1 < len(ends):
            depth += 1
            ends[depth] = middle
        else:
            low, depth = ends[depth], depth - 1
    return best, best_gain


@kernel
def _gain_and_ceiling(mix: _Classes, markup: float, reach: float) -> tuple[float, float]:
    """The gain at a markup, and a ceiling on it at any other within `reach`.

    `g` is log-concave, so it lies under the exponential that touches it, and a sum of those is
    highest at an end. Where that is steep, `g <= (y - c) * e / (1 + e)` serves better.
    """
    gain = left = right = 0.0
    for c in range(len(mix.scale)):
        y, half = mix.scale[c] * markup, mix.scale[c] * reach
        g, log_slope, _, _ = _term(mix.surplus[c], y, mix.constant[c])
        money = mix.arrivals[c] / mix.scale[c]
        if abs(log_slope) * half <= 1.0:
            factor = math.exp(log_slope * half)
            left, right = left + money * g / factor, right + money * g * factor
        else:
            most = max(y + half - mix.constant[c], 0.0) / (1 + math.exp(y - half - mix.surplus[c]))
            left, right = left + money * most, right + money * most
        gain += money * g
    return gain, max(left, right)


@kernel
def _term(surplus: float, y: float, c: float) -> tuple[float, float, float, float]:
    """`g(y)`, the slope of its log, and `e / (1 + z)` and `e / z` at the worst `z`."""
    root_y, root_c = math.sqrt(y), math.sqrt(c)
    e, gap = math.exp(min(surplus - y, 600.0)), root_y - root_c
    if gap <= 0.0:
        return 0.0, math.inf, 0.0, 0.0
    if e * gap < root_c:
        return e * gap * gap, 1.0 / (root_y * gap) - 1.0, e * gap / root_y, e * gap / root_c
    sold = e / (1.0 + e)
    g = y * sold - c
    return g, sold * (1.0 - y / (1.0 + e)) / g if g > 0.0 else math.inf, sold, 1.0
