"""`lagrangian_bound` for shops."""

from __future__ import annotations

from uip_baselines.common.lots import lots_of
from uip_baselines.lagrangian.shops.customers import exact_logits
from uip_baselines.lagrangian.shops.sweeps import Effort, lowest_gain, plan_for
from uip_gym.model.shop import Shop


def relaxed_revenue(shop: Shop, effort: Effort | None = None) -> float | None:
    """The groups' upper bound on the shop's revenue, or None if its customers are no logits."""
    lots, logits, effort = lots_of(shop), exact_logits(shop), effort or Effort()
    if logits is None:
        return None
    if not lots.live.any():
        return lots.unsold
    return lots.unsold + lowest_gain(plan_for(shop, lots, logits, effort), effort.sweeps)
