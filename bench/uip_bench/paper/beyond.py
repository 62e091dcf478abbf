"""What the paper does not measure: bundlers against the best partition, and the DFA's excess."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np

import uip_baselines as ub
import uip_gym as ug
from uip_bench.paper.parts import Part, Run, Table, Target
from uip_bench.paper.static import percent_above
from uip_gym.support.arrays import Floats

_FAMILIES: tuple[Callable[..., Any], ...] = (
    partial(ug.scenario, "retail"),
    partial(ug.scenario, "retail", max_bundle_size=3),
    partial(ug.scenario, "freight-static"),
)
_BY_THE_DFA: dict[str, Callable[[ug.Market], ub.Bundling]] = {
    "greedy_bundling": ub.greedy_bundling,
    "column_generation": ub.column_generation,
    "best_bundling(value=dfa)": partial(ub.best_bundling, value=ub.dfa),
}
_BUNDLERS = {**_BY_THE_DFA, "best_bundling": ub.best_bundling}
_QUALITIES = (0, 2, 5, 10, 50, 700)


def partitions(run: Run) -> Part:
    """How far each bundler falls short of the best partition, and its gain on larger markets."""
    small, large = ((4,), (6,)) if run.quick else ((3, 4, 5, 6), (12, 30))
    losses = np.transpose([_losses(each) for each in run.track(_markets(run, small, 3), "Small")])
    gains = np.transpose([_gains(each) for each in run.track(_markets(run, large, 1), "Larger")])
    ahead = gains[-1] >= gains[:-1].max(axis=0) - 1e-9
    mean_gains = [*(f"{each.mean():.2f}" for each in gains), "-"]
    rows = [
        (name, f"{loss.mean():.3f}", f"{loss.max():.3f}", gain)
        for name, loss, gain in zip(_BUNDLERS, losses, mean_gains, strict=True)
    ]
    title = (
        f"Exact loss to the best partition on {losses.shape[1]} markets of up to {small[-1]} "
        f"items, and DFA gain over no bundles on {len(ahead)} of up to {large[-1]}, in %"
    )
    targets = [
        Target(
            "best_bundling finds the best partition of each small market",
            f"on {(losses[-1] <= 1e-9).sum()} of {losses.shape[1]}",
            bool((losses[-1] <= 1e-9).all()),
        ),
        Target(
            "best_bundling never below greedy or column generation under the same evaluator",
            f"on {ahead.sum()} of {len(ahead)} larger markets",
            bool(ahead.all()),
        ),
    ]
    data = {
        "loss_percent": dict(zip(_BUNDLERS, losses, strict=True)),
        "gain_percent": dict(zip(_BY_THE_DFA, gains, strict=True)),
    }
    return Part(
        [Table(title, ("bundler", "mean loss", "worst loss", "mean gain"), rows)], targets, data
    )


def _markets(run: Run, sizes: Sequence[int], draws: int) -> list[ug.Market]:
    """Markets of each family, size and demand, each with a seed of its own."""
    demands, draws = ((5,), 1) if run.quick else ((5, 20, 50), draws)
    cases = product(_FAMILIES, sizes, demands, range(draws))
    return [
        family(seed, items=items, demand=demand)
        for seed, (family, items, demand, _) in enumerate(cases, run.seed)
    ]


def _losses(market: ug.Market) -> Floats:
    values = [ub.solve_exact(bundler(market).offer).value for bundler in _BUNDLERS.values()]
    return 0.0 - percent_above(values, ub.exhaustive_bundling(market).value)


def _gains(market: ug.Market) -> Floats:
    values = [bundler(market).value for bundler in _BY_THE_DFA.values()]
    return percent_above(values, ub.dfa(market.offer()).value)


def overshoot(run: Run) -> Part:
    """How far the DFA can exceed the optimum, on equal options that are nearly sure to sell."""
    counts, demands = ((2,), (4,)) if run.quick else ((2, 3, 5, 8, 10), (2, 4, 5, 7, 10, 15, 30))
    cases = list(product(counts, demands))
    worst = [
        np.max([_excess(quality, *case) for case in cases], axis=0)
        for quality in run.track(_QUALITIES, "Overshoot")
    ]
    rows = [
        [str(quality), *(f"{round(each, 3) + 0.0:+.3f}" for each in excess)]
        for quality, excess in zip(_QUALITIES, worst, strict=True)
    ]
    header = ("quality", "dfa over its policy", "dfa over optimum", "optimize_dfa over optimum")
    title = f"The DFA's largest excess in %, on up to {counts[-1]} equal options"
    data = dict(zip(header, (_QUALITIES, *np.transpose(worst)), strict=True))
    return Part([Table(title, header, rows, 0)], data=data)


def _excess(quality: float, count: int, demand: float) -> list[float]:
    table = {(f"item{k}",): float(quality) for k in range(count)}
    offer = ug.Market.from_table(table, price_sensitivity=-1.0, demand=demand).offer()
    result, optimum = ub.dfa(offer), ub.solve_exact(offer).value
    return [
        *percent_above([result.value], ub.policy_value(offer, result.policy)),
        *percent_above([result.value, ub.optimize_dfa(offer).value], optimum),
    ]
