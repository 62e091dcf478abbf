"""The exact expected revenue of any policy, with no sampling.

    V_0(S) = salvage of S
    V_t(S) = V_{t-1}(S) + arrival_prob * E[sum_i probability_i * (p_i - d_i)]

where `p` is what the policy posts and `d_i = V_{t-1}(S) - V_{t-1}(S - i)`.
"""

from __future__ import annotations

import numpy as np

from uip_baselines.exact.count_policy import CountPolicy, count_policy_gain
from uip_baselines.exact.dp import MAX_EXACT_OPTIONS, availability, check_states
from uip_baselines.one_period.logit import logit_shares
from uip_baselines.one_period.solver import solver_of
from uip_gym.model.offer import Offer, require_offer
from uip_gym.model.policy import Policy, posted_prices, require_memoryless
from uip_gym.season.log_odds import purchase_probabilities
from uip_gym.support.arrays import Floats, Ints
from uip_gym.support.checks import InputError
from uip_gym.support.compiled import kernel

_BATCH_PRICES = 1 << 17
_MAX_ROWS = 1e11
_FEW_ROWS = 100_000  # asking about so few customers is quicker than compiling a sweep
_SAMPLE = "estimate it with uip_gym.simulate, and compare with lagrangian_bound or upper_bound"


def policy_value(offer: Offer, policy: Policy) -> float:
    """The expected revenue of a policy over a season, salvage included, under any choice model.

    The policy is asked, in large batches, about every period, set of options and customer type. So
    its prices must depend on those alone: one that draws random numbers or remembers earlier
    customers needs `uip_gym.simulate`.
    """
    require_offer(offer, "policy_value")
    require_memoryless(policy, "policy_value")
    check_states(offer, "policy_value", _SAMPLE)
    options = len(offer.options)
    if not policy_value_fits(offer, _MAX_ROWS):
        raise InputError(
            f"policy_value would price more than {_MAX_ROWS:.0e} customers on {options} options "
            f"and {offer.periods:,} periods; {_SAMPLE}"
        )
    gain = None
    if isinstance(policy, CountPolicy) and not policy_value_fits(offer, _FEW_ROWS):
        gain = count_policy_gain(offer, policy)
    return float(offer.salvage.sum() + (_asked_gain(offer, policy) if gain is None else gain))


def _asked_gain(offer: Offer, policy: Policy) -> float:
    """The revenue above salvage, from the policy's prices for every customer."""
    options, types = len(offer.options), np.flatnonzero(offer.type_probs)
    rate = offer.arrival_prob * offer.type_probs[types]
    value = np.zeros(1 << options)  # above salvage
    full = len(value) - 1
    size = max(1, _BATCH_PRICES // (options * len(types)))
    # Periods go up and states down, so one array serves: a state's neighbours are updated after it.
    for start in range(0, offer.periods * full, size):
        earlier, place = np.divmod(np.arange(start, min(start + size, offer.periods * full)), full)
        states = full - place
        available = np.repeat(availability(states, options), len(types), axis=0)
        customer_type = np.tile(types, len(states))
        prices = posted_prices(policy, np.repeat(earlier + 1, len(types)), available, customer_type)
        if solver_of(offer).is_plain_logit:
            probabilities = logit_shares(offer.utility(prices, customer_type))
        else:
            probabilities = purchase_probabilities(offer, prices, available, customer_type)
        prices -= offer.salvage
        _back_up(value, states, prices, np.ascontiguousarray(probabilities), rate)
    return float(value[full])


def policy_value_fits(offer: Offer, rows: float = 2e7) -> bool:
    """Whether `policy_value` asks the policy about no more than `rows` customers."""
    options, types = len(offer.options), int(np.count_nonzero(offer.type_probs))
    return options <= MAX_EXACT_OPTIONS and offer.periods * types * 2**options <= rows


@kernel
def _back_up(value: Floats, states: Ints, above: Floats, chances: Floats, rate: Floats) -> None:
    """Add one period to each state in turn. It has a row of prices above salvage for each type."""
    for position, state in enumerate(states):
        gain = 0.0
        for k in range(len(rate)):
            row = position * len(rate) + k
            for i in range(above.shape[1]):
                if chances[row, i] > 0.0:
                    marginal = value[state] - value[state ^ (1 << i)]
                    gain += rate[k] * chances[row, i] * (above[row, i] - marginal)
        value[state] += gain
