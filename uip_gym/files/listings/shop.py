"""A stock's demand as a `Shop`, for the environments and for every method that takes one."""

from __future__ import annotations

import math

import numpy as np

from uip_gym.files.listings.demand import LOWEST, Demand
from uip_gym.model.browsing import Browsing
from uip_gym.model.shop import Shop
from uip_gym.support.checks import InputError
from uip_gym.support.limits import MAX_PERIODS

_FEWEST_PERIODS = 4  # in a day


def shop_of(demand: Demand, names: list[str]) -> Shop:
    """Each day is cut into equal periods, and in each of them a visitor looks at one item.

    An item gets as many looks a day as it could have buyers at half its first price. That is held
    to ten times its rate at the first price, or one for two units if that is more: only a plan's
    last day or two would sell faster.
    """
    days = int(demand.days.max())
    daily = np.diff(
        demand.planned(demand.age + np.arange(days + 1)[:, None].clip(0, demand.days)), axis=0
    )
    last = daily[demand.days - 1, np.arange(len(names))]
    daily = np.maximum(np.where(np.arange(days)[:, None] < demand.days, daily, last), 1e-300)
    peak = daily.max(axis=0)
    looks = np.minimum(peak * LOWEST**demand.elasticity, np.maximum(10 * peak, demand.units / 2))
    per_day = max(math.ceil(looks.sum()), _FEWEST_PERIODS)
    if days * per_day > MAX_PERIODS:
        raise InputError(
            f"a shop of these {len(names):,} items would have {days * per_day:,} periods, past the "
            f"limit of {MAX_PERIODS:,}; give a deadline, or split the stock: items do not compete"
        )
    return Shop(
        [(name,) for name in names],
        (np.log(daily / looks) - demand.elasticity)[:, :, None],
        phases=np.repeat(np.arange(days), per_day),
        price_sensitivity=demand.elasticity / demand.first,
        arrival_prob=min(float(looks.sum()) / per_day, 1.0),
        periods=days * per_day,
        choice=Browsing(
            dict(zip(names, (looks / looks.sum()).tolist(), strict=True)), demand.elasticity
        ),
        units=demand.units,
        on_sale=[(0, stop) for stop in (demand.days * per_day).tolist()],
        salvage=demand.salvage,
        holding_cost=demand.holding_cost / per_day,
    )
