"""Checking what a shop is built from."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from uip_gym.model.offer import as_options, check_sensitivity
from uip_gym.support.arrays import Floats, Ints, Option
from uip_gym.support.checks import InputError, finite_array, integer, number, show, suggest
from uip_gym.support.limits import MAX_ITEMS, check_memory

MAX_UNITS = 1_000_000
_T = TypeVar("_T")


def distinct_options(options: Any) -> tuple[Option, ...]:
    """The options as tuples of names. They may share items, but none may be listed twice."""
    names = as_options(options)
    integer("the number of options", len(names), at_least=1, at_most=MAX_ITEMS)
    ((option, count),) = Counter(names).most_common(1)
    if count > 1:
        raise InputError(
            f"option {option} is listed {count} times; list it once, and give its items' "
            f"numbers as units={{{option[0]!r}: {count}}}"
        )
    return names


def by_item(
    name: str, given: Any, items: Sequence[str], default: _T, check: Callable[[str, Any], _T]
) -> list[_T]:
    """One checked value for each item, from a dict by name or a list in the items' order."""
    if given is None:
        given = {}
    elif hasattr(given, "to_dict"):  # a pandas Series, whose index names the items
        given = given.to_dict()
    if not isinstance(given, Mapping):
        values = given.tolist() if isinstance(given, np.ndarray) else given
        if not isinstance(values, list | tuple) or len(values) != len(items):
            raise InputError(
                f"{name} is {show(given)}; give a dict by item, such as "
                f"{{{items[0]!r}: {default!r}}}, or one value for each of the {len(items):,} items"
            )
        given = dict(zip(items, values, strict=True))
    for item in sorted(set(given) - set(items), key=str):
        raise InputError(f"{name} names the unknown item {item!r}; {suggest(item, items)}")
    return [check(f"{name}[{item!r}]", given[item]) if item in given else default for item in items]


def unit_count(name: str, value: Any) -> int:
    """An item's units."""
    whole = isinstance(value, float) and value.is_integer()  # as a table's column may hold them
    return integer(name, int(value) if whole else value, at_most=MAX_UNITS)


def holding_rate(name: str, value: Any) -> float:
    """An item's holding cost."""
    return number(name, value, at_least=0)


def window(periods: int, name: str, value: Any) -> tuple[int, int]:
    """An item's first period on sale, and the period after its last."""
    if not isinstance(value, tuple | list | np.ndarray) or not _depth(value) or len(value) != 2:
        raise InputError(
            f"{name} is {show(value)}; give (start, stop), such as (0, {periods}) for all "
            f"{periods:,} periods"
        )
    start = integer(f"the start of {name}", value[0], at_most=periods)
    return start, integer(f"the stop of {name}", value[1], at_least=start, at_most=periods)


def sensitivities(value: Any, options: Sequence[Option]) -> float | Floats:
    """One price sensitivity, or one for each option."""
    if not _depth(value):
        return check_sensitivity("price_sensitivity", _scalar(value))
    each = finite_array("price_sensitivity", value, (len(options),))
    worst = int(each.argmax())
    check_sensitivity(f"the price_sensitivity of {options[worst]}", each[worst])
    return each


def arrivals(value: Any, periods: int) -> float | Floats:
    """One probability of an arrival, or one for each period. Some of those may be 0."""
    if not _depth(value):
        return number("arrival_prob", _scalar(value), above=0, at_most=1)
    each = finite_array("arrival_prob", value, (periods,))
    for period in np.flatnonzero((each < 0) | (each > 1)):
        raise InputError(
            f"arrival_prob[{period}] is {each[period]:g}; give a probability from 0 to 1 (at most "
            "one customer comes in a period, so for more of them use more periods)"
        )
    return each


def qualities(value: Any, phases: Any, options: int, periods: int) -> tuple[Floats, Ints | None]:
    """The (N, K), (T, N, K) or (P, N, K) qualities, and with the last the (T,) phases."""
    if isinstance(value, np.ndarray):
        fix = "give each distinct (options, types) table once, and each period's row as phases"
        check_memory(f"a quality of shape {value.shape}", 8.0 * value.size, fix)
    if phases is None:
        shape = (periods, options, None) if _depth(value) >= 3 else (options, None)
        return finite_array("quality", value, shape), None
    quality = finite_array("quality", value, (None, options, None))
    rows = finite_array("phases", phases, (periods,))
    for period in np.flatnonzero((rows < 0) | (rows >= len(quality)) | (rows != rows.round())):
        raise InputError(
            f"phases[{period}] is {rows[period]:g}; give a row of quality, from 0 to "
            f"{len(quality) - 1:,}"
        )
    return quality, rows.astype(np.int64)


def _depth(value: Any) -> int:
    """The axes of an array, a frame or nested lists, found with no copy."""
    if isinstance(value, list | tuple):
        return 1 + (_depth(value[0]) if value else 0)
    return len(getattr(value, "shape", ()))


def _scalar(value: Any) -> Any:
    return value.item() if isinstance(value, np.ndarray) else value
