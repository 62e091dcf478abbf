"""What to run in place of one season, when a table holds months of loads."""

from __future__ import annotations

import os
import shlex
from collections.abc import Mapping
from typing import Any

from uip_gym.files.freight import CARRIER_SETTINGS
from uip_gym.files.loads.reader import READ_SETTINGS
from uip_gym.tables.frames import FRAME_NAME
from uip_gym.tables.text import flag
from uip_gym.trucking.loads import Loads, long_span

SPAN_OPENING = "the loads span"

_PAIRS = ("columns", "where")
_BOARD_SETTINGS = (*READ_SETTINGS, *CARRIER_SETTINGS, "model", "spread")


def span_advice(loads: Loads, path: str, settings: Mapping[str, Any]) -> str:
    """The commands for one week and for a replay, with the user's settings. "" for a short span."""
    if (span := long_span(loads)) is None:
        return ""
    if path == FRAME_NAME:
        return (
            f"{SPAN_OPENING} {span.days + 1:,.0f} days, from {span.first} to {span.last}. One "
            "season gives them all one deadline, and may bundle loads that are never on the board "
            f"together. For their busiest week, pass start={span.week[0]!r}, end={span.week[1]!r}"
        )
    week = _arguments(path, {**settings, "start": span.week[0], "end": span.week[1]})
    replay = _arguments(path, {k: value for k, value in settings.items() if k in _BOARD_SETTINGS})
    return (
        f"{SPAN_OPENING} {span.days + 1:,.0f} days, from {span.first} to {span.last}. One season "
        "gives them all one deadline, and may bundle loads that are never on the board together. "
        f"For their busiest week, run `uip solve {week}` (start= and end= in Python). To replay "
        f"each load on its own date, run `uip evaluate personalized-custom {replay}`"
    )


def _arguments(path: str, settings: Mapping[str, Any]) -> str:
    """A command's arguments. Python objects have no flag, and are passed over."""
    flags = [
        flag(name, os.fspath(value) if isinstance(value, os.PathLike) else value)
        for name, value in settings.items()
        if (isinstance(value, str | int | float | os.PathLike) or (name in _PAIRS and value))
        and (value is not False or name == "day_first")
    ]
    return " ".join([shlex.quote(path), *flags])
