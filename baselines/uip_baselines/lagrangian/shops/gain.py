"""What one customer adds to a group's value, in each of its states.

There are J segments and S states, and a flat array has the column `j * S + s`. Attractions are held
as logs, at markup 0 and less 1. A slot with the log attraction `m` and the sensitivity `b` adds
`exp(m - b g) / b` to `F(g)`, and a customer's margin is the root of `g = F(g)`.

The bound and the mean field differ only in their `Multipliers`, which `multipliers` chooses.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from uip_baselines.common import simd
from uip_baselines.lagrangian.relaxation import within_nest
from uip_baselines.lagrangian.shops.customers import Logits
from uip_baselines.lagrangian.shops.layout import NEVER, Layout
from uip_gym.support.arrays import Floats
from uip_gym.support.compiled import kernel, kernel_with

_MOST_STEPS = 100  # towards a root
_SETTLED = 1e-4  # a step times the range of the sensitivities. The next is about its square

_fused = kernel_with(fastmath={"contract"})


class Multipliers(NamedTuple):
    """All that a group is told of the others during a step, for each of J segments."""

    upper: bool  # whether they give the bound, or else the mean field
    # A factor with the log attraction `a` counts as `shift + slope * a`.
    slope: Floats  # (J, factors)
    shift: Floats  # (J, factors)
    rivals: Floats  # (J, slots) the log of the nest's level, or of its attraction in other groups
    # An option that is always on sale: the nests' constants, or what the slots leave out.
    outside: Floats  # (J, G) log attraction
    outside_scale: Floats  # (J, G)
    level: Floats  # (J,) the usual margin
    constant: Floats  # (J,) the bound's c


class Gain(NamedTuple):
    """What one customer brings a group in each of S states."""

    money: Floats  # (S,) above the empty state's
    hazard: Floats  # (moves, S) the chance of a move: minus the money's slope in its marginal value
    moved: Floats  # (S,) the expected number of groups that she takes from, with this one


class Group(NamedTuple):
    """One group during one step."""

    layout: Layout
    logits: Logits
    surplus: Floats  # (J, N)
    number: int


@_fused
def _add_up(rows: Floats, low: int, high: int, sigma: float, sums: Floats, into: int) -> None:
    """`sums[into] = sigma * log(sum of exp(row / sigma))`, over rows that become their shares."""
    columns, inverse = rows.shape[1], 1.0 / sigma
    for c in range(columns):
        sums[into, c] = rows[low, c]
    if high - low == 1:
        for c in range(columns):
            rows[low, c] = 1.0
        return
    total = np.zeros(columns)
    for row in range(low + 1, high):
        for c in range(columns):
            sums[into, c] = max(sums[into, c], rows[row, c])
    for row in range(low, high):
        for c in range(columns):
            rows[row, c] = simd.exp((rows[row, c] - sums[into, c]) * inverse)
            total[c] += rows[row, c]
    for c in range(columns):
        sums[into, c] += sigma * simd.log(total[c])
        total[c] = 1.0 / total[c]
    for row in range(low, high):
        for c in range(columns):
            rows[row, c] *= total[c]


@kernel
def factors_at(group: Group, value: Floats, raised: Floats, period: float) -> tuple[Floats, Floats]:
    """The log attraction of each factor at the (S,) `value`, and each piece's share of its factor.

    A piece has `surplus - b d`, where `d = kept + raised[s] - value[s - drop]` is its move's
    marginal value. `raised` is `value`, unless `advance` caps the chance of a sale.
    """
    layout, logits, surplus, number = group
    states, segments = len(value), len(surplus)
    first_move, last_move = layout.move_start[number], layout.move_start[number + 1]
    marginal = np.empty((last_move - first_move, states))
    for move in range(first_move, last_move):
        row, drop, cell = move - first_move, layout.drop[move], layout.cell_start[move]
        kept = layout.kept[move] + layout.holding[move] * period
        for s in range(states):
            marginal[row, s] = kept + raised[s] - value[max(s - drop, 0)] + layout.barred[cell + s]

    first_slot, last_slot = layout.slot_start[number], layout.slot_start[number + 1]
    first, last = layout.factor_start[first_slot], layout.factor_start[last_slot]
    offset = layout.piece_start[first]
    pieces = np.empty((layout.piece_start[last] - offset, segments * states))
    factors = np.empty((last - first, segments * states))
    by_segment = pieces.reshape((len(pieces), segments, states))
    for factor in range(first, last):
        nest = layout.link_nest[layout.factor_link[factor]]
        low, high = layout.piece_start[factor], layout.piece_start[factor + 1]
        for piece in range(low, high):
            option, row = layout.piece_option[piece], layout.piece_move[piece]
            for j in range(segments):
                quality = surplus[j, option] if option >= 0 else 0.0
                scale = logits.factor[j] * logits.scale[nest]
                for s in range(states):
                    by_segment[piece - offset, j, s] = quality - scale * marginal[row, s]
        sigma = logits.dissimilarity[nest]
        _add_up(pieces, low - offset, high - offset, sigma, factors, factor - first)
    return factors, pieces


@kernel
def slots_at(group: Group, told: Multipliers, factors: Floats) -> tuple[Floats, Floats]:
    """The (slots + 1, J, S) log attractions and (slots + 1, J) sensitivities, the outside last.

    `factors` become their shares of their slots.
    """
    layout, logits, surplus, number = group
    first_slot, last_slot = layout.slot_start[number], layout.slot_start[number + 1]
    first, count, segments = layout.factor_start[first_slot], last_slot - first_slot, len(surplus)
    states = factors.shape[1] // segments
    mass, scale = np.empty((count + 1, segments, states)), np.empty((count + 1, segments))
    flat = mass.reshape((count + 1, segments * states))
    by_segment = factors.reshape((len(factors), segments, states))
    for slot in range(count):
        nest = layout.slot_nest[first_slot + slot]
        low = layout.factor_start[first_slot + slot] - first
        high = layout.factor_start[first_slot + slot + 1] - first
        for j in range(segments):
            scale[slot, j] = logits.factor[j] * logits.scale[nest]
            for row in range(low, high):
                slope, shift = told.slope[j, first + row], told.shift[j, first + row]
                for s in range(states):
                    by_segment[row, j, s] = shift + slope * by_segment[row, j, s]
        _add_up(factors, low, high, logits.dissimilarity[nest], flat, slot)
    for j in range(segments):
        scale[count, j] = told.outside_scale[j, number]
        for s in range(states):
            mass[count, j, s] = told.outside[j, number]
    return mass, scale


@kernel
def among_rivals(group: Group, told: Multipliers, mass: Floats) -> Floats:
    """Put each slot of `mass` in its nest. Returns the slopes of the new logs in the old.

    The bound takes a slot's part of the nest's sum, as `relaxation` does. The mean field takes
    the whole sum, `(x^(1 / sigma) + rivals^(1 / sigma))^sigma`.
    """
    layout, logits, _, number = group
    slopes, first = np.ones(mass.shape), layout.slot_start[number]
    for slot in range(len(mass) - 1):
        sigma = logits.dissimilarity[layout.slot_nest[first + slot]]
        for j in range(mass.shape[1] if sigma < 1.0 else 0):
            rivals = told.rivals[j, first + slot]
            for s in range(mass.shape[2]):
                own = mass[slot, j, s]
                if told.upper:
                    whole, flow = within_nest(own, rivals, sigma)
                else:
                    lesser = math.exp(-abs(own - rivals) / sigma)
                    whole = max(own, rivals) + sigma * math.log1p(lesser)
                    flow = whole + (own - whole) / sigma
                mass[slot, j, s], slopes[slot, j, s] = whole, math.exp(flow - whole)
    return slopes


@_fused
def tangent_of(mass: Floats, scale: Floats, j: int, at: Floats) -> tuple[Floats, Floats, Floats]:
    """The one slot whose `log F` touches segment j's at the (S,) margins `at`, and lies below it.

    Returns its `top`, `total` and sensitivity by state. Its attraction is `total * exp(top)`.
    """
    top, total, slope = np.empty(len(at)), np.zeros(len(at)), np.zeros(len(at))
    for s in range(len(at)):
        top[s] = NEVER
    for row in range(len(mass)):
        b = scale[row, j]
        for s in range(len(at)):
            top[s] = max(top[s], mass[row, j, s] - b * at[s])
    for row in range(len(mass)):
        b, inverse = scale[row, j], 1.0 / scale[row, j]
        for s in range(len(at)):
            term = simd.exp(mass[row, j, s] - b * at[s] - top[s])
            total[s] += term
            slope[s] += term * inverse
    for s in range(len(at)):
        slope[s] = total[s] / slope[s]
        top[s] += slope[s] * at[s]
    return top, total, slope


@_fused
def _margins(told: Multipliers, mass: Floats, scale: Floats, j: int, tilt: Floats) -> Floats:
    """Segment j's (S,) gain. Its slots in `mass` become the gain's slopes in their surpluses.

    Each step towards the root `G` of `g = F(g)` solves a tangent by Lambert's W, and so never
    passes it. The mean field's gain is `G`. The bound's is

        sum over slots of (1 - c / g) * exp(m - b g) / b      at g = max(G, peak)

    where `peak = c / 2 + sqrt(c^2 / 4 + c / b)` is the `g` at which a term is highest. That holds
    for a `G` that is too low, so the bound refines only those above the level.
    """
    states, level, constant = mass.shape[2], told.level[j], told.constant[j]
    root, omega, gain = np.empty(states), np.empty((1, states)), np.zeros(states)
    least, most, lowest = math.inf, 0.0, level if told.upper else 0.0
    for row in range(len(scale)):
        least, most = min(least, scale[row, j]), max(most, scale[row, j])
    for s in range(states):
        root[s] = level
    for _ in range(_MOST_STEPS):
        top, total, slope = tangent_of(mass, scale, j, root)
        simd.fill_lamberts(top, total.reshape((1, states)), omega)
        unsettled = 0
        for s in range(states):
            found = max(omega[0, s] / slope[s], 1e-300)
            unsettled += (abs(found - root[s]) * (most - least) > _SETTLED) & (found > lowest)
            root[s] = found
        if not unsettled:
            break
    for s in range(states):
        above = slope[s] * (max(root[s], lowest) - level)
        tilt[j, s] = -simd.log(1.0 + above / (1.0 + slope[s] * level)) - above
        top[s], total[s] = 1.0 - constant / root[s], 1.0 / (1.0 + omega[0, s])
    for row in range(len(mass)):
        b, inverse = scale[row, j], 1.0 / scale[row, j]
        peak = 0.5 * constant + math.sqrt(constant * (0.25 * constant + inverse))
        at_peak = 1.0 / (1.0 + b * peak)  # 1 - c / peak
        for s in range(states):
            pull = simd.exp(mass[row, j, s] - b * max(peak, root[s]))
            gain[s] += max(at_peak, top[s]) * pull * inverse
            mass[row, j, s] = min(at_peak, total[s]) * pull
    return gain if told.upper else root


@kernel
def group_gain(
    group: Group, told: Multipliers, value: Floats, raised: Floats, period: float, tilt: Floats
) -> Gain:
    """What one customer brings the group, at the marginal values of `factors_at`.

    The (J, S) `tilt` gets the log of the gain's slope in an attraction, over that at the level.
    """
    layout, logits, surplus, number = group
    states, segments, first_slot = len(value), len(surplus), layout.slot_start[number]
    factors, pieces = factors_at(group, value, raised, period)
    mass, scale = slots_at(group, told, factors)
    slopes, gain, moved = among_rivals(group, told, mass), np.zeros(states), np.zeros(states)
    hazard = np.zeros((layout.move_start[number + 1] - layout.move_start[number], states))
    first = layout.factor_start[first_slot]
    factor_share = factors.reshape((len(factors), segments, states))
    piece_share = pieces.reshape((len(pieces), segments, states))
    for j in range(segments):
        margin = _margins(told, mass, scale, j, tilt)
        for s in range(states):
            gain[s] += logits.share[j] * (margin[s] - margin[0])
        for slot in range(len(mass) - 1):
            place = first_slot + slot
            for factor in range(layout.factor_start[place], layout.factor_start[place + 1]):
                weight = logits.share[j] * told.slope[j, factor]
                size = layout.link_size[layout.factor_link[factor]]
                for piece in range(layout.piece_start[factor], layout.piece_start[factor + 1]):
                    row, move = piece - layout.piece_start[first], layout.piece_move[piece]
                    for s in range(states):
                        share = piece_share[row, j, s] * factor_share[factor - first, j, s]
                        chance = weight * share * mass[slot, j, s] * slopes[slot, j, s]
                        hazard[move, s] += chance
                        moved[s] += size * chance
    return Gain(gain, hazard, moved)
