"""Any choice model as a logit: the log odds of each option against leaving.

A customer who takes the highest of these plus a Gumbel taste chooses as the model says. So one
sampler serves every model. The built-in ones have kernels, and a user's own is asked.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from functools import partial

import numpy as np

from uip_gym.model.choice import MNL, LatentClass, NestedLogit
from uip_gym.model.offer import Offer
from uip_gym.model.shop import Shop, offer_in_phase, shop_arrays
from uip_gym.model.state import State
from uip_gym.support.arrays import Bools, Floats, Ints
from uip_gym.support.checks import InputError, show
from uip_gym.support.compiled import light_kernel

LogOdds = Callable[[Floats, Bools, Ints], Floats]
"""From (B, N) prices, (B, N) availability and (B,) types to log odds, `-inf` if not shown."""

_LEAST_LEAVING = 1e-300


def utilities_are_log_odds(offer: Offer | Shop) -> bool:
    """Whether `offer.utility` is all that a sampler needs. A subclass of the logit may differ."""
    return type(offer.choice) is MNL


def log_odds_of(offer: Offer) -> LogOdds:
    """The log odds of one offer."""
    choice = offer.choice
    if type(choice) in (NestedLogit, LatentClass) and np.ndim(offer.price_sensitivity):
        in_utility = copy.copy(offer)  # of a shop: the kernels take one sensitivity
        in_utility._set(price_sensitivity=-1.0)
        return partial(_rescaled, log_odds_of(in_utility), -offer.price_sensitivity)
    if type(choice) is NestedLogit:
        return partial(_nested, offer.quality, offer.price_sensitivity, *choice.nests(offer))
    if type(choice) is LatentClass:
        return partial(_latent, offer.quality, *choice.classes(offer))
    return partial(_asked, offer)


def purchase_probabilities(
    offer: Offer, prices: Floats, available: Bools, customer_type: Ints
) -> Floats:
    """Ask the offer's choice model, and check its answer. An infinite price withholds an option."""
    shown = available & (prices < np.inf)
    finite = np.where(shown, prices, offer.salvage)
    chances = np.asarray(
        offer.choice.probabilities(offer, finite, shown.astype(np.float64), customer_type)
    )
    name = f"{type(offer.choice).__name__}.probabilities"
    if chances.shape != prices.shape:
        raise InputError(f"{name} returned shape {chances.shape}; return {prices.shape}")
    valid = ((chances >= 0) & (shown | (chances == 0))).all(axis=1)
    valid &= chances.sum(axis=1) <= 1 + 1e-9
    if not valid.all():
        raise InputError(
            f"{name} returned {show(chances[np.argmin(valid)])}; return probabilities that sum to "
            "at most 1, and 0 for an option that is not available (against overflow, subtract the "
            "largest utility before exp)"
        )
    return chances


def shop_probabilities(shop: Shop, prices: Floats, state: State) -> Floats:
    """`purchase_probabilities` in a shop, where each row has its own period's qualities."""
    phase, chances = shop_arrays(shop).phase[state.period], np.empty(prices.shape)
    for each in np.unique(phase).tolist():
        rows = np.flatnonzero(phase == each)
        chances[rows] = purchase_probabilities(
            offer_in_phase(shop, each),
            prices[rows],
            state.available[rows],
            state.customer_type[rows],
        )
    return chances


def _rescaled(
    odds: LogOdds, scale: float | Floats, prices: Floats, available: Bools, customer_type: Ints
) -> Floats:
    return odds(prices * scale, available, customer_type)


def _asked(offer: Offer, prices: Floats, available: Bools, customer_type: Ints) -> Floats:
    chances = purchase_probabilities(offer, prices, available, customer_type)
    leaving = np.maximum(1.0 - chances.sum(axis=1, keepdims=True), _LEAST_LEAVING)
    with np.errstate(divide="ignore"):
        odds: Floats = np.log(chances) - np.log(leaving)
    return odds


@light_kernel
def _nested(
    quality: Floats,
    sensitivity: float,
    nest: Ints,
    sigma: Floats,
    prices: Floats,
    available: Bools,
    customer_type: Ints,
) -> Floats:
    """The nest's inclusive value, plus the log of the option's share of its nest."""
    odds, best, mass = np.empty(prices.shape), np.empty(len(sigma)), np.empty(len(sigma))
    for row in range(len(prices)):
        for each in range(len(sigma)):
            best[each], mass[each] = -np.inf, 0.0
        for option in range(len(nest)):
            utility = quality[option, customer_type[row]] + sensitivity * prices[row, option]
            odds[row, option] = utility if available[row, option] else -np.inf
            best[nest[option]] = max(best[nest[option]], odds[row, option])
        for option in range(len(nest)):
            if odds[row, option] > -np.inf:
                odds[row, option] = (odds[row, option] - best[nest[option]]) / sigma[nest[option]]
                mass[nest[option]] += math.exp(odds[row, option])
        for each in range(len(sigma)):
            if mass[each] > 1.0:
                best[each] += (sigma[each] - 1.0) * math.log(mass[each])
        for option in range(len(nest)):
            odds[row, option] += best[nest[option]]
    return odds


@light_kernel
def _latent(
    quality: Floats,
    weights: Floats,
    sensitivity: Floats,
    shift: Floats,
    prices: Floats,
    available: Bools,
    customer_type: Ints,
) -> Floats:
    """The classes' logits, mixed."""
    options = len(quality)
    odds, attraction = np.zeros(prices.shape), np.empty(options)
    for row in range(len(prices)):
        leaving = 0.0
        for each in range(len(weights)):
            top = 0.0
            for option in range(options):
                utility = quality[option, customer_type[row]] + shift[each, option]
                utility += sensitivity[each] * prices[row, option]
                attraction[option] = utility if available[row, option] else -np.inf
                top = max(top, attraction[option])
            total = outside = math.exp(-top)
            for option in range(options):
                attraction[option] = math.exp(attraction[option] - top)
                total += attraction[option]
            leaving += weights[each] * outside / total
            for option in range(options):
                odds[row, option] += weights[each] * attraction[option] / total
        for option in range(options):
            odds[row, option] = math.log(odds[row, option] / max(leaving, _LEAST_LEAVING))
    return odds
