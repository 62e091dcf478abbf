"""A random price test: the sure way to learn the elasticity.

Half of the items, drawn by lot, go up by a share x, and the others down. An item that is watched
until it would be unsold with probability S gives the information `(1 - S^(1 + 2 theta)) /
(1 + 2 theta)` about the log of its rate, where theta is the variance of the hidden appeal. With I
for its mean, n items give the elasticity a standard error of `1 / (x sqrt(n I))`.

That takes theta and the effect of age as known. The fit must estimate them too, which on synthetic
histories widened the error by 1.3 to 1.4 times, and an allowance is made for that.
"""

from __future__ import annotations

import math
import os
from typing import Any

import numpy as np

from uip_baselines.advice.stock.upload import upload_columns
from uip_gym.files.listings.columns import MOST_SHOWN, as_records, money, more, note, save_columns
from uip_gym.files.listings.items import first_known
from uip_gym.files.listings.rates import Rates
from uip_gym.files.listings.rows import as_date
from uip_gym.files.listings.steps import Tags
from uip_gym.files.listings.stock import Stock
from uip_gym.files.models.fitted import Z_95
from uip_gym.output.result import Records, Result
from uip_gym.output.text import Block, TextTable
from uip_gym.support.arrays import Floats
from uip_gym.support.checks import InputError

WATCHED_DAYS = 90
_ALLOWANCE = 1.35
HALF_WIDTH = 1.2  # of the 95% interval that a test should reach: a fifth of an elasticity of -6


class PriceTest(Result):
    """Prices for a random test. `to_frame()` has `item`, `price`, `current` and `price test`.

    Attributes:
        items_needed: how many items the test needs in all, each watched for 90 days, to give the
            elasticity within 1.2 either way.
        half_width: how near it gets with these items alone.
    """

    def __init__(self, stock: Stock, rates: Rates, tags: Tags, size: float, seed: int) -> None:
        base = first_known(stock.price, tags.nearest(stock.usual))
        down, up = tags.nearest(base * (1 - size)), tags.nearest(base * (1 + size))
        can_move = (down < base) & (base < up) & ~(down < stock.floor) & (stock.test == 0)
        items = np.random.default_rng(seed).permutation(np.flatnonzero(can_move))
        if len(items) < 2:
            raise InputError(
                f"{len(items)} items of {stock.source} can move {size:.0%} both ways, within their "
                "floors and steps, and are in no test yet; give more items, or another size"
            )
        prices = base.copy()
        prices[items[::2]], prices[items[1::2]] = down[items[::2]], up[items[1::2]]
        self._stock, self._prices, self._size, self._count = stock, prices, size, len(items)
        self._factors = (prices / base * np.exp(stock.test) - 1).round(6)
        spread = np.log(up / down)[items] / 2
        each = float((spread**2 * _information(stock, rates, base)[items]).mean()) / _ALLOWANCE**2
        self.half_width = Z_95 / math.sqrt(each * len(items))
        needed = (Z_95 / HALF_WIDTH) ** 2 / each
        self.items_needed = int(round(needed, 1 - int(math.log10(max(needed, 10)))))

    def as_dict(self) -> dict[str, Any]:
        return {
            "format": "uip-gym price test",
            "version": 1,
            "now": as_date(self._stock.today),
            "size": self._size,
            "items_needed": self.items_needed,
            "half_width": self.half_width,
            "items": as_records(self._columns()),
        }

    def save_csv(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the prices to upload. The same rows belong in the listing history."""
        dates = [as_date(self._stock.today)] * len(self._stock)
        own = {"date": dates, "price test": self._factors.tolist()}
        save_columns(path, upload_columns(self._stock, self._prices, own), overwrite=overwrite)

    def _columns(self) -> dict[str, list[Any]]:
        return {
            "item": self._stock.names,
            "price": self._prices.tolist(),
            "current": self._stock.price.tolist(),
            "price test": self._factors.tolist(),
        }

    def _records(self) -> Records:
        return self._columns()

    def _blocks(self) -> list[Block]:
        count, columns = len(self._stock), self._columns()
        rows = [
            (item, money(price), money(current), f"{factor:+.1%}" if factor else "")
            for item, price, current, factor in zip(
                *(c[:MOST_SHOWN] for c in columns.values()), strict=True
            )
        ]
        title = (
            f"A price test from {as_date(self._stock.today)}: {self._size:.0%} up or down, by lot"
        )
        notes = [
            f"The test needs about {self.items_needed:,} items, each watched for {WATCHED_DAYS} "
            f"days, to give the elasticity within {HALF_WIDTH} either way. These {self._count:,} "
            f"give it within {self.half_width:.1f}. A test twice as large needs a quarter as many.",
            "Add a row to your history for each new price, with its date and 'price test'. Make "
            "your usual cuts from the test's price. Run this again as new items come, with another "
            "seed, and then fit again.",
        ]
        if count > self._count:
            notes.append(
                f"{count - self._count:,} items stay as they are: they are in a test already, or "
                "their floor or steps do not let them move both ways."
            )
        return [TextTable(title, list(columns), rows), *more(count), *map(note, notes)]

    def __repr__(self) -> str:
        return (
            f"PriceTest(items={self._count}, size={self._size:g}, items_needed={self.items_needed})"
        )


def _information(stock: Stock, rates: Rates, prices: Floats) -> Floats:
    """Each item's information about the log of its rate, by the formula above."""
    theta, end = rates.appeal_variance, stock.age + np.minimum(stock.days_left, WATCHED_DAYS)
    by_age = rates.by_age(int(end.max()), rates.fitted_at)
    pace = rates.pace(stock.columns, stock.anchor)
    ahead = (by_age[end.astype(np.int64)] - by_age[stock.age]) * (
        prices / stock.anchor
    ) ** rates.fitted_at
    unsold = rates.unsold(pace * ahead / (1 + theta * pace * by_age[stock.age]))
    information: Floats = (1 - unsold ** (1 + 2 * theta)) / (1 + 2 * theta)
    return information
