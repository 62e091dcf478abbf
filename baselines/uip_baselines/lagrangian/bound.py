"""The tightest bound that needs no table of 2^N states: `relaxation` plus `count_term`."""

from __future__ import annotations

import numpy as np

from uip_baselines.bounds.backward import upper_bound
from uip_baselines.bounds.fluid_static import fluid_bound
from uip_baselines.common.results import Bound
from uip_baselines.lagrangian.count_term import count_ceiling
from uip_baselines.lagrangian.hidden_classes import hidden_ceiling
from uip_baselines.lagrangian.policy import BestPolicy
from uip_baselines.lagrangian.relaxation import relax, steps_for
from uip_baselines.one_period.solver import solver_of
from uip_gym.model.offer import Offer, require_offer


def lagrangian_bound(offer: Offer) -> Bound:
    """An upper bound that counts the competition between options. It is never above V^U or fluid.

    It holds for the multinomial logit, the nested logit and latent classes. Under a user's model it
    is V^U, with V^U's caveat. `.policy` is `best_policy`.
    """
    solver, alone = solver_of(require_offer(offer, "lagrangian_bound")), upper_bound(offer)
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
