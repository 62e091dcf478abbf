"""Loading a market from any of the three kinds of file, and saving one."""

from __future__ import annotations

import inspect
import itertools
import json
import math
import os
import re
import tomllib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeGuard

import tomli_w

from uip_gym.files.kinds import open_any_table
from uip_gym.files.listing import MARKET_SETTINGS
from uip_gym.files.options.reader import OPTION_SETTINGS, read_options
from uip_gym.model.market import Market
from uip_gym.support.atomic import check_free, write_text
from uip_gym.support.checks import InputError, known_keywords, number, show
from uip_gym.support.limits import MAX_FILE_BYTES, MAX_ITEMS
from uip_gym.tables.opening import LAYOUT_SETTINGS, TableSource, source_name
from uip_gym.tables.table import Table
from uip_gym.tables.text import decode, first_word, read_bytes

if TYPE_CHECKING:
    from uip_gym.trucking.loads import Loads

_SUFFIXES = (".toml", ".json")
# An option of one item, or a load. Counting them is many times faster than parsing.
_ITEM = re.compile(r"""i(?:tems"?\s*[=:]\s*(?:"|\[\s*"[^"]*"\s*,?\s*\])|d"?\s*[=:]\s*")""")


def load_market(path: TableSource, **settings: Any) -> Market:
    """The market in a market file (.toml, .json), an options table or a loads table.

    A table's header tells which kind it is. Loading runs no code.

    Args:
        path: the file. A table is CSV, TSV or xlsx, or a DataFrame or a dict of columns.
        **settings: keywords of `Market`, such as `demand`, which override the file's values. An
            options table needs `demand` and `price_sensitivity`. `spread`, the standard deviation
            of what customers would pay, may stand in for the sensitivity. A loads table takes the
            keywords of `freight.read_loads`, `freight.loads_market` and `freight.Carriers`. Any
            table takes `columns` (a header for each field), `where` (the value of a column in the
            rows to keep), `sheet`, `header_row`, `encoding`, `delimiter` and `decimal`. `model` is
            a fitted model or its file: one of carriers prices loads, and one of customers makes a
            market of a table of today's stock.
    """
    given = dict(settings)
    take_spread(settings)
    if (model := _take_model(settings)) is not None:
        stocked: Market = model.market(path, **settings)
        return stocked
    if isinstance(settings.get("choice"), str | dict):
        from uip_gym.files.data import choice_from_setting

        settings["choice"] = choice_from_setting(settings["choice"])
    _check_periods(path, settings)
    if is_market_file(path):
        market = _market_file(Path(path), dict(settings))
    else:
        table, kind = open_any_table(path, settings)
        if kind == "sales log":
            fit = f"`uip fit {path}`" if table.frame is None else "`fit`"
            raise InputError(
                f"{table.name} is a sales log; fit a model to it with {fit}, and then "
                "give a table of today's stock as the market, with --model"
            )
        if kind == "options table":
            return _options_market(table, settings, has_spread=given.get("spread") is not None)
        market = _loads_market(source_name(path), table, settings, given)
    from uip_gym.files.freight import warn_if_unfitted

    warn_if_unfitted(market, settings)
    return market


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
        return load_market(path, **reading, **model)
    loads = read_loads(path, **reading)
    settings["carriers"] = take_carriers(dict(model), Carriers())
    warn_of_defaults(settings["carriers"], model)
    return loads


def take_spread(settings: dict[str, Any]) -> None:
    """Replace the setting `spread` by the price sensitivity of a logit with that deviation."""
    if (spread := settings.pop("spread", None)) is None:
        return
    if settings.get("price_sensitivity") is not None:
        raise InputError("spread and price_sensitivity say the same thing; give one of the two")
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


def save_market(market: Market, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Write a market file, TOML or JSON by its suffix, that `load_market` reads back exactly.

    A quality rule is stored as the list of the options that it allows, and a freight market as its
    loads. The file appears whole or not at all, and replaces another only with `overwrite`.
    """
    from uip_gym.files.data import market_to_data

    if not isinstance(market, Market):
        raise InputError(f"save_market takes a Market, not {show(market)}; pass the market first")
    if not is_market_file(path):
        raise InputError(f"cannot save a market as {show(str(path))}; end it with .toml or .json")
    target = check_free(path, overwrite=overwrite)
    data = market_to_data(market)
    text = _toml(data) if target.suffix.lower() == ".toml" else _json(data) + "\n"
    if len(text.encode()) > MAX_FILE_BYTES:
        raise InputError(
            f"{target} would pass the limit of {MAX_FILE_BYTES // 10**6} MB; "
            "save a market with fewer bundles"
        )
    write_text(target, text, overwrite=overwrite)


def is_market_file(path: object) -> TypeGuard[str | os.PathLike[str]]:
    """Whether a path's suffix is that of a market file, and not of a table."""
    return isinstance(path, str | os.PathLike) and Path(path).suffix.lower() in _SUFFIXES


def _toml(data: dict[str, Any]) -> str:
    """TOML with each list of numbers or names on one line."""
    flat_list = re.compile(r"\[\n((?: +[^\s{\[].*,\n)+) *\]")
    return flat_list.sub(
        lambda found: "[" + " ".join(line.strip() for line in found[1].split("\n"))[:-2] + "]",
        tomli_w.dumps(data),
    )


def _json(value: Any, indent: str = "") -> str:
    """JSON with one line for each key, and one for each option, load or region."""
    inner = indent + "  "
    if isinstance(value, list) and value and isinstance(value[0], dict):
        lines, ends = [json.dumps(each, ensure_ascii=False) for each in value], "[]"
    elif isinstance(value, dict) and value:
        lines, ends = [f"{_json(key)}: {_json(value[key], inner)}" for key in value], "{}"
    else:
        return json.dumps(value, ensure_ascii=False)
    return f"{ends[0]}\n{inner}" + f",\n{inner}".join(lines) + f"\n{indent}{ends[1]}"


@contextmanager
def _naming(file: object) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise type(error)(f"{file}: {error}") from None


def _check_periods(path: object, settings: dict[str, Any]) -> None:
    """Refuse too long a season before a large file is read. A market file may shorten it."""
    if settings.get("demand") is not None:
        season: dict[str, Any] = {"arrival_prob": 1.0} if is_market_file(path) else {}
        season |= {
            k: v for k, v in _pick(settings, ("demand", "arrival_prob")).items() if v is not None
        }
        with _naming(source_name(path)):
            Market.from_table({"item": [0.0]}, price_sensitivity=-1.0, **season)


def _market_file(path: Path, settings: dict[str, Any]) -> Market:
    from uip_gym.files.data import market_from_data
    from uip_gym.files.models.fitted import FORMAT as MODEL_FORMAT

    text = decode(str(path), read_bytes(path), settings.pop("encoding", None))
    syntax = path.suffix[1:].upper()
    with _naming(path):
        if any(itertools.islice(_ITEM.finditer(text), MAX_ITEMS, None)):
            raise InputError(f"it is past the limit of {MAX_ITEMS:,} items; split the market")
        try:
            if syntax == "TOML":
                data = tomllib.loads(text)
            else:
                data = json.loads(text, object_pairs_hook=_without_repeats)
        except (ValueError, RecursionError) as error:
            place = re.search(r"line (\d+)", str(error))
            lines = text.split("\n")[int(place[1]) - 1 :] if place else []
            fix = f"correct {show(lines[0].strip(' '))}" if lines else "correct it"
            raise InputError(f"not valid {syntax}: {error}; {fix}") from None
        if isinstance(data, dict) and data.get("format") == MODEL_FORMAT:
            raise InputError("it is a fitted model; give it with --model, beside a table")
        return market_from_data(data, **settings)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise ValueError(f"the key {key!r} is given twice")
        found[key] = value
    return found


def _pick(settings: dict[str, Any], names: Sequence[str]) -> dict[str, Any]:
    return {name: settings[name] for name in names if name in settings}


def _options_market(table: Table, settings: dict[str, Any], *, has_spread: bool) -> Market:
    known = (*MARKET_SETTINGS, "spread", *OPTION_SETTINGS, *LAYOUT_SETTINGS)
    known_keywords("an options table", settings, known)
    options = read_options(table, settings, has_spread=has_spread)
    with _naming(table.name):
        return options.market(_pick(settings, MARKET_SETTINGS))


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
        loads = loads_in(table, MAX_ITEMS, columns, **_pick(settings, CELL_SETTINGS))
        if advice := span_advice(loads, path, given):
            warn(advice)
    with _naming(table.name):
        return loads_market(loads, carriers=carriers, **_pick(settings, own))
