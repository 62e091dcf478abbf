"""The one-period problem under a user's choice model, known only through its probabilities.

Every step works on a whole batch of customers, so the model is called few times. A markup is a
price less the option's marginal value; inside, it is measured in units of its utility.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from uip_gym.model.offer import Offer
from uip_gym.season.log_odds import purchase_probabilities
from uip_gym.support.arrays import Bools, Floats, Ints

_WIDE_GRID = np.geomspace(1e-3, 1e5, 49)
_NEAR_GRID = np.linspace(0.0, 1.0, 33)[1:]
_ZOOM = np.linspace(0.0, 1.0, 9)
_PEAKS = 2  # peaks of the grid that are refined
_WHOLE_OFFER = 32  # larger offers are shown to the model a few options at a time
_NUDGE = 1e-4
_MEMORY = 8
_BATCH_PRICES = 2_000_000


def sub_offer(offer: Offer, rows: Ints) -> Offer:
    """Some options of an offer or a catalogue, not checked again."""
    part = object.__new__(Offer)
    options = tuple(offer.options[row] for row in rows)
    own = {"options": options, "quality": offer.quality[rows], "salvage": offer.salvage[rows]}
    if np.ndim(offer.price_sensitivity):
        own["price_sensitivity"] = np.asarray(offer.price_sensitivity)[rows]
    part._set(**(vars(offer) | own))
    return part


def alone_markups(offer: Offer, marginal: Floats) -> tuple[Floats, Floats]:
    """The (N, K) best markup of each option alone and its margin, from a grid and its peaks."""
    options, types = offer.quality.shape
    if options > _WHOLE_OFFER:
        blocks = np.array_split(np.arange(options), options // 4)
        markups, margins = zip(
            *(alone_markups(sub_offer(offer, rows), marginal[rows]) for rows in blocks), strict=True
        )
        return np.concatenate(markups), np.concatenate(margins)
    markup, margin = _best_common_markup(
        offer,
        np.tile(marginal, (options * types, 1)),
        np.repeat(np.eye(options, dtype=np.bool_), types, axis=0),
        np.tile(np.arange(types), options),
        zooms=6,
    )
    scale = -np.asarray(offer.price_sensitivity)[..., None]
    return markup.reshape(options, types) / scale, margin.reshape(options, types)


def best_markups(
    offer: Offer, marginal: Floats, available: Bools, customer_type: Ints
) -> tuple[Floats, Floats]:
    """The (B, N) markups and (B,) margins of the peak above the best common markup."""
    markup, margin = np.zeros(available.shape), np.zeros(len(available))
    live = np.flatnonzero(available.any(axis=1))
    size = max(1, _BATCH_PRICES // (available.shape[1] * 80))
    for start in range(0, len(live), size):
        rows = live[start : start + size]
        given = offer, marginal[rows], available[rows], customer_type[rows]
        common, _ = _best_common_markup(*given, zooms=2)
        markup[rows], margin[rows] = _climb(*given, common[:, None] * available[rows])
    return markup / -offer.price_sensitivity, margin


def _margins(
    offer: Offer, marginal: Floats, available: Bools, customer_type: Ints, markups: Floats
) -> Floats:
    """The (B, G) margins, in money, of G tries at markups, which are (B, G, N) or (B, G, 1)."""
    tries = markups.shape[1]
    markups = markups / -offer.price_sensitivity
    prices = marginal[:, None, :] + markups
    with np.errstate(over="ignore", invalid="ignore"):  # a search tries extreme prices
        probabilities = purchase_probabilities(
            offer,
            prices.reshape(-1, prices.shape[2]),
            np.repeat(available, tries, axis=0),
            np.repeat(customer_type, tries),
        )
    margins: Floats = (probabilities.reshape(prices.shape) * markups).sum(axis=2)
    return margins


def _best_common_markup(
    offer: Offer, marginal: Floats, available: Bools, customer_type: Ints, *, zooms: int
) -> tuple[Floats, Floats]:
    """The (B,) best single markup for all options on sale, and its margin."""

    def margins(markups: Floats) -> Floats:
        flat = markups.reshape(len(markups), -1, 1)
        return _margins(offer, marginal, available, customer_type, flat).reshape(markups.shape)

    surplus = offer.utility(marginal, customer_type).max(axis=1, where=available, initial=0.0)
    near = (surplus[:, None] + 10.0) * _NEAR_GRID
    grid = np.sort(np.hstack([np.tile(_WIDE_GRID, (len(near), 1)), near]), axis=1)
    values = margins(grid)
    inner = values[:, 1:-1]
    height = np.where((inner >= values[:, :-2]) & (inner >= values[:, 2:]), inner, -1.0)
    peaks = np.argsort(-height, axis=1, kind="stable")[:, :_PEAKS]
    # Two points each way, since the two grids can all but coincide.
    low = np.take_along_axis(grid, np.maximum(peaks - 1, 0), axis=1)
    high = np.take_along_axis(grid, np.minimum(peaks + 3, grid.shape[1] - 1), axis=1)
    tried = _zoom(margins, low, high, zooms)
    reached = margins(tried)
    rows, best = np.arange(len(tried)), reached.argmax(axis=1)
    return tried[rows, best], reached[rows, best]


def _zoom(margins: Callable[[Floats], Floats], low: Floats, high: Floats, zooms: int) -> Floats:
    """Narrow brackets fourfold each round. Returns their best points, then parabolas' tops."""
    for _ in range(zooms):
        spacing = (high - low) * _ZOOM[1]
        values = margins(low[..., None] + (high - low)[..., None] * _ZOOM)
        best = np.clip(values.argmax(axis=2), 1, len(_ZOOM) - 2)
        low, high = low + (best - 1) * spacing, low + (best + 1) * spacing
    left, middle, right = (
        np.take_along_axis(values, best[..., None] + side, axis=2)[..., 0] for side in (-1, 0, 1)
    )
    bend = np.maximum(2 * middle - left - right, 1e-300)
    shift = np.clip(right - left, -2 * bend, 2 * bend) / (2 * bend)
    return np.hstack([low + spacing, low + spacing * (1 + shift)])


def _climb(
    offer: Offer, marginal: Floats, available: Bools, customer_type: Ints, point: Floats
) -> tuple[Floats, Floats]:
    """Limited-memory BFGS on central differences, one search for each customer."""

    def margins(rows: Ints, markups: Floats) -> Floats:
        return _margins(offer, marginal[rows], available[rows], customer_type[rows], markups)

    options = point.shape[1]
    rows = np.arange(len(point))
    value = margins(rows, point[:, None, :])[:, 0]
    moves, changes = np.zeros((2, _MEMORY, *point.shape))
    last_gradient = np.zeros(point.shape)
    for count in range(200):
        up, down = np.empty((2, len(rows), options))
        for first in range(0, options, 64):
            nudges = _NUDGE * np.eye(min(64, options - first), options, first)
            up[:, first : first + 64] = margins(rows, point[rows, None, :] + nudges)
            down[:, first : first + 64] = margins(rows, point[rows, None, :] - nudges)
        here = value[rows, None]
        gradient = np.where(np.abs(up - down) > 1e-14 * here, (up - down) / (2 * _NUDGE), 0.0)
        bend = np.maximum(np.abs(2 * here - up - down) / _NUDGE**2, 1e-6 * here + 1e-300)
        changes[(count - 1) % _MEMORY, rows] = last_gradient[rows] - gradient
        last_gradient[rows] = gradient
        order = [(count - back) % _MEMORY for back in range(1, min(count, _MEMORY) + 1)]
        step = _direction(gradient, bend, [(moves[k, rows], changes[k, rows]) for k in order])
        step /= np.maximum(np.abs(step).max(axis=1, keepdims=True), 1.0)
        promising = (step * gradient).sum(axis=1) > 1e-14 * value[rows]
        rows, step = rows[promising], step[promising]
        moved = np.zeros(len(rows), dtype=np.bool_)
        for _ in range(20):
            if moved.all():
                break
            waiting = np.flatnonzero(~moved)
            reached = margins(rows[waiting], (point[rows] + step)[waiting, None, :])[:, 0]
            gained = reached > value[rows[waiting]]
            value[rows[waiting[gained]]] = reached[gained]
            moved[waiting[gained]] = True
            step[~moved] *= 0.3
        rows, step = rows[moved], step[moved]
        if not len(rows):
            break
        point[rows] += step
        moves[count % _MEMORY, rows] = step
    return point, value


def _direction(gradient: Floats, bend: Floats, history: list[tuple[Floats, Floats]]) -> Floats:
    """The two-loop recursion, over (move, fall in gradient) pairs from the newest to the oldest."""
    step, terms = gradient.copy(), []
    for move, change in history:
        curvature = (move * change).sum(axis=1, keepdims=True)
        inverse = (curvature > 1e-200) / np.maximum(curvature, 1e-200)
        weight = inverse * (move * step).sum(axis=1, keepdims=True)
        step -= weight * change
        terms.append((move, change, inverse, weight))
    step /= bend
    for move, change, inverse, weight in reversed(terms):
        step += move * (weight - inverse * (change * step).sum(axis=1, keepdims=True))
    return step
