"""The tightest bound that needs no table of 2^N states: `relaxation` plus `count_term`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from uip_baselines.bounds.backward import upper_bound
from uip_baselines.bounds.fluid_static import fluid_bound
from uip_baselines.common.lots import lots_of
from uip_baselines.common.results import Bound
from uip_baselines.exact.dp import solve_exact
from uip_baselines.lagrangian.count_term import count_ceiling
from uip_baselines.lagrangian.hidden_classes import hidden_ceiling
from uip_baselines.lagrangian.policy import BestPolicy
from uip_baselines.lagrangian.relaxation import relax, steps_for
from uip_baselines.lagrangian.shops.bound import relaxed_revenue
from uip_baselines.lagrangian.shops.policy import GroupPolicy, is_cheaply_exact
from uip_baselines.one_period.solver import solver_of
from uip_gym.model.offer import Offer
from uip_gym.model.shop import Shop, equal_offer, require_offer_or_shop

_ALONE_TERMS, _SEARCHED_TERMS = 2e7, 2e5  # best prices of an option alone, by formula or search


def lagrangian_bound(offer: Offer | Shop) -> Bound:
    """An upper bound that counts the competition between options. It is never above V^U or fluid.

    It holds for the multinomial logit, the nested logit and latent classes. Under a user's model it
    is V^U, with V^U's caveat. `.policy` is `best_policy`.

    A shop is cut into groups of items with at most 64 states of their stock, which each get a
    dynamic program. A shop that is no larger is solved exactly. A large one is not compared with
    V^U, which would take longer than the bound.
    """
    offer = require_offer_or_shop(offer, "lagrangian_bound")
    return _shop_bound(offer) if isinstance(offer, Shop) else _offer_bound(offer)


def _shop_bound(shop: Shop) -> Bound:
    solution = solve_exact(shop) if is_cheaply_exact(shop) else None
    policy = solution.policy if solution else GroupPolicy(shop)
    if solution and solution.is_global:
        return Bound(solution.value, "upper", "lagrangian_bound", policy)
    if (value := relaxed_revenue(shop)) is None:
        return replace(upper_bound(shop), method="lagrangian_bound", policy=policy)
    if offer := equal_offer(shop):
        value = min(value, _offer_bound(offer).value)
    elif _is_quick_alone(shop):
        value = min(value, upper_bound(shop).value)
    return Bound(value, "upper", "lagrangian_bound", policy)


def _is_quick_alone(shop: Shop) -> bool:
    """Whether V^U, which goes through every period, costs less than the groups' bound."""
    lots, solver = lots_of(shop), solver_of(shop)
    terms = (lots.units * (lots.stop - lots.start))[lots.members].sum() * len(shop.type_probs)
    return bool(terms <= (_ALONE_TERMS if solver.logit_by_type else _SEARCHED_TERMS))


def _offer_bound(offer: Offer) -> Bound:
    solver, alone = solver_of(offer), upper_bound(offer)
    values = [alone.value]
    if solver.is_plain_logit:
        values.append(fluid_bound(offer).value)
    if segments := solver.segments(offer):
        levels, gains = relax(segments, steps_for(offer.periods, segments.surplus.size))
        gain = gains[-1].sum() + count_ceiling(segments, levels, gains)
        if solver.hides_segments:
            types = int(np.count_nonzero(offer.type_probs))
            gain = min(gain, hidden_ceiling(segments, types, offer.periods))
        values.append(float(offer.salvage.sum() + gain))
    return Bound(min(values), alone.side, "lagrangian_bound", BestPolicy(offer), alone.caveat)
