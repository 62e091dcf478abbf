"""Freight markets from files: the carrier model's settings, and the stored form."""

from __future__ import annotations

import dataclasses
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from uip_gym.files.listing import market_keywords
from uip_gym.model.market import Market
from uip_gym.support.checks import InputError, number
from uip_gym.trucking.carriers import (
    COEFFICIENTS,
    Carriers,
    UnfittedCarriersWarning,
    assumed_coefficients,
    carriers_or_default,
    describe_assumed,
)
from uip_gym.trucking.geography import Regions
from uip_gym.trucking.loads import Loads, columns_at
from uip_gym.trucking.static import FreightQuality, freight_geometry
from uip_gym.trucking.texas import CITIES
from uip_gym.trucking.trucks import Trucks, gather_trucks, trucks_or_none

if TYPE_CHECKING:
    from uip_gym.files.schema import StoredFreight

_FIELDS = tuple(field.name for field in dataclasses.fields(Carriers))
_NUMBERS = (
    *("posted", "deadline", "rate", "miles"),
    *("earliest_pickup", "delivery", "shipper_price", "usual_rate"),
)

CARRIER_SETTINGS = ("carriers", *_FIELDS)


def take_carriers(settings: dict[str, Any], base: Carriers) -> Carriers:
    """Remove the carrier model's settings, and apply them to `base`.

    `price_sensitivity` may have the market's sign, which is negative, or the carrier's.
    """
    changes = {name: settings.pop(name) for name in _FIELDS if name in settings}
    if "price_sensitivity" in changes:
        changes["price_sensitivity"] = abs(
            number("price_sensitivity", changes["price_sensitivity"])
        )
    model = carriers_or_default(settings.pop("carriers", None) or base, warn=False)
    return dataclasses.replace(model, **changes)


def warn_if_unfitted(market: Market, settings: dict[str, Any]) -> None:
    """Say so if a user's own loads are priced with coefficients that the user did not give."""
    rule = freight_geometry(market)
    if rule is not None and rule.regions.names != tuple(CITIES):
        warn_of_defaults(rule.carriers, settings)


def warn_of_defaults(carriers: Carriers, settings: dict[str, Any]) -> None:
    """Name the coefficients that are the default model's, unless the user's settings gave them."""
    kept = [name for name in assumed_coefficients(carriers) if name not in settings]
    if kept and settings.get("carriers") is None:
        warnings.warn(describe_assumed(kept), UnfittedCarriersWarning, stacklevel=4)


def freight_to_data(market: Market) -> dict[str, Any] | None:
    """The loads, regions and carrier model of a freight market, and None for any other."""
    rule = freight_geometry(market)
    if rule is None or rule.loads.ids != market.items:
        return None
    loads, regions = rule.loads, rule.regions
    columns = columns_at(loads, np.arange(len(loads)))
    known = {name: columns[name] for name in _NUMBERS if name in columns}
    equipment = loads.equipment or [""] * len(loads)
    return {
        "carriers": {
            name: list(value) if isinstance(value, tuple) else value
            for name, value in dataclasses.asdict(rule.carriers).items()
            if name in COEFFICIENTS or value != getattr(Carriers, name)
        },
        **({"trucks": dataclasses.asdict(rule.trucks)} if rule.trucks else {}),
        "regions": [
            {
                "name": name,
                "centre": regions.centres[k].tolist(),
                "share": float(regions.shares[k]),
                "onward_miles": float(regions.onward_miles[k]),
            }
            for k, name in enumerate(regions.names)
        ],
        "loads": [
            {
                "id": name,
                "origin": loads.origin[k].tolist(),
                "destination": loads.destination[k].tolist(),
                "salvage": float(market.salvage[k]),
                **{key: float(each[k]) for key, each in known.items() if not np.isnan(each[k])},
                **({"equipment": equipment[k]} if equipment[k] else {}),
            }
            for k, name in enumerate(loads.ids)
        ],
    }


def freight_from_data(
    stored: StoredFreight, values: dict[str, Any], settings: dict[str, Any]
) -> Market:
    """The market of stored loads, with the file's `values` and the user's `settings`."""
    loads = Loads(
        [each.origin for each in stored.loads],
        [each.destination for each in stored.loads],
        ids=[each.id for each in stored.loads],
        equipment=[each.equipment for each in stored.loads],
        **{
            name: np.array([getattr(each, name) for each in stored.loads], dtype=np.float64)
            for name in _NUMBERS
        },
    )
    regions = object.__new__(Regions)
    regions._set(
        centres=np.array([each.centre for each in stored.regions]),
        shares=np.array([each.share for each in stored.regions]),
        onward_miles=np.array([each.onward_miles for each in stored.regions]),
        names=tuple(each.name for each in stored.regions),
    )
    if (np.abs(regions.centres) > (90, 180)).any():
        raise InputError("a region's centre is off the Earth; give its latitude and longitude")
    written = Carriers(**stored.carriers.model_dump())
    carriers = take_carriers(settings, written)
    if carriers.price_sensitivity != written.price_sensitivity:
        settings["price_sensitivity"] = -carriers.price_sensitivity
    salvage = {each.id: each.salvage for each in stored.loads}
    trucks = Trucks(**stored.trucks.model_dump()) if stored.trucks else None
    gather_trucks(settings, trucks)
    given = settings.pop("trucks", None)
    rule = FreightQuality(
        loads, regions, carriers, trucks if given is None else trucks_or_none(given)
    )
    if "fallback_per_mile" in settings:
        rate = number("fallback_per_mile", settings.pop("fallback_per_mile"), at_least=0)
        salvage = dict(zip(loads.ids, -rule.fallback_cost(rate), strict=True))
    elif carriers.fallback_ratio not in (None, written.fallback_ratio):
        salvage = dict(zip(loads.ids, -rule.fallback_cost(None), strict=True))
    return Market(loads.ids, rule, **market_keywords(salvage, values | settings))
