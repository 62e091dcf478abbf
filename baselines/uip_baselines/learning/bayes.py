"""The most that a seller who has to learn can earn, where that is in reach."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from uip_baselines.learning.one_option import one_option_work, solve_one_option
from uip_baselines.learning.two_markets import solve_two_markets, two_market_work
from uip_baselines.one_period.solver import solver_of
from uip_gym.model.policy import PolicyWithMemory
from uip_gym.model.prior import Prior, normal_form, require_prior
from uip_gym.support.checks import InputError

MOST_WORK = 2e10  # operations, in about half a minute
_SEARCHED = "the upper end rests on a grid, and on a search for each customer's best prices"


@dataclass(frozen=True)
class BayesSolution:
    """What `solve_bayes` returns. The optimum lies between `value` and `upper_bound`.

    Attributes:
        value: the exact expected revenue of `policy`, salvage included.
        upper_bound: a revenue that no policy exceeds without being told the market.
        policy: a policy with memory.
        caveat: what `upper_bound` rests on.
    """

    value: float
    upper_bound: float
    policy: PolicyWithMemory = field(repr=False, compare=False)
    caveat: str = field(default=_SEARCHED, repr=False)


def solve_bayes(prior: Prior) -> BayesSolution:
    """The best policy of a seller who learns, and a narrow bracket on what it earns.

    It takes multinomial logit priors of two kinds: one option with a known price sensitivity, and
    two listed offers with a few options.
    """
    if reason := bayes_obstacle(require_prior(prior, "solve_bayes")):
        raise InputError(f"solve_bayes cannot run: {reason}; compare with clairvoyant_bound")
    if prior.offers:
        policy, lower, upper = solve_two_markets(prior)
    else:
        deviation = float(np.linalg.norm(normal_form(prior)[0]))
        policy, lower, upper = solve_one_option(prior.offer, deviation)
    salvage = float(prior.offer.salvage.sum())
    return BayesSolution(salvage + lower, salvage + max(upper, lower), policy)


def bayes_obstacle(prior: Prior, most_work: float = MOST_WORK) -> str | None:
    """Why the optimum is out of reach, if it is."""
    offer = prior.offer
    if not solver_of(offer).is_plain_logit:
        return f"it needs the multinomial logit, and the model is {type(offer.choice).__name__}"
    if len(prior.offers) not in (0, 2):
        return f"it takes two listed offers, and the prior has {len(prior.offers)}"
    if not prior.offers and len(offer.options) > 1:
        return f"it takes a normal prior over one option, and this has {len(offer.options)}"
    if normal_form(prior)[1].any():
        return "it takes a normal prior only with sensitivity=0"
    if (two_market_work(prior) if prior.offers else one_option_work(offer)) > most_work:
        return (
            f"{len(offer.options)} options, {len(offer.type_probs)} types and {offer.periods:,} "
            "periods would take too long (raise arrival_prob to shorten the season)"
        )
    return None
