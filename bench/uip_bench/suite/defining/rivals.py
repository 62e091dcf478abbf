"""Our own entrants in the open tasks. They get from a task just what any other entrant gets."""

from __future__ import annotations

from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np

from uip_baselines.learners import best_learner, fit_then_plan
from uip_bench.suite.defining.task import Entrant
from uip_gym.envs.adapters import ModelPolicy
from uip_gym.envs.shop_source import as_shop
from uip_gym.model.shop import Shop, shop_arrays
from uip_gym.model.shop_arrays import option_sums, unsold_value

_FEWEST_UPDATES = 3


def stock_ppo(task: Any, seed: int) -> Any:
    """Stable-Baselines3's PPO, with every default."""
    from stable_baselines3 import PPO

    return _stock(PPO, task, seed)


def stock_sac(task: Any, seed: int) -> Any:
    """Stable-Baselines3's SAC, with every default."""
    from stable_baselines3 import SAC

    return _stock(SAC, task, seed)


def _stock(algorithm: Any, task: Any, seed: int) -> Any:
    from uip_agents.algorithms import isolated

    with isolated():
        return algorithm("MlpPolicy", task.make_env(), seed=seed, device="cpu").learn(task.budget)


def our_ppo(task: Any, seed: int) -> ModelPolicy:
    """The model-free PPO of `uip_agents.train`: its network, rewards, settings and schedules."""
    from stable_baselines3.common.logger import Logger
    from stable_baselines3.common.vec_env import DummyVecEnv

    from uip_agents.algorithms import anneal, build_model, env_count, isolated
    from uip_agents.settings import default_settings
    from uip_agents.tasks.shop import ShopPricing
    from uip_agents.tasks.task import Pricing

    known, money = task.known, task.make_env(action_units="money").action_space
    kind = ShopPricing if isinstance(known, Shop) else Pricing
    settings = default_settings(kind.name) | {"steps": task.budget}
    network = kind(known, (money.low, money.high)).network("ppo", settings)
    affordable = task.budget // (settings["n_steps"] * _FEWEST_UPDATES)
    count = max(min(env_count(settings), affordable), 1)
    rollout, half_range = count * settings["n_steps"], float(np.mean(money.high - money.low)) / 2
    shop = as_shop(known)
    with isolated():
        envs = DummyVecEnv([lambda: _Margins(task.make_env(), shop, half_range)] * count)
        model = build_model("ppo", network, envs, settings, seed)
        model.set_logger(Logger(None, []))
        updates = task.budget // rollout
        for update in range(updates):
            anneal(model, settings, 1.0 - update / updates)
            model.learn(rollout, log_interval=None, reset_num_timesteps=False)  # type: ignore[arg-type]
    return ModelPolicy(model.policy, task.make_env())


class _Margins(gym.Wrapper[Any, Any, Any, Any]):
    """Pays what a sale brings above what its units would have brought unsold, in `unit`s."""

    def __init__(self, env: gym.Env[Any, Any], shop: Shop, unit: float) -> None:
        super().__init__(env)
        arrays = shop_arrays(shop)
        self._unsold = option_sums(arrays, unsold_value(arrays, np.arange(shop.periods + 2)))
        self._periods, self._clock, self._unit = shop.periods, len(shop.options), unit

    def reset(self, **keywords: Any) -> Any:
        self._seen, info = self.env.reset(**keywords)
        return self._seen, info

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        next_period = self._periods + 1 - round(float(self._seen[self._clock]) * self._periods)
        self._seen, _, terminated, truncated, info = self.env.step(action)
        sold = info["sold"]
        margin = info["price"] - self._unsold[next_period, sold] if sold >= 0 else 0.0
        return self._seen, margin / self._unit, terminated, truncated, info


RIVALS = (
    Entrant("best-learner", "best_learner", "model-based", best_learner, 1e-4),
    Entrant("fit-then-plan", "fit, then plan", "model-based", fit_then_plan, 2e-5),
    Entrant("ppo", "our PPO", "model-free", our_ppo, 1e-4, needs_agents=True),
    Entrant("stock-ppo", "stock PPO", "model-free", stock_ppo, 1e-3, needs_agents=True),
    Entrant("stock-sac", "stock SAC", "model-free", stock_sac, 1.5e-2, needs_agents=True),
)
