"""Tuning the paper's seven policies for a board, so that comparisons with them are fair."""

from __future__ import annotations

from functools import cache

import numpy as np

from uip_baselines.freight.paper import ALPHAS, named_policy
from uip_gym.freight import DynamicMarket, simulate

_MOST_DOUBLINGS = 12


def days_for(market: DynamicMarket, loads: float) -> float | None:
    """The days in which about this many loads are posted. None is the whole of a replay."""
    return None if market.replay else round(loads / market.loads_per_day)


def cheapest_alpha(name: str, market: DynamicMarket, days: float | None, seed: int) -> float:
    """The `alpha` at which one of the paper's policies costs least, on one run.

    It doubles or halves the default board's `alpha` until both neighbours cost more, and takes the
    lowest point of the parabola through those three.
    """

    @cache
    def cost(doublings: int) -> float:
        policy = named_policy(name, ALPHAS[name] * 2.0**doublings)
        return simulate(policy, days, seed, market=market).cost_per_mile

    at = 0
    while abs(at) < _MOST_DOUBLINGS and (best := min(at, at - 1, at + 1, key=cost)) != at:
        at = best
    below, middle, above = (cost(at + step) for step in (-1, 0, 1))
    bend = below - 2 * middle + above
    shift = np.clip((below - above) / (2 * bend), -1, 1) if bend > 0 else 0.0
    return float(f"{ALPHAS[name] * 2.0 ** (at + shift):.3g}")
