"""From a broker's tables to a quote."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping
from typing import Any

from uip_baselines.advice.quoting.advice import Truck, advise
from uip_baselines.advice.quoting.opening import open_board
from uip_baselines.advice.quoting.report import LoadsQuote
from uip_baselines.freight import best_freight_policy
from uip_gym.output.progress import step, tell
from uip_gym.support.checks import number
from uip_gym.support.compiled import on_compiling
from uip_gym.tables.dates import read_moment

_COMPILING = "Compiling the load board, once: later runs start at once."


def quote_loads(
    board: Any,
    *,
    now: str | dt.datetime | None,
    history: Any,
    model: Any,
    max_unmet: float | None = None,
    miles_per_day: float = 500.0,
    max_wait: float = 48.0,
    effort: float = 0.25,
    seed: int = 0,
    history_columns: Mapping[str, str] | None = None,
    history_sheet: str | None = None,
    **settings: Any,
) -> LoadsQuote:
    """`quote`, for a table of loads."""
    now = f"{dt.datetime.now():%Y-%m-%d %H:%M}" if now is None else now
    time = (read_moment("now (--now)", now)[0] - dt.datetime(1970, 1, 1)) / dt.timedelta(days=1)
    truck = Truck(
        number("miles_per_day (--miles-per-day)", miles_per_day, above=0),
        number("max_wait (--max-wait)", max_wait, at_least=0),
    )
    if model is not None:
        settings["model"] = model
    own = {"columns": history_columns, "sheet": history_sheet}
    opened = open_board(board, time, history, settings, {k: v for k, v in own.items() if v})
    with on_compiling(lambda: tell(_COMPILING)), step("Learning the board"):
        policy = best_freight_policy(opened.history, max_unmet=max_unmet, seed=seed, effort=effort)
        return LoadsQuote(advise(opened, time, policy, truck))
