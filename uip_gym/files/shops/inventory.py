"""What an options table or a stock table says of its items, apart from their worth."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from uip_gym.files.fields import ITEM_FIELDS, Dates, ItemFields, aliases, read_item_fields
from uip_gym.support.arrays import Bools, Floats, Option
from uip_gym.support.checks import InputError
from uip_gym.tables.cells import Cells
from uip_gym.tables.reading import Fact, counted
from uip_gym.tables.table import Table

SHOP_FIELDS = (*(name for name in ITEM_FIELDS if name != "salvage"), "price", "first_price")
SHOP_ALIASES = aliases(*SHOP_FIELDS)

_OF_ITEMS = ("quantity", "available_from", "deadline", "holding_cost")


class Inventory(NamedTuple):
    """The rows of a table that are for sale, each an item or a set.

    Attributes:
        name: the table's.
        labels: the column of each field that it has.
        price, first_price: what is asked now and what was asked at first, or NaN.
    """

    name: str
    labels: dict[str, str]
    options: list[Option]
    fields: ItemFields
    price: Floats
    first_price: Floats

    def of_items(self, items: Sequence[str]) -> ItemFields:
        rows = {option: row for row, option in enumerate(self.options)}
        return self.fields.take([rows[(item,)] for item in items])

    def facts(self) -> dict[str, Fact]:
        singles = [len(option) == 1 for option in self.options]
        units = int(self.fields.quantity[singles].sum())
        return {"units": counted(units, "unit")} if units > sum(singles) else {}


def match_shop_fields(table: Table, columns: Mapping[str, str]) -> None:
    """Give the table's unread columns to the shop's fields that the user has not mapped."""
    unread = table.unread()
    headers = [header if k in unread else "" for k, header in enumerate(table.headers)]
    found = SHOP_ALIASES.match(headers)
    table.fields |= {k: found[k] for k in found if k not in columns and k not in table.fields}


def read_inventory(cells: Cells, options: list[Option], now: dt.datetime | None) -> Inventory:
    """The rows that are for sale, which are all that the table then keeps.

    `options` has each row's items. A set is left out with any item of its own.
    """
    table = cells.table
    fields = read_item_fields(cells, now, salvage=False)
    if (zone := table.zone) is not None:  # a shop's days and weekdays are those of its own clock
        starts, ends = (_on_clock(each, zone) for each in (fields.available_from, fields.deadline))
        fields = fields._replace(available_from=starts, deadline=ends)
    is_set = np.array([len(option) > 1 for option in options])
    _report_sets(table, fields, is_set)
    gone = {
        each[0] for each, ok in zip(options, fields.for_sale, strict=True) if not (ok or each[1:])
    }
    kept = fields.for_sale & [gone.isdisjoint(option) for option in options]
    if not kept.any():
        raise InputError(
            f"nothing in {table.name} is for sale, by its status or its quantity; add what is"
        )
    complaint = "is sold, out of stock or otherwise not for sale, and was left out"
    table.flag(np.flatnonzero(~kept), table.fields["item"][0], complaint, "not for sale")
    table.keep(np.flatnonzero(kept).tolist(), "not for sale")
    prices = [_prices(cells, name) for name in ("price", "first_price")]
    labels = {
        name: table.label(table.fields[name][0]) for name in SHOP_FIELDS if name in table.fields
    }
    on_sale = [option for option, ok in zip(options, kept, strict=True) if ok]
    return Inventory(table.name, labels, on_sale, fields.take(kept), *prices)


def _on_clock(in_utc: Dates, zone: dt.tzinfo) -> Dates:
    moments = (each and each.replace(tzinfo=dt.UTC).astimezone(zone) for each in in_utc.tolist())
    return np.array([each and each.replace(tzinfo=None) for each in moments], "datetime64[s]")


def _prices(cells: Cells, name: str) -> Floats:
    """A price that cannot be read, such as `on request`, is not known. Nor is one of 0."""
    column = cells.table.optional_column(cells.table.fields, name)
    if column is None:
        return np.full(len(cells.table.rows), np.nan)
    values = cells.money(column, lenient=True)
    return np.where(values > 0, values, np.nan)


def _report_sets(table: Table, fields: ItemFields, is_set: Bools) -> None:
    stated = (
        fields.quantity > 1,
        ~np.isnat(fields.available_from),
        ~np.isnat(fields.deadline),
        fields.holding_cost > 0,
    )
    for name, rows in zip(_OF_ITEMS, stated, strict=True):
        if name in table.fields:
            complaint = "was not used: a set is made of its items' units, and is on sale with them"
            table.flag(np.flatnonzero(rows & is_set), table.fields[name][0], complaint)
