"""The probability of an arrival in each period, from the times at which customers came."""

from __future__ import annotations

import numpy as np

from uip_gym.support.arrays import Floats

_BANDWIDTHS = 1e3, 1 / 2, 1 / 4, 1 / 8, 1 / 16, 1 / 32  # in seasons; the first is a constant rate
_CLEAR_GAIN = 1.0  # in log-likelihood, that a narrower bandwidth must bring


def arrival_rates(arrived: Floats, watched: Floats) -> Floats:
    """The (T,) kernel average of `arrived / watched` over nearby periods.

    With Gaussian weights `w`, a rate is `(sum of w arrived + 1/2) / (sum of w watched + 1)`. The
    bandwidth is the one that best predicts each period from the others.
    """
    counts, periods = np.array([arrived, watched]), len(arrived)
    best, rates = -np.inf, np.zeros(periods)
    for width in _BANDWIDTHS:
        weights = np.exp(-0.5 * (np.arange(1 - periods, periods) / (width * periods)) ** 2)
        sums = np.array([np.convolve(weights, each, "valid") for each in counts])
        others = _rate(sums - counts)
        score = float(arrived @ np.log(others) + (watched - arrived) @ np.log1p(-others))
        if score > best + _CLEAR_GAIN:
            best, rates = score, _rate(sums)
    return rates


def _rate(counts: Floats) -> Floats:
    rate: Floats = (counts[0] + 0.5) / (counts[1] + 1.0)
    return rate
