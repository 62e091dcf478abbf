from pathlib import Path

import numpy as np
import pytest

import uip_agents as ua
import uip_baselines as ub
import uip_gym as ug
from uip_agents.tasks.shop import InformedShop, ModelFreeShop, ShopPricing
from uip_gym.envs.shop import ShopBatch
from uip_gym.model.shop import shop_arrays
from uip_gym.model.shop_arrays import unsold_value

SHOP = ug.scenario("shop", 7, items=2, demand=8)
STORED = Path(__file__).parents[1] / "stored" / "agent-shop-v1.zip"


def value(agent):
    return ub.policy_value(agent.offer, agent.policy)


def first_seasons(kind, count):
    """The training rewards, in money, and the real ones of each row's first season."""
    env = kind(ShopBatch(count, SHOP))
    env.seed(0)
    env.reset()
    (trained, real), running = np.zeros((2, count)), np.ones(count, bool)
    while running.any():
        _, rewards, ended, infos = env.step(np.full((count, 3), -0.6))
        trained += rewards * running * env._half_range
        for row in np.flatnonzero(ended & running):
            real[row] = infos[row]["episode"]["r"]
        running &= ~ended
    return trained, real


def test_the_model_free_rewards_are_the_revenue_less_a_constant():
    trained, real = first_seasons(ModelFreeShop, 200)
    assert real - trained == pytest.approx(
        SHOP.units @ unsold_value(shop_arrays(SHOP), 0), abs=1e-3
    )
    assert np.ptp(real) > 50


def test_the_informed_rewards_have_the_same_mean():
    luck = first_seasons(InformedShop, 4000)[0] - first_seasons(ModelFreeShop, 4000)[0]
    assert luck.std() > 10
    assert abs(luck.mean()) < 3 * luck.std() / 4000**0.5


def test_it_learns_and_a_saved_agent_scores_the_same(tmp_path):
    agent, optimum = ua.train(SHOP, steps=100_000), ub.solve_exact(SHOP).value
    assert (agent.task, agent.name, agent.offer) == ("shop", "PPO (model-free)", SHOP)
    assert value(ua.train(SHOP, steps=1)) < 0.92 * optimum < 0.95 * optimum < value(agent)
    agent.save(tmp_path / "agent.zip")
    assert value(ua.load(tmp_path / "agent.zip").for_market(SHOP)) == value(agent)


def test_the_network_is_not_told_the_qualities():
    ends = np.tile([[0.0], [90.0]], 3)
    layouts = [
        ShopPricing(shop, ends).network("ppo", ua.default_settings("shop"))[1]["layout"]
        for shop in (SHOP, SHOP.replace(quality=SHOP.quality + 3, price_sensitivity=-1))
    ]
    np.testing.assert_equal(*map(tuple, layouts))


def test_a_stored_agent_still_scores_what_it_did():
    assert value(ua.load(STORED).for_market(SHOP)) == pytest.approx(102.3309, rel=1e-5)


@pytest.mark.parametrize(
    ("market", "message"),
    [
        (SHOP.replace(units={"item1": 9}), r"units\['item1'\] is 9.0 here"),
        (SHOP.replace(quality=SHOP.quality + (np.arange(7) == 6)[:, None, None]), "differ later"),
        (ug.scenario("retail"), "trained on another market"),
    ],
)
def test_another_shop_is_refused_by_what_differs(market, message):
    with pytest.raises(ug.InputError, match=message):
        ua.load(STORED).for_market(market)


@pytest.mark.parametrize(
    ("market", "keywords", "message"),
    [
        (SHOP, {"algo": "sac"}, "does not train the task 'shop'; choose from: ppo"),
        (SHOP, {"bundles": True}, "are settled"),
        (ug.MarketGenerator("shop"), {}, "one shop at a time"),
    ],
)
def test_what_cannot_be_trained_is_refused(market, keywords, message):
    with pytest.raises(ug.InputError, match=message):
        ua.train(market, **keywords)
