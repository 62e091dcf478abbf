"""The evidence that a model of listings keeps, and the tables in which it is shown."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from pydantic import ConfigDict

from uip_gym.files.listings.effects import Effect
from uip_gym.files.listings.rates import Rates
from uip_gym.files.models.fitted import Z_95
from uip_gym.output.text import TextTable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TEST, CHANGES = "price test", "price changes"


class _Stored:
    __pydantic_config__: ClassVar = ConfigDict(extra="forbid", allow_inf_nan=False)


@dataclass(frozen=True)
class Counts(_Stored):
    """How the listings of a history ended."""

    sold: int
    withdrawn: int
    on_sale: int

    def __str__(self) -> str:
        return (
            f"{self.sold + self.withdrawn + self.on_sale:,} listings: {self.sold:,} sold, "
            f"{self.withdrawn:,} withdrawn and {self.on_sale:,} still on sale"
        )


@dataclass(frozen=True)
class Estimate(_Stored):
    """An elasticity and its standard error, from the `TEST` or the `CHANGES` of so many items."""

    source: str
    items: int
    value: float
    error: float

    @property
    def low(self) -> float:
        return self.value - Z_95 * self.error

    @property
    def high(self) -> float:
        return self.value + Z_95 * self.error


@dataclass(frozen=True)
class Fifth(_Stored):
    """Later listings with a like predicted `chance` of a sale, and the share that `sold`.

    `luck` is that share's standard error. `days` is their median predicted time to sell. Half had
    sold after `days_taken`, if half did.
    """

    items: int
    chance: float
    sold: float
    luck: float
    days: float | None
    days_taken: int | None


@dataclass(frozen=True)
class Check(_Stored):
    """How a fit to the earlier listings did on the later ones.

    Attributes:
        since: the first date of the later ones. None if they are the last rows of an undated table.
        days: within which a sale is predicted.
        price_error: the median distance of the usual price from the first price, as a share.
        plain_price_error: the same for the median of all earlier prices.
    """

    since: str | None
    days: int
    price_error: float
    plain_price_error: float
    fifths: tuple[Fifth, ...]

    def section(self) -> TextTable:
        count = sum(each.items for each in self.fifths)
        which = f"from {self.since} on" if self.since else "at the table's end"
        rows = [
            (
                f"{place} of 5",
                f"{each.chance:.1%}",
                f"{each.sold:.1%}",
                *(
                    "" if days is None else f"{math.ceil(days):,}"
                    for days in (each.days, each.days_taken)
                ),
            )
            for place, each in enumerate(self.fifths, 1)
        ]
        return TextTable(
            f"On {count:,} listings {which}, from a fit to those before",
            ("fifth", f"chance in {self.days} days", "sold", "days to sell half", "days taken"),
            rows,
        )

    def draw(self, axes: Axes) -> None:
        from matplotlib.ticker import PercentFormatter

        count, chance, sold = np.array([(f.items, f.chance, f.sold) for f in self.fifths]).T
        luck = Z_95 * np.array([each.luck for each in self.fifths])
        band = np.maximum(chance - luck, 0), np.minimum(chance + luck, 1)
        axes.fill_between(chance, *band, color="0.88", label="95% range, if the model is right")
        axes.axline((0, 0), slope=1, color="0.4", linewidth=1)
        axes.plot(chance, sold, "o", label="a fifth of the listings")
        top = min(1.15 * max(band[1].max(), sold.max()), 1.0)
        axes.set(xlim=(0, top), ylim=(0, top), aspect="equal", ylabel="share that sold")
        axes.set_xlabel(f"predicted chance of a sale within {self.days} days")
        axes.set_title(f"Checked on {count.sum():,.0f} later listings")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(PercentFormatter(1.0, decimals=0))
        axes.legend(loc="upper left", frameon=False)


def elasticity_table(
    estimates: tuple[Estimate, ...], evidence: str, used: float | None
) -> TextTable:
    rows = [("given", "", f"{used:.1f}", "", "yes")] if evidence == "given" else []
    rows += [
        (
            each.source,
            f"{each.items:,}",
            f"{each.value:.1f}",
            f"{each.low:.1f} to {each.high:.1f}",
            "yes" if each.source == evidence else "no",
        )
        for each in estimates
    ]
    return TextTable(
        "Elasticity: the per cent change in the rate of sales for 1% more price",
        ("from", "items", "estimate", "95% interval", "used"),
        rows or [("nothing in this history", "", "unknown", "", "")],
    )


def effects_table(rates: Rates) -> TextTable:
    """Each feature's effect from one end to the other, then the premium's."""
    rows = [(each.feature, *_span(each)) for each in rates.effects]
    dearer = np.diff(rates.premium.total(np.log([1.0, 1.1]), rates.premium.rate))[0]
    rows.append(("first price", "the usual one to 10% above", "", _change(dearer)))
    return TextTable(
        "What goes with a higher price and a faster sale, among like items",
        ("feature", "from, to", "usual price", "rate of sales"),
        rows,
        text_columns=2,
    )


def pace_by_age(rates: Rates) -> str:
    """A sentence on how fast a typical item sells while it keeps its first price."""
    spans = {"first week": (0, 7), "second": (7, 14), "second month": (30, 60), "fourth": (90, 120)}
    unsold = rates.unsold(rates.by_age(120, rates.fitted_at))
    parts = [
        f"{1 - (unsold[end] / unsold[start]) ** (1 / (end - start)):.1%} in its {name}"
        for name, (start, end) in spans.items()
        if start <= rates.ages[-1]
    ]
    return f"A typical item's daily chance of a sale, at its first price: {', '.join(parts)}."


def _span(effect: Effect) -> tuple[str, str, str]:
    price, rate = np.array(effect.price[:-1]), np.array(effect.rate[:-1])
    if effect.knots:
        ends = (
            f"{knot:,.0f}" if abs(knot) >= 1e4 else f"{knot:.4g}"
            for knot in effect.knots[:: len(price)]
        )
        return " to ".join(ends), _change(price.sum()), _change(rate.sum())
    names = [*effect.levels, "the others"][: max(len(price), 2)]
    price, rate = np.array(effect.price[: len(names)]), np.array(effect.rate[: len(names)])
    low, high = np.argsort(price, kind="stable")[[0, -1]]
    among = f", of {len(names)}" * (len(names) > 2)
    moves = _change(price[high] - price[low]), _change(rate[high] - rate[low])
    return f"{names[low]} to {names[high]}{among}", *moves


def _change(log_ratio: float) -> str:
    return f"{round(100 * math.expm1(log_ratio)):+,}%"
