"""Keeping the rows of a log that show a real option at a known price."""

from __future__ import annotations

import numpy as np

from uip_gym.files.sales.fields import Shown, means_leaving
from uip_gym.model.sales_log import Column, Labels, take_labels
from uip_gym.support.arrays import Bools
from uip_gym.support.checks import InputError, suggest
from uip_gym.tables.cells import Cells
from uip_gym.tables.text import notice, setting

_MOST_UNPRICED = 0.2  # the share of customers that may be left out for a missing price


def only_available(cells: Cells, shown: Shown) -> Shown:
    """Unless it is all yes and no, a column headed `available` is a feature like any other."""
    table = cells.table
    column = table.optional_column(table.fields, "available")
    if column is None or np.isnan(cells.answers(column)).any():
        table.fields.pop("available", None)
        return shown
    available = cells.yes(column)
    for row in np.flatnonzero(shown.chosen & ~available)[:1].tolist():
        raise table.error(row, column, "says that the chosen option was not on sale; correct it")
    return shown.only(available)


def without_leaving(cells: Cells, shown: Shown, none: str, *, is_wide: bool) -> Shown:
    """Drop the rows of an option that stands for leaving, which the fit adds for itself."""
    codes, names = shown.option
    free = np.bincount(codes, weights=np.nan_to_num(shown.price) != 0, minlength=len(names)) == 0
    leaving = free & [means_leaving(name) for name in names]
    if none:
        leaving |= [name.casefold() == none.casefold() for name in names]
        if not leaving.any() and not is_wide:
            raise InputError(f"none is {none!r}, which is no option; {suggest(none, names)}")
    elif not leaving.any():
        for code in np.flatnonzero(free & (np.bincount(codes) == shown.customers)):
            if all(_is_blank(column, codes == code, shown) for column in shown.columns.values()):
                leaving[code] = True
                notice(
                    f"{cells.table.name}: every customer has the option {names[code]!r}, with no "
                    "price and no features, so it was read as leaving without buying. Confirm with "
                    f"{setting('none', names[code])}"
                )
    return shown.only(~leaving[codes])


def _is_blank(column: Column, rows: Bools, shown: Shown) -> bool:
    """Whether these rows hold nothing, or only what the customer's other rows hold too."""
    values = column.codes if isinstance(column, Labels) else np.nan_to_num(column)
    own = values[rows]
    if not (any(take_labels(column, rows).names) if isinstance(column, Labels) else own.any()):
        return True
    of_customer = np.zeros(shown.customer.max() + 1)
    of_customer[shown.customer[rows]] = own
    return bool((values == of_customer[shown.customer]).all())


def without_unpriced(cells: Cells, shown: Shown) -> Shown:
    """Leave out whole customers: without just the row, she would seem to have had less choice."""
    table, unpriced = cells.table, np.flatnonzero(np.isnan(shown.price))
    if not len(shown.line):
        raise InputError(f"{table.name} shows no customer any option; add those rows")
    if not len(unpriced):
        return shown
    columns = table.fields["price"]
    column = columns[0]
    if "option" not in table.fields:
        name = shown.option.names[shown.option.codes[unpriced[0]]].casefold()
        column = next(k for k in columns if name in table.headers[k].casefold())
    lost = np.isin(shown.customer, shown.customer[unpriced])
    if lost.mean() > _MOST_UNPRICED:
        raise table.error(
            int(shown.line[unpriced[0]]),
            column,
            f"is no price, and {lost.mean():.0%} of the log has such a gap; give the price "
            "asked for every option shown, sold or not",
        )
    complaint = "is no price, so that customer was left out"
    table.flag(np.unique(shown.line[unpriced]), column, complaint, "left out")
    return shown.only(~lost)
