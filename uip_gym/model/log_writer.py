"""Keeping the sales log of simulated seasons."""

from __future__ import annotations

import numpy as np

from uip_gym.model.offer import Offer
from uip_gym.model.sales_log import Labels, SalesLog, take_labels
from uip_gym.model.shop import Shop
from uip_gym.support.arrays import Floats, Ints
from uip_gym.support.checks import InputError
from uip_gym.support.limits import check_memory


class LogWriter:
    """Collects what an offer's customers saw and did, in any order."""

    def __init__(self, offer: Offer | Shop, episodes: int) -> None:
        rows = episodes * (offer.demand + 1) * len(offer.options)
        check_memory("the log", 64.0 * rows, "play fewer episodes")
        self._offer = offer
        self._steps: list[tuple[Ints, Ints, Ints, Ints, Floats]] = []

    def add(
        self, season: Ints, periods_left: Ints, customer_type: Ints, prices: Floats, sold: Ints
    ) -> None:
        """Note one step of B seasons, numbered `season`, as it began.

        `prices` is (B, N), with `inf` for an option not on sale, and `sold` is -1 for no sale. A
        season with no periods left, or with nothing on sale, has no customer.
        """
        came = (periods_left > 0) & np.isfinite(prices).any(axis=1)
        self._steps.append(
            (season[came], periods_left[came], customer_type[came], sold[came], prices[came])
        )

    def log(self) -> SalesLog:
        """The log, in order of season and time."""
        if not any(len(step[0]) for step in self._steps):
            raise InputError("no customer was offered anything, so there is no log; raise demand")
        columns = [np.concatenate(column) for column in zip(*self._steps, strict=True)]
        order = np.lexsort((-columns[1], columns[0]))
        season, periods_left, customer_type, sold, prices = (each[order] for each in columns)
        customer, shown = np.nonzero(np.isfinite(prices))
        used, option = np.unique(shown, return_inverse=True)
        types = take_labels(Labels(customer_type, self._offer.type_names), np.arange(len(sold)))
        return SalesLog(
            name="the simulated log",
            customer=customer,
            option=option,
            options=tuple(self._offer.options[each] for each in used.tolist()),
            price=prices[customer, shown],
            chosen=shown == sold[customer],
            types=types if len(self._offer.type_names) > 1 else None,
            columns={
                "season": season[customer] + 1.0,
                "periods_left": periods_left[customer].astype(np.float64),
            },
        )
