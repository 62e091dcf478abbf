"""The load board as text and as a map."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from uip_gym.freight.dynamic import DynamicMarket
from uip_gym.freight.records import BOOKED, EXPIRED, ON_BOARD, Records
from uip_gym.freight.simulator import Simulation
from uip_gym.support.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LINES, _MAPPED, _PLOTTED = 8, 14, 300
_ALONE, _BUNDLED, _EMPTY = "#1f6fb4", "#1b9e77", "#8e3fb0"
_FALLBACK, _WAITING = "#d95f02", "#c9ced4"


def describe(run: Simulation) -> str:
    """The totals, the latest loads to leave and the most urgent that remain."""
    board, ids = run.board, run.market.loads.ids
    lines = list(_headlines(run))
    for entry in _latest(run, _LINES):
        how = ("booked", "booked first in a bundle", "booked second in a bundle")[entry["leg"]]
        lines.append(
            f"{ids[entry['source']]}: {'expired' if entry['outcome'] == EXPIRED else how}, "
            f"${entry['paid']:,.0f} for {entry['miles']:,.0f} loaded and "
            f"{entry['empty_miles']:,.0f} empty miles"
        )
    for source, miles, days in zip(
        board.source[:_LINES], board.miles, board.days_left, strict=False
    ):
        lines.append(
            f"{ids[source]}: on the board, {miles:,.0f} miles, {24 * days:,.1f} hours left"
        )
    return "\n".join(lines) + "\n"


def draw(run: Simulation, figure: Figure) -> None:
    """A map of the board and the latest trips, beside what recent loads were paid."""
    title, subtitle = _headlines(run)
    figure.text(0.03, 0.94, title, fontsize=12, weight="bold", parse_math=False)
    figure.text(0.03, 0.89, subtitle, fontsize=10, parse_math=False)
    _draw_trips(run, figure.add_axes((0.02, 0.02, 0.54, 0.84)))
    _draw_payments(run, figure.add_axes((0.66, 0.12, 0.31, 0.68)))


def frame_map(axes: Axes, market: DynamicMarket) -> None:
    """Fit a map to the market's stops, and name its regions if they are few."""
    stops = np.vstack([market.loads.origin, market.loads.destination])
    low, high = stops.min(axis=0), stops.max(axis=0)
    margin = 0.03 * (high - low).max() + 0.01
    axes.set(xlim=(low[1] - margin, high[1] + margin), ylim=(low[0] - margin, high[0] + margin))
    axes.set_aspect(1 / max(math.cos(math.radians((low[0] + high[0]) / 2)), 0.1))
    if len(market.regions) <= 8:
        box = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1.5}
        for name, (north, east) in zip(market.regions.names, market.regions.centres, strict=True):
            axes.annotate(
                name.partition(" (")[0],
                (east, north),
                xytext=(0, -30),
                textcoords="offset points",
                ha="center",
                fontsize=9,
                bbox=box,
                parse_math=False,
            )


def _headlines(run: Simulation) -> tuple[str, str]:
    report = run.report()
    title = (
        f"Day {report.days:,.1f}: {report.on_board:,} loads on the board, "
        f"{report.booked:,} booked, {report.expired:,} expired"
    )
    if math.isnan(report.cost_per_mile):
        return title, "no load has left yet"
    return title, (
        f"${report.cost_per_mile:.2f} a loaded mile, {report.empty_miles:.0f} empty miles a load, "
        f"{report.bundled_share:.0%} in bundles"
    )


def _latest(run: Simulation, count: int) -> Records:
    """The last loads to leave the board, oldest first."""
    done = run.ledger[run.ledger["outcome"] != ON_BOARD]
    latest: Records = done[np.lexsort((done["leg"], done["left"]))[-count:]]
    return latest[1:] if len(latest) and latest["leg"][0] == 2 else latest


def _draw_trips(run: Simulation, axes: Axes) -> None:
    from matplotlib.collections import LineCollection

    def legs(start: Floats, end: Floats, name: str, color: str, **style: Any) -> None:
        segments = list(np.stack([start, end], axis=1)[:, :, ::-1])
        axes.add_collection(LineCollection(segments, label=name, color=color, **style))

    market, latest = run.market, _latest(run, _MAPPED)
    origin, end = market.loads.origin[latest["source"]], market.loads.destination[latest["source"]]
    booked, bundled = latest["outcome"] == BOOKED, latest["leg"] > 0
    start = market.regions.centres[market.table["origin_region"][latest["source"]]]
    start[booked] = market.loads.destination[run.carriers["place"][latest["carrier"][booked]]]
    start[latest["leg"] == 2] = end[latest["leg"] == 1]
    legs(run.board.origin, run.board.destination, "on the board", _WAITING, linewidth=0.5)
    for name, color, rows in (
        ("loaded, alone", _ALONE, booked & ~bundled),
        ("loaded, bundle", _BUNDLED, bundled),
        ("fallback truck", _FALLBACK, ~booked),
    ):
        legs(origin[rows], end[rows], name, color, linewidth=1.6)
        axes.plot(*end[rows].T[::-1], "o", color=color, markersize=3.5)
    legs(start, origin, "empty", _EMPTY, linewidth=1.8, linestyle=(0, (1.5, 1)))
    axes.plot(*start[booked & (latest["leg"] < 2)].T[::-1], "k^", markersize=5, label="carrier")
    frame_map(axes, market)
    axes.set_axis_off()
    axes.legend(loc="upper left", fontsize=8, frameon=False, borderaxespad=0)


def _draw_payments(run: Simulation, axes: Axes) -> None:
    latest = _latest(run, _PLOTTED)
    latest = latest[latest["miles"] > 0]
    colors = np.where(latest["leg"] > 0, _BUNDLED, _ALONE)
    colors[latest["outcome"] == EXPIRED] = _FALLBACK
    days_left, rate = latest["deadline"] - latest["left"], latest["paid"] / latest["miles"]
    axes.scatter(days_left, rate, s=9, c=colors.tolist(), alpha=0.75, linewidths=0)
    span = max(2.5 * run.market.lead_days, 1.0)
    table = run.market.table
    fallback = table["fallback_cost"].sum() / max(
        (table["miles"] + table["fallback_miles"]).sum(), 1
    )
    axes.set(xlim=(span, -0.03 * span), ylim=(0, 1.6 * max(fallback, 0.01)))
    axes.set_xlabel("days left when it left the board", fontsize=9)
    axes.set_ylabel("dollars a loaded mile", fontsize=9)
    axes.set_title("The latest loads", loc="left", fontsize=10)
    axes.tick_params(labelsize=8)
    axes.spines[["top", "right"]].set_visible(False)
