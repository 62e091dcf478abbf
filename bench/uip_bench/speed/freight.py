"""The speed of the live load board."""

from __future__ import annotations

from collections.abc import Iterator
from typing import cast

import gymnasium as gym

from uip_baselines.freight.paper import ALPHAS, named_policy
from uip_bench.speed.environments import _stepper
from uip_bench.speed.plain_freight import plain_cost
from uip_bench.speed.timing import Row, medians, seconds
from uip_gym import freight
from uip_gym.freight.env import FreightEnv
from uip_gym.output.text import duration


def steps(quick: bool) -> Iterator[Row]:
    """A step of each id through `gym.make` in steps of CartPole, and the native vector's gain."""
    count = 20 if quick else 3000
    names = ["Freight-v0", "FreightCompact-v0", "FreightLoads-v0"]
    envs = [gym.make(name) for name in ["CartPole-v1", *(f"uip_gym/{name}" for name in names)]]
    carriers = [cast(FreightEnv, env.unwrapped).control.carriers_per_step for env in envs[1:]]
    counts = [count, *(max(count // each, 1) for each in carriers)]
    times = medians(*map(_stepper, envs, counts), rounds=9)
    theirs, *ours = (time / each for time, each in zip(times, counts, strict=True))
    for name, served, each in zip(names, carriers, ours, strict=True):
        work = f"{name}, {served} carrier{'s' * (served > 1)} a step"
        beside = f"CartPole-v1 {duration(theirs)}"
        yield Row(work, f"{duration(each)} a step", beside, each / theirs, "x the time")
    boards, count = 16, 2 if quick else 30
    modes = ("vector_entry_point", "sync")
    vectors = [gym.make_vec("uip_gym/FreightLoads-v0", boards, mode) for mode in modes]
    native, stock = medians(*(_stepper(each, count) for each in vectors), rounds=9)
    each, beside = native / boards / count, f"SyncVectorEnv {duration(stock / boards / count)}"
    yield Row(
        f"{boards} of the last", f"{duration(each)} a step", beside, stock / native, "x faster"
    )


def two_years(quick: bool) -> Iterator[Row]:
    """The paper's seven policies, beside a NumPy loop over arrivals that is timed once."""
    market, policies = freight.DynamicMarket(), [named_policy(name) for name in ALPHAS]
    days = 2 if quick else 730

    def seven(days: int = days) -> object:
        return [freight.simulate(policy, days, market=market).total_cost for policy in policies]

    seven(2)
    (ours,) = medians(seven, rounds=3, warm_up=False)
    theirs = seconds(lambda: [plain_cost(policy, days, market=market) for policy in policies])
    work = f"freight, {days} days, all seven policies"
    yield Row(work, "time", "", ours, "s")
    yield Row(work, duration(ours), f"NumPy {duration(theirs)}", theirs / ours, "x faster")
