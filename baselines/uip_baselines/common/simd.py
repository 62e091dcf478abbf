"""Arithmetic that the compiler can vectorise. `exp`, `log` and Lambert's W are polynomials.

A call into the maths library, or a branch as in `wright_omega`, would prevent that.
"""

from __future__ import annotations

import math

import numpy as np

from uip_gym.support.arrays import Floats
from uip_gym.support.compiled import inline, kernel_with

_LOG2_E = 1.4426950408889634
_LN2_HEAD = 0.6931471803691238  # its last 21 bits are 0, so multiples of it are exact
_LN2_TAIL = 1.9082149292705877e-10
_LN2, _ROOT_2 = math.log(2.0), math.sqrt(2.0)
_ODD_INVERSES = tuple(1 / odd for odd in range(1, 19, 2))
_ROUNDER = 2.0**52 + 1023  # adding it leaves a whole number, biased, in the low bits
LAMBERT_REACH = 78.0  # the largest `log(x)` that `rough_lambert` is given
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


@kernel_with(fastmath={"contract", "reassoc"}, forceinline=True)
def dot(left: Floats, right: Floats) -> float:
    """The dot product, summed in whichever order is fastest."""
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@inline
def _binary_parts(x: float) -> tuple[float, float]:
    """The whole number `twos` and the `f` in [0, 1) with `x = 2^twos * (1 + f)`."""
    bits = np.float64(x).view(np.int64)
    twos = np.int64((bits >> 52) | 0x4330000000000000).view(np.float64) - _ROUNDER
    return twos, np.int64((bits & 0x000FFFFFFFFFFFFF) | 0x3FF0000000000000).view(np.float64) - 1.0


@kernel_with(fastmath={"contract"}, forceinline=True)
def log(x: float) -> float:
    """`log(x)` to within 1e-15 plus rounding, for `x` above 1e-307: a series of `2 atanh(r)`."""
    twos, f = _binary_parts(x)
    r = (f - (_ROOT_2 - 1.0)) / (f + (_ROOT_2 + 1.0))
    c, r2 = _ODD_INVERSES, r * r
    r4 = r2 * r2
    low = (c[0] + c[1] * r2) + (c[2] + c[3] * r2) * r4
    high = (c[4] + c[5] * r2) + (c[6] + c[7] * r2) * r4
    return (twos + 0.5) * _LN2 + 2.0 * r * (low + r4 * r4 * (high + r4 * r4 * c[8]))


@inline
def _rough_log(x: float) -> float:
    """`log(x)` to within 2e-4."""
    twos, f = _binary_parts(x)
    return twos * _LN2_HEAD + f * (
        0.99718397 + f * (-0.46974763 + f * (0.2230536 - f * 0.05740123))
    )


@inline
def rough_lambert(x: float) -> float:
    """`W(x)` to within 5e-4 up to `e^80`, from a fit of `W` against `log(1 + x)`."""
    s = _rough_log(1.0 + x)
    above = 1 + s * (1.06339797 + s * (0.242979508 + s * (0.0574035145 + s * 0.00168673976)))
    below = 1 + s * (1.55196408 + s * (0.395563047 + s * (0.0659634786 + s * 0.00169470605)))
    return s * above / below


@inline
def refined_lambert(guess: float, target: float) -> float:
    """`W(x)` from `target = x * exp(-guess)`: to rounding error, if the guess is within 5e-4."""
    h = 1.0 / (1.0 + guess)
    d = (target - guess) * h
    third = 1 / 3 + h * (2 / 3 + h * 0.5)
    fourth = 0.25 + h * (0.75 + h * (25 / 24 + h * 0.625))
    return guess + d * (1.0 - d * (0.5 + 0.5 * h - d * (third - d * fourth)))


@kernel_with(fastmath={"contract"})
def fill_lamberts(top: Floats, total: Floats, omega: Floats) -> None:
    """`omega = W(total * e^top)` however large, for (B,) `top` and (K, B) `total` above `e^-600`.

    Past `rough_lambert`'s reach, the guess is W's asymptotic series in the log of its argument.
    """
    factor, target = np.empty(len(top)), np.empty(len(top))
    for j in range(len(top)):
        factor[j] = exp(min(top[j], 700.0))
    for k in range(len(total)):
        for j in range(len(top)):
            omega[k, j] = rough_lambert(total[k, j] * factor[j])
        for j in range(len(top)):
            z = top[j] + _rough_log(total[k, j])
            log_z, inverse = _rough_log(z), 1.0 / z
            series = z - log_z + log_z * inverse * (1.0 + (0.5 * log_z - 1.0) * inverse)
            omega[k, j] = series if z > LAMBERT_REACH else omega[k, j]
        for j in range(len(top)):
            target[j] = total[k, j] * exp(top[j] - omega[k, j])
        for j in range(len(top)):
            omega[k, j] = refined_lambert(omega[k, j], target[j])
