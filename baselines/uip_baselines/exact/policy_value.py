"""The exact expected revenue of any policy, with no sampling.

    V_0(S) = salvage of S
    V_t(S) = V_{t-1}(S) - holding cost of S + arrival_prob * E[sum_i probability_i * (p_i - d_i)]

where `p` is what the policy posts and `d_i` is option i's marginal value under `V_{t-1}`.
"""

from __future__ import annotations

from typing import cast

import numpy as np

from uip_baselines.common.lots import Lots, lots_of
from uip_baselines.exact.count_policy import CountPolicy, count_policy_gain
from uip_baselines.exact.reach import MAX_EXACT_OPTIONS, check_states, sizes_of, states_fit
from uip_baselines.exact.separable import SeparablePolicy
from uip_baselines.exact.stages import Census, OfferStage, Stage, census, shop_stages
from uip_gym.model.offer import Offer
from uip_gym.model.policy import Policy, require_memoryless
from uip_gym.model.shop import Shop, require_offer_or_shop
from uip_gym.support.arrays import Floats, Ints
from uip_gym.support.checks import InputError
from uip_gym.support.compiled import kernel

_BATCH_PRICES = 1 << 16
_MAX_ROWS = 1e11
_FEW_ROWS = 100_000  # asking about so few customers is quicker than compiling a sweep
_SAMPLE = "estimate it with uip_gym.simulate, and compare with lagrangian_bound or upper_bound"


def policy_value(offer: Offer | Shop, policy: Policy) -> float:
    """The expected revenue of a policy over a season of an offer or a shop, under any choice model.

    It includes salvage and holding costs. The policy is asked, in large batches, about every
    period, state of the stock and customer type. So its prices must depend on those alone: one that
    draws random numbers or remembers earlier customers needs `uip_gym.simulate`.
    """
    require_offer_or_shop(offer, "policy_value")
    require_memoryless(policy, "policy_value")
    is_optimal = isinstance(policy, SeparablePolicy) and policy.is_for(offer)
    if is_optimal and not policy_value_fits(offer, _FEW_ROWS):
        return cast(SeparablePolicy, policy).value
    if not policy_value_fits(offer, _MAX_ROWS):
        check_states(offer, _sizes(offer), "policy_value", _SAMPLE)
        raise InputError(
            f"policy_value would price more than {_MAX_ROWS:.0e} customers on "
            f"{len(offer.options)} options and {offer.periods:,} periods; {_SAMPLE}"
        )
    if isinstance(offer, Shop):
        lots, value, later = _seen_lots(offer), np.zeros(1), None
        for stage in shop_stages(offer, lots):
            value, later = _ask(stage, policy, stage.lattice.carried(later, value)), stage.lattice
        return lots.unsold + float(value[-1])
    gain = None
    if isinstance(policy, CountPolicy) and not policy_value_fits(offer, _FEW_ROWS):
        gain = count_policy_gain(offer, policy)
    if gain is None:
        gain = _ask(OfferStage(offer), policy, np.zeros(1 << len(offer.options)))[-1]
    return float(offer.salvage.sum() + gain)


def policy_value_fits(market: Offer | Shop, rows: float = 2e7) -> bool:
    """Whether `policy_value` asks the policy about no more than `rows` customers."""
    options, types = len(market.options), int(np.count_nonzero(market.type_probs))
    if isinstance(market, Shop):
        sizes = _sizes(market)
        return states_fit(sizes) and bool(types * (sizes.periods @ 2.0**sizes.bits) <= rows)
    return options <= MAX_EXACT_OPTIONS and market.periods * types * 2**options <= rows


def _sizes(market: Offer | Shop) -> Census:
    return census(market, _seen_lots(market)) if isinstance(market, Shop) else sizes_of(market)


def _seen_lots(shop: Shop) -> Lots:
    """The lots, each counted for as long as a policy sees its units, even if it cannot sell."""
    lots = lots_of(shop)
    seen = np.maximum.reduceat(shop.on_sale[lots.items, 1], lots.item_start[:-1])
    return lots._replace(stop=np.where(lots.units > 0, seen, 0))


def _ask(stage: Stage, policy: Policy, value: Floats) -> Floats:
    """Carry the states' gains, in money, back through a stage, from the policy's every price."""
    lattice, full = stage.lattice, len(value) - 1
    size, count = max(1, _BATCH_PRICES // (stage.width * len(stage.types))), stage.periods * full
    # Steps go up and states down, so one array serves: a state's neighbours are updated after it.
    for start in range(0, count, size):
        steps, place = np.divmod(np.arange(start, min(start + size, count)), full)
        states = full - place
        available = lattice.available(states)
        if not lattice.sells_anything_left:
            selling = available.any(axis=1)
            steps, states, available = steps[selling], states[selling], available[selling]
        if len(states):
            sales = stage.sales(policy, steps, states, available)
            _back_up(value, states, lattice.offset, sales, stage.rates(steps))
    return value


@kernel
def _back_up(
    value: Floats, states: Ints, offset: Ints, sales: tuple[Floats, Floats], rates: Floats
) -> None:
    """Add one period to each of B states in turn. `sales` is `Stage.sales`, and `rates` (B, K)."""
    (above, chances), types = sales, rates.shape[1]
    for position, state in enumerate(states):
        gain = 0.0
        for k in range(types):
            row, rate = position * types + k, rates[position, k]
            for i in range(above.shape[1]):
                if chances[row, i] > 0.0:
                    marginal = value[state] - value[state - offset[i]]
                    gain += rate * chances[row, i] * (above[row, i] - marginal)
        value[state] += gain
