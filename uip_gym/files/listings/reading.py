"""From the rows of a table to a listing history: each item's prices in order, and how it left."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from uip_gym.files.listings.history import History
from uip_gym.files.listings.rows import Rows, read_rows, require
from uip_gym.files.listings.spans import find_spans, is_dated
from uip_gym.model.sales_log import Column, take
from uip_gym.support.arrays import Bools, Floats, Ints
from uip_gym.support.checks import InputError
from uip_gym.tables.opening import TableSource
from uip_gym.tables.reading import Fact, announce, counted
from uip_gym.tables.table import column_setting
from uip_gym.tables.wording import words

_CODE = re.compile(r"(.* )?(zip|zipcode|postcode|postal|id|no|number|code|sku|index|row)|unnamed.*")
_SLIP = 3.0  # a price that is this many times an item's usual one, or a third of it, is a slip
_CORRECTION = 1.5  # a first price that changes by this factor on its day was a mistake
_LEFT_OUT = "left out"


def read_history(
    source: TableSource, settings: Mapping[str, Any], features: Sequence[str] | None = None
) -> History:
    """A listing history, with these other columns, or by default with all that can be read."""
    rows = read_rows(source, settings, "a listing history")
    require(rows, ("sold", "removed", "active", "status", "last_seen"), "which items sold")
    history, notes = gather(rows), []
    table, columns = rows.cells.table, {}
    firsts = np.searchsorted(table.row_numbers, history.rows[history.first])
    wanted = table.unread() if features is None else [_feature(rows, each) for each in features]
    for column in wanted:
        header = table.headers[column]
        if not header or header in columns:
            continue
        try:
            is_code = _CODE.fullmatch(words(header))
            values: Column = rows.cells.labels(column) if is_code else rows.cells.column(column)
        except InputError:
            if features is not None:
                raise
            notes.append(f"Not used: {header!r}, which is neither plain numbers nor labels.")
        else:
            columns[header] = take(values, firsts)
            table.fields.setdefault("features", []).append(column)
    announce(table, "listing history", _facts(history))
    return replace(history, columns=columns, notes=(*history.notes, *notes))


def gather(rows: Rows) -> History:
    """The history in these rows, without its features."""
    require(rows, ("price", "first_price"), "the asking price")
    require(rows, ("date", "listed", "days"), "when items were listed, or their days on the market")
    table = rows.cells.table
    notes: list[str] = []
    if "date" in table.fields and rows.names.names[0] == f"row {table.row_numbers[0]}":
        notes.append("Each row that names no item counts as a listing of its own.")
    line, starts = _in_order(rows)
    item = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(line)))
    names = [rows.names.names[code] for code in rows.names.codes[line[starts]].tolist()]

    date, listed, end, sold, gone = find_spans(rows, line, starts, notes)
    known = _sound_items(rows, line[starts], listed, end)
    age = date[line] - listed[item]
    price = _asked(rows, notes)[line]
    kept = known[item] & _sound_prices(rows, line, item, price, age, (end - listed)[item])
    if not kept.any():
        raise InputError(
            f"no item of {table.name} has a price, a listing date and a known end; "
            "give each sold item the day of its sale, or its days on the market"
        )
    test = _carried(rows.test[line], starts, item)
    line, item, age, price, test = line[kept], item[kept], age[kept], price[kept], test[kept]
    if "date" in table.fields and "first_price" in table.fields:
        first = np.flatnonzero(np.diff(item, prepend=-1))
        first = first[rows.first_price[line[first]] > 0]
        price = np.insert(price, first, rows.first_price[line[first]])
        line, item = (np.insert(each, first, each[first]) for each in (line, item))
        age, test = np.insert(age, first, 0), np.insert(test, first, 0)
    age[np.diff(item, prepend=-1) > 0] = 0
    history = History(
        source=table.name,
        names=names,
        listed=np.nan_to_num(listed).astype(np.int64) if is_dated(rows) else None,
        last_age=np.nan_to_num(end - listed).astype(np.int64),
        sold=sold,
        on_sale=~gone,
        columns={},
        item=item,
        rows=np.asarray(table.row_numbers)[line],
        start=age.astype(np.int64),
        price=price,
        test=test,
    )
    history = history.only(np.bincount(item, minlength=len(starts)) > 0)
    return replace(_distinct(history), notes=tuple(notes))


def _in_order(rows: Rows) -> tuple[Ints, Ints]:
    """The rows by item and date, and where each listing starts. An item may be listed again."""
    date = np.where(np.isnan(rows.date), rows.listed, rows.date)
    line = np.lexsort((date, rows.names.codes))
    left, listed, date = np.fmin(rows.left, rows.last_seen)[line], rows.listed[line], date[line]
    again = (date[1:] > left[:-1]) & (left[1:] != left[:-1]) & ~np.isnan(rows.left[line][:-1])
    again |= np.abs(np.diff(listed)) > 0
    again |= not rows.cells.table.fields.keys() & {"date", "listed"}
    return line, np.flatnonzero(np.append(True, (np.diff(rows.names.codes[line]) != 0) | again))


def _asked(rows: Rows, notes: list[str]) -> Floats:
    """Each row's price. A change with no date is of no use: the longer the wait, the more cuts."""
    fields = rows.cells.table.fields
    if "date" in fields and "price" in fields:
        return rows.price
    if changed := int((np.abs(rows.price - rows.first_price) > 0).sum()):
        notes.append(
            f"{changed:,} items changed price, but the table does not say when, so only their "
            "first price is used. Give a row for each price, with its date."
        )
    return np.where(np.isnan(rows.first_price), rows.price, rows.first_price)


def _sound_items(rows: Rows, first: Ints, listed: Floats, end: Floats) -> Bools:
    """Which items have a time on sale. The others are named."""
    table = rows.cells.table
    column = next(
        table.fields[name][0] for name in ("listed", "date", "days") if name in table.fields
    )
    faults = {
        "gives no start for the item": np.isnan(listed),
        "is for an item whose last day is unknown or far past all other dates": ~np.isnan(listed)
        & np.isnan(end),
        "is after the day on which the item left": end < listed,
    }
    for complaint, items in faults.items():
        table.flag(first[items], column, f"{complaint}, so the item is left out", _LEFT_OUT)
    return end >= listed


def _sound_prices(
    rows: Rows, line: Ints, item: Ints, price: Floats, age: Floats, last_age: Floats
) -> Bools:
    """Which rows give a price that the item carried. The others are named."""
    table = rows.cells.table
    column = table.fields.get("price", table.fields.get("first_price", []))[0]
    priced = price > 0
    by_price = np.lexsort((np.where(priced, price, np.inf), item))
    counts = np.bincount(item, priced).astype(np.int64)
    middle = np.searchsorted(item, np.arange(len(counts))) + np.maximum(counts - 1, 0) // 2
    before = np.append(np.nan, np.where(np.diff(item) == 0, price[:-1], np.nan))
    after = np.append(np.where(np.diff(item) == 0, price[1:], np.nan), np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        far, *jumps = (
            np.abs(np.log(price / other))
            for other in (price[by_price[middle]][item], before, after)
        )
    slip = priced & (far > np.log(_SLIP)) & (np.fmin(*jumps) > np.log(_SLIP))
    only_an_exit = np.isnan(price) & rows.gone[line] & (counts[item] > 0)
    faults = {
        "is no price": ~priced & ~only_an_exit,
        "has no date": priced & np.isnan(age) & ~np.isnan(last_age),
        "is dated after the item left": priced & (age > last_age) & (last_age >= 0),
        "is far from the item's other prices": slip,
    }
    for complaint, found in faults.items():
        table.flag(line[found], column, f"{complaint}, so the row is left out", _LEFT_OUT)
    sound: Bools = priced & (age <= last_age) & ~slip
    return sound


def _carried(test: Floats, starts: Ints, item: Ints) -> Floats:
    """A test holds from its row on, until a later row of the item gives another."""
    given = np.maximum.accumulate(np.where(np.isnan(test), -1, np.arange(len(test))))
    return np.where(given >= starts[item], test[given], 0.0)


def _distinct(history: History) -> History:
    """Without prices that were replaced on the same day, or that repeat the one before.

    The owner's first price stays, even if advice replaced it at once: advice is anchored on it.
    """
    everything = np.ones(len(history), dtype=np.bool_)
    replaced = (np.diff(history.item) == 0) & (np.diff(history.start) == 0)
    is_first = np.diff(history.item, prepend=-1)[:-1] > 0
    replaced &= ~is_first | (np.abs(np.diff(np.log(history.price))) > np.log(_CORRECTION))
    history = history.only(everything, ~np.append(replaced, False))
    parts = history.item, history.price, history.test
    return history.only(everything, np.append(True, np.diff(parts).any(axis=0)))


def _feature(rows: Rows, header: str) -> int:
    table = rows.cells.table
    column = table.find(header)[0]
    for name in (name for name, columns in table.fields.items() if column in columns):
        if name in ("sold", "removed", "days", "last_seen", "active", "status"):
            raise InputError(
                f"{header!r} is an outcome of the listing, so it cannot be a feature; leave it out"
            )
        raise InputError(
            f"{header!r} is read as the field {name}, so it cannot be a feature; leave it out, or "
            f"free it with {column_setting(name, '')}"
        )
    return column


def _facts(history: History) -> dict[str, Fact]:
    sold, on_sale = int(history.sold.sum()), int(history.on_sale.sum())
    return {
        "items": counted(len(history), "listing"),
        "sold": Fact(f"{sold:,} sold", sold),
        "on_sale": Fact(f"{on_sale:,} still on sale", on_sale),
        "changes": counted(len(history.item) - len(history), "price change"),
    }
