"""Running a live load board. An entry is a freight policy."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np

from uip_baselines.freight import best_freight_policy, freight_floor, tuned_policies
from uip_bench.suite.defining.markets import describe
from uip_bench.suite.defining.records import Score, TaskRecord
from uip_bench.suite.defining.task import (
    Baseline,
    Guess,
    Learner,
    Task,
    in_money,
    ppo,
)
from uip_gym.freight.adapters import ModelPolicy
from uip_gym.freight.arrivals import draw_arrivals
from uip_gym.freight.dynamic import DynamicMarket, open_for_command
from uip_gym.freight.env.per_load import ACTIONS
from uip_gym.freight.report import Report
from uip_gym.freight.simulator import simulate
from uip_gym.output.progress import step, track
from uip_gym.support.checks import InputError
from uip_gym.support.outside_model import OutsideModel
from uip_gym.support.rollouts import board_report
from uip_gym.tables.opening import is_table
from uip_gym.trucking.loads import paid_per_mile

_CURVE_RUNS, _CURVE_DAYS = 2, 60.0

# The budget of `evaluate`, where its user sets none. Work is counted in carriers' visits.
_NARROW = 0.01  # an interval's half-width, as a share of the cost
_FEWEST_RUNS, _MOST_RUNS, _MOST_VISITS = 5, 100, 200_000
_FEWEST_DAYS, _LEADS_IN_A_RUN = 40.0, 7.0
_FLOOR_VISITS = 5_000  # the floor of a run takes about twenty times as long as the run


def _tuned(name: str) -> Baseline:
    label = "no bundles" if name == "none" else name
    return Baseline(label, "analytic", lambda _: tuned_policies()[name], seconds=5)


def _floor(task: Freight) -> tuple[Score, str]:
    floors, runs = [], task.floor_runs or task.runs
    for run in track(range(runs), "Working out the floor"):
        floors.append(freight_floor(task.markets[0], task.days, task.seed + run).cost_per_mile)
    return _mean_cost(floors, task.days), ""


@dataclass(frozen=True, eq=False)
class Freight(Task):
    """The least dollars a mile on one `DynamicMarket`."""

    kind, title, policy_method = "freight", "Dynamic freight", "quote"
    agent_tasks, usual_learner = ("freight", "freight-loads"), "ppo-loads"
    env_id = "uip_gym/FreightLoads-v0"
    rival, gain_name, strong = "none", "saving over no bundles", "shadow-price"
    sign, value_name, value_format, budgets = -1, "$ a mile", ".3f", ("days", "runs")
    details: ClassVar = {"empty_miles": ("empty miles", ".1f"), "unmet_share": ("unmet", ".2%")}
    baselines: ClassVar = {
        "floor": Baseline("floor under every policy", "bound", measure=_floor, seconds=60),
        "best-freight": Baseline(
            "best_freight_policy", "analytic", best_freight_policy, seconds=30
        ),
        **{name: _tuned(name) for name in tuned_policies()},
    }
    learners = ppo(120) | {
        "ppo-loads": Learner("ppo", False, 90, {"control": "loads"}),
        "ppo-loads-informed": Learner("ppo", True, 90, {"control": "loads"}),
    }

    until_narrow: bool = False  # `runs` is then the most
    floor_runs: int | None = None  # how many of the runs get a floor. None is all

    @classmethod
    def open(cls, market: Any, settings: Mapping[str, Any], agent: Any = None) -> Self:
        trained = getattr(agent, "market", None)
        own = {"trucks": trained.trucks or False} if isinstance(trained, DynamicMarket) else {}
        board = open_for_command(market, {**own, **settings} if is_table(market) else settings)
        about = describe("the synthetic Texas Triangle" if market is None else market, settings)
        if is_table(market):
            about += ", replayed" if board.replay else ", resampled"
        return cls(cls.kind, about, (board,), days=None if board.replay else cls.days)

    @classmethod
    def market_of(cls, rules: Any) -> Any:
        return rules.market if hasattr(rules, "control") else None

    def environments(self, action_space: Any) -> list[Guess]:
        actions = math.prod(getattr(action_space, "shape", None) or ())
        units = "money" if in_money(action_space) else "normalized"
        full = {"action_units": units, "capacity": max(actions // 4, 1)}  # four terms for each slot
        loads = {"capacity": max(actions // ACTIONS, 1)}
        return [
            Guess("uip_gym/Freight-v0", full, f"full control, {units} actions"),
            Guess("uip_gym/FreightCompact-v0", {}, "16 carriers a step"),
            Guess("uip_gym/FreightLoads-v0", loads, "the default carriers_per_step"),
        ]

    def model_policy(self, model: Any, env: Any) -> ModelPolicy:
        return ModelPolicy(model, env)

    def entry(self, entrant: Any) -> Any:
        return entrant if hasattr(entrant, "quote") else getattr(entrant, "policy", entrant)

    def score(self, entry: Any) -> Score:
        return self._over_runs(partial(simulate, entry, self.days, market=self.markets[0]))

    def score_in(self, model: OutsideModel, env: Any) -> Score:
        return self._over_runs(partial(board_report, model, env, self.days))

    def _over_runs(self, play: Callable[[int], Report]) -> Score:
        """The mean over independent runs, each played from its seed."""
        reports: list[Report] = []
        with step("Running the board") as progress:
            for run in range(1, self.runs + 1):
                reports.append(play(self.seed + run - 1))
                score = _mean_cost([each.cost_per_mile for each in reports], reports[0].days)
                needed = self._runs_needed(score)
                progress.update(run, total=needed)
                if run == needed:
                    break
        means = {key: np.mean([getattr(each, key) for each in reports]) for key in self.details}
        return Score(value=score.value, samples=score.samples, details=means)

    def _runs_needed(self, so_far: Score) -> int:
        """An interval narrows with the root of the number of runs."""
        if not self.until_narrow:
            return self.runs
        done = len(so_far.samples)
        if done < _FEWEST_RUNS:
            return _FEWEST_RUNS
        excess = (so_far.error or 0.0) / (_NARROW * abs(so_far.value) or 1.0)
        return min(max(math.ceil(done * excess**2), done), self.runs)

    def for_one_policy(self, given: set[str]) -> Self:
        """Short runs until the interval is narrow, and the floor of as many as it is quick for."""
        (board,), task = self.markets, self
        if not given and not board.replay:
            ledger = draw_arrivals(board, _FEWEST_DAYS, 0)[0]
            lead = (ledger["deadline"] - ledger["posted"]).sum() / max(len(ledger), 1)
            days = np.clip(round(_LEADS_IN_A_RUN * lead), _FEWEST_DAYS, Task.days)
            task = replace(task, days=float(days))
        visits = max(board.carriers_per_day * task._run_days(), 1.0)
        if "runs" not in given:
            most = int(np.clip(_MOST_VISITS // visits, Task.runs, _MOST_RUNS))
            task = replace(task, until_narrow=True, runs=most)
        return replace(task, floor_runs=int(np.clip(_FLOOR_VISITS // visits, 1, task.runs)))

    def matching(self, score: Score) -> Self:
        return replace(self, until_narrow=False, runs=len(score.samples))

    def brief(self, entries: list[Any]) -> Self:
        days = min(self.days or _CURVE_DAYS, _CURVE_DAYS)
        return replace(self, runs=min(self.runs, _CURVE_RUNS), days=days)

    def market_data(self, market: DynamicMarket) -> Any:
        plain = {key: value for key, value in vars(market).items() if np.isscalar(value)}
        loads = [market.table[name] for name in market.table.dtype.names or ()]
        regions = [market.regions.centres, market.regions.shares]
        return [plain, repr((market.carriers, market.trucks)), loads, regions, market.loads.dates()]

    def references(self) -> list[str]:
        return ["floor"]

    def record(self) -> TaskRecord:
        """The task, with the size of its board and what its loads really cost."""
        (board,) = self.markets
        facts = {
            "runs": self.runs,
            "days": self._run_days(),
            "loads_per_day": board.loads_per_day,
            "carriers_per_day": board.carriers_per_day,
        }
        if (paid := paid_per_mile(board.loads)) is not None:
            facts["rate_per_mile"] = paid
        return TaskRecord(name=self.name, kind=self.kind, about=self.about, facts=facts)

    def _run_days(self) -> float:
        """The length of a run. That of a replay is the first seed's."""
        (board,) = self.markets
        return draw_arrivals(board, self.days, self.seed)[2] if board.replay else self.days or 0.0


def _mean_cost(costs: list[float], days: float | None) -> Score:
    if not all(map(math.isfinite, costs)):
        run = "the replay" if days is None else f"a run of {days:g} days"
        raise InputError(f"no load left the board in {run}; give more days")
    return Score(value=float(np.mean(costs)), samples=costs)
