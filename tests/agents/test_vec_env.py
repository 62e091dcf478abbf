import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecNormalize

import uip_agents as ua
import uip_gym as ug
from markets import offer_b

CASES = [
    ("uip_gym/Pricing-v0", {"market": offer_b(demand=3)}),
    ("uip_gym/Pricing-v0", {"market": ug.scenario("intro", demand=0.3)}),
    ("uip_gym/Pricing-v0", {"market": ug.MarketGenerator("retail", items=(2, 4), demand=3.0)}),
    ("uip_gym/Pricing-v0", {"market": offer_b(demand=3), "max_episode_steps": 3}),
    ("uip_gym:uip_gym/BundlePricing-v0", {}),
    ("uip_gym/Bundling-v0", {}),
]


@pytest.mark.parametrize(("env_id", "keywords"), CASES)
def test_plays_the_episodes_of_make_vec_env(env_id, keywords):
    native = ua.NativeVecEnv(env_id, 3, **keywords)
    stock = make_vec_env(lambda: gym.make(env_id, **keywords), 3)
    for env in (native, stock):
        env.seed(7)
    np.testing.assert_array_equal(native.reset(), stock.reset())
    assert native.reset_infos == stock.reset_infos
    native.action_space.seed(0)
    endings = 0
    for _ in range(25):
        actions = np.array([native.action_space.sample() for _ in range(3)])
        *ours, our_infos = native.step(actions)
        *theirs, their_infos = stock.step(actions)
        for mine, other in zip(ours, theirs, strict=True):
            np.testing.assert_array_equal(mine, other)
        for mine, other in zip(our_infos, their_infos, strict=True):
            if "episode" in other:
                endings += 1
                episode = other.pop("episode")
                expected = {"r": episode["r"], "l": episode["l"]}
                assert mine.pop("episode") == pytest.approx(expected, abs=1e-5)
            np.testing.assert_equal(mine, other)
    assert endings >= 6


def test_action_masks_are_those_of_the_single_environment():
    native, single = ua.NativeVecEnv("uip_gym/Bundling-v0", 2), gym.make("uip_gym/Bundling-v0")
    native.reset(), single.reset(seed=0)
    native.step(np.array([1, 0])), single.step(1)
    np.testing.assert_array_equal(
        native.env_method("action_masks"), [single.unwrapped.action_masks(), [True] * 3]
    )
    assert not ua.NativeVecEnv("uip_gym/Pricing-v0").has_attr("action_masks")


def test_spec_offer_and_candidates_are_those_of_make_vec_env():
    name, market = "uip_gym/BundlePricing-v0", ug.MarketGenerator("retail", items=3)
    native = ua.NativeVecEnv(name, 2, market=market, render_mode="rgb_array")
    stock = make_vec_env(name, 2, env_kwargs={"market": market})
    for env in (native, stock):
        env.seed(3)
        env.reset()
        env.step(np.ones((2, *env.action_space.shape)))
    for key in ("offer", "candidates"):
        assert native.get_attr(key) == stock.get_attr(key)
        assert getattr(VecNormalize(native), key) == stock.get_attr(key)[0]
    assert len(set(map(len, native.offer.options))) == 2
    assert native.get_attr("spec", 1) == [native.spec]
    assert gym.make(native.spec).observation_space == native.observation_space
    np.testing.assert_array_equal(native.render(), stock.render())


@pytest.mark.parametrize("env_id", [name for name in gym.registry if "uip_gym/" in name])
def test_every_native_id_is_offered(env_id):
    if gym.spec(env_id).vector_entry_point is None:
        with pytest.raises(ug.InputError, match="unknown env_id"):
            ua.NativeVecEnv(env_id)
        return
    native, single = ua.NativeVecEnv(env_id, 2), gym.make(env_id)
    native.seed(4)
    np.testing.assert_array_equal(native.reset()[1], single.reset(seed=5)[0])


def test_works_with_the_stock_tools():
    env = VecNormalize(ua.NativeVecEnv("uip_gym/Pricing-v0", 8, market="intro"))
    model = PPO("MlpPolicy", env, n_steps=8, seed=0).learn(64)
    revenues, _ = evaluate_policy(model, env, 16, return_episode_rewards=True)
    assert len(revenues) == 16
    assert max(revenues) > 2  # money, not the normalised rewards


def test_refuses_misuse():
    with pytest.raises(ug.InputError, match="did you mean 'uip_gym/Pricing-v0'"):
        ua.NativeVecEnv("uip_gym/Pricing")
    with pytest.raises(ug.InputError, match="did you mean 'market'"):
        ua.NativeVecEnv("uip_gym/Pricing-v0", markt="intro")
    env = ua.NativeVecEnv("uip_gym/Pricing-v0", 2, market="intro")
    with pytest.raises(ug.InputError, match="no setting 'demand'"):
        env.set_options({"demand": 3})
    with pytest.raises(gym.error.ResetNeeded):
        env.step(np.zeros((2, 3)))
    env.reset()
    with pytest.raises(ug.InputError, match=r"give shape \(2, 3\)"):
        env.step(np.zeros(3))
    with pytest.raises(ug.InputError, match="nan"):
        env.step(np.full((2, 3), np.nan))
