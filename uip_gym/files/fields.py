"""The fields that several kinds of table share: the headers of each, and how its cells are read."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from uip_gym.support.arrays import Bools, Floats
from uip_gym.tables.amounts import rough_value
from uip_gym.tables.cells import Cells
from uip_gym.tables.contents import sample
from uip_gym.tables.sheets import UNCALCULATED
from uip_gym.tables.table import Table, column_setting
from uip_gym.tables.text import notice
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
        "stock, stock qty, inventory quantity, inventory qty, stock level"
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
_MOST_DAYS = 10_000  # a larger number is a date, as spreadsheets count them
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

    @classmethod
    def unstated(cls, count: int) -> ItemFields:
        """Those of `count` items about which nothing is said."""
        salvage, cost, floor = np.full((3, count), np.nan)
        start, end = np.full((2, count), np.datetime64("NaT", "s"))
        ones = np.ones(count)
        return cls(salvage, ones, start, end, np.zeros(count), cost, floor, ones > 0)

    def take(self, rows: Sequence[int] | NDArray[np.int64] | Bools) -> ItemFields:
        return ItemFields._make(each[rows] for each in self)


def read_item_fields(
    cells: Cells, now: dt.datetime | None = None, *, salvage: bool = True
) -> ItemFields:
    """The checked `ITEM_FIELDS` of a table whose fields are matched and whose rows are read.

    A column of dates may instead count the days from `now`, which by default is today. Without
    `salvage`, that field is left to the caller.
    """
    table = cells.table
    names = ITEM_FIELDS if salvage else ITEM_FIELDS[1:]
    column = {name: k for name in names if (k := _column(cells, name)) is not None}
    found = ItemFields.unstated(len(table.rows))._asdict()
    sums = [name for name in ("salvage", "cost", "floor") if name in column]
    money = cells.sums([column[name] for name in sums])
    found |= {name: _given(table, name, column[name], money[column[name]]) for name in sums}
    if "quantity" in column:
        found["quantity"] = _quantity(cells, column["quantity"])
    if "holding_cost" in column:
        found["holding_cost"] = _holding_cost(cells, column["holding_cost"])
    found["for_sale"] = found["quantity"] > 0
    if "status" in column:
        found["for_sale"] &= _is_for_sale(cells, column["status"])
    found |= _dates(
        cells, {k: column[k] for k in ("available_from", "deadline") if k in column}, now
    )
    for row in np.flatnonzero(found["deadline"] <= found["available_from"])[:1].tolist():
        complaint = "is before the item is available; correct one of the dates"
        raise table.error(row, column["deadline"], complaint)
    return ItemFields(**found)


def _column(cells: Cells, name: str) -> int | None:
    """A field's column. One of words is something else, such as `floor: ground` or `units: kg`."""
    table = cells.table
    column = table.optional_column(table.fields, name)
    if column is None or name in ("salvage", "status", "available_from", "deadline"):
        return column
    for row in table.formulas(column)[:1]:
        raise table.error(row, column, UNCALCULATED)
    texts = list(map(plain, sample(table, column)))
    is_answers = name == "quantity" and not np.isnan(cells.answers(column)).any()
    if is_answers or not texts or any(re.match(r"\D{0,4}\d", text) for text in texts):
        return column
    noun = name.replace("_", " ")
    notice(f"{table.name}: column {table.label(column)} holds no numbers, so it gives no {noun}")
    del table.fields[name]
    return None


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
    if "%" in table.headers[column]:
        complaint = "is a percentage; give the holding cost in money, for one unit and day"
        raise table.header_error(f"column {table.label(column)} {complaint}")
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


def _dates(cells: Cells, columns: dict[str, int], now: dt.datetime | None) -> dict[str, Dates]:
    def counts_days(column: int) -> bool:
        values = [rough_value(cell) for cell in sample(cells.table, column)]
        return bool(values) and all(each is not None and abs(each) < _MOST_DAYS for each in values)

    counted = [column for column in columns.values() if counts_days(column)]
    written = [column for column in columns.values() if column not in counted]
    dates = cells.all_dates(written, ends=[columns.get("deadline", -1)])
    start = np.datetime64(now or dt.date.today(), "s")
    for column in counted:
        dates[column] = start + np.round(cells.numbers(column) * 86_400) * np.timedelta64(1, "s")
    return {name: dates[column] for name, column in columns.items()}
