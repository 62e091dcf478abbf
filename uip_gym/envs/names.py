"""Names for the entries of observations, such as `time_left` and `available[desk]`."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from uip_gym.model.offer import label
from uip_gym.support.arrays import Option


def each_of(name: str, keys: Iterable[str]) -> list[str]:
    """`name[key]` for each key."""
    return [f"{name}[{key}]" for key in keys]


def slot_names(options: Sequence[Option], slots: int) -> list[str]:
    """The options' labels, and then the number of each slot that is left.

    All are numbered if two labels are the same, as those of `("a+b",)` and `("a", "b")` are.
    """
    names = [*map(label, options), *map(str, range(len(options), slots))]
    return names if len(set(names)) == slots else list(map(str, range(slots)))


def slot_table(slots: Sequence[str], columns: Sequence[str]) -> list[str]:
    """The names of a flattened table with a row for each slot. `a[k]` becomes `a[slot, k]`."""
    parts = [column.removesuffix("]").partition("[") for column in columns]
    return [
        f"{name}[{slot}, {key}]" if bracket else f"{name}[{slot}]"
        for slot in slots
        for name, bracket, key in parts
    ]


def state_names(options: Sequence[str], types: Sequence[str]) -> list[str]:
    """The names of the entries that `write_states` writes."""
    return [*each_of("available", options), "time_left", *each_of("customer_type", types)]


def market_feature_names(options: Sequence[str], types: Sequence[str]) -> list[str]:
    """The names of the entries of `market_features`."""
    columns = ["salvage", "lowest_price", "highest_price", *each_of("utility", types)]
    season = ["log_demand", "arrival_prob", "log_sensitivity", *each_of("type_prob", types)]
    return [*season, *slot_table(options, columns)]
