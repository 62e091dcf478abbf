"""What one customer adds to a group's value, in each of its states.

Arrays have a column for each of J segments and S states: column `j * S + s`. Attractions are held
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


class Group(NamedTuple):
    """One group during one step."""

    layout: Layout
    logits: Logits
    surplus: Floats  # (J, N)
    number: int


@_fused
def add_up(rows: Floats, low: int, high: int, sigma: float, sums: Floats, into: int) -> None:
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
def factors_at(group: Group, value: Floats, period: float) -> tuple[Floats, Floats]:
    """The log attraction of each factor at the (S,) `value`, and each piece's share of its factor.

    A piece has `surplus - b d`, where `d = kept + value[s] - value[s - drop]` is its move's
    marginal value.
    """
    layout, logits, surplus, number = group
    states, segments = len(value), len(surplus)
    first_move, last_move = layout.move_start[number], layout.move_start[number + 1]
    marginal = np.empty((last_move - first_move, states))
    for move in range(first_move, last_move):
        row, drop, cell = move - first_move, layout.drop[move], layout.cell_start[move]
        kept = layout.kept[move] + layout.holding[move] * period
        for s in range(states):
            marginal[row, s] = kept + value[s] - value[max(s - drop, 0)] + layout.barred[cell + s]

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
        add_up(pieces, low - offset, high - offset, sigma, factors, factor - first)
    return factors, pieces


@kernel
def slots_at(group: Group, told: Multipliers, factors: Floats) -> tuple[Floats, Floats]:
    """The log attraction and the sensitivity of each slot, and in a last row of the outside.

    `factors` become their shares of their slots.
    """
    layout, logits, surplus, number = group
    first_slot, last_slot = layout.slot_start[number], layout.slot_start[number + 1]
    first, count, segments = layout.factor_start[first_slot], last_slot - first_slot, len(surplus)
    states = factors.shape[1] // segments
    mass, scale = np.empty((count + 1, segments, states)), np.empty((count + 1, segments, states))
    flat = mass.reshape((count + 1, segments * states))
    by_segment = factors.reshape((len(factors), segments, states))
    for slot in range(count):
        nest = layout.slot_nest[first_slot + slot]
        low = layout.factor_start[first_slot + slot] - first
        high = layout.factor_start[first_slot + slot + 1] - first
        for j in range(segments):
            for row in range(low, high):
                slope, shift = told.slope[j, first + row], told.shift[j, first + row]
                for s in range(states):
                    by_segment[row, j, s] = shift + slope * by_segment[row, j, s]
            own = logits.factor[j] * logits.scale[nest]
            for s in range(states):
                scale[slot, j, s] = own
        add_up(factors, low, high, logits.dissimilarity[nest], flat, slot)
    for j in range(segments):
        for s in range(states):
            mass[count, j, s] = told.outside[j, number]
            scale[count, j, s] = told.outside_scale[j, number]
    return flat, scale.reshape(flat.shape)


@_fused
def tangent_of(mass: Floats, scale: Floats, at: Floats) -> tuple[Floats, Floats, Floats]:
    """The one slot whose `log F` touches that of these at the margins `at`, and lies below it.

    Returns `top`, `total` and `b` by column. Its attraction is `total * exp(top)`.
    """
    top, total, slope = np.full(len(at), 2.0 * NEVER), np.zeros(len(at)), np.zeros(len(at))
    for row in range(len(mass)):
        for c in range(len(at)):
            top[c] = max(top[c], mass[row, c] - scale[row, c] * at[c])
    for row in range(len(mass)):
        for c in range(len(at)):
            term = simd.exp(min(mass[row, c] - scale[row, c] * at[c] - top[c], 0.0))
            total[c] += term
            slope[c] += term / scale[row, c]
    for c in range(len(at)):
        slope[c] = total[c] / slope[c]
        top[c] += slope[c] * at[c]
    return top, total, slope


@kernel
def _root(mass: Floats, scale: Floats, margin: Floats) -> Floats:
    """Move `margin` to the root of `g = F(g)`. Returns the buyers' mean sensitivity there.

    Each step solves a tangent by Lambert's W, and so never passes the root.
    """
    omega, least, most = np.empty((1, len(margin))), math.inf, 0.0
    for row in range(len(scale)):
        least, most = min(least, scale[row, 0]), max(most, scale[row, 0])
    for _ in range(_MOST_STEPS):
        top, total, slope = tangent_of(mass, scale, margin)
        simd.fill_lamberts(top, total.reshape((1, len(total))), omega)
        unsettled = 0
        for c in range(len(margin)):
            root = omega[0, c] / slope[c]
            unsettled += abs(root - margin[c]) * (most - least) > _SETTLED
            margin[c] = root
        if not unsettled:
            break
    return slope


@kernel
def among_rivals(group: Group, told: Multipliers, mass: Floats) -> Floats:
    """Put each slot of `mass` in its nest. Returns the logs of the slopes of the attractions.

    The bound takes a slot's part of the nest's sum, as `relaxation` does. The mean field takes
    the whole sum, `(x^(1 / sigma) + rivals^(1 / sigma))^sigma`.
    """
    layout, logits, surplus, number = group
    flow, states, first = mass.copy(), mass.shape[1] // len(surplus), layout.slot_start[number]
    for slot in range(len(mass) - 1):
        sigma = logits.dissimilarity[layout.slot_nest[first + slot]]
        for c in range(mass.shape[1] if sigma < 1.0 else 0):
            own, rivals = mass[slot, c], told.rivals[c // states, first + slot]
            if told.upper:
                mass[slot, c], flow[slot, c] = within_nest(own, rivals, sigma)
            else:
                whole = max(own, rivals) + sigma * math.log1p(math.exp(-abs(own - rivals) / sigma))
                mass[slot, c], flow[slot, c] = whole, whole + (own - whole) / sigma
    return flow


@_fused
def group_gain(
    group: Group, told: Multipliers, value: Floats, period: float, tilt: Floats
) -> tuple[Floats, Floats]:
    """The (S,) gain from one customer at `value`, over the empty state's, and (moves, S) hazards.

    With `G` the root for the group and its outside, the mean field's gain is `G`. The bound's is

        sum over slots of (1 - c / g) * exp(m - b g) / b      at g = max(G, peak)

    where `peak = c / 2 + sqrt(c^2 / 4 + c / b)` is the `g` at which a term is highest. A hazard is
    minus the slope of the gain in a move's marginal value: the chance of that move.

    The (J, S) `tilt` gets the log of the gain's slope in an attraction, over that at the level.
    """
    layout, logits, surplus, number = group
    states, segments = len(value), len(surplus)
    factors, pieces = factors_at(group, value, period)
    mass, scale = slots_at(group, told, factors)
    flow = among_rivals(group, told, mass)
    level, constant = np.empty(mass.shape[1]), np.empty(mass.shape[1])
    for j in range(segments):
        for s in range(states):
            level[j * states + s], constant[j * states + s] = told.level[j], told.constant[j]
    root, ceiling = level.copy(), np.zeros(len(level))
    slope = _root(mass, scale, root)
    for row in range(len(mass)):
        for c in range(len(root)):
            b, half = scale[row, c], 0.5 * constant[c]
            at = max(half + math.sqrt(half * (half + 2.0 / b)), max(root[c], 1e-300))
            kept = 1.0 - constant[c] / at
            ceiling[c] += kept * simd.exp(mass[row, c] - b * at) / b
            flow[row, c] = simd.exp(flow[row, c] - b * at) * min(kept, 1 / (1 + slope[c] * root[c]))
    margin, lowest = (ceiling, 0.0) if told.upper else (root, -math.inf)
    for c in range(len(root)):
        usual, above = slope[c] * level[c], slope[c] * max(root[c] - level[c], lowest)
        level[c] = simd.log((1.0 + usual) / (1.0 + usual + above)) - above
    gain = np.zeros(states)
    for j in range(segments):
        for s in range(states):
            gain[s] += logits.share[j] * (margin[j * states + s] - margin[j * states])
            tilt[j, s] = level[j * states + s]

    hazard = np.zeros((layout.move_start[number + 1] - layout.move_start[number], states))
    first_slot = layout.slot_start[number]
    first = layout.factor_start[first_slot]
    offset, by_segment = layout.piece_start[first], pieces.reshape((len(pieces), segments, states))
    for slot in range(first_slot, layout.slot_start[number + 1]):
        for factor in range(layout.factor_start[slot], layout.factor_start[slot + 1]):
            for piece in range(layout.piece_start[factor], layout.piece_start[factor + 1]):
                row, move = piece - offset, layout.piece_move[piece]
                for c in range(len(root)):
                    pieces[row, c] *= factors[factor - first, c] * flow[slot - first_slot, c]
                for j in range(segments):
                    weight = logits.share[j] * told.slope[j, factor]
                    for s in range(states):
                        hazard[move, s] += weight * by_segment[row, j, s]
    return gain, hazard
