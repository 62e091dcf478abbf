"""A shop's rules, period by period, in plain Python."""

import functools

import numpy as np

from uip_gym.model.shop import offer_in_phase, shop_arrays


class Scarcity:
    """Prices that depend on every field of the state."""

    def __init__(self, shop):
        self.holds = np.array([[item in each for item in shop.items] for each in shop.options])
        self.worth = -1 / shop_arrays(shop).sensitivity
        self.periods = shop.periods

    def prices(self, state):
        scarce = (1 / (1 + state.units)) @ self.holds.T
        level = 2.5 - state.period / self.periods + 0.3 * state.customer_type
        return self.worth * (level[:, None] + 2 * scarce)


def plain_value(shop, policy):
    """The expected revenue, by recursion on the period and the units."""
    start, stop = shop.on_sale.T
    rates = np.broadcast_to(shop.arrival_prob, shop.periods)

    def after(period, units):
        leaving = stop == period + 1
        return (shop.salvage * units)[leaving].sum() + value(period + 1, tuple(units * ~leaving))

    @functools.cache
    def value(period, units):
        if period == shop.periods:
            return 0.0
        units = np.array(units)
        selling = (start <= period) & (period < stop)
        total = (stay := after(period, units)) - (shop.holding_cost * units)[selling].sum()
        takes = np.array([[item in each for item in shop.items] for each in shop.options])
        shown = ~(takes & ~(selling & (units > 0))).any(axis=1)
        offer = offer_in_phase(shop, shop_arrays(shop).phase[period])
        for kind, share in enumerate(shop.type_probs):
            prices = policy.prices(shop.state(period, units, kind))
            (chances,) = shop.choice.probabilities(offer, prices, 1.0 * shown[None], [kind])
            for option in np.flatnonzero(shown):
                gain = prices[0, option] + after(period, units - takes[option]) - stay
                total += rates[period] * share * chances[option] * gain
        return total

    return (shop.salvage * shop.units)[stop == 0].sum() + value(0, tuple(shop.units * (stop > 0)))
