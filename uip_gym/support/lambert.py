"""Lambert's W of an exponential, in logs so that no quality or price overflows."""

from __future__ import annotations

import math

import numpy as np

from uip_gym.support.arrays import Floats
from uip_gym.support.compiled import inline, kernel


@inline
def _fritsch_step(w: float, z: float) -> float:
    """A fourth-order step towards the root of `w + log(w) = z` (Fritsch, Shafer and Crowley)."""
    residual = z - w - math.log(w)
    newton = residual / (1.0 + w)
    bend = 1.0 + w + residual * (2.0 / 3.0)
    return w + w * newton * ((bend - 0.5 * newton) / (bend - newton))


@kernel
def wright_omega(z: float) -> float:
    """`W(exp(z))`, to rounding error for every `z`. Other kernels may call it."""
    if z < -7.0:
        x = math.exp(z)
        return x * (1 - x * (1 - x * (1.5 - x * (8 / 3 - x * (125 / 24 - x * 10.8)))))
    if z > 1e18:
        return z
    soft = z if z > 30.0 else math.log(1.0 + math.exp(z))
    guess = soft * (1.0 - math.log(1.0 + soft) / (2.0 + soft))  # Winitzki's, within 2%
    return _fritsch_step(_fritsch_step(guess, z), z)


def wright_omegas(z: Floats) -> Floats:
    """`wright_omega` of each element."""
    result = np.array(z, dtype=np.float64, order="C")
    _omega_in_place(result.reshape(-1))
    return result


@kernel
def _omega_in_place(values: Floats) -> None:
    for k in range(len(values)):
        values[k] = wright_omega(values[k])
