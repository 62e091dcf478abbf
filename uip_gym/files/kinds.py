"""Telling from its header what kind of table a file or a frame holds."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from typing import Any, Literal

from uip_gym.files.fields import HEADERS
from uip_gym.files.listings.fields import holds_listings, recognise_listings
from uip_gym.files.loads.columns import LOAD_FIELDS, field_of, lane_columns, recognise_any_loads
from uip_gym.files.options.columns import OPTION_FIELDS, WTP, option_field, recognise_options
from uip_gym.files.sales.fields import LOG_FIELDS, holds_log, recognise_log
from uip_gym.tables.opening import TableSource, layout_of, open_table
from uip_gym.tables.table import Table
from uip_gym.tables.wording import Matches

TableKind = Literal["options table", "loads table", "sales log", "listing history"]


def table_kind(source: TableSource, settings: Mapping[str, Any]) -> TableKind:
    """The kind of a table. It says nothing of how it was opened, since its reader will."""
    with warnings.catch_warnings(action="ignore"):
        return open_any_table(source, settings)[1]


def open_any_table(source: TableSource, settings: Mapping[str, Any]) -> tuple[Table, TableKind]:
    """A table with its header found and its rows unread, and its kind."""
    table = open_table(source, _recognise, **layout_of(settings))
    columns = settings.get("columns") or {}
    has_worth = {*recognise_options(table.headers), *map(option_field, columns)} & {WTP}
    is_counted = "count" in columns or {"count", "chosen"} <= recognise_log(table.headers).keys()
    if holds_listings(table, columns) and not (has_worth or is_counted or _holds_loads(table, {})):
        return table, "listing history"
    if _is_log(table, columns):
        return table, "sales log"
    return table, "loads table" if _holds_loads(table, columns) else "options table"


def _recognise(headers: Sequence[str]) -> Matches:
    """A log's headers are everyday words, so they count only beside one for what was chosen."""
    log = recognise_log(headers)
    found = recognise_options(headers) | recognise_any_loads(headers)
    listings = recognise_listings(headers)
    if "price" in listings and listings.keys() & {"sold", "removed", "days", "last_seen"}:
        found = listings | found
    return log | found if {"chosen", "price"} <= log.keys() else found


def _is_log(table: Table, columns: Mapping[str, str]) -> bool:
    """A list of stock or loads may have an id, a price and a column `sold` too.

    But it gives each item once, where a log shows it again and again.
    """
    if not (holds_log(table, columns) and set(columns) <= set(LOG_FIELDS)):
        return False
    found = recognise_log(table.headers)
    others = recognise_options(table.headers).keys() | recognise_any_loads(table.headers).keys()
    if columns or not any(name.startswith(("quality", WTP, "origin", "lane")) for name in others):
        return True
    shown = [row[k] for k in found.get("option", [])[:1] for row in table.preview if row[k:]]
    return "price" in found and len(set(shown)) < 0.8 * len(shown)


def _holds_loads(table: Table, columns: Mapping[str, str]) -> bool:
    """Whether a table gives places and no worths. What the user maps counts first."""
    mapped = {option_field(name) for name in columns}
    if mapped & set(OPTION_FIELDS):
        return False
    if set(map(field_of, mapped - {*HEADERS, *LOG_FIELDS})) & set(LOAD_FIELDS):
        return True
    places = {name.split("_")[0] for name in recognise_any_loads(table.headers)}
    places &= {"origin", "destination", "lane"}
    places |= {"lane"} if lane_columns(table) else set()
    options = recognise_options(table.headers)
    if "item" in options:
        return not options.keys() & {"quality", WTP} and (len(places) > 1 or "lane" in places)
    return len(places) > (WTP in options)
