"""What `fit_listings` learns from the synthetic dealer's histories, and what its advice earns."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from uip_baselines.advice.stock.quote import quote_stock
from uip_baselines.fitting.listings.fit import fit_listings
from uip_bench.paper import dealer
from uip_bench.paper.dealer import ELASTICITY, Cuts
from uip_bench.paper.parts import Part, Run
from uip_gym.files.listings.model import ListingModel
from uip_gym.output.text import TextTable
from uip_gym.support.arrays import Floats
from uip_gym.tables.reading import listening

_ITEMS, _STOCK = 2_000, 200
_SEASON, _SALVAGE = 90, 0.6  # days, and a share of the first price
_TODAY = dealer.START + dealer.DAYS
_HISTORIES: dict[str, tuple[Cuts, bool]] = {
    "price changes on a timetable": ("timetable", False),
    "price changes, deeper for weak items": ("deeper", False),
    "a price test, beside a timetable": ("timetable", True),
    "a price test, beside deeper cuts": ("deeper", True),
}


@contextmanager
def _quietly() -> Iterator[None]:
    """These tables are our own, so nobody needs to hear how each was read."""
    with warnings.catch_warnings(action="ignore", category=UserWarning), listening(lambda _: None):
        yield


@_quietly()
def _fit(seed: int, cuts: Cuts, test: bool) -> ListingModel:
    return fit_listings(dealer.draw_history(_ITEMS, seed, cuts, test=test), held_out=False)


def elasticity(run: Run) -> Part:
    """The estimates from many histories of each kind, against the true elasticity."""
    seeds = range(run.seed, run.seed + (2 if run.quick else 300))
    rows: list[tuple[str, ...]] = []
    data = {}
    for name, (cuts, test) in _HISTORIES.items():
        models = [_fit(seed, cuts, test) for seed in run.track(seeds, name)]
        if not rows:
            data["between items"] = between = np.array(list(map(_between_items, models)))
            rows.append(("first prices, between items (never used)", *_summary(between), ""))
        found = np.array(
            [(m.estimates[0].value, m.estimates[0].low, m.estimates[0].high) for m in models]
        )
        covered = (found[:, 1] <= ELASTICITY) & (found[:, 2] >= ELASTICITY)
        rows.append((name, *_summary(found[:, 0]), f"{covered.mean():.1%}"))
        data[name] = found
    table = TextTable(
        f"{len(seeds)} histories of {_ITEMS:,} items, with a true elasticity of {ELASTICITY:g}",
        ("estimate from", "mean", "standard deviation", "off by under 20%", "95% interval covers"),
        rows,
    )
    return Part([table], data=data)


def _between_items(model: ListingModel) -> float:
    premium, ends = model.rates.premium, np.array([-0.2, 0.2])
    return float(np.diff(premium.total(ends, premium.rate))[0] / np.ptp(ends))


def _summary(values: Floats) -> tuple[str, str, str]:
    near = np.abs(values / ELASTICITY - 1) < 0.2
    return f"{values.mean():.2f}", f"{values.std(ddof=1):.2f}", f"{near.mean():.0%}"


def markdowns(run: Run) -> Part:
    """What each way of pricing new stock earns, against the best that the true model allows."""
    seeds = range(run.seed, run.seed + (2 if run.quick else 30))
    errors = np.linspace(-0.1, 0.1, 3 if run.quick else 9)
    best = [dealer.best_margins(error, _SEASON, _SALVAGE) for error in errors]
    shares: dict[str, list[float]] = {}
    for seed in run.track(seeds, "Pricing new stock"):
        stock, _, like = dealer.draw_pieces(_STOCK, np.random.default_rng([seed, 1]))
        first, error = stock["price"], dealer.likely_error(stock["price"], like)
        top, fixed = (first @ np.interp(error, errors, each) for each in np.transpose(best))
        models = {name: _fit(seed, *kind) for name, kind in list(_HISTORIES.items())[:3]}
        plans = {f"advice from {name}": _advice(stock, model) for name, model in models.items()}
        for given in (-8, -6, -4, -2):
            name = f"advice with a given elasticity of {given}"
            plans[name] = _advice(stock, next(iter(models.values())), elasticity=given)
        plans["the first price, kept"] = np.ones((_STOCK, _SEASON))
        plans["the first price, less 5% a month"] = np.tile(
            0.95 ** (np.arange(_SEASON) // 30), (_STOCK, 1)
        )
        earned = {
            name: first @ dealer.margins(plan, error, _SALVAGE) for name, plan in plans.items()
        }
        for name, margin in (earned | {"the best fixed price, by the true model": fixed}).items():
            shares.setdefault(name, []).append(float(margin / top))
    rows = [
        (name, *(f"{figure(each):.1%}" for figure in (np.mean, np.min, np.max)))
        for name, each in shares.items()
    ]
    table = TextTable(
        f"Share of the best margin over salvage, for {_STOCK} new items over {_SEASON} days, "
        f"with {len(seeds)} histories of {_ITEMS:,} items",
        ("prices", "mean", "lowest", "highest"),
        rows,
    )
    return Part([table], data=shares)


@_quietly()
def _advice(stock: dict[str, Any], model: ListingModel, **settings: Any) -> Floats:
    """Each item's (N, days) prices over its first one, by the first day's quote."""
    quote = quote_stock(
        stock | {"listed": np.full(_STOCK, _TODAY)},
        model=model,
        now=str(_TODAY),
        deadline=str(_TODAY + _SEASON - 1),
        salvage=f"{_SALVAGE:%}",
        **settings,
    )
    prices = np.empty((_STOCK, _SEASON))
    for path, item in zip(prices, quote.as_dict()["items"], strict=True):
        path[:] = item["price"]
        for markdown in item["markdowns"]:
            path[(np.datetime64(markdown["date"]) - _TODAY).astype(int) :] = markdown["price"]
    relative: Floats = prices / stock["price"][:, None]
    return relative
