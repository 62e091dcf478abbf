"""Each item's usual price and time to sell, which need no elasticity."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from uip_gym.files.listings.columns import MOST_SHOWN, as_records, money, more, save_columns
from uip_gym.files.listings.items import features_in, first_known, items_in
from uip_gym.files.listings.rates import Rates
from uip_gym.files.listings.rows import read_rows
from uip_gym.output.result import Records, Result
from uip_gym.output.text import Block, TextTable
from uip_gym.tables.opening import TableSource


class Forecast(Result):
    """What a model expects of items when they are first listed.

    `to_frame()` has `item`, its `first price`, the `usual` price of like items, the `low` and
    `high` ends of what 95% of them ask, the `chance` of a sale in time, and the `days` within which
    half of such items sell.
    """

    def __init__(self, columns: dict[str, list[Any]], days: int) -> None:
        self._columns, self._days = columns, days

    def as_dict(self) -> dict[str, Any]:
        items = as_records(self._columns)
        return {
            "format": "uip-gym forecast",
            "version": 1,
            "within_days": self._days,
            "items": items,
        }

    def save_csv(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write a row for each item."""
        save_columns(path, self._columns, overwrite=overwrite)

    def _records(self) -> Records:
        return self._columns

    def _blocks(self) -> list[Block]:
        rows = [
            (item, *map(money, prices), f"{chance:.0%}", "" if math.isnan(days) else f"{days:,.0f}")
            for item, *prices, chance, days in zip(
                *(c[:MOST_SHOWN] for c in self._columns.values()), strict=True
            )
        ]
        header = [*list(self._columns)[:-2], f"chance in {self._days} days", "days to sell half"]
        count = len(self._columns["item"])
        return [TextTable(f"{count:,} items, as new listings", header, rows), *more(count)]

    def __repr__(self) -> str:
        return f"Forecast(items={len(self._columns['item'])}, days={self._days})"


def forecast(rates: Rates, table: TableSource, days: int, settings: Mapping[str, Any]) -> Forecast:
    rows = read_rows(table, settings, "a table of items")
    items = items_in(rows, None)
    columns = features_in(rows, rates, items.first_line)
    usual, first = (
        rates.usual(columns, len(items.line)),
        first_known(items.first_price, items.price),
    )
    pace = rates.pace(columns, first_known(first, usual))
    low, high = np.exp(rates.like_range)[:, None] * usual
    values = {
        "first price": first.round(2),
        "usual": usual.round(2),
        "low": low.round(2),
        "high": high.round(2),
        "chance": rates.chance(pace, days).round(4),
        "days": rates.median_days(pace).round(1),
    }
    names = [rows.names.names[code] for code in rows.names.codes[items.line].tolist()]
    return Forecast({"item": names} | {name: each.tolist() for name, each in values.items()}, days)
