"""A quote of stock: its tables for the screen, its frame, its picture and its CSV file."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from uip_baselines.advice.guards import explain
from uip_baselines.advice.stock.outlook import CHANCE_DAYS, Outlook
from uip_baselines.advice.stock.pricing import Alternative
from uip_baselines.advice.stock.upload import upload_columns
from uip_gym.files.listings.columns import MOST_SHOWN, as_records, money, more, note, save_columns
from uip_gym.files.listings.demand import OPEN_DAYS, Demand
from uip_gym.files.listings.rows import as_date
from uip_gym.files.listings.stock import Stock
from uip_gym.output.result import PicturedResult, Records
from uip_gym.output.text import Block, TextTable
from uip_gym.support.arrays import Floats, Ints

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKDOWNS_SHOWN, _MOST_LINES, _DAYS_DRAWN = 2, 8, 180


@dataclass(frozen=True, eq=False, repr=False)
class StockQuote(PicturedResult):
    """Today's prices for a seller's stock, and the markdowns to come.

    `to_frame()` has a row for each item, in the table's order. `price` is what to ask today, beside
    the `current` price and the `usual` one of like items. `chance` is that of a sale by the
    deadline, or within 30 days if there is none, and `days` the expected days on sale from today.
    `expected` is what a unit should bring in price or salvage, less its holding cost. All three
    count on the `markdowns` being made. For several units they are the mean over the units.
    `plot()` draws the markdowns of the first items.
    """

    _stock: Stock
    _demand: Demand
    _reviews: Ints
    _prices: Floats
    _outlook: Outlook
    _flags: list[list[str]]
    _alternatives: Sequence[Alternative]
    _evidence: str
    _notes: Sequence[str]

    def as_dict(self) -> dict[str, Any]:
        """Plain data, as `uip quote --json` prints it."""
        markdowns = [[{"date": d, "price": p} for d, p in each] for each in self._markdowns]
        columns = self._columns()
        columns["markdowns"], columns["flags"] = markdowns, list(map(list, self._flags))
        return {
            "format": "uip-gym stock quote",
            "version": 1,
            "now": as_date(self._stock.today),
            "elasticity": self._demand.elasticity,
            "evidence": self._evidence,
            "items": as_records(columns),
            "other_elasticities": [each._asdict() for each in self._alternatives],
            "notes": list(self._notes),
        }

    def save_csv(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the prices to upload, under the stock's own headers. It can be quoted again."""
        columns = self._columns()
        own = {
            "chance": columns["chance"],
            "expected days": columns["days"],
            "markdowns": [
                "; ".join(f"{date} {price:.12g}" for date, price in each)
                for each in self._markdowns
            ],
            "flags": columns["flags"],
        }
        save_columns(path, upload_columns(self._stock, self._prices[0], own), overwrite=overwrite)

    @cached_property
    def _markdowns(self) -> list[list[tuple[str, float]]]:
        dates = [as_date(self._stock.today + day) for day in self._reviews[1:].tolist()]
        found: list[list[tuple[str, float]]] = [[] for _ in self._stock.names]
        items, reviews = np.nonzero(np.diff(self._prices, axis=0).T)
        prices = self._prices[reviews + 1, items].tolist()
        for item, review, price in zip(items.tolist(), reviews.tolist(), prices, strict=True):
            found[item].append((dates[review], price))
        return found

    def _columns(self) -> dict[str, list[Any]]:
        stock, price, outlook = self._stock, self._prices[0], self._outlook
        numbers = {
            "price": price,
            "current": stock.price,
            "change": (price / stock.price - 1).round(4),
            "usual": stock.usual.round(2),
            "chance": outlook.chance.round(4),
            "days": outlook.days.round(1),
            "expected": outlook.net.round(2),
            "margin": (price - stock.cost).round(2),
            "quantity": stock.quantity,
            "first price": stock.anchor.round(2),
            "holding cost": self._demand.holding_cost.round(6),
        }
        return {
            "item": stock.names,
            **{name: values.tolist() for name, values in numbers.items()},
            "markdowns": list(map(list, self._markdowns)),
            "flags": [", ".join(each) for each in self._flags],
        }

    def _records(self) -> Records:
        return self._columns()

    def _blocks(self) -> list[Block]:
        stock, columns = self._stock, self._columns()
        change = np.nan_to_num(self._prices[0] / stock.price - 1)
        shown = np.arange(len(stock))
        if len(stock) > MOST_SHOWN:
            shown = np.argsort(-np.abs(change), kind="stable")[:MOST_SHOWN]
        cells: dict[str, Callable[[int], str]] = {
            "item": lambda k: columns["item"][k],
            "units": lambda k: str(stock.quantity[k]) * bool((stock.quantity > 1).any()),
            "price": lambda k: money(columns["price"][k]),
            "current": lambda k: money(columns["current"][k]),
            "change": lambda k: f"{change[k]:+.0%}" if change[k] else "",
            "usual": lambda k: money(float(f"{columns['usual'][k]:.3g}")),
            "margin": lambda k: money(columns["margin"][k]),
            "chance": lambda k: f"{min(columns['chance'][k], 0.99):.0%}",
            "days": lambda k: f"{columns['days'][k]:,.0f}",
            "next markdowns": self._next_markdowns,
            "flags": lambda k: columns["flags"][k],
        }
        texts = {name: [cell(k) for k in shown.tolist()] for name, cell in cells.items()}
        texts = {name: column for name, column in texts.items() if any(column)}
        title = (
            f"Prices for {as_date(stock.today)}: {len(stock):,} items, of which "
            f"{(change < 0).sum():,} cut and {(change > 0).sum():,} raised"
            + ". The largest changes:"
            * (len(stock) > MOST_SHOWN)
        )
        endless = np.isinf(stock.days_left)
        by = ["by the deadline"] * (not endless.all())
        by += [f"within {CHANCE_DAYS} days"] * bool(endless.any())
        return [
            TextTable(title, list(texts), list(zip(*texts.values(), strict=True))),
            *more(len(stock)),
            f"chance: of a sale {', or with none '.join(by)}. days: expected days on sale"
            + f", counting at most {OPEN_DAYS}" * bool(endless.any())
            + ".",
            *explain(self._flags),
            "",
            self._sensitivity(),
            *map(note, self._notes),
        ]

    def _next_markdowns(self, item: int) -> str:
        markdowns = self._markdowns[item]
        parts = [f"{money(price)} on {date}" for date, price in markdowns[:_MARKDOWNS_SHOWN]]
        return ", ".join(parts + ["..."] * (len(markdowns) > _MARKDOWNS_SHOWN))

    def _sensitivity(self) -> TextTable:
        rows = [
            (
                f"{each.elasticity:.1f}" + " (used)" * (each.elasticity == self._demand.elasticity),
                f"{each.change:+.1%}",
                f"{each.cut:.0%}",
                f"{each.raised:.0%}",
                f"{each.loss:z.1%}",
            )
            for each in self._alternatives
        ]
        header = (
            "if it is",
            "mean change",
            "items cut",
            "items raised",
            "this advice loses, of the price",
        )
        return TextTable("How much the advice depends on the elasticity", header, rows)

    def _draw(self, axes: Axes) -> None:
        stock, today = self._stock, np.datetime64(self._stock.today, "D")
        count = min(len(stock), _MOST_LINES)
        for item in range(count):
            last = _DAYS_DRAWN if math.isinf(stock.days_left[item]) else self._demand.days[item]
            days = np.append(self._reviews[self._reviews < last], last)
            prices = self._prices[: len(days) - 1, item]
            (line,) = axes.step(today + days, [*prices, prices[-1]], where="post", label="item")
            axes.plot([today], [stock.price[item]], "o", color=line.get_color(), fillstyle="none")
        axes.tick_params(axis="x", labelrotation=30)
        axes.set(ylabel="price", title="Prices while unsold. A ring is the current price")
        legend = axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
        for text, name in zip(legend.get_texts(), stock.names, strict=False):
            text.set(text=name, parse_math=False)

    def __repr__(self) -> str:
        return f"StockQuote(now={as_date(self._stock.today)!r}, items={len(self._stock)})"
