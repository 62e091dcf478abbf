"""The speed of the load board's floor, and of fitting its best policy."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from uip_baselines.freight import best_freight_policy, freight_floor, tuned_policies
from uip_bench.speed.timing import Row, medians, seconds
from uip_gym import freight
from uip_gym.output.text import duration


def floor(quick: bool) -> Iterator[Row]:
    """The floor beside a simulation of the same days, and beside a floor of a quarter of them."""
    market, policy = freight.DynamicMarket(), tuned_policies()["personalized-custom"]
    days, effort = (8, 0.002) if quick else (200, 1.0)
    freight_floor(market, 2), best_freight_policy(market, effort=1e-4)
    (simulated,) = medians(partial(freight.simulate, policy, days, market=market), rounds=3)
    short, full = (seconds(partial(freight_floor, market, each)) for each in (days / 4, days))
    work, run = f"freight_floor, {days} days", f"simulating {days} days {duration(simulated)}"
    yield Row(work, duration(full), run, full / simulated, "x the time")
    quarter = f"{days / 4:g} days {duration(short)}"
    yield Row(work, duration(full), quarter, full / short, "x the time")
    fitted = seconds(partial(best_freight_policy, market, effort=effort))
    yield Row("best_freight_policy", duration(fitted), run, fitted / simulated, "x the time")
