"""What a fitted model leaves in doubt: the revenue, and prices that its log never tried."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass
from typing import Any

import numpy as np
from rich.progress import Progress

from uip_baselines.lagrangian.policy import BestPolicy
from uip_bench.solving.estimate import steadied_revenues
from uip_bench.solving.loads import load_facts
from uip_bench.solving.plan import Plan, affordable_seasons
from uip_bench.solving.schedule import full_stock_prices, last_option_prices
from uip_gym.files.models.carriers import CarrierModel
from uip_gym.files.models.reading import load_model
from uip_gym.files.models.stock import stock_of
from uip_gym.model.market import Market
from uip_gym.model.offer import label
from uip_gym.support.arrays import Floats
from uip_gym.support.checks import show
from uip_gym.trucking.carriers import COEFFICIENTS, Carriers
from uip_gym.trucking.static import FreightQuality, freight_geometry

_FEWEST_DRAWS, _MOST_DRAWS = 40, 200
_DRAWN_CUSTOMERS = 10_000  # over one season of each draw
_MOST_SEASONS = 200  # for each draw
_NO_ERRORS = (
    "the carrier model was calibrated to paid rates, which gives no range for the cost; a model "
    "fitted to a log of what carriers saw and booked does"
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


def doubt_of(
    market: Market, model: object, plan: Plan, seed: int, progress: Progress
) -> Doubt | None:
    """The doubt in a plan, if its market was made from a fitted model or was given `model`."""
    offer, geometry = plan.offer, freight_geometry(market)
    count = int(np.clip(_DRAWN_CUSTOMERS / max(offer.demand, 1), _FEWEST_DRAWS, _MOST_DRAWS))
    if isinstance(model, str | os.PathLike):
        model = load_model(model)
    if stock := stock_of(market):
        markets = [market, *stock.draws(market, count, seed)]
        ranges: list[Any] = [stock.model.tried_prices(option) for option in offer.options]
        tried = np.array([each or (math.nan, math.nan) for each in ranges])
    elif geometry is None or not isinstance(model, CarrierModel):
        return None
    elif model.tried_pay is None:
        return Doubt(None, None, [_NO_ERRORS])
    elif any(getattr(geometry.carriers, n) != getattr(model.carriers, n) for n in COEFFICIENTS):
        return Doubt(None, None, [_CHANGED])
    else:
        drawn = [model.carriers, *model.draws(count, seed)]
        markets = [_with_carriers(market, geometry, carriers) for carriers in drawn]
        miles = np.array([facts["loaded_miles"] for facts in load_facts(offer, geometry)])
        tried = -(model.carriers.cost_per_mile * miles[:, None] + model.tried_pay[::-1])
    return Doubt(_revenue_range(markets, plan, seed, progress), tried, _untried(plan, tried))


def _with_carriers(market: Market, old: FreightQuality, carriers: Carriers) -> Market:
    rule = FreightQuality(old.loads, old.regions, carriers)
    return market.replace(quality=rule, price_sensitivity=-carriers.price_sensitivity)


def _revenue_range(
    markets: list[Market], plan: Plan, seed: int, progress: Progress
) -> tuple[float, float]:
    """The plan's revenue, moved by how much more or less it earns in each market after the first.

    The prices stay those of the estimates, since a seller never learns which market is the true
    one. Every market meets the same customers, and `best_policy` stands in for exact prices.
    """
    policy = plan.prices if isinstance(plan.prices, BestPolicy) else BestPolicy(plan.offer)
    seasons = int(np.clip(affordable_seasons(plan.offer) / len(markets), 1, _MOST_SEASONS))
    earned = np.array(
        [
            steadied_revenues(
                market.offer(plan.offer.options),
                policy,
                seasons,
                seed,
                paying=plan.paying,
                mistaken=True,
            ).mean()
            for market in progress.track(markets, description="Drawing coefficients")
        ]
    )
    low, high = plan.revenue + np.quantile(earned[1:] - earned[0], [0.025, 0.975])
    return float(low), float(high)


def _untried(plan: Plan, tried: Floats) -> list[str]:
    """A note on the options whose prices leave the log's range, at the opening or later."""
    offer = plan.offer
    if not offer.periods:
        return []
    ends = np.array([offer.periods, 1])
    full = full_stock_prices(offer, plan.policy, ends)
    alone = last_option_prices(offer, ends, -1.0 if plan.paying else 1.0)
    prices = np.concatenate([full, alone])
    untried = ~((tried[:, :1] <= prices) & (prices <= tried[:, 1:])).all(axis=2)
    notes = []
    for when, rows in (("opens", untried[0]), ("later goes", untried.any(axis=0) & ~untried[0])):
        if names := [label(offer.options[row]) for row in np.flatnonzero(rows)]:
            notes.append(
                f"the price of {len(names):,} of the {len(rows):,} options {when} outside what the "
                f"log ever tried{' (marked *)' * (when == 'opens')}: {show(names)}. The model is "
                "guessing there, and the range does not allow for that"
            )
    return notes
