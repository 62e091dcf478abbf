"""One customer's best prices when each option has its own sensitivity, against plain searches."""

import numpy as np
import pytest

import uip_gym as ug
from markets import Picky
from random_shops import margin_at, model_name, random_shop, searched_margin
from uip_baselines.one_period.gain import logit_gain
from uip_baselines.one_period.solver import alone_prices, best_prices
from uip_gym.model.shop import Shop, offer_in_phase


@pytest.mark.parametrize("choice", ["mnl", "nested", "latent", Picky()], ids=model_name)
@pytest.mark.parametrize("seed", range(3))
def test_the_best_prices_earn_their_margin_and_a_search_finds_no_more(choice, seed):
    offer, rng = offer_in_phase(random_shop(seed, choice=choice), 0), np.random.default_rng(seed)
    lost, shown = rng.uniform(0, -1 / offer.price_sensitivity), np.arange(6) != seed
    (prices,), (margin,) = best_prices(offer, lost[None], shown[None], np.array([1]))
    assert margin_at(offer, lost, shown, 1, prices - lost) == pytest.approx(margin, rel=1e-9)
    assert searched_margin(offer, lost, shown, 1) <= margin * (1 + 1e-9)
    alone = [searched_margin(offer, lost, each, 1) for each in np.eye(6, dtype=bool)]
    assert alone_prices(offer, lost)[1][:, 1] == pytest.approx(alone, rel=1e-7)


def test_a_nest_with_two_peaks_gets_the_higher():
    """A tight nest sells the cheap option to many, or the dear one to few."""
    nests, chosen = ug.NestedLogit({"cheap": "x", "dear": "x"}, {"x": 0.05}), set()
    for quality in np.linspace(-3, -1, 9):
        settings = {"arrival_prob": 1, "periods": 1, "choice": nests}
        shop = Shop(["cheap", "dear"], [[1], [quality]], price_sensitivity=[-1, -0.1], **settings)
        offer, lost, shown = offer_in_phase(shop, 0), np.zeros(2), np.ones(2, bool)
        peaks = [searched_margin(offer, lost, shown, 0, each) for each in ([1.5, 3], [9, 1])]
        margin = best_prices(offer, lost[None], shown[None], np.array([0]))[1][0]
        assert margin == pytest.approx(max(peaks), rel=1e-7)
        chosen.add(np.argmax(peaks))
    assert chosen == {0, 1}


@pytest.mark.parametrize("sigma", [1e-9, 0.03, 0.4, 1.0])
def test_no_level_of_a_nests_markups_is_better_whatever_the_numbers(sigma):
    rng = np.random.default_rng(0)
    for _ in range(60):
        scale = np.exp(rng.normal(0, rng.choice([0.3, 3]), 5))
        surplus, markup = rng.normal(rng.choice([-30, 0, 300]), 3, 5), np.empty(5)
        gain = logit_gain(surplus, scale, np.zeros(5, int), np.array([sigma]), markup)
        levels = np.geomspace(0.1 / scale.max(), 400 / scale.min(), 4000)[:, None]
        markups = np.vstack([markup, levels + sigma / scale])
        utility = surplus - scale * markups
        top = utility.max(axis=1)
        weight = np.exp((utility - top[:, None]) / sigma)
        leaving = np.logaddexp(0, -top - sigma * np.log(weight.sum(axis=1)))
        margins = np.exp(-leaving) * (weight * markups).sum(axis=1) / weight.sum(axis=1)
        assert margins[0] == pytest.approx(gain, rel=1e-10, abs=0)
        assert margins.max() <= gain * (1 + 1e-10)


@pytest.mark.parametrize("seed", range(4))
def test_one_latent_class_is_a_logit_at_high_qualities_too(seed):
    shop = random_shop(seed)
    shop = shop.replace(quality=shop.quality + 50)
    lost, shown, types = np.zeros((1, 6)), np.ones((1, 6), bool), np.array([0])
    latent, logit = (
        best_prices(offer_in_phase(shop.replace(choice=choice), 0), lost, shown, types)[1]
        for choice in (ug.LatentClass([1.0]), ug.MNL())
    )
    assert latent == pytest.approx(logit, rel=1e-10)
