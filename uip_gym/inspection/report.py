"""The tables that show what was found, and the file of places that are left to fill in."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from uip_gym.files.loads.own_places import Places, own_places
from uip_gym.output.text import Block, TextTable
from uip_gym.output.writing import write_csv
from uip_gym.tables.reading import Fact, Reading, listening, plain_facts
from uip_gym.tables.table import rows_named

_SPREADS = {"miles": "miles", "rate_per_mile": "rate a mile", "lead_days": "days of notice"}
_QUANTILES = ("least", "5%", "median", "95%", "most")
_PLACES_SHOWN = 15
_LONGEST_VALUE = 32


def facts(found: Mapping[str, Fact]) -> Iterator[Block]:
    yield "".join(f"  {fact.text}\n" for fact in found.values())
    spreads = plain_facts({name: found[name] for name in _SPREADS if name in found})
    rows = [
        [_SPREADS[name], *(f"{values[each]:,.{2 * (name != 'miles')}f}" for each in _QUANTILES)]
        for name, values in spreads.items()
    ]
    yield from _table("Spread over the loads", ["", *_QUANTILES], rows, text_columns=1)


def columns_and_rows(reading: Reading) -> Iterator[Block]:
    data = reading.as_dict()
    yield from _table(
        "Columns read",
        ["field", "column", "values"],
        ([each["field"], *_column(each)] for each in data["fields"]),
    )
    yield from _table(
        "Columns not read",
        ["looks like", "column", "values"],
        (
            [each["looks_like"] or "", *_column(each)]
            for each in sorted(data["unread"], key=lambda each: each["looks_like"] or "~")
        ),
    )
    if reading.facts:
        kept = len(reading.table.row_numbers)
        changes = (
            [f"{len(rows):,}", what, rows_named(rows)] for what, rows in data["rows"].items()
        )
        yield from _table("Rows", ["count", "", "where"], [[f"{kept:,}", "kept", ""], *changes])
    unknown = data["facts"].get("unknown_places", [])
    yield from _table(
        "Places not found" + f", the first {_PLACES_SHOWN}" * (len(unknown) > _PLACES_SHOWN),
        ["place", "loads", "problem"],
        ([e["place"], f"{e['loads']:,}", e["problem"]] for e in unknown[:_PLACES_SHOWN]),
    )


def _table(
    title: str, header: list[str], rows: Iterable[list[str]], text_columns: int = 3
) -> list[Block]:
    listed = list(rows)
    return [TextTable(title, header, listed, text_columns)] if listed else []


def _column(column: Mapping[str, Any]) -> list[str]:
    values = (
        text if len(text) <= _LONGEST_VALUE else f"{text[: _LONGEST_VALUE - 3]}..."
        for text in column["values"]
    )
    return [f"#{column['column']} {column['header']}", " | ".join(values) or "(empty)"]


def write_places(
    path: str | os.PathLike[str], reading: Reading, own: Places | None, *, overwrite: bool
) -> int:
    """Write a table for `--places`, and return how many of its rows are left to fill in."""
    names = ("unknown_places", "guessed_places")
    found = plain_facts({name: reading.facts[name] for name in names if name in reading.facts})
    unknown, guessed = (found.get(name, []) for name in names)
    rows = [[each["place"], "", "", "", each["loads"], each["problem"]] for each in unknown]
    rows += [
        [each["place"], *each["point"], "", each["loads"], f"check: read as {each['read_as']}"]
        for each in guessed
    ]
    listed = {row[0] for row in rows}
    with listening(lambda _: None):  # it has been read once already
        given = own_places(own)
    rows += [
        [place, *(("", "", meant) if isinstance(meant, str) else (*meant, "")), "", ""]
        for place, meant in given.items()
        if place not in listed
    ]
    header = ["place", "latitude", "longitude", "same as", "loads", "note"]
    write_csv(path, header, rows, overwrite=overwrite)
    return len(unknown)
