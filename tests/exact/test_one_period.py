"""One customer's best prices, against a generic optimiser."""

from itertools import product

import numpy as np
import pytest
from scipy import optimize, special

import uip_gym as ug
from markets import Picky, offer_b
from uip_baselines.one_period import latent
from uip_baselines.one_period.solver import alone_prices, best_prices
from uip_gym.support.lambert import wright_omegas

NESTS = {"a": "x", "b": "x", "c": "y", "d": "x"}
MARGINAL = np.array([30.0, 12.0, 40.0, 55.0])


class Saturating(ug.ChoiceModel):
    """No logit: attraction has a heavy tail in price, so markups differ between options."""

    def probabilities(self, offer, prices, available, customer_type):
        attraction = available * np.logaddexp(0, 3 - offer.utility(prices, customer_type)) ** -3.0
        return attraction / (0.1 + attraction.sum(axis=1, keepdims=True))


MODELS = {
    "mnl": ug.MNL(),
    "nested": ug.NestedLogit(NESTS, {"x": 0.35, "y": 0.8}),
    "latent": ug.LatentClass([0.6, 0.4], [1.5, 0.6], item_shift={"a": [1, -1], "c": [-1, 2]}),
    "two peaks": ug.LatentClass([0.9, 0.1], [4.0, 0.4], quality_shift=[8.0, 0.0]),
    "own logit": Picky(),
    "own model": Saturating(),
}


def margin_at(offer, prices, available, customer_type):
    taken = offer.choice.probabilities(
        offer, prices[None], available[None] * 1.0, np.array([customer_type])
    )
    return float(taken[0] @ (prices - MARGINAL))


def searched_margin(offer, available, customer_type):
    def loss(markups):
        return -margin_at(offer, MARGINAL + 20 * markups, available, customer_type)

    starts = sorted(product((0.5, 1.0, 2.0, 4.0), repeat=4), key=lambda each: loss(np.array(each)))
    return -min(optimize.minimize(loss, start, method="L-BFGS-B").fun for start in starts[:4])


def test_lambert_w_matches_scipy_over_the_whole_range():
    z = np.concatenate([np.linspace(-700, 700, 2001), np.linspace(-9, 33, 2001), [1e6, 1e30]])
    np.testing.assert_allclose(wright_omegas(z), special.wrightomega(z), rtol=1e-14)


@pytest.mark.parametrize("model", MODELS)
def test_the_optimum_matches_a_generic_optimiser(model):
    offer = offer_b(choice=MODELS[model])
    available, types = np.array([[1, 1, 1, 1], [1, 0, 1, 0], [0, 0, 0, 0]]) > 0, np.array([0, 1, 0])
    prices, margin = best_prices(offer, MARGINAL, available, types)
    assert np.isfinite(prices).all()
    assert margin[2] == 0
    for row in range(2):
        earned = margin_at(offer, prices[row], available[row], types[row])
        searched = searched_margin(offer, available[row], types[row])
        assert margin[row] == pytest.approx(earned, rel=1e-10)
        assert searched * (1 - 1e-8) <= earned <= searched * (1 + 1e-3)


@pytest.mark.parametrize("model", MODELS)
def test_an_option_alone_gets_the_highest_peak(model):
    offer, markups = offer_b(choice=MODELS[model]), np.linspace(0.01, 400, 8000)
    prices, margin = alone_prices(offer, MARGINAL)
    for option, customer_type in np.ndindex(margin.shape):
        only = np.tile(np.arange(4) == option, (len(markups), 1))
        grid = MARGINAL + markups[:, None]
        taken = offer.choice.probabilities(offer, grid, only * 1.0, np.full(8000, customer_type))
        earned = taken[:, option] * markups
        assert earned.max() * (1 - 1e-12) <= margin[option, customer_type] <= earned.max() * 1.0001
        assert prices[option, customer_type] == pytest.approx(
            grid[earned.argmax(), option], abs=0.1
        )


def test_lemma_1_gives_one_markup_and_the_shares():
    offer, on_sale, first = offer_b(), np.ones((1, 4), dtype=bool), np.array([0])
    attraction = np.exp(offer.quality[:, 0] - 0.05 * MARGINAL - 1)
    gamma = special.lambertw(attraction.sum()).real
    prices, margin = best_prices(offer, MARGINAL, on_sale, first)
    assert margin[0] == pytest.approx(gamma / 0.05, rel=1e-13)
    np.testing.assert_allclose(prices[0] - MARGINAL, (1 + gamma) / 0.05, rtol=1e-13)
    shares = offer.choice.probabilities(offer, prices, on_sale, first)[0]
    np.testing.assert_allclose(shares, gamma / (1 + gamma) * attraction / attraction.sum())


@pytest.mark.parametrize("dissimilarity", [1e-3, 1e-9, 1e-300])
def test_near_dissimilarity_0_a_nest_is_its_best_option(dissimilarity):
    offer = offer_b(choice=ug.NestedLogit(NESTS, {"x": dissimilarity, "y": 1.0}))
    on_sale, first = np.ones((1, 4), dtype=bool), np.array([0])
    prices, margin = best_prices(offer, MARGINAL, on_sale, first)
    _, expected = best_prices(offer_b(), MARGINAL, np.array([[1, 0, 1, 0]]) > 0, first)
    assert margin == pytest.approx(expected, rel=1e-12)
    assert margin_at(offer, prices[0], on_sale[0], 0) == pytest.approx(expected[0], rel=1e-12)


def test_the_latent_search_does_not_creep_up_a_convex_slope(monkeypatch):
    offer = ug.scenario("retail", 1000, items=1000, choice="latent").offer()
    weights, scale, shift, _ = latent._classes(offer)
    surplus = offer.quality[:, :, None] + (shift - offer.salvage[:, None] * scale)[:, None, :]
    ceilings, intervals = latent._ceilings, iter(range(60_000))

    def counted(*arguments):
        next(intervals)
        return ceilings(*arguments)

    search = latent.alone_peak.py_func
    compiled = alone_prices(offer, offer.salvage)[1]
    monkeypatch.setattr(latent, "_ceilings", counted)
    margins = [search(latent._Mix(row, scale, weights))[1] for row in surplus.reshape(-1, 2)]
    np.testing.assert_allclose(margins, compiled.ravel(), rtol=1e-12)


@pytest.mark.parametrize(
    ("returned", "message"),
    [
        (np.zeros(3), "returned shape"),
        (np.nan, "nan"),
        (0.9, "sum to at most 1"),
    ],
)
def test_a_users_model_that_returns_no_probabilities_is_named(returned, message):
    class Broken(ug.ChoiceModel):
        def probabilities(self, offer, prices, available, customer_type):
            return returned if np.ndim(returned) else np.full(prices.shape, returned)

    with pytest.raises(ug.InputError, match=f"Broken.probabilities.*{message}"):
        best_prices(offer_b(choice=Broken()), MARGINAL, np.ones((1, 4), dtype=bool), np.array([0]))
