import numpy as np
import pytest
from scipy.special import expit, logsumexp
from scipy.stats import norm

import uip_gym as ug
from learners.counted_task import CountedTask
from uip_baselines.learners.arrivals import arrival_rates
from uip_baselines.learners.effects import Mixture, Terms
from uip_baselines.learners.experience import Experience
from uip_baselines.learners.posterior import first_fit, refit
from uip_gym.model.shop import offer_in_phase, shop_arrays


def at_random(market, customers, highest_price):
    rng, seen = (
        np.random.default_rng(0),
        Experience(CountedTask(market, customers, highest_price), 0),
    )
    seen.serve(lambda state: rng.uniform(0, highest_price, state.available.shape), customers)
    return seen, Terms(seen.known, seen.high - seen.low)


@pytest.mark.parametrize("classes", [1, 3])
def test_the_likelihood_is_that_of_the_shop_that_is_planned_on(classes):
    shop = ug.scenario("shop", 1, items=3)
    seen, terms = at_random(shop, 60, 100)
    mixture, visits = Mixture(terms, classes), seen.visits()
    parameters = np.random.default_rng(1).normal(0, 0.3, mixture.size)
    fitted, total = mixture.shop(parameters, shop.arrival_prob, shop.type_probs), 0.0
    for period, kind, shown, prices, sold in zip(*visits, strict=True):
        offer = offer_in_phase(fitted, shop_arrays(fitted).phase[period])
        (chances,) = fitted.choice.probabilities(offer, prices[None], shown[None], kind[None])
        total += np.log(np.append(chances, 1 - chances.sum())[sold])
    assert mixture(terms.choices(visits), parameters).logs.sum() == pytest.approx(total)


@pytest.mark.parametrize("classes", [1, 2])
def test_the_derivatives_match_finite_differences(classes):
    seen, terms = at_random(ug.scenario("shop", 1, items=3), 60, 100)
    mixture, choices = Mixture(terms, classes), terms.choices(seen.visits())
    at, way = np.random.default_rng(1).normal(0, 0.3, (2, mixture.size))
    here, up, down = (mixture(choices, at + step * way) for step in (0, 1e-5, -1e-5))
    assert (up.logs - down.logs) / 2e-5 == pytest.approx(way @ here.scores)
    assert (up.scores - down.scores)[:, 0] / 2e-5 == pytest.approx(here.hessian @ way, abs=1e-6)


def test_the_evidence_is_close_to_the_integral_over_the_prior():
    market = ug.Offer([("a",)], [[2.0]], price_sensitivity=-0.05, arrival_prob=0.5, periods=9)
    seen, terms = at_random(market, 400, 100)
    visits = seen.visits()
    choices = terms.choices(visits)
    fit = refit(first_fit(terms, choices), choices)
    places = fit.mixture.places
    first_price = places["sensitivity"].start
    spreads = [np.linalg.norm(each) for each in np.split(fit.deviations, [first_price])]
    quality, log = np.meshgrid(np.linspace(0, 4, 81), np.linspace(-1.6, 0.2, 91))
    utility = quality[..., None] - 0.1 * np.exp(log)[..., None] * visits.prices[:, 0]
    logs = np.log(expit(np.where(visits.sold == 0, utility, -utility))).sum(axis=-1)
    logs += norm.logpdf(quality, 0, spreads[0]) + norm.logpdf(log, 0, spreads[1])
    assert fit.evidence == pytest.approx(logsumexp(logs) + np.log(0.05 * 0.02), abs=0.1)


def test_arrivals_are_estimated_from_the_periods_in_which_they_would_be_seen():
    rates = np.linspace(0.2, 0.8, 12)
    shop = ug.Shop(
        [("a",), ("b",)],
        [[3.0], [3.0]],
        price_sensitivity=-0.05,
        arrival_prob=rates,
        periods=12,
        units={"b": 2},
        on_sale={"a": (0, 5), "b": (6, 12)},
    )
    seen, _ = at_random(shop, 20_000, 100)
    assert seen.watched[5] == seen.arrived[5] == 0
    assert seen.watched[4] < seen.watched[0] / 2  # most seasons have sold the first item by then
    found = arrival_rates(seen.arrived, seen.watched)
    assert np.delete(found, 5) == pytest.approx(np.delete(rates, 5), abs=0.04)
    assert rates[4] - 0.04 < found[5] < rates[6] + 0.04


def test_arrivals_that_do_not_change_get_one_rate():
    arrived = np.random.default_rng(0).binomial(20, 0.3, 50).astype(float)
    assert arrival_rates(arrived, np.full(50, 20.0)) == pytest.approx(arrived.mean() / 20, abs=1e-3)
