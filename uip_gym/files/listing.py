"""A list of options, as market files and options tables give it, checked row by row."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from uip_gym.model.market import Market
from uip_gym.model.offer import label
from uip_gym.support.arrays import Option
from uip_gym.support.checks import InputError, show, suggest
from uip_gym.support.limits import MAX_ITEMS

MARKET_SETTINGS = (
    "demand",
    "price_sensitivity",
    "arrival_prob",
    "max_bundle_size",
    "max_bundles",
    "salvage",
    "type_probs",
    "type_names",
    "choice",
)


class Listed(NamedTuple):
    option: Option
    quality: Sequence[float]
    salvage: float | None


def check_listing(rows: Sequence[Listed], where: Callable[[int, str], str]) -> None:
    """Refuse a faulty row. `where` names the place of a row's "items", "quality" or "salvage"."""
    salvage = _item_salvage(rows)
    if len(salvage) > MAX_ITEMS:
        raise InputError(
            f"{len(salvage):,} items are past the limit of {MAX_ITEMS:,}; split the market"
        )
    seen: dict[Option, int] = {}
    for row, (option, quality, value) in enumerate(rows):
        if seen.setdefault(option, row) != row:
            raise InputError(
                f"{where(row, 'items')}: {show(label(option))} is listed twice, first in "
                f"{where(seen[option], 'items')}; keep one, with a quantity if there are several, "
                "or give each item its own name"
            )
        if len(set(option)) < len(option) or not all(option):
            raise InputError(
                f"{where(row, 'items')}: {show(label(option))} repeats an item or has a blank "
                "one; name each item once"
            )
        for item in option:
            if item not in salvage:
                raise InputError(
                    f"{where(row, 'items')}: bundle {show(label(option))} holds the unknown item "
                    f"{show(item)}; list that item alone too, or {suggest(item, salvage)}"
                )
        if len(quality) != len(rows[0].quality):
            raise InputError(
                f"{where(row, 'quality')}: {show(quality)} is not as long as the first quality; "
                f"give {len(rows[0].quality)}, one for each customer type"
            )
        total = sum(salvage[item] for item in option)
        if value is not None and not math.isclose(value, total, rel_tol=1e-9, abs_tol=1e-9):
            raise InputError(
                f"{where(row, 'salvage')}: {value:.12g} is not {total:.12g}, the sum of the "
                "salvage of the bundle's items; leave it out, or give that sum"
            )


def listed_market(rows: Sequence[Listed], settings: dict[str, Any]) -> Market:
    """The market of rows that `check_listing` has passed."""
    table = {row.option: row.quality for row in rows}
    return Market.from_table(table, **market_keywords(_item_salvage(rows), settings))


def market_keywords(salvage: dict[str, float], settings: dict[str, Any]) -> dict[str, Any]:
    """The keywords of `Market`. A salvage setting by name changes only the items that it names."""
    examples = {"demand": "--demand 20", "price_sensitivity": "--price-sensitivity -0.05"}
    if missing := [name for name in examples if settings.get(name) is None]:
        raise InputError(
            f"it does not give {' or '.join(missing)}; pass "
            f"{' and '.join(f'{name}=' for name in missing)} "
            f"(such as {' '.join(examples[name] for name in missing)})"
        )
    given = settings.get("salvage", {})
    keywords = settings | {"salvage": salvage | given if isinstance(given, dict) else given}
    return {name: value for name, value in keywords.items() if value is not None}


def _item_salvage(rows: Sequence[Listed]) -> dict[str, float]:
    singles = (row for row in reversed(rows) if len(row.option) == 1)
    return {row.option[0]: 0.0 if row.salvage is None else row.salvage for row in singles}


@contextmanager
def naming(file: object) -> Iterator[None]:
    """Start the message of any error in the block with the name of its file."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{file}: {error}") from None
