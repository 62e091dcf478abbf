"""`quote`: today's prices for a table, by the method that suits its kind."""

from __future__ import annotations

import datetime as dt
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from uip_gym.files.kinds import open_any_table
from uip_gym.output.progress import showing_progress

if TYPE_CHECKING:
    from uip_baselines.advice.quoting.report import LoadsQuote

# Each takes the arguments of `quote`, and is imported when it is needed. A table of any other kind
# goes to the reader of loads, which says what it lacks.
_LOADS = "uip_baselines.advice.quoting.loads:quote_loads"
_QUOTERS = {"loads table": _LOADS}


def quote(
    table: Any,
    *,
    now: str | dt.datetime | None = None,
    history: Any = None,
    model: Any = None,
    show_progress: bool = False,
    **settings: Any,
) -> LoadsQuote:
    """Say what to pay for the loads that are open now, which to pair, and how the pay will rise.

    Args:
        table: the loads, with their deadlines: a path, a DataFrame or a dict of columns.
        now: such as "2026-03-10 09:00". By default the local time.
        history: a table of past loads. By default the table's own rows.
        model: a model of carriers, or its file.
        show_progress: show progress on standard error.
        **settings: the flags of `uip quote`, with underscores: `max_unmet`, `miles_per_day`,
            `max_wait`, `effort`, `seed`, `history_columns` and `history_sheet`. Also keywords of
            `freight.read_loads` and `freight.DynamicMarket`.
    """
    with showing_progress(show_progress):
        quoter = resolve_name(_QUOTERS.get(open_any_table(table, settings)[1], _LOADS))
        answer: LoadsQuote = quoter(table, now=now, history=history, model=model, **settings)
    return answer
