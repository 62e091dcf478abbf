"""The market or shop of today's stock under a fitted model, for the season that a user gives."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from uip_gym.files.listing import market_keywords
from uip_gym.files.models.fitted import Z_95
from uip_gym.files.models.stock_table import READING, largest_bundle, read_stock
from uip_gym.files.shops.demand import Daily
from uip_gym.files.shops.selling import Selling, selling_of
from uip_gym.files.shops.wishes import SHOP_SETTINGS, take_wishes
from uip_gym.model.market import Market
from uip_gym.support.checks import InputError, known_keywords, number
from uip_gym.tables.opening import TableSource
from uip_gym.tables.reading import counted
from uip_gym.tables.text import notice, setting

if TYPE_CHECKING:
    from uip_gym.files.models.sales import SalesModel

_MARKET = ("demand", "arrival_prob", "max_bundle_size", "max_bundles", "salvage", "type_probs")
_SELLING = (*_MARKET, *SHOP_SETTINGS, "market_share")


def stock_selling(
    model: SalesModel, source: TableSource, settings: dict[str, Any], shop: bool | None
) -> Selling:
    """What `SalesModel.market` and `.shop` describe. `shop` is as `default` of `take_wishes`."""
    known_keywords("a table of stock under a fitted model", settings, (*_SELLING, *READING))
    share = _market_share(model, settings.pop("market_share", None))
    wishes = take_wishes(settings, shop)
    reading = {name: settings.pop(name) for name in READING if name in settings}
    stock, inventory = read_stock(model, source, reading, wishes.start)
    stock = replace(stock, market_share=share)
    if settings.get("demand") is None:
        rate = model.customers_per_day and model.customers_per_day / (share or 1.0)
        has_end = wishes.shop is not False and not np.isnat(inventory.fields.deadline).all()
        if rate and wishes.days is None and has_end:
            settings["demand"], wishes = 1.0, wishes._replace(shop=True, daily=Daily.steady(rate))
        else:
            settings["demand"] = _demand(model, rate, wishes.days)
    largest = largest_bundle(model)
    shares = model.type_shares if len(stock.per_option) == len(model.type_shares) else {}
    defaults = {
        "max_bundle_size": max(map(len, stock.bundles or ()), default=largest),
        "type_names": list(shares) or ["all"],
        "type_probs": list(shares.values()) or None,
    }
    given = {name: value for name, value in settings.items() if value is not None}
    keywords = defaults | given | stock.arguments(model.estimates)
    salvage = dict(zip(stock.items, stock.salvage.tolist(), strict=True))
    market = Market(stock.items, **market_keywords(salvage, keywords))
    _warn_of_guesses(model, market.max_bundle_size, largest)
    return selling_of(market, wishes, inventory, stock)


def _market_share(model: SalesModel, share: object) -> float | None:
    if model.anchor is None:
        if share is not None:
            raise InputError("the model's log shows who left without buying; drop market_share")
        return None
    if share is None:
        raise InputError(
            f"nobody in {model.source} left without buying, so the model cannot tell how many a "
            f"price drives away; give the share of all customers who bought then, such as "
            f"{setting('market_share', 0.2)}"
        )
    if (value := number("market_share", share, above=0, at_most=1)) == 1:
        raise InputError("market_share is 1, at which any price would sell; give a share below 1")
    return value


def _demand(model: SalesModel, rate: float | None, days: float | None) -> float:
    """The customers in so many days, at the log's `rate` a day."""
    if days is None:
        dated = f", or its length, such as {setting('days', 7)}, at {rate or 0:,.3g} a day"
        raise InputError(
            "the model needs the customers expected while this stock is on sale; pass demand=40 "
            f"(--demand 40){dated if rate else ''}"
        )
    if rate is None:
        raise InputError(f"days is {days:g}, but {model.source} had no dates; give demand")
    return rate * days


def _warn_of_guesses(model: SalesModel, size: int, largest: int) -> None:
    if size > largest:
        effect = "so larger ones are a guess" if largest > 1 else "so none is offered"
        notice(f"the log tried no bundle of more than {counted(largest, 'item').text}, {effect}")
    for name in list(model.coefficients)[: model.classes]:
        if -model.coefficients[name] < Z_95 * model.errors[name]:
            notice(
                f"the model's coefficient of {name!r} might be 0, so these prices are a guess; fit "
                "it to a longer log, or one in which prices vary more"
            )
