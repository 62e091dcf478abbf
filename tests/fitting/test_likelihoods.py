"""Each likelihood against the library's own choice models, and its derivatives by differences."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import approx_fprime, minimize

import uip_gym as ug
from uip_baselines.fitting.choices import choices_of
from uip_baselines.fitting.faults import fit_logit
from uip_baselines.fitting.likelihoods import LatentLogit, logit, nested_logit
from uip_baselines.fitting.maximum import covariance, measure
from uip_gym.model.sales_log import SalesLog

ITEMS = "abcde"
NEST = np.array([1, 0, -1, 0, 1])
LATENT = LatentLogit(np.array([[0, 1, 2], [3, 1, -1], [4, 1, 2]]))
CASES = {
    "mnl": (logit, [-0.7, 0.4, 0.9]),
    "nested": (nested_logit, [-0.7, 0.4, 0.9, 0.5, 0.8]),
    "latent": (LATENT, [-0.7, 0.4, 0.9, -1.5, -0.2, 0.3, -0.6]),
}


def ragged(customers=60, leave=True):
    """A log in which choices have nothing to do with the columns, and its design."""
    rng = np.random.default_rng(0)
    shown = rng.random((customers, 5)) < 0.7
    shown[np.arange(customers), rng.integers(5, size=customers)] = True
    taste = np.where(shown, rng.random(shown.shape), -1)
    chosen = (taste == taste.max(axis=1, keepdims=True)) & (taste > 0.7 * leave)
    customer, option = np.nonzero(shown)
    log = SalesLog(
        name="log",
        customer=customer,
        option=option,
        options=tuple((item,) for item in ITEMS),
        price=rng.uniform(1, 3, len(option)),
        chosen=chosen[shown],
    )
    columns = [log.price, rng.normal(size=len(option)), np.ones(len(option))]
    return log, columns, choices_of(log, ["price", "size", "constant"], columns, NEST[option])


@pytest.mark.parametrize("name", CASES)
def test_the_likelihood_is_that_of_the_markets_choice_model(name):
    (model, parameters), (log, columns, choices) = CASES[name], ragged()
    expected = []
    for customer in range(log.customers):
        rows = log.customer == customer
        items, size = [ITEMS[k] for k in log.option[rows]], columns[1][rows]
        choice = {
            "mnl": ug.MNL(),
            "nested": ug.NestedLogit(
                dict(zip(ITEMS, map(str, NEST), strict=True)), {"0": 0.5, "1": 0.8, "-1": 1.0}
            ),
            "latent": ug.LatentClass(
                np.exp([0, 0.3, -0.6]) / np.exp([0, 0.3, -0.6]).sum(),
                [1, 1.5 / 0.7, 0.2 / 0.7],
                [0, -0.9, 0],
            ),
        }[name]
        quality = (0.4 * size + 0.9)[:, None]
        offer = ug.Offer(items, quality, price_sensitivity=-0.7, arrival_prob=1, periods=1)
        prices = log.price[rows][None]
        (chances,) = choice.probabilities(offer, prices, np.ones_like(prices), np.array([0]))
        taken = log.chosen[rows]
        expected.append(chances[taken][0] if taken.any() else 1 - chances.sum())
    found = model(choices, np.array(parameters))
    np.testing.assert_allclose(np.exp(found.logs), expected)
    np.testing.assert_allclose(found.probabilities[choices.chosen], expected)


@pytest.mark.parametrize("leave", [True, False])
@pytest.mark.parametrize("name", CASES)
def test_derivatives_match_differences(name, leave):
    (model, parameters), choices = CASES[name], ragged(leave=leave)[2]
    found = model(choices, np.array(parameters))
    scores = approx_fprime(parameters, lambda at: model(choices, at).logs)
    hessian = approx_fprime(parameters, lambda at: model(choices, at).scores.sum(axis=1))
    np.testing.assert_allclose(found.scores, scores.T, atol=1e-5)
    np.testing.assert_allclose(found.hessian, hessian, atol=1e-4)


def test_a_person_keeps_her_latent_class():
    parameters = np.array(CASES["latent"][1])
    choices = replace(ragged()[2], is_new=np.arange(60) % 3 == 0)
    found = LATENT(choices, parameters)
    by_class = [logit(choices, each).logs for each in np.append(parameters, 0)[LATENT.place]]
    expected = LATENT.shares(parameters) @ np.exp(np.reshape(by_class, (3, 20, 3)).sum(axis=2))
    np.testing.assert_allclose(found.logs.reshape(20, 3).sum(axis=1), np.log(expected))
    scores = approx_fprime(parameters, lambda at: LATENT(choices, at).logs)
    hessian = approx_fprime(parameters, lambda at: LATENT(choices, at).scores.sum(axis=1))
    np.testing.assert_allclose(found.scores, scores.T, atol=1e-5)
    np.testing.assert_allclose(found.hessian, hessian, atol=1e-4)


def test_blocks_add_up_to_the_whole():
    choices, parameters = ragged(12_000)[2], np.array(CASES["latent"][1])
    choices = replace(choices, is_new=np.arange(12_000) % 7 == 0)
    whole, parts = LATENT(choices, parameters), measure(LATENT, choices, parameters)
    assert len(choices.blocks) > 2
    assert parts.log_likelihood == pytest.approx(whole.logs.sum())
    np.testing.assert_allclose(parts.information, -whole.hessian)


def test_the_peak_is_a_generic_optimisers():
    choices = ragged(300)[2]
    peak = fit_logit(choices)
    generic = minimize(lambda at: -logit(choices, at).logs.sum(), np.zeros(3))
    np.testing.assert_allclose(peak.parameters, generic.x, atol=1e-4)
    np.testing.assert_allclose(
        covariance(logit, choices, peak) @ peak.information, np.eye(3), atol=1e-9
    )
