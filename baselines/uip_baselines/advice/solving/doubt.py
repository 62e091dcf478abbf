"""What a fitted model leaves in doubt: the revenue, and prices that its log never tried."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from uip_baselines.advice.solving.estimate import Trial
from uip_baselines.advice.solving.loads import load_facts
from uip_baselines.advice.solving.plan import Plan, affordable_seasons
from uip_baselines.advice.solving.schedule import full_stock_prices, last_option_prices
from uip_baselines.exact.dp import ExactPolicy
from uip_baselines.exact.policy_value import policy_value, policy_value_fits
from uip_baselines.lagrangian.policy import BestPolicy
from uip_gym.files.models.carriers import CarrierModel
from uip_gym.files.models.fitted import Z_95
from uip_gym.files.models.reading import load_model
from uip_gym.files.models.stock import stock_of
from uip_gym.model.market import Market
from uip_gym.model.offer import Offer, label
from uip_gym.output.progress import track
from uip_gym.support.arrays import Floats
from uip_gym.support.checks import show
from uip_gym.trucking.carriers import COEFFICIENTS, Carriers
from uip_gym.trucking.static import FreightQuality, freight_geometry

_EXACT_DRAWS, _SIMULATED_DRAWS = 200, 40
_EXACT_ROWS = 10_000  # customers that `policy_value` may price for each draw
_MOST_SEASONS = 100  # for each draw
_NO_ERRORS = (
    "the carrier model was calibrated to paid rates, which gives no range for the cost. It matches "
    "those rates on the live load board (uip evaluate). Here every carrier sees every load, so the "
    "cost can be well below them without being a saving that you could have had"
)
_CHANGED = "a coefficient of the fitted model was changed, so the fit gives no range for the cost"


@dataclass(frozen=True, eq=False)
class Doubt:
    """What the fit's uncertainty means for a plan, in the library's sign.

    Attributes:
        revenue_range: the middle 95% of the plan's expected revenue over drawn coefficients, or
            None if the model gives no uncertainty.
        tried: (N, 2) the lowest and highest price that the log tried for each such option, or NaN.
        notes: warnings about those.
    """

    revenue_range: tuple[float, float] | None
    tried: Floats | None
    notes: list[str]


def doubt_of(market: Market, model: object, plan: Plan, seed: int) -> Doubt | None:
    """The doubt in a plan, if its market was made from a fitted model or was given `model`."""
    offer, geometry = plan.offer, freight_geometry(market)
    exact = policy_value_fits(offer, _EXACT_ROWS)
    count = _EXACT_DRAWS if exact else _SIMULATED_DRAWS
    if isinstance(model, str | os.PathLike):
        model = load_model(model)
    if stock := stock_of(market):
        markets = list(stock.draws(market, count, seed))
        ranges: list[Any] = [stock.model.tried_prices(option) for option in offer.options]
        tried = np.array([each or (math.nan, math.nan) for each in ranges])
    elif geometry is None or not isinstance(model, CarrierModel):
        return None
    elif model.tried_pay is None:
        return Doubt(None, None, [_NO_ERRORS])
    elif any(getattr(geometry.carriers, n) != getattr(model.carriers, n) for n in COEFFICIENTS):
        return Doubt(None, None, [_CHANGED])
    else:
        markets = [_with_carriers(market, geometry, each) for each in model.draws(count, seed)]
        miles = np.array([facts["loaded_miles"] for facts in load_facts(offer, geometry)])
        tried = -(model.carriers.cost_per_mile * miles[:, None] + model.tried_pay[::-1])
    # The prices stay those of the estimates, since a seller never learns which market is true.
    drawn = track(markets, "Drawing coefficients")
    offers = (each.offer(offer.options) for each in drawn)
    low, high = _exact_range(offers, plan) if exact else _simulated_range(offers, plan, seed)
    return Doubt((float(low), float(high)), tried, _untried(plan, tried))


def _with_carriers(market: Market, old: FreightQuality, carriers: Carriers) -> Market:
    rule = FreightQuality(old.loads, old.regions, carriers, old.trucks)
    return market.replace(quality=rule, price_sensitivity=-carriers.price_sensitivity)


def _exact_range(offers: Iterable[Offer], plan: Plan) -> Floats:
    """The middle 95% of what the plan's prices earn in these offers."""
    return np.quantile([policy_value(each, plan.policy) for each in offers], [0.025, 0.975])


def _simulated_range(offers: Iterable[Offer], plan: Plan, seed: int) -> Floats:
    """The plan's revenue, give or take 1.96 deviations of what its prices earn in these offers.

    Every offer meets the same customers. The luck that is left would widen the range, so its
    variance is taken off, as in a two-way analysis of variance by offer and season.
    """
    policy = cast(BestPolicy | ExactPolicy, plan.uncapped)
    seasons = int(np.clip(affordable_seasons(plan.offer) / _SIMULATED_DRAWS, 3, _MOST_SEASONS))
    trials = (Trial(each, policy, plan.paying, mistaken=True) for each in offers)
    earned = np.array([trial.revenues(range(seasons), seed) for trial in trials])
    means = earned.mean(axis=1)
    luck = (earned - means[:, None]).var(axis=0, ddof=1).sum() / (seasons - 1)
    deviation = math.sqrt(max(means.var(ddof=1) - luck / seasons, 0.0))
    return np.array([plan.revenue - Z_95 * deviation, plan.revenue + Z_95 * deviation])


def _untried(plan: Plan, tried: Floats) -> list[str]:
    """A note on the options whose prices leave the log's range, at the opening or later."""
    offer = plan.offer
    if not offer.periods:
        return []
    ends = np.array([offer.periods, 1])
    full = full_stock_prices(offer, plan.policy, ends)
    alone = last_option_prices(offer, ends, -1.0 if plan.paying else 1.0)
    prices = np.concatenate([full, alone])
    untried = np.asarray(~((tried[:, :1] <= prices) & (prices <= tried[:, 1:])).all(axis=2))
    notes = []
    for when, rows in (("opens", untried[0]), ("later goes", untried.any(axis=0) & ~untried[0])):
        if names := [label(offer.options[row]) for row in np.flatnonzero(rows)]:
            notes.append(
                f"the price of {len(names):,} of the {len(rows):,} options {when} outside what the "
                f"log ever tried{' (marked *)' * (when == 'opens')}: {show(names)}. The model is "
                "guessing there, and the range does not allow for that"
            )
    return notes
