"""Posteriors against quadrature, and the pricing rule against the exact DP."""

import numpy as np
import pytest

import uip_baselines as ub
import uip_gym as ug
from learning.priors import chances, retail, shifted
from uip_baselines.learning.beliefs import first_beliefs
from uip_baselines.learning.quick_prices import quick_prices, regrets
from uip_gym.model.prior import Tastes

OFFER, ROW = retail(2, 10, types=2), np.array([0])
HISTORIES = {  # prices, type and what sold
    "a refusal": [([60, 70], 0, -1)],
    "a surprising sale": [([160, 150], 1, 1)],
    "many refusals": [([110 - 5 * k, 100 - 4 * k], k % 2, -1) for k in range(16)],
    "both": [([90, 80], 0, -1), ([70, 75], 1, -1), ([65, 60], 0, 0), ([np.inf, 50], 1, -1)],
}


def believed(prior, history):
    beliefs = first_beliefs(prior, 1)
    for prices, customer_type, sold in history:
        beliefs.update(ROW, np.array([prices], float), np.array([customer_type]), np.array([sold]))
    return beliefs


@pytest.mark.parametrize("sensitivity", [0.0, 0.15])
@pytest.mark.parametrize("name", HISTORIES)
def test_the_normal_posterior_matches_quadrature(name, sensitivity):
    # A grid over the two shifts, whose prior covariance is written out, and the factor.
    line = np.linspace(-10, 10, 81)
    first, second, normal = (each.ravel() for each in np.meshgrid(line, line, line[20:61:2]))
    shift, factor = np.column_stack([first, second]), np.exp(sensitivity * normal)
    precision = np.linalg.inv(1.5**2 + np.eye(2))
    weight = np.exp(-0.5 * (((shift @ precision) * shift).sum(axis=1) + normal**2))
    for prices, customer_type, sold in HISTORIES[name]:
        equivalent = factor[:, None] * prices + shift / OFFER.price_sensitivity
        weight *= chances(OFFER, equivalent, customer_type)[:, sold]
    utility = OFFER.quality[:, 0] + shift + OFFER.price_sensitivity * factor[:, None] * 70.0
    mean = np.average(utility, axis=0, weights=weight)
    deviation = np.sqrt(np.average((utility - mean) ** 2, axis=0, weights=weight))

    beliefs = believed(ug.Prior(OFFER, 1.5, 1.0, sensitivity), HISTORIES[name])
    quality, found_sensitivity = beliefs.mean(ROW)
    found = quality[0, :, 0] + found_sensitivity * 70.0
    assert np.abs((found - mean) / deviation).max() < 0.1
    np.testing.assert_allclose(
        beliefs.deviation(ROW, np.full((1, 2), 70.0), ROW)[0], deviation, 0.1
    )
    quality, drawn_sensitivity = beliefs.sample(np.zeros(5_000, int), np.random.default_rng(0))
    drawn = quality[:, :, 0] + drawn_sensitivity[:, None] * 70.0
    np.testing.assert_allclose(drawn.std(axis=0), deviation, rtol=0.12)


def test_the_listed_posterior_is_bayes_rule():
    offers = [OFFER, shifted(OFFER, [2, -1]), shifted(OFFER, 1, 1.3)]
    weights = np.array([0.2, 0.5, 0.3])
    beliefs = believed(ug.Prior(offers, weights=weights), HISTORIES["both"])
    for prices, customer_type, sold in HISTORIES["both"]:
        weights = weights * [
            chances(each, np.array(prices), customer_type)[sold] for each in offers
        ]
    mean = np.average([each.quality for each in offers], axis=0, weights=weights)
    np.testing.assert_allclose(beliefs.mean(ROW).quality[0], mean)
    drawn = beliefs.sample(np.zeros(20_000, int), np.random.default_rng(0)).quality
    np.testing.assert_allclose(drawn.mean(axis=0), mean, atol=0.03)


class Quick:
    def __init__(self, offer):
        self.offer = offer

    def tastes(self, count):
        quality = np.tile(self.offer.quality, (count, 1, 1))
        return Tastes(quality, np.full(count, self.offer.price_sensitivity))

    def prices(self, *question):
        return quick_prices(self.offer, self.tastes(len(question[0])), *question)


@pytest.mark.parametrize(
    "offer",
    [
        retail(5, 20, types=4),
        shifted(retail(5, 4, types=2), [3, 7, 5, 2, 6]),
        shifted(retail(3, 6, arrival_prob=1.0), 6),
        shifted(retail(1, 8), 3),
        ug.scenario("freight-static", items=4, demand=6, arrival_prob=0.5).offer(),
    ],
)
def test_quick_prices_are_nearly_optimal_in_a_known_market(offer):
    best, salvage = ub.solve_exact(offer).value, offer.salvage.sum()
    assert ub.policy_value(offer, Quick(offer)) - salvage > 0.995 * (best - salvage)


def test_a_last_customers_regret_is_what_the_prices_lose_against_the_optimum():
    offer = retail(2, 1, arrival_prob=1.0)
    prices, question = np.array([[35.0, 80.0]]), (ROW + 1, np.ones((1, 2), bool), ROW)
    lost = ub.solve_exact(offer).value - ub.policy_value(offer, ug.ConstantPrices(prices[0]))
    assert regrets(offer, Quick(offer).tastes(1), question, prices) == pytest.approx([lost])
