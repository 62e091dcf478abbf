"""A shop's stock as the dynamic programs count it.

Items that are in just the same options always sell together, so they are counted as one lot.

The programs hold a state's gain: what it earns beyond selling nothing more. That leaves salvage
and holding costs out of them. A season's revenue is `unsold` plus the first state's gain, and an
option's marginal value is its `kept_values` plus the gain that is lost when it sells.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from uip_gym.model.shop import Shop, shop_arrays
from uip_gym.model.shop_arrays import option_sums, unsold_value
from uip_gym.support.arrays import Bools, Floats, Ints


class Lots(NamedTuple):
    """The M lots of a shop with N options and L items."""

    # Option n holds the lots `members[member_start[n] : member_start[n + 1]]`.
    member_start: Ints  # (N + 1,)
    members: Ints
    # Lot m is the items `items[item_start[m] : item_start[m + 1]]`.
    item_start: Ints  # (M + 1,)
    items: Ints
    of_item: Ints  # (L,)

    live: Bools  # (N,) whether an option is ever shown
    start: Ints  # (M,) a lot can sell only in the periods `start <= t < stop`
    stop: Ints  # (M,) both are 0 if it never can
    units: Ints  # (M,) the most that can sell: its scarcest item's, and one in each period
    salvage: Floats  # (M,) what a unit that is left at `stop` goes on to bring
    holding_cost: Floats  # (M,)
    unsold: float  # the season's revenue if nothing sells

    @property
    def member_option(self) -> Ints:
        """The option of each entry of `members`."""
        return np.repeat(np.arange(len(self.live)), np.diff(self.member_start))

    def sums(self, by_lot: Floats) -> Floats:
        """The (..., N) sums over each option's lots, of (..., M) numbers."""
        return np.add.reduceat(by_lot[..., self.members], self.member_start[:-1], axis=-1)

    def products(self, by_lot: Floats) -> Floats:
        """The (N,) products over each option's lots, of (M,) numbers."""
        return np.multiply.reduceat(by_lot[self.members], self.member_start[:-1])

    def stock(self, units: Ints) -> Ints:
        """The (B, M) units of each lot, at most `self.units`, from the (B, L) of each item."""
        scarcest = units[:, self.items]
        if len(self.items) > len(self.units):
            scarcest = np.minimum.reduceat(scarcest, self.item_start[:-1], axis=1)
        return np.ascontiguousarray(np.minimum(scarcest, self.units))


def lots_of(shop: Shop) -> Lots:
    """The shop's lots, in the order of their first items."""
    arrays, found = shop_arrays(shop), dict[tuple[int, ...], int]()
    holders, ends = arrays.holders.tolist(), arrays.holder_start.tolist()
    keys = (tuple(holders[ends[item] : ends[item + 1]]) for item in range(len(shop.items)))
    of_item = np.array([found.setdefault(key, len(found)) for key in keys], dtype=np.int64)
    items = np.argsort(of_item, kind="stable")
    item_start = np.append(0, np.bincount(of_item).cumsum())

    option = np.repeat(np.arange(len(shop.options)), np.diff(arrays.member_start))
    leads = np.isin(arrays.members, items[item_start[:-1]])
    option, members = option[leads], of_item[arrays.members[leads]]
    live = np.minimum.reduceat(arrays.units[arrays.members], arrays.member_start[:-1]) > 0
    live &= arrays.option_start < arrays.option_stop

    start, stop = np.full(len(found), shop.periods), np.zeros(len(found), dtype=np.int64)
    np.minimum.at(start, members[live[option]], arrays.option_start[option[live[option]]])
    np.maximum.at(stop, members[live[option]], arrays.option_stop[option[live[option]]])
    start = np.minimum(start, stop)
    later = np.maximum(arrays.stop - np.maximum(stop[of_item], arrays.start), 0)
    return Lots(
        *(np.append(0, np.bincount(option).cumsum()), members, item_start, items, of_item),
        *(live, start, stop),
        np.minimum(np.minimum.reduceat(arrays.units[items], item_start[:-1]), stop - start),
        np.add.reduceat((arrays.salvage - arrays.holding_cost * later)[items], item_start[:-1]),
        np.add.reduceat(arrays.holding_cost[items], item_start[:-1]),
        float(arrays.units @ unsold_value(arrays, 0)),
    )


def kept_values(shop: Shop, period: int | Ints) -> Floats:
    """(..., N) what a unit of each option's items brings, if not sold in `period` or after it."""
    arrays = shop_arrays(shop)
    if not arrays.holding_cost.any():
        return np.broadcast_to(arrays.option_salvage, (*np.shape(period), len(shop.options)))
    return option_sums(arrays, unsold_value(arrays, period + 1))
