"""A long log: a row for each option that a customer saw."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from uip_gym.files.sales.fields import Shown
from uip_gym.model.sales_log import Labels
from uip_gym.support.arrays import Bools, Ints
from uip_gym.support.checks import InputError
from uip_gym.tables.cells import Cells
from uip_gym.tables.table import column_setting
from uip_gym.tables.totals import leave_out_totals
from uip_gym.tables.wording import Matches

_NEEDED = {
    "customer": "says which rows one customer saw",
    "option": "names the option",
    "price": "holds the price",
    "chosen": "says whether the option was chosen",
}


def read_long(cells: Cells, fields: Matches, columns: Mapping[str, str]) -> Shown:
    """The rows of a long log. A customer is named by all her `customer` and `visit` columns."""
    table = cells.table
    key = [*fields.get("customer", []), *fields.get("visit", [])]
    if not key and not {"chosen", "price"} & fields.keys():
        raise InputError(
            f"{table.name} does not look like a sales log, which has a row for each option that a "
            "customer saw, with the columns 'customer', 'option', 'price' and 'chosen'; head them "
            f"so, or map each as in {column_setting('chosen')}. The headers are "
            f"{table.header_list()}"
        )
    for name, role in _NEEDED.items():
        if name not in fields and not (name == "customer" and (key or columns.get(name) == "")):
            each = ", or with an empty HEADER if each row is a customer" * (name == "customer")
            if not {"option", "price"} & fields.keys():
                each = (
                    ". If each option has a price column of its own, as in 'A_CO' and 'B_CO', give "
                    f"what those headers share, as in {column_setting('price', 'CO')}"
                )
            raise InputError(
                f"{table.name}: no column {role}; head one {name!r}, or map it with "
                f"{column_setting(name)}{each}. The headers are {table.header_list()}"
            )
    cells.read("rows")
    option, price, chosen = (table.column(fields, name) for name in ("option", "price", "chosen"))
    leave_out_totals(table, [*key, option, *([] if key else [price])])
    names, prices = cells.labels(option), cells.money(price)
    line = np.arange(len(prices))
    customer = np.zeros_like(line) if key else line
    for column in key:
        customer = combined(customer, _identifiers(cells, column))
    taken = _chosen(cells, chosen, names)
    _check_one_choice(cells, key, customer, taken, names, chosen)
    return Shown(line, customer, names, prices, taken, {})


def _identifiers(cells: Cells, column: int) -> Ints:
    codes, names = cells.labels(column, any_case=False)
    if "" in names:
        row = int(np.argmax(codes == names.index("")))
        raise cells.table.error(row, column, "is empty; name the customer in each of her rows")
    return codes


def combined(first: Ints, second: Ints) -> Ints:
    """A number for each different pair, in their order."""
    if not first.any():
        return second
    return np.unique(first * (second.max() + 1) + second, return_inverse=True)[1]


def _chosen(cells: Cells, column: int, options: Labels) -> Bools:
    """A column of yes and no, or one that repeats the name of what each customer chose."""
    answers = cells.answers(column)
    if np.isnan(answers).any():
        codes, names = cells.labels(column)
        number = {name.casefold(): code for code, name in enumerate(options.names)}
        named = np.array([number.get(name.casefold(), -1) for name in names])[codes]
        if ((named >= 0) | (answers == 0)).all() and np.isnan(answers).mean() > 0.05:
            chosen: Bools = named == options.codes
            return chosen
        return cells.yes(column)
    return answers > 0


def _check_one_choice(
    cells: Cells, key: list[int], customer: Ints, chosen: Bools, options: Labels, column: int
) -> None:
    counts = np.bincount(customer[chosen])
    if counts.max(initial=0) < 2:
        return
    table, rows = cells.table, np.flatnonzero(chosen)
    first, second = rows[customer[rows] == customer[rows][counts[customer[rows]] > 1][0]][:2]
    fix = "give each purchase a customer of its own, or write the two as a bundle, 'a + b'"
    if options.codes[first] == options.codes[second]:
        fix = f"delete a repeated row, or {fix}"
    splits = {other: combined(customer, cells.labels(other).codes) for other in table.unread()}
    splits |= {k: combined(customer, cells.labels(k).codes) for k in table.fields.get("date", [])}
    for other, split in sorted(splits.items(), key=lambda pair: int(pair[1].max())):
        if np.bincount(split[chosen]).max() == 1 and 2 * split.max() < len(split):
            headers = ",".join(table.headers[k] for k in (*key, other))
            fix = (
                f"if column {table.label(other)} tells her visits apart, pass "
                f"{column_setting('customer', headers)}"
            )
            break
    raise InputError(
        f"{table.name}, {table.where(second, column)}: two choices by one customer, who also chose "
        f"in row {table.row_numbers[first]}. The model lets each take one option, and "
        f"{(counts > 1).sum():,} took more; {fix}"
    )
