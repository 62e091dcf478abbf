"""Nearly optimal prices for a batch of different multinomial logit markets, with no tables.

A seller who learns faces another market after every customer, which is too often to run a DP.
Measure money above salvage and in utility, and let `x_i = E[e^(utility of i at salvage - 1)]` over
the types. With `n` customers to come and `m` options on sale, option i's marginal value is about

    d_i = log(1 + n k x_i)

where `k = e^-w / (1 + w)` is what competition leaves of an option's attraction, and `w` makes the
sales that customers want equal to those that the options expect:

    n w / (1 + w) = (1 - 1 / 2m) * sum_i n k x_i / (1 + n k x_i)

The factor in front takes out part of an option's competition with itself. Since `n` is random,
`d` is averaged over one deviation either side of its mean. The prices are then the one-period
optimum against `d`.
"""

from __future__ import annotations

import math

import numpy as np

from uip_gym.model.offer import Offer
from uip_gym.model.price_range import log_attraction
from uip_gym.model.prior import Tastes
from uip_gym.support.arrays import Bools, Floats, Ints, log_sum_exp
from uip_gym.support.compiled import kernel
from uip_gym.support.lambert import wright_omegas

_MOST_STEPS, _TOLERANCE = 60, 1e-4


def quick_prices(
    offer: Offer, tastes: Tastes, periods_left: Ints, available: Bools, customer_type: Ints
) -> Floats:
    """The (B, N) prices of B markets, which are `offer` with these tastes."""
    marginal, _, omega = _one_period(offer, tastes, periods_left, available, customer_type)
    markup = marginal + 1.0 + omega[:, None]
    prices: Floats = offer.salvage - markup / tastes.price_sensitivity[:, None]
    return prices


def regrets(
    offer: Offer,
    tastes: Tastes,
    question: tuple[Ints, Bools, Ints],
    prices: Floats,
) -> Floats:
    """The (B,) money that these prices lose against `quick_prices`, by its marginal values.

    `question` is the periods left, the availability and the types. If the marginal values were
    exact, a season's regrets would add up to its expected loss against the optimum.
    """
    marginal, surplus, omega = _one_period(offer, tastes, *question)
    scale = -tastes.price_sensitivity
    markup = scale[:, None] * (np.where(question[1], prices, 0.0) - offer.salvage)
    attraction = np.exp(np.minimum(surplus - markup, 600.0))
    margin = (attraction * (markup - marginal)).sum(axis=1) / (1.0 + attraction.sum(axis=1))
    lost: Floats = (omega - margin) / scale
    return lost


def _one_period(
    offer: Offer, tastes: Tastes, periods_left: Ints, available: Bools, customer_type: Ints
) -> tuple[Floats, Floats, Floats]:
    """In utility: the (B, N) marginal values and surpluses at salvage, and the (B,) best margin."""
    marginal = _mean_marginals(offer, tastes, np.maximum(periods_left - 1, 0), available)
    quality = tastes.quality[np.arange(len(available)), :, customer_type]
    surplus = quality + tastes.price_sensitivity[:, None] * offer.salvage
    surplus = np.where(available, surplus, -np.inf)
    return marginal, surplus, wright_omegas(log_sum_exp(surplus - marginal - 1.0))


def _mean_marginals(offer: Offer, tastes: Tastes, periods: Ints, available: Bools) -> Floats:
    """The (B, N) marginal values `d` with this many periods to come, and 0 for a sold option."""
    surplus = tastes.quality + tastes.price_sensitivity[:, None, None] * offer.salvage[:, None]
    log_x = np.where(available, log_attraction(surplus, offer.type_probs), -np.inf)
    customers = offer.arrival_prob * periods
    reach = np.minimum(np.sqrt(customers * (1.0 - offer.arrival_prob)), customers)
    return (_marginals(log_x, customers - reach) + _marginals(log_x, customers + reach)) / 2


def _marginals(log_x: Floats, customers: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        log_nx = log_x + np.log(customers)[:, None]
    marginal: Floats = np.logaddexp(0.0, log_nx + _log_competition(log_nx, customers)[:, None])
    return marginal


@kernel
def _log_competition(log_nx: Floats, customers: Floats) -> Floats:
    """The (B,) `log k`, for (B, N) `log(n x)`, by Newton's method on `w` within a bracket."""
    log_k = np.zeros(len(customers))
    for row in range(len(customers)):
        count, top = 0, -math.inf
        for each in log_nx[row]:
            count, top = count + (each > -math.inf), max(top, each)
        if count == 0:
            continue
        share, n = 1.0 - 0.5 / count, customers[row]
        low, high = 0.0, max(top + math.log(count / n), 0.0) + 1.0
        w = min(count / n, high / 2)
        for _ in range(_MOST_STEPS):
            log_k[row] = -w - math.log1p(w)
            sales, spread = 0.0, 0.0
            for each in log_nx[row]:
                chance = 1.0 / (1.0 + math.exp(-each - log_k[row]))
                sales, spread = sales + chance, spread + chance * (1.0 - chance)
            excess = n * w / (1.0 + w) - share * sales
            low, high = (low, w) if excess > 0 else (w, high)
            step = excess / (n / (1.0 + w) ** 2 + share * spread * (2.0 + w) / (1.0 + w))
            if abs(step) < _TOLERANCE:
                break
            w = w - step if low < w - step < high else (low + high) / 2
    return log_k
