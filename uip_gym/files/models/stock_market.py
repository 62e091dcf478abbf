"""The market of today's stock under a fitted model, for a season that the user describes."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from uip_gym.files.listing import market_keywords
from uip_gym.files.models.fitted import Z_95
from uip_gym.files.models.stock_table import READING, largest_bundle, read_stock
from uip_gym.model.market import Market
from uip_gym.support.checks import InputError, known_keywords, number, show
from uip_gym.tables.reading import counted
from uip_gym.tables.text import notice, setting

if TYPE_CHECKING:
    from uip_gym.files.models.sales import SalesModel

_MARKET = ("demand", "arrival_prob", "max_bundle_size", "max_bundles", "salvage", "type_probs")
_SELLING = (*_MARKET, "days", "market_share")


def stock_market(model: SalesModel, source: Any, settings: dict[str, Any]) -> Market:
    """The market that `SalesModel.market` describes."""
    known_keywords("a table of stock under a fitted model", settings, (*_SELLING, *READING))
    share = _market_share(model, settings.pop("market_share", None))
    settings["demand"] = _demand(model, settings.get("demand"), settings.pop("days", None), share)
    reading = {name: settings.pop(name) for name in READING if name in settings}
    stock = replace(read_stock(model, source, **reading), market_share=share)
    largest = largest_bundle(model)
    defaults = {
        "max_bundle_size": max(map(len, stock.bundles or ()), default=largest),
        "type_names": list(model.type_shares) or ["all"],
        "type_probs": list(model.type_shares.values()) or None,
    }
    given = {name: value for name, value in settings.items() if value is not None}
    keywords = defaults | given | stock.arguments(model.estimates)
    salvage = dict(zip(stock.items, stock.salvage.tolist(), strict=True))
    market = Market(stock.items, **market_keywords(salvage, keywords))
    _warn_of_guesses(model, market.max_bundle_size, largest)
    return market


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


def _demand(model: SalesModel, demand: object, days: object, share: float | None) -> object:
    rate = model.customers_per_day and model.customers_per_day / (share or 1.0)
    if days is None and demand is None:
        dated = f", or its length, such as {setting('days', 7)}, at {rate or 0:,.3g} a day"
        raise InputError(
            "the model needs the customers expected while this stock is on sale; pass demand=40 "
            f"(--demand 40){dated if rate else ''}"
        )
    if days is None:
        return demand
    if demand is not None or rate is None:
        cause = "demand is given too" if rate else f"{model.source} had no dates"
        raise InputError(f"days is {show(days)}, but {cause}; give demand alone")
    return rate * number("days", days, above=0)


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
