"""A map of loads, on which a wrong place stands out."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from uip_gym.support.arrays import Bools, Floats
from uip_gym.support.checks import MissingExtraError
from uip_gym.tables.gazetteer import gazetteer
from uip_gym.trucking.loads import Loads

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LANES = 5_000
_LABELLED = 8


def draw_lanes(axes: Axes, loads: Loads, labels: Sequence[str], doubted: Bools) -> None:
    """Each lane as a line, in red if it is `doubted`. The outermost places get their `labels`."""
    from matplotlib.collections import LineCollection

    lanes = np.stack([loads.origin, loads.destination], axis=1)[:, :, ::-1]  # (n, 2 ends, x and y)
    for rows, colour, label in (
        (~doubted, "tab:blue", "loads"),
        (doubted, "tab:red", "with a place or miles in doubt"),
    ):
        if len(distinct := np.unique(lanes[rows], axis=0)):
            shown = distinct[:: math.ceil(len(distinct) / _MOST_LANES)]
            alpha = float(np.clip(8 / math.sqrt(len(shown)), 0.12, 0.8))
            named = f"{rows.sum():,} {label}"
            lines = LineCollection(list(shown), color=colour, lw=0.8, alpha=alpha, label=named)
            axes.add_collection(lines)
    for end, marker, label in ((0, "o", "pick-up"), (1, "x", "drop-off")):
        points = np.unique(lanes[:, end], axis=0)
        size = 5 if len(points) < 100 else 2
        axes.plot(*points.T, marker, color="0.15", markersize=size, fillstyle="none", label=label)
    ends = lanes.reshape(-1, 2)
    for end in _outermost(ends):
        axes.annotate(labels[end // 2], ends[end], (4, 4), textcoords="offset points", fontsize=8)
    margin = max(0.08 * np.ptp(ends, axis=0).max(), 0.5)
    low, high = ends.min(axis=0) - margin, ends.max(axis=0) + margin
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), xlabel="longitude", ylabel="latitude")
    axes.set_aspect(1 / max(math.cos(math.radians(np.median(ends[:, 1]))), 0.2))
    _draw_towns(axes, low, high)
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False, fontsize=9)


def _outermost(ends: Floats) -> list[int]:
    """A few ends, each as far as can be from the middle and from those before it."""
    distance = np.linalg.norm(ends - np.median(ends, axis=0), axis=1)
    chosen: list[int] = []
    while len(chosen) < _LABELLED and distance.max() > 0:
        chosen.append(int(distance.argmax()))
        distance = np.minimum(distance, np.linalg.norm(ends - ends[chosen[-1]], axis=1))
    return chosen


def _draw_towns(axes: Axes, low: Floats, high: Floats) -> None:
    """With the `places` extra, towns show where the land is."""
    with suppress(MissingExtraError):
        towns = np.array(gazetteer().points())[:, ::-1]
        seen = towns[((towns > low) & (towns < high)).all(axis=1)]
        style = {"color": "0.82", "markersize": 1.5, "zorder": 0, "rasterized": True}
        axes.plot(*seen.T, ".", label="towns (GeoNames, CC BY 4.0)", **style)  # type: ignore[arg-type]
