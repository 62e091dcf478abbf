import numpy as np

import uip_gym as ug


def retail(items, demand, types=1, arrival_prob=0.5, **settings):
    return ug.scenario(
        "retail", 5, items=items, demand=demand, types=types, arrival_prob=arrival_prob, **settings
    ).offer()


def shifted(offer, shift, factor=1.0):
    return offer.replace(
        quality=offer.quality + np.array(shift)[..., None],
        price_sensitivity=factor * offer.price_sensitivity,
    )


def chances(offer, prices, customer_type=0):
    """The logit's chance of each option and then of leaving, for (..., N) prices."""
    attraction = np.exp(offer.quality[:, customer_type] + offer.price_sensitivity * prices)
    attraction = np.concatenate([attraction, np.ones_like(attraction[..., :1])], axis=-1)
    return attraction / attraction.sum(axis=-1, keepdims=True)
