"""Taking the groups through a step: their values backwards, and their chances forwards.

Over several periods, a group's value is taken to be quadratic in `u`, the customers expected since
the stride's end. With `u_m` and `q_m` the first two elementary symmetric polynomials of the
arrival probabilities of the `m` latest periods,

    v_m = v_0 + u_m s + q_m e        so that  v_(m+1) - v_m = arrival_m * (s + u_m e)

The points `(u_m, q_m)`, for `m <= M`, lie in the triangle with corners `(0, 0)`, `(k, 0)` and
`(u_M, q_M)`, where `k = u_M - q_M / u_(M-1)`. The slope `s` and the bend `e` make `s + u e` equal
the gain at the first two corners. The gain is convex, so it exceeds `s + u_m e` by at most
`q_m / q_M` times the excess at the third. The bound adds that excess, in its worst state, as slack.
"""

from __future__ import annotations

import math

import numpy as np

from uip_baselines.lagrangian.shops.customers import Logits
from uip_baselines.lagrangian.shops.gain import Group, Multipliers, group_gain
from uip_baselines.lagrangian.shops.layout import Layout
from uip_baselines.lagrangian.shops.steps import Step
from uip_gym.support.arrays import Floats
from uip_gym.support.compiled import inline, kernel

_STRIDE_SALES = 0.3  # the most that a group may expect to sell in a stride, in any state
_FORWARD_SALES = 0.1  # the same, as chances are carried forward
_STRIDE_DRIFT = 0.5  # the most that holding costs may add to a log attraction in a stride
_STIFF = 0.3  # a hazard times the arrival probability, past which sales are capped
_CAP_STEPS = 4
_SHORTEST = 4  # periods. Fewer cost less one at a time


@kernel
def step_back(
    layout: Layout,
    logits: Logits,
    step: Step,
    told: Multipliers,
    found: tuple[Floats, Floats, Floats, Floats],
    lo: int,
    hi: int,
) -> None:
    """Take the values of groups `lo` to `hi` from the step's end to its start.

    `found` has the values and tilts by state, the step's mean hazards by cell, and each group's
    slack.
    """
    (values, tilts, hazards, slack), segments = found, len(logits.share)
    expected = step.arrivals.sum()
    for number in range(lo, hi):
        if not step.active[number]:
            continue
        low, high = layout.state_start[number], layout.state_start[number + 1]
        group, value = Group(layout, logits, step.surplus, number), values[low:high]
        tilt = tilts[low * segments : high * segments].reshape((segments, high - low))
        done, drift = 0, _drift(group, told)
        while done < len(step.arrivals):
            gain, hazard, moved = group_gain(group, told, value, value, step.periods[done], tilt)
            stop, customers, pace = done, 0.0, _fastest(hazard)
            while stop < len(step.arrivals) and pace * customers <= _STRIDE_SALES:
                if drift * (step.periods[done] - step.periods[stop]) > _STRIDE_DRIFT:
                    break
                customers, stop = customers + step.arrivals[stop], stop + 1
            if stop - done < _SHORTEST:
                customers, stop = step.arrivals[done], done + 1
                if told.upper and pace > 1.0 and pace * customers > _STIFF:
                    _cap_sales(group, told, value, step.periods[done], gain, hazard, tilt)
                for s in range(len(value)):
                    # In the mean field each group of a set books all its gain, which can overshoot.
                    overshoot = 1.0 if told.upper else max(customers * moved[s], 1.0)
                    value[s] += customers * gain[s] / overshoot
            else:
                periods, arrivals = step.periods[done:stop], step.arrivals[done:stop]
                hazard, excess = _stride(group, told, periods, arrivals, value, gain, tilt)
                slack[number] += excess
            for move in range(len(hazard)):
                cell = layout.cell_start[layout.move_start[number] + move]
                for s in range(len(value)):
                    hazards[cell + s] += customers / expected * hazard[move, s]
            done = stop


@inline
def _drift(group: Group, told: Multipliers) -> float:
    """The most that one period's holding costs add to the log attraction of any piece."""
    (layout, logits, _, number), highest = group, 0.0
    first, last = layout.slot_start[number], layout.slot_start[number + 1]
    for factor in range(layout.factor_start[first], layout.factor_start[last]):
        scale = logits.scale[layout.link_nest[layout.factor_link[factor]]]
        for piece in range(layout.piece_start[factor], layout.piece_start[factor + 1]):
            cost = layout.holding[layout.move_start[number] + layout.piece_move[piece]]
            for j in range(len(logits.factor)):
                highest = max(highest, told.slope[j, factor] * logits.factor[j] * scale * cost)
    return highest


@kernel
def _fastest(hazard: Floats) -> float:
    """The highest chance of any move, over the states of a (moves, S) table."""
    total, highest = np.zeros(hazard.shape[1]), 0.0
    for move in range(len(hazard)):
        for s in range(len(total)):
            total[s] += hazard[move, s]
    for chance in total:
        highest = max(highest, chance)
    return highest


@inline
def _cap_sales(
    group: Group,
    told: Multipliers,
    value: Floats,
    period: float,
    gain: Floats,
    hazard: Floats,
    tilt: Floats,
) -> None:
    """Lower the `gain` of the states whose hazards sum to more than 1, and bring those down.

    A customer buys once at most. So for any `toll >= 0` on the group's sales, her margin is at most
    `toll` plus the margin at marginal values that are higher by `toll`. That is lowest where the
    hazards sum to 1. Without it, a likely customer makes the values overshoot in each period.
    """
    raised, left, rates = value.copy(), gain, hazard
    for _ in range(_CAP_STEPS):
        for s in range(len(value)):
            total = 0.0
            for move in range(len(rates)):
                total += rates[move, s]
            if total > 1.0:
                raised[s] += (1.0 - 1.0 / total) * max(left[s], 0.0) / total
        left, rates, _ = group_gain(group, told, value, raised, period, tilt)
        for s in range(len(value)):
            if raised[s] - value[s] + left[s] < gain[s]:
                gain[s] = raised[s] - value[s] + left[s]
                for move in range(len(rates)):
                    hazard[move, s] = rates[move, s]


@inline
def _stride(
    group: Group,
    told: Multipliers,
    periods: Floats,
    arrivals: Floats,
    value: Floats,
    slope: Floats,
    tilt: Floats,
) -> tuple[Floats, float]:
    """Take `value`, whose gain is `slope`, through these periods. Returns hazards and the slack.

    Holding costs make the gain depend on the period too. It is taken from a line in `u` that is
    never later than the true one, so a unit that is kept is never worth more.
    """
    u = q = cubic = before = 0.0
    for arrival in arrivals[:-1]:
        before, cubic, q, u = u, cubic + arrival * q, q + arrival * u, u + arrival
    pace, early, passed = (periods[0] - periods[-1]) / u, 0.0, 0.0
    for m, arrival in enumerate(arrivals):
        early, passed = max(early, periods[0] - pace * passed - periods[m]), passed + arrival
    start, corner, point = periods[0] - early, u - q / before, np.empty(len(value))
    if early > 1e-9:
        slope = group_gain(group, told, value, value, start, tilt)[0]

    for s in range(len(value)):
        point[s] = value[s] + corner * slope[s]
    bend, hazard, _ = group_gain(group, told, point, point, start - pace * corner, tilt)
    for s in range(len(value)):
        bend[s] = (bend[s] - slope[s]) / corner
        point[s] = value[s] + u * slope[s] + q * bend[s]
    excess = 0.0
    if told.upper:
        closing = group_gain(group, told, point, point, start - pace * u, tilt)[0]
        for s in range(len(value)):
            excess = max(excess, closing[s] - slope[s] - u * bend[s])
    for s in range(len(value)):
        value[s] = point[s] + arrivals[-1] * (slope[s] + u * bend[s])
    return hazard, excess * (cubic / q + arrivals[-1])


@kernel
def carry_forward(
    layout: Layout,
    hazards: Floats,
    customers: Floats,
    lengths: Floats,
    damping: float,
    chances: Floats,
) -> None:
    """Move the (steps, states) `chances` towards those that the (steps, cells) hazards lead to.

    Every group starts full. A step has some expected `customers` over `lengths` periods, and its
    chances are the means over those periods.
    """
    for number in range(len(layout.state_start) - 1):
        low, states = layout.state_start[number], layout.state_start[number + 1]
        first, moves = layout.move_start[number], layout.move_start[number + 1]
        states, moves, cell = states - low, moves - first, layout.cell_start[first]
        chance, change, leaving = np.zeros(states), np.empty(states), np.empty(states)
        chance[-1] = 1.0
        for step in range(len(customers)):
            pace = 0.0
            for s in range(states):
                chances[step, low + s] *= 1.0 - damping
                leaving[s] = 0.0
                for move in range(moves):
                    leaving[s] += hazards[step, cell + move * states + s]
                pace = max(pace, leaving[s] * customers[step])
            parts = max(math.ceil(min(pace / _FORWARD_SALES, lengths[step])), 1)
            middle = 0.5 - 0.5 * parts / lengths[step]
            for _ in range(parts):
                for s in range(states):
                    change[s] = 0.0
                for s in range(1, states):
                    moving = chance[s] * min(customers[step] / parts, 1.0 / (leaving[s] + 1e-300))
                    change[s] -= moving * leaving[s]
                    for move in range(moves):
                        rate = hazards[step, cell + move * states + s]
                        change[max(s - layout.drop[first + move], 0)] += moving * rate
                for s in range(states):
                    chances[step, low + s] += damping / parts * (chance[s] + middle * change[s])
                    chance[s] = max(chance[s] + change[s], 0.0)
