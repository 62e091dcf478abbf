"""Reading a table of today's stock, with the features that a fitted model needs."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from uip_gym.files.bundles import read_bundles, separator_of
from uip_gym.files.fields import HEADERS, OTHER_NAMES, aliases
from uip_gym.files.models.stock import Stock
from uip_gym.files.sales.fields import match_fields
from uip_gym.files.shops.inventory import SHOP_FIELDS, Inventory, match_shop_fields, read_inventory
from uip_gym.model.sales_log import Column, Labels, as_labels
from uip_gym.support.arrays import Floats, Ints, Option
from uip_gym.support.checks import InputError, known_keywords, suggest
from uip_gym.tables.cells import Cells, open_cells
from uip_gym.tables.opening import LAYOUT_SETTINGS, TableSource
from uip_gym.tables.reading import announce, counted
from uip_gym.tables.sheets import MAX_ROWS
from uip_gym.tables.table import Table, column_setting
from uip_gym.tables.totals import leave_out_totals
from uip_gym.tables.wording import Matches, named

if TYPE_CHECKING:
    from uip_gym.files.models.sales import SalesModel

READING = ("decimal", "day_first", "bundle_separator", *LAYOUT_SETTINGS)
_ALIASES = aliases("salvage", item=("item", *HEADERS["item"], *OTHER_NAMES))


def read_stock(
    model: SalesModel, source: TableSource, settings: dict[str, Any], now: dt.datetime | None = None
) -> tuple[Stock, Inventory]:
    """The items that are for sale: as the model sees them, and as the table describes them."""
    known_keywords("a table of stock", settings, READING)
    features = list(dict.fromkeys(term.column for term in model.terms if term.column))
    nests = [model.nests] if isinstance(model.nests, str) else []
    cells = _open_stock(source, list(dict.fromkeys([*features, *nests])), settings)
    options = _options(cells, model, settings)
    # A feature may have a field's name, as the floor of a flat does. It is then only a feature.
    own = {
        name: cells.table.fields.pop(name) for name in (*features, *nests) if name in SHOP_FIELDS
    }
    inventory = read_inventory(cells, options, now)
    cells.table.fields |= own
    items, rows, bundles = _listing(cells.table, model, inventory.options)
    values = {name: _feature(cells, model, name, rows) for name in features}
    for name in {term.column for term in model.terms if term.once and term.column}:
        _check_alike(cells, name, values[name], rows)
    per_item, per_option = _design(model, items, values)
    if (types := _item_types(cells, model, rows, settings.get("columns") or {})) is not None:
        own = per_item[np.arange(len(items)), types] + (per_option - per_option[0])[types]
        per_item, per_option = own[:, None], per_option[:1]
    stock = Stock(
        model=model,
        items=items,
        salvage=_salvage(cells, rows),
        per_item=per_item,
        per_option=per_option,
        nests=_nests(cells, model, items, rows),
        bundles=bundles if bundles or largest_bundle(model) == 1 else None,
    )
    facts = {"items": counted(len(items), "item")}
    if bundles:
        facts["bundles"] = counted(len(bundles), "bundle")
    announce(cells.table, "stock table", facts | inventory.facts())
    return stock, inventory


def _open_stock(source: Any, needed: list[str], settings: dict[str, Any]) -> Cells:
    """The table, with its rows read and a field for the item and for each `needed` column."""

    def recognise(headers: Sequence[str]) -> Matches:
        own = {name: found for name in needed if (found := named(headers, name))}
        others = ["" if [k] in own.values() else header for k, header in enumerate(headers)]
        return _ALIASES.match(headers) | _ALIASES.match(others) | own

    cells = open_cells(source, recognise, settings)
    table, columns = cells.table, settings.get("columns") or {}
    known_keywords(
        "columns", columns, (*_ALIASES.fields, "contains", "type", *SHOP_FIELDS, *needed)
    )
    fields = table.match(recognise(table.headers), columns)
    for name in ("item", *needed):
        if name not in fields:
            raise InputError(
                f"{table.name} has no column {name!r}, which the model needs; add it, or map it "
                f"with {column_setting(name)}. The headers are {table.header_list()}"
            )
    table.read(MAX_ROWS, "items")
    match_shop_fields(table, columns)
    return cells


def largest_bundle(model: SalesModel) -> int:
    """The most items in an option that the model can put a value on without guessing."""
    return max(model.tried.prices) if any(term.kind == "bundle" for term in model.terms) else 1


def _options(cells: Cells, model: SalesModel, settings: Mapping[str, Any]) -> list[Option]:
    """Each row's items, spelt as the log spelt them."""
    table, separator = cells.table, settings.get("bundle_separator")
    numeric = [k for name, (k, *_) in table.fields.items() if name not in ("item", "contains")]
    keys = [table.column(table.fields, "item")]
    leave_out_totals(table, keys, numeric=numeric, separator=separator_of(separator))
    logged = {item.casefold(): item for item in (*model.tried.item_prices, *model.tried.items)}
    options = read_bundles(table, settings.get("columns") or {}, separator)
    return [tuple(logged.get(item.casefold(), item) for item in option) for option in options]


def _listing(
    table: Table, model: SalesModel, options: list[Option]
) -> tuple[tuple[str, ...], Ints, tuple[tuple[int, ...], ...]]:
    """The items, their rows, and the item numbers of each bundle that is listed."""
    column = table.column(table.fields, "item")
    listed: dict[Option, int] = {}
    for row, option in enumerate(options):
        if listed.setdefault(option, row) != row:
            raise table.error(
                row,
                column,
                "is listed twice; give it one row with a quantity, or each its own name",
            )
    place = {option[0]: k for k, option in enumerate(each for each in listed if len(each) == 1)}
    for option, row in listed.items():
        for item in option:
            if model.tried.items and item not in model.tried.items:
                raise table.error(
                    row,
                    column,
                    "was not in the log, and the model has a constant for each item; fit it with "
                    f"features and --no-constants, or {suggest(item, model.tried.items)}",
                )
        if len(option) > 1 and max(model.tried.prices) == 1:
            raise table.error(row, column, "is a bundle, and the log had none to go by; delete it")
    rows = np.array([listed[(item,)] for item in place])
    bundles = tuple(tuple(place[item] for item in each) for each in listed if len(each) > 1)
    return tuple(place), rows, bundles


def _salvage(cells: Cells, rows: Ints) -> Floats:
    if "salvage" not in cells.table.fields:
        return np.zeros(len(rows))
    column = cells.table.column(cells.table.fields, "salvage")
    salvage = cells.money(column)[rows]
    cells.table.flag(rows[np.isnan(salvage)], column, "is no number, and was read as 0", "changed")
    return np.nan_to_num(salvage)


def _feature(cells: Cells, model: SalesModel, name: str, rows: Ints) -> Column:
    """One feature of the items. A bundle's is the sum of its items', whatever its row says."""
    table = cells.table
    column = table.column(table.fields, name)
    if name in model.tried.levels:
        known = {level.casefold(): level for level in model.tried.levels[name]}
        texts = np.array(cells.labels(column).texts(), dtype=object)[rows]
        for row, text in zip(rows.tolist(), texts, strict=True):
            if text.casefold() not in known:
                fix = suggest(text, known.values())
                raise table.error(row, column, f"is no value that the log had; {fix}")
        return Labels.of(known[text.casefold()] for text in texts)
    read = cells.column(column)
    values = (cells.numbers(column) if isinstance(read, Labels) else read)[rows]
    for row in rows[np.isnan(values)][:1].tolist():
        raise table.error(row, column, f"is no number; give the item's {name}")
    low, high = model.tried.ranges[name]
    margin = 0.1 * (high - low)
    complaint = f"is well outside the log's {low:,.6g} to {high:,.6g}, so its worth is a guess"
    table.flag(rows[(values < low - margin) | (values > high + margin)], column, complaint)
    return values


def _item_types(
    cells: Cells, model: SalesModel, rows: Ints, columns: Mapping[str, str]
) -> Ints | None:
    """Each item's place among the model's types, if the stock has a column of them.

    What the log called a type then described the item, and there is one type of customer.
    """
    table, known = cells.table, {name.casefold(): k for k, name in enumerate(model.type_shares)}
    if not known or columns.get("type") == "":
        return None
    headed = match_fields(table.headers).get("type", [])
    candidates = table.fields.get("type") or [k for k in headed if k in table.unread()]
    for column in candidates:
        texts = np.array(table.texts(column), dtype=object)[rows]
        if "type" in table.fields or any(text.casefold() in known for text in texts):
            for row, text in zip(rows.tolist(), texts, strict=True):
                if text.casefold() not in known:
                    fix = suggest(text, model.type_shares)
                    raise table.error(row, column, f"is no type that the log had; {fix}")
            table.fields["type"] = [column]
            return np.array([known[text.casefold()] for text in texts])
    return None


def _check_alike(cells: Cells, name: str, column: Column, rows: Ints) -> None:
    """A feature of the visit, such as a weekend, must be the same for all of today's items."""
    codes = as_labels(column).codes
    for row in rows[codes != codes[0]][:1].tolist():
        raise cells.table.error(
            row,
            cells.table.column(cells.table.fields, name),
            "differs from the first item's, but in the log it described the customer's visit; "
            "give every item the same value",
        )


def _design(
    model: SalesModel, items: Sequence[str], columns: Mapping[str, Column]
) -> tuple[Floats, Floats]:
    """`Stock.per_item` and `Stock.per_option`."""
    types, options = list(model.type_shares) or [""], [(item,) for item in items]
    per_item = np.zeros((len(items), len(types), len(model.terms)))
    per_option = np.zeros(per_item.shape[1:])
    for place, term in enumerate(model.terms):
        applies = np.array([term.type in (None, name) for name in types])
        if term.kind in ("price", "bundle"):
            continue
        values = term.values(options, np.arange(len(items)), columns)
        if term.adds_up:
            per_item[..., place] = np.outer(values, applies)
        else:
            per_option[:, place] = values[0] * applies
    return per_item, per_option


def _nests(cells: Cells, model: SalesModel, items: Sequence[str], rows: Ints) -> tuple[str, ...]:
    """Each item's nest. Those in none share the nest "", which has a dissimilarity of 1."""
    if not isinstance(model.nests, str):
        nest_of = {item.casefold(): nest for item, nest in (model.nests or {}).items()}
        return tuple(nest_of.get(item.casefold(), "") for item in items)
    fitted = (name.partition(", ")[2] for name in list(model.coefficients)[len(model.terms) :])
    spelling = {nest.casefold(): nest for nest in fitted}
    texts = cells.labels(cells.table.column(cells.table.fields, model.nests)).texts()
    return tuple(spelling.get(texts[row].casefold(), texts[row]) for row in rows.tolist())
