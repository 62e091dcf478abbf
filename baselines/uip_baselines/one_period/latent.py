"""The one-period problem under latent classes, whose margin can have several peaks.

A markup is a price less the option's marginal value. Class `c` has a weight, a `slope` (its price
sensitivity, positive) and a `surplus` (its utility at markup 0).
"""

from __future__ import annotations

import math
from typing import cast

import numpy as np

from uip_gym.model.choice import LatentClass
from uip_gym.model.offer import Offer
from uip_gym.support.arrays import Bools, Floats, Ints
from uip_gym.support.compiled import kernel, run_split
from uip_gym.support.lambert import wright_omega

_GRAIN = 500
_DEPTH = 64  # halvings of an interval: more than a float can tell apart


def alone_markups(offer: Offer, marginal: Floats) -> tuple[Floats, Floats]:
    """The (N, K) globally best markup of each option alone, and its expected margin."""
    weights, slope, shift = _classes(offer)
    surplus = offer.quality[:, :, None] + (shift - marginal[:, None] * slope)[:, None, :]
    rows = np.ascontiguousarray(surplus.reshape(-1, len(slope)))
    markup, margin = np.empty(len(rows)), np.empty(len(rows))
    run_split(
        lambda lo, hi: _alone_peaks(rows[lo:hi], slope, weights, markup[lo:hi], margin[lo:hi]),
        len(rows),
        grain=_GRAIN,
    )
    return markup.reshape(offer.quality.shape), margin.reshape(offer.quality.shape)


def best_markups(
    offer: Offer, marginal: Floats, available: Bools, customer_type: Ints
) -> tuple[Floats, Floats]:
    """The (B, N) best markups found and their (B,) margins. The peak may be only a local one."""
    weights, slope, shift = _classes(offer)
    quality = np.ascontiguousarray(offer.quality.T[customer_type])
    marginal = np.array(marginal, dtype=np.float64, order="C")
    markup, margin = np.zeros(available.shape), np.zeros(len(available))

    def work(lo: int, hi: int) -> None:
        rows = slice(lo, hi)
        given = quality[rows], marginal[rows], available[rows]
        _search_rows(*given, shift, slope, weights, markup[rows], margin[rows])

    run_split(work, len(margin), grain=_GRAIN)
    return markup, margin


def _classes(offer: Offer) -> tuple[Floats, Floats, Floats]:
    """The (C,) weights and slopes and (N, C) shifts of the classes that occur."""
    weights, sensitivity, shift = cast(LatentClass, offer.choice).classes(offer)
    used = weights > 0
    return weights[used], -sensitivity[used], np.ascontiguousarray(shift[used].T)


@kernel
def _alone_peaks(
    surplus: Floats, slope: Floats, weights: Floats, markup: Floats, margin: Floats
) -> None:
    for row in range(len(surplus)):
        markup[row], margin[row] = alone_peak(surplus[row], slope, weights)


@kernel
def _alone_margin(
    surplus: Floats, slope: Floats, weights: Floats, markup: float
) -> tuple[float, float, float]:
    """The expected margin of one option, and its first two derivatives."""
    value = first = second = 0.0
    for c in range(len(slope)):
        share = 1.0 / (1.0 + math.exp(slope[c] * markup - surplus[c]))
        fall = weights[c] * slope[c] * share * (1.0 - share)
        value += weights[c] * share * markup
        first += weights[c] * share - fall * markup
        second += fall * (slope[c] * markup * (1.0 - 2.0 * share) - 2.0)
    return value, first, second


@kernel
def _ceilings(
    surplus: Floats, slope: Floats, weights: Floats, low: float, high: float
) -> tuple[float, float]:
    """Upper bounds on the margin and on its second derivative, over an interval of markups.

    Each class's margin is log-concave, so it lies under the exponential that touches it at `low`.
    """
    left = right = crude = bend = 0.0
    for c in range(len(slope)):
        most = 1.0 / (1.0 + math.exp(slope[c] * low - surplus[c]))
        least = 1.0 / (1.0 + math.exp(slope[c] * high - surplus[c]))
        growth = (1.0 / low - slope[c] * (1.0 - most)) * (high - low)
        left += weights[c] * most * low
        right += weights[c] * most * low * math.exp(min(growth, 700.0))
        crude += weights[c] * most * high
        factor = slope[c] * (high if least < 0.5 else low) * (1.0 - 2.0 * least) - 2.0
        ends = most * (1.0 - most), least * (1.0 - least)
        widest = 0.25 if least < 0.5 < most else max(ends[0], ends[1])
        bend += weights[c] * slope[c] * factor * (widest if factor > 0 else min(ends[0], ends[1]))
    return min(max(left, right), crude), bend


@kernel
def _concave_peak(
    surplus: Floats, slope: Floats, weights: Floats, low: float, high: float
) -> float:
    """The best markup of an interval on which the margin is concave, by guarded Newton steps."""
    if _alone_margin(surplus, slope, weights, low)[1] <= 0.0:
        return low
    if _alone_margin(surplus, slope, weights, high)[1] >= 0.0:
        return high
    markup = 0.5 * (low + high)
    for _ in range(_DEPTH):
        _, first, second = _alone_margin(surplus, slope, weights, markup)
        low, high = (markup, high) if first > 0.0 else (low, markup)
        step = -first / second
        if abs(step) < 1e-10 * markup:
            return markup + step
        markup = markup + step if low < markup + step < high else 0.5 * (low + high)
    return markup


@kernel
def alone_peak(surplus: Floats, slope: Floats, weights: Floats) -> tuple[float, float]:
    """The global best markup of one option and its margin, by branch and bound.

    It lies between the lowest and the highest of the classes' own best markups. An interval is
    dropped if it cannot beat the best so far, solved if it is concave, and halved otherwise.
    """
    low, high, best, best_value = math.inf, 0.0, 0.0, -1.0
    for c in range(len(slope)):
        markup = (1.0 + wright_omega(surplus[c] - 1.0)) / slope[c]
        low, high = min(low, markup), max(high, markup)
        value = _alone_margin(surplus, slope, weights, markup)[0]
        if value > best_value:
            best, best_value = markup, value
    ends = np.empty(_DEPTH)  # right ends of the intervals still to visit, the nearest last
    ends[0], depth = high, 0
    while depth >= 0:
        high = ends[depth]
        ceiling, bend = _ceilings(surplus, slope, weights, low, high)
        if ceiling > best_value * (1.0 + 1e-14) + 1e-300:
            halved = bend >= 0.0 and high - low > 1e-9 * high and depth + 1 < _DEPTH
            # Trying each midpoint keeps the search from creeping up a convex slope.
            markup = 0.5 * (low + high)
            if not halved:
                markup = _concave_peak(surplus, slope, weights, low, high)
            value = _alone_margin(surplus, slope, weights, markup)[0]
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
    quality: Floats,
    marginal: Floats,
    available: Bools,
    shift: Floats,
    slope: Floats,
    weights: Floats,
    markup: Floats,
    margin: Floats,
) -> None:
    """Climb from each class's own optimum, and hop between peaks one option at a time."""
    options, classes = shift.shape
    surplus, share = np.empty((options, classes)), np.empty((options, classes))
    trial, origin, step = np.empty(options), np.empty(options), np.empty(options)
    earned, on_sale = np.empty(classes), np.empty(options, dtype=np.int64)
    for row in range(len(margin)):
        count = 0
        for i in range(options):
            if available[row, i]:
                for c in range(classes):
                    surplus[count, c] = quality[row, i] + shift[i, c] - slope[c] * marginal[row, i]
                on_sale[count] = i
                count += 1
        if count == 1:
            markup[row, on_sale[0]], margin[row] = alone_peak(surplus[0], slope, weights)
        if count <= 1:
            continue
        live, point = surplus[:count], trial[:count]
        margin[row] = -1.0
        for c in range(classes):
            top, total = -math.inf, 0.0
            for i in range(count):
                top = max(top, live[i, c])
            for i in range(count):
                total += math.exp(live[i, c] - top)
            point[:] = (1.0 + wright_omega(top - 1.0 + math.log(total))) / slope[c]
            value = _climb(live, slope, weights, point, share, earned, origin, step)
            for _ in range(4 * count):
                if not _hop(live, slope, weights, point, share, earned, value):
                    break
                value = _climb(live, slope, weights, point, share, earned, origin, step)
            if value > margin[row]:
                margin[row] = value
                for i in range(count):
                    markup[row, on_sale[i]] = point[i]


@kernel
def _margin(
    surplus: Floats, slope: Floats, weights: Floats, point: Floats, share: Floats, earned: Floats
) -> float:
    """The expected margin at some markups. Fills each class's choice shares and margin."""
    value = 0.0
    for c in range(len(slope)):
        top = 0.0
        for i in range(len(point)):
            top = max(top, surplus[i, c] - slope[c] * point[i])
        total = math.exp(-top)
        for i in range(len(point)):
            share[i, c] = math.exp(surplus[i, c] - slope[c] * point[i] - top)
            total += share[i, c]
        earned[c] = 0.0
        for i in range(len(point)):
            share[i, c] /= total
            earned[c] += share[i, c] * point[i]
        value += weights[c] * earned[c]
    return value


@kernel
def _climb(
    surplus: Floats,
    slope: Floats,
    weights: Floats,
    point: Floats,
    share: Floats,
    earned: Floats,
    origin: Floats,
    step: Floats,
) -> float:
    """Move `point` up to a peak by diagonal Newton steps, each halved until it gains."""
    value = _margin(surplus, slope, weights, point, share, earned)
    length = 1.0
    for _ in range(500):
        largest = 0.0
        for i in range(len(point)):
            rise = fall = bend = 0.0
            for c in range(len(slope)):
                mass = weights[c] * share[i, c]
                pull = 1.0 - slope[c] * (point[i] - earned[c])
                rise += mass * pull
                fall += mass * slope[c]
                bend += mass * slope[c] * (1.0 + pull)
            origin[i] = point[i]
            step[i] = rise / max(bend, 0.25 * fall) if fall > 1e-290 else 0.0
            largest = max(largest, abs(step[i]) / point[i])
        length = min(1.0, 2.0 * length, 0.5 / largest)
        while True:
            for i in range(len(point)):
                point[i] = origin[i] + length * step[i]
            reached = _margin(surplus, slope, weights, point, share, earned)
            if reached >= value * (1.0 - 1e-15) or length * largest < 1e-12:
                break
            length *= 0.5
        value = reached
        if length * largest < 1e-8:
            break
    return value


@kernel
def _hop(
    surplus: Floats,
    slope: Floats,
    weights: Floats,
    point: Floats,
    share: Floats,
    earned: Floats,
    value: float,
) -> bool:
    """Aim one option at one class, at that class's best markup for it, if any such move gains."""
    best, best_option, best_markup = value * (1.0 + 1e-10), -1, 0.0
    for i in range(len(point)):
        for target in range(len(slope)):
            rest = max(1.0 - share[i, target], 1e-12)
            others = max(earned[target] - share[i, target] * point[i], 0.0) / rest
            odds = math.log(share[i, target] / rest) + slope[target] * (point[i] - others)
            markup = others + (1.0 + wright_omega(odds - 1.0)) / slope[target]
            reached = 0.0
            for c in range(len(slope)):
                mass = share[i, c] * math.exp(min(slope[c] * (point[i] - markup), 600.0))
                kept = max(earned[c] - share[i, c] * point[i], 0.0)
                reached += (
                    weights[c] * (kept + mass * markup) / (max(1 - share[i, c], 1e-12) + mass)
                )
            if reached > best:
                best, best_option, best_markup = reached, i, markup
    if best_option < 0:
        return False
    # Shares near 0 or 1 make the estimate rough, so the move is checked.
    before, point[best_option] = point[best_option], best_markup
    if _margin(surplus, slope, weights, point, share, earned) > value:
        return True
    point[best_option] = before
    return False
