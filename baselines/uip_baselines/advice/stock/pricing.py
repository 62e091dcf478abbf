"""From a stock and its demand to guarded prices: the tags that an item may carry, and the plan."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from uip_baselines.advice import guards
from uip_baselines.advice.stock.markdowns import Choices, Plan, plan, review_days
from uip_baselines.advice.stock.outlook import outlook
from uip_gym.files.listings.demand import LOWEST, Demand
from uip_gym.files.listings.items import first_known
from uip_gym.files.listings.steps import Tags
from uip_gym.files.listings.stock import Stock
from uip_gym.support.arrays import Floats, Ints
from uip_gym.support.checks import InputError

_GAP = 0.02  # between two tags, in logs
_HIGHEST = 3.0  # of the first price, when moves are not capped
_SAMPLE = 500  # items on which other elasticities are tried
_MONDAY = 4  # 1 January 1970 was a Thursday


@dataclass(frozen=True)
class Rules:
    """A seller's habits: how she rounds, her largest move, and the days between her reviews."""

    tags: Tags
    max_move: float
    every: int


class Priced(NamedTuple):
    """A plan, with the (T + 1,) days of its reviews and what it was chosen from."""

    plan: Plan
    reviews: Ints
    choices: Choices
    limits: guards.Limits


def like_range(stock: Stock, demand: Demand) -> Floats:
    """The (N, 2) ends of what like items ask at first."""
    ends: Floats = stock.usual[:, None] * np.exp(demand.rates.like_range)
    return ends


def price_stock(stock: Stock, demand: Demand, rules: Rules) -> Priced:
    """Reviews fall on fixed dates, Mondays if they are weekly, so that a plan's dates hold."""
    limits = _limits(stock, demand, rules.max_move)
    choices = _choices(stock, demand, rules, limits)
    first = (_MONDAY - stock.today) % rules.every
    reviews = review_days(rules.every, first, int(demand.days.max()))
    return Priced(plan(demand, choices, reviews), reviews, choices, limits)


def _limits(stock: Stock, demand: Demand, max_move: float) -> guards.Limits:
    """The shared guards, and two more against a ratchet.

    Demand is anchored on the first price. Where that is not known, the current price may be
    yesterday's advice, so it is not raised, and not cut below what like items ask. And a single
    item that is above its first price has had its raise.
    """
    like_low, like_high = like_range(stock, demand).T
    adrift = np.isnan(stock.first_price) & ~np.isnan(stock.price)
    raised = (stock.quantity == 1) & (stock.price > stock.anchor * np.exp(stock.test) * (1 + 1e-9))
    ceiling = np.where(adrift | raised, stock.price, like_high)
    low, high = guards.limits(stock.price, stock.anchor, ceiling, stock.floor, max_move)
    if math.isfinite(max_move):
        low = np.where(adrift, np.maximum(low, np.minimum(stock.price, like_low)), low)
    return guards.Limits(low, high)


def _choices(stock: Stock, demand: Demand, rules: Rules, limits: guards.Limits) -> Choices:
    """Tags run from a little above the cap, to see whether it binds, down to the lowest price."""
    top = min(1 + rules.max_move, _HIGHEST)
    steps = np.arange(math.ceil(math.log(top) / _GAP) + 1, math.log(LOWEST) / _GAP, -1)
    base = np.fmax(stock.anchor, stock.price / top)
    tags = rules.tags.nearest(base * np.exp(_GAP * steps)[:, None])
    # A cost of waiting that was inferred from her own price cannot show that price to be too low.
    own = first_known(stock.price, rules.tags.nearest(stock.anchor))
    tags = np.where(demand.assumed, np.minimum(tags, own), tags)
    has_floor = stock.floor > 0
    floor = np.where(has_floor, rules.tags.up(np.where(has_floor, stock.floor, 1.0)), 0.0)
    extra = own, np.maximum(floor, tags[-1])
    tags = -np.sort(-np.vstack([tags, *extra]), axis=0)
    high = np.where(
        stock.price >= np.nan_to_num(stock.floor), limits.high, np.fmax(limits.high, floor)
    )
    allowed = (tags >= limits.low * (1 - 1e-12)) & (tags <= high * (1 + 1e-12))
    for item in np.flatnonzero(~allowed.any(axis=0))[:1].tolist():
        raise InputError(
            f"no price of {stock.names[item]!r} near {stock.anchor[item]:,.2f} is on the seller's "
            "steps; give a smaller step (--step)"
        )
    drop = -math.log1p(-min(rules.max_move, 0.99))
    reach = min(max(int(drop / _GAP) - 1, int(drop >= _GAP)), len(tags) - 1)
    return Choices(tags, allowed, ~(tags < stock.floor), stock.price, reach)


class Alternative(NamedTuple):
    """The advice under one elasticity.

    Attributes:
        change: the mean change of today's price, from the current or else the usual one.
        cut, raised: the share of items for which it is either.
        loss: what the advice given would lose if this elasticity were the truth, against advice
            that knew it, as a share of the stock's first prices.
    """

    elasticity: float
    change: float
    cut: float
    raised: float
    loss: float


def alternative(stock: Stock, priced: Priced, other: Demand) -> Alternative:
    """The advice under the elasticity of `other`, for an even sample of the stock."""
    items = np.unique(np.linspace(0, len(stock) - 1, _SAMPLE).round().astype(np.int64))
    other, reviews = other.only(items), priced.reviews
    own = plan(other, priced.choices.only(items), reviews).prices
    best, given = (
        outlook(other, reviews, prices, other.days, None).net
        for prices in (own, priced.plan.prices[:, items])
    )
    change = own[0] / first_known(stock.price, stock.usual)[items] - 1
    shares = float((change < -_GAP / 2).mean()), float((change > _GAP / 2).mean())
    # With several units a schedule only approximates the best policy, so either may earn more.
    loss = float((np.maximum(best, given) - given) @ other.units / (other.first @ other.units))
    return Alternative(other.elasticity, float(change.mean()), *shares, loss)
