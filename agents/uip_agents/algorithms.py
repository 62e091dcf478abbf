"""From settings to Stable-Baselines3's models and networks."""

from __future__ import annotations

import math
import random
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import A2C, PPO, SAC, TD3
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.noise import VectorizedActionNoise
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.vec_env import VecEnv

from uip_agents.networks.gaussian import GaussianPolicy
from uip_agents.networks.per_load import LoadPolicy
from uip_agents.settings import Settings
from uip_gym.support.arrays import Floats
from uip_gym.support.checks import InputError
from uip_gym.support.limits import check_memory

Network = tuple[type[BasePolicy], dict[str, Any]]  # a policy class and its keywords

_ALGORITHMS: dict[str, Any] = {
    "ppo": PPO,
    "a2c": A2C,
    "sac": SAC,
    "td3": TD3,
    "maskable-ppo": MaskablePPO,
}
_PASSED_ON = (
    *("n_steps", "n_epochs", "gamma", "gae_lambda", "clip_range", "max_grad_norm"),
    *("normalize_advantage", "batch_size", "tau", "target_policy_noise"),
)
_FEWEST_ENVS, _FEWEST_ROLLOUTS, _FEWEST_REPLAYS = 16, 64, 2048
_TURN = threading.RLock()


@dataclass(frozen=True)
class Falling:
    """A straight line from `first` to `last`, over the share of training that remains."""

    first: float
    last: float

    def __call__(self, remaining: float) -> float:
        return self.last + (self.first - self.last) * max(remaining, 0.0)


class _Noise(VectorizedActionNoise):
    """Gaussian exploration for all environments in one draw, where the base class loops."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape, self.scale = shape, 0.0

    def __call__(self) -> Floats:
        return np.random.normal(0.0, self.scale, self.shape)  # noqa: NPY002 (seeded by the model)

    def reset(self, indices: object = None) -> None:
        """The draws have no memory."""


@contextmanager
def isolated() -> Iterator[None]:
    """Take sole use of the global random generators, on one thread, and put everything back."""
    with _TURN, torch.random.fork_rng(devices=[]):
        python, numpy = random.getstate(), np.random.get_state()  # noqa: NPY002
        threads = torch.get_num_threads()
        torch.set_num_threads(1)  # faster for networks this small, and the same on any machine
        try:
            yield
        finally:
            torch.set_num_threads(threads)
            random.setstate(python)
            np.random.set_state(numpy)  # noqa: NPY002


def env_count(settings: Settings) -> int:
    """The environments to run side by side: fewer if the budget would leave too few updates."""
    steps_each = (
        settings["n_steps"] * _FEWEST_ROLLOUTS if "n_steps" in settings else _FEWEST_REPLAYS
    )
    affordable = settings["steps"] // steps_each
    count: int = min(settings["envs"], max(affordable, _FEWEST_ENVS))
    return count


def stock_network(algo: str, settings: Settings) -> Network:
    """The algorithm's own `MlpPolicy`."""
    keywords = {"net_arch": settings["net_arch"], "optimizer_kwargs": {"fused": True}}
    return _ALGORITHMS[algo].policy_aliases["MlpPolicy"], keywords


def build_model(
    algo: str, network: Network, env: VecEnv, settings: Settings, seed: int
) -> BaseAlgorithm:
    """A model that has yet to learn."""
    keywords = {name: settings[name] for name in _PASSED_ON if name in settings}
    rollout = env.num_envs * settings.get("n_steps", 1)
    if "n_steps" in settings and rollout < 2:
        raise InputError("envs and n_steps are both 1, and an update needs two steps; raise one")
    if "minibatches" in settings:
        most = min(settings["minibatches"], rollout // 2)
        keywords["batch_size"] = rollout // next(n for n in range(most, 0, -1) if rollout % n == 0)
    if rollouts := getattr(network[0], "rollouts", None):
        keywords["rollout_buffer_class"] = rollouts
    if algo == "a2c":
        keywords["use_rms_prop"] = False
    if algo == "sac":
        keywords["ent_coef"] = settings["ent_coef"]
    if "buffer_size" in settings:
        rollout = min(settings["buffer_size"], settings["steps"]) + env.num_envs
        keywords["buffer_size"] = rollout
        keywords["learning_starts"] = int(settings["warm_up"] * settings["steps"])
    entries = sum(env.observation_space.shape or ()) + sum(env.action_space.shape or ())
    length = "n_steps" if "n_steps" in settings else "buffer_size"
    check_memory(f"{rollout:,} stored steps", 8.0 * rollout * entries, f"lower envs or {length}")
    if batch := settings.get("batch_size"):
        check_memory(f"a batch of {batch:,} steps", 8.0 * batch * entries, "lower batch_size")
    model: BaseAlgorithm = _ALGORITHMS[algo](
        network[0],
        env,
        learning_rate=Falling(*settings["learning_rate"]),
        policy_kwargs=dict(network[1]),
        stats_window_size=1000,
        seed=seed,
        device="cpu",
        **keywords,
    )
    if algo == "td3":
        model.action_noise = _Noise((env.num_envs, *(env.action_space.shape or ())))
    return model


def anneal(model: Any, settings: Settings, remaining: float) -> None:
    """Move the schedules, to the share of training that remains as a rollout starts.

    Stable-Baselines3 would read the learning rate after the rollout, when none remains of the last.
    """
    rate = Falling(*settings["learning_rate"])(remaining)
    model.lr_schedule = Falling(rate, rate)
    if "noise" in settings:
        noise = Falling(*settings["noise"])(remaining)
        if isinstance(model, TD3):
            cast(_Noise, model.action_noise).scale = noise
        elif isinstance(model.policy, GaussianPolicy | LoadPolicy):
            model.policy.noise = noise
        else:
            model.policy.log_std.requires_grad_(False).fill_(math.log(noise))
    if isinstance(settings.get("ent_coef"), list):
        model.ent_coef = Falling(*settings["ent_coef"])(remaining)
