"""`lagrangian_bound` for shops."""

from __future__ import annotations

from uip_baselines.common.lots import lots_of
from uip_baselines.lagrangian.shops.customers import exact_logits
from uip_baselines.lagrangian.shops.sweeps import Resolution, lowest_gain, plan_for
from uip_gym.model.shop import Shop


def relaxed_revenue(shop: Shop, resolution: Resolution | None = None) -> float | None:
    """The groups' upper bound on the shop's revenue, or None if its customers are no logits."""
    lots, logits, resolution = lots_of(shop), exact_logits(shop), resolution or Resolution()
    if logits is None:
        return None
    if not lots.live.any():
        return lots.unsold
    return lots.unsold + lowest_gain(plan_for(shop, lots, logits, resolution), resolution.sweeps)
