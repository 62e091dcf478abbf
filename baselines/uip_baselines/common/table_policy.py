"""A policy that reads its prices from a table."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from uip_baselines.common.policy_arguments import checked_state
from uip_gym.model.offer import Offer
from uip_gym.model.policy import either_form
from uip_gym.model.state import State
from uip_gym.support.arrays import Floats, read_only


class Schedule:
    """Prices fixed before the season, whatever sells.

    Args:
        offer: the offer that is priced.
        table: the prices, or a function of the offer that is called when they are first needed.
    """

    def __init__(self, offer: Offer, table: Floats | Callable[[Offer], Floats]) -> None:
        self._offer = offer
        self._source = table

    @cached_property
    def table(self) -> Floats:
        """(T, N) prices, or (T, N, K) if they depend on the customer's type.

        Row `t - 1` is for `t` periods left, so the season opens at the last row.
        """
        return read_only(self._source(self._offer) if callable(self._source) else self._source)

    @either_form
    def prices(self, state: State) -> Floats:
        rows, _, types = checked_state(self._offer, state)
        if not self._offer.periods:
            return np.tile(self._offer.salvage, (len(rows), 1))
        return self.table[rows] if self.table.ndim == 2 else self.table[rows, :, types]
