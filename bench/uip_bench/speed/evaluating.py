"""The speed of `uip evaluate` on a small table of loads."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from uip_baselines.freight import tuned_policies
from uip_baselines.freight.boards import BOARDS
from uip_bench.speed.timing import Row, seconds
from uip_bench.suite.running.evaluation import evaluate
from uip_gym import freight
from uip_gym.output.text import duration


def seven_loads(quick: bool) -> Iterator[Row]:
    """Runs until the interval is narrow, floor included, beside ten runs of 200 days without it."""
    lanes = BOARDS["nationwide"]().loads
    loads = freight.Loads(lanes.origin[:7], lanes.destination[:7])
    board = freight.DynamicMarket(loads, carriers=freight.Carriers())
    score = partial(evaluate, "personalized-custom", board)
    policies = [
        tuned_policies()[name] for name in score(days=2, runs=2).standings if name != "floor"
    ]
    ours = seconds(partial(score, days=2, runs=2) if quick else score)
    days, runs = (2, 2) if quick else (200, 10)
    fixed = seconds(
        lambda: [
            freight.simulate(policy, days, seed, market=board)
            for policy in policies
            for seed in range(runs)
        ]
    )
    beside = f"{runs} runs of {days} days {duration(fixed)}"
    yield Row("evaluate, 7 undated loads", duration(ours), beside, fixed / ours, "x faster")
