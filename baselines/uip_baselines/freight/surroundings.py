"""The features of a load: its lane, and the other loads around its two ends.

Two places are near by `exp(empty_mile * miles)`, the factor by which that drive lowers a carrier's
odds. To keep the work linear in the board's size, stops are rounded to the nearest of a few hubs.

| columns | features |
|---|---|
| 0 | 1 |
| 1 to 4 | near its pick-up, then near its drop-off: log shares of all pick-ups and all drop-offs |
| 5 to 7 | its utility when it pays the fallback cost, and two bends in that |
| 8, 9 | what it gains by leading a pair, and by ending one |
| 10 to 17 | as 1 to 4, for the other loads on the board now: log counts, plain and by urgency |
| 18 | the log count of all other loads on the board |
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from uip_gym.freight.dynamic import DynamicMarket
from uip_gym.freight.records import Records
from uip_gym.support.arrays import Floats, Ints
from uip_gym.support.compiled import kernel
from uip_gym.trucking.geography import arc_miles, unit_vectors

_LANE_FEATURES, FEATURES = 10, 19
REACH = 2  # the column of drop-offs near the pick-up, which is the share of carriers within reach

_FAINT = 1e-4  # added to a share, so that a place far from all others has finite features
_MOST_HUBS = 160
_CLOSE_ENOUGH = 0.1  # the mean utility of the drive from a stop to its hub
_SAMPLE = 5_000  # loads that hubs are drawn from


class Hubs(NamedTuple):
    """m places that stand for the stops of a market's loads."""

    points: Floats  # (m, 3) on the unit sphere
    nearness: Floats  # (m, m)
    shares: Floats  # (m, 2) of the pick-ups and of the drop-offs, which is where carriers stand
    empty_mile: float


class Lanes(NamedTuple):
    """What never changes about each of a market's n loads."""

    hubs: Ints  # (n, 2) of the pick-up and the drop-off
    features: Floats  # (n, 10): the first columns


def find_hubs(market: DynamicMarket, rng: np.random.Generator) -> Hubs:
    """Hubs drawn from the stops one at a time, each likelier the further it is from the others."""
    loads, empty_mile = market.loads, market.carriers.empty_mile
    rows = rng.permutation(len(loads))[:_SAMPLE]
    stops = unit_vectors(np.stack([loads.origin[rows], loads.destination[rows]]))
    flat = stops.reshape(-1, 3)
    points, miles, nearest = [flat[0]], arc_miles(flat, flat[0]), np.zeros(len(flat), np.int64)
    while len(points) < _MOST_HUBS and -empty_mile * miles.mean() > _CLOSE_ENOUGH:
        point = rng.choice(flat, p=miles / miles.sum())
        new = arc_miles(flat, point)
        nearest[new < miles] = len(points)
        points, miles = [*points, point], np.minimum(miles, new)
    at = np.array(points)
    counts = [np.bincount(end, minlength=len(at)) for end in nearest.reshape(2, -1)]
    nearness = np.exp(empty_mile * arc_miles(at[:, None], at))
    return Hubs(at, nearness, np.transpose(counts) / len(rows), empty_mile)


def describe_lanes(market: DynamicMarket, hubs: Hubs) -> Lanes:
    """The market's loads as seen from the hubs, which may come from another table of loads."""
    table, loads = market.table, market.loads
    stops = unit_vectors(np.stack([loads.origin, loads.destination], axis=1))
    near = np.full((len(loads), 2, 2), _FAINT)  # load, its end, pick-ups or drop-offs around that
    least, nearest = np.full((len(loads), 2), np.inf), np.zeros((len(loads), 2), dtype=np.int64)
    for hub, (point, shares) in enumerate(zip(hubs.points, hubs.shares, strict=True)):
        miles = arc_miles(stops, point)
        near += np.exp(hubs.empty_mile * miles)[..., None] * shares
        nearest[miles < least], least = hub, np.minimum(least, miles)
    at_fallback = table["quality"] + market.carriers.price_sensitivity * table["fallback_cost"]
    bends = np.logaddexp(0.0, [1.0 - at_fallback, at_fallback - 3.0])
    preferences = table["quality"] - table["quality_behind"], table["destination_term"]
    columns = np.ones(len(loads)), np.log(near).reshape(-1, 4), at_fallback, *bends, *preferences
    return Lanes(nearest, np.column_stack(columns))


@kernel
def board_features(
    board: Records, urgency: Floats, lanes: Lanes, nearness: Floats, scale: float
) -> Floats:
    """(n, FEATURES) for the n loads on a board. Each counts as `scale` loads in the others'."""
    counts = np.zeros((2, 2, len(nearness)))  # pick-ups or drop-offs, plain or by urgency, hub
    for row, load in enumerate(board):
        for stop, hub in enumerate(lanes.hubs[load["source"]]):
            counts[stop, 0, hub] += 1.0
            counts[stop, 1, hub] += urgency[row]
    around = np.zeros_like(counts)
    for stop, kind, hub in np.ndindex(counts.shape):
        count = counts[stop, kind, hub]
        if count:
            for other in range(len(nearness)):
                around[stop, kind, other] += count * nearness[hub, other]

    features = np.empty((len(board), FEATURES))
    for row, load in enumerate(board):
        hubs, column = lanes.hubs[load["source"]], _LANE_FEATURES
        for fixed in range(_LANE_FEATURES):
            features[row, fixed] = lanes.features[load["source"], fixed]
        for end, stop, kind in np.ndindex(2, 2, 2):
            itself = nearness[hubs[stop], hubs[end]] * (urgency[row] if kind else 1.0)
            features[row, column] = math.log(0.5 + scale * (around[stop, kind, hubs[end]] - itself))
            column += 1
    features[:, -1] = math.log(0.5 + scale * (len(board) - 1))
    return features
