"""The two figures of the paper's dynamic freight setting."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from uip_bench.paper.dynamic_scores import COST, UNMET
from uip_gym import freight
from uip_gym.freight.records import BOOKED
from uip_gym.freight.viewer import frame_map
from uip_gym.support.arrays import Floats


def draw_regions(market: freight.DynamicMarket, figure: Figure) -> None:
    """The drop-offs, the regions' centres and the borders between them."""
    figure.set_size_inches(5.2, 5.6)
    axes = figure.subplots()
    axes.plot(*market.loads.destination.T[::-1], "k.", markersize=2, label="drop-off")
    axes.plot(*market.regions.centres.T[::-1], "o", color="C0", markersize=8, label="centre")
    frame_map(axes, market)
    east, north = np.meshgrid(
        np.linspace(*axes.get_xlim(), 500), np.linspace(*axes.get_ylim(), 500)
    )
    region = market.regions.of(np.stack([north, east], axis=-1))
    for each in range(len(market.regions)):
        axes.contour(east, north, 1.0 * (region == each), [0.5], colors="k", linewidths=0.7)
    axes.set(xlabel="longitude", ylabel="latitude", title="Regions of the synthetic loads")
    axes.legend(loc="upper left")


def draw_time_left(reports: Mapping[str, freight.Report], figure: Figure) -> None:
    """How long before its deadline each booked load went, alone or in a bundle."""
    figure.set_size_inches(9, 3.4)
    panels = figure.subplots(1, len(reports), sharey=True, squeeze=False)[0]
    for axes, (name, report) in zip(panels, reports.items(), strict=True):
        booked = report.ledger[report.ledger["outcome"] == BOOKED]
        days, alone = np.minimum(booked["deadline"] - booked["left"], 10.0), booked["leg"] == 0
        bins = np.linspace(0, 10, 41)
        axes.hist([days[~alone], days[alone]], bins, stacked=True, label=["in a bundle", "alone"])
        axes.set_title(f"{name}: {report.loads_on_board:.0f} loads on the board")
        axes.set_xlabel("days left at booking (10 or more in the last bar)")
    panels[0].set_ylabel("loads")
    panels[0].legend()


def draw_frontier(
    curves: Mapping[str, Sequence[Floats]],
    points: Mapping[str, Floats],
    floor: float,
    figure: Figure,
) -> None:
    """Cost against unmet loads. Each policy on a curve, or at a point, is its (seeds, metrics)."""
    figure.set_size_inches(8, 4.8)
    axes = figure.subplots()
    for (name, scores), style in zip(curves.items(), ("o-", "s--"), strict=True):
        means = np.mean(scores, axis=1)
        axes.plot(100 * means[:, UNMET], means[:, COST], style, label=name)
    for name, score in points.items():
        at = 100 * score[:, UNMET].mean(), score[:, COST].mean()
        axes.plot(*at, "D", color="0.25", markersize=4)
        axes.annotate(name, at, xytext=(6, 0), textcoords="offset points", va="center", fontsize=9)
    axes.axhline(floor, color="0.4", linestyle=":", label="the floor")
    axes.set_xlim(-0.15, 1.25 * axes.get_xlim()[1])
    axes.set(xlabel="loads that expire, %", ylabel="dollars a loaded mile")
    axes.set_title("Cost against service on the synthetic Texas board")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.05))
