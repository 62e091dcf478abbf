"""A term in the number of options on sale, which a sum of option values cannot express.

    V_t(S) ~ sum over i in S of v[t, i]  +  h[t, |S|]

An option's marginal value is then `v[t, i] + h[t, n] - h[t, n - 1]`: lower among many rivals, and
higher among few. Each period adds to `h[n]` what the Bellman step gives a set of `n` options beyond
the growth of their `v`. Taking the set that gets the most keeps an upper bound. Taking a typical
set gives a better estimate, for a policy. With identical options both are exact.
"""

from __future__ import annotations

import math

import numpy as np

from uip_baselines.lagrangian.relaxation import Levels, tangent_at, within_nest
from uip_baselines.lagrangian.segments import Segments
from uip_gym.support.arrays import Floats, Ints
from uip_gym.support.compiled import kernel
from uip_gym.support.lambert import wright_omega

_ASCENTS = 4  # Frank-Wolfe steps for each count and period, from the last period's set
_CEILING_WORK = 4e8  # about two seconds
_ESTIMATE_WORK = 1e8  # several seconds
_MERGED_ARRIVALS = 0.1  # the estimate merges periods until a customer is this likely


def count_ceiling(segments: Segments, levels: Levels, values: Floats) -> float:
    """`h[T, N]` of the upper bound for (G + 1, N) `values`, or in a large offer the constant."""
    options = len(segments.nest)
    work = levels.steps.sum() * options * (len(segments.rate) * (options + 30) + options**2 / 8)
    if work > _CEILING_WORK:
        return levels.constant
    return float(_terms(segments, levels, values, levels.steps, ceiling=True)[-1, -1])


def count_shifts(segments: Segments, levels: Levels, values: Floats) -> Floats:
    """Estimates of `h[t, n] - h[t, n - 1]`, (G + 1, N + 1).

    A very large offer gets them only for the end of its season, where they matter most.
    """
    moves = np.ceil(levels.steps * min(segments.rate.sum() / _MERGED_ARRIVALS, 1.0))
    moves = moves[np.cumsum(moves) * segments.log_x.size <= _ESTIMATE_WORK]
    return np.diff(_terms(segments, levels, values, moves, ceiling=False), axis=1, prepend=0.0)


def _terms(
    segments: Segments, levels: Levels, values: Floats, moves: Floats, *, ceiling: bool
) -> Floats:
    terms = np.zeros((len(values), len(segments.nest) + 1))
    by_step = levels.steps, moves, levels.log_levels, levels.constants, levels.available
    _count_sweep(*segments, *by_step, values, terms, ceiling)
    return terms


@kernel
def _count_sweep(
    log_x: Floats,
    slope: Floats,
    rate: Floats,
    nest: Ints,
    spread: Floats,
    steps: Floats,
    moves: Floats,
    log_levels: Floats,
    constants: Floats,
    available: Floats,
    values: Floats,
    terms: Floats,
    ceiling: bool,
) -> None:
    """Fill `terms` with `h`, crossing each step in a number of equal `moves`, while they last."""
    segments, options = log_x.shape
    # Row j holds each option's part of the sum under W, then the nests' constant, over exp(top[j]).
    parts, top = np.empty((segments, options + 1)), np.empty(segments)
    growth, scale, money = np.empty(options), np.empty(segments), rate / slope
    sets = np.empty((options + 1 if ceiling else 0, options))
    for count in range(len(sets)):
        for i in range(options):
            sets[count, i] = count / options
    scratch, totals = np.empty((2, options)), np.empty((2, segments + 1))
    term, separable = np.zeros(options + 1), 0.0
    for step in range(len(moves)):
        for i in range(options):
            growth[i] = (values[step + 1, i] - values[step, i]) / steps[step]
        length = steps[step] / moves[step]
        for move in range(int(moves[step])):
            for j in range(segments):
                levels = log_levels[step, j]
                top[j] = parts[j, options] = tangent_at(levels, spread)[0]
                for i in range(options):
                    own = log_x[j, i] - slope[j] * (values[step, i] + move * length * growth[i])
                    parts[j, i] = within_nest(own, levels[nest[i]], spread[nest[i]])[0]
                    top[j] = max(top[j], parts[j, i])
                for i in range(options + 1):
                    parts[j, i] = math.exp(max(parts[j, i] - top[j], -600.0))
            expected = 0.0 if ceiling else _totals(parts, growth, available[step], totals)
            for count in range(options, 0, -1):
                for j in range(segments):
                    scale[j] = top[j] - slope[j] * (term[count] - term[count - 1])
                if ceiling:
                    gain = _most(parts, growth, scale, money, count, sets[count], scratch, totals)
                else:
                    gain = _typical(parts, scale, money, count, expected, totals)
                term[count] += length * gain
        # The separable bound is known to hold where a step ends, and not within one.
        separable += steps[step] * constants[step]
        for count in range(options + 1):
            term[count] = min(term[count], separable) if ceiling else term[count]
            terms[step + 1, count] = term[count]


@kernel
def _totals(parts: Floats, growth: Floats, available: Floats, totals: Floats) -> float:
    """Sum the parts, and last the growth, over the expected set and over all. Returns its size."""
    totals[:] = 0.0
    for j in range(len(parts) + 1):
        row = parts[j] if j < len(parts) else growth
        for i in range(len(growth)):
            totals[0, j] += available[i] * row[i]
            totals[1, j] += row[i]
    return max(float(available.sum()), 1e-300)


@kernel
def _typical(
    parts: Floats, scale: Floats, money: Floats, count: int, expected: float, totals: Floats
) -> float:
    """What a period gives a typical set: the expected one, thinned or filled up to `count`."""
    options = parts.shape[1] - 1
    filled = (count - expected) / (options - expected) if count > expected else 0.0
    kept = 1.0 - filled if count > expected else count / expected
    gain = -(kept * totals[0, -1] + filled * totals[1, -1])
    for j in range(len(parts)):
        total = min(count / expected, 1.0) * parts[j, options]
        total += kept * totals[0, j] + filled * totals[1, j]
        gain += money[j] * wright_omega(scale[j] + math.log(total))
    return float(gain)


@kernel
def _most(
    parts: Floats,
    growth: Floats,
    scale: Floats,
    money: Floats,
    count: int,
    chosen: Floats,
    scratch: Floats,
    totals: Floats,
) -> float:
    """A ceiling on what a period gives any set of `count` options.

    The gain is concave in the fractional set `chosen`, so it lies under its tangent there, and the
    tangent's best set is the `count` steepest options. `chosen` moves towards that set.
    """
    options = len(growth)
    steepness, move, curvature = scratch[0], scratch[1], totals[0]
    lowest = -math.inf if count == 1 else math.inf
    if count == 1:
        for i in range(options):
            gain = -growth[i]
            for j in range(len(parts)):
                gain += money[j] * wright_omega(scale[j] + math.log(parts[j, i] + parts[j, -1]))
            lowest = max(lowest, gain)
        return lowest
    for _ in range(_ASCENTS):
        gain = 0.0
        for i in range(options):
            steepness[i], move[i] = -growth[i], -chosen[i]
            gain -= chosen[i] * growth[i]
        for j in range(len(parts)):
            total = parts[j, options]
            for i in range(options):
                total += chosen[i] * parts[j, i]
            omega = wright_omega(scale[j] + math.log(total))
            sold = omega / (1.0 + omega)
            gain += money[j] * omega
            curvature[j] = math.sqrt(money[j] * (2.0 + omega) / (1.0 + omega)) * sold / total
            for i in range(options):
                steepness[i] += money[j] * sold / total * parts[j, i]
        rise = bend = 0.0
        for i in range(options):
            rank = 0
            for other in range(options):
                rank += (steepness[other] > steepness[i]) | (
                    (steepness[other] == steepness[i]) & (other < i)
                )
            move[i] += rank < count
            rise += steepness[i] * move[i]
        lowest = min(lowest, gain + rise)
        if rise <= 0.0:
            break
        for j in range(len(parts)):
            along = 0.0
            for i in range(options):
                along += move[i] * parts[j, i]
            bend += (curvature[j] * along) ** 2
        for i in range(options):
            chosen[i] += move[i] * (rise / bend if bend > rise else 1.0)
    return lowest
