"""A term in the number of options on sale, which a sum of option values cannot express.

    V_t(S) ~ sum over i in S of v[t, i]  +  h[t, |S|]

An option's marginal value is then `v[t, i] + h[t, n] - h[t, n - 1]`: lower among many rivals, and
higher among few. With `x` taken at that value, a period gives a set of `n` options

    gain(S) = arrival_prob / b * E[W(sum over S of x_i)] - sum over S of (v[t+1, i] - v[t, i])

and `h[t + 1, n] = h[t, n] + gain(S)`. Taking the set that gains the most keeps an upper bound.
Taking a typical set gives a better estimate, for a policy. With identical options both are exact.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from uip_baselines.common.simd import dot, exp, fill_lamberts
from uip_baselines.lagrangian.relaxation import Levels, fill_parts, tangent_at
from uip_baselines.one_period.segments import Segments
from uip_gym.support.arrays import Floats, Ints
from uip_gym.support.compiled import kernel
from uip_gym.support.lambert import wright_omega

_ASCENTS = 4  # Frank-Wolfe steps for each count and period, from the last period's set
_CEILING_WORK = 4e8  # operations, counted from the sizes: about a second's worth
_DEVIATIONS = 8.0  # more sales than the mean by this many deviations are as good as impossible
_ESTIMATE_WORK = 1e8  # options x segments x moves
_LEAST_LOG = -600.0  # a smaller term is raised to this, which can only raise a bound
_MERGED_ARRIVALS = 0.1  # the estimate merges periods until a customer is this likely


class _Period(NamedTuple):
    """One period's sum under `W`, for J segments. Sums are held over `exp(top)`."""

    parts: Floats  # (J, N) each option's `x`, or its part of its nest's sum
    base: Floats  # (J,) the nests' constants
    top: Floats  # (J,)
    growth: Floats  # (N,) of `v`
    scale: Floats  # (J,) b
    money: Floats  # (J,) arrivals / b


def count_ceiling(segments: Segments, levels: Levels, values: Floats) -> float:
    """`h[T, N]` of the upper bound for (G + 1, N) `values`, or in a large offer the constant.

    Sets so small that the season cannot plausibly have reached them yet get a crude ceiling, which
    changes no digit. So the work grows with the number of sales, and not again with N.
    """
    options = len(segments.nest)
    sold = np.maximum(options - levels.available.sum(axis=1), 0.0)
    sold += levels.steps * segments.arrivals.sum()
    sold += _DEVIATIONS * (np.sqrt(sold) + 1.0)
    fewest = np.clip(options - sold, 1, options).astype(np.int64)
    searches = levels.steps @ (options + 1 - fewest)
    if searches * (len(segments.scale) * (options + 30) + options**2 / 8) > _CEILING_WORK:
        return levels.constant
    return _ceiling_sweep(segments, levels, values, fewest)


def count_shifts(segments: Segments, levels: Levels, values: Floats, effort: float = 1.0) -> Floats:
    """Estimates of `h[t, n] - h[t, n - 1]`, (G + 1, N + 1).

    A very large offer gets them only for the end of its season, where they matter most.
    """
    moves = np.ceil(levels.steps * min(segments.arrivals.sum() / _MERGED_ARRIVALS, 1.0))
    moves = moves[np.cumsum(moves) * segments.surplus.size <= effort * _ESTIMATE_WORK]
    return np.diff(_typical_sweep(segments, levels, values, moves), axis=1, prepend=0.0)


@kernel
def _period(segments: Segments, levels: Levels, values: Floats, step: int, into: float) -> _Period:
    """The period that is `into` periods into a step, along which `v` grows evenly."""
    (surplus, scale, arrivals, _, sigma), options = segments, len(segments.nest)
    growth, value, parts = np.empty(options), np.empty(options), np.empty(surplus.shape)
    base, top, money = np.empty(len(scale)), np.empty(len(scale)), np.empty(len(scale))
    for i in range(options):
        growth[i] = (values[step + 1, i] - values[step, i]) / levels.steps[step]
        value[i] = values[step, i] + into * growth[i]
    for j in range(len(scale)):
        by_nest = levels.log_nest_levels[step, j]
        fill_parts(segments, j, by_nest, value, parts[j])
        highest = log_base = tangent_at(levels.log_level[step, j], by_nest, sigma).log_base
        for i in range(options):
            highest = max(highest, parts[j, i])
        for i in range(options):
            parts[j, i] = exp(max(parts[j, i] - highest, _LEAST_LOG))
        base[j] = exp(max(log_base - highest, _LEAST_LOG))
        top[j], money[j] = highest, arrivals[j] / scale[j]
    return _Period(parts, base, top, growth, scale, money)


@kernel
def _typical_sweep(segments: Segments, levels: Levels, values: Floats, moves: Floats) -> Floats:
    """The (G + 1, N + 1) estimate of `h`. Each step takes some equal `moves`, while they last.

    A typical set is the expected one, thinned out or filled up evenly until it has `n` options.
    """
    options = len(segments.nest)
    terms, term = np.zeros((len(values), options + 1)), np.zeros(options + 1)
    # By size, from 1: the weights of the expected set, of the full one and of the nests' constants.
    kept, filled, nests = np.empty(options), np.empty(options), np.empty(options)
    ones, gain, log_factor = np.ones(options), np.empty(options), np.empty(options)
    total, omega = np.empty((1, options)), np.empty((1, options))
    for step in range(len(moves)):
        length, available = levels.steps[step] / moves[step], levels.available[step]
        expected = max(dot(available, ones), 1e-300)
        for n in range(options):
            nests[n] = min((n + 1) / expected, 1.0)
            filled[n] = (n + 1 - expected) / (options - expected) if n + 1 > expected else 0.0
            kept[n] = nests[n] - filled[n]
        for move in range(int(moves[step])):
            period = _period(segments, levels, values, step, move * length)
            usual, every = dot(period.growth, available), dot(period.growth, ones)
            for n in range(options):
                gain[n] = -kept[n] * usual - filled[n] * every
            for j in range(len(period.parts)):
                usual, every = dot(period.parts[j], available), dot(period.parts[j], ones)
                for n in range(options):
                    total[0, n] = nests[n] * period.base[j] + kept[n] * usual + filled[n] * every
                    log_factor[n] = period.top[j] - period.scale[j] * (term[n + 1] - term[n])
                fill_lamberts(log_factor, total, omega)
                for n in range(options):
                    gain[n] += period.money[j] * omega[0, n]
            for n in range(options):
                term[n + 1] += length * gain[n]
        for n in range(options + 1):
            terms[step + 1, n] = term[n]
    return terms


@kernel
def _ceiling_sweep(segments: Segments, levels: Levels, values: Floats, fewest: Ints) -> float:
    """The bound's `h[T, N]`, period by period. Row `n` of `sets` is the last search's best set.

    In each step, only sets of at least `fewest[step]` options are searched.
    """
    options = len(segments.nest)
    term, separable, sets = np.zeros(options + 1), 0.0, np.empty((options + 1, options))
    scratch = np.empty(options), np.empty(options), np.empty(len(segments.scale))
    for n in range(options + 1):
        for i in range(options):
            sets[n, i] = n / options
    for step, length in enumerate(levels.steps):
        # The separable bound is known to hold where a step ends, and not within one. No set is
        # worth more before then, which gives the crude ceiling.
        separable += length * levels.constants[step]
        crude = separable
        for i in range(options):
            crude += values[step + 1, i] - values[step, i]
        for n in range(1, fewest[step]):
            term[n] = crude
        for into in range(int(length)):
            period = _period(segments, levels, values, step, float(into))
            for n in range(options, max(fewest[step] - 1, 1), -1):
                term[n] += _most(period, term[n] - term[n - 1], n, sets[n], scratch)
            if fewest[step] == 1:
                term[1] += _most_alone(period, term[1])
        for n in range(options + 1):
            term[n] = min(term[n], separable)
    return float(term[options])


@kernel
def _most_alone(period: _Period, shift: float) -> float:
    """The highest gain of a single option, if `h` adds `shift` to its marginal value."""
    (parts, base, top, growth, scale, money), highest = period, -math.inf
    for i in range(len(growth)):
        gain = -growth[i]
        for j in range(len(parts)):
            log_sum = top[j] - scale[j] * shift + math.log(base[j] + parts[j, i])
            gain += money[j] * wright_omega(log_sum)
        highest = max(highest, gain)
    return highest


@kernel
def _most(
    period: _Period, shift: float, n: int, chosen: Floats, scratch: tuple[Floats, Floats, Floats]
) -> float:
    """A ceiling on the gain of any `n` options, if `h` adds `shift` to their marginal values.

    The gain is concave in the (N,) fractional set `chosen`, so it lies under its tangent there.
    The tangent is highest at the `n` steepest options. `chosen` takes a Newton step towards them.
    """
    (parts, base, top, growth, scale, money), (gradient, move, curvature) = period, scratch
    lowest = math.inf
    for _ in range(_ASCENTS):
        gain = -dot(chosen, growth)
        for i in range(len(growth)):
            gradient[i] = -growth[i]
        for j in range(len(parts)):
            row = parts[j]
            total = base[j] + dot(chosen, row)
            omega = wright_omega(top[j] - scale[j] * shift + math.log(total))
            rate = omega / (1.0 + omega) / total  # of `omega` in `total`
            gain += money[j] * omega
            curvature[j] = math.sqrt(money[j] * (2.0 + omega) / (1.0 + omega)) * rate
            for i in range(len(growth)):
                gradient[i] += money[j] * rate * row[i]
        _towards_steepest(gradient, n, chosen, move)
        rise, bend = dot(gradient, move), 0.0
        lowest = min(lowest, gain + rise)
        if rise <= 0.0:
            break
        for j in range(len(parts)):
            bend += (curvature[j] * dot(move, parts[j])) ** 2
        for i in range(len(growth)):
            chosen[i] += move[i] * (rise / bend if bend > rise else 1.0)
    return lowest


@kernel
def _towards_steepest(gradient: Floats, n: int, chosen: Floats, move: Floats) -> None:
    """Fill in the `move` from `chosen` to the `n` steepest options, the first among equals."""
    low, edge, ties = -math.inf, math.inf, 0  # `edge` closes in on the n-th highest gradient
    for pivot in gradient:
        if low < pivot < edge:
            above = 0
            for i in range(len(gradient)):
                above += gradient[i] > pivot
            low, edge, ties = (pivot, edge, ties) if above >= n else (low, pivot, n - above)
    for i in range(len(gradient)):
        tied = ties > 0 and gradient[i] == edge
        ties -= tied
        move[i] = ((gradient[i] > edge) | tied) - chosen[i]
