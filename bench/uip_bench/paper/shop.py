"""A synthetic furniture shop whose customers are known, to judge what `fit` learns of them.

Each week it has new items, none of which ever comes back. Its tags follow a rule of thumb that
looks only at size, with a random error for each item, and are marked down late in the week.
"""

from __future__ import annotations

from typing import Any

import numpy as np

import uip_gym as ug
from uip_gym.support.arrays import Floats

# The true coefficients, under the names that `fit` gives them.
TRUTH = {
    "price": -0.02,
    "size": 1.2,
    "age": -0.03,
    "wood=oak": 0.6,
    "wood=teak": 1.1,
    "bundle": -0.4,
    "constant": -0.8,
    "constant@type=trade": -0.5,
}
TYPES = {"private": 0.7, "trade": 0.3}
OPTIONS = 8  # on sale as a week begins
CUSTOMERS = 21  # in a week

Items = dict[str, Any]
"""The columns `item`, `size`, `age` and `wood`, as arrays."""


def draw_items(count: int, rng: np.random.Generator) -> Items:
    return {
        "item": np.array([f"lot {number + 1}" for number in range(count)]),
        "size": rng.uniform(0.5, 2.0, count).round(1),
        "age": rng.integers(0, 31, count),
        "wood": rng.choice(["pine", "oak", "teak"], count, p=[0.5, 0.3, 0.2]),
    }


def appeal(items: Items) -> Floats:
    """What each item's features add to utility."""
    wood = np.array([TRUTH.get(f"wood={each}", 0.0) for each in items["wood"]])
    total: Floats = TRUTH["size"] * items["size"] + TRUTH["age"] * items["age"] + wood
    return total


def tags(items: Items) -> Floats:
    """The shop's rule of thumb, before its errors and markdowns."""
    prices: Floats = 60 + 60 * items["size"]
    return prices


def true_market(items: Items, **settings: Any) -> ug.Market:
    """These items, and each neighbouring two as a bundle, before the true customers."""
    names, own = items["item"].tolist(), appeal(items)
    once = TRUTH["constant"] + np.array([0.0, TRUTH["constant@type=trade"]])
    table: dict[tuple[str, ...], Floats] = {(name,): own[k] + once for k, name in enumerate(names)}
    for k in range(len(names) - 1):
        table[names[k], names[k + 1]] = own[k] + own[k + 1] + TRUTH["bundle"] + once
    return ug.Market.from_table(
        table,
        price_sensitivity=TRUTH["price"],
        type_names=list(TYPES),
        type_probs=list(TYPES.values()),
        **{"demand": CUSTOMERS, **settings},
    )


def option_features(items: Items, options: list[list[int]]) -> dict[str, Any]:
    """A log's columns for options that hold these items."""

    def joined(header: str) -> Any:
        return np.array([" + ".join(items[header][option]) for option in options])

    def total(header: str) -> Any:
        return np.array([items[header][option].sum().round(1) for option in options])

    return {
        "option": joined("item"),
        "size": total("size"),
        "age": total("age"),
        "wood": joined("wood"),
    }


def history(customers: int, rng: np.random.Generator) -> dict[str, Any]:
    """The columns of the shop's log of so many customers. One option a week is a bundle of two."""
    weeks = -(-customers // CUSTOMERS)
    items = draw_items(weeks * (OPTIONS + 1), rng)
    numbers = np.arange(weeks * (OPTIONS + 1)).reshape(weeks, -1).tolist()
    options = [each for week in numbers for each in [*([k] for k in week[:-2]), week[-2:]]]
    own, rule = appeal(items), tags(items)
    quality = np.array([own[each].sum() + TRUTH["bundle"] * (len(each) - 1) for each in options])
    tag = np.array([rule[each].sum() for each in options]) * rng.lognormal(0, 0.25, len(options))

    day = np.arange(CUSTOMERS) * 7 // CUSTOMERS
    markdown = np.where(day < 5, 1.0, 0.8)
    price = (tag.reshape(weeks, 1, OPTIONS) * markdown[:, None]).round()
    trade = rng.random((weeks, CUSTOMERS)) < TYPES["trade"]
    utility = quality.reshape(weeks, 1, OPTIONS) + TRUTH["price"] * price + TRUTH["constant"]
    utility += TRUTH["constant@type=trade"] * trade[..., None]
    utility += rng.gumbel(size=price.shape) - rng.gumbel(size=(weeks, CUSTOMERS, 1))
    shown, chosen = np.ones(price.shape, dtype=np.bool_), np.zeros(price.shape, dtype=np.bool_)
    for turn in range(CUSTOMERS):
        felt = np.where(shown[:, turn], utility[:, turn], -np.inf)
        chosen[:, turn] = (felt == felt.max(axis=1, keepdims=True)) & (felt > 0)
        shown[:, turn + 1 :] &= ~chosen[:, turn, None]

    shown.reshape(-1, OPTIONS)[customers:] = False
    week, visit, place = np.nonzero(shown)
    features = option_features(items, options)
    return {
        "customer": week * CUSTOMERS + visit + 1,
        "date": np.datetime64("2026-01-05") + 7 * week + day[visit],
        "type": np.array(list(TYPES))[trade[week, visit].astype(np.int64)],
        **{header: column[week * OPTIONS + place] for header, column in features.items()},
        "price": price[shown],
        "chosen": chosen[shown].astype(np.int64),
    }
