import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

import uip_gym as ug

STATIC_IDS = ["uip_gym/Pricing-v0", "uip_gym/BundlePricing-v0", "uip_gym/Bundling-v0"]
MARKETS = [
    ug.scenario("retail", items=3, demand=2),
    ug.MarketGenerator("retail", items=3, demand=(1, 3), choice=["mnl", "nested"]),
]


def assert_same_info(native, stock):
    for key in (key for key in stock if not key.startswith("_")):
        rows = stock[f"_{key}"]
        assert native[f"_{key}"].tolist() == rows.tolist()
        if key == "final_info":
            assert_same_info(native[key], stock[key])
        else:
            assert np.array_equal(np.stack(native[key][rows]), np.stack(stock[key][rows]))


@pytest.mark.parametrize("env_id", STATIC_IDS)
@pytest.mark.parametrize("mode", list(AutoresetMode))
@pytest.mark.parametrize("market", MARKETS, ids=["fixed", "generator"])
def test_native_equals_gymnasiums_own_vector_environment(env_id, mode, market):
    native = gym.make_vec(env_id, 4, market=market, autoreset_mode=mode)
    stock = gym.make_vec(env_id, 4, "sync", {"autoreset_mode": mode}, market=market)
    assert type(native).__module__.startswith("uip_gym")
    assert np.array_equal(native.reset(seed=7)[0], stock.reset(seed=7)[0])
    native.action_space.seed(0)
    endings = 0
    for _ in range(25):
        actions = native.action_space.sample()
        (*ours, info), (*theirs, stock_info) = native.step(actions), stock.step(actions)
        assert all(map(np.array_equal, ours, theirs))
        assert native.observation_space.contains(ours[0])
        assert_same_info(info, stock_info)
        endings += ours[2].sum()
        if mode is AutoresetMode.DISABLED and ours[2].any():
            restarted = [env.reset(options={"reset_mask": ours[2]})[0] for env in (native, stock)]
            assert np.array_equal(*restarted)
    assert endings >= 8


def test_episode_statistics_are_right_at_the_boundaries():
    offer, policy = MARKETS[0].offer(), ug.ConstantPrices([30.0, 30.0, 30.0])
    env = gym.make_vec("uip_gym/Pricing-v0", 3, market=offer, action_units="money")
    env = gym.wrappers.vector.RecordEpisodeStatistics(env)
    env.reset(seed=10)
    recorded = [[], [], []]
    for _ in range(60):
        info = env.step(np.full((3, 3), 30.0))[4]
        for row in np.flatnonzero(info.get("_episode", [])):
            recorded[row].append(info["episode"]["r"][row])
    for row, found in enumerate(recorded):
        assert len(found) > 10
        assert found == pytest.approx(ug.simulate(offer, policy, len(found), 10 + row).revenues)


def test_stepping_before_a_reset_is_refused():
    env = gym.make_vec("uip_gym/Pricing-v0", 2)
    with pytest.raises(gym.error.ResetNeeded):
        env.step(np.zeros((2, 5)))


def test_too_many_environments_are_refused():
    with pytest.raises(ug.InputError, match="use fewer"):
        gym.make_vec("uip_gym/Pricing-v0", 10**9)
