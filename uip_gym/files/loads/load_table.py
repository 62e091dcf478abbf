"""A table's loads, with what a `Loads` cannot hold."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from uip_gym.files.loads.columns import SIDES
from uip_gym.files.loads.status import CANCELLED
from uip_gym.support.arrays import Floats, Ints
from uip_gym.tables.table import Table
from uip_gym.trucking.loads import Loads


class LoadTable(NamedTuple):
    """A table's loads, and what else a broker needs of it.

    Attributes:
        table: its rows are the loads'.
        status: (n,) as `read_status` gives it.
        covered: (n,) when a carrier took each load, or NaN.
        currency: that of the rates, such as "$" or "CHF".
        shipper_currency: that of the shipper's prices, or "" if the table names none.
        distance_unit: "miles", or "km" if the table gives its distances in those.
    """

    loads: Loads
    table: Table
    status: np.ndarray
    covered: Floats
    currency: str
    shipper_currency: str
    distance_unit: str

    def lanes(self) -> list[str]:
        """Each row's two places in the table's own words, or "" if it has only coordinates."""
        table = self.table

        def said(*fields: str) -> list[str]:
            columns = [table.texts(k) for field in fields for k in table.fields.get(field, ())]
            rows = zip(table.row_numbers, *columns, strict=True)
            return [", ".join(filter(None, row)) for _, *row in rows]

        starts, ends = (said(side, f"{side}_state") for side in SIDES)
        return [
            lane or (f"{start} -> {end}" if start and end else "")
            for lane, start, end in zip(said("lane"), starts, ends, strict=True)
        ]

    def not_cancelled(self) -> Ints:
        return np.flatnonzero(self.status != CANCELLED)
