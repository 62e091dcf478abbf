"""Visitors who each see only `k` of the `n` options on sale, picked at random.

A seller posts a price for every option, and does not know which a visitor will see. Plans are made
for a stand-in in which she sees them all, but each with only `k / n` of its attraction. What the
prices earn is always worked out for the visitors themselves.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Collection
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.special import bdtrc

from uip_baselines.lagrangian.bound import lagrangian_bound
from uip_baselines.one_period.solver import solver_of
from uip_gym.model.choice import ChoiceModel
from uip_gym.model.offer import Offer
from uip_gym.model.shop import Shop, shop_arrays
from uip_gym.support.arrays import Bools, Floats, Ints

MOST_VIEWS = 256  # up to which every possible view is counted
_BATCH_CELLS = 1_000_000
_TAILS = (0.3, 0.1, 0.02)  # chances of more customers than `revenue_ceiling` plans for


@dataclass(frozen=True)
class SeesSome(ChoiceModel):
    """A visitor sees `seen` of the options on sale, and chooses among those as `base` says.

    The probabilities are a mean over every possible view. If there are more than `MOST_VIEWS`, they
    are a mean over a fixed sample of views, in which each option comes equally often.
    """

    base: ChoiceModel
    seen: int

    def probabilities(
        self, offer: Offer, prices: Floats, available: Floats, customer_type: Ints
    ) -> Floats:
        total, on_sale = np.zeros(prices.shape), np.asarray(available) > 0
        counts, rank = on_sale.sum(axis=1), np.maximum(on_sale.cumsum(axis=1) - 1, 0)
        for count in np.unique(counts[counts > 0]).tolist():
            views, alike = _views(count, min(self.seen, count)), np.flatnonzero(counts == count)
            size = max(_BATCH_CELLS // (len(views) * prices.shape[1]), 1)
            for rows in np.split(alike, range(size, len(alike), size)):
                shown = (views[:, rank[rows]] * available[rows]).reshape(-1, prices.shape[1])
                each = np.tile(rows, len(views))
                chances = self.base.probabilities(offer, prices[each], shown, customer_type[each])
                total[rows] = chances.reshape(len(views), len(rows), -1).mean(axis=0)
        return total

    def price_range(self, offer: Offer) -> tuple[Floats, Floats]:
        return self.base.price_range(offer)

    def check_items(self, items: Collection[str]) -> None:
        self.base.check_items(items)


@functools.lru_cache(maxsize=128)
def _views(count: int, seen: int) -> Bools:
    """(views, count) which options each view holds. A sample is of runs in shuffled rings."""
    if math.comb(count, seen) <= MOST_VIEWS:
        members = np.array(list(combinations(range(count), seen)))
    else:
        rng = np.random.default_rng(0)
        windows = (np.arange(count)[:, None] + np.arange(seen)) % count
        rings = (rng.permutation(count) for _ in range(math.ceil(MOST_VIEWS / count)))
        members = np.concatenate([ring[windows] for ring in rings])
    views = np.zeros((len(members), count), dtype=np.bool_)
    np.put_along_axis(views, members, True, axis=1)
    return views


def random_view(available: Bools, seen: int, rng: np.random.Generator) -> Bools:
    """(B, N) what each visitor sees."""
    order = np.where(available, rng.random(available.shape), 2.0)
    last = np.partition(order, seen - 1, axis=1)[:, seen - 1, None]
    return np.asarray(available & (order <= last))


def stand_in(market: Offer | Shop, seen: int, on_sale: float | None = None) -> Offer | Shop:
    """The market that is planned for, when `on_sale` options share a visitor's attention."""
    if on_sale is None:
        on_sale = len(market.options)
        if isinstance(market, Shop):
            arrays = shop_arrays(market)
            lengths = np.maximum(arrays.option_stop - arrays.option_start, 0)
            on_sale = lengths.sum() / max(market.periods, 1)
    return market.replace(quality=market.quality + math.log(seen / max(on_sale, seen)))


def revenue_ceiling(market: Offer | Shop, seen: int, seeing_all: float) -> float:
    """A bound on what any prices earn, given one for visitors who see everything.

    That one holds here too, since a seller could hide options from them. An offer under a plain
    logit has a closer one. A customer's best margin is concave in the total attraction of what she
    sees, so by Jensen's inequality it is at most the stand-in's. Until `m` customers have come, at
    least `N - m` options are on sale. So for any `m`,

        revenue <= bound(stand-in for N - m) + P(more than m customers) * (seeing_all - salvage).
    """
    if isinstance(market, Shop) or not solver_of(market).is_plain_logit:
        return seeing_all
    counts = np.arange(min(len(market.options) - seen, market.periods + 1))
    more = bdtrc(counts, market.periods, market.arrival_prob)
    bounds = [seeing_all]
    for count in {int(np.argmax(more <= tail)) for tail in _TAILS if (more <= tail).any()}:
        early = lagrangian_bound(stand_in(market, seen, len(market.options) - count)).value
        bounds.append(early + more[count] * (seeing_all - market.salvage.sum()))
    return float(min(bounds))
