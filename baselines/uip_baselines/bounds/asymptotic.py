"""The paper's structural results for the multinomial logit: Theorems 1 and 2.

Let `b = -price_sensitivity`, and let `kappa_i = log E[exp(q_i)]`. As demand grows,

    value   -> sum_i (log(demand) - 1 + kappa_i) / b
    price_i -> (log(demand) + kappa_i) / b

whatever the salvage values, the other options and the customer's type.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np

from uip_baselines.bounds.alone import empty_table
from uip_baselines.common.results import Bound
from uip_baselines.common.table_policy import Schedule
from uip_baselines.exact.dp import solve_exact
from uip_baselines.one_period.solver import require_mnl
from uip_gym.model.market import Market, require_market
from uip_gym.model.offer import Offer, require_offer
from uip_gym.model.price_range import log_attraction
from uip_gym.support.arrays import Floats
from uip_gym.support.checks import InputError

_NO_BOUND = "a limit as demand grows, and far off unless customers far outnumber options"


def aggregated_quality(offer: Offer) -> Floats:
    """The (N,) `kappa`: a soft maximum of each option's quality over the customer types."""
    require_offer(offer, "aggregated_quality")
    return log_attraction(offer.quality, offer.type_probs) + 1.0


def asymptotic_prices(offer: Offer) -> Floats:
    """Theorem 1's (N,) opening prices, the same for every customer type."""
    log_demand = _log_demand(offer, "asymptotic_prices")
    return (log_demand + aggregated_quality(offer)) / -offer.price_sensitivity


def asymptotic_value(offer: Offer) -> Bound:
    """Theorem 1's limit of the optimal revenue. It is no bound, so `.side` is None.

    `.policy` posts Theorem 1's prices for the demand that is left, but never less than any optimal
    price can be, which is salvage plus `1 / b`.
    """
    log_demand = _log_demand(offer, "asymptotic_value")
    value = float((log_demand - 1.0 + aggregated_quality(offer)).sum() / -offer.price_sensitivity)
    return Bound(value, None, "asymptotic_value", Schedule(offer, _price_table), _NO_BOUND)


def bundling_condition(market: Market, partition: Iterable[Sequence[str]]) -> float:
    """The slack in the first-order condition for a partition to beat selling every item alone:

        gain in total kappa - (log(demand) - 1) * (items - options)

    The condition holds if this is at least 0. Divided by `b`, it is the revenue gain in the limit.
    """
    alone = require_market(market, "bundling_condition").offer()
    penalty, bundled = _log_demand(alone, "bundling_condition") - 1.0, market.offer(partition)
    gain = aggregated_quality(bundled).sum() - aggregated_quality(alone).sum()
    return float(gain - penalty * (len(alone.options) - len(bundled.options)))


def cumulative_utility(offer: Offer) -> float:
    """Theorem 2's `log` of `E[exp(utility)]`, summed over periods and options at optimal prices.

    A customer's sum over the options is `b` times her margin, so this takes one exact solve. The
    partition of highest revenue also has the highest cumulative utility.
    """
    require_mnl(require_offer(offer, "cumulative_utility"), "cumulative_utility")
    # Salvage is moved into the qualities, so that a small gain above it keeps its digits.
    surplus = offer.quality + offer.price_sensitivity * offer.salvage[:, None]
    gain = solve_exact(offer.replace(quality=surplus, salvage=None)).value
    total = -offer.price_sensitivity * gain / offer.arrival_prob
    return math.log(total) if total > 0 else -math.inf


def _log_demand(offer: Offer, method: str) -> float:
    require_mnl(require_offer(offer, method), method)
    if not offer.periods:
        raise InputError(f"{method} is a limit for large demand, and demand is 0; raise it")
    return math.log(offer.demand)


def _price_table(offer: Offer) -> Floats:
    table, scale = empty_table(offer, offer.periods), -offer.price_sensitivity
    share_left = np.arange(1, offer.periods + 1) / offer.periods
    np.add(asymptotic_prices(offer), np.log(share_left)[:, None] / scale, out=table)
    return np.maximum(table, offer.salvage + 1.0 / scale, out=table)
