"""How far `best_policy` and `lagrangian_bound` are from the optimum, and each other, in shops."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import cast

import numpy as np

import uip_baselines as ub
import uip_gym as ug
from uip_baselines.lagrangian.shops.bound import relaxed_revenue
from uip_baselines.lagrangian.shops.policy import GroupPolicy
from uip_baselines.lagrangian.shops.sweeps import Resolution
from uip_bench.paper.gaps import mean_and_worst
from uip_bench.paper.parts import Part, Run, Table
from uip_bench.paper.static import percent_above
from uip_gym.support.arrays import Floats

# These are too large for one group, which would be the exact DP. Pairs are all of the shop's.
_SMALL: dict[str, dict[str, int]] = {
    "shop-dates": {"items": 9},
    "shop-units": {"items": 5},
    "shop-pairs": {"items": 9, "group_size": 9},
    "shop": {"items": 6},
    "shop-premium": {"items": 9, "group_size": 9},
}
_SHOPS, _MODEL_SHOPS = 30, 5
_MODEL_ITEMS = {"shop-dates": 7, "shop-pairs": 7, "shop": 5}
_LARGE_ITEMS, _LARGE_DAYS, _LARGE_SEASONS = 1_000, 90, 8
_ALONE = Resolution(states=1)

_Method = Callable[[ug.Shop], float]
_EARNED: dict[str, _Method] = {
    "best_policy": lambda shop: ub.policy_value(shop, GroupPolicy(shop)),
    "tau^U": lambda shop: ub.policy_value(shop, ub.upper_bound(shop).policy),
}
_BOUNDS: dict[str, _Method] = {
    "lagrangian_bound": lambda shop: cast(float, relaxed_revenue(shop)),
    "with a group for each item": lambda shop: cast(float, relaxed_revenue(shop, _ALONE)),
    "upper_bound": lambda shop: ub.upper_bound(shop).value,
}


def shops(run: Run) -> Part:
    """The groups' policy and bound against the exact optimum, by kind of shop."""
    count = 1 if run.quick else _SHOPS
    earned, bounds = {}, {}
    for kind, size in _SMALL.items():
        drawn = _draw(run, kind, count, **({"items": 2} if run.quick else size))
        optima = [ub.solve_exact(shop).value for shop in drawn]
        earned[kind] = _gaps(run, kind, drawn, optima, _EARNED)
        bounds[kind] = _gaps(run, kind, drawn, optima, _BOUNDS)
        # A long season is taken in steps of many periods, as a large shop's is.
        longer = _draw(run, kind, count, arrival_prob=0.03, **({"items": 2} if run.quick else size))
        optima = [ub.solve_exact(shop).value for shop in longer]
        method = {"lagrangian_bound, ten times the periods": _BOUNDS["lagrangian_bound"]}
        bounds[kind] |= _gaps(run, kind, longer, optima, method)
    tables = [_table("Revenue", count, earned), _table("Bound", count, bounds)]
    return Part(tables, data={"sizes": _SMALL, "policy_percent": earned, "value_percent": bounds})


def shop_models(run: Run) -> Part:
    """The same gaps under the nested logit and latent classes."""
    count, found = 1 if run.quick else _MODEL_SHOPS, dict[str, dict[str, Floats]]()
    for kind, items in _MODEL_ITEMS.items():
        found[kind] = {}
        for choice in ("nested", "latent"):
            drawn = _draw(run, kind, count, items=2 if run.quick else items, choice=choice)
            methods = {
                f"best_policy, {choice}": _EARNED["best_policy"],
                f"lagrangian_bound, {choice}": _BOUNDS["lagrangian_bound"],
            }
            optima = [ub.solve_exact(shop).value for shop in drawn]
            found[kind] |= _gaps(run, kind, drawn, optima, methods)
    return Part([_table("Revenue or bound", count, found)], data={"percent": found})


def large_shops(run: Run) -> Part:
    """What `best_policy` earns in simulation below `lagrangian_bound`, past exact reach."""
    items, seasons = (8, 4) if run.quick else (_LARGE_ITEMS, _LARGE_SEASONS)
    rows, data = [], {}
    for kind in run.track(("shop-dates", "shop"), "Large shops"):
        (shop,) = _draw(run, kind, 1, items=items, days=_LARGE_DAYS)
        bound = ub.lagrangian_bound(shop)
        played = ug.simulate(shop, bound.policy, seasons, run.seed)
        short, error = 100 * (1 - played.mean / bound.value), 100 * played.stderr / bound.value
        sizes = f"{len(shop.options):,}", f"{shop.periods:,}"
        rows.append([kind, *sizes, f"{short:.2f}", f"{error:.2f}"])
        data[kind] = {"bound": bound.value, "mean": played.mean, "stderr": played.stderr}
    title = f"best_policy in % below lagrangian_bound, over {seasons} seasons of {items:,} items"
    header = "shop", "options", "periods", "gap", "standard error"
    return Part([Table(title, header, rows)], data=data)


def _draw(run: Run, kind: str, count: int, **settings: float | str) -> list[ug.Shop]:
    seeds = range(run.seed * count, (run.seed + 1) * count)
    return [cast(ug.Shop, ug.scenario(kind, seed, **settings)) for seed in seeds]


def _gaps(
    run: Run, kind: str, drawn: list[ug.Shop], optima: list[float], methods: Mapping[str, _Method]
) -> dict[str, Floats]:
    """For each method, its figure on each shop in % above the optimum."""
    rows = [
        percent_above([method(shop) for method in methods.values()], optimum)
        for shop, optimum in run.track(zip(drawn, optima, strict=True), kind)
    ]
    return dict(zip(methods, np.transpose(rows), strict=True))


def _table(figure: str, count: int, found: Mapping[str, Mapping[str, Floats]]) -> Table:
    names = next(iter(found.values()))
    rows = [[name, *(mean_and_worst(kind[name]) for kind in found.values())] for name in names]
    title = f"{figure} in % above the optimum: the mean of {count} shops, and the worst in brackets"
    return Table(title, ("method", *found), rows)
