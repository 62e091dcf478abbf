"""Markets and offers to and from plain JSON data. Reading runs no code."""

from __future__ import annotations

import dataclasses
from typing import Any

from uip_gym.files import schema
from uip_gym.files.freight import CARRIER_SETTINGS, freight_from_data, freight_to_data
from uip_gym.files.listing import MARKET_SETTINGS, Listed, check_listing, listed_market
from uip_gym.model.browsing import Browsing
from uip_gym.model.candidates import candidate_count, list_candidates
from uip_gym.model.choice import MNL, ChoiceModel, LatentClass, NestedLogit
from uip_gym.model.market import Market
from uip_gym.model.offer import Offer
from uip_gym.model.quality import QualityTable
from uip_gym.support.arrays import Option
from uip_gym.support.checks import InputError, known_keywords
from uip_gym.support.limits import MAX_FILE_BYTES
from uip_gym.trucking.trucks import TRUCK_SETTINGS

_MODELS: dict[str, type[MNL | NestedLogit | LatentClass | Browsing]] = {
    "mnl": MNL,
    "nested": NestedLogit,
    "latent": LatentClass,
    "browsing": Browsing,
}


def market_to_data(market: Market, *, name_own_choice: bool = False) -> dict[str, Any]:
    """A market as plain data.

    A freight market keeps its loads. Any other quality rule becomes the list of what it allows.
    A user's own choice model is an error, unless `name_own_choice` stores just its name.
    """
    choice = choice_to_data(market.choice, name_own_choice)
    freight = freight_to_data(market)
    return {
        "format": schema.MARKET_FORMAT,
        "version": schema.VERSION,
        "demand": market.demand,
        **_customers(market),
        "max_bundle_size": market.max_bundle_size,
        **({} if market.max_bundles is None else {"max_bundles": market.max_bundles}),
        "choice": choice,
        **({"freight": freight} if freight else {"options": _options(market)}),
    }


def market_from_data(data: Any, **settings: Any) -> Market:
    """The market that `market_to_data` stored. Keywords of `Market` override its values."""
    stored = schema.validate(data, schema.StoredMarket, schema.MARKET_FORMAT)
    freight = (*CARRIER_SETTINGS, "fallback_per_mile", "trucks", *TRUCK_SETTINGS)
    extra = freight if stored.freight else ()
    known_keywords("this market", settings, (*MARKET_SETTINGS, *extra))
    if bool(stored.options) == bool(stored.freight):
        raise InputError("it must list either options or freight; give exactly one of the two")
    values = {name: getattr(stored, name) for name in MARKET_SETTINGS if name != "salvage"}
    values["choice"] = settings.pop("choice", None) or choice_from_data(stored.choice)
    if stored.freight:
        return freight_from_data(stored.freight, values, settings)
    rows = [Listed(tuple(each.items), each.quality, each.salvage) for each in stored.options]
    check_listing(rows, lambda row, key: f"options, entry {row + 1}, {key}")
    return listed_market(rows, values | settings)


def choice_from_setting(value: str | dict[str, Any]) -> ChoiceModel:
    """A choice model from its name, or from the keys that a market file has for it."""
    data = {"model": value} if isinstance(value, str) else value
    return choice_from_data(schema.validate_choice(data))


def offer_to_data(offer: Offer, *, name_own_choice: bool = False) -> dict[str, Any]:
    """An offer as plain data. `name_own_choice` is as in `market_to_data`."""
    rows = zip(offer.options, offer.quality.tolist(), offer.salvage.tolist(), strict=True)
    return {
        "format": schema.OFFER_FORMAT,
        "version": schema.VERSION,
        "periods": offer.periods,
        **_customers(offer),
        "choice": choice_to_data(offer.choice, name_own_choice),
        "options": [
            {"items": list(option), "quality": quality, "salvage": salvage}
            for option, quality, salvage in rows
        ],
    }


def offer_from_data(data: Any, *, choice: ChoiceModel | None = None) -> Offer:
    """The offer that `offer_to_data` stored. `choice` replaces its choice model."""
    stored = schema.validate(data, schema.StoredOffer, schema.OFFER_FORMAT)
    return Offer(
        [each.items for each in stored.options],
        [each.quality for each in stored.options],
        salvage=[0.0 if each.salvage is None else each.salvage for each in stored.options],
        price_sensitivity=stored.price_sensitivity,
        arrival_prob=stored.arrival_prob,
        periods=stored.periods,
        type_probs=stored.type_probs,
        type_names=stored.type_names,
        choice=choice_from_data(stored.choice) if choice is None else choice,
    )


def _customers(source: Market | Offer) -> dict[str, Any]:
    return {
        "price_sensitivity": source.price_sensitivity,
        "arrival_prob": source.arrival_prob,
        "type_names": list(map(str, source.type_names)),
        "type_probs": source.type_probs.tolist(),
    }


def _options(market: Market) -> list[dict[str, Any]]:
    salvage = dict(zip(market.items, market.salvage.tolist(), strict=True))
    return [
        {"items": list(option), "quality": quality}
        | ({"salvage": salvage[option[0]]} if len(option) == 1 else {})
        for option, quality in _qualities(market)
    ]


def _qualities(market: Market) -> list[tuple[Option, list[float]]]:
    if isinstance(market.quality, QualityTable):
        return [
            (tuple(market.items[item] for item in members), list(quality))
            for members, quality in market.quality.rows.items()
        ]
    unlimited = market.replace(max_bundles=None)  # or a limit of 0 would lose the bundles
    if candidate_count(unlimited) * (40 + 20 * len(market.type_probs)) > MAX_FILE_BYTES:
        raise InputError(
            f"listing the bundles of {len(market.items):,} items would pass the limit of "
            f"{MAX_FILE_BYTES // 10**6} MB for a file; lower max_bundle_size, or keep the "
            "scenario's settings or the rule that made the market"
        )
    listed = list_candidates(unlimited)
    return [(listed.option(row), quality) for row, quality in enumerate(listed.quality.tolist())]


def choice_to_data(choice: ChoiceModel, name_own: bool) -> dict[str, Any]:
    for name, model in _MODELS.items():
        if type(choice) is model:
            fields = dataclasses.fields(model)
            return {"model": name, **{f.name: _plain(getattr(choice, f.name)) for f in fields}}
    if not name_own:
        raise InputError(
            f"{type(choice).__name__} is a choice model of your own, and a file holds no code; "
            "save market.replace(choice=MNL()), and pass your model to load_market as choice="
        )
    return {"model": "own", "name": type(choice).__qualname__}


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        for key in value:
            if not isinstance(key, str):
                raise InputError(f"the name {key!r} cannot be stored; name nests with strings")
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, tuple):
        return list(value)
    return str(value) if isinstance(value, str) else value


def choice_from_data(stored: schema.StoredChoice) -> ChoiceModel:
    if isinstance(stored, schema.StoredOwn):
        raise InputError(
            f"its choice model is the user's own {stored.name!r}, and a file holds no code; "
            "pass an instance of that model as choice="
        )
    return _MODELS[stored.model](**stored.model_dump(exclude={"model"}))
