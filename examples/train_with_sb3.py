"""Train plain Stable-Baselines3 PPO on Pricing-v0, and see how near the optimum it gets.

Run it as `python examples/train_with_sb3.py [STEPS]`. It needs the `agents` extra.
"""

import sys

from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

import uip_gym as ug
from uip_bench import evaluate

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 300_000
market = ug.scenario("intro", demand=10)
envs = make_vec_env("uip_gym/Pricing-v0", 32, seed=0, env_kwargs={"market": market})

# Revenue is not discounted and one sale is very noisy, so the library's defaults learn little.
model = PPO(
    "MlpPolicy",
    VecNormalize(envs, norm_obs=False, gamma=1.0),
    gamma=1.0,
    gae_lambda=0.5,
    n_steps=64,
    batch_size=512,
    n_epochs=4,
    learning_rate=lambda left: 2e-3 * left,
    policy_kwargs={"log_std_init": -1.5},
    seed=0,
    device="cpu",
)

print(f"before training: {evaluate(model, market).share:.2%} of the optimum")
model.learn(steps)
print(f"after training: {evaluate(model, market).share:.2%} of the optimum")
