"""Every pricing method's distance from the exact optimum, on random markets."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
from matplotlib.figure import Figure

import uip_baselines as ub
import uip_gym as ug
from uip_bench.paper.parts import Part, Run, Table, Target
from uip_bench.paper.static import percent_above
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
_FAMILIES = ("retail", "premium", "uneven", "niche", "identical")
_GRID = (2, 4, 6, 8, 10), (0.5, 1, 2, 5), (0.1, 0.5, 1.0)  # options, customers each, arrival_prob
_ANY_MODEL = ("upper_bound", "lagrangian_bound", "optimize_dfa", "dfa", "lower_bound")
_TITLES = {
    "value_percent": "Value in % above the optimum",
    "policy_percent": "Its policy's revenue in % above the optimum",
}
_LEAST_LOSS = 0.01  # in %, the foot of the plot
_Gaps = dict[str, dict[str, Floats]]  # for each of `_TITLES` and each method, a gap on each market


def gaps(run: Run) -> Part:
    """Each method's value, and its policy's exact revenue, on retail markets by demand."""
    sizes, demands = ((3,), (5,)) if run.quick else (_SIZES, _DEMANDS)
    cells = list(product(sizes, demands))
    offers = [
        ug.scenario("retail", seed, items=items, demand=demand).offer()
        for seed, (items, demand) in enumerate(cells, run.seed * len(cells))
    ]
    found = _measure(run.track(offers, "Gaps"), _METHODS)
    header = ("method", *(f"demand {demand}" for demand in demands), "mean", "worst")
    tables = []
    for kind, title in _TITLES.items():
        rows = []
        for name, each in found[kind].items():
            figures = (*each.reshape(len(sizes), -1).mean(axis=0), each.mean(), _worst(each))
            rows.append([name, *map(_signed, figures)])
        where = f"on {len(cells)} retail markets of up to {sizes[-1]} options"
        tables.append(Table(f"{title}, {where}", header, rows))
    checks = [_between(found["value_percent"]), _large(run)]
    return Part(tables, checks, {"markets": cells, **found})


def families(run: Run) -> Part:
    """The same gaps on retail markets and on the four harder scenarios, side by side."""
    cells = [(3, 1, 0.5)] if run.quick else list(product(*_GRID))
    found = {}
    for family in _FAMILIES:
        offers = [
            ug.scenario(family, seed, items=items, demand=items * each, arrival_prob=chance).offer()
            for seed, (items, each, chance) in enumerate(cells, run.seed * len(cells))
        ]
        found[family] = _measure(run.track(offers, family), _METHODS)
    return replace(_side_by_side(found, cells), figures={"families": partial(_draw_losses, found)})


def _draw_losses(found: Mapping[str, _Gaps], figure: Figure) -> None:
    """A dot for what each market loses under two policies, and a stroke at each scenario's mean."""
    figure.set_size_inches(7.5, 3.0)
    axes = figure.subplots()
    policies = {"upper_bound": "the paper's price schedule", "lagrangian_bound": "best_policy"}
    for side, (name, label) in enumerate(policies.items()):
        losses = -np.array([group["policy_percent"][name] for group in found.values()])
        places = np.arange(len(found)) + 0.36 * (side - 0.5)
        spread = places[:, None] + np.linspace(-0.11, 0.11, losses.shape[1])
        axes.scatter(spread, losses.clip(_LEAST_LOSS), 7, f"C{1 - side}", alpha=0.6, label=label)
        axes.hlines(losses.mean(axis=1).clip(_LEAST_LOSS), places - 0.15, places + 0.15, "k")
    axes.set_yscale("log")
    axes.set_yticks([_LEAST_LOSS, 0.1, 1, 10], [f"{_LEAST_LOSS} or less", "0.1", "1", "10"])
    axes.set_xticks(range(len(found)), list(found))
    axes.set_ylabel("% below the exact optimum")
    figure.legend(loc="outside upper center", ncols=2, frameon=False, markerscale=2)


def models(run: Run) -> Part:
    """The same gaps on retail markets, under each built-in choice model."""
    cells = [(3, 2)] if run.quick else list(product((3, 4, 5, 6), _DEMANDS))
    found = {}
    for choice in ("mnl", "nested", "latent"):
        offers = [
            ug.scenario("retail", seed, items=items, demand=demand, choice=choice).offer()
            for seed, (items, demand) in enumerate(cells, run.seed * len(cells))
        ]
        found[choice] = _measure(run.track(offers, choice), _ANY_MODEL)
    return _side_by_side(found, cells)


def _side_by_side(found: Mapping[str, _Gaps], cells: Sequence[tuple[float, ...]]) -> Part:
    """A row for each method, and a column for each group of markets."""
    tables = []
    for kind, title in _TITLES.items():
        columns = [group[kind] for group in found.values()]
        rows = [[name, *(mean_and_worst(c[name]) for c in columns)] for name in columns[0]]
        heading = f"{title}: the mean of {len(cells)} markets, and the worst in brackets"
        tables.append(Table(heading, ("method", *found), rows))
    return Part(tables, data={"markets": cells, **found})


def _measure(offers: Iterable[ug.Offer], names: Collection[str]) -> _Gaps:
    values, revenues = [], []
    for offer in offers:
        optimum = ub.solve_exact(offer).value
        results = {name: _METHODS[name](offer) for name in names}
        earned = {
            name: ub.policy_value(offer, result.policy)
            for name, result in results.items()
            if name not in _SHARED_POLICY
        }
        values.append(percent_above([result.value for result in results.values()], optimum))
        revenues.append(percent_above([earned[_SHARED_POLICY.get(n, n)] for n in names], optimum))
    return {
        kind: dict(zip(names, np.transpose(by_market), strict=True))
        for kind, by_market in zip(_TITLES, (values, revenues), strict=True)
    }


def mean_and_worst(percents: Floats) -> str:
    """A table's cell: the mean gap, and in brackets the one furthest from 0."""
    return f"{_signed(percents.mean())} ({_signed(_worst(percents))})"


def _worst(percents: Floats) -> float:
    return float(percents[np.abs(percents).argmax()])


def _signed(percent: float) -> str:
    return f"{round(percent, 2) + 0.0:+.2f}"


def _between(values: dict[str, Floats]) -> Target:
    ours = values["lagrangian_bound"]
    theirs = np.minimum(values["upper_bound"], values["fluid_bound"])
    between = (ours >= -1e-9) & (ours <= theirs + 1e-9)
    return Target(
        "lagrangian_bound lies between the optimum and the better of V^U and fluid",
        f"on {between.sum()} of {len(between)} markets; on average {ours.mean():.2f}% above the "
        f"optimum, against {theirs.mean():.2f}%",
        bool(between.all()),
    )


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
