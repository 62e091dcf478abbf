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

import numpy as np

from uip_baselines.common import simd
from uip_baselines.one_period.solver import alone_prices, solved_globally
from uip_gym.model.candidates import Candidates
from uip_gym.model.market import Market
from uip_gym.model.offer import Offer
from uip_gym.support.arrays import Floats, Ints
from uip_gym.support.compiled import kernel_with, run_split
from uip_gym.support.limits import check_memory

_LANES = 128  # options that advance together, in the first-level cache
_THREAD_WORK = 500_000  # options x types x periods that are worth a thread
_BLOCK_CELLS = 2**21  # prices that are kept at once
_LOGIT_WORK = 500_000_000  # options x types x periods in a second or so
_SEARCH_WORK = 2_000_000  # the same where each price takes a search
_FEWEST_STEPS = 32
_CATALOGUE_ROWS = 50_000
_NO_TABLE = np.empty((0, 0))


def final_values(offer: Offer) -> Floats:
    """The (N,) individual upper bounds `r[T]`."""
    gain = np.zeros(len(offer.options))
    _advance(offer, gain, np.ones(offer.periods))
    return offer.salvage + gain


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
        saved.append(saved[-1].copy())
        _advance(offer, saved[-1], np.ones(rows))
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
    market = candidates.market
    rows = np.arange(len(candidates)) if rows is None else rows
    work = _LOGIT_WORK if solved_globally(market) else _SEARCH_WORK
    most = max(work // candidates.quality[rows].size, _FEWEST_STEPS)
    steps = _growing_steps(market.periods, most)
    gain = np.zeros(len(rows))
    for start in range(0, len(rows), _CATALOGUE_ROWS):
        part = slice(start, start + _CATALOGUE_ROWS)
        if solved_globally(market):  # a catalogue's names would cost more than the recursion
            quality, salvage = candidates.quality[rows[part]], candidates.salvage[rows[part]]
            _advance_by_formula(market, quality, salvage, gain[part], steps, _NO_TABLE, _NO_TABLE)
        else:
            _advance(candidates.catalogue(rows[part]), gain[part], steps)
    return candidates.salvage[rows] + gain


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


def _advance(
    offer: Offer,
    gain: Floats,
    steps: Floats,
    *,
    gains: Floats = _NO_TABLE,
    prices: Floats = _NO_TABLE,
) -> None:
    """Move `gain` on by `steps` periods in turn, and fill a row of each given table after each."""
    if solved_globally(offer):
        _advance_by_formula(offer, offer.quality, offer.salvage.copy(), gain, steps, gains, prices)
    else:
        _advance_by_search(offer, gain, steps, gains, prices)


def _advance_by_formula(
    season: Offer | Market,
    quality: Floats,
    salvage: Floats,
    gain: Floats,
    steps: Floats,
    gains: Floats,
    prices: Floats,
) -> None:
    """An option alone in its nest is a plain logit, so this serves the nested logit too."""
    present, customers = season.type_probs > 0, season.arrival_prob * steps
    scale, probs = -season.price_sensitivity, season.type_probs[present]
    surplus = np.ascontiguousarray(quality.T[present] - scale * salvage - 1.0)

    def advance(first: int, last: int) -> None:
        for start in range(first * _LANES, last * _LANES, _LANES):
            _advance_logit(surplus, probs, scale, salvage, customers, start, gain, gains, prices)

    block_work = _LANES * len(probs) * max(len(steps), 1)
    run_split(advance, math.ceil(len(gain) / _LANES), grain=_THREAD_WORK // block_work)


def _advance_by_search(
    offer: Offer, gain: Floats, steps: Floats, gains: Floats, prices: Floats
) -> None:
    present = offer.type_probs > 0
    best, margin = alone_prices(offer, offer.salvage + gain)
    highest = best[:, present].max(axis=1)
    for row, expected in enumerate(offer.arrival_prob * steps):
        gain += expected * (margin @ offer.type_probs)
        best, margin = alone_prices(offer, offer.salvage + gain)
        # The best price rises with the marginal value. The maximum removes a search's noise.
        highest = np.maximum(highest, best[:, present].max(axis=1))
        if len(gains):
            gains[row] = gain
        if len(prices):
            prices[row] = highest


@kernel_with(fastmath={"contract"}, forceinline=True)
def _log_step(residual: float, omega: float) -> float:
    """The `u` with `omega * (e^u - 1) + u = residual`: to fourth order if small, else Newton's."""
    inverse = 1.0 / (1.0 + omega)
    x, bend = residual * inverse, 0.5 * omega * inverse
    series = x * (1.0 - bend * x * (1.0 - x * (2.0 * bend - 1.0 / 3.0)))
    return series if abs(x) < 0.5 else x


@kernel_with(fastmath={"contract"})
def _advance_logit(
    surplus: Floats,
    probs: Floats,
    scale: float,
    salvage: Floats,
    customers: Floats,
    start: int,
    gain: Floats,
    gains: Floats,
    prices: Floats,
) -> None:
    """The recursion for `_LANES` options from `start`, where a margin is `W(e^z) / scale`.

    Each `log W` is predicted from the last period's and corrected until its step is below 1e-4,
    which leaves an error of 1e-16. One correction is nearly always enough.
    """
    types, count = len(probs), min(_LANES, len(gain) - start)
    level, mean, top = np.empty(count), np.empty(count), np.empty(count)
    z, log_omega, omega = np.empty(types * count), np.empty(types * count), np.empty(types * count)
    for i in range(count):
        level[i] = scale * gain[start + i]
    first, width = np.uint64(start), np.uint64(count)  # unsigned indices need no wrap-around test
    for row in range(-1, len(customers)):
        if row >= 0:
            for i in range(count):
                level[i] += customers[row] * mean[i]
        for k in range(types):
            for j in range(width):
                z[np.uint64(k) * width + j] = surplus[k, first + j] - level[j]
        if row < 0:
            for i in range(len(z)):
                log_omega[i] = z[i] if z[i] < 1.0 else math.log(z[i])
        else:
            for i in range(len(z)):
                log_omega[i] += _log_step(z[i] - log_omega[i] - omega[i], omega[i])
        unsettled = 1
        while unsettled:
            unsettled = 0
            for i in range(len(z)):
                w = simd.exp(log_omega[i])
                u = _log_step(z[i] - log_omega[i] - w, w)
                log_omega[i] += u
                omega[i] = w + w * u * (1.0 + u * (0.5 + u * (1.0 / 6.0)))
                unsettled += (abs(u) > 1e-4) & (w > 0.0)
        for i in range(count):
            mean[i], top[i] = 0.0, 0.0
        for k in range(types):
            for j in range(width):
                w = omega[np.uint64(k) * width + j]
                mean[j] += probs[k] * w
                top[j] = w if w > top[j] else top[j]
        if 0 <= row < len(gains):
            for j in range(width):
                gains[row, first + j] = level[j] / scale
        if 0 <= row < len(prices):
            for j in range(width):
                prices[row, first + j] = salvage[first + j] + (level[j] + 1.0 + top[j]) / scale
    for i in range(count):
        gain[start + i] = level[i] / scale
