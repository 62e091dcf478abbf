"""A task: markets, the methods that compete on them, and how they are scored."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from uip_bench.suite.defining.records import Kind, TaskRecord
from uip_gym.scenarios.generator import MarketGenerator


@dataclass(frozen=True, eq=False)
class Task:
    """One table of the benchmark.

    Attributes:
        markets: an `Offer` for "pricing", a `Market` for "bundling", several offers for "unseen"
            and a `DynamicMarket` for "freight".
        generator: what an agent trains on for "unseen". Elsewhere it trains on the one market.
        steps: the training budget. None is each algorithm's tuned one.
        episodes: seasons on each market, where a score is simulated.
        always_simulate: simulate even where `policy_value` fits.
        runs: independent runs of the load board.
        days: the length of each. None is the whole of a replay.
        seed: the seed of the simulations.
    """

    name: str
    kind: Kind
    about: str
    markets: tuple[Any, ...]
    methods: tuple[str, ...]
    generator: MarketGenerator | None = None
    steps: int | None = None
    episodes: int = 20_000
    always_simulate: bool = False
    runs: int = 10
    days: float | None = 200.0
    seed: int = 0

    def on_market(self, place: int) -> Task:
        """This task for one of its markets, with seasons that are independent of the others'."""
        return replace(self, markets=(self.markets[place],), seed=self.seed + place)

    def record(self) -> TaskRecord:
        """What results keep of this task."""
        return TaskRecord(name=self.name, kind=self.kind, about=self.about)
