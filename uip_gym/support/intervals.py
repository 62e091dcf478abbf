"""Student's intervals for a mean."""

from __future__ import annotations

import math

from uip_gym.support.arrays import Floats


def student_factor(count: int, confidence: float) -> float:
    """The standard errors in half an interval from `count` independent samples."""
    from scipy.special import stdtrit

    return float(stdtrit(count - 1, (1 + confidence) / 2))


def student_half_width(samples: Floats, confidence: float) -> float:
    """Half the interval for the mean of independent samples. It is infinite for fewer than two."""
    if len(samples) < 2:
        return math.inf
    spread = float(samples.std(ddof=1)) / math.sqrt(len(samples))
    return student_factor(len(samples), confidence) * spread
