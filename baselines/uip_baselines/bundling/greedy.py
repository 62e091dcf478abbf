"""The paper's greedy bundler (Algorithm 2)."""

from __future__ import annotations

import numpy as np

from uip_baselines.bounds.alone import final_values
from uip_baselines.bounds.backward import upper_bound
from uip_baselines.bundling.appraisal import (
    Evaluator,
    Partition,
    as_partition,
    evaluate,
    evaluator_name,
)
from uip_baselines.bundling.packing import most_bundles
from uip_baselines.common.results import Bundling
from uip_baselines.forward.approximation import dfa, dfa_value, subset_values
from uip_baselines.one_period.numerical import sub_offer
from uip_baselines.one_period.solver import require_mnl
from uip_gym.model.candidates import Candidates, item_sums, list_candidates
from uip_gym.model.market import Market, require_market
from uip_gym.model.offer import Offer
from uip_gym.model.price_range import log_attraction
from uip_gym.support.arrays import Bools, Floats, Ints
from uip_gym.support.checks import strict_keywords
from uip_gym.support.compiled import kernel

_STOCK_CELLS = 2**20  # availabilities that are followed at once


@strict_keywords
def greedy_bundling(market: Market, value: Evaluator = dfa) -> Bundling:
    """Take options by how attractive they are at their marginal value, while they do not overlap.

    With every item alone, item l's marginal value is `V(all) - V(all but l)`. An option ranks by
    `E[exp(quality + price_sensitivity * the sum of its items' marginal values)]`. This rests on
    the multinomial logit.

    Args:
        market: the items and the bundles allowed.
        value: the approximation `V`: `dfa`, `upper_bound`, `fluid_bound`, `static_bound` or any
            function of an offer. It only ranks. The result's `.value` is always the DFA, so that
            results can be compared.
    """
    require_mnl(require_market(market, "greedy_bundling"), "greedy_bundling")
    name = evaluator_name(value)
    candidates = list_candidates(market)
    offer = candidates.offer(greedy_partition(candidates, value))
    return Bundling(offer, dfa_value(offer), f"greedy_bundling({name})", "dfa")


def greedy_partition(candidates: Candidates, value: Evaluator = dfa) -> Partition:
    """The bundles that `greedy_bundling` takes."""
    market = candidates.market
    if len(candidates) == len(market.items):
        return frozenset()
    marginal = item_sums(candidates.members, _marginal_values(market.offer(), value))
    score = log_attraction(candidates.quality, market.type_probs)
    score += market.price_sensitivity * marginal
    order = np.argsort(-score, kind="stable")
    taken = _take(order, candidates.members, len(market.items), most_bundles(market))
    return as_partition(np.flatnonzero(taken))


def _marginal_values(offer: Offer, value: Evaluator) -> Floats:
    """What the offer loses with each of its two or more options."""
    if value is upper_bound:
        return final_values(offer)
    options = np.arange(len(offer.options))
    if value is dfa:
        parts = np.array_split(options, 1 + len(options) ** 2 // _STOCK_CELLS)
        rest = [subset_values(offer, part[:, None] != options) for part in parts if len(part)]
        return dfa_value(offer) - np.concatenate(rest)
    without = [evaluate(value, sub_offer(offer, np.delete(options, gone))) for gone in options]
    return evaluate(value, offer) - np.array(without, dtype=np.float64)


@kernel
def _take(order: Ints, members: Ints, items: int, most: int) -> Bools:
    """Which bundles are taken when the options are met in this order."""
    taken, used = np.zeros(len(order), dtype=np.bool_), np.zeros(items, dtype=np.bool_)
    for row in order:
        if most == 0:
            break
        free = True
        for item in members[row]:
            free = free and not (item >= 0 and used[item])
        if free:
            for item in members[row]:
                if item >= 0:
                    used[item] = True
            if row >= items:
                taken[row] = True
                most -= 1
    return taken
