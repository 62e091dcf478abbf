"""The policy and the bound of a large shop, beside those of a shop a tenth of its size."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import cast

import uip_baselines as ub
import uip_gym as ug
from uip_bench.speed.timing import Row, peak_gigabytes, seconds
from uip_gym.output.text import duration

_DAYS = 90


def _shop(kind: str, items: int) -> ug.Shop:
    return cast(ug.Shop, ug.scenario(kind, items=items, days=_DAYS))


def _price_and_bound(shop: ug.Shop) -> None:
    ub.lagrangian_bound(shop).policy.prices(shop.state())


def large_shops(quick: bool) -> Iterator[Row]:
    """Customers, and so periods, grow with the items. `shop` has every feature, and many pairs."""
    items = 8 if quick else 1_000
    for kind in ("shop-dates", "shop"):
        _price_and_bound(_shop(kind, 8))
        shops = _shop(kind, max(items // 10, 1)), _shop(kind, items)
        small, large = (seconds(partial(_price_and_bound, shop)) for shop in shops)
        peak = peak_gigabytes()
        yield Row(
            f"best_policy and lagrangian_bound, {kind} of {items:,} items over {_DAYS} days",
            duration(large) + (f", {peak:.2f} GB" if peak else ""),
            f"{duration(small)} for a tenth of the items",
            large / small,
            "x the time",
        )
