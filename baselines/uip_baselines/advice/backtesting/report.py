"""A backtest's verdict, its row for each load, and its picture."""

from __future__ import annotations

import dataclasses
import os
from typing import TYPE_CHECKING, Any

import numpy as np

from uip_baselines.fitting.rates.forecasts import LANE_MEDIAN_DAYS
from uip_baselines.fitting.rates.scoring import LANE_MEDIAN, SCHEDULED, USUAL, Tested
from uip_gym.files.loads.load_table import LoadTable
from uip_gym.files.models.quoting import Errors
from uip_gym.output.result import PicturedResult, Records
from uip_gym.output.text import Block
from uip_gym.output.writing import write_csv
from uip_gym.support.arrays import Ints
from uip_gym.trucking.loads import iso_date

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FORMAT, FORMAT_VERSION = "uip-gym backtest", 1

_SHOWN_SHARE = 0.005  # of the loads lie beyond each end of the picture's axes


class Backtest(PicturedResult):
    """How near the quotes came to what was paid.

    `to_frame()` has a row for each load: what it was `paid`, its `usual` rate from `low` to `high`,
    the `lane_median`, and the scheduled `pay` when it was covered. `plot()` draws the usual rate
    and the lane's median against the real pay.
    """

    def __init__(self, tested: Tested, table: LoadTable, rows: Ints) -> None:
        forecasts, lanes = tested.forecasts, table.lanes()
        self._tested, self._scores, self._currency = tested, tested.scores(), table.currency
        sums = tested.paid, *forecasts.usual, forecasts.lane_median, tested.pay
        names = "paid", "usual", "low", "high", "lane_median", "pay"
        self._columns: dict[str, list[Any]] = {
            "id": [table.loads.ids[row] for row in rows.tolist()],
            "lane": [lanes[row] for row in rows.tolist()],
            "week": list(map(iso_date, forecasts.mondays.tolist())),
            **{name: each.round(2).tolist() for name, each in zip(names, sums, strict=True)},
            "new_lane": forecasts.new_lane.tolist(),
        }

    def as_dict(self) -> dict[str, Any]:
        """Plain data, as `uip backtest --json` prints it."""
        return {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "currency": self._currency,
            **dataclasses.asdict(self._scores),
            "loads": [dict(zip(self._columns, row, strict=True)) for row in self._rows(None)],
        }

    def save_csv(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write a row for each load."""
        write_csv(path, list(self._columns), self._rows(""), overwrite=overwrite)

    def _rows(self, blank: str | None) -> list[list[Any]]:
        rows = zip(*self._columns.values(), strict=True)
        return [[cell if cell == cell else blank for cell in row] for row in rows]

    def _records(self) -> Records:
        return self._columns

    def _blocks(self) -> list[Block]:
        forecasts, paid, _ = self._tested
        notes = [
            f"{LANE_MEDIAN}: over the {LANE_MEDIAN_DAYS} days before, or for a lane with no load "
            "in them, a straight line in miles.",
            f"{SCHEDULED}: what uip quote would have posted at the hour when the load was covered."
            if SCHEDULED in self._scores.errors
            else "To test the scheduled pay too, say when each load was covered, with "
            "--column covered=HEADER.",
        ]
        if (new := forecasts.new_lane).any():
            ours, theirs = (
                Errors.of(each[new], paid[new]).median
                for each in (forecasts.usual.rate, forecasts.lane_median)
            )
            notes.append(
                f"On the {new.sum():,} loads of such new lanes, the usual rate's median error was "
                f"{ours:.1%}, and the line's {theirs:.1%}."
            )
        return [self._scores.table(self._currency), *notes, *self._scores.remarks()]

    def _draw(self, axes: Axes) -> None:
        from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

        forecasts, paid, _ = self._tested
        size = float(np.clip(12_000 / len(paid), 4, 24))
        for name, quoted, colour in (
            (LANE_MEDIAN, forecasts.lane_median, "tab:orange"),
            (USUAL, forecasts.usual.rate, "tab:blue"),
        ):
            label = f"{name}: {self._scores.errors[name].median:.1%} off at the median"
            axes.scatter(paid, quoted, size, colour, alpha=0.5, linewidths=0, label=label)
        ends = np.quantile(paid, [_SHOWN_SHARE, 1 - _SHOWN_SHARE]) * [0.8, 1.25]
        axes.plot(ends, ends, color="0.3", linewidth=1)
        axes.set(xscale="log", yscale="log", xlim=ends, ylim=ends, aspect="equal")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(
                LogLocator(subs=(1, 2, 3, 5, 7) if ends[1] < 10 * ends[0] else (1, 2, 5))
            )
            axis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
            axis.set_minor_formatter(NullFormatter())
        axes.set(
            xlabel=f"really paid ({self._currency})",
            ylabel=f"quoted from the weeks before ({self._currency})",
            title=f"Backtest on {len(paid):,} loads",
        )
        axes.legend(loc="upper left", frameon=False, markerscale=(24 / size) ** 0.5)

    def __repr__(self) -> str:
        return f"Backtest(loads={len(self._tested.paid)}, weeks={self._scores.weeks})"
