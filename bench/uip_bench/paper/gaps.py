"""Every pricing method's distance from the exact optimum, on random markets."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from itertools import product

import numpy as np

import uip_baselines as ub
import uip_gym as ug
from uip_bench.paper.parts import Part, Run, Table, Target
from uip_gym.support.arrays import Floats

_SIZES = tuple(range(3, 13))
_DEMANDS = (5, 20, 50)
_METHODS: dict[str, Callable[[ug.Offer], ub.Bound]] = {
    "fluid_bound": ub.fluid_bound,
    "upper_bound": ub.upper_bound,
    "lagrangian_bound": ub.lagrangian_bound,
    "asymptotic_value": ub.asymptotic_value,
    "optimize_dfa": ub.optimize_dfa,
    "dfa": ub.dfa,
    "lower_bound": ub.lower_bound,
    "static_bound": ub.static_bound,
}
_SHARED_POLICY = {"upper_bound": "dfa"}  # both post tau^U
_LARGE_OPTIONS = 1_000


def gaps(run: Run) -> Part:
    """Each method's value, and its policy's exact revenue, in percent above the optimum."""
    sizes, demands = ((3,), (5,)) if run.quick else (_SIZES, _DEMANDS)
    cells = list(product(sizes, demands))
    found: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for place, (items, demand) in run.track(enumerate(cells), "Gaps"):
        seed = run.seed * len(cells) + place
        offer = ug.scenario("retail", seed, items=items, demand=demand).offer()
        for kind, by_method in _measure(offer).items():
            for name, percent in by_method.items():
                found[kind][name].append(percent)
    values, policies = (
        {name: np.array(each) for name, each in found[kind].items()} for kind in ("value", "policy")
    )
    market_demand = np.array([demand for _, demand in cells])

    def table(title: str, errors: dict[str, Floats]) -> Table:
        rows = []
        for name, each in errors.items():
            means = [each[market_demand == demand].mean() for demand in demands]
            figures = (*means, each.mean(), each[np.abs(each).argmax()])
            rows.append([name, *(f"{figure:+.2f}" for figure in figures)])
        header = ("method", *(f"demand {demand}" for demand in demands), "mean", "worst")
        return Table(
            f"{title}, on {len(cells)} retail markets of up to {sizes[-1]} options", header, rows
        )

    return Part(
        [
            table("Value in % above the optimum", values),
            table("Its policy's revenue in % above the optimum", policies),
        ],
        [*_targets(values, -policies["lagrangian_bound"]), _large(run)],
        {"markets": cells, "value_percent": values, "policy_percent": policies},
    )


def _measure(offer: ug.Offer) -> dict[str, dict[str, float]]:
    optimum = ub.solve_exact(offer).value
    results = {name: method(offer) for name, method in _METHODS.items()}
    earned = {
        name: ub.policy_value(offer, result.policy)
        for name, result in results.items()
        if name not in _SHARED_POLICY
    }
    return {
        "value": {name: 100 * (result.value / optimum - 1) for name, result in results.items()},
        "policy": {
            name: 100 * (earned[_SHARED_POLICY.get(name, name)] / optimum - 1) for name in results
        },
    }


def _targets(values: dict[str, Floats], loss: Floats) -> list[Target]:
    ours = values["lagrangian_bound"]
    theirs = np.minimum(values["upper_bound"], values["fluid_bound"])
    between = (ours >= -1e-9) & (ours <= theirs + 1e-9)
    return [
        Target(
            "lagrangian_bound lies between the optimum and the better of V^U and fluid",
            f"on {between.sum()} of {len(between)} markets",
            bool(between.all()),
        ),
        Target(
            "it is at most a third as far from the optimum, on average",
            f"{ours.mean():.2f}% against {theirs.mean():.2f}%",
            bool(ours.mean() <= theirs.mean() / 3),
        ),
        Target(
            "best_policy is within 0.2% of the optimum on average, and 0.6% at worst",
            f"{loss.mean():.3f}% and {loss.max():.3f}%",
            bool(loss.mean() <= 0.2 and loss.max() <= 0.6),
        ),
    ]


def _large(run: Run) -> Target:
    items, episodes = (50, 20) if run.quick else (_LARGE_OPTIONS, 200)
    offer = ug.scenario("retail", run.seed, items=items, demand=items).offer()
    bound = ub.lagrangian_bound(offer)
    played = ug.simulate(offer, bound.policy, episodes, run.seed)
    short, error = 100 * (1 - played.mean / bound.value), 196 * played.stderr / bound.value
    return Target(
        f"best_policy runs on {items:,} options",
        f"{short:.2f}% +- {error:.2f} below lagrangian_bound, over {episodes} seasons",
        bool(np.isfinite(played.mean)),
    )
