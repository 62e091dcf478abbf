"""An exponential for loops that the compiler can vectorise. A call to libm's would prevent that."""

from __future__ import annotations

import math

import numpy as np

from uip_gym.support.compiled import kernel_with

_LOG2_E = 1.4426950408889634
_LN2_HEAD = 0.6931471803691238  # its last 21 bits are 0, so multiples of it are exact
_LN2_TAIL = 1.9082149292705877e-10
_ROUNDER = 2.0**52 + 1023  # adding it leaves a whole number, biased, in the low bits
_SERIES = tuple(1 / math.factorial(power) for power in range(14))


@kernel_with(fastmath={"contract"}, forceinline=True)
def exp(x: float) -> float:
    """`e^x` to within two units in the last place for `x <= 709`, and 0 below -708."""
    rounded = x * _LOG2_E + _ROUNDER
    twos = rounded - _ROUNDER
    r = (x - twos * _LN2_HEAD) - twos * _LN2_TAIL
    c, r2 = _SERIES, r * r
    r4 = r2 * r2
    low = (c[2] + c[3] * r) + (c[4] + c[5] * r) * r2
    middle = (c[6] + c[7] * r) + (c[8] + c[9] * r) * r2
    high = (c[10] + c[11] * r) + (c[12] + c[13] * r) * r2
    series = 1.0 + (r + r2 * (low + r4 * (middle + r4 * high)))
    power: float = np.int64(np.float64(rounded).view(np.int64) << 52).view(np.float64)
    return series * power if x > -708.0 else 0.0
