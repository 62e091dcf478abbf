"""Showing and saving a result that is held as columns, with a row for each item."""

from __future__ import annotations

import math
import os
import textwrap
from collections.abc import Mapping
from typing import Any

from uip_gym.output.writing import write_csv

MOST_SHOWN = 40  # items on the screen


def note(text: str) -> str:
    """A paragraph of a list, folded to a page's width."""
    return textwrap.fill(
        text, 100, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False
    )


def money(amount: float) -> str:
    """With cents only where they matter. NaN is blank."""
    if math.isnan(amount):
        return ""
    return f"{amount:,.0f}" if amount % 1 == 0 or abs(amount) >= 1e4 else f"{amount:,.2f}"


def more(count: int) -> list[str]:
    """The line under a table that shows only the first of `count` items."""
    return [f"{count - MOST_SHOWN:,} more are in --csv and to_frame()."] * (count > MOST_SHOWN)


def as_records(columns: Mapping[str, list[Any]]) -> list[dict[str, Any]]:
    """A dict for each row, as in JSON: keys have underscores, and NaN is None."""
    keys = [name.replace(" ", "_") for name in columns]
    return [
        {key: None if cell != cell else cell for key, cell in zip(keys, row, strict=True)}
        for row in zip(*columns.values(), strict=True)
    ]


def save_columns(
    path: str | os.PathLike[str], columns: Mapping[str, list[Any]], *, overwrite: bool
) -> None:
    """Write columns as a CSV file, with NaN empty and whole numbers without decimals."""

    def cell(value: Any) -> Any:
        if not isinstance(value, float):
            return value
        return "" if math.isnan(value) else int(value) if value % 1 == 0 else value

    rows = (list(map(cell, row)) for row in zip(*columns.values(), strict=True))
    write_csv(path, list(columns), rows, overwrite=overwrite)
