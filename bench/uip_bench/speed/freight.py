"""The speed of the live load board."""

from __future__ import annotations

from collections.abc import Iterator

from uip_baselines.freight.paper import ALPHAS, named_policy
from uip_bench.speed.plain_freight import plain_cost
from uip_bench.speed.timing import Row, duration, medians, seconds
from uip_gym import freight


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
    yield Row(work, "time", "", ours, "s", at_most=60)
    yield Row(work, duration(ours), f"NumPy {duration(theirs)}", theirs / ours, "x faster", 5)
