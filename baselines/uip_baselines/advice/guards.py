"""The guards on an advised price, which `solve` and `quote` share.

A model knows nothing of prices that it never saw, so advice moves in steps from today's price and
stays near what like items ask. Every array has one entry for each item, and NaN where it is not
known.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from uip_gym.support.arrays import Bools, Floats
from uip_gym.support.checks import InputError, number, show

MAX_MOVE = 0.2
FLAGS = {
    "capped": "the model would move further from the current price than max_move (--max-move)",
    "held": "the model would ask more, but like items or the item's first price do not bear it out",
    "at floor": "the model would ask less than the floor",
    "under cost": "the price is below what the item cost",
    "unlike": "the price is outside what like items asked, so the model is guessing",
}
_TOLERANCE = 1e-9


class Limits(NamedTuple):
    """The (N,) lowest and highest price that may be advised today, which may be infinite."""

    low: Floats
    high: Floats


def read_max_move(value: float | str | None) -> float:
    """A share, given as 0.2 or "20%". None and "none" lift the cap, and give infinity."""
    if value is None or (isinstance(value, str) and value.strip().lower() == "none"):
        return math.inf
    is_per_cent = isinstance(value, str) and value.strip().endswith("%")
    try:
        share = float(value.strip().removesuffix("%")) if isinstance(value, str) else value
    except ValueError:
        raise InputError(f"max_move is {show(value)}; give a share, such as 20%") from None
    share = number("max_move", share, at_least=0)
    if share > 1 and not is_per_cent:
        raise InputError(f"max_move is {show(value)}; give a share, such as {share:g}% or 0.2")
    return share / 100 if is_per_cent else share


def limits(
    current: Floats, anchor: Floats, like_high: Floats, floor: Floats, max_move: float
) -> Limits:
    """The prices that are allowed today.

    With `m` for `max_move`, a price stays within `current * (1 +- m)`. That alone would let it
    climb by `m` a day, so it also rises no higher than `anchor * (1 + m)` and `like_high`, which
    the advice does not move. A price that is already above those may stay. A floor beats the rest,
    and is all that is left if `m` is infinite.

    Args:
        current: today's price.
        anchor: the price at which the item was first listed.
        like_high: the high end of what like items asked.
        floor: the least that the seller accepts.
        max_move: from `read_max_move`.
    """
    low, high = np.full(len(current), -np.inf), np.full(len(current), np.inf)
    if math.isfinite(max_move):
        ceiling = np.fmin(high, np.fmin(anchor * (1 + max_move), like_high))
        low = np.fmax(low, current * max(1 - max_move, 0.0))
        high = np.fmin(current * (1 + max_move), np.fmax(current, ceiling))
    return Limits(np.fmax(low, floor), np.fmax(high, floor))


def flags(
    price: Floats,
    wanted: Floats,
    allowed: Limits,
    *,
    current: Floats,
    floor: Floats,
    cost: Floats,
    like: Floats,
    max_move: float,
) -> list[list[str]]:
    """Each item's words of `FLAGS`.

    Args:
        price: what is advised.
        wanted: what the model would ask with no guards.
        allowed: from `limits`, which was given the same `current`, `floor` and `max_move`.
        current: today's price.
        floor: the least that the seller accepts.
        cost: what the item cost.
        like: (N, 2) the two ends of what like items asked.
        max_move: from `read_max_move`.
    """
    raised, lowered = _below(wanted, allowed.low), _below(allowed.high, wanted)
    at_floor = raised & (floor >= allowed.low)
    full_step = allowed.high >= current * (1 + min(max_move, 1e6)) * (1 - _TOLERANCE)
    found = {
        "capped": (raised & ~at_floor) | (lowered & full_step),
        "held": lowered & ~full_step,
        "at floor": at_floor,
        "under cost": _below(price, cost),
        "unlike": _below(price, like[:, 0]) | _below(like[:, 1], price),
    }
    return [[word for word in FLAGS if found[word][row]] for row in range(len(price))]


def explain(flagged: list[list[str]]) -> list[str]:
    """A line on each flag that occurs, with how often it does."""
    counts = {word: sum(word in words for words in flagged) for word in FLAGS}
    return [f"{word} ({count:,}): {FLAGS[word]}" for word, count in counts.items() if count]


def _below(lower: Floats, upper: Floats) -> Bools:
    """Whether one price is below another by more than rounding. It is not if either is NaN."""
    return np.asarray((lower < upper) & ~np.isclose(lower, upper, rtol=_TOLERANCE, atol=0.0))
