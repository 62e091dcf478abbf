"""Checking what a policy is asked. A wrong index would otherwise give a wrong price in silence."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from uip_gym.model.offer import Offer
from uip_gym.model.state import State
from uip_gym.support.arrays import Bools, Ints
from uip_gym.support.checks import InputError, show

_OWN_OFFER = "use the policy on the offer that it was made for"


def checked_state(offer: Offer, state: State) -> tuple[Ints, Bools, Ints]:
    """`checked_question` of a state's arrays."""
    return checked_question(offer, state.periods_left, state.available, state.customer_type)


def checked_question(
    offer: Offer, periods_left: ArrayLike, available: ArrayLike, customer_type: ArrayLike
) -> tuple[Ints, Bools, Ints]:
    """The periods after the present one, the options on sale and the types, as arrays.

    A season that has ended, with 0 periods left, is priced as in its last period.
    """
    periods = _indices("periods_left", periods_left, offer.periods)
    types = _indices("customer_type", customer_type, len(offer.type_probs) - 1)
    if len(types) != len(periods):
        raise InputError(
            f"periods_left has {len(periods)} customers and customer_type has {len(types)}; "
            "give one of each for each customer"
        )
    on_sale, shape = np.asarray(available, dtype=np.bool_), (len(periods), len(offer.options))
    if on_sale.shape != shape:
        raise InputError(
            f"available has shape {on_sale.shape}; give {shape}, a row for each customer and a "
            f"column for each option, and {_OWN_OFFER}"
        )
    return np.maximum(periods - 1, 0), on_sale, types


def _indices(name: str, values: ArrayLike, most: int) -> Ints:
    array = np.asarray(values)
    if array.ndim != 1 or array.dtype.kind not in "iuf":
        raise InputError(
            f"{name} is {show(values)}; give a list or array with a whole number for each customer"
        )
    valid = (array >= 0) & (array <= most)
    if array.dtype.kind == "f":
        valid &= array == np.floor(array)
    if not valid.all():
        raise InputError(
            f"{name} is {show(array[~valid][0])}; give a whole number from 0 to {most:,}, and "
            f"{_OWN_OFFER}"
        )
    return array.astype(np.int64, copy=False)
