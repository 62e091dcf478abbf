"""Sweeping back and forth through the season until the groups' values settle.

A backward sweep picks each step's multipliers from the chances of the groups' states, and then
takes every group's value through the step. Its sales move the chances in turn.
"""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from uip_baselines.common.lots import Lots
from uip_baselines.lagrangian.shops.advance import carry_forward, step_back
from uip_baselines.lagrangian.shops.customers import Logits
from uip_baselines.lagrangian.shops.groups import choose_groups, fluid_season
from uip_baselines.lagrangian.shops.layout import Layout, Places, lay_out
from uip_baselines.lagrangian.shops.multipliers import (
    blank_multipliers,
    choose_levels,
    fill_centres,
    split_links,
    tell_mean_field,
)
from uip_baselines.lagrangian.shops.steps import cut_season, step_between
from uip_gym.model.shop import Shop, shop_arrays
from uip_gym.support.arrays import Floats, Ints
from uip_gym.support.compiled import run_split

_THREAD_CELLS = 100_000  # pieces x states x segments that are worth a thread
_DAMPING = 0.7


class Effort(NamedTuple):
    """The settings, which are the same for a shop of any size."""

    states: int = 64  # the most that a group of several lots may have
    steps: int = 90  # about how many the season is cut into
    sweeps: int = 12  # at most


class Plan(NamedTuple):
    """A shop, cut into groups and steps."""

    shop: Shop
    lots: Lots
    logits: Logits
    layout: Layout
    places: Places
    cuts: Ints  # (steps + 1,) periods


def plan_for(shop: Shop, lots: Lots, logits: Logits, effort: Effort) -> Plan:
    groups = choose_groups(lots, logits, fluid_season(shop, lots).sales, effort.states)
    return Plan(shop, lots, logits, *lay_out(lots, logits, groups), cut_season(shop, effort.steps))


def lowest_gain(plan: Plan, sweeps: int) -> float:
    """The lowest of the sweeps' upper bounds on the season's gain."""
    season, lowest, damping = _Season(plan, upper=True), math.inf, _DAMPING
    for _ in range(sweeps):
        gain = season.sweep_back()
        fall, lowest = lowest - gain, min(lowest, gain)
        if season.is_whole or abs(fall) <= 1e-4 * damping * gain:
            break
        damping *= 1.0 if fall > 0.0 else 0.6
        season.sweep_forward(damping)
    return lowest


def mean_field_values(plan: Plan, sweeps: int) -> Floats:
    """The (steps + 1, states) value of each state of each group, as each step begins."""
    season, last = _Season(plan, upper=False), math.inf
    for _ in range(sweeps):
        gain = season.sweep_back()
        if season.is_whole or abs(gain - last) <= 2e-3 * abs(gain):
            break
        last = gain
        season.sweep_forward(_DAMPING)
    return season.values


class _Season:
    """The tables that one sweep leaves to the next."""

    def __init__(self, plan: Plan, *, upper: bool) -> None:
        self._plan, self._upper = plan, upper
        layout, steps, segments = plan.layout, len(plan.cuts) - 1, len(plan.logits.share)
        self._full = layout.state_start[1:] - 1
        self.is_whole = len(self._full) == 1
        self.values = np.zeros((steps + 1, layout.state_start[-1]))
        self._hazards = np.zeros((steps, layout.cell_start[-1]), dtype=np.float32)
        # At first, every state of a group is as likely as any other.
        sizes = np.diff(layout.state_start)
        self._chances, self._swept = np.tile(np.repeat(1.0 / sizes, sizes), (steps, 1)), False
        self._weights = np.tile(1.0 / layout.link_size[layout.factor_link], (segments, 1))
        pieces = np.diff(layout.piece_start[layout.factor_start[layout.slot_start]])
        self._grain = int(_THREAD_CELLS * len(sizes) // max(segments * (pieces @ sizes), 1))

    def sweep_back(self) -> float:
        """Fill in the values and hazards. Returns the sum of the groups' values and constants."""
        shop, lots, logits, layout, places, cuts = self._plan
        upper, values, groups = self._upper, self.values, len(self._full)
        told, weights = blank_multipliers(layout, logits, upper=upper), self._weights.copy()
        tilts, slack = np.zeros(values.shape[1] * len(logits.share)), np.zeros(groups)
        found, constant = (np.empty_like(weights), np.empty_like(weights)), 0.0
        former = values[-1].copy()
        self._hazards[:] = 0.0
        for row in reversed(range(len(cuts) - 1)):
            ends = int(cuts[row]), int(cuts[row + 1])
            step = step_between(shop, lots, logits, places, ends, upper=upper)
            # The multipliers suit the step's middle, which the last sweep's growth foretells.
            middle = values[row + 1] + (0.5 - 0.5 / (ends[1] - ends[0])) * (values[row] - former)
            former = values[row].copy()
            values[row] = values[row + 1]
            if not len(step.arrivals):
                continue
            if not self.is_whole:
                picture = middle, self._chances[row], tilts
                fill = partial(fill_centres, layout, logits, step, picture, weights, upper, found)
                run_split(fill, groups, grain=self._grain)
                if upper:
                    split_links(layout, logits, found, weights, told)
                    each = choose_levels(layout, logits, step, picture, told)
                    constant += each * float(step.arrivals.sum())
                else:
                    tell_mean_field(layout, logits, found[0], told)
            tables = values[row], tilts, self._hazards[row], slack
            back = partial(step_back, layout, logits, step, told, tables)
            run_split(back, groups, grain=self._grain)
        return constant + float(slack.sum() + values[0, self._full].sum())

    def sweep_forward(self, damping: float) -> None:
        """Move the chances by this share of the way to those that the hazards lead to."""
        cuts, arrival = self._plan.cuts, shop_arrays(self._plan.shop).arrival
        customers, lengths = np.add.reduceat(arrival, cuts[:-1]), np.diff(cuts).astype(np.float64)
        share, self._swept = damping if self._swept else 0.95, True
        carry_forward(self._plan.layout, self._hazards, customers, lengths, share, self._chances)
