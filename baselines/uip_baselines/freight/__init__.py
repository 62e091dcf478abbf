"""Policies for the live load board."""

from uip_baselines.freight.best import best_freight_policy
from uip_baselines.freight.floor import freight_floor
from uip_baselines.freight.paper import ALPHAS, freight_policy, named_policy
from uip_baselines.freight.shadow import shadow_price_policy
from uip_gym.freight import FreightPolicy

__all__ = [
    "best_freight_policy",
    "freight_floor",
    "freight_policy",
    "shadow_price_policy",
    "tuned_policies",
]


def tuned_policies() -> dict[str, FreightPolicy]:
    """The paper's seven policies and the shadow-price policy by name, each as it was tuned."""
    paper = {name: named_policy(name, alpha) for name, alpha in ALPHAS.items()}
    return {**paper, "shadow-price": shadow_price_policy()}
