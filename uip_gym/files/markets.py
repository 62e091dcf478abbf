"""Loading a market or a shop from a market file or from a table of any kind."""

from __future__ import annotations

import inspect
import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from uip_gym.files.kinds import open_any_table
from uip_gym.files.listing import MARKET_SETTINGS, naming
from uip_gym.files.market_file import is_market_file, read_market_file
from uip_gym.files.market_file import save_market as save_market
from uip_gym.files.options.reader import OPTION_SETTINGS, read_options
from uip_gym.files.shops.selling import Selling, selling_as_wished, selling_of
from uip_gym.files.shops.wishes import NEEDS_WORTH, SHOP_SETTINGS, Wishes, spread_share, take_wishes
from uip_gym.model.market import Market
from uip_gym.support.checks import InputError, known_keywords, number
from uip_gym.support.limits import MAX_ITEMS
from uip_gym.tables.opening import LAYOUT_SETTINGS, TableSource, source_name
from uip_gym.tables.table import Table
from uip_gym.tables.text import first_word

if TYPE_CHECKING:
    from uip_gym.trucking.loads import Loads


def load_market(path: TableSource, **settings: Any) -> Any:
    """The `Market` or `Shop` in a market file (.toml, .json), an options table or a loads table.

    A table's header tells which kind it is. Loading runs no code. It gives a `Shop` for a shop's
    file, with `shop=True`, and with any setting below that only a shop can honour.

    Args:
        path: the file. A table is CSV, TSV or xlsx, or a DataFrame or a dict of columns.
        **settings: keywords of `Market` or `Shop`, such as `demand`, which override the file's
            values.

            An options table needs `demand` and `price_sensitivity`. `spread`, the standard
            deviation of what customers would pay, may stand in for the sensitivity. A loads table
            takes the keywords of `freight.read_loads`, `freight.loads_market` and
            `freight.Carriers`. `model` is a fitted model or its file: one of carriers prices loads,
            and one of customers prices a table of today's stock.

            Any table takes `columns` (a header for each field), `where` (the values of the rows to
            keep), `sheet`, `header_row`, `encoding`, `delimiter`, `decimal` and `day_first`.

            A shop uses a table's quantities, dates and holding costs, and sells each listed set
            beside its items. Its season starts at `now`, and lasts for `days` or until the last
            deadline. Its `demand` may be by day, as in `{"mon-fri": 3, "sat": 9, "sun": 0}` or a
            table of date and demand, and its `spread` a share of each option's worth, as in
            `"25%"`. `sets_beside=True` makes a shop of all the bundles that a market allows.
    """
    return read_selling(path, settings, shop=False).alone()


def read_selling(path: TableSource, settings: dict[str, Any], *, shop: bool | None) -> Selling:
    """What `load_market` reads, with the prices, costs and dates that go with it.

    `shop` is whether to make a shop when no setting says. None leaves that to the table.
    """
    given, settings = settings, dict(settings)
    if (model := _take_model(settings)) is not None:
        from uip_gym.files.models.stock_market import stock_selling

        return stock_selling(model, path, settings, shop)
    if isinstance(settings.get("choice"), str | dict):
        from uip_gym.files.data import choice_from_setting

        settings["choice"] = choice_from_setting(settings["choice"])
    wishes = take_wishes(settings, shop)
    take_spread(settings)
    _check_periods(path, settings)
    if is_market_file(path):
        market = read_market_file(Path(path), dict(settings))
    else:
        table, kind = open_any_table(path, settings)
        if kind == "options table":
            return _options_selling(
                table, settings, wishes, has_spread=given.get("spread") is not None
            )
        if kind == "listing history":
            raise InputError(
                f"{table.name} is a listing history; fit a model to it with `uip fit` or "
                "fit_listings, and then price your stock with `uip quote`"
            )
        if kind == "sales log":
            fit = f"`uip fit {path}`" if table.frame is None else "`fit`"
            raise InputError(
                f"{table.name} is a sales log; fit a model to it with {fit}, and then "
                "give a table of today's stock as the market, with --model"
            )
        if wishes.asking or wishes.days:
            raise InputError(
                f"{wishes.asking or 'days'} is for things to sell, and {table.name} holds loads; "
                "leave it out"
            )
        market = _loads_market(source_name(path), table, settings, given)
    if isinstance(market, Market):
        from uip_gym.files.freight import warn_if_unfitted

        warn_if_unfitted(market, settings)
    with naming(source_name(path)):
        return selling_as_wished(market, wishes)


def take_loads(path: TableSource, settings: dict[str, Any]) -> Loads | Market:
    """A loads table or a market file, for the live load board.

    The settings that say how to read it are removed. Those that are coefficients of the carrier
    model become one `carriers`.
    """
    from uip_gym.files.freight import CARRIER_SETTINGS, take_carriers, warn_of_defaults
    from uip_gym.files.loads import READ_SETTINGS, read_loads
    from uip_gym.trucking.carriers import Carriers

    take_carrier_model(settings)
    reading, model = (_pick(settings, names) for names in (READ_SETTINGS, CARRIER_SETTINGS))
    for name in (*reading, *model):
        del settings[name]
    if is_market_file(path):
        if not isinstance(market := load_market(path, **reading, **model), Market):
            raise InputError(f"{path} is a shop, and holds no loads; give a table of loads")
        return market
    loads = read_loads(path, **_windows(settings) | reading)
    settings["carriers"] = take_carriers(dict(model), Carriers())
    warn_of_defaults(settings["carriers"], model)
    return loads


def take_spread(settings: dict[str, Any]) -> None:
    """Replace the setting `spread` by the price sensitivity of a logit with that deviation."""
    if (spread := settings.pop("spread", None)) is None:
        return
    if settings.get("price_sensitivity") is not None:
        raise InputError("spread and price_sensitivity say the same thing; give one of the two")
    if spread_share(spread):
        raise InputError(NEEDS_WORTH)
    settings["price_sensitivity"] = -math.pi / (math.sqrt(3) * number("spread", spread, above=0))


def take_carrier_model(settings: dict[str, Any]) -> None:
    """Replace the setting `model` by its own settings, where only one of carriers makes sense."""
    if _take_model(settings) is not None:
        raise InputError(
            "model is a model of customers, which prices a table of today's stock for one season; "
            "give such a table as the market, or leave the model out"
        )


def _take_model(settings: dict[str, Any]) -> Any:
    if "model" not in settings:
        return None
    from uip_gym.files.models.reading import take_model

    return take_model(settings)


def _check_periods(path: object, settings: dict[str, Any]) -> None:
    """Refuse too long a season before a large file is read. A market file may shorten it."""
    if settings.get("demand") is not None:
        season: dict[str, Any] = {"arrival_prob": 1.0} if is_market_file(path) else {}
        season |= {
            k: v for k, v in _pick(settings, ("demand", "arrival_prob")).items() if v is not None
        }
        with naming(source_name(path)):
            Market.from_table({"item": [0.0]}, price_sensitivity=-1.0, **season)


def _pick(settings: dict[str, Any], names: Sequence[str]) -> dict[str, Any]:
    return {name: settings[name] for name in names if name in settings}


def _options_selling(
    table: Table, settings: dict[str, Any], wishes: Wishes, *, has_spread: bool
) -> Selling:
    known = (*MARKET_SETTINGS, "spread", *SHOP_SETTINGS, *OPTION_SETTINGS, *LAYOUT_SETTINGS)
    known_keywords("an options table", settings, known)
    options = read_options(table, settings, has_spread=has_spread, now=wishes.start)
    season = _pick(settings, MARKET_SETTINGS)
    with naming(table.name):
        if wishes.share is not None:
            if not options.in_money:
                raise InputError(NEEDS_WORTH)
            season["price_sensitivity"] = -1.0  # so that qualities stay in money
        market = options.market(season)
    return selling_of(market, wishes, options.inventory)


def _windows(settings: dict[str, Any]) -> dict[str, Any]:
    """Trucks use the whole of a pick-up window. The paper's board takes its start."""
    from uip_gym.trucking.trucks import TRUCK_SETTINGS

    return {"windows": any(settings.get(name) for name in ("trucks", *TRUCK_SETTINGS))}


def _loads_market(
    path: str, table: Table, settings: dict[str, Any], given: dict[str, Any]
) -> Market:
    """`given` holds the settings as the user typed them, to be repeated in advice."""
    from uip_gym.files.freight import CARRIER_SETTINGS, take_carriers
    from uip_gym.files.loads import CELL_SETTINGS, READ_SETTINGS, loads_in
    from uip_gym.files.loads.span import span_advice
    from uip_gym.trucking.carriers import Carriers
    from uip_gym.trucking.static import loads_market
    from uip_gym.trucking.trucks import TRUCK_SETTINGS, gather_trucks

    own = list(inspect.signature(loads_market).parameters)[1:]
    known = dict.fromkeys((*own, *CARRIER_SETTINGS, *TRUCK_SETTINGS, *READ_SETTINGS))
    known_keywords("a loads table", settings, known)
    settings = dict(settings)
    gather_trucks(settings)
    carriers = take_carriers(settings, Carriers())
    with first_word() as warn:
        columns = settings.get("columns") or {}
        cells = _windows(settings) | _pick(settings, CELL_SETTINGS)
        loads = loads_in(table, MAX_ITEMS, columns, **cells)
        if advice := span_advice(loads, path, given):
            warn(advice)
    with naming(table.name):
        return loads_market(loads, carriers=carriers, **_pick(settings, own))
