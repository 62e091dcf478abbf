"""Intervals and the interquartile mean."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from uip_gym.support.arrays import Floats
from uip_gym.support.intervals import student_half_width

CONFIDENCE = 0.95
_RESAMPLES = 5_000


def half_width(samples: Floats) -> float:
    """Half of Student's interval for the mean of two or more independent samples."""
    return student_half_width(samples, CONFIDENCE)


def interquartile_mean(values: Floats) -> Floats:
    """The mean of the middle half of the last axis.

    A value that straddles a quartile counts in part. So repeating every value changes nothing, and
    a baseline's one run compares fairly with an agent's several.
    """
    edges = np.linspace(0.0, 1.0, values.shape[-1] + 1).clip(0.25, 0.75)
    mean: Floats = np.sort(values) @ (2 * np.diff(edges))
    return mean


def bootstrap_interval(by_task: Sequence[Sequence[float]]) -> tuple[float, float]:
    """A percentile interval of the interquartile mean, resampling the seeds within each task."""
    rng = np.random.default_rng(0)
    resampled = np.hstack([rng.choice(runs, (_RESAMPLES, len(runs))) for runs in by_task])
    tail = (1 - CONFIDENCE) / 2
    low, high = np.quantile(interquartile_mean(resampled), [tail, 1 - tail])
    return float(low), float(high)
