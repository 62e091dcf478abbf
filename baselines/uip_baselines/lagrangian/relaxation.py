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

A nest's `(sum of x_i^(1/g))^g` is split in the same way, at a level of its own, before `W` is.
Latent classes are treated as types that the seller can see, which can only add revenue.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from uip_baselines.lagrangian.segments import Segments
from uip_gym.support.arrays import Floats, Ints
from uip_gym.support.compiled import kernel, run_split
from uip_gym.support.lambert import wright_omega

_SWEEPS = 60
_FINEST, _COARSEST = 256, 4  # the periods after a step, divided by its length
_FIT_CELLS = 20_000_000  # options x segments x steps x sweeps in about a second
_THREAD_CELLS = 100_000


@dataclass(frozen=True, eq=False)
class Levels:
    """The levels of a relaxation, constant over each of G steps of one or more periods.

    Attributes:
        steps: (G,) lengths in periods, from the season's end backwards.
        log_levels: (G, J, nests + 1): each nest's level, and last the one under `W`, less the
            nests' constants.
        constants: (G,) what `c` adds to the bound in each period of a step, in money.
        available: (G, N) the availabilities for which the levels were chosen.
    """

    steps: Floats
    log_levels: Floats
    constants: Floats
    available: Floats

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
        return Levels(steps, self.log_levels[whole], self.constants[whole], self.available[whole])


def steps_for(periods: int, cells: int, work: float = 1e6) -> Floats:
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


def fit_levels(segments: Segments, steps: Floats, stock: Floats) -> Levels:
    """Levels that make the bound low, for options that start with availability `stock`.

    A backward sweep picks the best levels for given availabilities, and its sales move the
    availabilities in turn. Every sweep gives a bound, so the lowest is kept.
    """
    available = np.tile(stock, (len(steps), 1))
    hazard = np.empty_like(available)
    shape = (len(steps), len(segments.rate), len(segments.spread) + 1)
    sweeps = _FIT_CELLS // max(len(steps) * segments.log_x.size, 1)
    best, lowest, damping = None, math.inf, 0.7
    for _ in range(min(max(sweeps, 8), _SWEEPS)):
        log_levels, constants, value = np.empty(shape), np.zeros(len(steps)), np.zeros(len(stock))
        _fit_sweep(*segments, steps, available, log_levels, constants, value, hazard)
        levels = Levels(steps, log_levels, constants, available)
        bound = levels.constant + float(value @ stock)
        if best is None or bound < lowest:
            best, gain, lowest = levels, lowest - bound, bound
            if gain < 2e-7 * damping * bound:
                break
        else:
            damping *= 0.7
        # Periods run against the season, so an option's survival is summed from the last step.
        survival = np.log1p(-np.minimum(hazard, 1.0 - 1e-12)) * steps[:, None]
        before = np.cumsum(survival[::-1], axis=0)[::-1] - survival
        middle = before + survival * (0.5 - 0.5 / steps[:, None])
        available = available + damping * (stock * np.exp(middle) - available)
    assert best is not None
    return best


def alone_levels(segments: Segments, steps: Floats) -> Levels:
    """Level 0 throughout, at which each option has its value alone."""
    log_levels = np.full((len(steps), len(segments.rate), len(segments.spread) + 1), -np.inf)
    return Levels(steps, log_levels, np.zeros(len(steps)), np.zeros((len(steps), 0)))


def relaxed_values(segments: Segments, levels: Levels, *, history: bool = False) -> Floats:
    """Ceilings on `v` above salvage: (1, N) at the season's start, or (G + 1, N) step by step."""
    options = len(segments.nest)
    values = np.zeros((len(levels.steps) + 1 if history else 1, options))
    run_split(
        lambda lo, hi: _value_sweep(*segments, levels.steps, levels.log_levels, values, lo, hi),
        options,
        grain=_THREAD_CELLS // max(len(levels.steps) * len(segments.rate), 1),
    )
    return values


@kernel
def _log_add(left: float, right: float) -> float:
    top = max(left, right)
    return top + math.log1p(math.exp(-abs(left - right))) if min(left, right) > -math.inf else top


@kernel
def _best_level(log_x: Floats, weight: Floats, nest: Ints, wanted: int, spread: float) -> float:
    """The log of the largest `y` with `sum of weight * min(x / y, 1)^(1 / spread) = 1`.

    The sum runs over one nest, or over all options if `wanted` is -1.
    """
    level = math.inf
    for _ in range(30):
        top, room = -math.inf, 1.0
        for i in range(len(log_x)):
            if weight[i] > 0.0 and (wanted < 0 or nest[i] == wanted):
                if log_x[i] >= level:
                    room -= weight[i]
                else:
                    top = max(top, log_x[i])
        if top == -math.inf or room <= 1e-9:
            return -math.inf if room > 1e-9 else level
        total = 0.0
        for i in range(len(log_x)):
            if log_x[i] <= top and (wanted < 0 or nest[i] == wanted):
                total += weight[i] * math.exp((log_x[i] - top) / spread)
        level = min(level, top + spread * math.log(total / room))
        if level > top:
            break
    return level


@kernel
def within_nest(log_x: float, level: float, spread: float) -> tuple[float, float]:
    """The logs of an option's part of its nest's sum, and of that part's slope in `log x`."""
    if spread == 1.0 or level == -math.inf:
        return log_x, log_x
    if log_x > level:
        return log_x + math.log(spread - (1.0 - spread) * math.expm1(level - log_x)), log_x
    flow = level + (log_x - level) / spread
    return flow + math.log(spread), flow


@kernel
def tangent_at(log_levels: Floats, spread: Floats) -> tuple[float, float, float]:
    """The log of the nests' constants, the log of the tangent's slope, and `c`."""
    base = -math.inf
    for n in range(len(spread)):
        if spread[n] < 1.0:
            base = _log_add(base, math.log1p(-spread[n]) + log_levels[n])
    omega = wright_omega(_log_add(base, log_levels[-1]))
    log_slope = -omega - math.log1p(omega)
    return base, log_slope, omega - math.exp(log_slope + log_levels[-1])


@kernel
def _share(part: float, level: float, tangent: tuple[float, float, float]) -> tuple[float, float]:
    """`g` of an option's part, and the log of its slope."""
    base, log_slope, constant = tangent
    if part <= level:
        return math.exp(log_slope + part), log_slope
    omega = wright_omega(_log_add(base, part))
    return max(omega - constant, 0.0), -omega - math.log1p(omega)


@kernel
def _fit_sweep(
    log_x: Floats,
    slope: Floats,
    rate: Floats,
    nest: Ints,
    spread: Floats,
    steps: Floats,
    available: Floats,
    log_levels: Floats,
    constants: Floats,
    value: Floats,
    hazard: Floats,
) -> None:
    """Fill the levels, constants, values and chances of a sale, for these availabilities."""
    options = len(nest)
    part, flow, gain = np.empty(options), np.empty(options), np.zeros(options)
    for step in range(len(steps)):
        middle = value + 0.5 * (steps[step] - 1.0) * gain
        gain[:], hazard[step] = 0.0, 0.0
        for j in range(len(rate)):
            levels = log_levels[step, j]
            for i in range(options):
                part[i] = log_x[j, i] - slope[j] * middle[i]
            for n in range(len(spread)):
                levels[n] = -math.inf
                if spread[n] < 1.0:
                    levels[n] = _best_level(part, available[step], nest, n, spread[n])
            for i in range(options):
                part[i], flow[i] = within_nest(part[i], levels[nest[i]], spread[nest[i]])
            levels[-1] = _best_level(part, available[step], nest, -1, 1.0)
            tangent = tangent_at(levels, spread)
            constants[step] += rate[j] / slope[j] * tangent[2]
            for i in range(options):
                share, log_slope = _share(part[i], levels[-1], tangent)
                gain[i] += rate[j] / slope[j] * share
                hazard[step, i] += rate[j] * math.exp(log_slope + flow[i])
        for i in range(options):
            value[i] += steps[step] * gain[i]


@kernel
def _value_sweep(
    log_x: Floats,
    slope: Floats,
    rate: Floats,
    nest: Ints,
    spread: Floats,
    steps: Floats,
    log_levels: Floats,
    values: Floats,
    first: int,
    last: int,
) -> None:
    """The recursion for `v` at fixed levels. A step of several periods never understates it.

    Within a step the gain falls, convexly, so the mean of its first and last values is too high.
    The last is found from a value that is too low, and that from one that is too high.
    """
    value, opening = np.zeros(last - first), np.empty(last - first)
    gain, ahead = np.empty(last - first), np.empty(last - first)
    for step in range(len(steps)):
        gain[:] = 0.0
        for stage in range(1 if steps[step] == 1.0 else 3):
            for i in range(last - first):
                ahead[i], gain[i] = value[i] + (steps[step] - 1.0) * gain[i], 0.0
            for j in range(len(rate)):
                levels = log_levels[step, j]
                tangent, level, money = tangent_at(levels, spread), levels[-1], rate[j] / slope[j]
                for i in range(last - first):
                    n, own = nest[first + i], log_x[j, first + i] - slope[j] * ahead[i]
                    part, _ = within_nest(own, levels[n], spread[n])
                    gain[i] += money * _share(part, level, tangent)[0]
            if stage == 0:
                for i in range(last - first):
                    opening[i] = gain[i]
        for i in range(last - first):
            value[i] += steps[step] * 0.5 * (opening[i] + gain[i])
            values[min(step + 1, len(values) - 1), first + i] = value[i]
