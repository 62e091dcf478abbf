"""Checking what a shop's policy is asked. A wrong index would give a wrong price in silence."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from uip_gym.model.shop import Shop
from uip_gym.model.state import State, given_units
from uip_gym.support.arrays import Bools, Ints
from uip_gym.support.checks import InputError, show

_OWN_SHOP = "use the policy on the shop that it was made for"


class ShopQuestion(NamedTuple):
    """A state's arrays, contiguous, and safe to index the shop's with."""

    period: Ints  # (B,)
    units: Ints  # (B, L)
    available: Bools  # (B, N)
    customer_type: Ints  # (B,)


def checked_shop_question(shop: Shop, state: State) -> ShopQuestion:
    """The state, if it can be one of this shop's. A season that has ended is in its last period.

    A state without units will do if each item has one unit and one option, as under an offer.
    """
    count = (np.size(state.periods_left),)
    left = _counts("periods_left", state.periods_left, count, shop.periods)
    types = _counts("customer_type", state.customer_type, count, len(shop.type_probs) - 1)
    available = _counts("available", state.available, (*count, len(shop.options)), 1) > 0
    period = np.maximum(shop.periods - np.maximum(left, 1), 0)
    units = given_units(state)
    if units is None:
        sizes = [len(option) for option in shop.options]
        if sum(sizes) > len(shop.items) or shop.units.max() > 1:
            raise InputError(
                "this shop's prices depend on its units, and the policy was not told them; "
                "call prices(state), with a state from shop.state(...)"
            )
        to_come = period[:, None] < shop.on_sale[:, 0]
        units = np.where(to_come, shop.units, np.repeat(available, sizes, axis=1))
    units = _counts("units", units, (*count, len(shop.items)), shop.units)
    return ShopQuestion(period, units, available, types)


def _counts(name: str, values: ArrayLike, shape: tuple[int, ...], most: int | Ints) -> Ints:
    array = np.asarray(values)
    if array.shape != shape or array.dtype.kind not in "biuf":
        raise InputError(f"{name} is {show(values)}; give shape {shape}, and {_OWN_SHOP}")
    valid = (array >= 0) & (array <= most)
    if array.dtype.kind == "f":
        valid &= array == np.floor(array)
    if not valid.all():
        limit = np.broadcast_to(most, shape)[~valid][0]
        raise InputError(
            f"{name} holds {show(array[~valid][0])}; give a whole number from 0 to {limit:,}, and "
            f"{_OWN_SHOP}"
        )
    return np.ascontiguousarray(array, dtype=np.int64)
