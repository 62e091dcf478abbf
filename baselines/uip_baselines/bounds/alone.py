"""Each option as if it were the only one on sale: the recursion behind V^U and tau^U.

    r[0, i]   = salvage_i
    r[t, i]   = r[t-1, i] + mu * E[max over p of f_i(p, {i}) * (p - r[t-1, i])]
    tau[t, i] = the highest, over types, of the p that maximises f_i(p, {i}) * (p - r[t, i])

Options do not interact here, so everything also works on a catalogue of overlapping candidates.
The code carries an option's `gain`, which is `r` less its salvage.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from uip_baselines.common import simd
from uip_baselines.one_period.segments import Segments
from uip_baselines.one_period.solver import alone_prices, solver_of
from uip_gym.model.candidates import Candidates
from uip_gym.model.offer import Offer
from uip_gym.support.arrays import Floats, Ints
from uip_gym.support.compiled import kernel_with, run_split
from uip_gym.support.lambert import wright_omega
from uip_gym.support.limits import check_memory

_LANES = 128  # options that advance together, in the first-level cache
_THREAD_WORK = 500_000  # options x types x periods that are worth a thread
_BLOCK_CELLS = 2**21  # prices that are kept at once
_LOGIT_WORK = 500_000_000  # options x types x periods in a second or so
_SEARCH_WORK = 2_000_000  # the same where each price takes a search
_FEWEST_STEPS = 32
_CATALOGUE_ROWS = 50_000
NO_TABLE = np.empty((0, 0))


class _Run(NamedTuple):
    """A stretch of the recursion. A table that is not empty gets a row after each step."""

    salvage: Floats  # (N,)
    gain: Floats  # (N,) moved on in place
    steps: Floats  # (G,) periods in each step
    gains: Floats = NO_TABLE  # (G, N)
    prices: Floats = NO_TABLE  # (G, N)


def final_values(offer: Offer) -> Floats:
    """The (N,) individual upper bounds `r[T]`."""
    return offer.salvage + _advance(offer, np.zeros(len(offer.options)), np.ones(offer.periods))


def individual_values(offer: Offer) -> Floats:
    """The (T + 1, N) table `r`. Row `t` is for `t` periods left."""
    table = empty_table(offer, offer.periods + 1)
    table[0] = 0.0
    _advance(offer, np.zeros(len(offer.options)), np.ones(offer.periods), gains=table[1:])
    table += offer.salvage
    return table


def upper_prices(offer: Offer) -> Floats:
    """The (T, N) trajectory tau^U. Row `t - 1` is for `t` periods left."""
    table = empty_table(offer, offer.periods)
    _advance(offer, np.zeros(len(offer.options)), np.ones(offer.periods), prices=table)
    return table


def upper_price_blocks(offer: Offer) -> Iterator[Floats]:
    """`upper_prices` in blocks of rows, the last block first, as the season meets them.

    The recursion runs against the season. A long one is run twice, the second time from saved
    states, so that memory grows with the square root of its length. Blocks share one buffer.
    """
    count = len(offer.options)
    rows = max(_BLOCK_CELLS // count, math.isqrt(offer.periods), 1)
    starts = range(0, offer.periods, rows)
    saved = [np.zeros(count)]
    for _ in starts[1:]:
        saved.append(_advance(offer, saved[-1].copy(), np.ones(rows)))
    buffer = empty_table(offer, min(rows, offer.periods))
    for start in reversed(starts):
        block = buffer[: offer.periods - start]
        _advance(offer, saved.pop(), np.ones(len(block)), prices=block)
        yield block


def candidate_values(candidates: Candidates, rows: Ints | None = None) -> Floats:
    """`r[T]` of these candidates (by default all), or a ceiling on it if that would take long.

    The ceiling takes several periods in a step. An option's margin only falls as its value grows,
    so holding the margin for a whole step overstates the value, under any choice model.
    """
    market, solver = candidates.market, solver_of(candidates.market)
    rows = np.arange(len(candidates)) if rows is None else rows
    work = _LOGIT_WORK if solver.logit_by_type else _SEARCH_WORK
    most = max(work // (len(rows) * len(market.type_probs)), _FEWEST_STEPS)
    steps = _growing_steps(market.periods, most)
    gain, singles = np.zeros(len(rows)), market.offer()
    for start in range(0, len(rows), _CATALOGUE_ROWS):
        part = slice(start, start + _CATALOGUE_ROWS)
        some = subset(candidates, rows[part])
        # A catalogue's names would cost more than the recursion.
        if solver.logit_by_type and (segments := solver.segments(singles, some)):
            _advance_logits(segments, _Run(some.salvage, gain[part], steps))
        else:
            _advance(some.catalogue(), gain[part], steps)
    return candidates.salvage[rows] + gain


def subset(candidates: Candidates, rows: Ints) -> Candidates:
    """Some of a market's candidates."""
    members, quality = candidates.members[rows], candidates.quality[rows]
    return Candidates(candidates.market, members, quality, candidates.salvage[rows])


def empty_table(offer: Offer, *leading: int) -> Floats:
    """An array with one last axis over the options, if it fits in memory."""
    shape = (*leading, len(offer.options))
    check_memory(
        f"a table over {offer.periods:,} periods and {shape[-1]:,} options",
        8.0 * math.prod(shape),
        "raise arrival_prob to shorten the season, or use fewer options",
    )
    return np.empty(shape)


def _growing_steps(periods: int, most: int) -> Floats:
    """At most `most` whole numbers that sum to `periods`, short at first, when values move fast."""
    if periods <= most:
        return np.ones(periods)
    ends = np.unique(np.round(np.linspace(0.0, 1.0, most + 1) ** 2 * periods))
    return np.diff(ends)


def _advance(offer: Offer, gain: Floats, steps: Floats, **tables: Floats) -> Floats:
    """Move `gain` on by `steps` periods in turn, and return it. `tables` are those of `_Run`."""
    solver, run = solver_of(offer), _Run(offer.salvage.copy(), gain, steps, **tables)
    if solver.logit_by_type and (segments := solver.segments(offer)):
        _advance_logits(segments, run)
        return gain
    present = offer.type_probs > 0
    best, margin = alone_prices(offer, offer.salvage + gain)
    highest = best[:, present].max(axis=1)
    for row, expected in enumerate(offer.arrival_prob * steps):
        gain += expected * (margin @ offer.type_probs)
        best, margin = alone_prices(offer, offer.salvage + gain)
        # The best price rises with the marginal value. The maximum removes a search's noise.
        highest = np.maximum(highest, best[:, present].max(axis=1))
        if len(run.gains):
            run.gains[row] = gain
        if len(run.prices):
            run.prices[row] = highest
    return gain


def _advance_logits(segments: Segments, run: _Run) -> None:
    """An option alone in its nest is a plain logit, so this serves the nested logit too."""

    def advance(first: int, last: int) -> None:
        for start in range(first * _LANES, last * _LANES, _LANES):
            _advance_lanes(segments, run, start)

    block_work = _LANES * len(segments.scale) * max(len(run.steps), 1)
    run_split(advance, math.ceil(len(run.gain) / _LANES), grain=_THREAD_WORK // block_work)


@kernel_with(fastmath={"contract"})
def _advance_lanes(segments: Segments, run: _Run, start: int) -> None:
    """The recursion for `_LANES` options from `start`, in units of utility.

    A type's margin is `omega = W(e^z)`, with `z = surplus - 1 - level`. As `level` rises by `r`,
    `omega` falls by about `r * omega / (1 + omega)`, which is the guess for the next period's.
    """
    (salvage, gain, steps, gains, prices), surplus = run, segments.surplus
    scale, types, count = segments.scale[0], len(surplus), min(_LANES, len(gain) - start)
    level, rise, top = scale * gain[start : start + count], np.zeros(count), np.empty(count)
    z, omega = np.empty(types * count), np.zeros(types * count)
    first, width = np.uint64(start), np.uint64(count)  # unsigned indices need no wrap-around test
    for row in range(-1, len(steps)):
        for j in range(width):
            rise[j] *= steps[row] if row >= 0 else 0.0
            level[j] += rise[j]
        for k in range(types):
            for j in range(width):
                cell = np.uint64(k) * width + j
                z[cell] = surplus[k, first + j] - 1.0 - level[j]
                omega[cell] *= max(1.0 - rise[j] / (1.0 + omega[cell]), 0.0)
        _settle(z, omega)
        rise[:], top[:] = 0.0, 0.0
        for k, arrival in enumerate(segments.arrivals):
            for j in range(width):
                w = omega[np.uint64(k) * width + j]
                rise[j] += arrival * w
                top[j] = w if w > top[j] else top[j]
        if 0 <= row < len(gains):
            for j in range(width):
                gains[row, first + j] = level[j] / scale
        if 0 <= row < len(prices):
            for j in range(width):
                prices[row, first + j] = salvage[first + j] + (level[j] + 1.0 + top[j]) / scale
    for j in range(width):
        gain[first + j] = level[j] / scale


@kernel_with(fastmath={"contract"})
def _settle(z: Floats, omega: Floats) -> None:
    """Turn guesses at `W(e^z)` into its values. One pass is nearly always enough."""
    for _ in range(4):
        unsettled = 0
        for i in range(len(z)):
            target = simd.exp(min(z[i] - omega[i], 700.0))
            error = abs(target - omega[i]) * (1.0 / (1.0 + omega[i]))
            omega[i] = simd.refined_lambert(omega[i], target) if error < 0.3 else -1.0
            unsettled += error > 5e-4
        if not unsettled:
            return
        for i in range(len(z)):
            if omega[i] < 0.0:
                omega[i] = wright_omega(z[i])
