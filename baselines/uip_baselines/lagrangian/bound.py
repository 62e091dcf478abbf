"""The tightest bound that needs no table of 2^N states: `relaxation` plus `count_term`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from uip_baselines.bounds.backward import upper_bound
from uip_baselines.bounds.fluid_static import fluid_bound
from uip_baselines.common.results import Bound
from uip_baselines.lagrangian.count_term import count_ceiling
from uip_baselines.lagrangian.hidden_classes import hidden_ceiling
from uip_baselines.lagrangian.policy import BestPolicy
from uip_baselines.lagrangian.relaxation import relax, steps_for
from uip_baselines.lagrangian.shops.bound import relaxed_revenue
from uip_baselines.lagrangian.shops.policy import BestShopPolicy
from uip_baselines.one_period.solver import solver_of
from uip_gym.model.offer import Offer
from uip_gym.model.shop import Shop, require_offer_or_shop


def lagrangian_bound(offer: Offer | Shop) -> Bound:
    """An upper bound that counts the competition between options. It is never above V^U or fluid.

    It holds for the multinomial logit, the nested logit and latent classes. Under a user's model it
    is V^U, with V^U's caveat. `.policy` is `best_policy`.
    """
    offer = require_offer_or_shop(offer, "lagrangian_bound")
    return _shop_bound(offer) if isinstance(offer, Shop) else _offer_bound(offer)


def _shop_bound(shop: Shop) -> Bound:
    value, policy = relaxed_revenue(shop), BestShopPolicy(shop)
    if value is None:
        return replace(upper_bound(shop), method="lagrangian_bound", policy=policy)
    return Bound(value, "upper", "lagrangian_bound", policy)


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
