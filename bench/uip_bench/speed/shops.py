"""The speed of the exact DP of a shop."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations

import numpy as np

import uip_baselines as ub
from uip_bench.speed.methods import beside_numpy, retail
from uip_bench.speed.plain_shop import plain_shop_value
from uip_bench.speed.timing import Row
from uip_gym.model.shop import Shop


def timed_shop(units: list[int], periods: int, *, pairs: bool, own: bool) -> Shop:
    """Retail items with holding costs and rising demand. All are on sale throughout."""
    offer = retail(len(units), periods)
    sets = [each for size in range(1, 2 + pairs) for each in combinations(range(len(units)), size)]
    return Shop(
        [[offer.options[i][0] for i in each] for each in sets],
        [offer.quality[list(each)].sum(axis=0) for each in sets],
        price_sensitivity=offer.price_sensitivity * np.geomspace(0.5, 2.0, len(sets)) ** own,
        arrival_prob=np.linspace(0.05, 0.35, periods),
        periods=periods,
        type_probs=offer.type_probs,
        units=units,
        salvage=offer.salvage,
        holding_cost=np.full(len(units), 0.01),
    )


def exact(quick: bool) -> Iterator[Row]:
    """The exact DP beside NumPy and SciPy, with one sensitivity and with one for each option."""
    units, periods = ([2, 1, 3], 10) if quick else ([5, 4, 3, 3, 2, 2, 2], 60)
    for own in (False, True):
        for pairs in (False, True):
            work = "exact DP of a shop" + " with pairs" * pairs + ", own sensitivities" * own
            shop = timed_shop(units, periods, pairs=pairs, own=own)
            yield from beside_numpy(work, shop, ub.solve_exact, plain_shop_value, rounds=5)
