"""What a fitted model leaves in doubt: the revenue, and prices that its log never tried."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from uip_baselines.advice.solving.estimate import Trial
from uip_baselines.advice.solving.guarded import as_seen
from uip_baselines.advice.solving.loads import load_facts
from uip_baselines.advice.solving.plan import Plan, affordable_seasons, is_scored_exactly
from uip_baselines.advice.solving.rules import Rules
from uip_baselines.advice.solving.schedule import (
    last_prices,
    opening_prices,
    schedule_times,
    stock_prices,
)
from uip_baselines.exact.policy_value import policy_value
from uip_gym.files.models.carriers import CarrierModel
from uip_gym.files.models.fitted import Z_95
from uip_gym.files.models.reading import load_model
from uip_gym.model.market import Market
from uip_gym.model.offer import Offer, label
from uip_gym.model.shop import Shop
from uip_gym.output.progress import track
from uip_gym.support.arrays import Floats
from uip_gym.support.checks import show
from uip_gym.trucking.carriers import COEFFICIENTS, Carriers
from uip_gym.trucking.static import FreightQuality

_FEWEST_DRAWS, _MOST_DRAWS = 32, 200
_EXACT_ROWS = 10_000  # customers that `policy_value` may price for each draw
_FEWEST_SEASONS, _MOST_SEASONS = 3, 500  # for each draw
_MOST_STEPS = 2_000  # customers in a row, over all the draws, which are played one after another
_TIMES_CHECKED = 2  # the season's first and last periods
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
        tried: (N, 2) the two ends of what the log tried for like options, or NaN.
        notes: warnings about those.
    """

    revenue_range: tuple[float, float] | None
    tried: Floats | None
    notes: list[str]


def doubt_of(plan: Plan, rules: Rules, model: object, seed: int) -> Doubt | None:
    """The doubt in a plan, if its market was made from a fitted model or was given `model`."""
    offer, geometry = plan.offer, rules.geometry
    market: Any = offer if isinstance(offer, Shop) else rules.market
    exact = is_scored_exactly(offer, plan.guard, _EXACT_ROWS)
    count = _MOST_DRAWS
    if not exact:
        by_work = affordable_seasons(offer, plan.guard) / _FEWEST_SEASONS
        count = int(np.clip(min(by_work, _MOST_STEPS / (offer.demand + 1)), _FEWEST_DRAWS, count))
    if stock := rules.stock:
        markets = stock.draws(market, count, seed)
        tried = rules.like(offer.options)
    else:
        model = load_model(model) if isinstance(model, str | os.PathLike) else model
        if geometry is None or not isinstance(model, CarrierModel):
            return None
        if model.tried_pay is None:
            return Doubt(None, None, [_NO_ERRORS])
        if any(getattr(geometry.carriers, n) != getattr(model.carriers, n) for n in COEFFICIENTS):
            return Doubt(None, None, [_CHANGED])
        markets = [_with_carriers(market, geometry, each) for each in model.draws(count, seed)]
        miles = np.array([facts["loaded_miles"] for facts in load_facts(offer, geometry)])
        tried = -(model.carriers.cost_per_mile * miles[:, None] + model.tried_pay[::-1])
    # The prices stay those of the estimates, since a seller never learns which market is true.
    drawn = track(markets, "Drawing coefficients")
    offers = (each if isinstance(each, Shop) else each.offer(offer.options) for each in drawn)
    if exact:
        earned = np.array([policy_value(as_seen(each, plan.guard), plan.policy) for each in offers])
    else:
        earned = _simulated(offers, count, plan, seed)
    low, high = _middle(earned)
    return Doubt((low, high), tried, _untried(plan, tried))


def _with_carriers(market: Market, old: FreightQuality, carriers: Carriers) -> Market:
    rule = FreightQuality(old.loads, old.regions, carriers, old.trucks)
    return market.replace(quality=rule, price_sensitivity=-carriers.price_sensitivity)


def _simulated(offers: Iterable[Offer | Shop], count: int, plan: Plan, seed: int) -> Floats:
    """What the plan's prices earn in each of `count` markets: its revenue, and the difference.

    Every market meets the same customers. The luck that is left would widen the range, so the means
    are drawn together until its variance is gone, as in a two-way analysis of variance.
    """
    affordable = affordable_seasons(plan.offer, plan.guard)
    seasons = int(np.clip(affordable / count, _FEWEST_SEASONS, _MOST_SEASONS))
    trials = (Trial(each, plan.uncapped, plan.guard, True) for each in chain([plan.offer], offers))
    own, *drawn = (trial.revenues(range(seasons), seed) for trial in trials)
    earned = np.array(drawn) - own
    means = earned.mean(axis=1)
    luck = (earned - means[:, None]).var(axis=0, ddof=1).sum() / (seasons - 1) / seasons
    real = math.sqrt(max(1 - luck / (means.var(ddof=1) or 1.0), 0.0))
    revenues: Floats = plan.revenue + means.mean() + real * (means - means.mean())
    return revenues


def _middle(revenues: Floats) -> tuple[float, float]:
    """The 2.5% and 97.5% points, which are not symmetric, since wrong prices mostly lose.

    The Cornish-Fisher expansion takes them from the mean, the deviation and the skewness. With few
    draws that is steadier than their own quantiles, and it is kept within what the draws earned.
    """
    mean, deviation, count = revenues.mean(), revenues.std(ddof=1), len(revenues)
    cubes = (((revenues - mean) / (deviation or 1.0)) ** 3).sum()
    skewness = np.clip(cubes * count / ((count - 1) * (count - 2)), -2.0, 2.0)
    ends = mean + deviation * (np.array([-Z_95, Z_95]) + skewness * (Z_95**2 - 1) / 6)
    low, high = ends.clip(revenues.min(), revenues.max())
    return float(low), float(high)


def _untried(plan: Plan, tried: Floats) -> list[str]:
    """A note on the options whose prices leave the log's range, at the opening or later."""
    offer = plan.offer
    if not offer.periods:
        return []
    times = schedule_times(offer, _TIMES_CHECKED)
    opening = opening_prices(offer, plan.policy)[None]
    prices = np.concatenate([opening, stock_prices(offer, plan.policy, times)])
    if offer.demand >= len(offer.options) - 1:  # or none is likely to be the last
        prices = np.concatenate([prices, last_prices(plan, times)])
    within = (tried[:, :1] <= prices) & (prices <= tried[:, 1:])
    untried = np.asarray(~(within | np.isnan(prices)).all(axis=2))
    # A seller's opening prices have flags of their own.
    cases = {"opens": untried[0] & plan.paying, "later goes": untried.any(axis=0) & ~untried[0]}
    known = "what the log ever tried" if plan.paying else "what like items asked"
    notes = []
    for when, rows in cases.items():
        if names := [label(offer.options[row]) for row in np.flatnonzero(rows)]:
            notes.append(
                f"the price of {len(names):,} of the {len(rows):,} options {when} outside {known}"
                f"{' (marked *)' * (when == 'opens')}: {show(names)}. The model is guessing there, "
                "and the range does not allow for that"
            )
    return notes
