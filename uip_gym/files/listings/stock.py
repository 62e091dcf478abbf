"""A seller's stock: the items that are on sale today, each with its own age and terms."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass
from typing import Any

import numpy as np

from uip_gym.files.listings.history import History
from uip_gym.files.listings.items import (
    described,
    doubt_if_stale,
    features_in,
    first_known,
    items_in,
    on_sale,
)
from uip_gym.files.listings.rates import LONGEST, Rates
from uip_gym.files.listings.rows import as_date, as_days, read_rows
from uip_gym.model.sales_log import Column
from uip_gym.support.arrays import Bools, Floats, Ints
from uip_gym.support.checks import InputError, number, show
from uip_gym.tables.dates import read_moment
from uip_gym.tables.opening import TableSource
from uip_gym.tables.reading import announce, counted


@dataclass(frozen=True, eq=False)
class Stock:
    """N items. NaN is not given.

    Attributes:
        today: the day, counted from 1 January 1970.
        headers: the table's own header for each field that it has.
        columns: (N,) each of the model's features.
        usual: (N,) the first price that like items ask.
        price: (N,) the current price.
        first_price: (N,) the price at which it was listed.
        anchor: (N,) the first of `first_price`, `price` and `usual` that is known.
        past_price: (N,) its typical price so far. Without a history, midway from first to current.
        age: (N,) the days since it was listed, or 0 if that is not known.
        is_dated: (N,) whether it is known.
        days_left: (N,) the days on which it may still sell, today included. Infinite for no end.
        salvage, holding_cost: (N,) for a unit, and for a unit and day. 0 if not given.
        test: (N,) the log of the factor of a price test that it is in, or 0.
    """

    source: str
    today: int
    headers: dict[str, str]
    names: list[str]
    columns: dict[str, Column]
    usual: Floats
    price: Floats
    first_price: Floats
    anchor: Floats
    past_price: Floats
    age: Ints
    is_dated: Bools
    days_left: Floats
    quantity: Ints
    cost: Floats
    floor: Floats
    salvage: Floats
    holding_cost: Floats
    test: Floats

    def __len__(self) -> int:
        return len(self.names)


def read_stock(
    source: TableSource,
    rates: Rates,
    now: object = None,
    *,
    history: History | None = None,
    deadline: object = None,
    salvage: float | str | None = None,
    holding_cost: float | str | None = None,
    **settings: Any,
) -> Stock:
    """The items of a table that are on sale `now`. The table may be a listing history.

    `history` gives the first price and listing date of items that lack them. `deadline`, `salvage`
    and `holding_cost` are for those that have none of their own.
    """
    today = read_day("now", dt.date.today() if now is None else now)
    last_day = np.nan if deadline is None else read_day("deadline", deadline)
    if last_day < today:
        raise InputError(f"deadline is {show(deadline)}; give a day from {as_date(today)} on")
    rows = read_rows(source, settings, "a stock table", today)
    doubt_if_stale(rows, today)
    table, terms = rows.cells.table, rows.terms
    last = as_days(terms.deadline - np.timedelta64(1, "s"))
    days_left = np.nan_to_num(np.where(np.isnan(last), last_day, last) - today + 1, nan=np.inf)
    items = on_sale(rows, described(rows, rates, items_in(rows, today)), today, days_left)
    line = items.line
    names = [rows.names.names[code] for code in rows.names.codes[line].tolist()]
    first_price, listed = items.first_price, items.listed
    if history is not None:
        first_price, listed = _looked_up(history, names, first_price, listed, today)
    first_price = np.where(np.isnan(first_price) & (listed == today), items.price, first_price)
    columns = features_in(rows, rates, items.first_line)
    usual = rates.usual(columns, len(line))
    anchor = first_known(first_price, items.price, usual)
    own_cost = terms.holding_cost[line]
    announce(table, "stock table", {"items": counted(len(line), "item")})
    return Stock(
        source=table.name,
        today=today,
        headers={name: table.headers[columns[0]] for name, columns in table.fields.items()},
        names=names,
        columns=columns,
        usual=usual,
        price=items.price,
        first_price=first_price,
        anchor=anchor,
        past_price=first_known(items.past_price, np.sqrt(anchor * items.price), anchor),
        age=np.nan_to_num(today - listed).astype(np.int64),
        is_dated=~np.isnan(listed),
        days_left=np.where(days_left[line] > LONGEST, np.inf, days_left[line]),
        quantity=terms.quantity[line].astype(np.int64),
        cost=terms.cost[line],
        floor=terms.floor[line],
        salvage=first_known(terms.salvage[line], _amounts("salvage", salvage, anchor)),
        holding_cost=np.where(
            own_cost > 0, own_cost, _amounts("holding_cost", holding_cost, anchor)
        ),
        test=items.test,
    )


def read_day(name: str, value: object) -> int:
    """A date that was given as a setting, in days from 1 January 1970."""
    return (read_moment(name, value)[0].date() - dt.date(1970, 1, 1)).days


def _looked_up(
    history: History, names: list[str], first_price: Floats, listed: Floats, today: int
) -> tuple[Floats, Floats]:
    """First prices and listing dates, filled in from the history's items that are still on sale."""
    history = history if history.listed is None else history.until(today)
    place = {history.names[k]: k for k in np.flatnonzero(history.on_sale).tolist()}
    found = np.array([place.get(name, -1) for name in names])
    dates = np.full(len(history), np.nan) if history.listed is None else history.listed
    prices, dates = (np.append(each, np.nan)[found] for each in (history.first_price, dates))
    return first_known(first_price, prices), first_known(listed, dates)


def _amounts(name: str, value: float | str | None, anchor: Floats) -> Floats:
    """A setting that is money, or a share of each item's first price, such as "60%"."""
    is_share = isinstance(value, str) and value.strip().endswith("%")
    try:
        amount = float(value.strip().removesuffix("%")) if isinstance(value, str) else value
    except ValueError:
        raise InputError(
            f"{name} is {show(value)}; give an amount, or a share of the first price such as 5%"
        ) from None
    amount = 0.0 if amount is None else number(name, amount, at_least=0)
    return anchor * amount / 100 if is_share else np.full(len(anchor), amount)
