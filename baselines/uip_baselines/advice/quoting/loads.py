"""From a broker's tables to a quote."""

from __future__ import annotations

import datetime as dt
import functools
from collections.abc import Mapping
from typing import Any

from uip_baselines.advice.quoting.advice import advise
from uip_baselines.advice.quoting.basis import Learning, find_basis
from uip_baselines.advice.quoting.opening import open_board, read_history
from uip_baselines.advice.quoting.report import LoadsQuote
from uip_gym.files.loads.reader import READ_SETTINGS, read_load_table
from uip_gym.files.market_file import is_market_file
from uip_gym.files.models.carriers import CarrierModel
from uip_gym.output.progress import step, tell
from uip_gym.support.checks import InputError, integer, number, show
from uip_gym.support.compiled import on_compiling

_COMPILING = "Compiling the load board, once: later runs start at once."


def quote_loads(
    board: Any,
    *,
    now: str | dt.datetime | None,
    history: Any,
    model: Any,
    max_unmet: float | None = None,
    effort: float | None = None,
    seed: int | None = None,
    history_columns: Mapping[str, str] | None = None,
    history_sheet: str | None = None,
    **settings: Any,
) -> LoadsQuote:
    """`quote`, for a table of loads."""
    for name, least in (("miles_per_day", {"above": 0}), ("max_wait", {"at_least": 0})):
        if name in settings:
            number(f"{name} (--{name.replace('_', '-')})", settings[name], **least)
    learning = Learning(
        None if effort is None else number("effort", effort, above=0, at_most=30),
        None if seed is None else integer("seed", seed),
        None if max_unmet is None else number("max_unmet", max_unmet, above=0, at_most=1),
    )
    for table in (board, history):
        if table is not None and is_market_file(table):
            raise InputError(f"{table} is a market file; give a table of loads")
    carriers = _carrier_model(model)
    reading = {name: settings.pop(name) for name in READ_SETTINGS if name in settings}
    own = {k: v for k, v in (("columns", history_columns), ("sheet", history_sheet)) if v}
    if history is None and own:
        raise InputError("there is no history to read in that way; add --history FILE")
    opened = open_board(read_load_table(board, **reading | {"start": None, "end": None}), now)
    read_past = functools.partial(read_history, opened, board, history, reading, own)
    has_history = history is not None or any(reading.get(k) for k in ("start", "end"))
    with on_compiling(lambda: tell(_COMPILING)), step("Learning the board"):
        basis = find_basis(opened, read_past, has_history, carriers, settings, learning)
        return LoadsQuote(advise(opened, basis), opened.board.table.zone)


def _carrier_model(model: Any) -> CarrierModel | None:
    if model is not None and not isinstance(model, CarrierModel):
        raise InputError(
            f"the model {show(model)} is not one of carriers; give what uip fit makes of a table "
            "of loads with rates, or of a log of bookings"
        )
    return model
