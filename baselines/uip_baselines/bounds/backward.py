"""The two bounds that follow each option's value backward from the season's end."""

from __future__ import annotations

import math

import numpy as np

from uip_baselines.bounds.alone import empty_table, final_values, upper_prices
from uip_baselines.bounds.upper_policy import UpperPolicy
from uip_baselines.common.results import Bound
from uip_baselines.common.table_policy import Schedule
from uip_baselines.exact.separable import LotsAlone
from uip_baselines.one_period.solver import best_prices, search_caveat, solver_of
from uip_gym.model.offer import Offer, require_offer
from uip_gym.model.policy import Policy
from uip_gym.model.shop import Shop, require_offer_or_shop
from uip_gym.support.arrays import Floats
from uip_gym.support.compiled import kernel
from uip_gym.support.lambert import wright_omega

_NO_TABLE = np.empty((0, 0, 0))


def upper_bound(offer: Offer | Shop) -> Bound:
    """V^U: the sum of what each option would earn were it the only one on sale.

        r[t, i] = r[t-1, i] + mu * E[max over p of f_i(p, {i}) * (p - r[t-1, i])]

    It is tight when demand is ample. `.policy` posts the trajectory tau^U. Under a user's choice
    model each maximum comes from a search, so the result is not reported as a bound.

    In a shop, each item has such a recursion over its own units, and tau^U depends on the units
    left. A set's margin is split among its items. That is still a bound, but a loose one if items
    are in many sets: `lagrangian_bound` is then far tighter.
    """
    caveat = search_caveat(require_offer_or_shop(offer, "upper_bound"))
    policy: Policy
    if isinstance(offer, Shop):
        value, policy = LotsAlone(offer).value(), UpperPolicy(offer)
    else:
        value, policy = float(final_values(offer).sum()), Schedule(offer, upper_prices)
    return Bound(value, None if caveat else "upper", "upper_bound", policy, caveat)


def lower_bound(offer: Offer) -> Bound:
    """V^L: each option's value if all its rivals stayed on sale for the whole season.

        l[t, i] = l[t-1, i] + mu * E[f_i(p_t, all options) * (p_t[i] - l[t-1, i])]

    where `p_t` is the one-period optimum against `l[t-1]`, for each type. `.policy` posts `p_t`.
    The bound holds for any `p_t` above `l[t-1]`, so a local optimum is enough.
    """
    require_offer(offer, "lower_bound")
    value = float(_crowded_values(offer, _NO_TABLE).sum())
    return Bound(value, "lower", "lower_bound", Schedule(offer, _crowded_prices))


def _crowded_prices(offer: Offer) -> Floats:
    table = empty_table(offer, offer.periods, len(offer.type_probs))
    _crowded_values(offer, table)
    return table.transpose(0, 2, 1)


def _crowded_values(offer: Offer, prices: Floats) -> Floats:
    """The (N,) values `l[T]`. The (T, K, N) `prices` are filled in, unless they are empty."""
    values, arrivals = offer.salvage.copy(), offer.arrival_prob * offer.type_probs
    if solver_of(offer).is_plain_logit:
        quality = offer.quality.T.copy()
        _crowded_logit(quality, arrivals, -offer.price_sensitivity, offer.periods, values, prices)
        return values
    types = np.arange(len(arrivals))
    on_sale = np.ones((len(types), len(values)))
    for row in range(offer.periods):
        posted = np.maximum(best_prices(offer, values, on_sale > 0, types)[0], values)
        taken = offer.choice.probabilities(offer, posted, on_sale, types)
        values += arrivals @ (taken * (posted - values))
        if len(prices):
            prices[row] = posted
    return values


@kernel
def _crowded_logit(
    quality: Floats, arrivals: Floats, scale: float, periods: int, values: Floats, prices: Floats
) -> None:
    """Under the logit an option earns its share of the attraction, times `W / scale`."""
    count = len(values)
    attraction, earned = np.empty(count), np.zeros(count)
    for row in range(periods):
        for k in range(len(arrivals)):
            top, total = -math.inf, 0.0
            for i in range(count):
                attraction[i] = quality[k, i] - scale * values[i]
                top = max(top, attraction[i])
            for i in range(count):
                attraction[i] = math.exp(attraction[i] - top)
                total += attraction[i]
            omega = wright_omega(top - 1.0 + math.log(total))
            for i in range(count):
                earned[i] += arrivals[k] * omega / (scale * total) * attraction[i]
                if row < len(prices):
                    prices[row, k, i] = values[i] + (1.0 + omega) / scale
        for i in range(count):
            values[i] += earned[i]
            earned[i] = 0.0
