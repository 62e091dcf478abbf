"""What a seller is told beside the prices: each option's flags, and what the figures rest on."""

from __future__ import annotations

import string
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from uip_baselines.advice import guards
from uip_baselines.advice.solving.estimate import Trial
from uip_baselines.advice.solving.guarded import Guarded
from uip_baselines.advice.solving.plan import Plan
from uip_baselines.advice.solving.rules import Rules
from uip_baselines.advice.solving.schedule import opening_prices
from uip_baselines.advice.solving.worth import worths
from uip_gym.model.offer import Offer, label
from uip_gym.model.shop import Shop
from uip_gym.support.arrays import Floats
from uip_gym.support.checks import show

_FAR_ABOVE = 1.5  # times the willingness to pay
_LIMITS = (
    "prices keep within their limits all season. The best possible allows any price, so the gap "
    "includes what the limits cost. --max-move none lifts all but the floors"
)
_VARIETY = (
    "a logit rewards variety: each option on show gets a taste of its own, so sets beside their "
    "items add revenue merely by being more options. Real customers may not, so take the gain over "
    "selling each item alone as an upper estimate"
)


@dataclass(frozen=True)
class Cautions:
    """For each option, keys that its JSON gains, and notes on them all."""

    options: list[dict[str, Any]]
    notes: list[str]


def cautions_of(plan: Plan, rules: Rules, has_worths: bool) -> Cautions:
    """`has_worths` says that quality over sensitivity is a willingness to pay that was stated."""
    market, guard = plan.offer, plan.guard
    prices, terms = opening_prices(market, plan.policy), rules.terms(market.options)
    known = {"current": terms.price, "floor": terms.floor, "cost": terms.cost}
    flags = _flags(plan, rules, prices, known)
    notes = guards.explain(flags)
    optimum = Trial(market, plan.uncapped, guard).optimum if guard else None
    is_held = any(word in words for words in flags for word in ("capped", "held", "at floor"))
    if is_held or (optimum is not None and plan.revenue < optimum):
        notes.append(_LIMITS)
    columns = {name: each for name, each in known.items() if not np.isnan(each).all()}
    options: list[dict[str, Any]] = [
        {name: None if np.isnan(each[row]) else float(each[row]) for name, each in columns.items()}
        | ({"flags": words} if rules.stock or columns else {})
        for row, words in enumerate(flags)
    ]
    if guard and guard.seen:
        notes.append(
            f"each visitor sees {guard.seen:,} of the {len(market.options):,} options, at random"
            + ", as in the log" * (rules.seen is None)
            + " (--seen N, or all). The bound is loose for such visitors, so most of the gap is "
            "its own slack"
        )
    if isinstance(market, Shop) and sum(map(len, market.options)) > len(market.items):
        notes += [_VARIETY, *_dearer_than_parts(market, prices)]
    if rules.selling and rules.selling.inventory and not rules.stock:
        notes += _copies(market)
    return Cautions(options, notes + (_far_above(plan, prices) if has_worths else []))


def _flags(plan: Plan, rules: Rules, prices: Floats, known: dict[str, Floats]) -> list[list[str]]:
    """The flags that an option's opening price has for any type of customer."""
    market, guard, wanted = plan.offer, plan.guard, prices
    limits = guards.Limits(*np.full((len(prices), 2), [-np.inf, np.inf]).T)
    if guard is not None:
        limits = guard.limits
        wanted = opening_prices(market, Guarded(plan.uncapped, guard, held=False))
    like = rules.like(market.options)
    by_type = [
        guards.flags(price, want, limits, like=like, max_move=rules.max_move, **known)
        for price, want in zip(prices.T, wanted.T, strict=True)
    ]
    return [
        [word for word in guards.FLAGS if any(word in words for words in each)]
        for each in zip(*by_type, strict=True)
    ]


def _dearer_than_parts(shop: Shop, prices: Floats) -> list[str]:
    """A note on sets whose items cost less one by one, which the model's customers never notice."""
    alone = {each[0]: row for each, row in zip(shop.options, prices, strict=True) if len(each) == 1}
    names = [
        label(option)
        for option, row in zip(shop.options, prices, strict=True)
        if (row > sum(alone.get(item, np.inf) for item in option)).any()
    ]
    if not names:
        return []
    return [
        f"{show(names)} would open above the sum of their items. The model lets a customer buy "
        "only one option, but a real one would take the items one by one"
    ]


def _copies(market: Offer | Shop) -> list[str]:
    """A note on items that are worth the same, and whose names differ only in a last number."""
    alike = defaultdict(list)
    for (name, *others), quality in zip(
        market.options, np.moveaxis(market.quality, -2, 0), strict=True
    ):
        if not others:
            alike[name.rstrip(string.digits + " #-_()"), quality.tobytes()].append(name)
    groups = [names for (stem, _), names in alike.items() if stem and len(names) > 2]
    if 2 * sum(map(len, groups)) <= len(market.options):
        return []
    return [
        f"{show(max(groups, key=len))} look like copies of one item. If they are, give them one "
        "row with a quantity: a row for each gives every copy a taste of its own, which overstates "
        "the prices and the revenue"
    ]


def _far_above(plan: Plan, prices: Floats) -> list[str]:
    market = plan.offer
    rows = np.flatnonzero((prices > _FAR_ABOVE * worths(market)).all(axis=1))
    if not len(rows):
        return []
    return [
        f"{show([label(market.options[row]) for row in rows])} would open at over {_FAR_ABOVE:g} "
        "times the willingness to pay. In this model a last unit waits for the keenest of many "
        "customers. Each also buys at most one option, so a cheap one is priced up to steer her to "
        "a dear one: solve apart the items that do not compete (--where)"
    ]
