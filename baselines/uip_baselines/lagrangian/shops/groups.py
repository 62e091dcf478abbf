"""Which lots share a dynamic program. Any grouping gives a bound, and a good one a low one."""

from __future__ import annotations

from collections import defaultdict
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from uip_baselines.common.lots import Lots, kept_values
from uip_baselines.lagrangian.shops.customers import Logits
from uip_gym.model.shop import Shop, shop_arrays
from uip_gym.support.arrays import Floats

_ROUNDS = 60
_FEW_GROUPS = 32  # among more, no group draws enough of the customers to matter to another
_LARGEST_SET = 8  # a set of more lots ties each only to the next


class Fluid(NamedTuple):
    """A rough picture of the season, in which prices are fixed and stock binds only on average."""

    sales: Floats  # (N,) of each option
    marginal: Floats  # (N,) money


def fluid_season(shop: Shop, lots: Lots) -> Fluid:
    """Raise the value of each lot that would sell more than its units, under a plain logit."""
    arrays, option = shop_arrays(shop), lots.member_option
    middle, scale = shop.periods // 2, -arrays.sensitivity
    quality = arrays.quality[arrays.phase[middle]] @ arrays.type_probs
    arrived = np.append(0.0, arrays.arrival.cumsum())
    seen = (arrived[arrays.option_stop] - arrived[arrays.option_start]) * lots.live + 1e-300
    step = 1.0 / np.bincount(option)[option] / scale[option]
    step = np.bincount(lots.members, step) / np.bincount(lots.members)
    kept, value = kept_values(shop, middle), np.zeros(len(lots.units))
    for _ in range(_ROUNDS):
        marginal = kept + np.bincount(option, value[lots.members])
        pull = quality - scale * marginal - 2.0 + np.log(seen / (arrived[-1] + 1e-300))
        sales = arrived[-1] * np.exp(pull - np.logaddexp(0.0, np.logaddexp.reduce(pull)))
        sold = np.bincount(lots.members, sales[option]) + 1e-300
        value = np.maximum(value + step * np.log(sold / (0.8 * lots.units + 1e-9)), 0.0)
    return Fluid(sales, marginal)


def choose_groups(lots: Lots, logits: Logits, sales: Floats, states: int) -> list[list[int]]:
    """Groups of lots with at most `states` states each. A lot with more is a group by itself.

    Lots are joined first by the sets that sell most, then within a nest, and then, in a shop with
    few groups, in the order of their sales.
    """
    groups = _Groups(lots, states)
    ties: dict[tuple[int, int], float] = defaultdict(float)
    members, units = lots.members.tolist(), np.sqrt(lots.units + 1.0)
    for option, (low, high) in enumerate(pairwise(lots.member_start.tolist())):
        held = sorted(members[low:high]) if lots.live[option] else []
        for one, other in pairwise(held) if len(held) > _LARGEST_SET else combinations(held, 2):
            ties[one, other] += sales[option] / (units[one] * units[other])
    for one, other in sorted(ties, key=lambda pair: -ties[pair]):
        groups.join(one, other)

    holder = lots.member_option
    by_sales = np.argsort(-np.bincount(lots.members, sales[holder]), kind="stable").tolist()
    nest = np.zeros(len(by_sales), dtype=np.int64)
    nest[lots.members] = logits.nest[holder]
    within: dict[int, list[int]] = defaultdict(list)
    for lot in by_sales:
        if logits.dissimilarity[nest[lot]] < 1.0:
            within[nest[lot]].append(lot)
    for rivals in within.values():
        for one, other in pairwise(rivals):
            groups.join(one, other)

    leaders = list(dict.fromkeys(map(groups.leader, by_sales)))
    if len(leaders) <= _FEW_GROUPS:
        for one, other in combinations(leaders, 2):
            groups.join(one, other)
    found: dict[int, list[int]] = defaultdict(list)
    for lot in range(len(by_sales)):
        found[groups.leader(lot)].append(lot)
    return list(found.values())


class _Groups:
    """Disjoint sets of lots, which refuse to grow past a number of states."""

    def __init__(self, lots: Lots, most: int) -> None:
        self._most, self._states = most, (lots.units + 1).tolist()
        self._parent = list(range(len(self._states)))

    def leader(self, lot: int) -> int:
        while self._parent[lot] != lot:
            self._parent[lot] = self._parent[self._parent[lot]]
            lot = self._parent[lot]
        return lot

    def join(self, one: int, other: int) -> None:
        one, other = self.leader(one), self.leader(other)
        if one != other and self._states[one] * self._states[other] <= self._most:
            self._parent[other] = one
            self._states[one] *= self._states[other]
