"""`read_log`: from a table, long or wide, to a checked sales log."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from uip_gym.files.bundles import options_in
from uip_gym.files.sales.counts import read_weights
from uip_gym.files.sales.fields import (
    LOG_FIELDS,
    Shown,
    match_fields,
    price_columns,
    recognise_log,
)
from uip_gym.files.sales.long import combined, read_long
from uip_gym.files.sales.offered import only_available, without_leaving, without_unpriced
from uip_gym.files.sales.wide import read_wide
from uip_gym.model.sales_log import Labels, SalesLog, take, take_labels
from uip_gym.support.arrays import Ints
from uip_gym.support.checks import InputError, known_keywords
from uip_gym.tables.cells import Cells, open_cells
from uip_gym.tables.dates import read_span
from uip_gym.tables.opening import LAYOUT_SETTINGS, TableSource
from uip_gym.tables.reading import Fact, announce, counted
from uip_gym.tables.table import Table
from uip_gym.tables.wording import Matches, named

_SETTINGS = (*LAYOUT_SETTINGS, "decimal", "day_first", "bundle_separator", "none", "start", "end")


def read_log(source: TableSource, **settings: Any) -> SalesLog:
    """A sales log, from a CSV, TSV or xlsx file, a DataFrame or a dict of columns.

    A long log has a row for each option that a customer saw, in any order: `customer`, `option`,
    `price`, `chosen`, and perhaps `type`, `date`, `available` and features. A wide one has a row
    for each customer, with columns such as `price.desk` and `size.desk`, and `chosen` names an
    option. A customer who chose nothing, or an option called `none`, left without buying.

    A column `count` says how many customers saw and did the same, and `weight` gives each a weight
    in a sample. Beside a count of those who came, `chosen` may be the number who took each option.

    Args:
        source: the table.
        **settings: `columns`, a header for each field. `{"customer": "id,task"}` names a customer
            by two columns, and in a wide log `{"price": "CO"}` is what the prices' headers share.
            `none`, the option that stands for leaving. `start` and `end`, the first and last date
            to keep. `where`, `bundle_separator`, `sheet`, `header_row`, `encoding`, `delimiter`,
            `decimal` and `day_first`, as for other tables.
    """
    known_keywords("a sales log", settings, _SETTINGS)
    cells = open_cells(source, recognise_log, settings)
    table, columns = cells.table, dict(settings.get("columns") or {})
    known_keywords("columns", columns, LOG_FIELDS)
    none = "" if settings.get("none") is None else str(settings["none"])
    unreadable: dict[str, str] = {}
    fields, prices = _match(table, columns)
    if prices:
        shown = read_wide(cells, fields, prices, unreadable, none)
        weight = read_weights(cells, np.arange(len(table.rows)), columns, is_wide=True)
        shown = shown._replace(weight=None if weight is None else weight[shown.line])
    else:
        shown = read_long(cells, fields, columns)
        shown = only_available(cells, shown)
    if shown.weight is not None:
        shown = shown.only(shown.weight > 0)
    person = _person(cells, shown)
    if person is not None:  # her visits go side by side
        people = cells.labels(person, any_case=False).codes[shown.line]
        shown = shown._replace(customer=combined(people, shown.customer))
    types = _types(cells, shown, asked="type" in columns)
    _add_other_columns(cells, shown, person, unreadable)
    shown = without_unpriced(cells, without_leaving(cells, shown, none, is_wide=bool(prices)))
    log = _in_order(cells, shown, types, settings.get("bundle_separator"))
    log = replace(
        log, unreadable=unreadable, person=None if person is None else table.headers[person]
    )
    log = _between(table, log, settings.get("start"), settings.get("end"))
    announce(table, "sales log", _facts(log, is_wide=bool(prices)))
    return log


def _match(table: Table, columns: dict[str, str]) -> tuple[Matches, dict[str, int]]:
    """The columns of each field, and if the log is wide, each option's price column."""
    found, stem = match_fields(table.headers), columns.get("price")
    is_long = named(table.headers, stem) if stem else "price" in found
    prices = {} if is_long or columns.get("option") else price_columns(table.headers, stem)
    if prices:
        found.pop("option", None)
    key = columns.get("customer", "")
    parts = [key] if named(table.headers, key) else list(filter(None, key.split(",")))
    if "customer" in columns:
        found.pop("visit", None)  # the user has said in full what makes a customer
    own = {"customer"} if parts else set()
    own |= {"price"} if prices else set()
    table.match(found, {name: header for name, header in columns.items() if name not in own})
    if parts:
        _name_customers(table, [table.find(part)[0] for part in parts])
    return dict(table.fields), prices


def _name_customers(table: Table, key: list[int]) -> None:
    """Let these columns name a customer together.

    In `household,week` the first is a person who comes back. In `store,ticket` it is not.
    """
    others = {
        name: columns
        for name, columns in table.fields.items()
        if name != "customer" and (name == "date" or not {*key} & {*columns})
    }
    is_person = len(key) == 1 or "customer" in match_fields([table.headers[key[0]]])
    person, visit = (key[:1], key[1:]) if is_person else ([], key)
    own = {"customer": person, "visit": [*visit, *others.pop("visit", [])]}
    table.fields = {name: columns for name, columns in own.items() if columns} | others


def _person(cells: Cells, shown: Shown) -> int | None:
    """The column that names people, if some of them came more than once."""
    fields = cells.table.fields
    if "customer" not in fields or not ("visit" in fields or "option" not in fields):
        return None
    codes, people = cells.labels(fields["customer"][0], any_case=False)
    if shown.weight is not None:  # a person has one weight, and a counted group is no person
        of_person = np.zeros(len(people))
        of_person[codes[shown.line]] = shown.weight
        if "weight" not in fields or (of_person[codes[shown.line]] != shown.weight).any():
            return None
    return fields["customer"][0] if len(people) < shown.customers else None


def _add_other_columns(
    cells: Cells, shown: Shown, person: int | None, unreadable: dict[str, str]
) -> None:
    """Keep the columns that no field reads, and those that group customers, such as `store`."""
    table = cells.table
    groups = [*([] if person is None else [person]), *table.fields.get("visit", [])[:-1]]
    for column in [*table.unread(), *groups]:
        header = table.headers[column]
        name = header if table.headers.count(header) == 1 and header else f"#{column + 1}"
        is_group = column in groups
        try:
            values = cells.labels(column, any_case=False) if is_group else cells.column(column)
        except InputError as error:
            unreadable[name] = str(error)
            continue
        shown.columns.setdefault(name, take(values, shown.line))
        if not is_group:
            table.fields.setdefault("features", []).append(column)


def _types(cells: Cells, shown: Shown, *, asked: bool) -> Labels | None:
    """Each table row's customer type. A `type` that differs among options is their feature."""
    table = cells.table
    if (column := table.optional_column(table.fields, "type")) is None:
        return None
    types = cells.labels(column)
    codes = types.codes[shown.line]
    named_rows = np.array([bool(name) for name in types.names])[codes]
    of_customer = np.full(shown.customer.max() + 1, -1)
    of_customer[shown.customer[named_rows]] = codes[named_rows]
    clashes = np.flatnonzero(named_rows & (codes != of_customer[shown.customer]))
    if len(clashes) and not asked and len(clashes) > 0.05 * len(codes):
        del table.fields["type"]
        return None
    for row in shown.line[clashes[:1]].tolist():
        raise table.error(row, column, "is not the type in this customer's other rows; keep one")
    unknown = np.flatnonzero(of_customer[shown.customer] < 0)
    complaint = "gives the customer no type, so she is of the type 'unknown'"
    table.flag(np.unique(shown.line[unknown]), column, complaint, "with the type unknown")
    types.codes[shown.line] = np.where(of_customer < 0, len(types.names), of_customer)[
        shown.customer
    ]
    return Labels(types.codes, (*types.names, "unknown"))


def _in_order(cells: Cells, shown: Shown, types: Labels | None, separator: object) -> SalesLog:
    """The log, with each customer's rows together."""
    table = cells.table
    if (np.diff(shown.customer) < 0).any():
        shown = shown.only(np.argsort(shown.customer, kind="stable"))
    is_first = np.diff(shown.customer, prepend=-1) > 0
    customer, firsts = np.cumsum(is_first) - 1, shown.line[is_first]
    if "option" in table.fields:
        column = table.fields["option"][0]
        options = options_in(table, column, shown.option, shown.line, separator)
        _flag_repeats(cells, shown, customer, column)
    else:
        options = options_in(table, table.fields["chosen"][0], shown.option, shown.line, separator)
    number: dict[tuple[str, ...], int] = {}
    codes = np.array([number.setdefault(option, len(number)) for option in options])
    date = table.optional_column(table.fields, "date")
    is_whole = isinstance(table.row_numbers, range)  # a frame, with no row left out
    weight, is_counted = shown.weight, "weight" not in table.fields
    if weight is not None and not is_counted:
        weight = weight / weight[is_first].mean()
    return SalesLog(
        name=table.name,
        customer=customer,
        option=codes[shown.option.codes],
        options=tuple(number),
        price=shown.price,
        chosen=shown.chosen,
        types=types and take_labels(types, firsts),
        dates=None
        if date is None
        else np.fmin.reduceat(cells.dates(date)[shown.line], np.flatnonzero(is_first)),
        columns=shown.columns,
        weight=weight,
        is_counted=weight is not None and is_counted,
        row_numbers=shown.line if is_whole else np.array(table.row_numbers)[shown.line],
    )


def _flag_repeats(cells: Cells, shown: Shown, customer: Ints, column: int) -> None:
    keys = customer * len(shown.option.names) + shown.option.codes
    order = np.argsort(keys, kind="stable")
    repeats = order[1:][np.diff(keys[order]) == 0]
    complaint = (
        "is shown twice to one customer, and counts as two options; delete a repeated row, or name "
        "each visit in a column 'visit'"
    )
    cells.table.flag(np.sort(shown.line[repeats]), column, complaint)


def _between(table: Table, log: SalesLog, start: object, end: object) -> SalesLog:
    if start is None and end is None:
        return log
    if log.dates is None:
        raise InputError(f"{log.name} has no dates to choose by; head their column 'date'")
    first, last = np.array(read_span(table, start, end), dtype="datetime64[s]")
    kept = (log.dates >= first) & (log.dates <= last)
    if not kept.any():
        raise InputError(f"no customer of {log.name} came between those dates; widen them")
    return log.of_customers(kept)


def _facts(log: SalesLog, *, is_wide: bool) -> Mapping[str, Fact]:
    sizes, (customers, sales) = np.bincount(log.customer), log.totals()
    fewest, most = int(sizes.min()), int(sizes.max())
    each = f"{fewest} to {most} options" if fewest < most else counted(most, "option").text
    low, high = float(log.price.min()), float(log.price.max())
    facts = {
        "customers": counted(customers, "customer"),
        "layout": Fact(
            f"a row for each {'of them' if is_wide else 'option shown'}",
            "wide" if is_wide else "long",
        ),
        "sales": Fact(f"{sales:,} bought and {customers - sales:,} left", sales),
        "shown": Fact(f"{each} each", [fewest, most]),
        "items": counted(len({item for option in log.options for item in option}), "item"),
        "prices": Fact(f"prices from {low:,.6g} to {high:,.6g}", [low, high]),
    }
    if bundles := sum(len(option) > 1 for option in log.options):
        facts["bundles"] = counted(bundles, "bundle")
    if log.types is not None:
        facts["types"] = counted(len(log.types.names), "customer type")
    if log.dates is not None and not np.isnat(log.dates).all():
        days = [str(end(log.dates).astype("datetime64[D]")) for end in (np.nanmin, np.nanmax)]
        facts["dates"] = Fact(" to ".join(days), days)
    return facts
