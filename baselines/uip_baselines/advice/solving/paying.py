"""A broker's advice never pays less than nothing.

The methods know no such limit: for a short haul, or among many carriers, their best pay can be
negative. Pay is a negative price, so the advice caps every price at 0. A bound on all prices is
still a bound on those.
"""

from __future__ import annotations

import numpy as np

from uip_gym.model.policy import Policy, call_prices, either_form
from uip_gym.model.state import State
from uip_gym.support.arrays import Floats


class NeverCharging:
    """A policy whose pay is raised to 0 wherever it would be less."""

    def __init__(self, policy: Policy) -> None:
        self._policy = policy

    @either_form
    def prices(self, state: State) -> Floats:
        return np.minimum(call_prices(self._policy, state), 0.0)
