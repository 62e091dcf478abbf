"""What the benchmark's pictures share: each method's colour, and the scale of losses."""

from __future__ import annotations

from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter

COLOURS = {
    "ppo": "#0072b2",
    "ppo-informed": "#d55e00",
    "a2c": "#009e73",
    "sac": "#cc79a7",
    "td3": "#e69f00",
    "maskable-ppo": "#d55e00",
    "ppo-loads": "#009e73",
    "ppo-loads-informed": "#cc79a7",
    "stock-ppo": "#56b4e9",
    "stock-sac": "#cc79a7",
    "fit-then-plan": "#e69f00",
    "best-learner": "#009e73",
}
_LEAST_LOSS = 1e-5


def loss(share: float) -> float:
    """A loss that is smaller than `_LEAST_LOSS`, or by chance negative, is drawn there."""
    return max(1 - share, _LEAST_LOSS)


def loss_scale(axes: Axes, which: str) -> None:
    """Put losses on a log scale along the "x" or "y" axis."""

    def label(value: float, _: float) -> str:
        return f"{'≤ ' if value < 1.01 * _LEAST_LOSS else ''}{100 * value:g}%"

    axes.set(**{f"{which}scale": "log"})
    axis = axes.xaxis if which == "x" else axes.yaxis
    axis.set_major_locator(LogLocator(subs=(1, 3)))
    axis.set_major_formatter(label)
    axis.set_minor_formatter(NullFormatter())
