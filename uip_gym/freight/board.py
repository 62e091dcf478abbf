"""The protocol of the live load board: a policy looks at a `Board` and answers with a `Quote`.

A policy is never told where the next carrier is, so its prices cannot depend on that.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Protocol, cast, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from uip_gym.freight.dynamic import DynamicMarket
from uip_gym.freight.records import Records
from uip_gym.support.arrays import Bools, Floats, Ints
from uip_gym.support.checks import InputError, show
from uip_gym.trucking.trucks import can_follow


@dataclass(slots=True, eq=False)
class Board:
    """The n loads on the board as a carrier arrives, nearest deadline first.

    It is a view that the next carrier overwrites: copy whatever you keep.

    Attributes:
        market: the settings, the regions and the carrier model. In a replay, the dates of its
            loads are the future, which a fair policy does not read.
        time: days since the run began.
        table: (n,) read-only records, for compiled policies. Their layout may change between
            releases, and the properties will not.
        memory: a dictionary for the policy's own use, empty when a run begins.
    """

    market: DynamicMarket
    time: float
    table: Records
    memory: dict[Any, Any]

    def __len__(self) -> int:
        return len(self.table)

    @property
    def number(self) -> Ints:
        """(n,) each load's place in the run, which identifies it while its row changes."""
        return self.table["number"]

    @property
    def source(self) -> Ints:
        """(n,) each load's row in `market.loads`."""
        return self.table["source"]

    @property
    def days_left(self) -> Floats:
        """(n,) time to each deadline."""
        return self.table["deadline"] - self.time  # type: ignore[no-any-return]

    @property
    def miles(self) -> Floats:
        """(n,) loaded miles."""
        return self.table["miles"]

    @property
    def fallback_cost(self) -> Floats:
        """(n,) dollars that each load costs if it expires."""
        return self.table["fallback_cost"]

    @property
    def reserve(self) -> Floats:
        """(n,) dollars below which no carrier takes each load. They are 0 in the paper's model."""
        return self.table["reserve"]

    @property
    def origin(self) -> Floats:
        """(n, 2) latitude and longitude of the pick-ups."""
        return self.market.loads.origin[self.source]

    @property
    def destination(self) -> Floats:
        """(n, 2) latitude and longitude of the drop-offs."""
        return self.market.loads.destination[self.source]

    @property
    def pairs(self) -> Ints:
        """(m, 2) the rows of the standing bundles, first load then second."""
        first, second = np.nonzero(self.table["follower"][:, None] == self.number)
        return np.column_stack([first, second])

    def can_pair(self, first: ArrayLike, second: ArrayLike) -> Bools:
        """Whether a truck booked now can take the rows `first` and then `second`, broadcast."""
        ahead, behind = self.table[np.asarray(first)], self.table[np.asarray(second)]
        miles = self.market._geometry.link_miles(ahead["source"], behind["source"])
        driven: Bools = can_follow(self.market._rule, ahead, behind, miles, self.time)
        return driven & (ahead["number"] != behind["number"])  # type: ignore[no-any-return]


def board_at(market: DynamicMarket, now: float) -> Board:
    """All of a market's loads as one board, in their own order, at a time on their own clock."""
    table = market.table.copy()
    table["number"], table["deadline"] = np.arange(len(table)), market.loads.dates()[1]
    for row in np.flatnonzero(~(table["deadline"] > now)):
        raise InputError(f"load {market.loads.ids[row]!r} is not open; give it a later deadline")
    return Board(market, now, table, {})


@dataclass(slots=True, eq=False)
class Quote:
    """The terms that the next carrier meets, in positive dollars.

    The board shows options in decreasing order of `quality + price_sensitivity * marginal cost`,
    with the quality taken from where the carrier is.

    Attributes:
        prices: (n,) what each load pays alone. `-inf` hides a load from this carrier.
        marginal_costs: (n,) what it is worth to be rid of each load. By default, the cost for
            which its price would be optimal, and at most its fallback cost.
        pairs: (m, 2) rows of loads to show only as bundles, first load then second. They stand
            until one of the two leaves or other pairs are given: None keeps them, and [] ends them.
            While `board.can_pair` refuses one, its loads are shown as if it did not stand.
        personalize: pair the other loads for each carrier, greedily, in the board's order.
        custom: price a bundle optimally for its quality and marginal cost, not as the sum of its
            loads' prices.
        premium: dollars added to a bundle's price: one number, or (n,) by its first load.
    """

    prices: ArrayLike
    marginal_costs: ArrayLike | None = None
    pairs: ArrayLike | None = None
    personalize: bool = False
    custom: bool = False
    premium: ArrayLike = 0.0


@runtime_checkable
class FreightPolicy(Protocol):
    """Anything that answers a board with a quote."""

    def quote(self, board: Board) -> Quote:
        """The terms for the carrier who is about to look. The board may be empty."""
        ...


def require_freight_policy(policy: Any) -> FreightPolicy:
    """`policy`, if it follows the protocol."""
    if isinstance(policy, type) or not callable(getattr(policy, "quote", None)):
        if not isinstance(policy, type) and any(hasattr(policy, n) for n in ("prices", "policy")):
            raise InputError(
                f"{show(policy)} prices one season, not a live load board; play it with "
                "uip_gym.simulate(offer, policy), or give uip_baselines.freight_policy()"
            )
        fix = (
            "wrap it in freight.ModelPolicy(model, env)"
            if hasattr(policy, "predict")
            else "give an object with quote(board), such as uip_baselines.freight_policy()"
        )
        raise InputError(f"{show(policy)} is not a freight policy; {fix}")
    return cast(FreightPolicy, policy)
