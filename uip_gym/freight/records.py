"""The record types of the live load board. Times are in days and money in positive dollars."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from uip_gym.support.arrays import Floats, Ints

Records = NDArray[np.void]

ON_BOARD, BOOKED, EXPIRED = 0, 1, 2


def _record(integers: str, floats: str) -> np.dtype[np.void]:
    fields = [(name, "i8") for name in integers.split()] + [(name, "f8") for name in floats.split()]
    return np.dtype(fields, align=True)


LOAD = _record(
    # number: its place in the run. source: its row in the market's loads.
    # follower: the number of the load behind it in a standing bundle, or -1.
    # The fields of a `LEG` are among these. reserve: the least pay that a carrier takes.
    "number source follower origin_region destination_region equipment",
    "deadline window delivery miles fallback_miles fallback_cost reserve "
    # Quality alone before empty miles; what it adds behind another load, before empty miles and
    # before that load's `destination_term` is taken off; log E[exp(quality)] over the regions.
    "quality quality_behind destination_term attraction "
    # The pick-up and the drop-off on the unit sphere.
    "from_x from_y from_z to_x to_y to_z",
)

# A bundle's price is split between its loads by loaded miles. `leg` is 0 alone, else 1 or 2.
ENTRY = _record("source outcome carrier leg", "posted deadline left miles empty_miles paid")

# place: the row of the load at whose drop-off the carrier stands. key: the seed of their tastes.
CARRIER = _record("place seen key", "time")

# first, second: rows of the board, or -1 for no second load. approach: miles to the first pick-up.
OPTION = _record("first second", "pay approach utility")

REGION = _record("", "x y z share")

# A run's constants and running totals, in an array of one.
STATE = _record(
    "sequential limited size posted booked expired",
    "price_sensitivity empty_mile miles_per_day wait_days max_approach to_carriers to_fallback",
)


class Run(NamedTuple):
    """The arrays of one run, as the kernels take them."""

    states: Records  # one STATE
    board: Records  # a LOAD for each of the first `size` rows, nearest deadline first
    ledger: Records  # an ENTRY for each load of the run, by number, posted yet or not
    carriers: Records  # a CARRIER for each visit
    times: Floats  # the time of each visit, then the end of the run
    loads: Records  # a LOAD for each of the market's loads
    regions: Records  # a REGION for each of its regions
    rows: Ints  # scratch: each load's row of the board, by number


class Terms(NamedTuple):
    """A `Quote` as the kernels take it. The arrays have an entry for each row of the board."""

    prices: Floats
    marginal_costs: Floats
    premiums: Floats
    implied: bool  # the marginal costs are still to be worked out from the prices
    personalize: bool
    custom: bool
