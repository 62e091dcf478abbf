"""A shop to and from plain data, as its file holds it. Reading runs no code."""

from __future__ import annotations

import inspect
from typing import Any

import numpy as np

from uip_gym.files import schema
from uip_gym.files.data import choice_from_data, choice_to_data
from uip_gym.model.offer import label
from uip_gym.model.shop import Shop, shop_arguments
from uip_gym.support.checks import InputError, known_keywords, number, show, suggest

_BY_ITEM = ("units", "on_sale", "salvage", "holding_cost")
_SETTINGS = ("demand", *inspect.signature(Shop).parameters)


def shop_to_data(shop: Shop, *, name_own_choice: bool = False) -> dict[str, Any]:
    """A shop as plain data. `name_own_choice` is as in `market_to_data`."""
    by_item, sensitivity = shop_arguments(shop), np.asarray(shop.price_sensitivity)
    options = [
        {"items": list(option), "quality": quality}
        for option, quality in zip(
            shop.options, np.moveaxis(shop.quality, -2, 0).tolist(), strict=True
        )
    ]
    for option, own in zip(options, sensitivity.tolist() if sensitivity.ndim else (), strict=False):
        option["price_sensitivity"] = own
    return {
        "format": schema.SHOP_FORMAT,
        "version": schema.VERSION,
        "periods": shop.periods,
        "arrival_prob": np.asarray(shop.arrival_prob).tolist(),
        **({} if sensitivity.ndim else {"price_sensitivity": shop.price_sensitivity}),
        "type_names": list(map(str, shop.type_names)),
        "type_probs": shop.type_probs.tolist(),
        **({} if shop.phases is None else {"phases": shop.phases.tolist()}),
        "choice": choice_to_data(shop.choice, name_own_choice),
        "items": [
            {"name": item} | {key: by_item[key][item] for key in _BY_ITEM if item in by_item[key]}
            for item in shop.items
        ],
        "options": options,
    }


def shop_from_data(data: Any, **settings: Any) -> Shop:
    """The shop that `shop_to_data` stored. Keywords of `Shop`, and `demand`, change it."""
    stored = schema.validate(data, schema.StoredShop, schema.SHOP_FORMAT)
    known_keywords("a shop", settings, _SETTINGS)
    by_item = _by_item(stored)
    shop = Shop(
        [each.items for each in stored.options],
        _quality(stored),
        price_sensitivity=_sensitivity(stored),
        arrival_prob=stored.arrival_prob,
        periods=stored.periods,
        type_probs=stored.type_probs,
        type_names=stored.type_names,
        phases=stored.phases,
        choice=settings.pop("choice", None) or choice_from_data(stored.choice),
        **by_item,
    )
    demand = settings.pop("demand", None)
    for key in settings.keys() & by_item.keys():  # a dict changes only the items that it names
        if isinstance(settings[key], dict):
            settings[key] = by_item[key] | settings[key]
    shop = shop.replace(**settings) if settings else shop
    return shop if demand is None else _with_demand(shop, number("demand", demand, above=0))


def _by_item(stored: schema.StoredShop) -> dict[str, dict[str, Any]]:
    known = {item: None for each in stored.options for item in each.items}
    seen: set[str] = set()
    for place, item in enumerate(stored.items, 1):
        if item.name not in known or item.name in seen:
            fault = (
                "is listed twice; keep one"
                if item.name in seen
                else f"is in no option; add one, or {suggest(item.name, known)}"
            )
            raise InputError(f"items, entry {place}: {show(item.name)} {fault}")
        seen.add(item.name)
    return {
        key: {
            each.name: value for each in stored.items if (value := getattr(each, key)) is not None
        }
        for key in _BY_ITEM
    }


def _quality(stored: schema.StoredShop) -> np.ndarray:
    """(N, K), or (P, N, K) if any option's changes. The others then keep theirs throughout."""
    rows = max(len(each.quality) for each in stored.options)
    types = len(stored.options[0].quality[0])
    for place, each in enumerate(stored.options, 1):
        if len(each.quality) not in (1, rows) or {*map(len, each.quality)} != {types}:
            raise InputError(
                f"options, entry {place}, quality is {show(each.quality)}; give {types}, one for "
                "each customer type" + f", or {rows} such lists, as others have" * (rows > 1)
            )
    quality = np.stack([np.broadcast_to(each.quality, (rows, types)) for each in stored.options], 1)
    return quality if rows > 1 or stored.phases is not None else quality[0]


def _sensitivity(stored: schema.StoredShop) -> float | list[float]:
    own = [each.price_sensitivity for each in stored.options]
    if stored.price_sensitivity is not None and all(each is None for each in own):
        return stored.price_sensitivity
    found = []
    for option, value in zip(stored.options, own, strict=True):
        if (value := stored.price_sensitivity if value is None else value) is None:
            raise InputError(
                f"the option {label(tuple(option.items))!r} has no price_sensitivity; give it one, "
                "or give one for the whole shop"
            )
        found.append(value)
    return found


def _with_demand(shop: Shop, demand: float) -> Shop:
    """The shop with each period's chance of a customer scaled, so that its dates stay."""
    most = shop.demand / max(float(np.max(shop.arrival_prob, initial=0.0)), 1e-300)
    if demand > most:
        raise InputError(
            f"demand is {demand:g}, and the shop's {shop.periods:,} periods hold at most {most:g} "
            "customers; lower it, or give the shop more periods"
        )
    return shop.replace(arrival_prob=np.minimum(shop.arrival_prob * (demand / shop.demand), 1.0))
