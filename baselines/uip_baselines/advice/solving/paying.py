"""The policy that solutions for loads once had. Their pickles, and pickles of it, still name it."""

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
