"""Named, seeded markets. All of them are synthetic."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any

import numpy as np

from uip_gym.model.choice import MNL, ChoiceModel, LatentClass, NestedLogit
from uip_gym.model.market import Market
from uip_gym.support.arrays import Floats, Ints, same_fields
from uip_gym.support.checks import integer, known_keywords, number, one_of
from uip_gym.support.limits import MAX_ITEMS, MAX_TYPES

# Each builder takes a seed and keyword settings. It is imported when it is first used.
SCENARIOS = {
    "intro": "uip_gym.scenarios.named:intro",
    "retail": "uip_gym.scenarios.named:retail",
    "freight-static": "uip_gym.trucking.static:freight_static",
}
_signature = functools.cache(inspect.signature)  # a generator asks at every episode


def scenario(name: str, seed: int = 0, **settings: Any) -> Market:
    """A named market. One name, seed and settings always give the same market.

    `uip scenarios` lists the names, with each one's settings and their defaults.
    """
    build = builder(name)
    known_keywords(f"scenario {name!r}", settings, default_settings(name))
    return build(integer("seed", seed), **settings)


def builder(name: str) -> Callable[..., Market]:
    """The function behind a scenario's name."""
    build: Callable[..., Market] = resolve_name(SCENARIOS[one_of("scenario", name, SCENARIOS)])
    return build


def default_settings(name: str) -> dict[str, Any]:
    """A scenario's settings, with their defaults."""
    parameters = _signature(builder(name)).parameters.values()
    return {each.name: each.default for each in parameters if each.kind is each.KEYWORD_ONLY}


def intro(
    seed: int,
    *,
    demand: float = 5.0,
    arrival_prob: float = 0.1,
    price_sensitivity: float = -1.0,
    max_bundles: int | None = None,
) -> Market:
    """The paper's opening example: three items, two possible bundles and one customer type."""
    return Market.from_table(
        {("a",): [1.0], ("b",): [1.5], ("c",): [2.5], ("a", "b"): [3.0], ("b", "c"): [4.0]},
        price_sensitivity=price_sensitivity,
        demand=demand,
        arrival_prob=arrival_prob,
        max_bundles=max_bundles,
    )


@dataclass(frozen=True, eq=False)
class _RetailQuality:
    """A bundle's quality is the sum of its items', plus a synergy for each pair of neighbours."""

    quality: Floats  # (L, K)
    style: Floats  # (L,) angles: items of like style are complements, opposite ones substitutes
    synergy: float

    def __call__(self, members: Ints) -> Floats:
        if members.shape[1] == 1:
            return self.quality[members[:, 0]]
        fit = np.cos(np.diff(self.style[members], axis=1)) - 0.25
        total: Floats = self.quality[members].sum(axis=1) + self.synergy * fit.sum(axis=1)[:, None]
        # The synergy is the same in either direction, so one of the two is enough.
        total[members[:, 0] > members[:, -1]] = -np.inf
        return total

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _RetailQuality) and same_fields(vars(self), vars(other))


def retail(
    seed: int,
    *,
    items: int = 5,
    types: int = 4,
    demand: float = 20.0,
    arrival_prob: float = 0.1,
    price_sensitivity: float = -0.05,
    synergy: float = 1.5,
    max_bundle_size: int = 2,
    max_bundles: int | None = None,
    choice: str | ChoiceModel = "mnl",
) -> Market:
    """Random goods with salvage values, among them complements and substitutes.

    An item's quality is uniform on [0, 2], plus a normal taste of deviation 0.7 for each type. Its
    salvage is worth up to 0.5 in utility. Neighbours in a bundle add `synergy * (cos(d) - 0.25)`,
    where `d` is the angle between their random styles. `choice` is a model, or "mnl", "nested"
    (three nests) or "latent" (a class of bargain hunters, and a smaller one of enthusiasts).
    """
    count = integer("items", items, at_least=1, at_most=MAX_ITEMS)
    integer("types", types, at_least=1, at_most=MAX_TYPES)
    scale = abs(number("price_sensitivity", price_sensitivity)) or 1.0
    rng = np.random.default_rng(seed)
    quality = rng.uniform(0.0, 2.0, (count, 1)) + rng.normal(0.0, 0.7, (count, types))
    style = rng.uniform(0.0, 2 * np.pi, count)
    names = [f"item{position + 1}" for position in range(count)]
    return Market(
        names,
        _RetailQuality(quality, style, number("synergy", synergy)),
        salvage=rng.uniform(0.0, 0.5, count) / scale,
        type_probs=rng.dirichlet(np.full(types, 5.0)),
        price_sensitivity=price_sensitivity,
        demand=demand,
        arrival_prob=arrival_prob,
        max_bundle_size=max_bundle_size,
        max_bundles=max_bundles,
        choice=choice if isinstance(choice, ChoiceModel) else _retail_choice(choice, names, rng),
    )


def _retail_choice(name: str, items: list[str], rng: np.random.Generator) -> ChoiceModel:
    if one_of("choice", name, ("mnl", "nested", "latent")) == "mnl":
        return MNL()
    if name == "nested":
        spread = dict(zip("xyz", rng.uniform(0.3, 0.9, 3).tolist(), strict=True))
        return NestedLogit({item: "xyz"[k % 3] for k, item in enumerate(items)}, spread)
    shift = dict(zip(items, rng.normal(0.0, 0.5, (len(items), 2)).tolist(), strict=True))
    return LatentClass([0.65, 0.35], sensitivity_scale=[1.3, 0.7], item_shift=shift)
