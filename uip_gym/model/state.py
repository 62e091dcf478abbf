"""What a policy is told: where each of a batch of seasons stands as its customer arrives."""

from __future__ import annotations

from typing import TYPE_CHECKING, NoReturn

import numpy as np

from uip_gym.model.offer import Offer
from uip_gym.support.arrays import Bools, Ints
from uip_gym.support.checks import InputError, show

if TYPE_CHECKING:
    from uip_gym.model.shop import Shop


class State:
    """B customers, each in a season of her own, over N options that are made of L items.

    The library builds these for the policies that it plays. To ask a policy yourself, build one for
    an offer, or get one for a shop from `Shop.state`.

    Args:
        periods_left: (B,) periods to the season's end. The present one counts, so it is at least 1.
        available: (B, N) whether each option is shown.
        customer_type: (B,) each customer's type, from 0.
        units: (B, L) units of each item. Under an offer they follow from `available`.
        market: the offer or shop on sale, from which `period` and an offer's `units` follow.
    """

    __slots__ = ("_market", "_units", "available", "customer_type", "periods_left")

    periods_left: Ints
    available: Bools
    customer_type: Ints

    def __init__(
        self,
        periods_left: Ints,
        available: Bools,
        customer_type: Ints,
        units: Ints | None = None,
        market: Offer | Shop | None = None,
    ) -> None:
        self.periods_left, self.available = periods_left, available
        self.customer_type, self._units, self._market = customer_type, units, market

    @property
    def period(self) -> Ints:
        """(B,) the present period, counted from 0 at the season's start."""
        if self._market is None:
            _lacks("period")
        return self._market.periods - np.asarray(self.periods_left)

    @property
    def units(self) -> Ints:
        """(B, L) units of each item, in the order in which the options first name the items.

        An item that is not yet on sale has all its units, and one past its last period has none.
        """
        if self._units is not None:
            return self._units
        if not isinstance(self._market, Offer):
            _lacks("units")
        sizes = [len(option) for option in self._market.options]
        return np.repeat(np.asarray(self.available, dtype=np.int64), sizes, axis=1)

    def __len__(self) -> int:
        return len(self.periods_left)

    def __repr__(self) -> str:
        units = "" if self._units is None else f", units={show(self._units)}"
        return (
            f"State(periods_left={show(self.periods_left)}, available={show(self.available)}, "
            f"customer_type={show(self.customer_type)}{units})"
        )


def _lacks(name: str) -> NoReturn:
    raise InputError(
        f"this state has no {name}; build it with shop.state(...), or as "
        "State(periods_left, available, customer_type, market=offer)"
    )


def given_units(state: State) -> Ints | None:
    """The units that the state was built with. An offer's has none."""
    return state._units


def copy_of(state: State) -> State:
    """A state that a policy may write to."""
    units = None if state._units is None else state._units.copy()
    return State(
        state.periods_left.copy(),
        state.available.copy(),
        state.customer_type.copy(),
        units,
        state._market,
    )
