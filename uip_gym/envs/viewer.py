"""What has happened in a season, as text and as a picture."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from uip_gym.model.offer import Offer, label
from uip_gym.model.shop import Shop, shop_arrays
from uip_gym.support.arrays import Bools, Floats, Ints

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

    def copy(self) -> Self:
        """A story that goes on by itself."""
        return replace(self, visits=list(self.visits))

    def add(self, periods_left: int, prices: Floats, sold: int) -> None:
        """Record a step. With no periods left there was no customer."""
        if periods_left:
            seen = np.where(self._shown() & np.isfinite(prices), prices, np.nan)
            self.visits.append(Visit(periods_left, seen, sold))

    def _shown(self) -> Bools:
        shown = self.on_sale.copy()
        shown[list(self.sales)] = False
        return shown

    @property
    def sales(self) -> dict[int, list[Visit]]:
        """The visits in which each candidate was sold."""
        sales: dict[int, list[Visit]] = {}
        for visit in self.visits:
            if visit.sold >= 0:
                sales.setdefault(visit.sold, []).append(visit)
        return sales

    @property
    def revenue(self) -> float:
        """The money received so far."""
        sales = sum(float(each.prices[each.sold]) for each in self.visits if each.sold >= 0)
        return sales + (self.salvage or 0.0)

    def headline(self) -> str:
        """The clock and the revenue."""
        periods = self.catalogue.periods
        left = self.visits[-1].periods_left - 1 if self.visits else periods
        clock = f"{left} of {periods} periods left" if self.salvage is None else "season over"
        salvage = "" if self.salvage is None else f" (salvage {self.salvage:,.2f})"
        return f"{clock}, customers {len(self.visits)}, revenue {self.revenue:,.2f}{salvage}"

    def statuses(self) -> dict[int, str]:
        """What has become of each candidate on sale."""
        sales, statuses = self.sales, {}
        for column in np.flatnonzero(self.on_sale).tolist():
            if column in sales:
                statuses[column] = f"sold at {sales[column][0].prices[column]:,.2f}"
            elif self.salvage is not None:
                statuses[column] = f"salvaged at {self.catalogue.salvage[column]:,.2f}"
            else:
                statuses[column] = self._last_price(column)
        return statuses

    def _last_price(self, column: int) -> str:
        price = self.visits[-1].prices[column] if self.visits else np.nan
        return f"last priced {price:,.2f}" if np.isfinite(price) else "on sale"


@dataclass(kw_only=True)
class ShopStory(Story):
    """A shop's season. Its `salvage` is that of the items which have left so far."""

    catalogue: Shop  # type: ignore[assignment]
    periods_left: int  # at the next customer
    units: Ints  # (L,)
    holding: float = 0.0

    @classmethod
    def of(cls, shop: Shop) -> ShopStory:
        """The story before the season begins."""
        everything = np.ones(len(shop.options), dtype=np.bool_)
        return cls(catalogue=shop, on_sale=everything, periods_left=shop.periods, units=shop.units)

    def settle(self, periods_left: int, units: Ints, salvage: float, holding: float) -> None:
        """Record where a step has left the season, and what else it paid."""
        self.periods_left, self.units = periods_left, units[: len(self.units)].copy()
        self.salvage, self.holding = (self.salvage or 0.0) + salvage, self.holding + holding

    def _shown(self) -> Bools:
        return self.on_sale  # the prices that it is given are NaN elsewhere

    def headline(self) -> str:
        left = self.periods_left
        clock = f"{left} of {self.catalogue.periods} periods left" if left else "season over"
        return (
            f"{clock}, customers {len(self.visits)}, revenue {self.revenue - self.holding:,.2f} "
            f"(salvage {self.salvage or 0.0:,.2f}, holding {self.holding:,.2f})"
        )

    def statuses(self) -> dict[int, str]:
        arrays, sales, statuses = shop_arrays(self.catalogue), self.sales, {}
        period = self.catalogue.periods - self.periods_left
        stock = np.minimum.reduceat(self.units[arrays.members], arrays.member_start[:-1])
        for column, units in enumerate(stock.tolist()):
            start, stop = arrays.option_start[column], arrays.option_stop[column]
            parts = [f"{len(sales[column])} sold"] if column in sales else []
            if max(start, period) >= stop:
                parts.append("off sale")
            elif not units:
                parts.append("sold out")
            else:
                now = f"from period {start}" if period < start else self._last_price(column)
                parts += [f"{units} left", now]
            statuses[column] = ", ".join(parts)
        return statuses


def describe(story: Story) -> str:
    """The clock, the revenue, and a line for each option."""
    statuses = story.statuses()
    names = [label(story.catalogue.options[column]) for column in statuses]
    width = max(map(len, names))
    lines = [
        f"{name:<{width}}  {text}" for name, text in zip(names, statuses.values(), strict=True)
    ]
    return "\n".join([story.headline(), *lines]) + "\n"


def draw(story: Story, figure: Figure) -> None:
    """Each option's price for each customer, with a star on each sale."""
    axes = figure.add_axes((0.1, 0.12, 0.56, 0.78))
    periods = [visit.periods_left for visit in story.visits]
    sales, statuses = story.sales, story.statuses()
    lines, names = [], []
    for column, status in statuses.items():
        prices = [visit.prices[column] for visit in story.visits]
        (line,) = axes.plot(periods, prices, marker=".", linewidth=1.2)
        for sale in sales.get(column, []):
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
    axes.set_title(story.headline(), loc="left", fontsize=11)
    axes.spines[["top", "right"]].set_visible(False)
