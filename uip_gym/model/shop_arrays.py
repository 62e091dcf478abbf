"""A shop as flat arrays, for kernels.

Throughout, a shop has T periods, N options, L items, K customer types and P phases. A phase is a
set of periods that share their qualities. No array has both a period and an option axis, and who
holds what is listed sparsely, so the size is `T + P N K + the options' lengths`.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from uip_gym.support.arrays import Bools, Floats, Ints, Option


class ShopArrays(NamedTuple):
    """Read-only, contiguous arrays, with the same shapes and types for every shop."""

    # Option n holds the items `members[member_start[n] : member_start[n + 1]]`, in its own order.
    member_start: Ints  # (N + 1,)
    members: Ints
    # Item l is in the options `holders[holder_start[l] : holder_start[l + 1]]`, in rising order.
    holder_start: Ints  # (L + 1,)
    holders: Ints

    units: Ints  # (L,)
    start: Ints  # (L,) an item is on sale in the periods `start <= t < stop`
    stop: Ints  # (L,)
    salvage: Floats  # (L,) for each unit
    holding_cost: Floats  # (L,) for each unit and period

    option_start: Ints  # (N,) the latest start of the option's items
    option_stop: Ints  # (N,) their earliest stop. It may come before the start.
    option_salvage: Floats  # (N,) the sum over its items
    sensitivity: Floats  # (N,) below 0

    quality: Floats  # (P, N, K)
    phase: Ints  # (T,) the qualities of period t are `quality[phase[t]]`
    arrival: Floats  # (T,)
    type_probs: Floats  # (K,)


def memberships(options: Sequence[Option], items: Sequence[str]) -> tuple[Ints, Ints, Ints, Ints]:
    """The first four of `ShopArrays`."""
    index = {item: position for position, item in enumerate(items)}
    members = np.array([index[item] for option in options for item in option], dtype=np.int64)
    sizes = np.array([len(option) for option in options], dtype=np.int64)
    holders = np.repeat(np.arange(len(options)), sizes)[np.argsort(members, kind="stable")]
    return (
        np.append(0, sizes.cumsum()),
        members,
        np.append(0, np.bincount(members).cumsum()),
        holders,
    )


def merged_phases(quality: Floats, phase: Ints) -> tuple[Floats, Ints]:
    """The same qualities, with each run of equal rows kept once."""
    differs = np.append(True, (quality[1:] != quality[:-1]).any(axis=(1, 2)))
    return quality if differs.all() else quality[differs], (differs.cumsum() - 1)[phase]


def shown_options(arrays: ShopArrays, period: Ints, units: Ints) -> Bools:
    """(B, N) whether each option is shown, in (B,) periods with (B, L) units."""
    now = period[:, None]
    stocked: Bools = (units > 0)[:, arrays.members]
    if len(arrays.members) > len(arrays.sensitivity):
        stocked = np.logical_and.reduceat(stocked, arrays.member_start[:-1], axis=1)
    return np.ascontiguousarray(stocked & (arrays.option_start <= now) & (now < arrays.option_stop))


def option_sums(arrays: ShopArrays, by_item: Floats) -> Floats:
    """(..., N) sums over each option's items, of (..., L) numbers."""
    return np.add.reduceat(by_item[..., arrays.members], arrays.member_start[:-1], axis=-1)


def unsold_value(arrays: ShopArrays, period: int | Ints) -> Floats:
    """(..., L) what a unit in stock as `period` begins goes on to bring, if it is never sold.

    That is its salvage, less its holding cost in each of its periods on sale from `period` on.
    """
    first = np.maximum(np.asarray(period)[..., None], arrays.start)
    value: Floats = arrays.salvage - arrays.holding_cost * np.maximum(arrays.stop - first, 0)
    return value
