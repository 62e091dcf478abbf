"""A season's random numbers.

Each is a hash of the season's key, the period and what is drawn. So a season's customers and tastes
do not depend on the prices, nor on the other seasons in its batch.

A taste is `-log(-log(U))`. The leading 10 bits of U are its bin, and one draw holds six bins. The
bins bracket the tastes, which nearly always settles a choice with no logarithm and no further draw.
"""

from __future__ import annotations

import math

import numpy as np

from uip_gym.support.arrays import Bools, Floats, Ints
from uip_gym.support.compiled import inline, light_kernel
from uip_gym.support.splitmix import splitmix, uniform

_GAP_DRAW, _TYPE_DRAW, _BINS_DRAW, _PLACE_DRAW = range(4)  # the last two go on in steps of 2
_BIN_BITS, _BINS_PER_DRAW = 10, 6
_BIN_SHIFT = np.uint64(64 - _BIN_BITS)
_GUMBEL_EDGES = -np.log(-np.log(np.linspace(0, 1, 2**_BIN_BITS + 1).clip(2.0**-53, 1 - 2.0**-53)))
_BIN_LOW, _BIN_HIGH = _GUMBEL_EDGES[:-1].copy(), _GUMBEL_EDGES[1:].copy()
_TOO_CLOSE = -2


@inline
def _draw(key: np.uint64, period: int, what: int) -> np.uint64:
    return splitmix(key, (np.uint64(period) << np.uint64(32)) + np.uint64(what))


@inline
def _log(value: float) -> float:
    """The logarithm of a normal, positive float, in arithmetic that vectorises."""
    bits = np.float64(value).view(np.int64)
    exponent = (bits - 0x3FE6A09E667F3BCD) >> 52  # the mantissa is then 0.71 to 1.41
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    series = 0.0
    for power in range(19, 0, -2):
        series = series * (ratio * ratio) + 2.0 / power
    return float(exponent * math.log(2.0) + ratio * series)


@inline
def _taste(key: np.uint64, period: int, slot: int) -> float:
    """The Gumbel taste for a slot: 0 is leaving, and `1 + i` is option i."""
    bins = _draw(key, period, _BINS_DRAW + 2 * (slot // _BINS_PER_DRAW))
    leading = bins << np.uint64(_BIN_BITS * (slot % _BINS_PER_DRAW)) >> _BIN_SHIFT << _BIN_SHIFT
    trailing = _draw(key, period, _PLACE_DRAW + 2 * slot) >> np.uint64(_BIN_BITS)
    return -math.log(-math.log(uniform(leading | trailing)))


@inline
def type_draw(key: np.uint64, period: int) -> float:
    """The uniform number that picks the type of the next customer after `period`."""
    return uniform(_draw(key, period, _TYPE_DRAW))


@inline
def gap_draw(key: np.uint64, period: int) -> float:
    """The logarithm of the uniform number that decides how long she takes to come."""
    return _log(uniform(_draw(key, period, _GAP_DRAW)))


@light_kernel
def choose(rows: Bools, utility: Floats, keys: Ints, periods: Ints, chosen: Ints) -> None:
    """Write each row's option of the highest (B, N) utility plus taste, or -1 if nothing sells."""
    for row in range(len(rows)):
        key, period = np.uint64(keys[row]), periods[row]
        best = _best_by_bins(key, period, utility, row) if rows[row] and period > 0 else -1
        chosen[row] = _best_by_tastes(key, period, utility, row) if best == _TOO_CLOSE else best


@inline
def _best_by_bins(key: np.uint64, period: int, utility: Floats, row: int) -> int:
    """The slot with the highest low end wins, unless a second slot's high end reaches that."""
    bins, unused = _draw(key, period, _BINS_DRAW), _BINS_PER_DRAW
    best, best_low = -1, _BIN_LOW[bins >> _BIN_SHIFT]
    first_high, second_high = _BIN_HIGH[bins >> _BIN_SHIFT], -np.inf
    for option in range(utility.shape[1]):
        bins, unused = bins << np.uint64(_BIN_BITS), unused - 1
        if unused == 0:
            bins = _draw(key, period, _BINS_DRAW + 2 * ((option + 1) // _BINS_PER_DRAW))
            unused = _BINS_PER_DRAW
        low = utility[row, option] + _BIN_LOW[bins >> _BIN_SHIFT]
        high = utility[row, option] + _BIN_HIGH[bins >> _BIN_SHIFT]
        best, best_low = best + (low > best_low) * (option - best), max(best_low, low)
        first_high, second_high = max(first_high, high), max(second_high, min(first_high, high))
    return best if second_high < best_low else _TOO_CLOSE


@inline
def _best_by_tastes(key: np.uint64, period: int, utility: Floats, row: int) -> int:
    best, top = -1, _taste(key, period, 0)
    for option in range(utility.shape[1]):
        total = utility[row, option] + _taste(key, period, option + 1)
        if total > top:
            best, top = option, total
    return best
