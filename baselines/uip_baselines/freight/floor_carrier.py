"""One carrier's part in the floor: rents for the open loads, and a bound on gain less rents.

Money is in utility here: dollars times the price sensitivity. An option's `score` is its quality
from where the carrier stands, plus its loads' multipliers, less 1, and `x = exp(score)`. At the
best prices, the expected gain from a list of options is

    G(sum of x),   G = Lambert's W for logit choice, and at most log(1 + .) for sequential choice.

The second follows from the sequential recursion `g' = g + W(x exp(-g))` and `W(y) <= log(1 + y)`.
Take any `knee`, and let `base + worth(x)` be G's tangent at the knee up to there, and G beyond.
`worth` is concave and starts at 0, so `G(sum of x) <= base + sum of worth(x)`. If

    worth(option) <= threshold + the rents of its loads      for every load and every pair,

then no `seen` options that share no load gain more than `base + seen * threshold` and their rents.

That holds for any knee and any such rents. The best ones are the duals of a linear program: show
each load at most as often as it is unbooked, and `seen` options in all, for the most worth. Showing
options greedily by score nearly solves it.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from uip_gym.freight.records import Records
from uip_gym.support.arrays import Floats, Ints
from uip_gym.support.compiled import kernel
from uip_gym.support.lambert import wright_omega

# first, second: rows of the open loads, which are equal for a load alone. shown: a probability.
OPTION = np.dtype([("first", "i8"), ("second", "i8"), ("score", "f8"), ("shown", "f8")])

_LOWEST_CUTOFF = -12.0  # an option with this score is booked once in 160,000 showings


class OpenLoads(NamedTuple):
    """The n loads that are open. The pair (a, b) scores `alone[a] + links[a, b] + behind[b]`."""

    alone: Floats  # (n,) the score of each load alone
    behind: Floats  # (n,)
    links: Floats  # at least (n, n), with -inf on the diagonal
    ceiling: Floats  # at least (n,): no follower adds more to this load. Listing lowers it.
    unbooked: Floats  # (n,) the chance that the load is still on the board, above 0


class _Worth(NamedTuple):
    """The function `worth`."""

    sequential: bool
    knee: float  # as a score
    base: float
    at_knee: float


@kernel
def charge_rents(
    board: OpenLoads, seen: int, sequential: bool, cutoff: float, space: Records
) -> tuple[float, Floats, Floats, float]:
    """The bound, each load's rent, its chance of being booked now, and the next sweep's `cutoff`.

    `cutoff` guesses the lowest score that is shown, which saves time. `space` is scratch, of
    `OPTION` records.
    """
    seen = min(seen, len(board.alone))
    overflowed = False
    while True:
        count = _list_options(board, cutoff, space)
        if count < 0:
            cutoff, overflowed = cutoff + 0.5, True
            continue
        options = space[:count][np.argsort(-space[:count]["score"])]
        count, turn = _show_greedily(options, board.unbooked, seen)
        if count:  # the list is full, and the options after these cannot matter
            options, cutoff = options[:count], options[count - 1]["score"]
        if count or overflowed or cutoff <= _LOWEST_CUTOFF:
            break
        cutoff -= 0.7

    knee, sequential = _best_knee(options), sequential and seen > 1
    gain, at_knee = _gain(knee, sequential)
    worth = _Worth(sequential, knee, gain - at_knee, at_knee)
    threshold = _worth(worth, cutoff)[0]
    rents = _least_rents(options, turn, worth, threshold)
    booked = np.zeros(len(rents))
    for option in options:
        if option["shown"] > 0.0:
            chance = option["shown"] * _worth(worth, option["score"])[1]
            booked[option["first"]] += chance
            booked[option["second"]] += chance * (option["second"] != option["first"])
    return worth.base + seen * threshold, rents, booked, max(cutoff - 0.15, _LOWEST_CUTOFF)


@kernel
def _list_options(board: OpenLoads, cutoff: float, space: Records) -> int:
    """Write the options that score above `cutoff`, and count them. -1 says that they do not fit.

    A pair that scores less than its first load alone is left out: that load's rent covers it.
    """
    size, count = len(board.alone), 0
    for first in range(size):
        if count + size > len(space):
            return -1
        alone, links = board.alone[first], board.links[first]
        if alone > cutoff:
            option = space[count]
            option["first"], option["second"], option["score"] = first, first, alone
            count += 1
        needed = max(cutoff - alone, 0.0)
        if board.ceiling[first] > needed:
            most = -math.inf
            for second in range(size):
                added = links[second] + board.behind[second]
                most = max(most, added)
                if added > needed:
                    option = space[count]
                    option["first"], option["second"] = first, second
                    option["score"] = alone + added
                    count += 1
            board.ceiling[first] = most
    return count


@kernel
def _show_greedily(options: Records, unbooked: Floats, seen: int) -> tuple[int, Ints]:
    """Show each option in turn as often as its loads and the `seen` places on the list allow.

    Returns how many options it takes to fill the list, or 0 if these do not; and the turn, counted
    from 0, at which each of the n loads was used up, or n if it was not.
    """
    left, places = unbooked.copy(), float(seen)
    turn, turns = np.full(len(left), len(left)), 0
    for count, option in enumerate(options):
        first, second = option["first"], option["second"]
        option["shown"] = shown = min(left[first], left[second], places)
        if shown > 0.0:
            left[first], left[second] = left[first] - shown, left[second] - shown
            for row in (first, second):
                if left[row] <= 0.0 and turn[row] == len(left):
                    turn[row], turns = turns, turns + 1
            places -= shown
            if places <= 0.0:
                return count + 1, turn
    return 0, turn


@kernel
def _best_knee(options: Records) -> float:
    """The score at which `sum of shown * min(x / exp(knee), 1)` is 1, for options best first."""
    above, below = options["shown"].sum(), 0.0  # `shown` above the knee, and `shown * x` below it
    if above <= 1.0 + 1e-9:
        return -math.inf
    for option in options[::-1]:
        if option["shown"] > 0.0:
            x = math.exp(min(option["score"], 600.0))
            if above + below / x <= 1.0:
                break
            above, below = above - option["shown"], below + option["shown"] * x
    return math.log(below / max(1.0 - above, 1e-12))


@kernel
def _least_rents(options: Records, turn: Ints, worth: _Worth, threshold: float) -> Floats:
    """Rents that cover what each option is worth above the threshold.

    An option falls to whichever of its loads was used up first, and the last to be used up pay
    first. Each load's options are chained: `latest[load]`, then `previous[option]`, down to -1.
    """
    latest, previous = np.full(len(turn), -1), np.empty(len(options), dtype=np.int64)
    payers = np.full(len(turn) + 1, -1)
    for k, option in enumerate(options):
        first, second = option["first"], option["second"]
        payer = first if turn[first] < turn[second] else second
        previous[k], latest[payer], payers[turn[payer]] = latest[payer], k, payer
    rents = np.zeros(len(turn))
    for payer in payers[-2::-1]:  # only the option that filled the list has no load used up
        if payer >= 0:
            k, rent = latest[payer], 0.0
            while k >= 0:
                option = options[k]
                covered = threshold + rents[option["first"]] + rents[option["second"]]
                k, rent = previous[k], max(rent, _worth(worth, option["score"])[0] - covered)
            rents[payer] = rent
    return rents


@kernel
def _worth(worth: _Worth, score: float) -> tuple[float, float]:
    """An option's worth, and its slope in the score: the chance of a booking when it is shown."""
    if score <= worth.knee:
        linear = worth.at_knee * math.exp(score - worth.knee)
        return linear, linear
    gain, slope = _gain(score, worth.sequential)
    return gain - worth.base, slope


@kernel
def _gain(score: float, sequential: bool) -> tuple[float, float]:
    """`G(exp(score))`, and its slope in the score."""
    if sequential:
        gain = float(np.logaddexp(0.0, score))
        return gain, -math.expm1(-gain)
    gain = wright_omega(score)
    return gain, gain / (1.0 + gain)
