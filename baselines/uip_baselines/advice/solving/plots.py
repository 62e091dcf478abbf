"""The two pictures of a solution. Pay is shown as positive money."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from uip_baselines.advice.solving.plan import Plan
from uip_baselines.advice.solving.schedule import (
    Dates,
    customers_left,
    last_prices,
    schedule_times,
    stock_prices,
)
from uip_baselines.bounds.backward import lower_bound, upper_bound
from uip_baselines.bounds.fluid_static import fluid_bound
from uip_baselines.common.results import Bound
from uip_baselines.exact.dp import ExactSolution, fits_exactly, solve_exact
from uip_baselines.forward.approximation import dfa
from uip_baselines.lagrangian.bound import lagrangian_bound
from uip_baselines.one_period.solver import solver_of
from uip_gym.model.offer import Offer, label
from uip_gym.model.shop import Shop
from uip_gym.support.arrays import Floats, Ints
from uip_gym.support.limits import MAX_PERIODS

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

SIZE = 10, 4  # inches
_MOST_LINES = 10
_LONGEST_NAME = 30
_SMALL_CELLS = 1_000_000  # options x types x periods up to which the curves get many points


def draw_prices(figure: Figure, plan: Plan, dates: Dates | None = None) -> None:
    """Prices against time, averaged over types: while nothing has sold, and for what is last."""
    left, right = figure.subplots(1, 2, sharex=True, sharey=True)
    times, shown = draw_full_stock(left, plan, dates, legend_on=figure)
    _draw_paths(right, plan, dates, times, last_prices(plan, times)[:, shown])
    is_shop = isinstance(plan.offer, Shop)
    right.set_title("With one of each item left" if is_shop else "If it is the last one left")


def draw_full_stock(
    axes: Axes, plan: Plan, dates: Dates | None, legend_on: Figure | None = None
) -> tuple[Ints, Ints]:
    """Prices against time while nothing has sold. Returns the times and the options shown."""
    market = plan.offer
    times = schedule_times(market, 200, dates)
    full = stock_prices(market, plan.policy, times)
    highest = np.fmax.reduce(plan.sign * full @ market.type_probs, initial=-np.inf)
    order, count = np.argsort(-highest, kind="stable"), len(market.options)
    shown = order[np.linspace(0, count - 1, min(count, _MOST_LINES)).round().astype(int)]
    lines = _draw_paths(axes, plan, dates, times, full[:, shown])
    word = "pay ($)" if plan.paying else "price"
    axes.set_ylabel(word + ", mean over types" * (len(market.type_probs) > 1))
    axes.set_title("While nothing has sold")
    axes.xaxis.set_inverted(dates is None)
    title = f"{len(shown)} of {count:,} options" if len(shown) < count else None
    place: Any = "outside right center" if legend_on else "best"
    legend = (legend_on or axes).legend(lines, ["option"] * len(lines), loc=place, title=title)
    # Set afterwards, since Matplotlib would read a name's "$" or leading "_" as an instruction.
    for text, row in zip(legend.get_texts(), shown, strict=True):
        name = label(market.options[row])
        short = name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 3] + "..."
        text.set(text=short, parse_math=False)
    return times, shown


def _draw_paths(
    axes: Axes, plan: Plan, dates: Dates | None, times: Ints, prices: Floats
) -> list[Line2D]:
    if dates is None:
        axes.set_xlabel(f"{'carriers' if plan.paying else 'customers'} still expected")
    else:
        axes.tick_params("x", labelrotation=45)
    axes.grid(alpha=0.3)
    when = customers_left(plan.offer, times) if dates is None else dates[-times]
    mean = plan.sign * prices @ plan.offer.type_probs
    return axes.plot(when, mean, marker="o" if len(times) < 20 else "")


def draw_bounds(figure: Figure, offer: Offer | Shop, sign: float) -> None:
    """Each method's value for this offer, from an eighth of its demand to four times it."""
    solver = solver_of(offer)
    cells = math.prod(offer.quality.shape[-2:]) * offer.periods
    offers = _with_other_demands(
        offer, cells * (1 if solver.is_plain_logit else 100) <= _SMALL_CELLS
    )
    methods: dict[str, tuple[Callable[[Any], Bound | ExactSolution], str]] = {
        "upper_bound": (upper_bound, "C3--"),
        "lagrangian_bound": (lagrangian_bound, "C2-"),
        "dfa": (dfa, "C0--"),
    }
    if isinstance(offer, Offer):
        methods["lower_bound"] = (lower_bound, "C1-.")
    if isinstance(offer, Offer) and solver.is_plain_logit:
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


def _with_other_demands(market: Offer | Shop, small: bool) -> list[Offer | Shop]:
    """An offer's season changes its length. A shop's keeps its dates, and changes its arrivals."""
    most, count = (4, 16) if small else (2, 5)
    if isinstance(market, Shop):
        arrivals = np.asarray(market.arrival_prob)
        factors = np.geomspace(1 / 8, 1 / max(arrivals.max(initial=0.0), 1 / most), count // 2 + 1)
        return [market.replace(arrival_prob=np.minimum(each * arrivals, 1.0)) for each in factors]
    longest = min(max(market.periods * most, 10), MAX_PERIODS)
    grid = np.geomspace(max(market.periods // 8, 1), longest, count)
    return [market.replace(periods=int(periods)) for periods in np.unique(grid.round())]
