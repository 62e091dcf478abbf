"""Checks on the actions that an agent sends."""

from __future__ import annotations

from typing import Any

import numpy as np

from uip_gym.support.arrays import Floats
from uip_gym.support.checks import InputError, show


def as_action(action: Any, shape: tuple[int, ...]) -> Floats:
    """A float copy of an action, if it has this shape."""
    try:
        array = np.array(action, float, order="C")
    except (TypeError, ValueError):
        raise InputError(f"the action is {show(action)}; give numbers of shape {shape}") from None
    if array.shape != shape:
        raise InputError(f"the action {show(array)} has shape {array.shape}; give shape {shape}")
    return array


def refuse_non_finite(action: Floats) -> None:
    """Raise an error if an action holds a NaN or an infinity."""
    if not np.isfinite(action).all():
        where = np.argwhere(~np.isfinite(action))[0].tolist()
        raise InputError(
            f"action{where} is {action[tuple(where)]}; give finite numbers, "
            "in the entries that are ignored too"
        )
