"""The two pictures of a solution. Money is multiplied by `sign`, which is -1 for freight."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from uip_baselines.advice.solving.schedule import (
    full_stock_prices,
    last_option_prices,
    schedule_times,
)
from uip_baselines.bounds.backward import lower_bound, upper_bound
from uip_baselines.bounds.fluid_static import fluid_bound
from uip_baselines.common.results import Bound
from uip_baselines.exact.dp import ExactSolution, fits_exactly, solve_exact
from uip_baselines.forward.approximation import dfa
from uip_baselines.lagrangian.bound import lagrangian_bound
from uip_baselines.one_period.solver import solver_of
from uip_gym.model.offer import Offer, label
from uip_gym.model.policy import Policy
from uip_gym.output.figures import check_picture
from uip_gym.support.arrays import Floats, Ints
from uip_gym.support.atomic import atomic_path
from uip_gym.support.limits import MAX_PERIODS

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

SIZE = 10, 4  # inches
_MOST_LINES = 10
_LONGEST_NAME = 30
_SMALL_CELLS = 1_000_000  # options x types x periods up to which the curves get many points


@contextmanager
def saved_figure(path: str | os.PathLike[str], *, overwrite: bool) -> Iterator[Figure]:
    """An empty figure, which is saved when the block ends."""
    from matplotlib.figure import Figure

    check_picture(path, overwrite=overwrite)
    figure = Figure(figsize=(10, 4), layout="constrained")
    yield figure
    with atomic_path(path, overwrite=overwrite) as draft:
        figure.savefig(draft, dpi=120)


def draw_prices(figure: Figure, offer: Offer, policy: Policy, sign: float) -> None:
    """Prices against time, averaged over types: with everything on sale, and for a last option."""
    left, right = figure.subplots(1, 2, sharex=True, sharey=True)
    times, shown = draw_full_stock(left, offer, policy, sign, legend_on=figure)
    last = sign * last_option_prices(offer, times, sign) @ offer.type_probs
    _draw_paths(right, offer, times, last[:, shown], sign)
    right.set_title("If it is the last one left")


def draw_full_stock(
    axes: Axes, offer: Offer, policy: Policy, sign: float, legend_on: Figure | None = None
) -> tuple[Ints, Ints]:
    """Prices against time while everything is on sale. Returns the times and the options shown."""
    times = schedule_times(offer, 200)
    full = sign * full_stock_prices(offer, policy, times) @ offer.type_probs
    order, count = np.argsort(-full[:1].sum(axis=0), kind="stable"), len(offer.options)
    shown = order[np.linspace(0, count - 1, min(count, _MOST_LINES)).round().astype(int)]
    lines = _draw_paths(axes, offer, times, full[:, shown], sign)
    word = ("price" if sign > 0 else "pay ($)") + ", mean over types" * (len(offer.type_probs) > 1)
    axes.set(title="While everything is on sale", ylabel=word)
    axes.invert_xaxis()
    title = f"{len(shown)} of {count:,} options" if len(shown) < count else None
    place: Any = "outside right center" if legend_on else "best"
    legend = (legend_on or axes).legend(lines, ["option"] * len(lines), loc=place, title=title)
    # Set afterwards, since Matplotlib would read a name's "$" or leading "_" as an instruction.
    for text, row in zip(legend.get_texts(), shown, strict=True):
        name = label(offer.options[row])
        short = name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 3] + "..."
        text.set(text=short, parse_math=False)
    return times, shown


def _draw_paths(axes: Axes, offer: Offer, times: Ints, prices: Floats, sign: float) -> list[Line2D]:
    axes.set_xlabel("customers still expected" if sign > 0 else "carriers still expected")
    axes.grid(alpha=0.3)
    return axes.plot(offer.arrival_prob * times, prices, marker="o" if len(times) < 20 else "")


def draw_bounds(figure: Figure, offer: Offer, sign: float) -> None:
    """Each method's value for this offer, from an eighth of its demand to four times it."""
    solver = solver_of(offer)
    cells = offer.quality.size * offer.periods * (1 if solver.is_plain_logit else 100)
    small = cells <= _SMALL_CELLS
    longest = min(max(offer.periods * (4 if small else 2), 10), MAX_PERIODS)
    grid = np.geomspace(max(offer.periods // 8, 1), longest, 16 if small else 5)
    offers = [offer.replace(periods=int(periods)) for periods in np.unique(grid.round())]
    methods: dict[str, tuple[Callable[[Offer], Bound | ExactSolution], str]] = {
        "upper_bound": (upper_bound, "C3--"),
        "lagrangian_bound": (lagrangian_bound, "C2-"),
        "dfa": (dfa, "C0--"),
        "lower_bound": (lower_bound, "C1-."),
    }
    if solver.is_plain_logit:
        methods = {"fluid_bound": (fluid_bound, "C4:"), **methods}
    reference = "lagrangian_bound"
    if fits_exactly(offers[-1], 3.0):
        reference = "exact" if solver.is_global else "exact, searched prices"
        methods[reference] = (solve_exact, "k-")
    demands = [each.demand for each in offers]
    values = {
        name: sign * np.array([method(each).value for each in offers])
        for name, (method, _) in methods.items()
    }
    size = np.where(values[reference] == 0, np.nan, np.abs(values[reference]))
    total, relative = figure.subplots(1, 2, sharex=True)
    for name, (_, style) in methods.items():
        total.plot(demands, values[name], style, label=name)
        relative.plot(demands, 100 * (values[name] - values[reference]) / size, style)
    for axes in (total, relative):
        axes.axvline(offer.demand, color="0.6", linewidth=1)
        axes.set_xlabel("demand (grey: as solved), for these bundles")
        axes.grid(alpha=0.3)
    total.set_ylabel("expected revenue" if sign > 0 else "expected cost ($)")
    relative.set_ylabel(f"% above {reference}")
    figure.legend(loc="outside right center")
