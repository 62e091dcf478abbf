"""The tightest upper bound on revenue: for an offer, or for a market over all its partitions.

With the levels of `relaxation` fixed, a partition's bound is a constant plus a value for each of
its options. So the partition program bounds every partition at once, for any levels.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from operator import attrgetter, itemgetter

import numpy as np

from uip_baselines.bounds.alone import candidate_values, subset
from uip_baselines.bundling.appraisal import Partition
from uip_baselines.bundling.exhaustive import list_partitions, totals
from uip_baselines.bundling.packing import Packing, gains_of, largest
from uip_baselines.common.results import Claim, relative_gap
from uip_baselines.exact import dp
from uip_baselines.lagrangian.bound import lagrangian_bound
from uip_baselines.lagrangian.hidden_classes import hidden_levels, hidden_values
from uip_baselines.lagrangian.relaxation import Levels, fit_levels, relaxed_values, steps_for
from uip_baselines.one_period.segments import Segments
from uip_baselines.one_period.solver import search_caveat, solver_of
from uip_gym.model.candidates import Candidates, list_candidates
from uip_gym.model.market import Market
from uip_gym.model.offer import Offer, refuse_shop
from uip_gym.support.arrays import Floats, Ints
from uip_gym.support.checks import InputError, number, show, strict_keywords

_MOST_LISTED = 20_000
_MOST_INTEGRAL_ITEMS = 60  # larger markets get the linear relaxation, which is then nearly as low
_ROUNDS = 8
_KEPT_PER_ITEM = 10
_PASS_CELLS = 5e7  # candidates x segments x steps in a few seconds
_FIT_CELLS = 200_000
_HIDDEN_CELLS = 50_000  # candidates x segments, where each value takes searches
_FINE_STEPS = 250
_REFINED_CELLS = 500_000  # options x types x periods, over the partitions bounded one by one
_OVERHEAD_SECONDS = 0.001
_QUICK_SECONDS = 0.05  # solving every partition in this time beats bounding them first


@dataclass(frozen=True)
class Ceiling(Claim):
    """A revenue that no policy can exceed in expectation.

    Attributes:
        value: money, salvage included.
        method: "exact", "lagrangian_bound" or "upper_bound".
        offer: the offer that was bounded, or the market's most promising partition.
        caveat: under a user's choice model, the search that the value rests on.
    """

    value: float
    method: str
    offer: Offer = field(repr=False)
    caveat: str = ""

    @property
    def is_optimum(self) -> bool:
        """Whether the value is the optimum, which `offer` earns at its exact prices."""
        return self.method == "exact"

    def gap(self, revenue: float) -> float:
        """The most that `revenue` can be short of the optimum, as a share of `|value|`."""
        return relative_gap(self.value, number("revenue", revenue))


@strict_keywords
def best_possible(source: Offer | Market, *, exact_seconds: float = 10.0) -> Ceiling:
    """The optimum if it is within reach, and the tightest upper bound on it if not.

    Args:
        source: an offer, to bound all prices, or a market, to bound all partitions and prices.
        exact_seconds: about how long exact solves may take on one core. It is compared with an
            estimate from the sizes, so the machine's speed changes no result.
    """
    seconds = number("exact_seconds", exact_seconds, at_least=0)
    if isinstance(source, Offer):
        return _offer_ceiling(source, seconds)
    refuse_shop(source, "best_possible")
    if not isinstance(source, Market):
        raise InputError(f"best_possible takes an Offer or a Market, not {show(source)}; give one")
    candidates = list_candidates(source)
    if len(candidates) == len(source.items):
        return _offer_ceiling(source.offer(), seconds)
    return _market_ceiling(candidates, seconds)


def _solves(offer: Offer, seconds: float) -> bool:
    return solver_of(offer).is_global and dp.exact_seconds(offer) + _OVERHEAD_SECONDS <= seconds


def _offer_ceiling(offer: Offer, seconds: float) -> Ceiling:
    if _solves(offer, seconds):
        return Ceiling(dp.solve_exact(offer).value, "exact", offer)
    bound = lagrangian_bound(offer)
    method = bound.method if bound.is_bound else "upper_bound"
    return Ceiling(bound.value, method, offer, bound.caveat)


def _market_ceiling(candidates: Candidates, seconds: float) -> Ceiling:
    market, partitions = candidates.market, list_partitions(candidates, _MOST_LISTED)
    if partitions and _solves(market.offer(), min(seconds, _QUICK_SECONDS) / len(partitions)):
        solved = (_offer_ceiling(candidates.offer(each), math.inf) for each in partitions)
        return max(solved, key=attrgetter("value"))
    alone = candidate_values(candidates)
    if caveat := search_caveat(market):
        value, offer = _packed(candidates, 0.0, alone)
        return Ceiling(value, "upper_bound", offer, caveat)
    separable = [(0.0, alone)]
    if segments := solver_of(market).segments(market.offer(), candidates):
        separable.append(_relaxed_candidates(candidates, segments))
        if solver_of(market).hides_segments and segments.surplus.size <= _HIDDEN_CELLS:
            separable.append(_hidden_candidates(candidates, segments, separable[-1][1]))
    if partitions is not None:
        return _refined(candidates, partitions, separable, seconds)
    value, offer = min((_packed(candidates, *each) for each in separable), key=itemgetter(0))
    return Ceiling(value, "lagrangian_bound", offer)


def _packed(candidates: Candidates, constant: float, values: Floats) -> tuple[float, Offer]:
    """A ceiling on the constant plus any partition's values, and a partition that comes close."""
    items, packing = len(candidates.market.items), Packing(candidates)
    gains = gains_of(candidates, values)
    if items <= _MOST_INTEGRAL_ITEMS:
        bundles, gain = packing.best(gains)
    else:
        relaxation = packing.relax_all(gains)
        # Rounding the linear solution leaves few items over, so they are searched quickly.
        whole = relaxation.rows[relaxation.share > 0.5 + 1e-6]
        members = candidates.members[whole]
        free = ~np.isin(candidates.members[relaxation.rows], members[members >= 0]).any(axis=1)
        rest = relaxation.rows[free]
        bundles = np.concatenate([whole, next(packing.ranked(rest, gains[rest]))[0]])
        bundles = bundles[np.argsort(-gains[bundles], kind="stable")]
        bundles, gain = bundles[: candidates.market.max_bundles], relaxation.value
    return float(constant + values[:items].sum() + gain), candidates.offer(bundles)


def _refined(
    candidates: Candidates,
    partitions: list[Partition],
    separable: list[tuple[float, Floats]],
    seconds: float,
) -> Ceiling:
    """Solve or bound partitions one by one, highest first, until the rest cannot be the best."""
    ceilings = np.min([c + totals(candidates, partitions, each) for c, each in separable], axis=0)
    best, cells = Ceiling(-math.inf, "lagrangian_bound", candidates.offer()), 0
    for position in np.argsort(-ceilings, kind="stable"):
        if ceilings[position] <= best.value:
            break
        offer = candidates.offer(partitions[position])
        if not _solves(offer, seconds):
            if cells > _REFINED_CELLS:
                return Ceiling(float(ceilings[position]), "lagrangian_bound", best.offer)
            cells += offer.quality.size * offer.periods + _REFINED_CELLS // 200
        found = _offer_ceiling(offer, seconds)
        if found.is_optimum:
            seconds -= dp.exact_seconds(offer) + _OVERHEAD_SECONDS
        elif found.value > ceilings[position]:
            found = replace(found, value=float(ceilings[position]))
        if found.value > best.value:
            best = found
    return best


def _relaxed_candidates(candidates: Candidates, segments: Segments) -> tuple[float, Floats]:
    """A constant and (M,) values whose sum over any partition's options is an upper bound.

    The best levels suit a mix of the partitions with the highest bounds. Frank-Wolfe steps find
    that mix, among the bundles that look best at the levels of the items alone.
    """
    market, items = candidates.market, len(candidates.market.items)
    steps = min(
        steps_for(market.periods, segments.surplus.size, _PASS_CELLS),
        steps_for(market.periods, 2 * items * len(segments.scale), _FIT_CELLS),
        key=len,
    )
    levels = fit_levels(segments.take(np.arange(items)), steps, np.ones(items))
    values = candidates.salvage + relaxed_values(segments, levels)[0]
    rows = _promising(candidates, values)
    balanced = _balanced_levels(subset(candidates, rows), segments.take(rows), levels)
    if balanced is not levels:
        values = candidates.salvage + relaxed_values(segments, balanced)[0]
    if len(steps) < _FINE_STEPS < market.periods:
        _tighten(candidates, segments, balanced.split(_FINE_STEPS // len(steps) + 1), values)
    return balanced.constant, values


def _hidden_candidates(
    candidates: Candidates, segments: Segments, seen: Floats
) -> tuple[float, Floats]:
    """The same with latent classes unseen, at levels for the best partition by `seen` values."""
    market, packing = candidates.market, Packing(candidates)
    stock = packing.weights(packing.relax_all(gains_of(candidates, seen)))
    held, types = np.flatnonzero(stock > 1e-9), int(np.count_nonzero(market.type_probs))
    levels = hidden_levels(segments.take(held), types, market.periods, stock[held])
    return levels.constant, np.add(candidates.salvage, hidden_values(segments, types, levels))


def _tighten(candidates: Candidates, segments: Segments, levels: Levels, values: Floats) -> None:
    """Long steps overstate a value, so go over the ones that could matter again with short ones."""
    items, packing = len(candidates.market.items), Packing(candidates)
    batch = max(int(_PASS_CELLS / (len(levels.steps) * len(segments.scale))) // _ROUNDS, 1)
    rows, rough = np.arange(items), np.ones(len(candidates), dtype=np.bool_)
    for _ in range(_ROUNDS):
        closer = candidates.salvage[rows] + relaxed_values(segments.take(rows), levels)[0]
        values[rows], rough[rows] = np.minimum(values[rows], closer), False
        gains, rest = gains_of(candidates, values), np.flatnonzero(rough)
        relaxation = packing.relax_all(np.where(rough, 0.0, gains))
        reduced = packing.reduced(relaxation, rest, gains[rest])
        rows = rest[largest(reduced, min(batch, int((reduced > 0).sum())))]
        if not len(rows):
            return


def _promising(candidates: Candidates, values: Floats) -> Ints:
    """The single items, then each item's bundles that come closest to the best partition."""
    items, packing = len(candidates.market.items), Packing(candidates)
    bundles = np.arange(items, len(candidates))
    relaxation, reduced = packing.promise(gains_of(candidates, values))
    near = bundles[packing.best_per_item(bundles, reduced, _KEPT_PER_ITEM)]
    return np.concatenate([np.arange(items), np.union1d(near, relaxation.rows)])


def _balanced_levels(candidates: Candidates, segments: Segments, levels: Levels) -> Levels:
    """The levels with the lowest bound on all partitions of these candidates, by Frank-Wolfe.

    `stock` is each option's weight in a mix of partitions. In round k the levels name the partition
    of highest bound, the mix moves `2 / (k + 2)` of the way to it, and the levels are fitted again.
    It ends early when no partition's bound is above the mix's.
    """
    items, packing = len(candidates.market.items), Packing(candidates)
    stock = (np.arange(len(candidates)) < items).astype(np.float64)
    best, lowest = levels, math.inf
    for count in range(_ROUNDS + 1):
        values = relaxed_values(segments, levels)[0]
        relaxation = packing.relax_all(gains_of(candidates, values))
        bound = levels.constant + values[:items].sum() + relaxation.value
        if bound < lowest:
            best, lowest = levels, bound
        if count == _ROUNDS or bound - levels.constant - values @ stock <= 1e-5 * bound:
            break
        stock += (packing.weights(relaxation) - stock) * 2 / (count + 2)
        held = np.flatnonzero(stock > 1e-9)
        levels = fit_levels(segments.take(held), levels.steps, stock[held])
    return best
