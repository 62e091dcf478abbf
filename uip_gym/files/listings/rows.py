"""What each row of a listing history or of its stock says, before rows are gathered into items."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from uip_gym.files.fields import ItemFields, read_item_fields
from uip_gym.files.listings.fields import LISTING_FIELDS, recognise_listings
from uip_gym.model.sales_log import Labels
from uip_gym.support.arrays import Bools, Floats
from uip_gym.support.checks import InputError, known_keywords
from uip_gym.tables.cells import Cells, open_cells
from uip_gym.tables.opening import LAYOUT_SETTINGS, TableSource
from uip_gym.tables.table import column_setting
from uip_gym.tables.totals import leave_out_totals
from uip_gym.tables.wording import words

TABLE_SETTINGS = (*LAYOUT_SETTINGS, "decimal", "day_first")
_SOLD = re.compile(
    r"sold( out)?|(sale )?pending|under (contract|offer)|contingent|reserved|"
    r"closed|shipped|delivered"
)
_SUMMED = ("price", "first_price", "quantity", "cost", "salvage")
_LARGEST_TEST = 0.5
_MOST_DAYS = 36_500


@dataclass(frozen=True)
class Rows:
    """Arrays with an entry for each row. Dates are days from 1970. NaN is not given.

    Attributes:
        sold, removed: whether the row says so, by a date, a yes or a status.
        left: the date of that, if it has one.
        gone: whether the row says that the item is off sale, for whatever reason.
        test: the log of a price test's factor.
    """

    cells: Cells
    names: Labels
    price: Floats
    first_price: Floats
    date: Floats
    listed: Floats
    days: Floats
    last_seen: Floats
    sold: Bools
    removed: Bools
    left: Floats
    gone: Bools
    test: Floats
    terms: ItemFields


def read_rows(
    source: TableSource, settings: Mapping[str, Any], kind: str, today: int | None = None
) -> Rows:
    """Open a table of this `kind`, and read every field that it has."""
    known_keywords(kind, settings, TABLE_SETTINGS)
    cells = open_cells(source, recognise_listings, settings)
    table, given = cells.table, settings.get("columns") or {}
    given = {name.replace(" ", "_"): header for name, header in given.items()}
    if given.get("customer") == "":  # says only that this is no sales log
        del given["customer"]
    known_keywords("columns", given, LISTING_FIELDS)
    matches = table.match(recognise_listings(table.headers), given)
    cells.read("items")
    column = {name: table.column(matches, name) for name in matches}
    if today is not None and "item" in column and "date" not in column:  # a plain list of stock
        sums = [column[name] for name in _SUMMED if name in column]
        leave_out_totals(table, [column["item"]], numeric=sums)
    unknown = np.full(len(table.rows), np.nan)

    money = cells.sums([column[name] for name in ("price", "first_price") if name in column])
    answers: dict[str, Bools | None] = {
        name: _answers(cells, column[name]) for name in ("sold", "removed") if name in column
    }
    dated = [
        name
        for name in ("date", "listed", "last_seen", "sold", "removed")
        if name in column and answers.get(name) is None
    ]
    read = cells.all_dates([column[name] for name in dated])
    dates: dict[str, Floats] = {name: as_days(read[column[name]]) for name in dated}
    sold, removed = (
        ~np.isnan(dates.get(name, unknown)) if (said := answers.get(name)) is None else said
        for name in ("sold", "removed")
    )
    for name in {"sold", "removed"} & dates.keys():
        _check_exits(cells, column[name], dates[name])
    terms = read_item_fields(
        cells, None if today is None else np.datetime64(today, "D").astype("datetime64[s]").item()
    )
    gone = ~terms.for_sale | sold | removed
    if "active" in column:
        gone |= ~cells.yes(column["active"])
    if "status" in column:
        codes, names = cells.labels(column["status"])
        sold = sold | np.array([bool(_SOLD.fullmatch(words(name))) for name in names])[codes]
    return Rows(
        cells=cells,
        names=_names(cells, column.get("item")),
        price=money[column["price"]] if "price" in column else unknown,
        first_price=money[column["first_price"]] if "first_price" in column else unknown,
        date=dates.get("date", unknown),
        listed=dates.get("listed", unknown),
        days=_days(cells, column["days"]) if "days" in column else unknown,
        last_seen=dates.get("last_seen", unknown),
        sold=sold,
        removed=removed,
        left=np.where(
            np.isnan(at := dates.get("sold", unknown)), dates.get("removed", unknown), at
        ),
        gone=gone,
        test=_test(cells, column["price_test"]) if "price_test" in column else unknown,
        terms=terms,
    )


def as_days(dates: Any) -> Floats:
    """Dates as whole days from 1 January 1970, with NaN for NaT."""
    days: Floats = (dates.astype("datetime64[D]") - np.datetime64(0, "D")) / np.timedelta64(1, "D")
    return days


def as_date(day: float) -> str:
    return str(np.datetime64(int(day), "D"))


def _answers(cells: Cells, column: int) -> Bools | None:
    """A column of yes and no, or None for one of dates."""
    answers = cells.answers(column)
    unclear = np.isnan(answers).sum()
    return None if unclear > (answers == 1).sum() or not answers.any() else cells.yes(column)


def _check_exits(cells: Cells, column: int, days: Floats) -> None:
    """A sale whose date cannot be read would pass for an item that is still on sale."""
    for row in np.flatnonzero(np.isnan(days) & (cells.answers(column) != 0))[:1].tolist():
        raise cells.table.error(
            row, column, "is no date; give the day on which the item left, or leave it empty"
        )


def _names(cells: Cells, column: int | None) -> Labels:
    table = cells.table
    if column is None:
        return Labels.of(f"row {number}" for number in table.row_numbers)
    codes, names = labels = cells.labels(column, any_case=False)
    return (
        labels
        if "" not in names
        else Labels.of(
            names[code] or f"row {number}"
            for code, number in zip(codes.tolist(), table.row_numbers, strict=True)
        )
    )


def _days(cells: Cells, column: int) -> Floats:
    days = cells.numbers(column)
    for row in np.flatnonzero((days < 0) | (days > _MOST_DAYS))[:1].tolist():
        raise cells.table.error(row, column, "is no number of days; correct it, or leave it empty")
    return np.floor(days)


def _test(cells: Cells, column: int) -> Floats:
    """A test's factor is written as -0.05 or as -5%."""
    codes, names = cells.labels(column)
    shares = []
    for code, name in enumerate(names):
        text = name.replace("\N{MINUS SIGN}", "-").replace(",", ".").strip("' ")
        try:
            share = float(text.removesuffix("%") or "nan") / (100 if text.endswith("%") else 1)
        except ValueError:
            share = np.inf
        if abs(share) > _LARGEST_TEST:
            raise cells.table.error(
                int(np.argmax(codes == code)),
                column,
                "is no share by which a test moved the price; write it as -0.05 or -5%, or leave "
                f"the column unread with {column_setting('price_test', '')}",
            )
        shares.append(share)
    return np.log1p(shares)[codes]


def require(rows: Rows, fields: tuple[str, ...], meaning: str) -> None:
    """Refuse a table that has none of these fields."""
    table = rows.cells.table
    if not table.fields.keys() & set(fields):
        raise InputError(
            f"{table.name} has no column for {meaning}, among {table.header_list()}; add one, or "
            f"name it with {column_setting(fields[0])}"
        )
