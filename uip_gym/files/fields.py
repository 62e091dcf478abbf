"""The fields that several kinds of table share: the headers of each, and how its cells are read."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from uip_gym.support.arrays import Bools, Floats
from uip_gym.tables.cells import Cells
from uip_gym.tables.table import Table, column_setting
from uip_gym.tables.wording import Aliases, plain, words

Dates = NDArray[np.datetime64]


def _listed(text: str) -> tuple[str, ...]:
    return tuple(text.split(", "))


HEADERS = {
    "item": _listed(
        "option, options, item or bundle, item bundle, item, items, bundle, option name, "
        "item name, product, product name, name, sku, item id"
    ),
    "price": _listed(
        "price, current price, asking price, offered price, price shown, unit price, price usd, "
        "price eur, list price, listing price, listed price, tag price, retail price"
    ),
    "first_price": _listed(
        "first price, original price, initial price, original list price, starting price, "
        "opening price"
    ),
    "listed": _listed(
        "listed, date listed, listed on, listed at, list date, listing date, listed date, "
        "first seen, date added, in stock since"
    ),
    "salvage": _listed(
        "salvage, salvage value, salvage usd, salvage price, residual value, scrap value, "
        "liquidation value, value if unsold, worth if unsold"
    ),
    "quantity": _listed(
        "quantity, qty, q ty, units, copies, quantity in stock, qty in stock, units in stock, "
        "in stock, quantity on hand, qty on hand, units on hand, on hand, quantity available, "
        "qty available, available quantity, available qty, units available, stock quantity, "
        "stock qty, inventory quantity, inventory qty, stock level"
    ),
    "available_from": _listed(
        "available from, on sale from, for sale from, sell from, available on, available date, "
        "date available, on sale date, release date, launch date, sale start, sale starts"
    ),
    "deadline": _listed(
        "deadline, sell by, sell by date, must sell by, available until, on sale until, "
        "for sale until, sell until, expires, expiry, expiry date, expiration, expiration date, "
        "best before, use by, sale end, sale ends"
    ),
    "holding_cost": _listed(
        "holding cost, holding cost per day, holding cost a day, daily holding cost, "
        "carrying cost, carrying cost per day, daily carrying cost, storage cost per day, "
        "daily storage cost, cost per day, holding cost per week, weekly holding cost, "
        "holding cost per month, monthly holding cost, holding cost per year, annual holding cost"
    ),
    "cost": _listed(
        "cost, unit cost, cost price, item cost, cost per item, cost per unit, purchase price, "
        "purchase cost, buy price, acquisition cost, cogs"
    ),
    "floor": _listed(
        "floor, floor price, price floor, minimum price, min price, lowest price, reserve price, "
        "reserve"
    ),
    "status": _listed("status, item status, stock status, listing status, sale status"),
}
"""The headers of each field, best first."""

OTHER_NAMES = _listed(
    "listing, listing id, stock no, stock number, vin, mls, mls no, mls number, alternative, alt, "
    "room type, room, mode, brand, id"
)
"""What may name the item in stock or in a history, where no header of `item` does."""

ITEM_FIELDS = _listed(
    "salvage, quantity, available_from, deadline, holding_cost, cost, floor, status"
)

_ITEM = Aliases({"item": HEADERS["item"]})
_NUMBERING = re.compile(r"row|no|id")
_DAYS_IN = {"week": 7.0, "month": 365.25 / 12, "year": 365.25, "annu": 365.25}
_FOR_SALE = re.compile(
    r"|active|available|(for|on) sale|in stock|low stock|listed|live|open|published|unsold|new"
    r"|relisted|(price )?reduced|on (display|market)|coming soon|incoming|in transit|yes|true|1"
)
_GONE = re.compile(
    r"sold( out)?|out of stock|(sale )?pending|reserved|(on )?hold|under (contract|offer)|"
    r"contingent|withdrawn|removed|(de|un)listed|inactive|archived|draft|discontinued|expired|"
    r"ended|closed|cancell?ed|deleted|unavailable|not (for sale|available)|off market|shipped|"
    r"delivered|scrapped|donated|lost|no|false|0"
)


def aliases(*fields: str, **own: Sequence[str]) -> Aliases:
    """The aliases of these shared fields, and of a table's `own` fields or further headers."""
    names = dict.fromkeys((*fields, *own))
    shared = {name: HEADERS[name] if name in fields else () for name in names}
    return Aliases({name: (*shared[name], *own.get(name, ())) for name in names})


def is_name(table: Table, column: int) -> bool:
    """Whether a column names its row, as a SKU beside a product's name does."""
    header = table.headers[column]
    return bool(_ITEM.match([header]) or _NUMBERING.fullmatch(words(header)))


class ItemFields(NamedTuple):
    """What a table says of the item in each of its rows.

    Attributes:
        salvage: what an unsold unit fetches. NaN if it is not given.
        quantity: the units in stock, as whole floats. 1 if it is not given.
        available_from: when it goes on sale. NaT if it is not given.
        deadline: when its sale ends, which for a date alone is the end of that day. Or NaT.
        holding_cost: for each unit and day. 0 if it is not given.
        cost, floor: what a unit cost, and the least price allowed. NaN if they are not given.
        for_sale: false if its status says that it is gone, or if its quantity is 0.
    """

    salvage: Floats
    quantity: Floats
    available_from: Dates
    deadline: Dates
    holding_cost: Floats
    cost: Floats
    floor: Floats
    for_sale: Bools

    def take(self, rows: Sequence[int] | NDArray[np.int64] | Bools) -> ItemFields:
        return ItemFields._make(each[rows] for each in self)


def read_item_fields(cells: Cells) -> ItemFields:
    """The checked `ITEM_FIELDS` of a table whose fields are matched and whose rows are read."""
    table = cells.table
    column = {
        name: table.column(table.fields, name) for name in ITEM_FIELDS if name in table.fields
    }
    count = len(table.rows)
    money = cells.sums([column[name] for name in ("salvage", "cost", "floor") if name in column])
    salvage, cost, floor = (
        _given(table, name, column[name], money[column[name]])
        if name in column
        else np.full(count, np.nan)
        for name in ("salvage", "cost", "floor")
    )
    quantity = _quantity(cells, column["quantity"]) if "quantity" in column else np.ones(count)
    holding = np.zeros(count)
    if "holding_cost" in column:
        holding = _holding_cost(cells, column["holding_cost"])
    for_sale = quantity > 0
    if "status" in column:
        for_sale &= _is_for_sale(cells, column["status"])
    start, end = _window(cells, column.get("available_from"), column.get("deadline"))
    return ItemFields(salvage, quantity, start, end, holding, cost, floor, for_sale)


def _given(table: Table, name: str, column: int, values: Floats) -> Floats:
    """An empty cell gives nothing, but one that says `TBD` is not the same as none."""
    noun = name.replace("_", " ")
    worded = [
        row
        for row in np.flatnonzero(np.isnan(values)).tolist()
        if re.search(r"[^\W\d]|[?#]", plain(table.rows[row][column]))
    ]
    if name != "salvage":  # whose readers know which rows are bundles, and have none
        table.flag(worded, column, f"is not a number, so the item has no {noun}", "changed")
        for row in np.flatnonzero(values < 0)[:1].tolist():
            raise table.error(row, column, f"is below 0; give the item's {noun}, or leave it empty")
    return values


def _quantity(cells: Cells, column: int) -> Floats:
    table, answers = cells.table, cells.answers(column)
    codes, names = cells.labels(column)
    if not np.isnan(answers).any():  # `In stock`: yes or no
        values = np.where(np.array([not name for name in names])[codes], np.nan, answers)
    else:
        values = cells.numbers(column, "count")
    for row in np.flatnonzero((values < 0) | (values % 1 > 0))[:1].tolist():
        raise table.error(
            row,
            column,
            "is no number of units; give a whole number from 0, or leave the column unread with "
            f"{column_setting('quantity', '')}",
        )
    for row in np.flatnonzero(np.isnan(values)).tolist():
        if names[codes[row]]:
            raise table.error(row, column, "is not a number; give the units in stock")
    return np.nan_to_num(values, nan=1.0)


def _holding_cost(cells: Cells, column: int) -> Floats:
    """For a day, whatever span the header names."""
    table = cells.table
    values = _given(table, "holding_cost", column, cells.money(column))
    header = table.headers[column].casefold()
    days = next((days for span, days in _DAYS_IN.items() if span in header), 1.0)
    return np.nan_to_num(values) / days


def _is_for_sale(cells: Cells, column: int) -> Bools:
    codes, names = cells.labels(column)
    gone = np.array([bool(_GONE.fullmatch(words(name))) for name in names])
    known = gone | [bool(_FOR_SALE.fullmatch(words(name))) for name in names]
    header = cells.table.headers[column]
    complaint = (
        "is no status that is known, so the item was taken to be for sale; choose the rows with "
        f"where (--where {header!r}=VALUE)"
    )
    cells.table.flag(np.flatnonzero(~known[codes]), column, complaint)
    return ~gone[codes]


def _window(cells: Cells, first: int | None, last: int | None) -> tuple[Dates, Dates]:
    table = cells.table
    given = [column for column in (first, last) if column is not None]
    dates = cells.all_dates(given, ends=[] if last is None else [last])
    unknown = np.full(len(table.rows), np.datetime64("NaT", "s"))
    start, end = (unknown if column is None else dates[column] for column in (first, last))
    for row in np.flatnonzero(end <= start)[:1].tolist():
        assert last is not None
        raise table.error(row, last, "is before the item is available; correct one of the dates")
    return start, end
