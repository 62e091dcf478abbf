"""`evaluate`: one policy's score, beside the optimum and the baselines."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import asdict, dataclass, field, replace
from typing import TYPE_CHECKING, Any

from uip_bench.suite.defining.kinds.catalogue import KINDS, kind_called_for, season_days
from uip_bench.suite.defining.markets import WARNING, noting
from uip_bench.suite.defining.records import Family, Run, TaskRecord
from uip_bench.suite.defining.task import Task
from uip_bench.suite.reporting.board import board_notes
from uip_bench.suite.reporting.standings import Standing, reference_name, reference_of, standings
from uip_bench.suite.reporting.tables import caveats, on_screen, standing_rows, task_tables
from uip_bench.suite.running import entrants, models
from uip_bench.suite.running.comparison import compare
from uip_bench.suite.running.runners import agent_family, run_baseline
from uip_gym.output.progress import expect, showing_progress
from uip_gym.output.result import PicturedResult, Records
from uip_gym.output.text import Block
from uip_gym.support.checks import InputError, integer, number, one_of, show, strict_keywords

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_KINDS = {name: kind for name, kind in KINDS.items() if kind.policy_method}
_NO_MODEL = "env applies to a model with predict(), and {} is none; leave it out"


@dataclass(frozen=True)
class Evaluation(PicturedResult):
    """What `evaluate` returns. `to_frame()` has a row for each standing, and `plot()` draws them.

    Attributes:
        name: what the policy is called in tables.
        value: its expected revenue, or on the load board its dollars a mile.
        error: half the width of the value's 95% interval, or None if the value is exact.
        share: 1 less the relative gap to the reference. The load board has none.
        reference: "optimum"; "exact DP" if that may be a local optimum; or "upper bound".
        standings: the policy and the methods that it was compared with, best first.
        notes: warnings about the input, and what the figures rest on.
    """

    name: str
    value: float
    error: float | None
    share: float | None
    reference: str | None
    standings: dict[str, Standing] = field(repr=False)
    notes: list[str] = field(repr=False)
    _task: TaskRecord = field(repr=False)
    _runs: list[Run] = field(repr=False)

    @property
    def facts(self) -> dict[str, float]:
        """Of a load board: `runs`, `days`, `loads_per_day`, `carriers_per_day`, `rate_per_mile`.

        The last is what its table says was paid, if it says.
        """
        return self._task.facts

    def as_dict(self) -> dict[str, Any]:
        """Everything above as plain data, and the kind of task."""
        data = {name: value for name, value in asdict(self).items() if not name.startswith("_")}
        return {"task": self._task.kind, **data, "facts": self.facts}

    def _blocks(self) -> list[Block]:
        return [*task_tables(self._runs, self._task), *self.notes]

    def _on_screen(self, width: int) -> list[Block]:
        return on_screen(task_tables(self._runs, self._task), self.notes, width)

    def _records(self) -> Records:
        return standing_rows(self.standings.values())

    def _draw(self, axes: Axes) -> None:
        from uip_bench.suite.reporting.plots import draw_standings

        draw_standings(axes, self._runs, self._task)


@strict_keywords
def evaluate(
    policy: Any,
    market: Any = None,
    *,
    market_settings: Mapping[str, Any] | None = None,
    env: Any = None,
    task: str | None = None,
    episodes: int | None = None,
    days: float | None = None,
    runs: int | None = None,
    seed: int = 0,
    show_progress: bool = False,
) -> Evaluation:
    """Score a policy: exactly where `policy_value` fits, and by paired simulation elsewhere.

    Args:
        policy: a baseline's name; an agent or the path of a saved one; a pricing or freight policy;
            a model with `predict()`; an `(offer, policy)` pair; a class or function that makes one
            of these, from the market or from nothing; or `"module:name"` for any of them.
        market: a market, offer, shop, prior, scenario name or file. By default that of the agent
            or of the model's environment, and for a freight policy the synthetic load board.
        market_settings: keywords of the scenario or file, or of `freight.DynamicMarket`.
        env: the environment that a model was trained in, with its wrappers; a function that makes
            it; or `"module:name"` for either. By default the one that the model holds. If it holds
            none, the notes say what was assumed.
        task: "pricing" compares with the best prices for the items alone, "bundling" with the best
            bundles and prices, "shop" with a shop's best prices, "learning" with the best that a
            prior allows, and "freight" runs the load board.
            By default the policy and the market decide.
        episodes: simulate this many seasons, even where an exact score fits.
        days: the length of a run of the load board. By default the whole of a replay, or else
            seven mean lead times, from 40 to 200 days; 200 if `runs` is given. For a shop's table
            or scenario, the season's length.
        runs: how many such runs. By default from 5 up, until the policy's cost is known to 1%.
        seed: the seed of the simulations.
        show_progress: show a progress bar on standard error.
    """
    (settings, days), notes = season_days(market, market_settings or {}, days), list[str]()
    baseline = policy if isinstance(policy, str) and policy in entrants.BASELINE_NAMES else None
    name = getattr(policy, "__name__", type(policy).__name__)
    if baseline is None and isinstance(policy, str | os.PathLike):
        name, policy = os.fspath(policy), entrants.find(policy)
    policy = entrants.made(policy)
    env = models.known_env(policy, entrants.find_env(env))
    if env is not None and baseline:
        raise InputError(_NO_MODEL.format(name))
    budget = {"episodes": episodes, "days": days, "runs": runs}
    given = {key for key, value in budget.items() if value is not None}
    called_for = kind_called_for(market, settings)
    kinds = _kinds(policy, baseline, env, task, given, called_for)
    arena = _open(kinds, policy, env, market, settings, notes)
    for key in sorted(given - {*arena.budgets}):
        raise InputError(f"{key} does not apply to the task {arena.kind}; leave it out")
    arena = _budgeted(arena, episodes, days, runs, seed).for_one_policy(given)
    if baseline is not None and (reason := arena.obstacle(baseline)):
        raise InputError(f"{baseline} cannot run here: {reason}; evaluate {arena.strong} instead")

    def own_run() -> Run:
        if baseline is None:
            return score_own(arena, policy, env, name, notes)
        return run_baseline(arena, baseline)

    with showing_progress(show_progress):
        if baseline is not None:
            expect(arena.baselines[baseline].seconds)
        own, done, arena = compare(arena, baseline, own_run)
    return evaluation_of(arena.record(), own, done, notes)


def _kinds(
    policy: Any,
    baseline: str | None,
    env: Any,
    task: str | None,
    budgets: set[str],
    called_for: str | None,
) -> list[type[Task]]:
    """The kind that was asked for, or else those that fit the policy, the likeliest first."""
    kinds, home = list(_KINDS.values()), None
    if entrants.is_agent(policy):
        home = next((kind for kind in kinds if policy.task in kind.agent_tasks), kinds[0])
    elif env is not None:
        home = models.home_of(env)[0]
    if home is not None:
        # A table that can make a shop is still a market, to what was trained on it as one.
        called_for = None if called_for == "shop" else called_for
        fits = [home, *(kind for kind in kinds if kind.policy_method == home.policy_method)]
    elif baseline is not None:
        fits = [kind for kind in kinds if baseline in kind.baselines]
    elif not (fits := [kind for kind in kinds if hasattr(policy, kind.policy_method)]):
        fits = sorted(kinds, key=lambda kind: not budgets <= {*kind.budgets})
    if task is not None and _KINDS[one_of("task", task, _KINDS)] not in fits:
        raise InputError(f"{show(policy)} is no policy for {task}; choose the task {fits[0].kind}")
    return [_KINDS[task]] if task else sorted(fits, key=lambda kind: kind.kind != called_for)


def _open(
    kinds: list[type[Task]],
    policy: Any,
    env: Any,
    market: Any,
    settings: dict[str, Any],
    notes: list[str],
) -> Task:
    """The first kind's task. A model known only by its spaces gets the first that they fit."""
    agent, about = policy if entrants.is_agent(policy) else None, ""
    if market is None and agent and not agent.task.endswith("generalist"):
        market, about = agent.market, "the market that the agent was trained on"
    elif market is None and env is not None and not callable(own := models.home_of(env)[1]):
        market, about = own, "the market of the model's environment"
    by_spaces = env is None and models.is_model(policy) and hasattr(policy, "action_space")
    errors = []
    for kind in kinds if by_spaces else kinds[:1]:
        try:
            with noting(notes):
                task = kind.open(market, settings, agent)
                if by_spaces:
                    models.guessed_env(task, policy)
        except InputError as error:
            errors.append(error)
        else:
            return replace(task, about=about) if about and not settings else task
    raise errors[0]


def _budgeted(
    task: Task, episodes: int | None, days: float | None, runs: int | None, seed: int
) -> Task:
    if episodes is not None:
        seasons = integer("episodes", episodes, at_least=2)
        task = replace(task, episodes=seasons, always_simulate=True)
    return replace(
        task,
        days=task.days if days is None else number("days", days, above=0),
        runs=task.runs if runs is None else integer("runs", runs, at_least=2),
        seed=integer("seed", seed),
    )


def score_own(
    task: Task,
    entrant: Any,
    env: Any,
    name: str,
    notes: list[str],
    using_env: Callable[[], AbstractContextManager[None]] = nullcontext,
) -> Run:
    """A user's policy on a task's first market. `using_env` surrounds any stepping of `env`."""
    if entrants.is_factory(entrant):
        if not entrants.takes(entrant, 1):
            raise InputError(
                f"{name} takes several arguments; give a policy, which is an object with a "
                "prices() or quote() method, or a function that makes one from the market"
            )
        try:
            entrant = entrants.made(entrant(task.shown()))
        except TypeError as error:
            raise InputError(
                f"{name} was called with the market, to make a policy, and failed ({error}); if it "
                f"is a model, {entrants.RECIPE}"
            ) from error
    family: Family = "own"
    if entrants.is_agent(entrant):
        name, family = entrant.name, agent_family(entrant)
        entrant = task.placed(entrant)
    elif models.is_model(entrant):
        with noting(notes), using_env():
            if played := models.played_score(task, entrant, env, notes):
                return Run(task=task.name, method="own", label=name, family=family, scores=[played])
            entrant = models.model_policy(task, entrant, env, notes)
    elif env is not None:
        raise InputError(_NO_MODEL.format(name))
    entry = task.entry(entrant)
    notes += task.remarks(entry, "own")
    scores = [task.score(entry)]
    return Run(task=task.name, method="own", label=name, family=family, scores=scores)


def evaluation_of(task: TaskRecord, own: Run, runs: list[Run], notes: list[str]) -> Evaluation:
    """The result for one of these runs."""
    found = {each.method: each for each in standings(runs, task)}
    standing, reference = found[own.method], reference_of(runs, task)
    said = [*dict.fromkeys(notes), *board_notes(runs, task), *caveats(runs)]
    return Evaluation(
        own.label,
        standing.value.value,
        standing.value.error,
        standing.share.value if standing.share else None,
        reference_name(reference) if reference else None,
        found,
        sorted(said, key=lambda note: note.startswith(WARNING)),
        task,
        runs,
    )
