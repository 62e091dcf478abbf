import gymnasium as gym
import numpy as np

import uip_gym as ug


class CountedTask:
    """The least that a learner needs of a task. The market is kept inside the environment."""

    def __init__(self, market, budget, highest_price):
        is_shop = isinstance(market, ug.Shop)
        self.budget, self.used = budget, 0
        self.known = market.replace(
            quality=np.zeros_like(market.quality),
            price_sensitivity=-1.0,
            arrival_prob=0.5,
            type_probs=None,
            choice=ug.MNL(),
        )
        self._id = "uip_gym/Shop-v0" if is_shop else "uip_gym/Pricing-v0"
        self._settings = {"market": market, "price_range": (0, highest_price)}

    def make_vec(self, count, **keywords):
        return _Counted(gym.make_vec(self._id, count, **self._settings, **keywords), self)


class _Counted:
    def __init__(self, env, task):
        self._env, self._task, self._running = env, task, np.ones(env.num_envs, bool)
        self.single_action_space = env.single_action_space
        self.reset, self.close = env.reset, env.close

    def step(self, prices):
        task = self._task
        observations, rewards, terminated, truncated, info = self._env.step(prices)
        over = self._running & (task.used + self._running.cumsum() > task.budget)
        task.used += int((self._running & ~over).sum())
        observations[over], info["sold"][over], terminated[over] = 0, -1, True
        self._running = ~terminated
        return observations, rewards, terminated, truncated, info | {"over_budget": over}
