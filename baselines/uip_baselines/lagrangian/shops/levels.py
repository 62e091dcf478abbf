"""The bound's levels, which untie the groups' competition for a customer.

Her margin `G` is the root of `g = sum over groups of F_A(g)`. So for any constant `c >= 0`

    G = c + sum over groups of (1 - c / G) * F_A(G)

and each group may take the `G` that suits it best, among those that are no lower than its own root.
With one sensitivity `b`, that is the ceiling of `relaxation`, at `c = w^2 / (1 + w) / b` for
`w = W(level)`. Its best levels serve here too, with each state of each group in an option's place.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from uip_baselines.common import simd
from uip_baselines.lagrangian.relaxation import best_level
from uip_baselines.lagrangian.shops.customers import Logits
from uip_baselines.lagrangian.shops.gain import (
    Group,
    Multipliers,
    among_rivals,
    factors_at,
    slots_at,
    tangent_of,
)
from uip_baselines.lagrangian.shops.layout import NEVER, Layout
from uip_baselines.lagrangian.shops.multipliers import Picture
from uip_baselines.lagrangian.shops.steps import Step
from uip_gym.support.arrays import Floats, Ints
from uip_gym.support.compiled import kernel
from uip_gym.support.lambert import wright_omega

Split = Callable[[Callable[[int, int], None]], None]  # runs a kernel on all groups, in threads


class LevelChooser:
    """Chooses each step's levels, once `split_links` has filled in the other multipliers.

    Nests get levels only if all options have one sensitivity. The gain of a group is known to be
    convex only then, and a stride needs that.
    """

    def __init__(self, layout: Layout, logits: Logits, split: Split) -> None:
        self._layout, self._logits, self._split = layout, logits, split
        self._log_x = np.empty((len(logits.share), layout.state_start[-1]))
        self._nests = np.flatnonzero((logits.dissimilarity < 1.0) & (np.ptp(logits.scale) == 0))
        # A place for each state of each slot, sorted by nest.
        sizes = np.repeat(np.diff(layout.state_start), np.diff(layout.slot_start))
        order = np.argsort(layout.slot_nest, kind="stable")
        self._slot_place = np.empty_like(order)
        self._slot_place[order] = sizes[order].cumsum() - sizes[order]
        by_nest = np.bincount(layout.slot_nest, sizes, len(logits.scale))
        self._nest_start = np.append(0, by_nest.cumsum()).astype(np.int64)

    def choose(self, step: Step, picture: Picture, told: Multipliers) -> float:
        """Fill in the levels and the outside of `told`. Returns the constant for one customer."""
        layout, logits, base = self._layout, self._logits, np.full(len(told.level), NEVER)
        if len(self._nests):
            levels, sigma = self._nest_levels(step, picture, told), logits.dissimilarity
            told.rivals[:] = levels[:, layout.slot_nest]
            constants = levels[:, self._nests] + np.log1p(-sigma[self._nests])
            base = np.maximum(np.logaddexp.reduce(constants, axis=1), NEVER)
        self._split(partial(_fill_sizes, layout, logits, step, picture, told, self._log_x))
        return float(logits.share @ _set_levels(self._log_x, picture.chances, base, told))

    def _nest_levels(self, step: Step, picture: Picture, told: Multipliers) -> Floats:
        """The (J, nests) logs of the levels."""
        layout, logits = self._layout, self._logits
        found = np.zeros((2, len(logits.share), self._nest_start[-1]))
        fill = partial(_fill_slots, layout, logits, step, picture, told, self._slot_place, found)
        self._split(fill)
        return _best_in_nests(found, self._nest_start, logits.dissimilarity)


@kernel
def _fill_sizes(
    layout: Layout,
    logits: Logits,
    step: Step,
    picture: Picture,
    told: Multipliers,
    log_x: Floats,
    lo: int,
    hi: int,
) -> None:
    """Fill in the (J, states) log attractions of groups `lo` to `hi`.

    Where sensitivities differ, it is that of the slot of the usual sensitivity that has the
    group's `F` at the usual margin.
    """
    for number in range(lo, hi):
        low, high = layout.state_start[number], layout.state_start[number + 1]
        for j in range(len(log_x)):
            for s in range(low, high):
                log_x[j, s] = NEVER
        if not step.active[number]:
            continue
        group, at = Group(layout, logits, step.surplus, number), np.empty(high - low)
        value = picture.values[low:high]
        factors = factors_at(group, value, value, picture.period)[0]
        mass, scale = slots_at(group, told, factors)
        among_rivals(group, told, mass)
        for j in range(len(log_x)):
            usual, level = told.outside_scale[j, number], told.level[j]
            for s in range(len(at)):
                at[s] = level
            top, total, slope = tangent_of(mass, scale, j, at)
            for s in range(len(at)):
                own = top[s] + simd.log(total[s] * usual / slope[s])
                log_x[j, low + s] = own + (usual - slope[s]) * level


@kernel
def _set_levels(log_x: Floats, chances: Floats, base: Floats, told: Multipliers) -> Floats:
    """Fill in `told`. Returns each segment's `c`, plus what the nests' constants `base` add."""
    constants = np.empty(len(base))
    for j in range(len(base)):
        omega = wright_omega(np.logaddexp(base[j], best_level(log_x[j], chances, 1.0)))
        usual = told.outside_scale[j, 0]
        told.level[j], told.constant[j] = omega / usual, omega * omega / (1.0 + omega) / usual
        for number in range(told.outside.shape[1]):
            told.outside[j, number] = base[j]
        constants[j] = told.constant[j] + math.exp(base[j] - omega) / (1.0 + omega) / usual
    return constants


@kernel
def _fill_slots(
    layout: Layout,
    logits: Logits,
    step: Step,
    picture: Picture,
    told: Multipliers,
    slot_place: Ints,
    found: Floats,
    lo: int,
    hi: int,
) -> None:
    """Fill in the log attraction and the weight of each state of each slot: (2, J, places)."""
    for number in range(lo, hi):
        if not step.active[number]:
            continue
        low, high = layout.state_start[number], layout.state_start[number + 1]
        group = Group(layout, logits, step.surplus, number)
        value = picture.values[low:high]
        factors = factors_at(group, value, value, picture.period)[0]
        mass = slots_at(group, told, factors)[0]
        for slot in range(len(mass) - 1):
            place = slot_place[layout.slot_start[number] + slot]
            for j in range(mass.shape[1]):
                for s in range(high - low):
                    tilt = picture.tilts[low * mass.shape[1] + j * (high - low) + s]
                    found[0, j, place + s] = mass[slot, j, s]
                    found[1, j, place + s] = picture.chances[low + s] * math.exp(tilt)


@kernel
def _best_in_nests(found: Floats, nest_start: Ints, sigma: Floats) -> Floats:
    """The (J, nests) logs of the best levels for the states in `found`."""
    levels = np.empty((found.shape[1], len(sigma)))
    for j in range(len(levels)):
        for nest in range(len(sigma)):
            low, high = nest_start[nest], nest_start[nest + 1]
            levels[j, nest] = best_level(found[0, j, low:high], found[1, j, low:high], sigma[nest])
    return levels
