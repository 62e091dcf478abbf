"""The one way in for a table: a file, a DataFrame or a dict of columns."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any, Protocol

from uip_gym.support.checks import InputError, integer, known_keywords, show
from uip_gym.tables.frames import FRAME_NAME, is_frame, read_frame
from uip_gym.tables.header import Recogniser, find_table
from uip_gym.tables.sheets import MAX_ROWS, Sheet
from uip_gym.tables.table import Table
from uip_gym.tables.where import Where, conditions
from uip_gym.tables.wording import plain

LAYOUT_SETTINGS = ("columns", "where", "sheet", "header_row", "encoding", "delimiter")

_PREVIEW = 50


class Frame(Protocol):
    """A DataFrame of pandas, Polars or another library that Narwhals knows."""

    @property
    def columns(self) -> Any: ...


TableSource = str | os.PathLike[str] | Frame | Mapping[str, Any]


def is_table(source: object) -> bool:
    """Whether this is a path, a DataFrame or a dict of columns."""
    return isinstance(source, str | os.PathLike) or is_frame(source)


def source_name(source: object) -> str:
    """What messages call a table."""
    return FRAME_NAME if is_frame(source) else str(source)


def layout_of(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings that are keywords of `open_table`."""
    return {name: settings[name] for name in LAYOUT_SETTINGS if name in settings}


def open_table(
    source: TableSource,
    recognise: Recogniser,
    *,
    columns: Mapping[str, str] | None = None,
    where: Where | None = None,
    sheet: str | None = None,
    header_row: int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
) -> Table:
    """A table with its header found. `Table.read` then reads the rows that `where` keeps.

    In a file, the sheet, delimiter and header row are those in which `recognise` knows the most
    fields. A frame's rows are numbered from 0, as its positions are.
    """
    if columns is not None and not (
        isinstance(columns, Mapping)
        and all(isinstance(each, str) for pair in columns.items() for each in pair)
    ):
        raise InputError(f"columns is {show(columns)}; give a dict from field to header")
    if header_row is not None:
        integer("header_row", header_row, at_most=MAX_ROWS)
    layout = {"sheet": sheet, "encoding": encoding, "delimiter": delimiter}
    if isinstance(source, str | os.PathLike):
        table = find_table(source, recognise, columns or {}, header_row, **layout)
    elif is_frame(source):
        given = layout | {"header_row": header_row}
        known_keywords("a DataFrame", (name for name in given if given[name] is not None), ())
        headers, rows = read_frame(source)
        preview = [list(map(plain, row)) for row in rows[:_PREVIEW]]
        found = Sheet(FRAME_NAME, rows.__iter__)
        table = Table(found, 0, list(map(plain, headers)), preview, frame=rows)
    else:
        raise InputError(
            f"{show(source)} is no table; give a file, a DataFrame or a dict of columns"
        )
    table.conditions = conditions(table, where)
    return table
