"""The paper's dynamic freight setting, on the synthetic Texas Triangle.

The market's free settings were fitted to the no-bundle row of the logit table. Every other row is a
prediction.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from uip_baselines.freight.paper import ALPHAS, named_policy
from uip_bench.paper.dynamic_figures import draw_regions, draw_time_left
from uip_bench.paper.dynamic_published import METRICS, PUBLISHED
from uip_bench.paper.dynamic_scores import ABOVE_FLOOR, HEADINGS, figure, floor, metrics
from uip_bench.paper.parts import Part, Run, Table, Target
from uip_gym import freight

_BEST = "personalized-custom"
_CLAIMS = ("a lower cost", "fewer empty miles", "fewer unmet deadlines")


def dynamic(run: Run) -> Part:
    """Two years of the seven policies, with carriers who choose by multinomial logit."""
    reports, least = _seven(run, freight.DynamicMarket(), "Two years")
    plain, best = (metrics(reports[name]) for name in ("none", _BEST))
    change = np.divide(best, np.maximum(plain, 1e-12)) - 1
    targets = [
        Target(f"personalized custom has {claim} than no bundles", f"{value:+.1%}", bool(value < 0))
        for claim, value in zip(_CLAIMS, change, strict=True)
    ]
    claim = Table(
        "Predicted: personalized custom against no bundles",
        ("", "cost", "empty miles", "unmet deadlines"),
        [["here", *(f"{value:+.1%}" for value in change)], ["paper", *_published_change()]],
    )
    part = _beside_the_paper("Two years, multinomial logit", reports, least, "mnl")
    personalized = {name: report for name, report in reports.items() if "personalized" in name}
    figures = {"time-left-at-booking": partial(draw_time_left, personalized)}
    return replace(part, tables=[*part.tables, claim], targets=targets, figures=figures)


def sequential(run: Run) -> Part:
    """The same, with carriers who say yes or no to each option in turn. Nothing is fitted again."""
    reports, least = _seven(
        run, freight.DynamicMarket(choice="sequential"), "Two years, sequential"
    )
    return _beside_the_paper("Two years, sequential decisions", reports, least, "sequential")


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
            *(_cell(reports[name], least) for reports, least in cases.values()),
            _brief(published),
        ]
        for name, published in PUBLISHED["mnl"].items()
    ]
    data = {
        case: {name: report.as_dict() | {"floor": least} for name, report in reports.items()}
        for case, (reports, least) in cases.items()
    }
    title = (
        "With one thing changed: $ a mile, empty miles, unmet deadlines, loads on the board "
        f"({ABOVE_FLOOR})"
    )
    return Part([Table(title, ("policy", *cases, "paper"), rows)], data=data)


def _seven(
    run: Run, market: freight.DynamicMarket, label: str, alpha: float | None = None
) -> tuple[dict[str, freight.Report], float]:
    """The reports of the paper's policies on one run, and that run's floor."""
    days = 5 if run.quick else 730
    reports = {
        name: freight.simulate(named_policy(name, alpha), days, run.seed, market=market)
        for name in run.track(ALPHAS, label)
    }
    (least,) = (floor(market, days, seed) for seed in run.track([run.seed], "Its floor"))
    return reports, least


def _beside_the_paper(
    title: str, reports: Mapping[str, freight.Report], least: float, choice: str
) -> Part:
    rows = []
    for name, report in reports.items():
        row = [f"{name} (fitted)" if (name, choice) == ("none", "mnl") else name]
        for k, (metric, value) in enumerate(zip(METRICS, metrics(report), strict=True)):
            half = getattr(report, f"{metric}_interval")[1] - value
            row += [figure(k, value, half), figure(k, PUBLISHED[choice][name][k])]
        row.append(_above(report, least))
        rows.append([*row, f"{report.loads_on_board:.0f}", f"{report.days_left_at_booking:.1f}"])
    header = ["policy", *(word for each in HEADINGS for word in (each, "paper"))]
    title += f", with 99% intervals. The floor is ${least:.3f} a mile"
    table = Table(title, [*header, ABOVE_FLOOR, "on board", "days left"], rows)
    measured = {name: report.as_dict() for name, report in reports.items()}
    data = {
        "measured": measured,
        "metrics": METRICS,
        "published": PUBLISHED[choice],
        "floor": least,
    }
    return Part([table], data=data)


def _above(report: freight.Report, least: float) -> str:
    return f"{100 * (report.cost_per_mile / least - 1):+.1f}"


def _cell(report: freight.Report, least: float) -> str:
    return f"{_brief(metrics(report))}, {report.loads_on_board:.0f} ({_above(report, least)})"


def _brief(row: tuple[float, ...]) -> str:
    return f"{row[0]:.3f}, {row[1]:.1f}, {row[2]:.1%}"


def _published_change() -> list[str]:
    rows = PUBLISHED["mnl"]
    return [
        f"{best / plain - 1:+.1%}" for best, plain in zip(rows[_BEST], rows["none"], strict=True)
    ]
