"""`quote` for a seller's stock: today's prices, from a model of her listing history."""

from __future__ import annotations

import os
from typing import Any

import numpy as np

from uip_baselines.advice import guards
from uip_baselines.advice.stock.outlook import CHANCE_DAYS, outlook
from uip_baselines.advice.stock.price_test import PriceTest
from uip_baselines.advice.stock.pricing import Rules, alternative, like_range, price_stock
from uip_baselines.advice.stock.report import StockQuote
from uip_gym.files.kinds import table_kind
from uip_gym.files.listings.demand import Demand
from uip_gym.files.listings.history import History
from uip_gym.files.listings.model import ListingModel, elasticity_of
from uip_gym.files.listings.reading import read_history
from uip_gym.files.listings.rows import TABLE_SETTINGS
from uip_gym.files.listings.steps import Step, Tags
from uip_gym.files.listings.stock import Stock, read_stock
from uip_gym.files.models.reading import load_model
from uip_gym.support.arrays import Bools, Floats
from uip_gym.support.checks import InputError, integer, known_keywords, number, show
from uip_gym.tables.opening import TableSource, source_name

_OWN = ("elasticity", "max_move", "step", "ending", "every", "price_test", "seed")
_TERMS = ("deadline", "salvage", "holding_cost")
_OF_HISTORY = ("history_columns", "history_sheet")
_FAST_DAYS = 14  # goods that sell sooner than this have their prices reviewed daily


def quote_stock(
    table: TableSource,
    *,
    now: Any = None,
    history: TableSource | None = None,
    model: ListingModel | str | os.PathLike[str] | None = None,
    elasticity: float | None = None,
    max_move: float | str | None = guards.MAX_MOVE,
    step: float | None = None,
    ending: float | None = None,
    every: int | None = None,
    price_test: float | str | None = None,
    seed: int | None = None,
    **settings: Any,
) -> StockQuote | PriceTest:
    """Prices for the items that are on sale, or a price test. `quote` describes the arguments."""
    known_keywords("a quote of stock", settings, (*_OWN, *_TERMS, *_OF_HISTORY, *TABLE_SETTINGS))
    largest = guards.read_max_move(max_move)
    size = None if price_test is None else _test_size(price_test)
    if size is not None and (
        elasticity is not None or every is not None or largest != guards.MAX_MOVE
    ):
        raise InputError("a price test advises no price; leave out elasticity, every and max_move")
    if size is None and seed is not None:
        raise InputError("seed is for a price test; leave it out")
    own = {name.removeprefix("history_"): settings.pop(name, None) for name in _OF_HISTORY}
    past = _history(history, settings, {name: each for name, each in own.items() if each})
    found = _model(model, past, table, settings, elasticity)
    tags = _tags(found, step, ending)
    if size is not None:
        stock = read_stock(table, found.rates, now, history=past, **settings)
        return PriceTest(
            stock, found.rates, tags, size, integer("seed", 0 if seed is None else seed)
        )
    every = (1 if found.typical_days < _FAST_DAYS else 7) if every is None else every
    rules = Rules(tags, largest, integer("every", every, at_least=1, at_most=365))
    used = elasticity_of(found, elasticity)
    stock = read_stock(table, found.rates, now, history=past, **settings)
    evidence = found.evidence if elasticity is None else "given"
    return _quote(stock, found, Demand.of(stock, found.rates, used), rules, evidence, model is None)


def _quote(
    stock: Stock, model: ListingModel, demand: Demand, rules: Rules, evidence: str, is_new: bool
) -> StockQuote:
    priced = price_stock(stock, demand, rules)
    prices, reviews = priced.plan.prices, priced.reviews
    within = np.where(np.isinf(stock.days_left), CHANCE_DAYS, demand.days)
    like = like_range(stock, demand)
    like[:, 0] *= np.minimum(prices[0] / stock.anchor, 1)  # a marked-down item is judged as listed
    flags = guards.flags(
        prices[0],
        priced.plan.wanted,
        priced.limits,
        current=stock.price,
        floor=stock.floor,
        cost=stock.cost,
        like=like,
        max_move=rules.max_move,
    )
    low, high = demand.elasticity * 4 / 3, demand.elasticity * 2 / 3
    for each in model.estimates:
        low, high = (each.low, each.high) if each.source == evidence else (low, high)
    tried = sorted({low, demand.elasticity, min(high, (demand.elasticity - 1) / 2)})
    others = [alternative(stock, priced, Demand.of(stock, model.rates, each)) for each in tried]
    notes = [
        *_notes(stock, demand, prices, evidence, model.source),
        *(model.notes if is_new else ()),
    ]
    view = outlook(demand, reviews, prices, within, stock.past_price)
    return StockQuote(stock, demand, reviews, prices, view, flags, others, evidence, notes)


def _notes(stock: Stock, demand: Demand, prices: Floats, evidence: str, source: str) -> list[str]:
    basis = (
        "is assumed, not measured" if evidence == "given" else f"is from the {evidence} in {source}"
    )
    notes = [
        f"These prices are the best for this model. "
        f"Its elasticity of {demand.elasticity:.1f} {basis}."
    ]
    if demand.assumed.any():
        share = np.median((demand.holding_cost * demand.units / demand.first)[demand.assumed])
        notes.append(
            f"{_items(demand.assumed)} no deadline and no holding cost, and then no price is too "
            "high. So the cost of waiting is assumed to be that under which the first price was "
            f"the best fixed one: typically {30 * share:.1%} of it a month. Such an item is never "
            "raised. Give your own with --holding-cost or --deadline."
        )
    if (worthless := np.isfinite(stock.days_left) & (stock.salvage == 0)).any():
        notes.append(
            f"{_items(worthless)} a deadline and no salvage, so that unsold counts as worth "
            "nothing. If it is worth more, give --salvage, such as 60%."
        )
    if (later := (prices[-1] < stock.cost) & (prices[0] >= stock.cost)).any():
        notes.append(f"{_items(later)} a later markdown to below cost. A floor would stop that.")
    if (adrift := np.isnan(stock.first_price) & ~np.isnan(stock.price)).any():
        notes.append(
            f"{_items(adrift)} no first price, so today's counts as the first, and is not raised. "
            "Next time give the column 'first price', as --csv writes it, or --history. Otherwise "
            "each cut is made again on top of the last."
        )
    if (undated := ~stock.is_dated & ~np.isnan(stock.price)).any():
        notes.append(f"{_items(undated)} no listing date, and each counts as listed today.")
    if stock.test.any():
        notes.append(
            f"{_items(stock.test != 0)} a price test running, which these prices would end."
        )
    return notes


def _items(which: Bools) -> str:
    count = int(which.sum())
    return "1 item has" if count == 1 else f"{count:,} items have"


def _history(
    source: TableSource | None, settings: dict[str, Any], own: dict[str, Any]
) -> History | None:
    if source is None:
        for name in own:
            raise InputError(f"history_{name} is given with no history; give one, or leave it out")
        return None
    shared = {name: settings[name] for name in ("decimal", "day_first") if name in settings}
    return read_history(source, shared | own)


def _model(
    model: object,
    past: History | None,
    table: TableSource,
    settings: dict[str, Any],
    elasticity: float | None,
) -> ListingModel:
    """The model that was given, or one fitted to the history, which may be the table itself."""
    if model is None:
        from uip_baselines.fitting.listings.fit import fit_history

        if past is None:
            reading = {name: each for name, each in settings.items() if name in TABLE_SETTINGS}
            if table_kind(table, reading) != "listing history":
                raise InputError(
                    f"{source_name(table)} is stock, and says nothing of what sells; give a "
                    "listing history with history (--history), or its model with model (--model)"
                )
            past = read_history(table, reading)
        return fit_history(past, False, elasticity, held_out=False)
    found = load_model(model) if isinstance(model, str | os.PathLike) else model
    if not isinstance(found, ListingModel):
        raise InputError(
            f"model is {show(model)}, which is no model of a listing history; give the one that "
            "uip fit makes from such a table. A model of a sales log is for uip solve"
        )
    return found


def _tags(model: ListingModel, step: float | None, ending: float | None) -> Tags:
    if step is None and ending is None:
        return Tags(model.steps)
    last = 0.0 if ending is None else number("ending", ending, at_least=0)
    size = 10.0 ** len(str(int(last)).lstrip("0"))  # 0.99 steps by 1, and 990 by 1,000
    size = size if step is None else number("step", step, at_least=0.01)
    if last >= size:
        raise InputError(f"ending is {show(ending)}; give less than the step of {size:g}")
    return Tags(Step(1.0, size, last))


def _test_size(value: float | str) -> float:
    try:
        size = guards.read_max_move(value)
    except InputError:
        size = 0.0
    if not 0.01 <= size <= guards.MAX_MOVE:
        raise InputError(f"price_test is {show(value)}; give a share from 1% to 20%, such as 5%")
    return size
