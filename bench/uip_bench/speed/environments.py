"""The speed of stepping, of training and of starting up."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec
from typing import Any

import gymnasium as gym

import uip_gym as ug
from uip_bench.speed.timing import Row, Work, medians, seconds
from uip_gym.output.text import duration

_PRICING, _CARTPOLE = "uip_gym/Pricing-v0", "CartPole-v1"
_RIVALS = {"or_gymnasium": "Newsvendor-v0", "gym_invmgmt": "GymInvMgmt/Serial-v0"}


def _stepper(env: Any, count: int) -> Work:
    """Play `count` random actions, drawn beforehand. Resets are part of the time."""
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(count)]
    env.reset(seed=0)
    resets_itself = isinstance(env, gym.vector.VectorEnv)

    def play() -> None:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if not resets_itself and (terminated or truncated):
                env.reset()

    return play


def single(quick: bool) -> Iterator[Row]:
    """`Pricing-v0` through `gym.make`, beside CartPole and two operations environments."""
    steps, work = 50 if quick else 5000, "Pricing-v0, 5 options, 4 types"
    installed = [f"{module}:{name}" for module, name in _RIVALS.items() if find_spec(module)]
    with warnings.catch_warnings(action="ignore"):  # the checker's remarks on others' environments
        plays = [_stepper(gym.make(name), steps) for name in [_PRICING, _CARTPOLE, *installed]]
        ours, *others = medians(*plays, rounds=9)
    for name, theirs in zip([_CARTPOLE, *installed], others, strict=True):
        beside = f"{name.rpartition(':')[2]} {duration(theirs / steps)}"
        yield Row(work, f"{duration(ours / steps)} a step", beside, theirs / ours, "x faster")
    for module, name in _RIVALS.items():
        if not find_spec(module):
            yield Row(work, "", f"{name} is not installed", None, "x faster")


def other_steps(quick: bool) -> Iterator[Row]:
    """The slower kinds of step through `gym.make`, in steps of CartPole."""
    steps = 50 if quick else 5000
    nested, generator = ug.scenario("retail", choice="nested"), ug.MarketGenerator("retail")
    envs = {
        "Pricing-v0, nested logit": gym.make(_PRICING, market=nested),
        "Pricing-v0, a new market for each episode": gym.make(_PRICING, market=generator),
        "BundlePricing-v0, 3 items, 2 bundles": gym.make("uip_gym/BundlePricing-v0"),
        "Shop-v0, 4 items, 10 options": gym.make("uip_gym/Shop-v0"),
    }
    plays = [_stepper(env, steps) for env in [gym.make(_CARTPOLE), *envs.values()]]
    theirs, *ours = (each / steps for each in medians(*plays, rounds=9))
    for work, each in zip(envs, ours, strict=True):
        beside = f"{_CARTPOLE} {duration(theirs)}"
        yield Row(work, f"{duration(each)} a step", beside, each / theirs, "x the time")


def vector(quick: bool) -> Iterator[Row]:
    """Native vector environments, beside Gymnasium's native CartPole."""
    count, steps = 4096, 3 if quick else 200
    plays = [_stepper(gym.make_vec(name, count), steps) for name in (_PRICING, _CARTPOLE)]
    ours, theirs = (each / count / steps for each in medians(*plays, rounds=21))
    beside = f"native CartPole {duration(theirs)}"
    yield Row("4,096 of them", f"{duration(ours)} a step", beside, theirs / ours, "x faster")


def training(quick: bool) -> Iterator[Row]:
    """The share of PPO's time that goes to the environment, with the tuned settings."""
    work, unit = "PPO on Pricing-v0", "% in the environment"
    if not find_spec("stable_baselines3"):
        yield Row(work, "", "the agents extra is not installed", None, unit)
        return
    import uip_agents as ua

    offer = ug.scenario("retail").offer()
    ua.train(offer, steps=1)
    agents = [ua.train(offer, seed=seed, steps=1 if quick else 200_000) for seed in range(3)]
    agent = sorted(agents, key=lambda each: each.environment_share)[1]
    inside = f"{duration(agent.seconds * agent.environment_share)} in the environment"
    whole = f"{duration(agent.seconds)} for {agent.steps:,} steps"
    yield Row(work, inside, whole, 100 * agent.environment_share, unit)


def _first_step(name: str, **variables: str) -> None:
    program = (
        f"import gymnasium as gym; env = gym.make({name!r}); "
        "env.reset(seed=0); env.step(env.action_space.sample())"
    )
    subprocess.run([sys.executable, "-c", program], env=os.environ | variables, check=True)


def start(quick: bool) -> Iterator[Row]:
    """A new process that imports, makes an environment and takes one step."""
    pricing = partial(_first_step, f"uip_gym:{_PRICING}")
    ours, theirs = medians(pricing, partial(_first_step, _CARTPOLE), rounds=1 if quick else 11)
    work, beside = "import, make, first step", f"CartPole {duration(theirs)}"
    yield Row(work, duration(ours), beside, ours / theirs, "x the time")
    if quick:
        return
    with tempfile.TemporaryDirectory() as empty:
        cold = seconds(partial(pricing, NUMBA_CACHE_DIR=empty))
    yield Row(f"{work}, nothing compiled yet", duration(cold), beside, cold / theirs, "x the time")
