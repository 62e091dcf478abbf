"""A separable ceiling on the Bellman step, behind `lagrangian_bound` and `best_possible`.

Under a logit, a customer's margin is `W(sum of x_i) / b`. For any level `y >= 0`, let
`c = W(y) - y W'(y)`, and let `g(x)` be `W'(y) x` up to `y` and `W(x) - c` beyond. Then `g` is
concave, `g(0) = 0` and `c + g >= W`. So for every set of options on sale

    W(sum of x_i) <= c + sum of g(x_i).

The right side separates by option, which gives an upper bound for any levels by period and type:

    v[t, i] = v[t-1, i] + arrival_prob / b * E[g(x_i at marginal value v[t-1, i])]
    bound   = sum_i v[T, i] + sum_t arrival_prob / b * E[c]

Level 0 is V^U. No other concave `g` with the same `c` is lower, so this is at least as tight as any
mix of V^U with a tangent. The best level solves `y = sum_i a_i min(x_i, y)`, where `a_i` is the
chance that option `i` is still on sale in its own relaxed problem.

A nest's `(sum of x_i^(1 / sigma))^sigma` is split in the same way, at a level of its own, into a
constant and a part for each option. Those parts then take the place of `x` under `W`.
Latent classes are treated as types that the seller can see, which can only add revenue.
`hidden_classes` takes most of that back.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from uip_baselines.common import simd
from uip_baselines.one_period.segments import Segments
from uip_gym.support.arrays import Floats
from uip_gym.support.compiled import kernel, kernel_with, run_split
from uip_gym.support.lambert import wright_omega

_FEWEST_SWEEPS, _MOST_SWEEPS = 8, 60
STEP_CELLS = 1e6  # options x segments x steps in one sweep
_FINEST, _COARSEST = 256, 4  # the periods after a step, divided by its length
_FIT_CELLS = 20_000_000  # options x segments x steps x sweeps
_THREAD_CELLS = 100_000


class Levels(NamedTuple):
    """The levels of a relaxation, constant over each of G steps of one or more periods."""

    steps: Floats  # (G,) lengths in periods, from the season's end backwards
    log_level: Floats  # (G, J) the level under `W`, less the nests' constants
    log_nest_levels: Floats  # (G, J, nests)
    constants: Floats  # (G,) what `c` adds to the bound in each period of a step, in money
    available: Floats  # (G, N) the availabilities for which the levels were chosen

    @property
    def constant(self) -> float:
        """The part of the bound that belongs to no option."""
        return float(self.steps @ self.constants)

    def split(self, parts: int) -> Levels:
        """The same levels over steps cut into up to `parts` each, for closer values."""
        cuts = np.minimum(self.steps, parts).astype(np.int64)
        whole = np.repeat(np.arange(len(cuts)), cuts)
        place = np.arange(len(whole)) - (np.cumsum(cuts) - cuts)[whole]
        steps = (self.steps[whole] + place) // cuts[whole]
        return Levels(steps, *(by_step[whole] for by_step in self[1:]))


class Tangent(NamedTuple):
    """The line that touches `W` at one segment's level."""

    log_level: float
    log_base: float  # of the sum of the nests' constants, which is under `W` whatever is on sale
    log_slope: float
    constant: float  # c


def steps_for(periods: int, cells: int, work: float = STEP_CELLS) -> Floats:
    """Steps that sum to `periods`, as fine as `work` allows when each step costs `cells`.

    They are single periods near the season's end, where values move fast, and then grow.
    """
    resolution = _FINEST
    while True:
        steps, done = [], 0
        while done < periods:
            steps.append(min(max(done // resolution, 1), periods - done))
            done += steps[-1]
        if len(steps) * cells <= work or resolution == _COARSEST:
            return np.array(steps, dtype=np.float64)
        resolution //= 2


def fit_levels(
    segments: Segments, steps: Floats, stock: Floats, *, sweeps: int | None = None
) -> Levels:
    """Levels that make the bound low, for options that start with availability `stock`.

    A backward sweep picks the best levels for given availabilities, and its sales move the
    availabilities in turn. Every sweep gives a bound, so the lowest is kept. It stops when
    that settles, or after `sweeps`, which by default is more for a smaller problem.

    With `sweeps` given, it starts with nothing on sale. On hundreds of loads that settles in five
    sweeps, where a start with everything on sale takes twenty.
    """
    available = np.tile(np.zeros_like(stock) if sweeps else stock, (len(steps), 1))
    best, lowest, damping = None, math.inf, 0.7
    for _ in range(sweeps or _sweeps_for(segments, steps, 1.0)):
        levels = alone_levels(segments, steps)._replace(available=available)
        value, hazard = _fit_sweep(segments, levels)
        bound = levels.constant + float(value @ stock)
        if best is None or bound < lowest:
            best, gain, lowest = levels, lowest - bound, bound
            if gain < 2e-7 * damping * bound:
                break
        else:
            damping *= 0.7
        available = available + damping * (stock * survival(hazard, steps) - available)
    assert best is not None
    return best


def survival(hazard: Floats, steps: Floats) -> Floats:
    """The chance of being unsold in the middle of each step, from (G, N) chances of a sale."""
    # Periods run against the season, so the logs are summed from the last step.
    stays = np.log1p(-np.minimum(hazard, 1.0 - 1e-12)) * steps[:, None]
    before = np.cumsum(stays[::-1], axis=0)[::-1] - stays
    unsold: Floats = np.exp(before + stays * (0.5 - 0.5 / steps[:, None]))
    return unsold


def _sweeps_for(segments: Segments, steps: Floats, effort: float) -> int:
    affordable = effort * _FIT_CELLS // max(len(steps) * segments.surplus.size, 1)
    return int(np.clip(affordable, _FEWEST_SWEEPS, _MOST_SWEEPS))


def relax(segments: Segments, steps: Floats, effort: float = 1.0) -> tuple[Levels, Floats]:
    """The levels for an offer, and the (G + 1, N) values at them. `effort` scales the work."""
    stock = np.ones(len(segments.nest))
    sweeps = _sweeps_for(segments, steps, effort) if effort < 1.0 else None
    levels = fit_levels(segments, steps, stock, sweeps=sweeps)
    return levels, relaxed_values(segments, levels, history=True)


def alone_levels(segments: Segments, steps: Floats) -> Levels:
    """Level 0 throughout, at which each option has its value alone."""
    zero = np.full((len(steps), len(segments.scale)), -np.inf)
    by_nest = np.full((*zero.shape, len(segments.dissimilarity)), -np.inf)
    return Levels(steps, zero, by_nest, np.zeros(len(steps)), np.zeros((len(steps), 0)))


def relaxed_values(segments: Segments, levels: Levels, *, history: bool = False) -> Floats:
    """Ceilings on `v` above salvage: (1, N) at the season's start, or (G + 1, N) step by step."""
    values = np.zeros((len(levels.steps) + 1 if history else 1, len(segments.nest)))

    def sweep(lo: int, hi: int) -> None:
        _value_sweep(segments.take(np.arange(lo, hi)), levels, values, lo)

    run_split(sweep, values.shape[1], grain=_THREAD_CELLS // max(levels.log_level.size, 1))
    return values


@kernel_with(fastmath={"reassoc"})
def best_level(log_x: Floats, weight: Floats, sigma: float) -> float:
    """The log of the largest `y` with `sum of weight * min(x / y, 1)^(1 / sigma) = 1`.

    Each round solves that with the options at or above the last level held at 1.
    """
    level = math.inf
    for _ in range(30):
        top, room = -math.inf, 1.0
        for i in range(len(log_x)):
            if log_x[i] >= level:
                room -= weight[i]
            elif log_x[i] > top and weight[i] > 0.0:
                top = log_x[i]
        if top == -math.inf or room <= 1e-9:
            return -math.inf if room > 1e-9 else level
        total = 0.0
        for i in range(len(log_x)):
            total += weight[i] * simd.exp((log_x[i] - top) / sigma) if log_x[i] <= top else 0.0
        level = min(level, top + sigma * math.log(total / room))
        if level > top:
            break
    return level


@kernel
def within_nest(log_x: float, level: float, sigma: float) -> tuple[float, float]:
    """The logs of an option's part of its nest's sum, and of that part's slope in `log x`."""
    if sigma == 1.0 or level == -math.inf:
        return log_x, log_x
    if log_x > level:
        return log_x + math.log(sigma - (1.0 - sigma) * math.expm1(level - log_x)), log_x
    flow = level + (log_x - level) / sigma
    return flow + math.log(sigma), flow


@kernel
def tangent_at(log_level: float, log_nest_levels: Floats, dissimilarity: Floats) -> Tangent:
    """A nest's constant is `1 - sigma` times its level, and `W'(y) = 1 / (e^W (1 + W))`."""
    base = -math.inf
    for n, sigma in enumerate(dissimilarity):
        if sigma < 1.0:
            base = np.logaddexp(base, math.log1p(-sigma) + log_nest_levels[n])
    omega = wright_omega(np.logaddexp(base, log_level) if base > -math.inf else log_level)
    log_slope = -omega - math.log1p(omega)
    return Tangent(log_level, base, log_slope, omega - math.exp(log_slope + log_level))


@kernel
def _shares(part: Floats, tangent: Tangent, share: Floats, log_slope: Floats) -> None:
    """Fill in `g` at the logs of the options' parts, and the log of its slope there."""
    for i in range(len(part)):
        share[i], log_slope[i] = simd.exp(tangent.log_slope + part[i]), tangent.log_slope
    base = tangent.log_base
    for i in range(len(part)):
        if part[i] > tangent.log_level:
            omega = wright_omega(np.logaddexp(base, part[i]) if base > -math.inf else part[i])
            share[i], log_slope[i] = max(omega - tangent.constant, 0.0), -omega - math.log1p(omega)


@kernel
def _fit_sweep(segments: Segments, levels: Levels) -> tuple[Floats, Floats]:
    """Fill in the best levels and their constants, for the availabilities that `levels` holds.

    It runs the recursion for `v`, with each step's gain taken at its middle. Returns the (N,)
    opening values, and the (G, N) chances of a sale in a period, which are `-d gain / d v`.
    """
    surplus, scale, arrivals, nest, sigma = segments
    count, hazard = len(nest), np.zeros(levels.available.shape)
    value, gain, middle, weight = np.zeros(count), np.zeros(count), np.empty(count), np.empty(count)
    part, flow, share, log_slope = (
        np.empty(count),
        np.empty(count),
        np.empty(count),
        np.empty(count),
    )
    for step in range(len(hazard)):
        available = levels.available[step]
        for i in range(count):
            middle[i], gain[i] = value[i] + 0.5 * (levels.steps[step] - 1.0) * gain[i], 0.0
        for j in range(len(scale)):
            by_nest = levels.log_nest_levels[step, j]
            for i in range(count):
                part[i] = flow[i] = surplus[j, i] - 1.0 - scale[j] * middle[i]
            for n in range(len(sigma)):
                if sigma[n] < 1.0:
                    for i in range(count):
                        weight[i] = available[i] if nest[i] == n else 0.0
                    by_nest[n] = best_level(part, weight, sigma[n])
                    for i in range(count):
                        if nest[i] == n:
                            part[i], flow[i] = within_nest(part[i], by_nest[n], sigma[n])
            levels.log_level[step, j] = best_level(part, available, 1.0)
            tangent = tangent_at(levels.log_level[step, j], by_nest, sigma)
            levels.constants[step] += arrivals[j] / scale[j] * tangent.constant
            _shares(part, tangent, share, log_slope)
            arrival, money = arrivals[j], arrivals[j] / scale[j]
            for i in range(count):
                gain[i] += money * share[i]
                hazard[step, i] += arrival * simd.exp(log_slope[i] + flow[i])
        for i in range(count):
            value[i] += levels.steps[step] * gain[i]
    return value, hazard


@kernel
def fill_parts(segments: Segments, j: int, by_nest: Floats, value: Floats, part: Floats) -> None:
    """Fill in the log of each option's part of segment `j`'s sum, at (N,) marginal values."""
    surplus, scale, _, nest, sigma = segments
    for i in range(len(part)):
        part[i] = surplus[j, i] - 1.0 - scale[j] * value[i]
    if len(sigma) > 1 or sigma[0] < 1.0:
        for i, n in enumerate(nest):
            part[i] = within_nest(part[i], by_nest[n], sigma[n])[0]


@kernel
def _gain(segments: Segments, levels: Levels, step: int, value: Floats) -> Floats:
    """What one period of a step adds to each of these (N,) values: `arrival_prob / b * E[g]`."""
    count = len(value)
    gain, part, share, log_slope = (
        np.zeros(count),
        np.empty(count),
        np.empty(count),
        np.empty(count),
    )
    for j in range(len(segments.scale)):
        by_nest = levels.log_nest_levels[step, j]
        fill_parts(segments, j, by_nest, value, part)
        tangent = tangent_at(levels.log_level[step, j], by_nest, segments.dissimilarity)
        _shares(part, tangent, share, log_slope)
        money = segments.arrivals[j] / segments.scale[j]
        for i in range(count):
            gain[i] += money * share[i]
    return gain


@kernel
def _value_sweep(segments: Segments, levels: Levels, values: Floats, first: int) -> None:
    """The recursion for `v` at fixed levels, into the columns of `values` from `first`.

    The gain is convex and falls as `v` grows. So over a step of L periods the mean of the first
    and the last gain overstates the mean of all. The last is taken at a value that is too low:

        too_high = v + (L - 1) * gain(v)        too_low = v + (L - 1) * gain(too_high)
    """
    value, last = np.zeros(len(segments.nest)), np.empty(len(segments.nest))
    for step, length in enumerate(levels.steps):
        opening = closing = _gain(segments, levels, step, value)
        for _ in range(2 if length > 1.0 else 0):
            for i in range(len(value)):
                last[i] = value[i] + (length - 1.0) * closing[i]
            closing = _gain(segments, levels, step, last)
        for i in range(len(value)):
            value[i] += length * 0.5 * (opening[i] + closing[i])
            values[min(step + 1, len(values) - 1), first + i] = value[i]
