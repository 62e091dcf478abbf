"""The season in steps of one or more periods, over which the multipliers are constant."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from uip_baselines.common.lots import Lots
from uip_baselines.lagrangian.shops.customers import Logits
from uip_baselines.lagrangian.shops.layout import NEVER, Places
from uip_gym.model.shop import Shop, shop_arrays
from uip_gym.support.arrays import Bools, Floats, Ints

_CHANGES_PER_STEP = 3  # of dates or qualities, that get cuts of their own
_RAREST = 1e-30  # a rarer arrival is raised to this, so that products of three do not underflow


class Step(NamedTuple):
    """What the kernels know of a step."""

    surplus: Floats  # (J, N) utility at price 0, less 1. It is `NEVER` for an option not shown
    periods: Floats  # (P,) those in which a customer can come, the latest first
    arrivals: Floats  # (P,) her chance
    active: Bools  # (G,) whether a group has a lot on sale


def cut_season(shop: Shop, steps: int) -> Ints:
    """The first period of each step, and then T.

    No step is much longer than `T / steps`, and they shorten towards the season's end. Each
    change of dates or qualities starts one too. If there are too many, evenly spread ones do.
    """
    arrays, periods = shop_arrays(shop), shop.periods
    longest = max(round(periods / steps), 1)
    moments = [arrays.option_start, arrays.option_stop, np.flatnonzero(np.diff(arrays.phase)) + 1]
    changes = np.unique(np.concatenate([*moments, [0, periods]]))
    kept = np.linspace(0, len(changes) - 1, min(len(changes), _CHANGES_PER_STEP * steps + 1))
    closing = periods - np.floor(1.5 ** np.arange(np.log(2.0 * longest) / np.log(1.5)))
    cuts = [changes[kept.round().astype(np.int64)], np.maximum(closing, 0)]
    for low, high in pairwise(cuts[0].tolist()):
        cuts.append(np.linspace(low, high, max(round((high - low) / longest), 1) + 1).round())
    return np.unique(np.concatenate(cuts).astype(np.int64))


def step_between(
    shop: Shop, lots: Lots, logits: Logits, places: Places, ends: tuple[int, int], *, upper: bool
) -> Step:
    """The step of the periods `ends[0] <= t < ends[1]`.

    If anything changes within it, an `upper` step shows each option throughout, at its highest
    quality. That can only add revenue. Any other takes the mean quality.
    """
    arrays, (low, high) = shop_arrays(shop), ends
    phases = arrays.phase[low:high]
    quality = arrays.quality[phases[0]]
    if high - low > 1 and len(arrays.quality) > 1 and (phases != phases[0]).any():
        rows, counts = np.unique(phases, return_counts=True)
        each = arrays.quality[rows]
        quality = each.max(axis=0) if upper else np.average(each, axis=0, weights=counts)
    shown = (arrays.option_start < high) & (low < arrays.option_stop)
    surplus = np.where(shown, quality.T[logits.customer_type] + logits.shift - 1.0, NEVER)
    periods = low + np.flatnonzero(arrays.arrival[low:high])[::-1]
    active = np.bincount(places.group, (lots.start < high) & (low < lots.stop)) > 0
    surplus = np.ascontiguousarray(surplus)
    arrivals = np.maximum(arrays.arrival[periods], _RAREST)
    return Step(surplus, periods.astype(np.float64), arrivals, active)
