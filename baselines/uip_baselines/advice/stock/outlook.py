"""What a plan of prices is expected to bring: sales, days on sale and money.

The hidden appeal is integrated out exactly here. Given its appeal, an item's buyers are a Poisson
process. So with the appeal a gamma variable, their number by any day is negative binomial.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from uip_gym.files.listings.demand import Demand
from uip_gym.support.arrays import Floats, Ints

CHANCE_DAYS = 30  # within which the chance of a sale is given, for an item with no deadline


class Outlook(NamedTuple):
    """For each of N items, as means over its units.

    Attributes:
        chance: that a unit sells within the days that were asked for.
        days: that a unit stays on sale, at most to the end of the plan.
        net: the price or salvage that it brings, less its holding costs.
    """

    chance: Floats
    days: Floats
    net: Floats


def outlook(
    demand: Demand, reviews: Ints, prices: Floats, within: Ints, past: Floats | None
) -> Outlook:
    """The outlook of (T, N) `prices`, each of which holds from one of (T + 1,) `reviews` on.

    `past` is each item's typical price so far, which tells what its wait says of its appeal. With
    None, the rates are those that plans go by, with no doubt about the appeal.
    """
    days = np.unique(np.concatenate([reviews, np.arange(CHANCE_DAYS + 1)]))
    days = days[days <= reviews[-1]]
    prices, ages = prices[np.searchsorted(reviews, days[:-1], side="right") - 1], demand.ages(days)
    if past is None:
        theta, exposure = 1e-9, demand.planned(ages)
    else:
        theta, exposure = demand.rates.appeal_variance, demand.exposure(ages)
        exposure = exposure / (
            1 + theta * (demand.units == 1) * exposure[0] * demand.response(past)
        )
    buyers = np.cumsum(np.diff(exposure, axis=0) * demand.response(prices), axis=0)
    left = np.vstack([np.ones(len(demand.days)), _share_left(buyers, demand.units, theta)])

    # The share left falls about exponentially within each stretch, so its mean is the log mean.
    sold, safe = -np.diff(left, axis=0), np.maximum(left, 1e-300)
    fall = -np.diff(np.log(safe), axis=0)
    mean_left = np.where(fall > 1e-6, sold / np.maximum(fall, 1e-6), left[:-1])
    waited = (mean_left * np.diff(ages, axis=0)).sum(axis=0)
    net = (sold * prices).sum(axis=0) + left[-1] * demand.salvage - demand.holding_cost * waited
    place = np.minimum(np.searchsorted(days, within), len(days) - 1)
    return Outlook(1 - left[place, np.arange(len(within))], waited, net)


def _share_left(buyers: Floats, units: Ints, theta: float) -> Floats:
    """`E max(units - n, 0) / units`, for (T, N) means of a negative binomial n."""
    log_chance = -np.log1p(theta * buyers) / theta
    left: Floats = np.exp(log_chance)
    items = np.arange(len(units))
    for sold in range(1, int(units.max())):
        several = units[items] > sold
        items, log_chance = items[several], log_chance[:, several]
        mean = np.maximum(buyers[:, items], 1e-300)
        log_chance += np.log(mean * (1 + theta * (sold - 1)) / (sold * (1 + theta * mean)))
        left[:, items] += np.exp(log_chance) * (1 - sold / units[items])
    return left
