"""The most that a seller who has to learn can earn, where that is in reach."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from uip_baselines.common.results import Claim
from uip_baselines.learning.one_option import one_option_work, overflows, solve_one_option
from uip_baselines.learning.two_markets import solve_two_markets, two_market_work
from uip_baselines.one_period.solver import solver_of
from uip_gym.model.policy import PolicyWithMemory
from uip_gym.model.prior import Prior, normal_form, require_prior
from uip_gym.support.checks import InputError

MOST_WORK = 2e10  # operations, in about half a minute
_SEARCHED = (
    "the upper end is not proved to be a bound: each customer's best prices come from a search, "
    "which may have stopped at a local peak"
)


@dataclass(frozen=True)
class BayesSolution(Claim):
    """What `solve_bayes` returns. If `is_bound`, the optimum lies between its two values.

    Attributes:
        value: the exact expected revenue of `policy`, salvage included.
        upper_bound: a revenue that no policy exceeds without being told the market. That is proved
            for one option. For two listed offers it rests on a search.
        policy: a policy with memory.
        caveat: why `upper_bound` is not proved, or an empty string if it is.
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
        policy, lower, upper = solve_one_option(prior.offer, _deviation(prior))
    salvage, caveat = float(prior.offer.salvage.sum()), _SEARCHED if prior.offers else ""
    return BayesSolution(salvage + lower, salvage + upper, policy, caveat)


def _deviation(prior: Prior) -> float:
    return float(np.linalg.norm(normal_form(prior)[0]))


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
    if not prior.offers and overflows(offer, _deviation(prior)):
        return "the option's quality is hundreds below its salvage value, in utility"
    if (two_market_work(prior) if prior.offers else one_option_work(offer)) > most_work:
        return (
            f"{len(offer.options)} options, {len(offer.type_probs)} types and {offer.periods:,} "
            "periods would take too long (raise arrival_prob to shorten the season)"
        )
    return None
