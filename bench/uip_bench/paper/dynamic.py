"""The paper's dynamic freight setting, on the synthetic Texas Triangle.

The market's free settings were fitted to the no-bundle row of the logit table. Every other row is a
prediction.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from uip_baselines.freight import tuned_policies
from uip_baselines.freight.paper import ALPHAS, named_policy
from uip_bench.paper.dynamic_figures import draw_regions, draw_time_left
from uip_bench.paper.dynamic_published import METRICS, PUBLISHED
from uip_bench.paper.parts import Part, Run, Table, Target
from uip_gym import freight
from uip_gym.freight.report import half_width

_HEADINGS = ("$ a mile", "empty miles", "unmet %")
_UNITS, _DIGITS = (1, 1, 100), (3, 1, 2)
_BEST, _OURS = "personalized-custom", "shadow-price"
_SEEDS = 5


def dynamic(run: Run) -> Part:
    """Two years of the seven policies, with carriers who choose by multinomial logit."""
    reports = _seven(run, freight.DynamicMarket(), "Two years")
    plain, best = (_row(reports[name]) for name in ("none", _BEST))
    cost, empty, unmet = np.subtract(plain, PUBLISHED["mnl"]["none"])
    cost, empty = np.divide((cost, empty), PUBLISHED["mnl"]["none"][:2])
    change = np.divide(best, np.maximum(plain, 1e-12)) - 1
    targets = [
        Target("fitted: no-bundle cost within 3%", f"{cost:+.1%}", bool(abs(cost) <= 0.03)),
        Target("fitted: empty miles within 15%", f"{empty:+.1%}", bool(abs(empty) <= 0.15)),
        Target(
            "fitted: unmet deadlines within 1.5 points",
            f"{100 * unmet:+.2f}",
            bool(abs(unmet) <= 0.015),
        ),
    ]
    claim = Table(
        "Predicted: personalized custom against no bundles",
        ("", "cost", "empty miles", "unmet deadlines"),
        [["here", *(f"{value:+.1%}" for value in change)], ["paper", *_published_change()]],
    )
    part = _beside_the_paper("Two years, multinomial logit", reports, "mnl")
    personalized = {name: report for name, report in reports.items() if "personalized" in name}
    figures = {"time-left-at-booking": partial(draw_time_left, personalized)}
    return replace(part, tables=[*part.tables, claim], targets=targets, figures=figures)


def sequential(run: Run) -> Part:
    """The same, with carriers who say yes or no to each option in turn. Nothing is fitted again."""
    reports = _seven(run, freight.DynamicMarket(choice="sequential"), "Two years, sequential")
    return _beside_the_paper("Two years, sequential decisions", reports, "sequential")


def regions(run: Run) -> Part:
    """The drop-offs of the load history, and the four regions that K-means finds among them."""
    market = freight.DynamicMarket()
    found = market.regions
    pick_ups = np.bincount(market.table["origin_region"]) / len(market.loads)
    rows = [
        [name, f"{north:.2f}", f"{east:.2f}", f"{ends:.1%}", f"{starts:.1%}"]
        for name, (north, east), ends, starts in zip(
            found.names, found.centres, found.shares, pick_ups, strict=True
        )
    ]
    header = ("region", "latitude", "longitude", "drop-offs", "pick-ups")
    return Part(
        [Table("Regions of the synthetic Texas Triangle", header, rows)],
        data={"names": found.names, "centres": found.centres, "shares": found.shares},
        figures={"regions": partial(draw_regions, market)},
    )


def policies(run: Run) -> Part:
    """Each policy with its own tuned parameters, on seeds that no tuning has seen."""
    market, days = freight.DynamicMarket(), 5 if run.quick else 730
    seeds = range(run.seed, run.seed + (2 if run.quick else _SEEDS))
    scores = {
        name: np.array([_row(freight.simulate(policy, days, s, market=market)) for s in seeds])
        for name, policy in run.track(tuned_policies().items(), "Tuned policies")
    }
    rival = min(ALPHAS, key=lambda name: scores[name][:, 0].mean())
    gaps = {name: score[:, 0] - scores[rival][:, 0] for name, score in scores.items()}
    rows = [
        [
            name,
            *(_figure(k, column.mean(), half_width(column)) for k, column in enumerate(score.T)),
            f"{gaps[name].mean():+.3f} ± {half_width(gaps[name]):.3f}",
        ]
        for name, score in scores.items()
    ]
    target = Target(
        f"{_OURS} is cheaper than {rival}, beyond the 99% interval of the paired difference",
        f"{rows[-1][-1]} $ a mile",
        bool(gaps[_OURS].mean() + half_width(gaps[_OURS]) < 0),
    )
    title = f"Each policy tuned: {len(seeds)} runs of {days} days, with 99% intervals"
    table = Table(title, ("policy", *_HEADINGS, "$ above the paper's best"), rows)
    return Part([table], [target], {"seeds": list(seeds), "metrics": METRICS, "scores": scores})


def sensitivity(run: Run) -> Part:
    """The seven rows when one thing is changed, to trace where they part from the paper's."""
    market = freight.DynamicMarket()
    averse = market.replace(carriers=replace(market.carriers, bundle=-2.0))
    cases = {
        "as fitted": _seven(run, market, "As fitted"),
        "alpha doubled": _seven(run, market, "Alpha doubled", 2 * ALPHAS["none"]),
        "bundle term -2": _seven(run, averse, "Bundle term -2"),
    }
    rows = [
        [
            name,
            *(f"{_brief(_row(c[name]))}, {c[name].loads_on_board:.0f}" for c in cases.values()),
            _brief(published),
        ]
        for name, published in PUBLISHED["mnl"].items()
    ]
    data = {case: {k: v.as_dict() for k, v in reports.items()} for case, reports in cases.items()}
    title = "With one thing changed: $ a mile, empty miles, unmet deadlines, loads on the board"
    return Part([Table(title, ("policy", *cases, "paper"), rows)], data=data)


def _seven(
    run: Run, market: freight.DynamicMarket, label: str, alpha: float | None = None
) -> dict[str, freight.Report]:
    days = 5 if run.quick else 730
    return {
        name: freight.simulate(named_policy(name, alpha), days, run.seed, market=market)
        for name in run.track(ALPHAS, label)
    }


def _beside_the_paper(title: str, reports: Mapping[str, freight.Report], choice: str) -> Part:
    rows = []
    for name, report in reports.items():
        row = [f"{name} (fitted)" if (name, choice) == ("none", "mnl") else name]
        for k, (metric, value) in enumerate(zip(METRICS, _row(report), strict=True)):
            half = getattr(report, f"{metric}_interval")[1] - value
            row += [_figure(k, value, half), _figure(k, PUBLISHED[choice][name][k])]
        rows.append([*row, f"{report.loads_on_board:.0f}", f"{report.days_left_at_booking:.1f}"])
    header = ["policy", *(word for each in _HEADINGS for word in (each, "paper"))]
    table = Table(f"{title}, with 99% intervals", [*header, "on board", "days left"], rows)
    measured = {name: report.as_dict() for name, report in reports.items()}
    data = {"measured": measured, "metrics": METRICS, "published": PUBLISHED[choice]}
    return Part([table], data=data)


def _row(report: freight.Report) -> tuple[float, ...]:
    return tuple(getattr(report, name) for name in METRICS)


def _figure(metric: int, *values: float) -> str:
    return " ± ".join(f"{_UNITS[metric] * value:.{_DIGITS[metric]}f}" for value in values)


def _brief(row: tuple[float, ...]) -> str:
    return f"{row[0]:.3f}, {row[1]:.1f}, {row[2]:.1%}"


def _published_change() -> list[str]:
    rows = PUBLISHED["mnl"]
    return [
        f"{best / plain - 1:+.1%}" for best, plain in zip(rows[_BEST], rows["none"], strict=True)
    ]
