"""The features of a load: its lane, and the other loads around its two ends.

Two places are near by `exp(empty_mile * miles)`, the factor by which that drive lowers a carrier's
odds. To keep the work linear in the board's size, stops are rounded to the nearest of a few hubs.
With trucks, each hub is for one kind of trailer, and a load is near only those that suit it.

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
from uip_gym.support.arrays import Bools, Floats, Ints
from uip_gym.support.compiled import kernel
from uip_gym.trucking.geography import arc_miles, unit_vectors
from uip_gym.trucking.trucks import ANY_TRAILER, trailers_of

LANE_FEATURES, FEATURES = 10, 19
REACH = 2  # the column of drop-offs near the pick-up, which is the share of carriers within reach

_FAINT = 1e-4  # added to a share, so that a place far from all others has finite features
_MOST_HUBS = 160
_CLOSE_ENOUGH = 0.1  # the mean utility of the drive from a stop to its hub
_SAMPLE = 5_000  # loads that hubs are drawn from
_BLOCK = 2_000  # loads that are measured against the hubs at once
_ANOTHER_TRAILER = 15_000.0  # miles: further than any two places on Earth
_REMOTE = 1.0
_SURE = 30.0  # beyond this utility a booking is certain, or out of the question


class Hubs(NamedTuple):
    """m places that stand for the stops of a market's loads."""

    points: Floats  # (m, 3) on the unit sphere
    nearness: Floats  # (m, m)
    shares: Floats  # (m, 2) of the pick-ups and of the drop-offs, which is where carriers stand
    empty_mile: float
    trailers: tuple[str, ...] = ()  # (m,), or none where equipment does not matter
    remote: float = math.inf  # the utility of a drive past which a pick-up is remote


class Lanes(NamedTuple):
    """What never changes about each of a market's n loads."""

    hubs: Ints  # (n, 2) of the pick-up and the drop-off
    features: Floats  # (n, 10): the first columns
    quality: Floats  # (n,) to a carrier at the pick-up, or to the nearest ones if it is remote


def find_hubs(market: DynamicMarket) -> Hubs:
    """Hubs drawn from the stops one at a time, each likelier the further it is from the others.

    The draws are always the same, so fits with different seeds share their features.
    """
    loads, empty_mile, rng = market.loads, market.carriers.empty_mile, np.random.default_rng(0)
    rows = rng.permutation(len(loads))[:_SAMPLE]
    stops = unit_vectors(np.concatenate([loads.origin[rows], loads.destination[rows]]))
    equipment = np.tile(market.table["equipment"][rows], 2)
    trailer = equipment & -equipment
    chosen: list[int] = []
    miles, nearest = np.full(len(stops), _ANOTHER_TRAILER), np.zeros(len(stops), np.int64)
    while not chosen or (len(chosen) < _MOST_HUBS and -empty_mile * miles.mean() > _CLOSE_ENOUGH):
        stop = int(rng.choice(len(stops), p=miles / miles.sum()))
        new = np.where(trailer == trailer[stop], arc_miles(stops, stops[stop]), _ANOTHER_TRAILER)
        nearest[new < miles] = len(chosen)
        chosen, miles = [*chosen, stop], np.minimum(miles, new)
    counts = [np.bincount(end, minlength=len(chosen)) for end in nearest.reshape(2, -1)]
    names = trailers_of(loads)[0] if np.ptp(trailer) else ()
    trailers = tuple(names[int(bit).bit_length() - 1] for bit in trailer[chosen]) if names else ()
    return hubs_at(stops[chosen], np.transpose(counts) / len(rows), empty_mile, trailers)


def hubs_at(points: Floats, shares: Floats, empty_mile: float, trailers: tuple[str, ...]) -> Hubs:
    """The hubs at these points. Those of different trailers are never near each other."""
    nearness = np.exp(empty_mile * arc_miles(points[:, None], points))
    if trailers:
        nearness *= np.array(trailers)[:, None] == np.array(trailers)
    return Hubs(points, nearness, shares, empty_mile, trailers, _REMOTE)


def describe_lanes(market: DynamicMarket, hubs: Hubs) -> Lanes:
    """The market's loads as seen from the hubs, which may come from another table of loads.

    Every carrier drives a long way to a remote pick-up. That part of the drive comes off the load's
    quality, and the carriers within reach are counted from where it ends.
    """
    table, loads = market.table, market.loads
    stops = unit_vectors(np.stack([loads.origin, loads.destination], axis=1))
    near = np.empty((len(loads), 2, 2))  # load, its end, pick-ups or drop-offs around that
    nearest, lost = np.empty((len(loads), 2), dtype=np.int64), np.empty(len(loads))
    suited = _suited_hubs(market, hubs)
    for start in range(0, len(loads), _BLOCK):
        rows = slice(start, start + _BLOCK)
        miles, suits = arc_miles(stops[rows, :, None], hubs.points), suited[rows]
        nearest[rows] = np.where(suits[:, None], miles, np.inf).argmin(axis=-1)
        near[rows] = (np.exp(hubs.empty_mile * miles) * suits[:, None]) @ hubs.shares
        approach = hubs.empty_mile * np.minimum(miles[:, 0], market.carriers.approach_limit)
        approach[~(suits & (hubs.shares[:, 1] > 0))] = -np.inf
        lost[rows] = np.minimum(np.nan_to_num(approach.max(axis=1), neginf=0) + hubs.remote, 0.0)
        near[rows, 0, 1] = np.exp(approach - lost[rows, None]) @ hubs.shares[:, 1]
    quality = table["quality"] + lost
    at_fallback = quality + market.carriers.price_sensitivity * table["fallback_cost"]
    at_fallback = at_fallback.clip(-_SURE, _SURE)
    bends = np.logaddexp(0.0, [1.0 - at_fallback, at_fallback - 3.0])
    preferences = table["quality"] - table["quality_behind"], table["destination_term"]
    logs = np.log(near + _FAINT).reshape(-1, 4)
    columns = np.ones(len(loads)), logs, at_fallback, *bends, *preferences
    return Lanes(nearest, np.column_stack(columns), quality)


def _suited_hubs(market: DynamicMarket, hubs: Hubs) -> Bools:
    """(n, m): the hubs whose trailer suits each load. All do for a trailer that none has."""
    if not hubs.trailers:
        return np.broadcast_to(True, (len(market.loads), len(hubs.points)))
    names = trailers_of(market.loads)[0]
    bits = np.array([1 << names.index(name) if name in names else 0 for name in hubs.trailers])
    equipment = market.table["equipment"][:, None]
    suits = (equipment & bits != 0) | (equipment == ANY_TRAILER)
    suited: Bools = suits | ~suits.any(axis=1, keepdims=True)
    return suited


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
        hubs, column = lanes.hubs[load["source"]], LANE_FEATURES
        for fixed in range(LANE_FEATURES):
            features[row, fixed] = lanes.features[load["source"], fixed]
        for end, stop, kind in np.ndindex(2, 2, 2):
            itself = nearness[hubs[stop], hubs[end]] * (urgency[row] if kind else 1.0)
            features[row, column] = math.log(0.5 + scale * (around[stop, kind, hubs[end]] - itself))
            column += 1
    features[:, -1] = math.log(0.5 + scale * (len(board) - 1))
    return features
