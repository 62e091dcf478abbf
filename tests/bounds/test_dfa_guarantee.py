"""Theorem 3 says that the DFA is a lower bound. It is one in ordinary markets, but not in all."""

import numpy as np
import pytest
from hypothesis import given
from scipy import optimize, special, stats

import uip_baselines as ub
import uip_gym as ug
from markets import offers


def twins(quality, periods):
    season = {"price_sensitivity": -1, "arrival_prob": 0.1, "periods": periods}
    return ug.Offer(["a", "b"], [[quality], [quality]], **season)


def optimum_of_twins(quality, periods):
    """The Bellman equation, with each period's prices found by a generic search."""

    def margin(marginal, count):
        def loss(prices):
            return -special.softmax([0, *(quality - prices)])[1:] @ (prices - marginal)

        start = max(quality - 2, marginal + 1) + 0.1 * np.arange(count)
        return -optimize.minimize(loss, start).fun

    one = both = 0.0
    for _ in range(periods):
        one, both = one + 0.1 * margin(one, 1), both + 0.1 * margin(both - one, 2)
    return both


def test_theorem_3_fails_on_two_equal_options_of_high_quality():
    offer, optimum = twins(100, 40), optimum_of_twins(100, 40)
    assert ub.solve_exact(offer).value == pytest.approx(optimum, rel=1e-8)
    assert ub.dfa(offer).value / optimum - 1 == pytest.approx(0.0031, abs=1e-4)
    for result in (ub.dfa(offer), ub.optimize_dfa(offer)):
        assert result.side is None
        assert "above the exact value" in result.caveat
    assert max(ub.lower_bound(offer).value, ub.static_bound(offer).value) < optimum


def test_the_dfa_sells_more_than_there_are_customers_to_buy():
    """At a price that nobody refuses, sales are the number of customers, but at most 2."""
    offer, customers = twins(100, 40), np.arange(41)
    sales = stats.binom.pmf(customers, 40, 0.1) @ np.minimum(customers, 2)
    result = ub.dfa(offer, prices=[50, 50])
    assert ub.policy_value(offer, result.policy) == pytest.approx(50 * sales, rel=1e-12)
    assert (sales, result.value / 50) == pytest.approx((1.905, 1.916), abs=1e-3)


@pytest.mark.parametrize("method", [ub.dfa, ub.optimize_dfa])
def test_an_offer_too_large_to_check_is_not_called_a_bound(method):
    result = method(ug.scenario("retail", items=30).offer())
    assert (result.side, result.is_bound) == (None, False)
    assert "not checked" in result.caveat


@given(offers(choices=("mnl", "nested", "latent")))
def test_probabilities_fall_with_availability_and_are_convex_in_it(offer):
    """Property p.4, on which the theorem rests."""
    rng, shape = np.random.default_rng(offer.periods), (20, len(offer.options))
    prices = offer.salvage - rng.uniform(0, 3, shape) / offer.price_sensitivity
    one, other = rng.random((2, *shape))

    def taken(available):
        return offer.choice.conditional_probabilities(offer, prices, available, np.zeros(20, int))

    assert (taken(np.maximum(one, other)) <= taken(one) + 1e-12).all()
    assert (2 * taken((one + other) / 2) <= taken(one) + taken(other) + 1e-12).all()
