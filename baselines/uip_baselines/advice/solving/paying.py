"""A broker's advice never pays less than nothing.

The methods know no such limit: for a short haul, or among many carriers, their best pay can be
negative. Pay is a negative price, so the advice caps every price at 0. A bound on all prices is
still a bound on those.
"""

from __future__ import annotations

import numpy as np

from uip_gym.model.policy import Policy
from uip_gym.support.arrays import Bools, Floats, Ints


class NeverCharging:
    """A policy whose pay is raised to 0 wherever it would be less."""

    def __init__(self, policy: Policy) -> None:
        self._policy = policy

    def prices(self, periods_left: Ints, available: Bools, customer_type: Ints) -> Floats:
        return np.minimum(self._policy.prices(periods_left, available, customer_type), 0.0)
