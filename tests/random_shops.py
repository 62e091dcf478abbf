"""Seeded small shops, and their optimum by a plain recursion that shares no code with ours."""

from functools import cache
from itertools import combinations

import numpy as np
from scipy import optimize

from markets import random_models
from uip_gym.model.shop import Shop, offer_in_phase, shop_arrays

FEATURES = ("units", "dates", "holding", "changing", "pairs", "sensitivities")


def random_shop(seed, features=FEATURES, choice="mnl", items=3, periods=8, types=2):
    """A shop with these features. With `features=None`, each has an even chance."""
    rng = np.random.default_rng(seed)
    if features is None:
        features = [each for each in FEATURES if rng.random() < 0.5]
    names = [f"i{k}" for k in range(items)]
    options = [(name,) for name in names] + list(combinations(names, 2)) * ("pairs" in features)
    holds = np.array([[name in option for name in names] for option in options])
    quality = holds @ rng.normal(1, 1, (items, types)) + rng.normal(0, 0.3, (len(options), types))
    money = 10.0 ** rng.integers(-1, 4)
    settings = {
        "price_sensitivity": -rng.uniform(0.5, 2) / money,
        "arrival_prob": rng.choice([0.2, 0.6, 1.0]),
        "type_probs": rng.dirichlet(np.ones(types)),
        "salvage": rng.uniform(-0.5, 1, items) * money,
    }
    if "units" in features:
        settings["units"] = rng.integers(1, 4, items)
    if "dates" in features:
        starts = rng.integers(0, periods // 2 + 1, items) * (rng.random(items) < 0.6)
        stops = np.minimum(starts + rng.integers(periods // 3, periods + 1, items), periods)
        settings["on_sale"] = np.column_stack([starts, stops])
    if "holding" in features:
        settings["holding_cost"] = rng.uniform(0, 1, items) * money / max(periods, 1)
    if "changing" in features:
        settings["arrival_prob"] = rng.uniform(0, 1, periods) * (rng.random(periods) < 0.9)
        quality = quality + np.linspace(0, 1, periods)[:, None, None] * rng.normal(
            0, 1, (len(options), 1)
        )
    if "sensitivities" in features:
        settings["price_sensitivity"] *= np.exp(rng.normal(0, 0.5, len(options)))
    models = random_models(rng, names, 0.1)
    model = models[choice] if isinstance(choice, str) else choice
    return Shop(options, quality, periods=periods, choice=model, **settings)


def brute_value(shop, policy=None):
    """A policy's revenue, or the best, over every item's units by the rules as they are written."""
    holds = np.array([[item in option for item in shop.items] for option in shop.options])
    start, stop = shop.on_sale.T
    arrival = np.broadcast_to(shop.arrival_prob, shop.periods)

    @cache
    def value(period, units):
        left = np.array(units)
        if period == shop.periods:
            return left @ shop.salvage
        on_sale = (start <= period) & (period < stop)
        shown = ~(holds & ~(on_sale & (left > 0))).any(axis=1)
        stay = value(period + 1, units)
        total = stay - (left * on_sale) @ shop.holding_cost
        lost = np.zeros(len(shown))
        for option in np.flatnonzero(shown):
            lost[option] = stay - value(period + 1, tuple(left - holds[option]))
        offer = offer_in_phase(shop, shop_arrays(shop).phase[period])
        for kind, share in enumerate(shop.type_probs * shown.any()):
            if not share:
                continue
            if policy is None:
                margin = searched_margin(offer, lost, shown, kind)
            else:
                prices = policy.prices(shop.state(period, left, kind))[0]
                margin = margin_at(offer, lost, shown, kind, prices - lost)
            total += arrival[period] * share * margin
        return total

    return value(0, tuple(shop.units))


def margin_at(offer, lost, shown, kind, markups):
    shown = shown & np.isfinite(markups)
    markups = np.where(shown, markups, 0.0)
    asked = (lost + markups)[None], shown[None] * 1.0, np.array([kind])
    return offer.choice.probabilities(offer, *asked)[0] @ markups


def searched_margin(offer, lost, shown, kind, start=1.5):
    """One customer's best margin, by a generic optimiser from a markup in units of utility."""
    unit = -1 / np.broadcast_to(offer.price_sensitivity, shown.shape)

    def loss(point):
        markups = np.zeros(len(shown))
        markups[shown] = point * unit[shown]
        return -margin_at(offer, lost, shown, kind, markups) / unit.mean()

    first = np.broadcast_to(start, shown.shape)[shown]
    return -optimize.minimize(loss, first, method="BFGS", options={"gtol": 1e-7}).fun * unit.mean()


def model_name(choice):
    """A test's id, which must be the same in every process."""
    return choice if isinstance(choice, str) else type(choice).__name__
