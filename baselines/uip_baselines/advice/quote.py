"""`quote`: today's prices for a table, by the method that suits its kind."""

from __future__ import annotations

import datetime as dt
import os
import warnings
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from uip_gym.files.fields import aliases
from uip_gym.files.kinds import open_any_table, table_kind
from uip_gym.files.models.reading import load_model
from uip_gym.output.progress import showing_progress

if TYPE_CHECKING:
    from uip_baselines.advice.quoting.report import LoadsQuote
    from uip_baselines.advice.stock.price_test import PriceTest
    from uip_baselines.advice.stock.report import StockQuote

# Each takes the arguments of `quote`, and is imported when it is needed.
_LOADS = "uip_baselines.advice.quoting.loads:quote_loads"
_STOCK = "uip_baselines.advice.stock.quote:quote_stock"


def quote(
    table: Any,
    *,
    now: str | dt.datetime | None = None,
    history: Any = None,
    model: Any = None,
    show_progress: bool = False,
    **settings: Any,
) -> LoadsQuote | StockQuote | PriceTest:
    """Say what to pay for the loads that are open now, which to pair, and how the pay will rise.

    Or say what to ask for a seller's stock, and when to mark it down. `table` is then the stock or
    a listing history, and `model` is from `fit_listings`. With no model, one is fitted to `history`
    or to the table. Stock takes these settings, and those that say how to read a table:

    - `elasticity`: in place of the model's, such as -6.
    - `deadline`, `salvage`, `holding_cost`: for items that have none of their own. The last two are
      money, or a share of the first price such as "60%". A holding cost is for a day.
    - `max_move`: the largest change of a price today, by default "20%". None lifts the cap.
    - `step`, `ending`: prices are a multiple of `step`, plus `ending`. By default, as she does.
    - `every`: the days between markdowns. By default 7, or 1 for goods that sell within two weeks.
    - `price_test`: such as "5%". In place of advice, move prices up or down by lot, with `seed`.

    Args:
        table: the loads, with their deadlines: a path, a DataFrame or a dict of columns.
        now: such as "2026-03-10 09:00". By default the local time.
        history: a table of past loads, with what they were paid. By default the table's own rows.
        model: a model of carriers, or its file. One from `calibrate_carriers` holds all that a
            quote needs, so the quote is quick. Any setting of the board then learns it again.
        show_progress: show progress on standard error.
        **settings: the flags of `uip quote`, with underscores: `max_unmet`, `miles_per_day`,
            `max_wait`, `effort`, `seed`, `history_columns` and `history_sheet`. Also keywords of
            `freight.read_loads`, `freight.DynamicMarket` and `freight.Carriers`.
    """
    with showing_progress(show_progress):
        model = load_model(model) if isinstance(model, str | os.PathLike) else model
        quoter = resolve_name(_STOCK if _is_stock(table, history, model, settings) else _LOADS)
        answer: LoadsQuote | StockQuote | PriceTest = quoter(
            table, now=now, history=history, model=model, **settings
        )
    return answer


def _is_stock(table: Any, history: Any, model: Any, settings: dict[str, Any]) -> bool:
    """Whether this is a seller's stock. Any other table goes to the reader of loads."""
    if getattr(model, "kind", None) == "carriers":
        return False
    kind = table_kind(table, settings)
    if kind in ("loads table", "listing history"):
        return kind == "listing history"
    if model is not None:
        return True
    own = {name: settings.get(f"history_{name}") for name in ("columns", "sheet")}
    if history is not None:
        return table_kind(history, own) == "listing history"
    with warnings.catch_warnings(action="ignore"):  # its reader will give them
        headers = open_any_table(table, settings)[0].headers
    return not settings.get("columns") and len(aliases("item", "price").match(headers)) == 2
