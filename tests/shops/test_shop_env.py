import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode

import uip_gym as ug
from envs.test_vector import play_side_by_side
from uip_gym.model.shop_range import shop_price_range

SHOP = "uip_gym/Shop-v0"
OFFICE = ug.Shop(
    [("desk",), ("chair",), ("desk", "chair")],
    np.array([[90.0], [90.0], [0.0]]) + np.arange(10)[:, None, None],
    price_sensitivity=[-0.5, -0.5, -1],
    arrival_prob=[0, 0, 1, 0, 0, 1, 0, 1, 0, 0],
    periods=10,
    units={"chair": 4},
    on_sale={"desk": (1, 4)},
    salvage={"desk": 120, "chair": 3},
    holding_cost={"desk": 0.5, "chair": 1},
)


def named(env, observation):
    return dict(zip(env.unwrapped.observation_names, observation.tolist(), strict=True))


def test_a_season_step_by_step():
    env = gym.make(SHOP, market=OFFICE, action_units="money", render_mode="ansi")
    observation, _ = env.reset(seed=0)
    assert observation.tolist() == pytest.approx([1, 1, 1, 0.8, 1, 1, 1, 0.2, 0.8])
    observation, reward, ended, _, info = env.step([1e4, 10, 1e4])
    holding = 3 * 0.5 + 3 * 4 + 3 * 3  # the desk's three periods, and the chairs' to period 5
    assert info == {"sold": 1, "price": 10, "salvage": 120, "holding_cost": holding}
    assert (reward, ended) == (130 - holding, False)
    assert named(env, observation) == {
        "available[desk]": 0,
        "available[chair]": 1,
        "available[desk+chair]": 0,
        "time_left": 0.5,
        "customer_type[type 0]": 1,
        "units_left[desk]": 0,
        "units_left[chair]": 0.75,
        "item_time_left[desk]": 0,
        "item_time_left[chair]": 0.5,
    }
    assert env.render().splitlines() == [
        "5 of 10 periods left, customers 1, revenue 107.50 (salvage 120.00, holding 22.50)",
        "desk        off sale",
        "chair       1 sold, 3 left, last priced 10.00",
        "desk+chair  off sale",
    ]
    assert env.step([0, 1e4, 0])[1:3] == (-6, False)
    assert env.step([0, 20, 0])[1:3] == (20 + 2 * (3 - 2), True)


def test_episodes_are_the_seasons_of_simulate():
    shop = ug.scenario("shop", 2, choice="latent")
    prices = np.mean(shop_price_range(shop), axis=0) * 0.6
    env, totals = gym.make(SHOP, market=shop, action_units="money"), np.zeros(20)
    for episode in range(20):
        env.reset(seed=None if episode else 3)
        ended = False
        while not ended:
            _, reward, ended, _, info = env.step(prices)
            totals[episode] += reward
            assert reward == pytest.approx(info["price"] + info["salvage"] - info["holding_cost"])
    assert totals == pytest.approx(ug.simulate(shop, ug.ConstantPrices(prices), 20, 3).revenues)


@pytest.mark.parametrize("mode", list(AutoresetMode))
def test_native_equals_gymnasiums_own_with_a_generator(mode):
    shops = ug.MarketGenerator("shop", items=(1, 4), demand=(1, 5), choice=["mnl", "nested"])
    assert play_side_by_side(SHOP, mode, market=shops, render_mode="ansi")[0] >= 8


def test_a_generators_shop_is_in_the_observation():
    env = gym.make(SHOP, market=lambda rng: OFFICE, max_options=4, max_items=3)
    seen = named(env, env.reset(seed=0)[0])
    wanted = {
        "log_demand_left": np.log(4),
        "arrival_prob": 1,
        "utility[0, 0]": 92 - 60,
        "holds[2, 0]": 1,
        "holds[1, 0]": 0,
        "log_units[1]": np.log(5),
        "start[0]": 0.1,
        "unit_holding_cost[0]": 0.75,
        "log_item_demand_left[0]": np.log(2),
        "salvage[2]": 123,
    }
    assert {name: seen[name] for name in wanted} == pytest.approx(wanted)
    assert not any(seen[name] for name in seen if "[3" in name)
    sizes = iter([2, 3])
    env = gym.make(SHOP, market=lambda rng: ug.scenario("shop-units", items=next(sizes)))
    with pytest.raises(ug.InputError, match="pass max_options="):
        env.reset()


def test_an_offer_has_the_prices_and_rewards_that_it_has_in_pricing():
    shop, pricing = (gym.make(name, market="retail") for name in (SHOP, "uip_gym/Pricing-v0"))
    for env in (shop, pricing):
        env.reset(seed=1)
    rewards = [[env.step(np.full(5, -0.5))[1] for env in (shop, pricing)] for _ in range(6)]
    assert np.transpose(rewards)[0] == pytest.approx(np.transpose(rewards)[1])
    assert np.sum(rewards) > 0


def test_a_spec_holds_the_shop():
    for shop in (OFFICE, ug.scenario("shop", choice="nested")):
        text = gym.make(SHOP, market=shop).spec.to_json()
        assert gym.make(EnvSpec.from_json(text)).unwrapped.shop == shop


@pytest.mark.parametrize("name", ["Pricing", "BundlePricing", "Bundling", "PairPricing"])
@pytest.mark.parametrize("market", [OFFICE, "shop"], ids=["object", "name"])
def test_another_id_sends_a_shop_to_this_one(name, market):
    with pytest.raises(ug.InputError, match="uip_gym/Shop-v0"):
        gym.make(f"uip_gym/{name}-v0", market=market)
