"""Carrying every state's value back through a stage, by the fastest sweep that takes it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from uip_baselines.exact import general_sweep, logit_sweep, own_sweep
from uip_baselines.exact.stages import Stage
from uip_gym.support.arrays import Floats

BATCH_PRICES = 1 << 18


class Sweep(NamedTuple):
    """A compiled sweep that is ready to run."""

    values: Callable[[list[int]], Iterator[Floats]]  # as `plain_values`
    row_seconds: float  # for one state, type and period


def sweep_of(stage: Stage, start: Floats | None = None) -> Sweep | None:
    """The fastest compiled sweep that takes the stage, if any does.

    `start` holds each state's `u` at the stage's end, and may be overwritten. By default it is 0.
    """
    if not (logits := stage.logits()):
        return None
    lattice = stage.lattice

    def run(sweep_values: Callable[..., Iterator[Floats]], ends: list[int]) -> Iterator[Floats]:
        value = np.zeros(lattice.states) if start is None else start
        return sweep_values(logits, lattice.grid, value, ends)

    if logits.steep is not None:
        fits = own_sweep.can_sweep(logits)
        return (
            Sweep(partial(run, own_sweep.sweep_values), 2e-9 * (logits.nest.size + 8))
            if fits
            else None
        )
    span = (0.0, 0.0) if start is None else (float(start.min()), float(start.max()))
    centre = logit_sweep.centre_of(logits, stage.periods, lattice, span)
    if centre is not None:
        return Sweep(partial(run, partial(logit_sweep.sweep_values, centre)), 4e-9)
    if general_sweep.can_sweep(logits):
        nests = np.count_nonzero(logits.dissimilarity < 1.0)
        return Sweep(partial(run, general_sweep.sweep_values), 1e-8 + 3e-9 * nests)
    return None


def stage_values(stage: Stage, start: Floats | None, ends: list[int]) -> Iterator[Floats]:
    """Every state's `u` after each of these rising numbers of steps. Arrays are reused."""
    sweep = sweep_of(stage, start) if len(stage.lattice.offset) else None
    return sweep.values(ends) if sweep else plain_values(stage, start, ends)


def plain_values(stage: Stage, start: Floats | None, ends: list[int]) -> Iterator[Floats]:
    """`stage_values` under any choice model, from the best prices for batches of states."""
    lattice, done = stage.lattice, 0
    value = np.zeros(lattice.states) if start is None else start
    size = max(1, BATCH_PRICES // (stage.width * len(stage.types)))
    for end in ends:
        for step in range(done, end if len(lattice.offset) else done):
            # From the top down, so that a state's neighbours still hold the last period's values.
            for stop in range(len(value), 1, -size):
                states = np.arange(max(stop - size, 1), stop)
                available = lattice.available(states)
                lost = value[states, None] - value[lattice.neighbours(states, available)]
                value[states] += stage.growth(np.full(len(states), step), lost, available)
        done = end
        yield value
