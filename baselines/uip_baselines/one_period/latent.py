"""The one-period problem under latent classes, whose margin can have several peaks.

Class `c` has a weight, a `scale` (the utility of one unit of money) and a `surplus` for each option
(its utility at markup 0). At markups `m` the margin is

    sum_c weight_c * sum_i share_ic * m_i,  with logit shares of `surplus_ic - scale_c * m_i`

If option `i` is `steep_i` times as sensitive as the first, the kernels hold `steep_i * m_i`.
"""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from uip_baselines.common import simd
from uip_baselines.one_period.gain import plain_gain
from uip_baselines.one_period.segments import Segments, one_nest
from uip_baselines.one_period.solver import Solver, has_own_sensitivities
from uip_gym.model.candidates import Candidates, item_sums
from uip_gym.model.choice import LatentClass
from uip_gym.model.offer import Offer
from uip_gym.support.arrays import Bools, Floats, Ints
from uip_gym.support.compiled import kernel, kernel_with, run_split
from uip_gym.support.lambert import wright_omega

_GRAIN = 500
_DEPTH = 64  # halvings of an interval: more than a float can tell apart


class LatentSolver(Solver, model=LatentClass):
    """Latent classes. The peak is surely the highest only when one option is on sale."""

    alone_is_global = hides_segments = is_built_in = True
    call_seconds = 1e-4

    def best_markups(
        self, offer: Offer, marginal: Floats, available: Bools, customer_type: Ints
    ) -> tuple[Floats, Floats]:
        weights, scale, shift, steep = _classes(offer)
        cost = (marginal * steep)[..., None] * scale
        surplus = np.ascontiguousarray(offer.quality.T[customer_type, :, None] + shift - cost)
        return _search(_Mix(surplus, scale, weights), steep, available)

    def alone_markups(self, offer: Offer, marginal: Floats) -> tuple[Floats, Floats]:
        weights, scale, shift, steep = _classes(offer)
        surplus = offer.quality[..., None] + (shift - np.outer(marginal * steep, scale))[:, None, :]
        mix = _Mix(np.ascontiguousarray(surplus.reshape(-1, 1, len(scale))), scale, weights)
        markup, margin = _search(mix, np.ones(1), np.ones((offer.quality.size, 1), dtype=np.bool_))
        shape = offer.quality.shape
        return markup.reshape(shape) / steep[:, None], margin.reshape(shape) / steep[:, None]

    def segments(self, offer: Offer, candidates: Candidates | None = None) -> Segments | None:
        if has_own_sensitivities(offer):
            return None
        model, options = cast(LatentClass, offer.choice), candidates or offer
        weights, sensitivity, shift = model.classes(offer)
        if candidates:  # a bundle has the shift of each of its items, and the common one once
            pairs = zip(shift, model.quality_shift, strict=True)
            shift = np.array([item_sums(candidates.members, own - c) + c for own, c in pairs])
        arrivals = offer.arrival_prob * np.outer(offer.type_probs, weights)
        types, classes = np.nonzero(np.outer(offer.type_probs > 0, weights > 0))
        by_class = shift + sensitivity[:, None] * options.salvage
        surplus = np.ascontiguousarray(options.quality.T[types] + by_class[classes])
        nests = one_nest(len(options.salvage))
        return Segments(surplus, -sensitivity[classes], arrivals[types, classes], *nests)

    def price_seconds(self, options: int) -> float:
        return 1.2e-6 * options

    def dfa_cost(self, options: int) -> int:
        return 1


class _Mix(NamedTuple):
    surplus: Floats  # (C,) for one option, (N, C) for one customer, or (B, N, C)
    scale: Floats  # (C,)
    weights: Floats  # (C,)


class _Point(NamedTuple):
    """Some markups, and what `_margin` last found at them."""

    markup: Floats  # (N,)
    share: Floats  # (N, C) chance that a class takes an option
    earned: Floats  # (C,) margin from a class
    steep: Floats  # (N,)
    worth: Floats  # (N,) its inverse


def _classes(offer: Offer) -> tuple[Floats, Floats, Floats, Floats]:
    """The (C,) weights and scales and (N, C) shifts of the classes that occur, and (N,) `steep`."""
    weights, sensitivity, shift = cast(LatentClass, offer.choice).classes(offer)
    used, own = weights > 0, sensitivity.reshape(len(weights), -1)
    return weights[used], -own[used, 0], shift[used].T, own[0] / own[0, 0] * np.ones(len(shift.T))


def _search(mix: _Mix, steep: Floats, available: Bools) -> tuple[Floats, Floats]:
    markup, margin = np.zeros(available.shape), np.zeros(len(available))
    fill = partial(_search_rows, mix, steep, available, (markup, margin))
    run_split(fill, len(margin), grain=_GRAIN)
    return markup, margin


@kernel
def _alone_margin(mix: _Mix, markup: float) -> tuple[float, float, float]:
    """The expected margin of one option, and its first two derivatives."""
    surplus, scale, weights = mix
    value = first = second = 0.0
    for c in range(len(scale)):
        share = 1.0 / (1.0 + math.exp(scale[c] * markup - surplus[c]))
        fall = weights[c] * scale[c] * share * (1.0 - share)
        value += weights[c] * share * markup
        first += weights[c] * share - fall * markup
        second += fall * (scale[c] * markup * (1.0 - 2.0 * share) - 2.0)
    return value, first, second


@kernel
def _ceilings(mix: _Mix, low: float, high: float) -> tuple[float, float]:
    """Upper bounds on the margin and on its second derivative, over an interval of markups.

    Each class's margin is log-concave, so it lies under the exponential that touches it at `low`.
    """
    surplus, scale, weights = mix
    left = right = crude = bend = 0.0
    for c in range(len(scale)):
        most = 1.0 / (1.0 + math.exp(scale[c] * low - surplus[c]))
        least = 1.0 / (1.0 + math.exp(scale[c] * high - surplus[c]))
        growth = (1.0 / low - scale[c] * (1.0 - most)) * (high - low)
        left += weights[c] * most * low
        right += weights[c] * most * low * math.exp(min(growth, 700.0))
        crude += weights[c] * most * high
        factor = scale[c] * (high if least < 0.5 else low) * (1.0 - 2.0 * least) - 2.0
        ends = most * (1.0 - most), least * (1.0 - least)
        widest = 0.25 if least < 0.5 < most else max(ends[0], ends[1])
        bend += weights[c] * scale[c] * factor * (widest if factor > 0 else min(ends[0], ends[1]))
    return min(max(left, right), crude), bend


@kernel
def _concave_peak(mix: _Mix, low: float, high: float) -> float:
    """The best markup of an interval on which the margin is concave, by guarded Newton steps."""
    if _alone_margin(mix, low)[1] <= 0.0:
        return low
    if _alone_margin(mix, high)[1] >= 0.0:
        return high
    markup = 0.5 * (low + high)
    for _ in range(_DEPTH):
        _, first, second = _alone_margin(mix, markup)
        low, high = (markup, high) if first > 0.0 else (low, markup)
        step = -first / second
        if abs(step) < 1e-10 * markup:
            return markup + step
        markup = markup + step if low < markup + step < high else 0.5 * (low + high)
    return markup


@kernel
def alone_peak(mix: _Mix) -> tuple[float, float]:
    """The global best markup of one option and its margin, by branch and bound.

    It lies between the lowest and the highest of the classes' own best markups. An interval is
    dropped if it cannot beat the best so far, solved if it is concave, and halved otherwise.
    """
    low, high, best, best_value = math.inf, 0.0, 0.0, -1.0
    for c in range(len(mix.scale)):
        markup = (1.0 + wright_omega(mix.surplus[c] - 1.0)) / mix.scale[c]
        low, high = min(low, markup), max(high, markup)
        value = _alone_margin(mix, markup)[0]
        if value > best_value:
            best, best_value = markup, value
    ends = np.empty(_DEPTH)  # right ends of the intervals still to visit, the nearest last
    ends[0], depth = high, 0
    while depth >= 0:
        high = ends[depth]
        ceiling, bend = _ceilings(mix, low, high)
        if ceiling > best_value * (1.0 + 1e-14) + 1e-300:
            halved = bend >= 0.0 and high - low > 1e-9 * high and depth + 1 < _DEPTH
            # Trying each midpoint keeps the search from creeping up a convex slope.
            markup = 0.5 * (low + high)
            if not halved:
                markup = _concave_peak(mix, low, high)
            value = _alone_margin(mix, markup)[0]
            if value > best_value:
                best, best_value = markup, value
            if halved:
                depth += 1
                ends[depth] = markup
                continue
        low, depth = high, depth - 1
    return best, best_value


@kernel
def _search_rows(
    customers: _Mix, steep: Floats, available: Bools, found: tuple[Floats, Floats], lo: int, hi: int
) -> None:
    """Climb from each class's own optimum, and hop between peaks one option at a time."""
    (surplus, scale, weights), (markup, margin) = customers, found
    live, share = np.empty(surplus.shape[1:]), np.empty(surplus.shape[1:])
    trial, own, earned = np.empty(len(live)), np.empty(len(live)), np.empty(len(scale))
    on_sale, worth = np.empty(len(live), dtype=np.int64), np.empty(len(live))
    for row in range(lo, hi):
        count = 0
        for i in range(len(live)):
            if available[row, i]:
                for c in range(len(scale)):
                    live[count, c] = surplus[row, i, c]
                on_sale[count], own[count], worth[count] = i, steep[i], 1.0 / steep[i]
                count += 1
        if count == 1:
            peak, value = alone_peak(_Mix(live[0], scale, weights))
            markup[row, on_sale[0]], margin[row] = peak / own[0], value / own[0]
        if count <= 1:
            continue
        mix, at = _Mix(live, scale, weights), _Point(trial[:count], share, earned, own, worth)
        margin[row] = -1.0
        for c in range(len(scale)):
            for i in range(count):
                trial[i] = live[i, c]
            gain = plain_gain(trial[:count], own[:count])
            for i in range(count):
                trial[i] = (1.0 + own[i] * gain) / scale[c]
            value = _climb(mix, at)
            for _ in range(4 * count):
                if not _hop(mix, at, value):
                    break
                value = _climb(mix, at)
            if value > margin[row]:
                margin[row] = value
                for i in range(count):
                    markup[row, on_sale[i]] = trial[i] / own[i]


@kernel_with(fastmath={"contract"})
def _margin(mix: _Mix, at: _Point) -> float:
    """The expected margin at some markups. Fills each class's choice shares and margin."""
    (surplus, scale, weights), (point, share, earned, _, worth) = mix, at
    value = 0.0
    for c in range(len(scale)):
        top = 0.0
        for i in range(len(point)):
            top = max(top, surplus[i, c] - scale[c] * point[i])
        total = simd.exp(-top)
        for i in range(len(point)):
            share[i, c] = simd.exp(surplus[i, c] - scale[c] * point[i] - top)
            total += share[i, c]
        mean, inverse = 0.0, 1.0 / total
        for i in range(len(point)):
            share[i, c] *= inverse
            mean += share[i, c] * point[i] * worth[i]
        earned[c], value = mean, value + weights[c] * mean
    return value


@kernel_with(fastmath={"contract"})
def _climb(mix: _Mix, at: _Point) -> float:
    """Move the markups up to a peak by diagonal Newton steps, each halved until it gains."""
    (_, scale, weights), (point, share, earned, steep, _) = mix, at
    value, origin, step = _margin(mix, at), np.empty(len(point)), np.empty(len(point))
    length = 1.0
    for _ in range(500):
        largest = 0.0
        for i in range(len(point)):
            rise = fall = bend = 0.0
            for c in range(len(scale)):
                mass = weights[c] * share[i, c]
                pull = 1.0 - scale[c] * (point[i] - steep[i] * earned[c])
                rise += mass * pull
                fall += mass * scale[c]
                bend += mass * scale[c] * (1.0 + pull)
            origin[i] = point[i]
            step[i] = rise / max(bend, 0.25 * fall) if fall > 1e-290 else 0.0
            largest = max(largest, abs(step[i]) / point[i])
        length = min(1.0, 2.0 * length, 0.5 / largest)
        while True:
            for i in range(len(point)):
                point[i] = origin[i] + length * step[i]
            reached = _margin(mix, at)
            if reached >= value * (1.0 - 1e-15) or length * largest < 1e-12:
                break
            length *= 0.5
        value = reached
        if length * largest < 1e-8:
            break
    return value


@kernel_with(fastmath={"contract"})
def _hop(mix: _Mix, at: _Point, value: float) -> bool:
    """Aim one option at one class, at that class's best markup for it, if any such move gains."""
    (_, scale, weights), (point, share, earned, steep, worth) = mix, at
    best, best_option, best_markup = value * (1.0 + 1e-10), -1, 0.0
    for i in range(len(point)):
        for target in range(len(scale)):
            rest = max(1.0 - share[i, target], 1e-12)
            others = max(steep[i] * earned[target] - share[i, target] * point[i], 0.0) / rest
            odds = math.log(share[i, target] / rest) + scale[target] * (point[i] - others)
            markup = others + (1.0 + wright_omega(odds - 1.0)) / scale[target]
            reached = 0.0
            for c in range(len(scale)):
                mass = share[i, c] * simd.exp(min(scale[c] * (point[i] - markup), 600.0))
                kept = max(steep[i] * earned[c] - share[i, c] * point[i], 0.0)
                reached += (
                    weights[c] * (kept + mass * markup) / (max(1 - share[i, c], 1e-12) + mass)
                )
            if reached > best * steep[i]:
                best, best_option, best_markup = reached * worth[i], i, markup
    if best_option < 0:
        return False
    # Shares near 0 or 1 make the estimate rough, so the move is checked.
    before, point[best_option] = point[best_option], best_markup
    if _margin(mix, at) > value:
        return True
    point[best_option] = before
    return False
