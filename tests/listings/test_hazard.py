"""The likelihood and its optimiser, against quadrature, differences and a generic optimiser."""

import numpy as np
import pytest
from scipy import integrate, optimize, sparse, stats

from uip_baselines.fitting.listings.hazard import Hazard
from uip_baselines.fitting.listings.shrinkage import Prior, find_mode, robust_regression
from uip_bench.paper import dealer
from uip_gym.files.listings.effects import ramps
from uip_gym.files.listings.reading import read_history

PARAMETERS = np.array([-4.0, 0.3, -5.0, 0.4, -0.6, 0.7])


def hazard_of(count):
    history = read_history(dealer.draw_history(count, seed=3), {})
    items = np.column_stack([np.ones(count), history.columns["size"]])
    ages = ramps(np.arange(history.last_age.max() + 1.0), np.array([0.0, 10.0, 60.0]))
    return Hazard(history, sparse.csr_array(items), history.change[:, None], ages)


def test_the_likelihood_is_the_integral_over_the_hidden_appeal():
    hazard, total = hazard_of(25), 0.0
    history, theta = hazard.history, PARAMETERS[-1]
    for item in range(25):
        own, rates = np.flatnonzero(history.item == item), []
        for age in range(history.last_age[item] + 1):
            spell = own[history.start[own] <= age][-1]
            terms = [1, history.columns["size"][item], history.change[spell], *hazard.ages[age]]
            rates.append(np.exp(PARAMETERS[:-1] @ terms))
        exposure = sum(rates) - (0 if history.on_sale[item] else rates[-1] / 2)

        def density(v, exposure=exposure, rate=rates[-1], sold=history.sold[item]):
            prior = stats.gamma.pdf(v, 1 / theta, scale=theta)
            return prior * np.exp(-v * exposure) * (v * rate) ** sold

        total += np.log(integrate.quad(density, 0, 40, epsabs=1e-12)[0])
    assert history.sold.any() and history.on_sale.any() and history.change.any()  # noqa: PT018
    assert hazard.value(PARAMETERS) == pytest.approx(total, abs=1e-6)


def test_the_gradient_and_information_match_differences():
    hazard, steps = hazard_of(60), 1e-5 * np.eye(6)
    found = hazard.slopes(PARAMETERS)
    pairs = [(hazard.slopes(PARAMETERS + h), hazard.slopes(PARAMETERS - h)) for h in steps]
    assert found.value == pytest.approx(hazard.value(PARAMETERS))
    np.testing.assert_allclose(found.gradient, [(a.value - b.value) / 2e-5 for a, b in pairs], 1e-6)
    bends = [(b.gradient - a.gradient) / 2e-5 for a, b in pairs]
    np.testing.assert_allclose(found.information, bends, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("held", [False, True])
def test_newton_finds_the_peak_that_a_generic_optimiser_does(held):
    hazard, prior = hazard_of(600), Prior(np.array([0, 1, 0.01, 1, 1, 0.0]), ())
    mode = find_mode(hazard, PARAMETERS, prior, (np.arange(6) == 2) & held)
    bounds = [(None, None)] * 5 + [(1e-4, 4)]
    bounds[2] = (-5, -5) if held else bounds[2]
    other = optimize.minimize(
        lambda x: prior.precision @ x**2 / 2 - hazard.value(x), PARAMETERS, bounds=bounds, tol=1e-13
    )
    np.testing.assert_allclose(mode.parameters, other.x, atol=5e-3)


def test_a_few_wild_prices_hardly_move_the_regression():
    rng = np.random.default_rng(0)
    size = rng.uniform(0, 1, 500)
    target = 3 + 2 * size + 0.1 * rng.normal(size=500) - 6 * (np.arange(500) < 15)
    design = sparse.csr_array(np.column_stack([np.ones(500), size]))
    weights = robust_regression(design, target, Prior(np.full(2, 1e-4), ()))
    np.testing.assert_allclose(weights, [3, 2], atol=0.04)
