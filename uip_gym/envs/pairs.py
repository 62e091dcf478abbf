"""The pairs that a market allows, and choosing among them by scores."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from uip_gym.envs.encoding import FEATURE_LIMIT
from uip_gym.envs.menu import MarketSource, Menu, MenuSource, checked_settings
from uip_gym.model.candidates import Candidates, list_candidates
from uip_gym.model.market import require_market
from uip_gym.scenarios.opening import needs_opening
from uip_gym.scenarios.sources import open_market
from uip_gym.support.arrays import Floats, Floats32, Ints, log_sum_exp
from uip_gym.support.checks import integer
from uip_gym.support.compiled import light_kernel

MAX_ITEMS = 1_000  # an action then has a million scores
_LEAST = 1e-30  # so that only a forbidden pair has an appeal of 0


@dataclass(frozen=True, eq=False)
class Unpaired(Menu):
    """A market's L items, each alone, and the pairs that they may form."""

    candidates: Candidates
    rows: Ints  # (L, L) the candidate that is item i and then item j, or -1
    appeal: Floats32  # (L, L) `log(1 + E[e^utility])` of that pair at its salvage, or 0

    def paired(self, scores: Floats) -> Menu:
        """The menu that (L, L) scores choose."""
        first, second = take_pairs(np.where(self.rows >= 0, scores, 0.0), self.max_bundles)
        rows = self.candidates.partition(self.rows[first, second])
        return Menu.of(self.candidates.catalogue(rows), bundling=False)


@light_kernel
def take_pairs(scores: Floats, most: int) -> Ints:
    """The (2, n) first and second items of the pairs that (L, L) scores choose, in that order.

    The pair of the highest positive score whose items are both still alone is formed, at most
    `most` times. A tie goes to the earlier pair.
    """
    items = len(scores)
    pairs, alone = np.empty((2, items // 2), np.int64), np.ones(items, np.bool_)
    for count in range(min(most, items // 2)):
        top = 0.0
        for first in range(items):
            for second in range(items if alone[first] else 0):
                if scores[first, second] > top and alone[second] and second != first:
                    top, pairs[0, count], pairs[1, count] = scores[first, second], first, second
        if top == 0.0:
            return pairs[:, :count]
        alone[pairs[0, count]] = alone[pairs[1, count]] = False
    return pairs[:, : min(most, items // 2)]


class PairSource(MenuSource):
    """Markets of up to `width` items. Even a fixed one varies, since each episode pairs it anew."""

    def __init__(
        self, market: MarketSource, settings: Mapping[str, Any] | None, max_options: int | None
    ) -> None:
        if needs_opening(market):
            given = checked_settings(market, settings, bundling=True)
            market, settings = open_market(market, **given), None
        super().__init__(market, settings, bundling=False, max_options=max_options)
        integer("the number of items whose pairs are scored", self.width, at_most=MAX_ITEMS)
        self.first = self.fit(market(np.random.default_rng(0)) if callable(market) else market)
        self.varies = True

    def fit(self, market: object) -> Unpaired:
        market = require_market(market, "PairPricing-v0")
        alone, items = super().fit(market), len(market.items)
        if market.max_bundle_size > 2:
            warnings.warn(
                f"max_bundle_size is {market.max_bundle_size}, and only pairs are formed here; "
                "BundlePricing-v0 forms larger bundles",
                stacklevel=2,
            )
            market = market.replace(max_bundle_size=2)
        candidates = list_candidates(market)
        rows, appeal = np.full((items, items), -1), np.zeros((items, items), np.float32)
        if len(candidates) > items:
            cells = tuple(candidates.members[items:].T)
            rows[cells], appeal[cells] = np.arange(items, len(candidates)), _appeal(candidates)
        most = items if market.max_bundles is None else market.max_bundles
        return Unpaired(alone.catalogue, alone.members, items, most, candidates, rows, appeal)


def _appeal(candidates: Candidates) -> Floats:
    """`log(1 + E[e^utility])` over the types, for each pair priced at its salvage."""
    market = candidates.market
    pairs = slice(len(market.items), None)
    utility = candidates.quality[pairs] + market.price_sensitivity * candidates.salvage[pairs, None]
    with np.errstate(divide="ignore"):
        appeal: Floats = np.logaddexp(0.0, log_sum_exp(utility + np.log(market.type_probs)))
    return appeal.clip(_LEAST, FEATURE_LIMIT)
