"""Turning a market, a scenario name or a file into a prior."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from uip_gym.model.market import Market
from uip_gym.model.offer import Offer, refuse_shop
from uip_gym.model.prior import DEVIATIONS, Prior
from uip_gym.scenarios.named import SCENARIOS
from uip_gym.scenarios.opening import needs_opening
from uip_gym.scenarios.sources import open_market
from uip_gym.support.checks import InputError, show


def open_prior(source: object, settings: Mapping[str, Any]) -> Prior:
    """The prior that a `market=` argument and its settings stand for.

    The settings `common`, `own` and `sensitivity` are the prior's, and the rest are the market's.
    With a fitted `model` of customers, its errors stand in for `common` and `sensitivity`.
    """
    deviations = {name: settings[name] for name in DEVIATIONS if name in settings}
    rest = {name: value for name, value in settings.items() if name not in deviations}
    if needs_opening(source):
        if "model" in rest and not (isinstance(source, str) and source in SCENARIOS):
            from uip_gym.files.models.reading import take_model

            if (model := take_model(rest)) is not None:
                for name in sorted(deviations.keys() - {"own"}):
                    raise InputError(f"{name} comes from the model's errors; leave it out")
                fitted: Prior = model.prior(source, **deviations, **rest)
                return fitted
        source = open_market(source, **rest)
    elif unused := dict(settings) if isinstance(source, Prior) else rest:
        raise InputError(
            f"market_settings {show(unused)} apply to a scenario name or a file; "
            f"leave them out, and build {show(source)} with them"
        )
    if isinstance(source, Prior):
        return source
    if not isinstance(source, Market | Offer):
        refuse_shop(source, "a prior")
        raise InputError(f"the market is {show(source)}; give a Prior, such as Prior(offer)")
    return Prior(source.offer() if isinstance(source, Market) else source, **deviations)
