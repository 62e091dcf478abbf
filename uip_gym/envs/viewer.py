"""What has happened in a season, as text and as a picture."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from uip_gym.model.offer import Offer, label
from uip_gym.support.arrays import Bools, Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LEGEND_ROWS = 14


@dataclass(frozen=True)
class Visit:
    """One customer."""

    periods_left: int
    prices: Floats  # (M,) NaN for a candidate that she was not shown
    sold: int  # or -1


@dataclass
class Story:
    """The candidates, those on sale, and the customers so far."""

    catalogue: Offer
    on_sale: Bools
    visits: list[Visit] = field(default_factory=list)
    salvage: float | None = None  # set when the season ends

    def add(self, periods_left: int, prices: Floats, sold: int) -> None:
        """Record a step. With no periods left there was no customer."""
        if periods_left:
            shown = self.on_sale.copy()
            shown[list(self.sales)] = False
            seen = np.where(shown & np.isfinite(prices), prices, np.nan)
            self.visits.append(Visit(periods_left, seen, sold))

    @property
    def sales(self) -> dict[int, Visit]:
        """The visit in which each sold candidate went."""
        return {visit.sold: visit for visit in self.visits if visit.sold >= 0}

    @property
    def revenue(self) -> float:
        """The money received so far."""
        sales = sum(float(visit.prices[sold]) for sold, visit in self.sales.items())
        return sales + (self.salvage or 0.0)


def _headline(story: Story) -> str:
    periods = story.catalogue.periods
    left = story.visits[-1].periods_left - 1 if story.visits else periods
    clock = f"{left} of {periods} periods left" if story.salvage is None else "season over"
    salvage = "" if story.salvage is None else f" (salvage {story.salvage:,.2f})"
    return f"{clock}, customers {len(story.visits)}, revenue {story.revenue:,.2f}{salvage}"


def _statuses(story: Story) -> dict[int, str]:
    sales, statuses = story.sales, {}
    for column in np.flatnonzero(story.on_sale).tolist():
        if column in sales:
            statuses[column] = f"sold at {sales[column].prices[column]:,.2f}"
        elif story.salvage is not None:
            statuses[column] = f"salvaged at {story.catalogue.salvage[column]:,.2f}"
        elif story.visits and np.isfinite(price := story.visits[-1].prices[column]):
            statuses[column] = f"last priced {price:,.2f}"
        else:
            statuses[column] = "on sale"
    return statuses


def describe(story: Story) -> str:
    """The clock, the revenue, and a line for each option."""
    statuses = _statuses(story)
    names = [label(story.catalogue.options[column]) for column in statuses]
    width = max(map(len, names))
    lines = [
        f"{name:<{width}}  {text}" for name, text in zip(names, statuses.values(), strict=True)
    ]
    return "\n".join([_headline(story), *lines]) + "\n"


def draw(story: Story, figure: Figure) -> None:
    """Each option's price for each customer, with a star on each sale."""
    axes = figure.add_axes((0.1, 0.12, 0.56, 0.78))
    periods = [visit.periods_left for visit in story.visits]
    sales, statuses = story.sales, _statuses(story)
    lines, names = [], []
    for column, status in statuses.items():
        prices = [visit.prices[column] for visit in story.visits]
        (line,) = axes.plot(periods, prices, marker=".", linewidth=1.2)
        if column in sales:
            sale = sales[column]
            axes.plot(sale.periods_left, sale.prices[column], "*", ms=16, color=line.get_color())
        lines.append(line)
        names.append(f"{label(story.catalogue.options[column])[:24]}: {status}")
    more = len(names) - _LEGEND_ROWS
    legend = axes.legend(
        lines[:_LEGEND_ROWS],
        [" " + name for name in names[:_LEGEND_ROWS]],  # a leading "_" would hide a name
        title=f"and {more} more" if more > 0 else None,
        loc="upper left",
        bbox_to_anchor=(1.0, 1.0),
        frameon=False,
        fontsize=9,
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
    axes.set_xlim(story.catalogue.periods + 1, 0)
    axes.set(xlabel="periods left", ylabel="price")
    axes.set_title(_headline(story), loc="left", fontsize=11)
    axes.spines[["top", "right"]].set_visible(False)
