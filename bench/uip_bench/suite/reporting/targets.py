"""`Results.targets()`, which is kept for the programs that call it. No report shows it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from statistics import fmean

from uip_bench.suite.reporting.finished import Finished
from uip_bench.suite.reporting.standings import Estimate, advantage, runs_of


@dataclass(frozen=True)
class Verdict:
    """A target and its measurement.

    Attributes:
        seconds: the longest training among the runs behind it.
        met: None if the suite was changed or a run is missing.
    """

    task: str
    target: str
    measured: str
    seconds: float
    met: bool | None


@dataclass(frozen=True)
class _Target:
    task: str
    claim: str
    kind: str
    method: str
    measure: Callable[[Finished, _Gains], tuple[str, bool]]


_Gains = Callable[[str], dict[str, Estimate]]  # of the target's method over another, by task


class _NotRunError(Exception):
    """A run that a target needs is not among the results."""


def verdicts(results: Finished) -> list[Verdict]:
    """The targets of the suite that was run. A user's market has none."""
    targets = () if "market" in results.changed else _TARGETS.get(results.suite.split("-")[0], ())
    return [_verdict(results, target) for target in targets]


def _verdict(results: Finished, target: _Target) -> Verdict:
    runs = {
        task.name: runs_of(results.runs, task, target.method)
        for task in results.tasks
        if task.kind == target.kind
    }

    def over(other: str) -> dict[str, Estimate]:
        gains = {
            rival.task: gain
            for rival in results.runs
            if rival.method == other
            and (gain := advantage(runs.get(rival.task, ()), rival, target.kind))
        }
        if not gains:
            raise _NotRunError
        return gains

    try:
        measured, met = target.measure(results, over)
    except _NotRunError:
        return Verdict(target.task, target.claim, "not run", 0.0, None)
    seconds = max(run.seconds for each in runs.values() for run in each)
    judged = not results.changed and not results.failures
    return Verdict(target.task, target.claim, measured, seconds, met if judged else None)


def _reaches(target: float, results: Finished, over: _Gains) -> tuple[str, bool]:
    """Whether the method reaches a share of the optimum on every task."""
    shares = {task: 1 + gain.value for task, gain in over("exact").items()}
    worst, best = min(shares.values()), max(shares.values())
    if len(shares) == 1:
        return f"{worst:.2%}", worst >= target
    short = [task for task, share in shares.items() if share < target]
    text = f"{worst:.2%} to {best:.2%} on {len(shares)} markets"
    return text + (f"; short on {', '.join(short)}" if short else ""), not short


def _beats_constant(results: Finished, over: _Gains) -> tuple[str, bool]:
    text, met = _reaches(0.97, results, over)
    (ahead,) = over("constant").values()
    return f"{text}; {_signed(ahead)} over the constant price", met and ahead.value > 0


def _worth_bundling(results: Finished, over: _Gains) -> tuple[str, bool]:
    (worth,) = over("no-bundling").values()
    return _signed(worth), worth.value >= 0.05


def _informed(results: Finished, over: _Gains) -> tuple[str, bool]:
    text, met = _reaches(0.997, results, over)
    ahead = fmean(gain.value for gain in over("tau-u").values())
    return f"{text}; {ahead:+.2%} over tau^U", met and ahead > 0


def _unseen(results: Finished, over: _Gains) -> tuple[str, bool]:
    (ahead,), (behind,) = over("tau-u").values(), over("best-policy").values()
    text = f"{_signed(ahead)} over tau^U; {1 + behind.value:.2%} of best_policy"
    return text, _surely_positive(ahead) and behind.value >= -0.01


def _freight(results: Finished, over: _Gains) -> tuple[str, bool]:
    (saving,) = over("none").values()
    analytic = [run for run in results.runs if (run.task, run.family) == ("freight", "analytic")]
    beaten = sum(_surely_positive(over(run.method)["freight"]) for run in analytic)
    text = f"saves {_signed(saving)}; cheaper than {beaten} of {len(analytic)} analytic policies"
    return text, _surely_positive(saving)


def _surely_positive(estimate: Estimate) -> bool:
    return estimate.value > (estimate.error or 0.0)


def _signed(estimate: Estimate) -> str:
    error = "" if estimate.error is None else f" ± {100 * estimate.error:.2f}"
    return f"{estimate.value:+.2%}{error}"


_ABOVE_CONSTANT = "97% of the optimum, and above the constant price"
_TARGETS = {
    "default": (
        _Target("pricing, PPO", _ABOVE_CONSTANT, "pricing", "ppo", _beats_constant),
        _Target("bundles and prices, PPO", _ABOVE_CONSTANT, "bundling", "ppo", _beats_constant),
        _Target(
            "that market", "bundling is worth 5% or more", "bundling", "exact", _worth_bundling
        ),
    ),
    "full": (
        _Target(
            "pricing, up to 8 options, model-free",
            "99% of the exact optimum",
            "pricing",
            "ppo",
            partial(_reaches, 0.99),
        ),
        _Target(
            "the same, informed",
            "99.7%, and above tau^U on average",
            "pricing",
            "ppo-informed",
            _informed,
        ),
        _Target(
            "bundles and prices, up to 6 items, model-free",
            "98% of the best partition under exact prices",
            "bundling",
            "ppo",
            partial(_reaches, 0.98),
        ),
        _Target(
            "unseen markets of 20 to 50 options, one model-free agent",
            "above tau^U, and 99% of best_policy",
            "unseen",
            "ppo",
            _unseen,
        ),
        _Target(
            "dynamic freight", "cheaper than the tuned no-bundle policy", "freight", "ppo", _freight
        ),
    ),
}
