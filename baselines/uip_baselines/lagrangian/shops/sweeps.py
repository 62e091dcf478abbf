"""Sweeping back and forth through the season until the groups' values settle.

A backward sweep picks each step's multipliers from the chances of the groups' states, and then
takes every group's value through the step. Its sales move the chances in turn.
"""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from uip_baselines.common.lots import Lots
from uip_baselines.lagrangian.shops.advance import carry_forward, step_back
from uip_baselines.lagrangian.shops.customers import Logits
from uip_baselines.lagrangian.shops.gain import Multipliers
from uip_baselines.lagrangian.shops.groups import choose_groups, fluid_season
from uip_baselines.lagrangian.shops.layout import Layout, Places, lay_out
from uip_baselines.lagrangian.shops.levels import LevelChooser
from uip_baselines.lagrangian.shops.multipliers import (
    Picture,
    blank_multipliers,
    fill_centres,
    split_links,
    tell_mean_field,
)
from uip_baselines.lagrangian.shops.steps import Step, cut_season, step_between
from uip_gym.model.shop import Shop, shop_arrays
from uip_gym.support.arrays import Floats, Ints
from uip_gym.support.compiled import run_split
from uip_gym.support.limits import check_memory

_THREAD_CELLS = 100_000  # pieces x states x segments that are worth a thread
_FIRST_DAMPING, _DAMPING = 0.9, 0.7  # how far a sweep moves the chances
_BOUND_SETTLED, _VALUES_SETTLED = 5e-4, 1e-2  # a relative change that ends the sweeps
_GROWING_SWEEPS = 2


class Resolution(NamedTuple):
    """The settings, which are the same for a shop of any size."""

    states: int = 64  # the most that a group of several lots may have
    steps: int = 90  # about how many the season is cut into
    sweeps: int = 20  # at most


class Plan(NamedTuple):
    """A shop, cut into groups and steps."""

    shop: Shop
    lots: Lots
    logits: Logits
    layout: Layout
    places: Places
    cuts: Ints  # (steps + 1,) periods
    sales: Floats  # (N,) roughly, over the season


def plan_for(shop: Shop, lots: Lots, logits: Logits, resolution: Resolution) -> Plan:
    """Choose the groups and the steps. Tables that would not fit in memory are refused."""
    sales, cuts = fluid_season(shop, lots).sales, cut_season(shop, resolution.steps)
    groups = choose_groups(lots, logits, sales, resolution.states)
    # A state has three floats for each step, and a hazard for each lot and, at most, each pair.
    size = sum(math.prod(lots.units[held] + 1.0) * (24 + 4 * len(held) ** 2) for held in groups)
    check_memory("the shop's tables", len(cuts) * size, "use fewer items, or fewer units of each")
    return Plan(shop, lots, logits, *lay_out(lots, logits, groups), cuts, sales)


def lowest_gain(plan: Plan, sweeps: int) -> float:
    """The lowest of the sweeps' upper bounds on the season's gain."""
    season, lowest, damping = Season(plan, upper=True), math.inf, _DAMPING
    for _ in range(sweeps):
        gain = season.sweep_back()
        fall, lowest = lowest - gain, min(lowest, gain)
        if season.is_whole or abs(fall) <= _BOUND_SETTLED * damping * gain:
            break
        damping *= 1.0 if fall > 0.0 else 0.6
        season.sweep_forward(damping)
    return lowest


def mean_field_values(plan: Plan, sweeps: int) -> Floats:
    """The (steps + 1, states) value of each state of each group, as each step begins."""
    season, last = Season(plan, upper=False), math.inf
    for _ in range(sweeps):
        gain = season.sweep_back()
        if season.is_whole or abs(gain - last) <= _VALUES_SETTLED * abs(gain):
            break
        last = gain
        season.sweep_forward(_DAMPING)
    return season.values


def _first_chances(plan: Plan) -> Floats:
    """A guess at the (steps, states) chances: units sell independently, at an even pace."""
    lots, starts, (group, stride) = plan.lots, plan.layout.state_start, plan.places
    arrived = np.append(0.0, shop_arrays(plan.shop).arrival.cumsum())
    now = 0.5 * (arrived[plan.cuts[:-1]] + arrived[plan.cuts[1:] - 1])
    opening, closing = arrived[lots.start], arrived[lots.stop]
    passed = (now[:, None] - opening) / (closing - opening + 1e-9)
    sold = np.bincount(lots.members, plan.sales[lots.member_option]) / np.maximum(lots.units, 1)
    gone = (passed.clip(0.0, 1.0) * sold.clip(0.05, 0.9)).clip(1e-6)
    logs = np.zeros((len(now), starts[-1]))
    for lot, units in enumerate(lots.units.tolist()):
        low, high = starts[group[lot] : group[lot] + 2]
        left, chance = np.arange(high - low) // stride[lot] % (units + 1), gone[:, lot, None]
        ways = gammaln(units + 1) - gammaln(left + 1) - gammaln(units - left + 1)
        logs[:, low:high] += ways + left * np.log1p(-chance) + (units - left) * np.log(chance)
    return np.exp(logs, out=logs)


class Season:
    """The tables that one sweep leaves to the next."""

    def __init__(self, plan: Plan, *, upper: bool) -> None:
        self._plan, self._upper, self._sweeps = plan, upper, 0
        layout, steps, segments = plan.layout, len(plan.cuts) - 1, len(plan.logits.share)
        sizes, cells = np.diff(layout.state_start), layout.cell_start[-1]
        self.is_whole = len(sizes) == 1
        self.values = np.zeros((steps + 1, layout.state_start[-1]))
        self._growth = np.zeros_like(self.values[1:])
        self._chances = _first_chances(plan)
        self._hazards = np.zeros((steps, cells), dtype=np.float32)
        pieces = np.diff(layout.piece_start[layout.factor_start[layout.slot_start]])
        grain = int(_THREAD_CELLS * len(sizes) // max(segments * (pieces @ sizes), 1))
        self._split = partial(run_split, count=len(sizes), grain=grain)
        self._levels = LevelChooser(layout, plan.logits, self._split)

    def sweep_back(self) -> float:
        """Fill in the values and hazards. Returns the sum of the groups' values and constants."""
        shop, lots, logits, layout, places, cuts, _ = self._plan
        upper, values, segments = self._upper, self.values, len(logits.share)
        told, constant = blank_multipliers(layout, logits, upper=upper), 0.0
        weights = np.tile(1.0 / layout.link_size[layout.factor_link], (segments, 1))
        tilts, slack = np.zeros(values.shape[1] * segments), np.zeros(told.outside.shape[1])
        self._hazards[:] = 0.0
        for row in reversed(range(len(cuts) - 1)):
            low, high = cuts[row : row + 2].tolist()
            step = step_between(shop, lots, logits, places, (low, high), upper=upper)
            values[row] = values[row + 1]
            if not len(step.arrivals):
                continue
            if not self.is_whole:
                middle = values[row] + (0.5 - 0.5 / (high - low)) * self._growth[row]
                picture = Picture(0.5 * (low + high - 1), middle, self._chances[row], tilts)
                constant += self.tell(step, picture, weights, told) * float(step.arrivals.sum())
            tables = values[row], tilts, self._hazards[row], slack
            self._split(partial(step_back, layout, logits, step, told, tables))
        return constant + float(slack.sum() + values[0, layout.state_start[1:] - 1].sum())

    def tell(self, step: Step, picture: Picture, weights: Floats, told: Multipliers) -> float:
        """Fill in the step's multipliers. Returns the bound's constant for one customer."""
        layout, logits = self._plan.layout, self._plan.logits
        found = np.empty_like(weights), np.empty_like(weights)
        fill = partial(fill_centres, layout, logits, step, picture, weights, told.upper, found)
        self._split(fill)
        if not told.upper:
            tell_mean_field(layout, logits, found[0], told)
            return 0.0
        split_links(layout, logits, found, weights, told)
        return self._levels.choose(step, picture, told)

    def sweep_forward(self, damping: float) -> None:
        """Move the chances by this share of the way to those that the hazards lead to.

        The values' growth over each step tells the next sweep what they are in its middle. The
        bound's multipliers would amplify an error in that, so it keeps an early sweep's growth.
        """
        self._sweeps += 1
        if self._sweeps <= _GROWING_SWEEPS or not self._upper:
            np.subtract(self.values[:-1], self.values[1:], out=self._growth)
        cuts, arrival = self._plan.cuts, shop_arrays(self._plan.shop).arrival
        customers, lengths = np.add.reduceat(arrival, cuts[:-1]), np.diff(cuts).astype(np.float64)
        share = damping if self._sweeps > 1 else _FIRST_DAMPING
        carry_forward(self._plan.layout, self._hazards, customers, lengths, share, self._chances)
