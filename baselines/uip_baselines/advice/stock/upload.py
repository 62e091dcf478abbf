"""The CSV file of new prices. It can be uploaded as it is, and read back as tomorrow's stock."""

from __future__ import annotations

from typing import Any

import numpy as np

from uip_gym.files.listings.rows import as_date
from uip_gym.files.listings.stock import Stock
from uip_gym.model.sales_log import Labels
from uip_gym.support.arrays import Floats


def upload_columns(
    stock: Stock, prices: Floats, more: dict[str, list[Any]]
) -> dict[str, list[Any]]:
    """The item and its new price under the seller's own headers, `more`, and the stock's terms."""
    own = stock.headers
    last_day = stock.today + stock.days_left - 1
    columns: dict[str, list[Any]] = {
        own.get("item", "item"): stock.names,
        own.get("price", "price"): prices.tolist(),
        "previous price": stock.price.tolist(),
        **more,
        own.get("first_price", "first price"): stock.anchor.round(2).tolist(),
        own.get("listed", "listed"): [as_date(day) for day in (stock.today - stock.age).tolist()],
    }
    if np.isfinite(last_day).any():
        dates = [as_date(day) if np.isfinite(day) else "" for day in last_day.tolist()]
        columns[own.get("deadline", "deadline")] = dates
    terms = {"quantity": stock.quantity, "cost": stock.cost, "floor": stock.floor}
    columns |= {own[name]: values.tolist() for name, values in terms.items() if name in own}
    if stock.salvage.any():
        columns[own.get("salvage", "salvage")] = stock.salvage.round(2).tolist()
    if stock.holding_cost.any():  # the seller's own header may be for a week or a month
        columns["holding cost per day"] = stock.holding_cost.round(6).tolist()
    for header, values in stock.columns.items():
        columns[header] = values.texts() if isinstance(values, Labels) else values.tolist()
    return columns
