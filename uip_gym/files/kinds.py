"""Telling from its header what kind of table a file holds."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import Any, Literal

from uip_gym.files.loads.columns import LOAD_FIELDS, field_of, lane_columns, recognise_any_loads
from uip_gym.files.options.columns import OPTION_FIELDS, WTP, option_field, recognise_options
from uip_gym.files.sales.fields import LOG_FIELDS, holds_log, recognise_log
from uip_gym.support.checks import known_keywords
from uip_gym.tables.header import LAYOUT_SETTINGS, open_table
from uip_gym.tables.table import Matches, Table

TableKind = Literal["options table", "loads table", "sales log"]


def open_any_table(
    path: str | os.PathLike[str], settings: Mapping[str, Any]
) -> tuple[Table, TableKind]:
    """A table with its header found and its rows unread, and its kind."""
    table = open_table(
        path, _recognise, **{k: settings[k] for k in LAYOUT_SETTINGS if k in settings}
    )
    columns = settings.get("columns") or {}
    if _is_log(table, columns):
        return table, "sales log"
    return table, "loads table" if _holds_loads(table, columns) else "options table"


def _recognise(headers: Sequence[str]) -> Matches:
    """A log's headers are everyday words, so they count only beside one for what was chosen."""
    log = recognise_log(headers)
    found = recognise_options(headers) | recognise_any_loads(headers)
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
    mapped = {field_of(option_field(name)) for name in columns}
    known_keywords("columns", sorted(mapped), (*OPTION_FIELDS, *LOAD_FIELDS))
    if mapped:
        return not mapped & set(OPTION_FIELDS)
    places = {name.split("_")[0] for name in recognise_any_loads(table.headers)}
    places &= {"origin", "destination", "lane"}
    places |= {"lane"} if lane_columns(table) else set()
    options = recognise_options(table.headers)
    if "item" in options:
        return not options.keys() & {"quality", WTP} and (len(places) > 1 or "lane" in places)
    return len(places) > (WTP in options)
