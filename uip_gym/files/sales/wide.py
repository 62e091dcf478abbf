"""A wide log: a row for each customer, and a column for each feature of each option."""

from __future__ import annotations

import numpy as np

from uip_gym.files.sales.fields import AVAILABLE, Shown, means_leaving, stem_of
from uip_gym.model.sales_log import Column, Labels, as_labels
from uip_gym.support.arrays import Ints
from uip_gym.support.checks import InputError, suggest
from uip_gym.tables.cells import Cells
from uip_gym.tables.table import column_setting
from uip_gym.tables.text import notice
from uip_gym.tables.wording import Matches, words


def read_wide(
    cells: Cells, fields: Matches, prices: dict[str, int], unreadable: dict[str, str], none: str
) -> Shown:
    """The rows of a wide log, given each option's price column.

    An option with an empty price was not shown. One with no column for a feature has 0 of it.
    """
    table, options = cells.table, list(prices)
    if "chosen" not in fields:
        raise InputError(
            f"{table.name}: no column names the option that was chosen; head one 'chosen', or map "
            f"it with {column_setting('chosen')}. The headers are {table.header_list()}"
        )
    cells.read("customers")
    table.fields["price"] = list(prices.values())
    price = np.column_stack([cells.money(column) for column in prices.values()])
    shown = ~np.isnan(price)
    for place, column in enumerate(prices.values()):
        codes, names = cells.labels(column)
        shown[:, place] |= np.array([bool(name) for name in names])[codes]  # such as `TBD`
    stems: dict[str, dict[int, int]] = {}
    for column in table.unread():
        for place, option in sorted(enumerate(options), key=lambda pair: -len(pair[1])):
            if stem := stem_of(table.headers[column], option):
                stems.setdefault(stem, {})[place] = column
                break
    columns: dict[str, Column] = {}
    for stem, found in stems.items():
        field = "available" if words(stem) in AVAILABLE else "features"
        table.fields.setdefault(field, []).extend(found.values())
        if field == "available":
            for place, column in found.items():
                shown[:, place] &= cells.yes(column)
            continue
        try:
            columns[stem] = _side_by_side(cells, found, price.shape)
        except InputError as error:
            unreadable[stem] = str(error)
    column = table.column(fields, "chosen")
    chosen = _choices(cells, column, options, none)[:, None] == np.arange(len(options))
    for row in np.flatnonzero((chosen & ~shown).any(axis=1))[:1].tolist():
        complaint = "was chosen, but has no price or was not available; correct that row"
        raise table.error(row, column, complaint)
    line, places = (each.ravel() for each in np.indices(price.shape))
    rows = Shown(line, line, Labels(places, tuple(options)), price.ravel(), chosen.ravel(), columns)
    return rows.only(shown.ravel())


def _side_by_side(cells: Cells, found: dict[int, int], shape: tuple[int, ...]) -> Column:
    """One feature's columns as a single one, row by row and option by option."""
    parts = {place: cells.column(column) for place, column in found.items()}
    if not any(isinstance(part, Labels) for part in parts.values()):
        values = np.zeros(shape)
        for place, part in parts.items():
            values[:, place] = part
        return values.ravel()
    texts = np.full(shape, "none", dtype=object)
    for place, part in parts.items():
        texts[:, place] = as_labels(part).texts()
    spelling: dict[str, str] = {}
    return Labels.of(spelling.setdefault(text.casefold(), text) for text in texts.ravel())


def _choices(cells: Cells, column: int, options: list[str], none: str) -> Ints:
    """The place of each customer's choice among the options, or -1 if she left."""
    table, (codes, names) = cells.table, cells.labels(column)
    place = {"0": -1, none.casefold(): -1} | {name.casefold(): k for k, name in enumerate(options)}
    numbered = {str(k + 1): k for k in range(len(options))}
    if not any(map(str.isdigit, options)) and numbered.keys() & set(names):
        place = numbered | place
        order = ", ".join(f"{number} = {options[k]}" for number, k in numbered.items())
        notice(
            f"{table.name}: column {table.label(column)} numbers the options, which were taken in "
            f"the order of their price columns: {order}. If that is wrong, write their names there"
        )
    for code, name in enumerate(names):
        if name.casefold() not in place and not means_leaving(name):
            complaint = f"is no option with a price column; {suggest(name, [*options, 'none'])}"
            raise table.error(int(np.argmax(codes == code)), column, complaint)
    return np.array([place.get(name.casefold(), -1) for name in names], dtype=np.int64)[codes]
