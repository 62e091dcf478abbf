"""Small real models of Stable-Baselines3, and their plain rollouts."""

import gymnasium as gym
import numpy as np
import torch
from sb3_contrib import RecurrentPPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import DummyVecEnv

import uip_gym as ug
from uip_gym import freight

MARKET = ug.scenario("intro", demand=4)
BOARD = freight.DynamicMarket(loads_per_day=8)
SEASONS, SEED, DAYS = 12, 5, 3


def make(name="Pricing-v0", **keywords):
    return gym.make(f"uip_gym/{name}", **{"market": MARKET} | keywords)


def vector(env):
    return DummyVecEnv([lambda: env])


def model_in(env, algorithm=PPO, seed=0):
    """A real model. Its weights are drawn large, so that every input moves its actions."""
    keywords = {"policy_kwargs": {"net_arch": [8]}, "seed": seed, "device": "cpu"}
    if algorithm is RecurrentPPO:
        keywords["policy_kwargs"]["lstm_hidden_size"] = 6
    if algorithm is not DQN:
        keywords |= {"n_steps": 32, "batch_size": 32, "n_epochs": 1}
    policy = "MlpLstmPolicy" if algorithm is RecurrentPPO else "MlpPolicy"
    is_dict = isinstance(env.observation_space, gym.spaces.Dict)
    model = algorithm("MultiInputPolicy" if is_dict else policy, env, **keywords).learn(32)
    with torch.no_grad():
        for weights in model.policy.parameters():
            weights.normal_(0, 0.4)
    return model


def rollout(model, episodes=SEASONS, seed=SEED):
    """Each episode's money, by the loop that Stable-Baselines3 documents."""
    envs, state, start, revenues = model.get_env(), None, np.ones(1, bool), [0.0]
    if normaliser := model.get_vec_normalize_env():
        normaliser.training = False
    if envs.has_attr("update_running_mean"):
        envs.env_method("set_wrapper_attr", "update_running_mean", False)
    envs.seed(seed)
    seen = envs.reset()
    while len(revenues) <= episodes:
        action, state = model.predict(seen, state, start, deterministic=True)
        seen, _, start, (info,) = envs.step(action)
        revenues[-1] += sum(info.get(key, 0) for key in ("price", "salvage"))
        revenues[-1] += sum(info.get(key, 0) for key in ("to_carriers", "to_fallback"))
        revenues += [0.0] * int(start[0])
    return revenues[:-1]
