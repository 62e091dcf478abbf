"""Named, seeded shops of any size. All of them are synthetic."""

from __future__ import annotations

from collections.abc import Callable
from itertools import combinations

import numpy as np

from uip_gym.model.choice import ChoiceModel
from uip_gym.model.offer import check_sensitivity
from uip_gym.model.shop import Shop
from uip_gym.model.shop_fields import MAX_UNITS
from uip_gym.scenarios.customers import named_choice
from uip_gym.support.arrays import Floats, Ints
from uip_gym.support.checks import integer, number
from uip_gym.support.limits import MAX_ITEMS, MAX_PERIODS, MAX_TYPES, check_memory

_CUSTOMERS_PER_UNIT = 3.0
_Draw = Callable[[np.random.Generator, int, int], Floats]  # for L items and K types, (L, K)


def option_count(items: int, group_size: int) -> int:
    """How many options a scenario has: its items, and every pair within each group."""
    groups, rest = divmod(items, group_size)
    return items + (groups * group_size * (group_size - 1) + rest * (rest - 1)) // 2


def _shops(
    *,
    items: int,
    max_units: int = 1,
    group_size: int = 1,
    dates: float = 0.0,
    swing: float = 0.0,
    holding: float = 0.0,
    price_levels: float = 0.0,
) -> Callable[[_Draw], Callable[..., Shop]]:
    """Turn a way to draw item qualities into a scenario of `shop`'s kind, with these defaults."""

    def decorate(draw: _Draw) -> Callable[..., Shop]:
        def build(
            seed: int,
            *,
            items: int = items,
            types: int = 2,
            demand: float | None = None,
            arrival_prob: float = 0.3,
            price_sensitivity: float = -0.05,
            max_units: int = max_units,
            group_size: int = group_size,
            synergy: float = 1.5,
            days: int = 7,
            dates: float = dates,
            swing: float = swing,
            holding: float = holding,
            price_levels: float = price_levels,
            choice: str | ChoiceModel = "mnl",
        ) -> Shop:
            count = integer("items", items, at_least=1, at_most=MAX_ITEMS)
            integer("types", types, at_least=1, at_most=MAX_TYPES)
            integer("max_units", max_units, at_least=1, at_most=MAX_UNITS)
            integer("days", days, at_least=1, at_most=MAX_PERIODS)
            number("swing", swing, at_least=0, at_most=1)
            options = option_count(count, integer("group_size", group_size, at_least=1))
            integer("the number of items and pairs", options, at_most=MAX_ITEMS)
            check_memory("the qualities", 8.0 * days * options * types, "use fewer items or days")
            # Each feature has its own random numbers, so a setting changes that feature alone.
            goods, stock, calendar, fashion, people = np.random.default_rng(seed).spawn(5)

            units = stock.integers(1, max_units, count, endpoint=True)
            demand = _CUSTOMERS_PER_UNIT * units.sum() if demand is None else demand
            rate = number("arrival_prob", arrival_prob, above=0, at_most=1)
            length = number("demand", demand, above=0, at_most=MAX_PERIODS * rate) / rate
            periods = max(1, int(length * (1 + 1e-12)))
            day = np.arange(periods) * days // periods
            share = number("dates", dates, at_least=0, at_most=1)
            on_sale = _dates(calendar, count, days, share) * periods
            on_sale = -(-on_sale // days)  # the first period of each of those days

            quality = draw(goods, count, types)[None]
            if swing:
                slope = fashion.normal(0.0, swing, (count, 1))
                quality = quality + slope * np.linspace(-1, 1, days)[:, None, None]
            spread = number("price_levels", price_levels, at_least=0, at_most=5)
            worth = np.exp(spread * goods.normal(size=count))  # the money in a unit of utility
            worth /= -check_sensitivity("price_sensitivity", price_sensitivity)
            first, second = _pairs(count, group_size)
            style = goods.uniform(0.0, 2 * np.pi, count)
            fit = number("synergy", synergy) * (np.cos(style[first] - style[second]) - 0.25)
            pair_worth, money = (worth[first] + worth[second]) / 2, quality * worth[:, None]
            pairs = (money[:, first] + money[:, second]) / pair_worth[:, None] + fit[:, None]
            quality = np.concatenate([quality, pairs], axis=1)

            names = [f"item{position + 1}" for position in range(count)]
            cost = number("holding", holding, at_least=0) * stock.random(count) * worth / periods
            return Shop(
                [*zip(names), *((names[a], names[b]) for a, b in zip(first, second, strict=True))],
                quality if swing else quality[0],
                phases=day if swing else None,
                price_sensitivity=-1 / np.append(worth, pair_worth)
                if spread
                else price_sensitivity,
                arrival_prob=_arrivals(fashion, day, rate, swing) if swing else rate,
                periods=periods,
                type_probs=people.dirichlet(np.full(types, 5.0)),
                choice=named_choice(choice, names, people),
                units=units,
                on_sale=on_sale,
                salvage=goods.uniform(0.0, 0.5, count) * worth,
                holding_cost=cost,
            )

        build.__qualname__, build.__doc__ = draw.__qualname__, draw.__doc__
        return build

    return decorate


def _dates(rng: np.random.Generator, items: int, days: int, share: float) -> Ints:
    """Each item's first day and the day after its last, for a third of the season or more."""
    length = rng.integers(-(-days // 3), days, items, endpoint=True)
    start = rng.integers(0, days - length, endpoint=True)
    own = rng.random(items) < share
    return np.where(own[:, None], np.column_stack([start, start + length]), [0, days])


def _pairs(items: int, size: int) -> Ints:
    """The (2, n) items of every pair within each run of `size` items."""
    groups = (range(start, min(start + size, items)) for start in range(0, items, size))
    pairs = [pair for group in groups for pair in combinations(group, 2)]
    return np.array(pairs, dtype=np.int64).reshape(-1, 2).T


def _arrivals(rng: np.random.Generator, day: Ints, mean: float, swing: float) -> Floats:
    """A weekly wave around `mean`, flattened as far as a probability needs."""
    wave = np.sin(2 * np.pi * (day / 7 + rng.random()))
    wave -= wave.mean()
    height = min(swing, 1 / max(-wave.min(), 1e-9), (1 / mean - 1) / max(wave.max(), 1e-9))
    rates: Floats = (mean * (1 + height * wave)).clip(0.0, 1.0)
    return rates


def _everyday(rng: np.random.Generator, items: int, types: int) -> Floats:
    return rng.uniform(0.0, 2.0, (items, 1)) + rng.normal(0.0, 0.7, (items, types))


@_shops(items=4, max_units=3, group_size=8, dates=0.75, swing=0.6, holding=1.0, price_levels=0.4)
def shop(rng: np.random.Generator, items: int, types: int) -> Floats:
    """A shop with everything: units, dates, changing demand, holding costs and pairs.

    Qualities, salvage, `synergy` and `choice` are as in `retail`. An item has from 1 to `max_units`
    units, and `demand` is by default 3 customers for each unit. The items fall into runs of
    `group_size`, and every pair within a run is on sale beside its items. The season has `days`
    days. A share `dates` of the items are on sale for a random third of them or more. Arrivals
    rise and fall by the share `swing` over each week, and each quality drifts from `-d` to `+d`
    around its mean, where `d` is normal with deviation `swing`. Holding a unit all season costs up
    to `holding` in utility. The log of each item's price sensitivity has deviation `price_levels`.
    """
    return _everyday(rng, items, types)


@_shops(items=6, dates=1.0, swing=0.6)
def shop_dates(rng: np.random.Generator, items: int, types: int) -> Floats:
    """A shop of unique items that have their own dates, under changing demand.

    Its settings are those of `shop`.
    """
    return _everyday(rng, items, types)


@_shops(items=4, max_units=5)
def shop_units(rng: np.random.Generator, items: int, types: int) -> Floats:
    """A shop with several units of each item.

    Its settings are those of `shop`.
    """
    return _everyday(rng, items, types)


@_shops(items=5, group_size=8)
def shop_pairs(rng: np.random.Generator, items: int, types: int) -> Floats:
    """A shop that sells every pair beside its items.

    Its settings are those of `shop`.
    """
    return _everyday(rng, items, types)


@_shops(items=5, group_size=8)
def shop_premium(rng: np.random.Generator, items: int, types: int) -> Floats:
    """A shop that sells every pair beside its items, at the high qualities of `premium`.

    Its settings are those of `shop`.
    """
    return rng.uniform(5.0, 30.0, (items, 1)) + rng.normal(0.0, 2.0, (items, types))
