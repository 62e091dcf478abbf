"""The choice models of the scenarios."""

from __future__ import annotations

import numpy as np

from uip_gym.model.choice import MNL, ChoiceModel, LatentClass, NestedLogit
from uip_gym.support.checks import one_of


def named_choice(
    name: str | ChoiceModel, items: list[str], rng: np.random.Generator
) -> ChoiceModel:
    """A model as it is, or a random one of the kind named: "mnl", "nested" or "latent"."""
    if isinstance(name, ChoiceModel):
        return name
    if one_of("choice", name, ("mnl", "nested", "latent")) == "mnl":
        return MNL()
    if name == "nested":
        sigma = dict(zip("xyz", rng.uniform(0.3, 0.9, 3).tolist(), strict=True))
        return NestedLogit({item: "xyz"[k % 3] for k, item in enumerate(items)}, sigma)
    shift = dict(zip(items, rng.normal(0.0, 0.5, (len(items), 2)).tolist(), strict=True))
    return LatentClass([0.65, 0.35], sensitivity_scale=[1.3, 0.7], item_shift=shift)
