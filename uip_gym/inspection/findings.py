"""Reading a file of any kind as far as it can be read, and keeping what was found."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from uip_gym.files.kinds import open_any_table
from uip_gym.files.loads import CELL_SETTINGS, READ_SETTINGS, loads_in
from uip_gym.files.loads.facts import load_facts
from uip_gym.files.loads.span import SPAN_OPENING, span_advice
from uip_gym.files.markets import is_market_file, load_market, take_spread
from uip_gym.files.models.reading import is_model_file, load_model
from uip_gym.files.models.stock_table import read_stock
from uip_gym.files.options.reader import OPTION_SETTINGS, read_options
from uip_gym.files.sales.reading import read_log
from uip_gym.model.market import Market
from uip_gym.support.checks import InputError, known_keywords, show
from uip_gym.tables.header import LAYOUT_SETTINGS
from uip_gym.tables.reading import Fact, Reading, counted, listening, plain_facts
from uip_gym.tables.sheets import MAX_ROWS
from uip_gym.tables.table import Table
from uip_gym.trucking.loads import Loads
from uip_gym.trucking.static import freight_geometry

FORMAT, VERSION = "uip-gym inspection", 1

_OPTIONS_READING = (*LAYOUT_SETTINGS, *OPTION_SETTINGS, "spread", "price_sensitivity")


@dataclass
class Findings:
    """What a file holds.

    Attributes:
        kind: such as `loads table` or `market file`.
        reading: a table's columns and rows.
        market: facts of the market, if the file and the settings make one.
        model: a fitted model.
        advice: what to run on loads that are too far apart for one season.
        error: what stopped the reading of a table whose header was found.
    """

    path: str
    kind: str = "market file"
    reading: Reading | None = None
    market: dict[str, Fact] = field(default_factory=dict)
    loads: Loads | None = None
    model: Any = None
    advice: str = ""
    warnings: list[str] = field(default_factory=list)
    error: InputError | None = None

    def as_dict(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "version": VERSION,
            "file": self.path,
            "kind": self.kind,
            **(self.reading.as_dict() if self.reading else {}),
            **({"market": plain_facts(self.market)} if self.market else {}),
            **({} if self.model is None else {"model": self.model.as_dict()}),
            "warnings": [*filter(None, [self.advice]), *self.warnings],
            "error": self.error and str(self.error),
        }


def inspect_file(path: str, settings: dict[str, Any]) -> Findings:
    """Read a file as the other commands would, but pass over the loads that cannot be placed."""
    found = Findings(path)

    def keep(reading: Reading) -> None:
        if reading.kind != "places table":
            found.reading, found.kind = reading, reading.kind

    with warnings.catch_warnings(record=True, action="always") as caught, listening(keep):
        if not is_market_file(path):
            _read_table(found, settings)
        elif is_model_file(path):
            known_keywords("a model file", settings, ())
            found.kind, found.model = "model file", load_model(path)
        else:
            _take_market(found, load_market(path, **settings))
    said = dict.fromkeys(str(each.message) for each in caught)
    found.warnings = [text for text in said if not text.startswith(SPAN_OPENING)]
    return found


def _read_table(found: Findings, settings: dict[str, Any]) -> None:
    """Settings of a season are not needed. If there are any, the whole market is made of them."""
    model = load_model(settings["model"]) if "model" in settings else None
    if model is not None and model.kind == "sales":
        table_only = {name: value for name, value in settings.items() if name != "model"}
        if table_only.keys() <= {*LAYOUT_SETTINGS, *OPTION_SETTINGS}:
            read_stock(model, found.path, **table_only)
        else:
            _take_market(found, load_market(found.path, **settings))
        return
    table, kind = open_any_table(found.path, settings)
    try:
        if kind == "sales log":
            read_log(found.path, **settings)
        elif kind == "loads table":
            _read_loads(found, table, settings)
        elif settings.keys() <= set(_OPTIONS_READING):
            take_spread(given := dict(settings))
            read_options(table, given, has_spread="spread" in settings)
        else:
            _take_market(found, load_market(found.path, **settings))
    except InputError as error:
        found.error = error
        if found.reading is None:
            found.kind = kind if table.fields or kind != "options table" else "table"
            found.reading = Reading(table, found.kind, {})


def _read_loads(found: Findings, table: Table, settings: dict[str, Any]) -> None:
    lenient: dict[str, Any] = settings | {"skip_unknown": True}
    if settings.keys() <= set(READ_SETTINGS):
        cells = {name: lenient[name] for name in CELL_SETTINGS if name in lenient}
        found.loads = loads_in(table, MAX_ROWS, settings.get("columns") or {}, **cells)
    else:
        _take_market(found, load_market(found.path, **lenient))
    if found.loads is not None and found.reading is not None:
        needed = lenient if found.reading.table.skipped() else settings
        found.advice = span_advice(found.loads, found.path, needed)


def _take_market(found: Findings, market: Market) -> None:
    facts = {"items": counted(len(market.items), "item")}
    if (geometry := freight_geometry(market)) is not None:
        found.loads = geometry.loads
        facts = {} if found.reading else load_facts(geometry.loads, "$")
    names = list(market.type_names)
    shares = dict(zip(names, market.type_probs.tolist(), strict=True))
    rounded = {name: round(share, 2) for name, share in shares.items()}
    salvage = [float(end(market.salvage)) for end in (np.min, np.max)]
    size, choice = market.max_bundle_size, type(market.choice).__name__
    found.market = facts | {
        "demand": Fact(
            f"{market.demand:,g} {'carriers' if geometry else 'customers'} expected, over "
            f"{market.periods:,} periods",
            market.demand,
        ),
        "types": Fact(
            f"{counted(len(names), 'type').text}, with the shares {show(rounded)}", shares
        ),
        "price_sensitivity": Fact(
            f"price sensitivity {market.price_sensitivity:.4g}", market.price_sensitivity
        ),
        "salvage": Fact("salvage {:,.6g} to {:,.6g}".format(*salvage), salvage),
        "max_bundle_size": Fact(
            f"bundles of up to {size} items" if size > 1 else "no bundles", size
        ),
        "choice": Fact(f"choice model {choice}", choice),
    }
