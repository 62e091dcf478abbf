"""Reading a table or a file of any kind as far as it can be read."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from uip_gym.files.fields import Dates
from uip_gym.files.kinds import open_any_table
from uip_gym.files.listings.reading import read_history
from uip_gym.files.loads import CELL_SETTINGS, READ_SETTINGS, loads_in
from uip_gym.files.loads.facts import load_facts
from uip_gym.files.loads.span import SPAN_OPENING, span_advice
from uip_gym.files.market_file import is_market_file
from uip_gym.files.markets import read_selling, take_spread
from uip_gym.files.models.fitted import Fitted
from uip_gym.files.models.reading import is_model_file, load_model
from uip_gym.files.models.stock_table import read_stock
from uip_gym.files.options.reader import OPTION_SETTINGS, read_options
from uip_gym.files.sales.reading import read_log
from uip_gym.files.shops.wishes import take_wishes
from uip_gym.inspection.findings import Findings
from uip_gym.model.market import Market
from uip_gym.model.shop import Shop
from uip_gym.support.checks import InputError, known_keywords, show
from uip_gym.tables.opening import LAYOUT_SETTINGS, TableSource, source_name
from uip_gym.tables.reading import Fact, Reading, counted, listening
from uip_gym.tables.sheets import MAX_ROWS
from uip_gym.tables.table import Table
from uip_gym.trucking.static import freight_geometry

_OPTIONS_READING = (*LAYOUT_SETTINGS, *OPTION_SETTINGS, "spread", "price_sensitivity")


def inspect(table: TableSource, **settings: Any) -> Findings:
    """Show what is understood of a table, with nothing solved or simulated.

    It is read as every other function would read it. But loads that cannot be placed are passed
    over, and warnings and a fault under the header are kept in the result.

    Args:
        table: a file, a DataFrame or a dict of columns, of loads, options, sales or stock. Or a
            market file or a model file.
        **settings: those of `load_market`, `read_log` or `freight.read_loads`. None is needed.
    """
    found = Findings(source_name(table), places=settings.get("places"))

    def keep(reading: Reading) -> None:
        if reading.kind not in ("places table", "demand table"):
            found.reading, found.kind = reading, reading.kind

    with warnings.catch_warnings(record=True, action="always") as caught, listening(keep):
        if not is_market_file(table):
            _read_table(found, table, settings)
        elif is_model_file(table):
            known_keywords("a model file", settings, ())
            found.kind, found.model = "model file", load_model(table)
        else:
            _take_market(found, table, settings)
    said = dict.fromkeys(str(each.message) for each in caught)
    found.warnings = [text for text in said if not text.startswith(SPAN_OPENING)]
    return found


def _read_table(found: Findings, source: TableSource, settings: dict[str, Any]) -> None:
    """Settings of a season are not needed. If there are any, the whole market is made of them."""
    model: Any = settings.get("model")
    if not (model is None or isinstance(model, Fitted)):
        model = load_model(model)
    if model is not None and model.kind == "sales":
        table_only = {name: value for name, value in settings.items() if name != "model"}
        if table_only.keys() <= {*LAYOUT_SETTINGS, *OPTION_SETTINGS}:
            read_stock(model, source, table_only)
        else:
            _take_market(found, source, settings)
        return
    table, kind = open_any_table(source, settings)
    try:
        if kind == "sales log":
            read_log(source, **settings)
        elif kind == "listing history":
            read_history(source, settings)
        elif kind == "loads table":
            _read_loads(found, source, table, settings)
        elif settings.keys() <= set(_OPTIONS_READING):
            take_wishes(given := dict(settings), None)
            take_spread(given)
            read_options(table, given, has_spread="spread" in settings)
        else:
            _take_market(found, source, settings)
    except InputError as error:
        found.error = error
        if found.reading is None:
            found.kind = kind if table.fields or kind != "options table" else "table"
            found.reading = Reading(table, found.kind, {})


def _read_loads(
    found: Findings, source: TableSource, table: Table, settings: dict[str, Any]
) -> None:
    lenient: dict[str, Any] = settings | {"skip_unknown": True}
    if settings.keys() <= set(READ_SETTINGS):
        cells = {name: lenient[name] for name in CELL_SETTINGS if name in lenient}
        found.loads = loads_in(table, MAX_ROWS, settings.get("columns") or {}, **cells)
    else:
        _take_market(found, source, lenient)
    if found.loads is not None and found.reading is not None:
        needed = lenient if found.reading.table.skipped() else settings
        found.advice = span_advice(found.loads, found.path, needed)


def _take_market(found: Findings, source: TableSource, settings: dict[str, Any]) -> None:
    selling = read_selling(source, settings, shop=None)
    market = selling.market
    facts = {"items": counted(len(market.items), "item")}
    geometry = freight_geometry(market) if isinstance(market, Market) else None
    if geometry is not None:
        found.loads = geometry.loads
        facts = {} if found.reading else load_facts(geometry.loads, "$")
    names = list(market.type_names)
    shares = dict(zip(names, market.type_probs.tolist(), strict=True))
    rounded = {name: round(share, 2) for name, share in shares.items()}
    salvage = [float(end(market.salvage)) for end in (np.min, np.max)]
    size = max(map(len, market.options)) if isinstance(market, Shop) else market.max_bundle_size
    choice, sensitivity = type(market.choice).__name__, np.asarray(market.price_sensitivity)
    ends = dict.fromkeys(f"{each:.4g}" for each in (sensitivity.min(), sensitivity.max()))
    found.market = facts | {
        "demand": Fact(
            f"{market.demand:,g} {'carriers' if geometry else 'customers'} expected, over "
            f"{market.periods:,} periods",
            market.demand,
        ),
        "types": Fact(
            f"{counted(len(names), 'type').text}, with the shares {show(rounded)}", shares
        ),
        "price_sensitivity": Fact(f"price sensitivity {' to '.join(ends)}", sensitivity.tolist()),
        "salvage": Fact("salvage {:,.6g} to {:,.6g}".format(*salvage), salvage),
        "max_bundle_size": Fact(
            f"bundles of up to {size} items" if size > 1 else "no bundles", size
        ),
        "choice": Fact(f"choice model {choice}", choice),
    }
    if isinstance(market, Shop):
        found.kind = found.kind if found.reading else "shop file"
        found.market |= _shop_facts(market, selling.dates)


def _shop_facts(shop: Shop, dates: Dates | None) -> dict[str, Fact]:
    units, sets = int(shop.units.sum()), sum(len(option) > 1 for option in shop.options)
    own = int((shop.on_sale != (0, shop.periods)).any(axis=1).sum())
    facts = {"units": Fact(f"a shop of {counted(units, 'unit').text}", units)}
    if sets:
        facts["sets"] = counted(sets, "set")
    if own:
        facts["own_dates"] = Fact(
            f"{counted(own, 'item').text} on sale for part of the season", own
        )
    if dates is not None:
        days = [str(each.astype("datetime64[D]")) for each in dates[[0, -1]]]
        facts["season"] = Fact(f"a season from {days[0]} to {days[1]}", days)
    return facts
