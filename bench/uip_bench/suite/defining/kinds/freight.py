"""Running a live load board. An entry is a freight policy."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np

from uip_baselines.freight import tuned_policies
from uip_bench.suite.defining.markets import describe
from uip_bench.suite.defining.records import Score
from uip_bench.suite.defining.task import Baseline, Guess, Task, in_money, ppo
from uip_gym.freight.adapters import ModelPolicy
from uip_gym.freight.dynamic import DynamicMarket, open_dynamic
from uip_gym.freight.simulator import simulate
from uip_gym.support.checks import InputError

_CURVE_RUNS, _CURVE_DAYS = 2, 60.0


def _tuned(name: str) -> Baseline:
    label = "no bundles" if name == "none" else name
    return Baseline(label, "analytic", lambda _: tuned_policies()[name])


class Freight(Task):
    """The least dollars a mile on one `DynamicMarket`."""

    kind, title, policy_method, agent_tasks = "freight", "Dynamic freight", "quote", ("freight",)
    rival, gain_name, strong = "none", "saving over no bundles", "shadow-price"
    sign, value_name, value_format, budgets = -1, "$ a mile", ".3f", ("days", "runs")
    details: ClassVar = {"empty_miles": ("empty miles", ".1f"), "unmet_share": ("unmet", ".2%")}
    baselines: ClassVar = {name: _tuned(name) for name in tuned_policies()}
    learners = ppo(120)

    @classmethod
    def open(cls, market: Any, settings: Mapping[str, Any], agent: Any = None) -> Self:
        board = open_dynamic(market, dict(settings))
        about = describe("the synthetic Texas Triangle" if market is None else market, settings)
        if isinstance(market, str | os.PathLike):
            about += ", replayed" if board.replay else ", resampled"
        return cls(cls.kind, about, (board,), days=None if board.replay else cls.days)

    @classmethod
    def market_of(cls, rules: Any) -> Any:
        return rules.market if hasattr(rules, "control") else None

    def environments(self, action_space: Any) -> list[Guess]:
        full: dict[str, Any] = {"action_units": "money" if in_money(action_space) else "normalized"}
        if shape := getattr(action_space, "shape", None):
            full["capacity"] = max(shape[0] // 4, 1)  # four terms for each slot
        compact = "compact control, 16 carriers a step"
        return [
            Guess("uip_gym/Freight-v0", full, f"full control, {full['action_units']} actions"),
            Guess("uip_gym/Freight-v0", {"control": "compact"}, compact),
        ]

    def model_policy(self, model: Any, env: Any) -> ModelPolicy:
        return ModelPolicy(model, env)

    def entry(self, entrant: Any) -> Any:
        return entrant if hasattr(entrant, "quote") else getattr(entrant, "policy", entrant)

    def score(self, entry: Any) -> Score:
        """The mean over independent runs."""
        seeds = range(self.seed, self.seed + self.runs)
        reports = [simulate(entry, self.days, seed, market=self.markets[0]) for seed in seeds]
        costs = [report.cost_per_mile for report in reports]
        if not all(map(math.isfinite, costs)):
            days = reports[0].days
            raise InputError(f"no load left the board in a run of {days:g} days; give more days")
        means = {key: np.mean([getattr(each, key) for each in reports]) for key in self.details}
        return Score(value=float(np.mean(costs)), samples=costs, details=means)

    def brief(self, entries: list[Any]) -> Self:
        days = min(self.days or _CURVE_DAYS, _CURVE_DAYS)
        return replace(self, runs=min(self.runs, _CURVE_RUNS), days=days)

    def market_data(self, market: DynamicMarket) -> Any:
        plain = {key: value for key, value in vars(market).items() if np.isscalar(value)}
        loads = [market.table[name] for name in market.table.dtype.names or ()]
        regions = [market.regions.centres, market.regions.shares]
        return [plain, repr(market.carriers), loads, regions, market.loads.dates()]
