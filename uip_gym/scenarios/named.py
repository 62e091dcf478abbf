"""Named, seeded markets. All of them are synthetic."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any, Literal, get_args, overload

import numpy as np

from uip_gym.model.choice import ChoiceModel
from uip_gym.model.market import Market
from uip_gym.model.shop import Shop
from uip_gym.scenarios.customers import named_choice
from uip_gym.support.arrays import Floats, Ints, same_fields
from uip_gym.support.checks import integer, known_keywords, number, one_of
from uip_gym.support.limits import MAX_ITEMS, MAX_TYPES

ShopName = Literal["shop", "shop-dates", "shop-units", "shop-pairs", "shop-premium"]
SHOP_SCENARIOS: tuple[ShopName, ...] = get_args(ShopName)
# Each builder takes a seed and keyword settings. It is imported when it is first used.
SCENARIOS: dict[str, str] = {
    "intro": "uip_gym.scenarios.named:intro",
    "retail": "uip_gym.scenarios.named:retail",
    "freight-static": "uip_gym.trucking.static:freight_static",
    "premium": "uip_gym.scenarios.named:premium",
    "uneven": "uip_gym.scenarios.named:uneven",
    "niche": "uip_gym.scenarios.named:niche",
    "identical": "uip_gym.scenarios.named:identical",
    **{str(name): f"uip_gym.scenarios.shops:{name.replace('-', '_')}" for name in SHOP_SCENARIOS},
}
_Builder = Callable[..., Market]
_Draw = Callable[[np.random.Generator, int, int], Floats]  # for L items and K types, (L, K)
# A generator asks for both at every episode.
_resolve, _signature = functools.cache(resolve_name), functools.cache(inspect.signature)


@overload
def scenario(name: ShopName, seed: int = 0, **settings: Any) -> Shop: ...
@overload
def scenario(name: str, seed: int = 0, **settings: Any) -> Market: ...
def scenario(name: str, seed: int = 0, **settings: Any) -> Market | Shop:
    """A named market, or shop. One name, seed and settings always give the same one.

    `uip scenarios` lists the names, with each one's settings and their defaults.
    """
    build = builder(name)
    known_keywords(f"scenario {name!r}", settings, default_settings(name))
    return build(integer("seed", seed), **settings)


def builder(name: str) -> _Builder:
    """The function behind a scenario's name."""
    build: _Builder = _resolve(SCENARIOS[one_of("scenario", name, SCENARIOS)])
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


def _goods(*, items: int, demand: float, arrival_prob: float) -> Callable[[_Draw], _Builder]:
    """Turn a way to draw item qualities into a scenario of `retail`'s kind, with these defaults.

    A draw gives a row for each item, or a single row if the items are alike in every way.
    """

    def decorate(draw: _Draw) -> _Builder:
        def build(
            seed: int,
            *,
            items: int = items,
            types: int = 4,
            demand: float = demand,
            arrival_prob: float = arrival_prob,
            price_sensitivity: float = -0.05,
            synergy: float = 1.5,
            max_bundle_size: int = 2,
            max_bundles: int | None = None,
            choice: str | ChoiceModel = "mnl",
        ) -> Market:
            count = integer("items", items, at_least=1, at_most=MAX_ITEMS)
            integer("types", types, at_least=1, at_most=MAX_TYPES)
            scale = abs(number("price_sensitivity", price_sensitivity)) or 1.0
            rng = np.random.default_rng(seed)
            quality = draw(rng, count, types)
            style = rng.uniform(0.0, 2 * np.pi, len(quality))
            salvage = rng.uniform(0.0, 0.5, len(quality)) / scale
            if len(quality) < count:
                quality, style, salvage = (x.repeat(count, 0) for x in (quality, style, salvage))
            names = [f"item{position + 1}" for position in range(count)]
            type_probs = rng.dirichlet(np.full(types, 5.0))
            return Market(
                names,
                _RetailQuality(quality, style, number("synergy", synergy)),
                salvage=salvage,
                type_probs=type_probs,
                price_sensitivity=price_sensitivity,
                demand=demand,
                arrival_prob=arrival_prob,
                max_bundle_size=max_bundle_size,
                max_bundles=max_bundles,
                choice=named_choice(choice, names, rng),
            )

        build.__qualname__, build.__doc__ = draw.__qualname__, draw.__doc__
        return build

    return decorate


@_goods(items=5, demand=20.0, arrival_prob=0.1)
def retail(rng: np.random.Generator, items: int, types: int) -> Floats:
    """Random goods with salvage values, among them complements and substitutes.

    An item's quality is uniform on [0, 2], plus a normal taste of deviation 0.7 for each type. Its
    salvage is worth up to 0.5 in utility. Neighbours in a bundle add `synergy * (cos(d) - 0.25)`,
    where `d` is the angle between their random styles. `choice` is a model, or "mnl", "nested"
    (three nests) or "latent" (a class of bargain hunters, and a smaller one of enthusiasts).
    """
    return rng.uniform(0.0, 2.0, (items, 1)) + rng.normal(0.0, 0.7, (items, types))


@_goods(items=8, demand=8.0, arrival_prob=0.5)
def premium(rng: np.random.Generator, items: int, types: int) -> Floats:
    """Goods that every customer values highly, so that a small change of price decides a sale.

    As `retail`, but a quality is uniform on [5, 30], plus a taste of deviation 2 for each type.
    """
    return rng.uniform(5.0, 30.0, (items, 1)) + rng.normal(0.0, 2.0, (items, types))


@_goods(items=8, demand=8.0, arrival_prob=0.5)
def uneven(rng: np.random.Generator, items: int, types: int) -> Floats:
    """A few prizes among goods that hardly sell, on which the customer types disagree.

    As `retail`, but a quality is normal around 2 with deviation 4, plus a taste of deviation 2.
    """
    return rng.normal(2.0, 4.0, (items, 1)) + rng.normal(0.0, 2.0, (items, types))


@_goods(items=8, demand=8.0, arrival_prob=0.5)
def niche(rng: np.random.Generator, items: int, types: int) -> Floats:
    """Goods that only some customer types want.

    As `retail`, but one type wants each item, and each other type does with probability 1/3. A
    quality is uniform on [2, 10] for a type that wants the item, and -10 for one that does not.
    """
    wanted = rng.random((items, types)) < 1 / 3
    wanted[np.arange(items), rng.integers(types, size=items)] = True
    return np.where(wanted, rng.uniform(2.0, 10.0, (items, types)), -10.0)


@_goods(items=8, demand=8.0, arrival_prob=0.5)
def identical(rng: np.random.Generator, items: int, types: int) -> Floats:
    """Copies of one good, which compete for the same customers.

    As `retail`, but all share one salvage value, one style and one quality. That is uniform on
    [2, 10], plus a taste of deviation 2 for each type.
    """
    return rng.uniform(2.0, 10.0) + rng.normal(0.0, 2.0, (1, types))
