"""Scores on the load board over several seeds, shared between the parts that need the same ones."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, cast

import numpy as np

from uip_baselines.freight import best_freight_policy, freight_floor
from uip_bench.paper.dynamic_published import METRICS
from uip_bench.paper.parts import Run
from uip_gym import freight
from uip_gym.freight.report import half_width
from uip_gym.support.arrays import Floats

HEADINGS = ("$ a mile", "empty miles", "unmet %")  # of the `METRICS`
ABOVE_FLOOR = "% above the floor"
COST, UNMET = 0, 2  # columns of the scores

_UNITS, _DIGITS = (1, 1, 100), (3, 1, 2)
_SEEDS = 5


@dataclass(frozen=True)
class Trial:
    """Runs of one board, which every policy shares."""

    market: freight.DynamicMarket
    days: float | None
    seeds: Sequence[int]
    quick: bool

    def scores(self, policy: freight.FreightPolicy) -> Floats:
        """(seeds, metrics)."""
        key = cast(Any, policy)  # the policies here are hashable, which their protocol does not say
        return np.array([_score(key, self.market, self.days, seed) for seed in self.seeds])

    def floors(self) -> Floats:
        """(seeds,) in dollars a mile."""
        return np.array([floor(self.market, self.days, seed) for seed in self.seeds])

    def best_policy(self, max_unmet: float | None = None) -> freight.FreightPolicy:
        """`best_freight_policy` for this board."""
        return _best(self.market, max_unmet, 0.001 if self.quick else 1.0)


def trial(run: Run, market: freight.DynamicMarket, days: float | None) -> Trial:
    """Five runs, on seeds that no tuning has seen."""
    seeds = range(run.seed, run.seed + (2 if run.quick else _SEEDS))
    return Trial(market, 5 if run.quick else days, seeds, run.quick)


@lru_cache(64)
def floor(market: freight.DynamicMarket, days: float | None, seed: int) -> float:
    """The floor of one run, in dollars a mile."""
    return freight_floor(market, days, seed).cost_per_mile


@lru_cache(256)
def _score(
    policy: Any, market: freight.DynamicMarket, days: float | None, seed: int
) -> tuple[float, ...]:
    return metrics(freight.simulate(policy, days, seed, market=market))


@lru_cache(8)
def _best(
    market: freight.DynamicMarket, max_unmet: float | None, effort: float
) -> freight.FreightPolicy:
    return best_freight_policy(market, max_unmet=max_unmet, effort=effort)


def metrics(report: freight.Report) -> tuple[float, ...]:
    """A report's `METRICS`."""
    return tuple(getattr(report, name) for name in METRICS)


def figure(metric: int, *values: float) -> str:
    """A value of one of the `METRICS`, and perhaps the half-width of its interval."""
    return " ± ".join(f"{_UNITS[metric] * value:.{_DIGITS[metric]}f}" for value in values)


def mean_figure(scores: Floats, metric: int) -> str:
    """The mean of a metric over the seeds, with its 99% interval."""
    return figure(metric, scores[:, metric].mean(), half_width(scores[:, metric]))


def mean_percent_above(costs: Floats, others: Floats) -> str:
    """How far costs lie above others, paired seed by seed, with the 99% interval."""
    percent = 100 * (costs / others - 1)
    return f"{percent.mean():+.2f} ± {half_width(percent):.2f}"
