"""A long log: a row for each option that a customer saw."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from uip_gym.files.listings.fields import holds_listings
from uip_gym.files.sales.counts import one_choice_each, read_weights, totals_sold
from uip_gym.files.sales.fields import Shown
from uip_gym.model.sales_log import Labels
from uip_gym.support.arrays import Bools, Ints
from uip_gym.support.checks import InputError
from uip_gym.tables.cells import Cells
from uip_gym.tables.table import Table, column_setting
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
    is_grouped = not key and len(fields.get("count", ())) == 1 and "customer" not in columns
    if is_grouped:  # by day, or else each row is a group
        key = fields.get("date", [])[:1]
    if not key and not {"chosen", "price"} & fields.keys():
        raise InputError(
            f"{table.name} does not look like a sales log, which has a row for each option that a "
            "customer saw, with the columns 'customer', 'option', 'price' and 'chosen'; head them "
            f"so, or map each as in {column_setting('chosen')}. The headers are "
            f"{table.header_list()}"
        )
    for name in _NEEDED:
        is_settled = name == "customer" and (key or is_grouped or columns.get(name) == "")
        if name not in fields and not is_settled:
            raise _missing(table, name, fields)
    cells.read("rows")
    option, price, chosen = (table.column(fields, name) for name in ("option", "price", "chosen"))
    leave_out_totals(table, [*key, option, *([] if key else [price])])
    names, prices = cells.labels(option), cells.money(price)
    line = np.arange(len(prices))
    customer = np.zeros_like(line) if key else line
    for column in key:
        customer = combined(customer, _identifiers(cells, column))
    if is_grouped and key and _differs(cells.labels(fields["count"][0]).codes, customer):
        customer, key = line, []  # each option has its own visitors
    weight = read_weights(cells, customer, [*columns, *["count"] * is_grouped])
    taken = _named_choices(cells, chosen, names, customer)
    if taken is None and (sold := totals_sold(cells, chosen, customer)) is not None:
        return one_choice_each(
            cells, Shown(line, customer, names, prices, sold > 0, {}, weight), sold
        )
    taken = cells.yes(chosen) if taken is None else taken
    _check_one_choice(cells, key, customer, taken, names, chosen)
    return Shown(line, customer, names, prices, taken, {}, weight)


def _missing(table: Table, name: str, fields: Matches) -> InputError:
    if holds_listings(table, {}):
        return InputError(
            f"{table.name} is a listing history, and no log of what customers saw; fit it with "
            "fit_listings (uip fit)"
        )
    each = ", or with an empty HEADER if each row is a customer" * (name == "customer")
    if not {"option", "price"} & fields.keys():
        each = (
            ". If each option has a price column of its own, as in 'A_CO' and 'B_CO', give "
            f"what those headers share, as in {column_setting('price', 'CO')}"
        )
    return InputError(
        f"{table.name}: no column {_NEEDED[name]}; head one {name!r}, or map it with "
        f"{column_setting(name)}{each}. The headers are {table.header_list()}"
    )


def _differs(codes: Ints, customer: Ints) -> bool:
    """Whether some customer's rows hold different values."""
    of_customer = np.zeros(customer.max() + 1, np.int64)
    of_customer[customer] = codes
    return bool((of_customer[customer] != codes).any())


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


def _named_choices(cells: Cells, column: int, options: Labels, customer: Ints) -> Bools | None:
    """What was chosen, if the column repeats its name in a customer's rows."""
    answers = cells.answers(column)
    if np.isnan(answers).mean() <= 0.05:
        return None
    codes, names = cells.labels(column)
    if all(name.isdigit() for name in names if name) and _differs(codes, customer):
        is_own = np.array(names)[codes] == np.array(options.names)[options.codes]
        if not (is_own | (answers == 0)).all():
            return None  # they are numbers sold
    number = {name.casefold(): code for code, name in enumerate(options.names)}
    named = np.array([number.get(name.casefold(), -1) for name in names])[codes]
    return named == options.codes if ((named >= 0) | (answers == 0)).all() else None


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
