"""A shop's states as observations, and its features for an agent that meets many shops."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from uip_gym.envs.encoding import FEATURE_LIMIT, write_states
from uip_gym.envs.names import each_of, slot_table
from uip_gym.model.shop import Shop, shop_arrays
from uip_gym.season.dynamics import PERIODS, PERIODS_LEFT, TYPE_CDF
from uip_gym.season.shops import STOP, UNITS
from uip_gym.support.arrays import Bools, Floats, Floats32, Ints
from uip_gym.support.compiled import light_kernel

_OPTION_COLUMNS = ("log_sensitivity", "salvage", "lowest_price", "highest_price")
_ITEM_COLUMNS = ("log_units", "start", "unit_salvage", "unit_holding_cost", "log_item_demand_left")


@light_kernel
def write_shop_states(
    out: Floats32, available: Bools, state: Ints, units: Ints, terms: Floats, items: Floats
) -> None:
    """`write_states`, then each item's share of its units, then its periods left over T."""
    write_states(out, available, state, terms)
    count = units.shape[1]
    first = available.shape[1] + 1 + terms.shape[1] - TYPE_CDF  # N + 1 + K
    for row in range(len(out)):
        market = row if len(terms) > 1 else 0
        periods = terms[market, PERIODS]
        period = periods - state[PERIODS_LEFT, row]
        for item in range(count):
            out[row, first + item] = units[row, item] / max(items[market, item, UNITS], 1.0)
            left = max(items[market, item, STOP] - period, 0.0)
            out[row, first + count + item] = left / max(periods, 1.0)


def feature_count(options: int, items: int, types: int) -> int:
    """How many entries `ShopFeatures` has, for so many slots."""
    each_option = len(_OPTION_COLUMNS) + types + items
    return 2 + types + options * each_option + items * len(_ITEM_COLUMNS)


def feature_names(options: Sequence[str], items: Sequence[str], types: Sequence[str]) -> list[str]:
    """Their names, given those of the slots."""
    by_option = [*_OPTION_COLUMNS, *each_of("utility", types), *each_of("holds", items)]
    season = ["log_demand_left", "arrival_prob", *each_of("type_prob", types)]
    return [*season, *slot_table(options, by_option), *slot_table(items, _ITEM_COLUMNS)]


class ShopFeatures:
    """What tells one shop from another, in each period. Money is measured in utility.

    `ShopEnv` lists the entries. An item's money is in the utility of its first option.
    """

    def __init__(self, shop: Shop, ends: tuple[Floats, Floats], options: int, items: int) -> None:
        self._arrays = arrays = shop_arrays(shop)
        scale, salvage, types = -arrays.sensitivity, arrays.option_salvage, len(shop.type_probs)
        self._before = np.append(0.0, arrays.arrival.cumsum())  # customers expected before a period
        self._at_salvage = (scale * salvage)[:, None]
        self._options = np.zeros((options, len(_OPTION_COLUMNS) + types + items))
        own = np.log(scale), scale * salvage, *(scale * (end - salvage) for end in ends)
        self._options[: len(scale), :4] = np.column_stack(own)
        option = np.repeat(np.arange(len(scale)), np.diff(arrays.member_start))
        self._options[option, 4 + types + arrays.members] = 1.0
        self._items = np.zeros((items, len(_ITEM_COLUMNS)))
        worth, held = scale[arrays.holders[arrays.holder_start[:-1]]], arrays.stop - arrays.start
        dated = np.log1p(arrays.units), arrays.start / max(shop.periods, 1)
        money = worth * arrays.salvage, worth * arrays.holding_cost * held
        self._items[: len(worth), :4] = np.column_stack([*dated, *money])

    def at(self, period: int) -> Floats:
        """The entries in one period, or in period T, when the season is over."""
        arrays, before = self._arrays, self._before
        options, items, over = self._options.copy(), self._items.copy(), period >= len(arrays.phase)
        count, types = arrays.quality.shape[1:]
        quality = arrays.quality[0 if over else arrays.phase[period]]
        options[:count, 4 : 4 + types] = quality - self._at_salvage
        to_come = before[arrays.stop] - before[np.maximum(arrays.start, period)]
        items[: len(to_come), 4] = np.log1p(np.maximum(to_come, 0.0))
        season = np.log1p(before[-1] - before[period]), 0.0 if over else arrays.arrival[period]
        entries = np.concatenate([season, arrays.type_probs, options.ravel(), items.ravel()])
        return entries.clip(-FEATURE_LIMIT, FEATURE_LIMIT)
