"""Reading an options table, and saying what the model has no use for."""

from __future__ import annotations

import datetime as dt
import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from uip_gym.files.bundles import read_bundles, separator_of
from uip_gym.files.listing import Listed, check_listing, listed_market
from uip_gym.files.options.columns import (
    LARGEST_UTILITY,
    WTP,
    Types,
    choose_types,
    option_field,
    option_matches,
    other_numbers,
    recognise_options,
    type_names,
)
from uip_gym.files.shops.inventory import Inventory, match_shop_fields, read_inventory
from uip_gym.model.market import Market
from uip_gym.support.arrays import Floats, Option
from uip_gym.support.checks import InputError, number, show
from uip_gym.support.limits import MAX_ITEMS
from uip_gym.tables.amounts import Kind, currency_named, currency_of, read_numbers, rough_value
from uip_gym.tables.cells import Cells
from uip_gym.tables.contents import header_words, looks_like, unread_like
from uip_gym.tables.reading import Fact, announce, counted
from uip_gym.tables.table import Table, column_setting
from uip_gym.tables.text import notice
from uip_gym.tables.totals import leave_out_totals, report_last_sum
from uip_gym.tables.wording import plain

OPTION_SETTINGS = ("decimal", "day_first", "bundle_separator")

_SALVAGE = re.compile(r"salvage|residual|scrap|liquidation|unsold|clearance")
_COST = re.compile(r"cost|cogs|\bpaid\b|purchase|bought|\bbuy")
_USUAL_SPREAD = 0.3  # of the median willingness to pay, as an example in a message


class Options(NamedTuple):
    """What an options table holds."""

    rows: list[Listed]  # with willingness to pay in place of quality, if `in_money`
    type_names: list[str] | None
    in_money: bool
    inventory: Inventory

    def market(self, settings: dict[str, Any]) -> Market:
        """The market with these keywords. Half buy at the willingness to pay, so utility is 0."""
        rows = self.rows
        if self.in_money:
            self._check_season(settings)
            scale = -number("price_sensitivity", settings["price_sensitivity"])
            rows = [row._replace(quality=[scale * each for each in row.quality]) for row in rows]
        return listed_market(rows, {"type_names": self.type_names} | settings)

    def _check_season(self, settings: Mapping[str, Any]) -> None:
        if settings.get("price_sensitivity") is not None:
            return
        usual = abs(float(np.median([row.quality for row in self.rows]))) or 1.0
        spread = f"{float(f'{_USUAL_SPREAD * usual:.1g}'):g}"
        demand = settings.get("demand") is None
        raise InputError(
            "it does not say how far customers differ in what they would pay; pass spread=, a "
            "sum such that about 7 in 10 of them are within it of the table's figure"
            + ", and demand=, the customers expected in the season"
            * demand
            + f" (such as --spread {spread}{' --demand 20' * demand}). For items that differ much "
            "in worth, give a share of each one's, such as --spread 25%"
        )


def read_options(
    table: Table, settings: Mapping[str, Any], *, has_spread: bool, now: dt.datetime | None = None
) -> Options:
    """The checked rows of a table whose header has been found.

    Of the `settings`, it uses the columns, those for cells, and any price sensitivity. Dates that
    are numbers count the days from `now`.
    """
    given = settings.get("bundle_separator")
    separator = separator_of(given)
    sensitivity = settings.get("price_sensitivity")
    scale = math.nan if sensitivity is None else abs(number("price_sensitivity", sensitivity))
    columns = {
        option_field(name): header for name, header in (settings.get("columns") or {}).items()
    }
    matches = option_matches(table, columns)
    table.read(MAX_ITEMS, "items", unless=(matches["item"][0], separator))
    item = table.column(matches, "item")
    salvage = [table.column(matches, "salvage")] if "salvage" in matches else []
    types = choose_types(table, columns, thinks_in_money=has_spread, unit_scale=scale >= 1)
    leave_out_totals(table, [item], numeric=[*types.columns, *salvage], separator=separator)
    match_shop_fields(table, columns)
    cells = Cells(table, settings.get("decimal"), settings.get("day_first"))
    inventory = read_inventory(cells, read_bundles(table, columns, given), now)
    options = inventory.options

    kinds: dict[int, Kind] = dict.fromkeys(types.columns, "money" if types.in_money else "number")
    kinds |= dict.fromkeys(salvage, "money")
    numbers = read_numbers(table, kinds, settings.get("decimal"), optional=salvage)
    worths = np.column_stack([numbers[column] for column in types.columns])
    singles = np.array([len(option) == 1 for option in options])
    values = numbers[salvage[0]] if salvage else np.full(len(options), np.nan)
    rows = [
        Listed(option, worth, None if math.isnan(value) else value)
        for option, worth, value in zip(options, worths.tolist(), values.tolist(), strict=True)
    ]
    for column in salvage:
        _check_blank_salvage(table, np.flatnonzero(singles & np.isnan(values)).tolist(), column)
    place = {"items": item, "quality": types.columns[0], "salvage": max(salvage, default=0)}
    try:
        check_listing(rows, lambda row, key: table.where(row, place[key]))
    except InputError as error:
        raise InputError(f"{table.name}, {error}") from None

    result = Options(rows, type_names(table, types), types.in_money, inventory)
    report_last_sum(table, item, np.column_stack(list(numbers.values())), singles)
    if types.in_money:
        _report_odd_sums(table, [*types.columns, *salvage], options, worths)
    elif not scale >= 1 and "quality" not in columns:
        _report_large_qualities(table, types, worths)
    _report_unread(table, columns, singles.tolist())
    announce(
        table, "options table", _facts(result, worths, values[singles], scale) | inventory.facts()
    )
    return result


def _check_blank_salvage(table: Table, rows: list[int], column: int) -> None:
    """An item's empty salvage is 0, but one that is said to be unknown is not."""
    for row in rows:
        if re.search(r"[^\W\d]|[?#]", plain(table.rows[row][column])):
            raise table.error(row, column, "is not a number; give the item's salvage, or 0")
    empty = [row for row in rows if not plain(table.rows[row][column])]
    table.flag(empty, column, "is empty, and was read as 0", "with a salvage of 0")


def _report_large_qualities(table: Table, types: Types, qualities: Floats) -> None:
    """A willingness to pay is easily taken for a quality."""
    if np.median(qualities) > LARGEST_UTILITY:
        row, place = np.argwhere(qualities > LARGEST_UTILITY)[0].tolist()
        complaint = (
            "was read as a quality, which is a utility and seldom above 10, so prices will be very "
            "high. If it is money, head the column 'willingness to pay', or pass "
            f"{table.column_fix(WTP, types.columns[place])}"
        )
        notice(table.about(row, types.columns[place], complaint))


def _report_odd_sums(
    table: Table, columns: list[int], options: list[Option], worths: Floats
) -> None:
    """Compare the columns' currencies, and each bundle's willingness to pay with its items'."""
    units: dict[str, int] = {}
    for column in columns:
        marks = map(currency_of, (*(row[column] for row in table.rows), table.headers[column]))
        units.setdefault(next(filter(None, marks), ""), column)
    for column in unread_like(table, "currency"):
        for text in table.texts(column):
            units.setdefault(currency_named(text) or text.casefold(), column)
    units.pop("", None)
    if len(units) > 1:
        each = " and ".join(f"{unit.upper()} in {table.label(k)}" for unit, k in units.items())
        notice(f"{table.name} has {each}, and nothing was converted; use one currency")
    alone = {option[0]: row for row, option in enumerate(options) if len(option) == 1}
    below = [
        (row, int(np.argmax(is_less)))
        for row, option in enumerate(options)
        if (is_less := worths[row] < worths[[alone[item] for item in option]].max(axis=0)).any()
    ]
    complaint = "is less than one of the bundle's items fetches alone; give the whole bundle's sum"
    for _, place in below[:1]:
        table.flag((row for row, _ in below), columns[place], complaint)


def _report_unread(table: Table, columns: Mapping[str, str], singles: list[bool]) -> None:
    """Say how to read the columns that look like a field, and name the others of numbers."""
    rest = []
    named = recognise_options(table.headers)
    salvage = _unread_salvage(table, columns)
    for column in sorted({*other_numbers(table), *unread_like(table, "quantity"), *salvage}):
        content, label = looks_like(table, column), table.label(column)
        if column in salvage[:1]:
            notice(
                f"{table.name}: column {label} was not read, so the table gives no salvage. If it "
                f"holds what an unsold item fetches, pass {table.column_fix('salvage', column)}"
            )
        elif content == "quantity" and "quantity" not in table.fields:
            counts = [rough_value(text.partition(" ")[0]) for text in table.texts(column)]
            table.flag(
                (
                    row
                    for row, count in enumerate(counts)
                    if singles[row] and count not in (1, None)
                ),
                column,
                "was not read. If it is the units in stock, pass "
                f"{table.column_fix('quantity', column)}",
            )
        elif content != "date" and _COST.search(header_words(table, column)):
            notice(
                f"{table.name}: column {label} was not read. If it is what an item cost, pass "
                f"{table.column_fix('cost', column)}, and solve will flag a price below it"
            )
        elif column in (*named.get("quality", ()), *named.get(WTP, ())):
            continue  # the choice between them has been explained
        elif "price" in header_words(table, column).split():
            fix = table.column_fix("price", column)
            notice(f"{table.name}: column {label} was not read. If it is today's price, pass {fix}")
        else:
            rest.append(table.headers[column] or f"#{column + 1}")
    if rest and not any(columns.get(name) for name in ("quality", WTP)):
        example = "willingness to pay" if WTP in table.fields else "quality"
        notice(
            f"{table.name}: the columns {show(rest)} were not read. If one is a customer type, "
            f"head it as in '{example} business', or list all the types with "
            f"{column_setting(example.replace(' ', '_'), 'A,B')}"
        )


def _unread_salvage(table: Table, columns: Mapping[str, str]) -> list[int]:
    if "salvage" in columns or "salvage" in table.fields:
        return []
    return [column for column in table.unread() if _SALVAGE.search(header_words(table, column))]


def _facts(options: Options, worths: Floats, salvage: Floats, scale: float) -> dict[str, Fact]:
    """`scale` is the utility of one unit of money, or NaN if that is not known yet."""
    facts = {
        "items": counted(len(salvage), "item"),
        "bundles": counted(len(options.rows) - len(salvage), "bundle"),
    }
    if names := options.type_names:
        facts["types"] = Fact(f"{counted(len(names), 'customer type').text} {show(names)}", names)
    if not options.in_money:
        facts["quality"] = _range("quality", worths)
    if options.in_money or scale > 0:
        facts[WTP] = _range("half would buy at", worths if options.in_money else worths / scale)
    if not np.isnan(salvage).all():
        facts["salvage"] = _range("salvage", np.nan_to_num(salvage))
    return facts


def _range(name: str, values: Floats) -> Fact:
    least, most = float(values.min()), float(values.max())
    text = " to ".join(dict.fromkeys(f"{round(each, 2):,.10g}" for each in (least, most)))
    return Fact(f"{name} {text}", {"least": least, "most": most})
