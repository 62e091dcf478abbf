"""The order in which the board shows options, and the paper's greedy pairing that goes with it."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from uip_gym.freight.records import Records
from uip_gym.support.arrays import Bools, Floats, Ints
from uip_gym.support.compiled import inline, kernel
from uip_gym.trucking import trucks
from uip_gym.trucking.geography import DETOUR, EARTH_MILES
from uip_gym.trucking.trucks import PairRule

RADIUS = EARTH_MILES * DETOUR

ALONE, OPEN = -1, -2  # in place of a follower: the load has none, or may be given one

link_utility, can_follow = inline(trucks.link_utility), inline(trucks.can_follow)


@inline
def chord_squared(x: float, y: float, z: float, load: Any) -> float:
    """The squared straight line from a point on the unit sphere to a load's pick-up."""
    return float((x - load["from_x"]) ** 2 + (y - load["from_y"]) ** 2 + (z - load["from_z"]) ** 2)


@inline
def chord_miles(squared: float) -> float:
    """The road miles of a squared chord. They are never fewer than `RADIUS` times the chord."""
    return 2.0 * RADIUS * math.asin(min(0.5 * math.sqrt(squared), 1.0))


@inline
def link_miles(first: Any, second: Any) -> float:
    """Empty miles from one load's drop-off to another's pick-up."""
    return chord_miles(chord_squared(first["to_x"], first["to_y"], first["to_z"], second))


@kernel
def link_term(rule: PairRule, first: Any, second: Any, now: float) -> float:
    """What `second` adds behind `first`, beyond its `quality_behind`. -inf if it cannot follow."""
    miles = link_miles(first, second)
    if rule.limited and not can_follow(rule, first, second, miles, now):
        return -math.inf
    return float(link_utility(rule, first, miles))


@kernel
def implied_marginal_costs(board: Records, prices: Floats, sensitivity: float) -> Floats:
    """`p + (1 + E[exp(q + b p)]) / b`, for which `p` is optimal, capped at the fallback cost."""
    costs = np.empty(len(board))
    for row in range(len(board)):
        odds = math.exp(board[row]["attraction"] + sensitivity * prices[row])
        costs[row] = min(prices[row] + (1.0 + odds) / sensitivity, board[row]["fallback_cost"])
    return costs


@kernel
def rank_options(
    board: Records,
    alone: Floats,
    behind: Floats,
    follower: Ints,
    rule: PairRule,
    now: float,
    limit: int,
) -> Ints:
    """The best `limit` options that share no load, best first: rows of (first, second or -1).

    Load a scores `alone[a]`, and -inf keeps it from leading an option. Putting b behind it adds
    `behind[b] + link_term(a, b)`. `follower[a]` is a row, `ALONE` or `OPEN`; only open loads are
    paired here.

    Each load starts with a ceiling on its best option. The exact score is worked out only when the
    ceiling comes to the top, and again if the partner has been taken since.
    """
    size = len(board)
    score, partner = alone.copy(), follower.copy()
    free = follower == OPEN
    order = np.flatnonzero(free)
    order = order[np.argsort(-behind[order])]
    for row in range(size):
        load, second = board[row], follower[row]
        if second >= 0:
            score[row] += behind[second] + link_term(rule, load, board[second], now)
        elif second == OPEN:
            score[row] += max(behind[order[0]] - load["destination_term"], 0.0)
    options = np.empty((min(limit, size), 2), dtype=np.int64)
    count = 0
    while count < len(options):
        first, top = -1, -math.inf
        for row in range(size):
            if score[row] > top:
                first, top = row, score[row]
        if first < 0:
            break
        second = partner[first]
        if second == OPEN or (second >= 0 and free[first] and not free[second]):
            gain, partner[first] = _best_follower(board, first, behind, order, free, rule, now)
            score[first] = alone[first] + gain
            continue
        options[count, 0], options[count, 1] = first, second
        count += 1
        score[first], free[first] = -math.inf, False
        if second >= 0:
            score[second], free[second] = -math.inf, False
    return options[:count]


@inline
def _best_follower(
    board: Records, first: int, behind: Floats, order: Ints, free: Bools, rule: PairRule, now: float
) -> tuple[float, int]:
    """What the best free follower adds to a load's score, and its row; or 0 and `ALONE`.

    `order` is by falling `behind`, so the search ends when even a link of no miles cannot win.
    """
    load, gain, second = board[first], 0.0, ALONE
    for other in order:
        room = behind[other] - load["destination_term"] - gain
        if room <= 0.0:
            break
        squared = chord_squared(load["to_x"], load["to_y"], load["to_z"], board[other])
        if squared * (rule.empty_mile * RADIUS) ** 2 < room**2 and free[other] and other != first:
            added = behind[other] + link_term(rule, load, board[other], now)
            if added > gain:
                gain, second = added, other
    return gain, second
