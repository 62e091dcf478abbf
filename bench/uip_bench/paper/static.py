"""The two tables of the paper's static freight setting, on the synthetic Texas Triangle.

The published figures are from Tables 1 and 2 of Bouscary, Danaf and Amin, "Integrated Bundling and
Pricing of Unique Items". Both are in percent here, by demand and then by the number of loads.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np

import uip_baselines as ub
import uip_gym as ug
from uip_bench.paper.parts import Part, Run, Table, Target
from uip_gym.support.arrays import Floats

_DRAWS = 50

_BOUND_CELLS = list(product((5, 20, 50), (3, 5, 8)))
_BOUNDS: dict[str, Callable[[ug.Offer], ub.Bound]] = {
    "fluid": ub.fluid_bound,
    "V^U": ub.upper_bound,
    "DFA": ub.dfa,
    "V^L": ub.lower_bound,
    "static": ub.static_bound,
}
PUBLISHED_ERRORS = {
    "fluid": (5.40, 3.65, 2.47, 16.12, 15.36, 14.43, 21.14, 20.78, 20.36),
    "V^U": (2.67, 4.28, 5.72, 1.85, 3.17, 4.56, 1.09, 1.88, 2.74),
    "DFA": (-0.68, -0.70, -0.73, -0.52, -0.71, -0.96, -0.23, -0.32, -0.46),
    "V^L": (-1.04, -1.21, -1.21, -2.12, -3.22, -4.04, -2.00, -3.26, -4.42),
    "static": (-1.15, -1.26, -1.23, -3.36, -4.10, -4.67, -5.26, -6.03, -6.78),
}

_BUNDLING_CELLS = list(product((10, 30, 50), (5, 10, 20)))
_BUNDLERS: dict[str, Callable[[ug.Market], ub.Bundling]] = {
    "column generation": ub.column_generation,
    "greedy, DFA": ub.greedy_bundling,
    "greedy, fluid": partial(ub.greedy_bundling, value=ub.fluid_bound),
    "greedy, static": partial(ub.greedy_bundling, value=ub.static_bound),
    "fewest empty miles": ub.min_empty_miles_bundling,
}
PUBLISHED_GAINS = {
    "column generation": (5.005, 7.974, 9.655, 1.449, 3.401, 7.621, 0.000, 0.467, 1.928),
    "greedy, DFA": (4.900, 7.550, 9.220, 1.386, 3.052, 7.017, 0.000, 0.337, 1.543),
    "greedy, fluid": (4.641, 7.371, 9.218, 0.019, 1.229, 7.006, 0.000, 0.000, 0.221),
    "greedy, static": (4.817, 7.531, 9.180, 1.249, 2.923, 7.018, -0.272, -0.793, 0.375),
    "fewest empty miles": (3.448, 5.993, 7.349, -0.449, 1.621, 5.065, -5.351, -5.272, -2.942),
}


def bounds(run: Run) -> Part:
    """Each bound's error against the exact optimum, with every load offered alone."""

    def errors(market: ug.Market) -> Floats:
        offer = market.offer()
        values = [bound(offer).value for bound in _BOUNDS.values()]
        return percent_above(values, ub.solve_exact(offer).value)

    draws = _measure(run, "Bounds", _BOUND_CELLS, errors)
    means, published = draws.mean(axis=2), np.array(list(PUBLISHED_ERRORS.values()))
    signs, misfit = np.sign(means) == np.sign(published), np.abs(means / published - 1)
    closest = np.abs(means).argmin(axis=0) == list(_BOUNDS).index("DFA")
    targets = [
        Target("every sign as published", f"{signs.sum()} of {signs.size}", bool(signs.all())),
        Target(
            "the DFA is the closest in every row, as published",
            f"in {closest.sum()} of {closest.size}; cells differ from the published size by "
            f"{misfit.mean():.1%} on average, and {misfit.max():.1%} at worst",
            bool(closest.all()),
        ),
    ]
    return _part("Error against the exact optimum", _BOUND_CELLS, PUBLISHED_ERRORS, draws, targets)


def bundling(run: Run) -> Part:
    """Each bundler's gain over no bundles, by the DFA."""

    def gains(market: ug.Market) -> Floats:
        values = [bundler(market).value for bundler in _BUNDLERS.values()]
        return percent_above(values, ub.dfa(market.offer()).value)

    draws = _measure(run, "Bundling", _BUNDLING_CELLS, gains)
    means, published = draws.mean(axis=2), np.array(list(PUBLISHED_GAINS.values()))
    best = means[0] >= means[1:].max(axis=0) - 1e-9
    distance = np.abs(means - published)[:2]
    targets = [
        Target(
            "column generation is the best of the paper's methods",
            f"in {best.sum()} of {best.size} cells",
            bool(best.all()),
        ),
        Target(
            "column generation and greedy with the DFA never lose to no bundles, as published",
            f"they are within {distance[0].max():.2f} and {distance[1].max():.2f} points of each "
            "published cell",
            bool((means[:2] >= -1e-9).all()),
        ),
    ]
    return _part("Gain over no bundles", _BUNDLING_CELLS, PUBLISHED_GAINS, draws, targets)


def percent_above(values: Sequence[float], base: float) -> Floats:
    """How far each value is above `base`, in percent of its size. Freight values are negative."""
    percent: Floats = 100 * (np.array(values) - base) / abs(base)
    return percent


def _measure(
    run: Run, name: str, cells: list[tuple[int, int]], score: Callable[[ug.Market], Floats]
) -> Floats:
    """The (methods, cells, draws) scores. Cells with as many loads share their draws."""
    seeds = range(run.seed, run.seed + (1 if run.quick else _DRAWS))
    scores = [
        score(ug.scenario("freight-static", seed, items=loads, demand=demand))
        for (demand, loads), seed in run.track(product(cells, seeds), name)
    ]
    return np.transpose(scores).reshape(-1, len(cells), len(seeds))


def _part(
    title: str,
    cells: list[tuple[int, int]],
    published: Mapping[str, Sequence[float]],
    draws: Floats,
    targets: list[Target],
) -> Part:
    count = draws.shape[2]
    means = draws.mean(axis=2)
    errors = draws.std(axis=2, ddof=1) / np.sqrt(count) if count > 1 else means * np.nan
    rows = [
        [str(demand), str(loads)]
        + [
            f"{round(means[method, cell], 2) + 0.0:+.2f} ({paper[cell]:+.2f})"
            for method, paper in enumerate(published.values())
        ]
        for cell, (demand, loads) in enumerate(cells)
    ]
    data: dict[str, Any] = {
        "draws": count,
        "cells": [{"demand": demand, "loads": loads} for demand, loads in cells],
        "percent": {
            name: {"mean": means[method], "stderr": errors[method], "published": published[name]}
            for method, name in enumerate(published)
        },
    }
    sample = f"{count} draws, standard errors up to {errors.max():.2f}" if count > 1 else "1 draw"
    heading = f"{title}, in % (published): synthetic loads, {sample}"
    return Part([Table(heading, ["demand", "loads", *published], rows, 0)], targets, data)
