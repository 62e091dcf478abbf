"""Logs in which a row stands for many customers: counts, survey weights, and totals sold."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from uip_gym.files.sales.fields import Shown
from uip_gym.model.sales_log import Labels
from uip_gym.support.arrays import Floats, Ints
from uip_gym.support.checks import InputError
from uip_gym.support.limits import check_memory
from uip_gym.tables.amounts import is_number
from uip_gym.tables.cells import Cells
from uip_gym.tables.table import column_setting
from uip_gym.tables.text import notice
from uip_gym.tables.wording import words

_MEANINGS = {
    "count": "the number of customers who saw those options",
    "weight": "each customer's weight in the sample",
}
_FEW = 0.05  # of the sales: so few above 1 are slips in a column of yes and no


def read_weights(
    cells: Cells, customer: Ints, columns: Collection[str], *, is_wide: bool = False
) -> Floats | None:
    """For each row of the table, its customer's `count` or `weight`, if a column gives one.

    A column that merely has such a header is a feature of the options, as the weight of a parcel
    is, unless it is a number that all of a customer's rows share. `columns` names the fields that
    are sure.
    """
    table, found = cells.table, {}
    for name in _MEANINGS:
        if (column := table.optional_column(table.fields, name)) is None:
            continue
        if name in columns:
            found[name] = _checked(cells, name, column, customer)
        elif (values := _unasked(cells, name, column, customer, is_wide)) is not None:
            found[name] = values
        else:
            del table.fields[name]
    if len(found) > 1:
        raise table.header_error(
            "it has both a count and a weight for each customer; multiply them into one weight, or "
            f"leave one unread with {column_setting('count', '')}"
        )
    for name in found.keys() - set(columns):
        notice(
            f"{table.name}: column {table.label(table.fields[name][0])} was read as "
            f"{_MEANINGS[name]}. Confirm with {table.column_fix(name, table.fields[name][0])}, or "
            f"if it is a feature, pass {column_setting(name, '')}"
        )
    return next(iter(found.values()), None)


def _unasked(cells: Cells, name: str, column: int, customer: Ints, is_wide: bool) -> Floats | None:
    header = words(cells.table.headers[column])
    if header in ("weight", "wt", "count") and np.bincount(customer).max() == 1 and not is_wide:
        return None  # with one row each, it may as well be the item's
    try:
        values = cells.numbers(column, "count")
    except InputError:
        return None
    is_shared = np.array_equal(_of_customers(values, customer), values)
    is_whole = name == "weight" or not (values % 1).any()
    return values if is_shared and is_whole and (values >= 0).all() else None


def _of_customers(values: Floats, customer: Ints) -> Floats:
    """Each row's customer's greatest value, which is NaN only if she has none."""
    greatest = np.full(customer.max() + 1, np.nan)
    np.fmax.at(greatest, customer, values)
    return greatest[customer]


def _checked(cells: Cells, name: str, column: int, customer: Ints) -> Floats:
    """It is enough for one of a customer's rows to give it."""
    table, own = cells.table, cells.numbers(column, "count")
    values = _of_customers(own, customer)
    for rows, complaint in (
        (~(values >= 0), f"is no {name}; give a number from 0"),
        (own < values, f"is not the {name} in this customer's other rows; keep one"),
        ((values % 1 > 0) & (name == "count"), "is no whole number; head the column 'weight'"),
    ):
        for row in np.flatnonzero(rows)[:1].tolist():
            raise table.error(row, column, complaint)
    return values


def totals_sold(cells: Cells, column: int, customer: Ints) -> Floats | None:
    """The column `chosen` as the number who took each option, if that is what it holds.

    It does beside a count of customers, if some group of them made several purchases. Without one,
    it does if many of its numbers are above 1, and no group went without.
    """
    if "count" not in cells.table.fields and not np.isnan(cells.answers(column)).any():
        return None
    if not all(is_number(name) for name in cells.labels(column).names if name):
        return None
    sold = np.nan_to_num(cells.numbers(column, "count"))
    if (sold < 0).any() or (sold % 1).any():
        return None
    by_group = np.bincount(customer, weights=sold)[customer]
    if "count" in cells.table.fields:
        return sold if by_group.max() > 1 else None
    is_usual = (sold > 1).sum() > _FEW * (sold > 0).sum()
    return sold if is_usual and by_group.min() > 0 and "weight" not in cells.table.fields else None


def one_choice_each(cells: Cells, groups: Shown, sold: Floats) -> Shown:
    """Split each group into those who took each option and those who left, each with its count."""
    table, (column, *_) = cells.table, cells.table.fields["chosen"]
    order = np.argsort(groups.customer, kind="stable")
    starts = np.flatnonzero(np.diff(groups.customer[order], prepend=-1))
    sizes = np.diff(starts, append=len(order))
    left = np.zeros(len(starts))
    if groups.weight is None:
        notice(
            f"{table.name}: column {table.label(column)} was read as how many customers took each "
            f"option. If a column says how many came, map it with {column_setting('count')}"
        )
    else:
        left = groups.weight[order][starts] - np.add.reduceat(sold[order], starts)
    for row in order[starts[left < 0]][:1].tolist():
        complaint = "is fewer customers than its rows have sales; each may take one option at most"
        raise table.error(row, table.fields["count"][0], complaint)
    takers, leavers = np.flatnonzero(sold[order]), np.flatnonzero(left)
    group = np.append(np.repeat(np.arange(len(starts)), sizes)[takers], leavers)
    taken = np.append(takers, np.full(len(leavers), -1))
    counts = np.append(sold[order][takers], left[leavers])
    ranked = np.argsort(group, kind="stable")
    group, taken, counts = group[ranked], taken[ranked], counts[ranked]
    check_memory("the log", 64.0 * sizes[group].sum(), "use part of it")
    customer = np.repeat(np.arange(len(group)), sizes[group])
    place = starts[group][customer] + np.arange(len(customer))
    place -= (np.cumsum(sizes[group]) - sizes[group])[customer]
    rows = order[place]
    option = Labels(groups.option.codes[rows], groups.option.names)
    chosen = place == taken[customer]
    return Shown(rows, customer, option, groups.price[rows], chosen, {}, counts[customer])
