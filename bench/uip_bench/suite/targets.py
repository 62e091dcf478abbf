"""What the agents are meant to reach, beside what they did. Each figure is the median seed's."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from statistics import fmean
from typing import TYPE_CHECKING

from uip_bench.suite.records import Kind
from uip_bench.suite.standings import Estimate, advantage, runs_of

if TYPE_CHECKING:
    from uip_bench.suite.results import Results

_Measure = Callable[["Results"], tuple[str, bool]]


@dataclass(frozen=True)
class Verdict:
    """A target and its measurement. `met` is None if the suite was changed or a run is missing."""

    task: str
    target: str
    measured: str
    met: bool | None


class _NotRunError(Exception):
    """A run that a target needs is not among the results."""


def verdicts(results: Results) -> list[Verdict]:
    """The targets of the suite that was run. A user's market has none."""
    found = []
    for task, target, measure in _TARGETS.get(results.suite, ()):
        try:
            measured, met = measure(results)
        except _NotRunError:
            found.append(Verdict(task, target, "not run", None))
        else:
            judged = not results.changed and not results.failures
            found.append(Verdict(task, target, measured, met if judged else None))
    return [] if "market" in results.changed else found


def _gains(results: Results, kind: Kind, method: str, other: str) -> dict[str, Estimate]:
    """One method's gain over another, on each task of a kind where both ran."""
    gains = {}
    for task in results.tasks:
        own, rival = runs_of(results.runs, task, method), runs_of(results.runs, task, other)
        if task.kind == kind and rival and (gain := advantage(own, rival[0], kind)):
            gains[task.name] = gain
    if not gains:
        raise _NotRunError
    return gains


def _reaches(kind: Kind, method: str, target: float, results: Results) -> tuple[str, bool]:
    """Whether a method reaches a share of the optimum on every task of a kind."""
    gains = _gains(results, kind, method, "exact")
    shares = {task: 1 + gain.value for task, gain in gains.items()}
    worst, best = min(shares.values()), max(shares.values())
    if len(shares) == 1:
        return f"{worst:.2%}", worst >= target
    short = [task for task, share in shares.items() if share < target]
    text = f"{worst:.2%} to {best:.2%} on {len(shares)} markets"
    return text + (f"; short on {', '.join(short)}" if short else ""), not short


def _beats_constant(kind: Kind, results: Results) -> tuple[str, bool]:
    text, met = _reaches(kind, "ppo", 0.97, results)
    (ahead,) = _gains(results, kind, "ppo", "constant").values()
    return f"{text}; {_signed(ahead)} over the constant price", met and ahead.value > 0


def _bundling_is_worth_it(results: Results) -> tuple[str, bool]:
    (worth,) = _gains(results, "bundling", "exact", "no-bundling").values()
    return _signed(worth), worth.value >= 0.05


def _informed(results: Results) -> tuple[str, bool]:
    text, met = _reaches("pricing", "ppo-informed", 0.997, results)
    gains = _gains(results, "pricing", "ppo-informed", "tau-u")
    ahead = fmean(gain.value for gain in gains.values())
    return f"{text}; {ahead:+.2%} over tau^U", met and ahead > 0


def _unseen(results: Results) -> tuple[str, bool]:
    (ahead,) = _gains(results, "unseen", "ppo-informed", "tau-u").values()
    (behind,) = _gains(results, "unseen", "ppo-informed", "best-policy").values()
    text = f"informed: {_signed(ahead)} over tau^U; {1 + behind.value:.2%} of best_policy"
    return text, _surely_positive(ahead) and behind.value >= -0.01


def _freight(results: Results) -> tuple[str, bool]:
    (saving,) = _gains(results, "freight", "ppo", "none").values()
    analytic = [
        run.method for run in results.runs if (run.task, run.family) == ("freight", "analytic")
    ]
    beaten = sum(
        _surely_positive(_gains(results, "freight", "ppo", method)["freight"])
        for method in analytic
    )
    text = f"saves {_signed(saving)}; cheaper than {beaten} of {len(analytic)} analytic policies"
    return text, _surely_positive(saving)


def _surely_positive(estimate: Estimate) -> bool:
    return estimate.value > (estimate.error or 0.0)


def _signed(estimate: Estimate) -> str:
    error = "" if estimate.error is None else f" ± {100 * estimate.error:.2f}"
    return f"{estimate.value:+.2%}{error}"


_ABOVE_CONSTANT = "97% of the optimum, and above the constant price"
_TARGETS: dict[str, tuple[tuple[str, str, _Measure], ...]] = {
    "default-v0": (
        ("pricing, PPO", _ABOVE_CONSTANT, partial(_beats_constant, "pricing")),
        ("bundles and prices, PPO", _ABOVE_CONSTANT, partial(_beats_constant, "bundling")),
        ("the market with bundles", "bundling is worth 5% or more", _bundling_is_worth_it),
    ),
    "full-v0": (
        (
            "pricing, up to 8 options, model-free",
            "99% of the exact optimum",
            partial(_reaches, "pricing", "ppo", 0.99),
        ),
        ("the same, informed", "99.7%, and above tau^U on average", _informed),
        (
            "bundles and prices, up to 6 items, model-free",
            "98% of the best partition under exact prices",
            partial(_reaches, "bundling", "ppo", 0.98),
        ),
        (
            "unseen markets of 20 to 50 options, one agent",
            "above tau^U, and 99% of best_policy",
            _unseen,
        ),
        ("dynamic freight", "cheaper than the tuned no-bundle policy", _freight),
    ),
}
