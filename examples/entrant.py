"""An entrant: the cross-entropy method finds a fixed price for each option, from revenue alone.

uip benchmark --suite open --entrant examples/entrant.py:cross_entropy --method fit-then-plan
"""

import numpy as np

import uip_gym as ug


def cross_entropy(task, seed):
    rng = np.random.default_rng(seed)
    count = int(np.clip(task.budget // 200, 8, 500))  # seasons side by side, one for each trial
    envs = task.make_vec(count, action_units="money")
    low, high = envs.single_action_space.low, envs.single_action_space.high
    mean, spread = low + (high - low) / 3, (high - low) / 5
    while task.used < task.budget:
        prices = rng.normal(mean, spread, (count, len(mean))).clip(low, high)
        revenue, running = np.zeros(count), np.ones(count, dtype=bool)
        envs.reset()
        while running.any():
            _, reward, terminated, truncated, _ = envs.step(prices)
            revenue += reward * running
            running &= ~(terminated | truncated)
        best = prices[np.argsort(revenue)[-count // 4 :]]
        mean, spread = (mean + best.mean(axis=0)) / 2, (spread + best.std(axis=0)) / 2
    return ug.ConstantPrices(mean)
