"""A season's random numbers.

Each is a hash (SplitMix64) of the season's key, the period and what is drawn. So a season's
customers and tastes do not depend on the prices, nor on the other seasons in its batch.
"""

from __future__ import annotations

import math

import numpy as np

from uip_gym.support.arrays import Bools, Floats, Ints
from uip_gym.support.compiled import inline, light_kernel

GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_GAP_DRAW, _TYPE_DRAW, _BINS_DRAW, _PLACE_DRAW = range(4)  # the last two go on in steps of 2
_BIN_BITS, _BINS_PER_DRAW = 10, 6
_BIN_SHIFT = np.uint64(64 - _BIN_BITS)
_GUMBEL_EDGES = -np.log(-np.log(np.linspace(0, 1, 2**_BIN_BITS + 1).clip(2.0**-53, 1 - 2.0**-53)))
_BIN_LOW, _BIN_HIGH = _GUMBEL_EDGES[:-1].copy(), _GUMBEL_EDGES[1:].copy()


@inline
def mix(bits: np.uint64) -> np.uint64:
    """Scramble 64 bits."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inline
def _draw(key: np.uint64, period: int, what: int) -> np.uint64:
    return mix(key + ((np.uint64(period) << np.uint64(32)) + np.uint64(what)) * GOLDEN)


@inline
def _uniform(bits: np.uint64) -> float:
    """A number strictly between 0 and 1."""
    return (float(np.int64(bits >> np.uint64(12))) + 0.5) * 2.0**-52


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
    """The Gumbel taste for a slot: 0 is leaving, and `1 + i` is option i.

    Its uniform number is a bin, of which one draw holds six, and a place within that bin.
    """
    bins = _draw(key, period, _BINS_DRAW + 2 * (slot // _BINS_PER_DRAW))
    leading = bins << np.uint64(_BIN_BITS * (slot % _BINS_PER_DRAW)) >> _BIN_SHIFT << _BIN_SHIFT
    trailing = _draw(key, period, _PLACE_DRAW + 2 * slot) >> np.uint64(_BIN_BITS)
    return -math.log(-math.log(_uniform(leading | trailing)))


@inline
def type_draw(key: np.uint64, period: int) -> float:
    """The uniform number that picks the type of the next customer after `period`."""
    return _uniform(_draw(key, period, _TYPE_DRAW))


@inline
def gap_draw(key: np.uint64, period: int) -> float:
    """The logarithm of the uniform number that decides how long she takes to come."""
    return _log(_uniform(_draw(key, period, _GAP_DRAW)))


@light_kernel
def choose(rows: Bools, utility: Floats, keys: Ints, periods: Ints, chosen: Ints) -> None:
    """Write the option with the highest utility plus taste, or -1 for leaving or no customer.

    The tastes' bins nearly always settle the choice, so the tastes themselves are seldom needed.
    """
    for row in range(len(rows)):
        key, period, best = np.uint64(keys[row]), periods[row], -1
        if rows[row] and period > 0:
            bins, unused = _draw(key, period, _BINS_DRAW), _BINS_PER_DRAW
            floor, top = _BIN_LOW[bins >> _BIN_SHIFT], _BIN_HIGH[bins >> _BIN_SHIFT]
            runner_up = -np.inf
            for option in range(utility.shape[1]):
                bins, unused = bins << np.uint64(_BIN_BITS), unused - 1
                if unused == 0:
                    bins = _draw(key, period, _BINS_DRAW + 2 * ((option + 1) // _BINS_PER_DRAW))
                    unused = _BINS_PER_DRAW
                low = utility[row, option] + _BIN_LOW[bins >> _BIN_SHIFT]
                high = utility[row, option] + _BIN_HIGH[bins >> _BIN_SHIFT]
                best += (low > floor) * (option - best)
                floor = max(floor, low)
                runner_up = max(runner_up, min(top, high))
                top = max(top, high)
            if runner_up >= floor:
                best, top = -1, _taste(key, period, 0)
                for option in range(utility.shape[1]):
                    total = utility[row, option] + _taste(key, period, option + 1)
                    if total > top:
                        best, top = option, total
        chosen[row] = best
