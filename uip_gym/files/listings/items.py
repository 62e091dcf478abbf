"""The items in a table of stock or in a history: which are on sale, and their features."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from uip_gym.files.listings.rates import Rates
from uip_gym.files.listings.reading import gather
from uip_gym.files.listings.rows import Rows, as_date, as_days
from uip_gym.model.sales_log import Column, take
from uip_gym.support.arrays import Floats, Ints
from uip_gym.support.checks import InputError
from uip_gym.tables.text import notice
from uip_gym.tables.wording import named

MOST_UNITS = 1_000
_STALE_DAYS = 30


class Items(NamedTuple):
    """The items of a table, whether it has one row for each or a row for each price."""

    line: Ints  # the row with its latest terms
    first_line: Ints  # the row with its features
    price: Floats
    first_price: Floats
    past_price: Floats
    listed: Floats
    test: Floats


def first_known(*choices: Floats) -> Floats:
    """For each item, the first of these values that is not NaN."""
    known = choices[-1]
    for values in choices[-2::-1]:
        known = np.where(np.isnan(values), known, values)
    return known


def items_in(rows: Rows, today: int | None) -> Items:
    """The items that had not left by `today`, as they stood then. With None, all of them."""
    table = rows.cells.table
    if "date" in table.fields:
        history = gather(rows)
        if today is not None:
            history = history.until(today)
            if not history.on_sale.any():
                raise _nothing_on_sale(table.name, today)
            history = history.only(history.on_sale)
        assert history.listed is not None
        lines, last = np.searchsorted(table.row_numbers, history.rows), history.last
        prices = history.price[last], history.first_price, history.typical_price
        return Items(
            lines[last],
            lines[history.first],
            *prices,
            history.listed.astype(np.float64),
            history.test[last],
        )
    for name, values in (("price", rows.price), ("first_price", rows.first_price)):
        if name in table.fields:
            complaint = "is no price, so the item is taken to have none"
            table.flag(np.flatnonzero(values <= 0), table.fields[name][0], complaint, "changed")
    line = np.arange(len(rows.price))
    if today is not None:
        gone = rows.gone & ~(rows.left > today)
        line = np.flatnonzero(~gone)
        if gone.any():
            table.outcomes["no longer for sale"] = set(np.asarray(table.row_numbers)[gone].tolist())
    price, first = (
        np.where(each > 0, each, np.nan)[line] for each in (rows.price, rows.first_price)
    )
    if "sold" in table.fields and rows.sold.any():  # a history, with the one price of each item
        first = first_known(first, price)
    listed = first_known(rows.listed, (today or 0) - rows.days)[line]
    return Items(
        line, line, price, first, np.full(len(line), np.nan), listed, np.nan_to_num(rows.test[line])
    )


def features_in(rows: Rows, rates: Rates, lines: Ints) -> dict[str, Column]:
    """The model's features in these rows. Cells that it can only guess at are named."""
    cells, table, columns = rows.cells, rows.cells.table, {}
    for effect in rates.effects:
        if not (found := named(table.headers, effect.feature)):
            raise InputError(
                f"{table.name} lacks the column {effect.feature!r}, which the model prices by; add "
                "it, or fit the model without that feature"
            )
        column = found[0]
        table.fields.setdefault("features", []).append(column)
        values = take(cells.labels(column) if effect.levels else cells.numbers(column), lines)
        columns[effect.feature] = values
        if isinstance(values, np.ndarray):
            doubts = {
                "is empty, so the item's usual price is a rough guess": np.isnan(values),
                f"is well outside the history's {effect.knots[0]:g} to {effect.knots[-1]:g}, and "
                "counts as the nearer of those": effect.beyond(values),
            }
        else:
            pooled = effect.codes(values) == len(effect.levels)
            doubts = {"is rare or unknown in the history, and counts as any rare value": pooled}
        for complaint, items in doubts.items():
            table.flag(lines[items], column, complaint)
    return columns


def doubt_if_stale(rows: Rows, today: int) -> None:
    """Items that were unsold when a history ended long ago have hardly been on sale ever since."""
    if not np.isnan(exits := np.fmax(rows.left, rows.last_seen)).all():
        last = np.nanmax([exits, rows.date, rows.listed])
        if today - last > _STALE_DAYS:
            notice(
                f"{rows.cells.table.name} ends on {as_date(last)}, and its unsold items count as "
                f"still on sale on {as_date(today)}; give a newer table, or now (--now)"
            )


def described(rows: Rows, rates: Rates, items: Items) -> Items:
    """Without rows that give neither a price nor any feature, such as a remark."""
    cells, empty = rows.cells, np.isnan(items.price)
    columns = [k for each in rates.effects for k in named(cells.table.headers, each.feature)[:1]]
    if not (columns and empty.any()):
        return items
    for codes, names in map(cells.labels, columns):
        empty &= np.array([not name for name in names])[codes[items.first_line]]
    complaint = "is empty, as are the row's other features and its price, so it is left out"
    cells.table.flag(items.first_line[empty], columns[0], complaint, "left out")
    return Items._make(each[~empty] for each in items)


def on_sale(rows: Rows, items: Items, today: int, days_left: Floats) -> Items:
    """Without the items whose time has not come or has passed, which are named."""
    table, terms, line = rows.cells.table, rows.terms, items.line
    faults = {
        "deadline": ("has passed", days_left[line] < 1),
        "listed": ("is still to come", items.listed > today),
        "available_from": ("is still to come", as_days(terms.available_from)[line] > today),
    }
    kept = terms.quantity[line] > 0
    for name, (complaint, found) in faults.items():
        if found.any():
            text = f"{complaint} on {as_date(today)}, so the item is left out"
            table.flag(line[found], table.fields[name][0], text, "left out")
            kept &= ~found
    if not kept.any():
        raise _nothing_on_sale(table.name, today)
    line = line[kept]
    codes, seen = np.unique(rows.names.codes[line], return_index=True)
    if len(codes) < len(line):
        row = int(line[np.setdiff1d(np.arange(len(line)), seen)[0]])
        raise table.error(
            row, table.fields["item"][0], "is there twice; give it one row, with a quantity"
        )
    for row in line[terms.quantity[line] > MOST_UNITS][:1].tolist():
        raise table.error(
            row,
            table.fields["quantity"][0],
            f"is past the limit of {MOST_UNITS:,} units of a listed item; quote a part of them",
        )
    return Items._make(each[kept] for each in items)


def _nothing_on_sale(source: str, today: int) -> InputError:
    return InputError(
        f"no item of {source} is on sale on {as_date(today)}; check its dates and status, or give "
        "another day with now (--now)"
    )
