"""The strongest policy for selling while learning."""

from __future__ import annotations

import numpy as np

from uip_baselines.learning.bayes import bayes_obstacle, solve_bayes
from uip_baselines.learning.policies import CertaintyEquivalent
from uip_baselines.learning.quick_prices import quick_prices
from uip_gym.model.policy import PolicyWithMemory
from uip_gym.model.prior import Prior, require_prior
from uip_gym.support.arrays import Bools, Floats, Ints

_EXACT_WORK = 5e9  # operations of `solve_bayes`, in a few seconds
# Tuned once, on five priors that no published figure uses. Revenue is flat around them.
_FOR_TIME, _FOR_DOUBT, _MARKUP = 0.12, 0.45, 0.17


def best_learning_policy(prior: Prior) -> PolicyWithMemory:
    """The Bayes optimum where `solve_bayes` is quick, and hopeful prices elsewhere."""
    if bayes_obstacle(require_prior(prior, "best_learning_policy"), _EXACT_WORK):
        return Hopeful(prior, "best_learning_policy")
    return solve_bayes(prior).policy


class Hopeful(CertaintyEquivalent):
    """Prices each option as if it were better than it seems, the more so the less is known.

    The two errors are not alike. A price that is too high loses one customer, and teaches
    something. One that is too low loses the item. With `s` the posterior deviation of an option's
    utility, and `c` the customers to come for each option on sale, it prices for the quality

        mean + s * (0.12 log(1 + c) + 0.45 log(1 + s))

    and adds `0.17 s`, in utility, to the price.
    """

    def _prices(self, rows: Ints, periods_left: Ints, available: Bools, types: Ints) -> Floats:
        offer, mean = self._prior.offer, self._tastes(rows)
        plain = quick_prices(offer, mean, periods_left, available, types)
        doubt = self._beliefs.deviation(rows, plain, types)
        customers = offer.arrival_prob * (periods_left - 1) / available.sum(axis=1)
        hope = doubt * (_FOR_TIME * np.log1p(customers)[:, None] + _FOR_DOUBT * np.log1p(doubt))
        hoped = mean._replace(quality=mean.quality + hope[..., None])
        prices = quick_prices(offer, hoped, periods_left, available, types)
        prices -= _MARKUP * doubt / mean.price_sensitivity[:, None]
        return prices
