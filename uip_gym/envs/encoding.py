"""Between the simulator and the spaces: states to observations, and actions to prices."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from uip_gym.envs.menu import Menu
from uip_gym.fronts.actions import refuse_non_finite
from uip_gym.season.dynamics import CUSTOMER_TYPE, PERIODS, PERIODS_LEFT
from uip_gym.support.arrays import Bools, Floats, Floats32, Ints
from uip_gym.support.checks import InputError, finite_array, one_of, show
from uip_gym.support.compiled import light_kernel

FEATURE_LIMIT = 1e4
CENTRE, STEP, LOW, HIGH = range(4)
_UNSCALED = np.array([[0.0], [1.0], [-np.inf], [np.inf]])
PriceRange = tuple[ArrayLike, ArrayLike]


def unit_box(length: int, features: int) -> spaces.Box:
    """`length` entries in [0, 1], then a market's features."""
    ends = np.array([[0, -FEATURE_LIMIT], [1, FEATURE_LIMIT]], dtype=np.float32)
    low, high = np.repeat(ends, [length, features], axis=1)
    return spaces.Box(low, high, dtype=np.float32)


def market_features(menu: Menu, width: int) -> Floats32:
    """What tells one market from another. Money is measured in utility, so its unit drops out.

    First come `log(1 + demand)`, `arrival_prob`, `log(-price_sensitivity)` and the K type
    probabilities. Then each of `width` slots has its salvage, the two ends of its price range above
    salvage, and for each type its utility when priced at salvage. An empty slot is all 0.
    """
    offer, (low, high) = menu.catalogue, menu.price_range
    scale = -offer.price_sensitivity
    options = np.zeros((width, 3 + len(offer.type_probs)))
    used = options[: len(offer.options)]
    used[:, 0] = scale * offer.salvage
    used[:, 1] = scale * (low - offer.salvage)
    used[:, 2] = scale * (high - offer.salvage)
    used[:, 3:] = offer.quality - used[:, :1]
    season = [math.log1p(offer.demand), offer.arrival_prob, math.log(scale)]
    features = np.maximum(
        np.concatenate([season, offer.type_probs, options.ravel()]), -FEATURE_LIMIT
    )
    limited: Floats = np.minimum(features, FEATURE_LIMIT)  # clip() is slower
    return limited.astype(np.float32)


def price_scale(
    default: Callable[[], tuple[Floats, Floats]],
    width: int,
    units: str,
    price_range: PriceRange | None,
) -> Floats:
    """The (4, width) map from action to price: `clip(CENTRE + STEP * action, LOW, HIGH)`.

    `default` gives the range of the slots in use. It is called only if that is needed.
    """
    in_money = one_of("action_units", units, ("normalized", "money")) == "money"
    scale = _UNSCALED.repeat(width, axis=1)
    if price_range is not None:
        used = scale
        used[LOW], used[HIGH] = given_range(price_range, width)
    elif not in_money:
        low, high = default()
        used = scale[:, : len(low)]
        used[LOW], used[HIGH] = low, high
    if not in_money:
        used[CENTRE], used[STEP] = (used[HIGH] + used[LOW]) / 2, (used[HIGH] - used[LOW]) / 2
    return scale


def price_box(scale: Floats, units: str, scores: int = 0) -> spaces.Box:
    """The space of actions that are prices under `scale`, and then `scores` numbers in [-1, 1]."""
    if units == "money":
        low, high = np.append(scale[LOW], [-1] * scores), np.append(scale[HIGH], [1] * scores)
        return spaces.Box(low, high, dtype=np.float64)
    return spaces.Box(-1.0, 1.0, (scale.shape[1] + scores,), dtype=np.float32)


def given_range(price_range: PriceRange, width: int) -> list[Floats]:
    """The (width,) low and high ends of a user's `price_range`."""
    problem = f"price_range is {show(price_range)}; give (low, high) with low below high"
    if not isinstance(price_range, tuple | list) or len(price_range) != 2:
        raise InputError(problem)
    ends = [
        finite_array("an end of price_range", [end] * width if np.isscalar(end) else end, (width,))
        for end in price_range
    ]
    if (ends[0] >= ends[1]).any():
        raise InputError(problem)
    return ends


def to_prices(actions: Floats, scales: Floats) -> Floats:
    """Turn the first N columns of actions into prices, in place, by (1 or B, 4, N) scales."""
    if not _rescale(actions, scales):
        refuse_non_finite(actions[0] if len(actions) == 1 else actions)
    return actions


def to_actions(prices: Floats, scale: Floats) -> Floats:
    """The actions that come closest to (B, N) prices."""
    reachable = prices.clip(np.maximum(scale[LOW], -1e300), np.minimum(scale[HIGH], 1e300))
    actions: Floats = (reachable - scale[CENTRE]) / scale[STEP]
    return actions


@light_kernel
def _rescale(actions: Floats, scales: Floats) -> bool:
    """Apply `price_scale`'s map and return True, unless an action is not finite."""
    flat, broken = actions.ravel(), 0
    for entry in range(len(flat)):
        broken += not abs(flat[entry]) < np.inf
    if broken:
        return False
    for option in range(scales.shape[2]):
        for row in range(len(actions)):
            market = np.uint64(row if len(scales) > 1 else 0)
            step = scales[market, STEP, option] * actions[row, option]
            price = max(scales[market, CENTRE, option] + step, scales[market, LOW, option])
            actions[row, option] = min(price, scales[market, HIGH, option])
    return True


@light_kernel
def write_states(out: Floats32, available: Bools, state: Ints, terms: Floats) -> None:
    """Write availability, the share of the season left and the one-hot type into zeroed rows."""
    width, flags = available.shape[1], available.view(np.uint8)
    for row in range(len(out)):
        for option in range(width):
            out[row, option] = flags[row, option]
        if state[PERIODS_LEFT, row] > 0:
            periods = terms[np.uint64(row if len(terms) > 1 else 0), PERIODS]
            out[row, width] = state[PERIODS_LEFT, row] / periods
            out[row, np.uint64(width + 1 + state[CUSTOMER_TYPE, row])] = 1.0


def encode_states(
    periods_left: Ints, available: Bools, customer_type: Ints, periods: int, length: int
) -> Floats32:
    """Observations of `length` entries for a policy's arguments. Entries past the type stay 0."""
    state = np.zeros((CUSTOMER_TYPE + 1, len(available)), dtype=np.int64)
    state[PERIODS_LEFT], state[CUSTOMER_TYPE] = periods_left, customer_type
    out = np.zeros((len(available), length), dtype=np.float32)
    write_states(out, available, state, np.full((1, PERIODS + 1), float(periods)))
    return out


def decode_states(
    observations: Floats, width: int, types: int, periods: int
) -> tuple[Ints, Bools, Ints]:
    """A policy's arguments, from observations."""
    periods_left = np.rint(observations[:, width] * periods).astype(np.int64)
    customer_type = observations[:, width + 1 : width + 1 + types].argmax(axis=1)
    return periods_left, observations[:, :width] > 0.5, customer_type
