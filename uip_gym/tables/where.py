"""Choosing rows by what they hold: `where={"store": "north"}`, or `--where store=north`."""

from __future__ import annotations

import datetime as dt
import functools
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from uip_gym.support.checks import InputError, show
from uip_gym.tables.amounts import MISSING, rough_value
from uip_gym.tables.dates import is_date, possible_dates
from uip_gym.tables.frames import cells_of
from uip_gym.tables.sheets import Cell
from uip_gym.tables.table import Condition, Table
from uip_gym.tables.wording import lower

Where = Mapping[str, Any]
"""For each header, a value or a list of values. A header that ends with `!=` leaves those out."""

_SYNONYMS = {"true": "yes", "false": "no"} | dict.fromkeys(MISSING - {"none", "na"}, "")


def conditions(table: Table, where: Where | None) -> list[Condition]:
    """What `where` asks of a table's columns."""
    if where is not None and not (
        isinstance(where, Mapping) and all(isinstance(header, str) for header in where)
    ):
        raise InputError(f"where is {show(where)}; give a dict such as {{'store': 'north'}}")
    found = []
    for header, given in (where or {}).items():
        name, is_negated = header.strip().removesuffix("!=").strip(), header.strip().endswith("!=")
        column = table.column_of(name)
        is_list = isinstance(given, Iterable) and not isinstance(given, str)
        values = cells_of(np.fromiter(given if is_list else [given], dtype=object))
        if not values:
            raise InputError(f"where gives no value for {name!r}; give one, or leave it out")
        tests = [(value, _equal_to(value)) for value in values]
        found.append(Condition(column, tests, is_negated))
    return found


def _equal_to(value: Cell) -> Callable[[Cell], bool]:
    """Case does not count, 7 is 7.0, and a day matches any time on it. Code 007 is not 7."""
    text = _text(value)
    number = None if text[:1] == "0" and text[1:2].isdigit() else _number(text)
    moments = set(possible_dates(text)) if is_date(text) else set()

    @functools.cache
    def matches(cell: Cell) -> bool:
        own = _text(cell)
        if own == text or (number is not None and _number(own) == number):
            return True
        if len(moments) != 1:
            return False
        times = possible_dates(cell)
        days = times if ":" in text else [dt.datetime.combine(t, dt.time()) for t in times]
        if moments < set(days):
            raise InputError(
                f"where cannot tell whether {show(own)} is {show(text)}; write the date as the "
                "table does, or choose dates with start and end (--from, --to)"
            )
        return moments == set(days)

    return matches


def _text(cell: Cell) -> str:
    return _SYNONYMS.get(text := lower(cell), text)


def _number(text: str) -> float | None:
    """Long ids are compared as text, since a float would round them."""
    return rough_value(text) if len(text) < 16 else None
