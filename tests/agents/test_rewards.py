"""Each training reward adds up to the real revenue, less a constant."""

import numpy as np
import pytest

import uip_baselines as ub
import uip_gym as ug
from markets import Picky, offer_b
from uip_agents.tasks.rewards import InformedEnv, ModelFreeEnv, potential
from uip_gym.envs.bundle_pricing import BundlePricingBatch
from uip_gym.envs.encoding import STEP
from uip_gym.envs.pricing import PricingBatch

SEASONS = 20_000


def first_seasons(env, action):
    """Each environment's first season: its training return and its real revenue."""
    env.batch.streams[:] = np.arange(env.num_envs) * 1_000_003
    env._started = True  # seeding this many one by one would take longer than playing them
    env.reset()
    returns, revenues = np.zeros(env.num_envs), np.full(env.num_envs, np.nan)
    while (playing := np.isnan(revenues)).any():
        _, rewards, dones, infos = env.step(np.tile(action, (env.num_envs, 1)))
        returns += rewards * playing
        for row in np.flatnonzero(dones & playing):
            revenues[row] = infos[row]["episode"]["r"]
    return returns, revenues


def test_model_free_rewards_are_revenue_above_salvage():
    offer = offer_b()
    env = ModelFreeEnv(PricingBatch(200, offer))
    returns, revenues = first_seasons(env, np.zeros(4))
    unit = env.batch.scales[0, STEP].mean()
    np.testing.assert_allclose(returns * unit + offer.salvage.sum(), revenues, rtol=1e-5)


@pytest.mark.parametrize("choice", [ug.MNL(), Picky()])
def test_informed_rewards_have_the_revenue_as_their_mean_and_less_noise(choice):
    offer = offer_b(demand=3, choice=choice)
    env = InformedEnv(PricingBatch(SEASONS, offer))
    returns, revenues = first_seasons(env, np.full(4, -0.3))
    centre, step = env.batch.scales[0, :2]
    exact = ub.policy_value(offer, ug.ConstantPrices(centre - 0.3 * step))
    money = returns * step.mean() + offer.salvage.sum() + potential(offer, 4)[-1].sum()
    assert money.mean() == pytest.approx(exact, abs=4 * money.std() / SEASONS**0.5)
    assert money.std() < 0.5 * revenues.std()


def test_informed_rewards_value_a_partition_rightly():
    market = ug.scenario("intro", demand=1)  # a third of the seasons have no customer
    env = InformedEnv(BundlePricingBatch(SEASONS, market))
    returns, _ = first_seasons(env, np.array([0, 0, 0, 0, -0.5, -1, 1]))
    centre, step = env.batch.scales[0, :2]
    prices = ug.ConstantPrices([centre[0], centre[4] - 0.5 * step[4]])
    exact = ub.policy_value(market.offer([("a",), ("b", "c")]), prices)
    money = returns * step.mean()
    assert money.mean() == pytest.approx(exact, abs=4 * money.std() / SEASONS**0.5)


def test_with_a_generator_each_informed_reward_has_the_real_rewards_mean():
    offers = [offer_b(demand=3), ug.scenario("retail", items=2, types=2, demand=5).offer()]
    batch = PricingBatch(40, lambda rng: offers[rng.integers(2)], max_options=4)
    env = InformedEnv(batch)
    env._infos = lambda: [batch.details()] * 40  # taken before the ended rows restart
    env.seed(0)
    env.reset()
    errors = []
    for _ in range(300):
        markets = [menu.catalogue for menu in env.batch.menus]
        _, rewards, _, (info, *_) = env.step(np.full((40, 4), -0.5))
        for offer, reward, sold, price in zip(
            markets, rewards, info["sold"], info["price"], strict=True
        ):
            real = price - offer.salvage[sold] if sold >= 0 else 0.0
            errors.append(reward + offer.price_sensitivity * real)
    assert np.mean(errors) == pytest.approx(0, abs=4 * np.std(errors) / len(errors) ** 0.5)
    assert np.std(errors) > 0.1


def test_the_potential_of_a_lone_option_is_its_individual_bound():
    offer = ug.scenario("retail", items=1).offer()
    gain = potential(offer, 1)[-1, 0]
    assert gain + offer.salvage[0] == pytest.approx(ub.upper_bound(offer).value)
