"""A broker's advice never pays less than nothing.

The methods know no such limit: for a short haul, or among many carriers, their best pay can be
negative. Pay is a negative price, so the advice caps every price at 0. A bound on all prices is
still a bound on those.
"""

from __future__ import annotations

import numpy as np

from uip_baselines.lagrangian.policy import BestPolicy
from uip_gym.model.offer import Offer
from uip_gym.model.policy import Policy
from uip_gym.support.arrays import Bools, Floats, Ints

_TIMES, _MIXED_SETS = 8, 30
_NEAR = 0.5  # in utility: more than the optimal prices differ from those of `best_policy`


class NeverCharging:
    """A policy whose pay is raised to 0 wherever it would be less."""

    def __init__(self, policy: Policy) -> None:
        self._policy = policy

    def prices(self, periods_left: Ints, available: Bools, customer_type: Ints) -> Floats:
        return np.minimum(self._policy.prices(periods_left, available, customer_type), 0.0)


def pay_nears_zero(offer: Offer, policy: BestPolicy) -> bool:
    """Whether the policy's pay comes near 0 for a small offer, so that the cap may have a cost.

    It is asked across the season, with each option alone, with all, and with sets of every size.
    """
    if not offer.periods:
        return False
    options, types = offer.quality.shape
    draws = np.random.default_rng(0).random((_MIXED_SETS, options))
    mixed = draws < np.linspace(0.1, 1.0, _MIXED_SETS)[:, None]
    sets = np.vstack([np.eye(options, dtype=np.bool_), mixed[mixed.any(axis=1)]])
    times = np.unique(np.geomspace(1, offer.periods, _TIMES).round().astype(np.int64))
    time, row, kind = np.indices((len(times), len(sets), types)).reshape(3, -1)
    highest = policy.prices(times[time], sets[row], kind)[sets[row]].max()
    return bool(highest > _NEAR / offer.price_sensitivity)
