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
    ("uip_gym/BundlePricing-v0", {}),
    ("uip_gym/Bundling-v0", {}),
]


@pytest.mark.parametrize(("env_id", "keywords"), CASES)
def test_plays_the_episodes_of_make_vec_env(env_id, keywords):
    native = ua.NativeVecEnv(env_id, 3, **keywords)
    stock = make_vec_env(lambda: gym.make(env_id, **keywords), 3)
    for env in (native, stock):
        env.seed(7)
    np.testing.assert_array_equal(native.reset(), stock.reset())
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
    with pytest.raises(gym.error.ResetNeeded):
        env.step(np.zeros((2, 3)))
    env.reset()
    with pytest.raises(ug.InputError, match=r"give shape \(2, 3\)"):
        env.step(np.zeros(3))
    with pytest.raises(ug.InputError, match="nan"):
        env.step(np.full((2, 3), np.nan))
