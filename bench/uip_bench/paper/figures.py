"""The paper's figures that need no freight: its opening example, condition and bounds."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.figure import Figure

import uip_baselines as ub
import uip_gym as ug
from uip_bench.paper.parts import Part, Run, Table
from uip_gym.model.offer import label
from uip_gym.model.state import State
from uip_gym.support.arrays import Floats

_PARTITIONS = ([("a",), ("b",), ("c",)], [("a", "b"), ("c",)], [("a",), ("b", "c")])
_ERROR_TICKS = (-10, -5, -2, -1, 0, 1, 2, 5, 10, 20, 50, 100)
_CURVES: dict[str, tuple[Callable[[ug.Offer], ub.Bound | ub.ExactSolution], str]] = {
    "fluid": (ub.fluid_bound, "C4:"),
    "V^U": (ub.upper_bound, "C3--"),
    "Lagrangian": (ub.lagrangian_bound, "C6-"),
    "exact": (ub.solve_exact, "k-"),
    "DFA at tau*": (ub.optimize_dfa, "C2--"),
    "DFA at tau^U": (ub.dfa, "C0--"),
    "V^L": (ub.lower_bound, "C1-."),
    "static": (ub.static_bound, "C5:"),
}


def example(run: Run) -> Part:
    """The opening example: each partition's revenue and optimal prices as demand grows."""
    offers = [ug.scenario("intro", demand=12).offer(partition) for partition in _PARTITIONS]
    names = [", ".join(map(label, offer.options)) for offer in offers]
    periods = np.arange(1, offers[0].periods + 1, 10 if run.quick else 1)
    demands = offers[0].arrival_prob * periods
    revenue = np.array(
        [[ub.solve_exact(offer.replace(periods=t)).value for t in periods] for offer in offers]
    )
    best = revenue.argmax(axis=0)
    spans = {k: demands[best == k][[0, -1]] for k in dict.fromkeys(best.tolist())}

    def draw_revenue(figure: Figure) -> None:
        figure.set_size_inches(9, 3.4)
        total, gain = figure.subplots(1, 2)
        for k, name in enumerate(names):
            total.plot(demands, revenue[k], f"C{k}", label=name)
            gain.plot(demands, 100 * (revenue[k] / revenue[0] - 1), f"C{k}")
        for axes in (total, gain):
            axes.set_xlabel("demand (shaded by the best partition)")
            for k, span in spans.items():
                axes.axvspan(*span, color=f"C{k}", alpha=0.1, linewidth=0)
        total.set_ylabel("optimal expected revenue")
        gain.set_ylabel("gain over no bundles (%)")
        total.legend()

    def draw_prices(figure: Figure) -> None:
        figure.set_size_inches(9, 3.4)
        figure.suptitle("Optimal prices with everything on sale (solid) and alone (dashed)")
        for k, axes in enumerate(figure.subplots(1, len(offers), sharey=True)):
            policy, types = ub.solve_exact(offers[k]).policy, np.zeros_like(periods)
            everything = np.ones((len(periods), len(offers[k].options)), dtype=np.bool_)
            together = policy.prices(State(periods, everything, types))
            for i, option in enumerate(offers[k].options):
                only = everything & (np.arange(everything.shape[1]) == i)
                axes.plot(demands, together[:, i], f"C{i}", label=label(option))
                axes.plot(demands, policy.prices(State(periods, only, types))[:, i], f"C{i}--")
            axes.axvspan(*spans[k], color="0.92", zorder=0)
            axes.set(xlabel="demand (grey: this offer is best)", ylabel="" if k else "price")
            axes.legend(loc="lower right")

    rows = [(names[k], f"{low:.1f} to {high:.1f}") for k, (low, high) in spans.items()]
    return Part(
        [Table("The opening example", ("best partition", "demand"), rows)],
        data={"demand": demands, "revenue": dict(zip(names, revenue, strict=True))},
        figures={"example-revenue": draw_revenue, "example-prices": draw_prices},
    )


def condition(run: Run) -> Part:
    """The first-order condition for bundling, against exact gains on random markets of 5 items."""
    rng, count = np.random.default_rng(run.seed), 30 if run.quick else 1_000
    samples = {
        size: np.array([_bundle_sample(rng, size) for _ in run.track(range(count), "Condition")]).T
        for size in (2, 3)
    }
    rows = []
    for size, (demands, _, gain, slack) in samples.items():
        holds = slack >= 0
        right = holds == (gain > 0)
        groups = (right[demands < 10], right[demands >= 10], (gain > 0)[holds])
        rows.append([str(size), *(f"{each.mean():.1%}" if len(each) else "-" for each in groups)])

    def draw(figure: Figure) -> None:
        figure.set_size_inches(9, 3.6)
        grid = np.geomspace(1, 100, 50)
        for axes, (size, sample) in zip(figure.subplots(1, 2), samples.items(), strict=True):
            pays = sample[2] > 0
            axes.scatter(*sample[:2, pays], s=6, c="C2", label="bundling pays")
            axes.scatter(*sample[:2, ~pays], s=6, c="C0", marker="x", label="it does not")
            axes.plot(grid, (size - 1) * (np.log(grid) - 1), "k", label="first-order condition")
            axes.set(xscale="log", xlabel="demand", title=f"A bundle of {size}")
            axes.set_ylabel("gain in aggregated quality")
        figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)

    header = ("bundle size", "right, demand < 10", "right, demand >= 10", "pays where it holds")
    fields = ("demand", "quality_gain", "revenue_gain", "slack")
    return Part(
        [Table(f"The bundling condition on {count:,} random markets of each size", header, rows)],
        data={f"size {k}": dict(zip(fields, each, strict=True)) for k, each in samples.items()},
        figures={"bundling-condition": draw},
    )


def _bundle_sample(rng: np.random.Generator, size: int) -> tuple[float, ...]:
    """A demand, a random bundle's gains in aggregated quality and in revenue, and its slack."""
    items, quality = list("abcde"), rng.uniform(0.0, 5.0, 5)
    table = {(item,): each for item, each in zip(items, quality, strict=True)}
    bundle = {tuple(items[:size]): quality[:size].sum() * rng.uniform(0.5, 1.5)}
    market = ug.Market.from_table(
        table | bundle, price_sensitivity=-1.0, demand=10 ** rng.uniform(0.0, 2.0)
    )
    alone, bundled = market.offer(), market.offer([*bundle, *items[size:]])
    synergy = ub.aggregated_quality(bundled).sum() - ub.aggregated_quality(alone).sum()
    gain = ub.solve_exact(bundled).value - ub.solve_exact(alone).value
    return alone.demand, synergy, gain, ub.bundling_condition(market, bundled.options)


def demand(run: Run) -> Part:
    """Every bound against demand, on 5 options with one customer type and no salvage."""
    quality = np.linspace(0.5, 2.5, 5)[:, None]
    periods = np.unique(np.geomspace(1, 1000, 6 if run.quick else 60).round().astype(int))
    season = partial(ug.Offer, list("abcde"), quality, price_sensitivity=-1.0, arrival_prob=0.1)
    offers = [season(periods=t) for t in periods]
    demands = np.array([offer.demand for offer in offers])
    values: dict[str, Floats] = {
        name: np.array([method(offer).value for offer in offers])
        for name, (method, _) in run.track(_CURVES.items(), "Bounds against demand")
    }

    def draw(figure: Figure) -> None:
        figure.set_size_inches(9, 3.6)
        total, error = figure.subplots(1, 2)
        for name, (_, style) in _CURVES.items():
            total.plot(demands, values[name], style, label=name)
            error.plot(demands, 100 * (values[name] / values["exact"] - 1), style)
        total.set(xlabel="demand", ylabel="expected revenue")
        error.set(xlabel="demand", ylabel="error (%)", xscale="log")
        error.set_yscale("asinh", linear_width=1)
        error.minorticks_off()
        error.set_yticks(_ERROR_TICKS, map(str, _ERROR_TICKS))
        figure.legend(loc="outside right center")

    return Part(data={"demand": demands, "values": values}, figures={"bounds-by-demand": draw})
