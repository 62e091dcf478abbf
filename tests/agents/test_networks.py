import numpy as np
import pytest
import torch
from scipy.stats import multivariate_normal

import uip_agents as ua
import uip_gym as ug
from markets import in_currency
from uip_agents.networks.gaussian import Gaussian

SCALE, READ = torch.tensor([0.2, 0.5, 1.0, 0.3]), torch.tensor([1.0, 0.0, 1.0, 1.0])
COVARIANCE = (np.outer(SCALE, SCALE) * (np.eye(4) + 0.7**2))[np.ix_([0, 2, 3], [0, 2, 3])]


def test_the_density_is_that_of_the_entries_that_are_read():
    actions = torch.tensor([[0.3, 9.0, -1.0, 0.2], [0.0, -9.0, 0.5, 0.6]])
    gaussian = Gaussian(torch.full((2, 4), 0.1), SCALE, READ.expand(2, 4), 0.7)
    expected = multivariate_normal([0.1] * 3, COVARIANCE).logpdf(actions[:, READ > 0])
    np.testing.assert_allclose(gaussian.log_prob(actions), expected, rtol=1e-5)


def test_samples_follow_that_density():
    torch.manual_seed(0)
    samples = Gaussian(torch.zeros(100_000, 4), SCALE, READ.expand(100_000, 4), 0.7).sample()
    np.testing.assert_allclose(samples[:, READ > 0].T.cov(), COVARIANCE, rtol=0.05)
    assert not samples[:, 1].any()


def test_a_generalist_ignores_order_and_currency():
    generator = ug.MarketGenerator("retail", items=(2, 4), demand=5.0)
    agent = ua.train(generator, steps=3000)
    offer = ug.scenario("retail", items=6, types=3).offer()
    periods_left, kind = np.array([200, 7]), np.array([0, 2])
    available = np.array([[1, 1, 1, 1, 1, 1], [1, 0, 1, 1, 0, 0]], dtype=bool)

    def prices(offer, available=available, kind=kind):
        return available * agent.for_market(offer).policy.prices(periods_left, available, kind)

    mirrored = offer.replace(
        options=offer.options[::-1],
        quality=offer.quality[::-1, ::-1],
        salvage=offer.salvage[::-1],
        type_probs=offer.type_probs[::-1],
    )
    expected = pytest.approx(prices(offer), rel=1e-5)
    assert prices(mirrored, available[:, ::-1].copy(), 2 - kind)[:, ::-1] == expected
    assert prices(in_currency(offer, 1000)) / 1000 == expected
