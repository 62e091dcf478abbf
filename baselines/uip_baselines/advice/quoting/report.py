"""A quote of loads: its tables for the screen, its frame, its picture and its CSV file."""

from __future__ import annotations

import copy
import math
import os
from typing import TYPE_CHECKING, Any

from uip_baselines.advice.quoting.advice import HOURS_LEFT, USUAL
from uip_gym.output.result import PicturedResult, Records
from uip_gym.output.text import Block, TextTable
from uip_gym.output.writing import write_csv

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PLAIN_COLUMNS = "id lane miles deadline hours_left pay marginal_cost fallback_cost"
_MOST_LINES = 10


class LoadsQuote(PicturedResult):
    """What to pay for the open loads, in dollars.

    `to_frame()` has a row for each load, nearest deadline first. `pay` is what to post now, and
    above `limit` waiting is cheaper than booking. `usual`, `low` and `high` are what the history
    paid for such a load. `plot()` draws how the pay of the most urgent loads will rise.
    """

    def __init__(self, data: dict[str, Any]) -> None:
        self._data = data

    def as_dict(self) -> dict[str, Any]:
        """Plain data, as `uip quote --json` prints it."""
        return copy.deepcopy(self._data)

    def save_csv(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write a row for each load."""
        write_csv(path, *_csv_table(self._data), overwrite=overwrite)

    def _blocks(self) -> list[Block]:
        return _blocks(self._data)

    def _records(self) -> Records:
        header, rows = _csv_table(self._data, blank=None)
        return [
            {"id": load["id"], "pay": load["pay"], "limit": load["marginal_cost"]}
            | {name: math.nan if load[name] is None else load[name] for name in USUAL}
            | {k: v for k, v in zip(header, row, strict=True) if k != "marginal_cost"}
            for load, row in zip(self._data["loads"], rows, strict=True)
        ]

    def _draw(self, axes: Axes) -> None:
        loads = self._data["loads"][:_MOST_LINES]
        for load in loads:
            path = {load["hours_left"]: load["pay"], **_later(load)}
            axes.plot(list(path), list(path.values()), marker="o", label="load")
        axes.set(xlabel="hours left", ylabel="pay ($)", title=f"Open at {self._data['now']}")
        axes.invert_xaxis()
        for text, load in zip(axes.legend().get_texts(), loads, strict=True):
            text.set(text=load["id"], parse_math=False)

    def __repr__(self) -> str:
        now, loads, pairs = (self._data[key] for key in ("now", "loads", "pairs"))
        return f"LoadsQuote(now={now!r}, loads={len(loads)}, pairs={len(pairs)})"


def _blocks(quote: dict[str, Any]) -> list[Block]:
    """The loads, the pairs, and what they rest on."""
    loads, basis = quote["loads"], quote["basis"]
    hours = [each for each in HOURS_LEFT if any(each in _later(load) for load in loads)]
    named = any(load["lane"] for load in loads)
    rows = [
        [
            load["id"],
            *[load["lane"]] * named,
            load["deadline"][5:],
            *_whole(load["miles"], load["pay"]),
            f"{load['pay'] / load['miles']:.2f}" if load["miles"] else "",
            *_whole(load["marginal_cost"], *map(_later(load).get, hours)),
        ]
        for load in loads
    ]
    header = ["load", *["lane"] * named, "deadline", "miles", "pay", "a mile", "limit"]
    title = f"Open at {quote['now']}: {_count(len(loads))}"
    tables = [TextTable(title, [*header, *(f"{h} h" for h in hours)], rows, 2 + named)]
    if quote["pairs"]:
        rows = [
            [p["first"], p["second"], *_whole(p["empty_miles"], p["pay"], p["marginal_cost"])]
            for p in quote["pairs"]
        ]
        header = ["first", "then", "empty miles between", "pay for both", "limit"]
        tables.append(TextTable("Offer these together", header, rows, 2))
    notes = [
        "pay: dollars to post now. limit: above this, waiting is cheaper than booking.",
        "4 h, 1 h and so on: the pay with that long left, if the rest of the board stays as it is."
        * bool(hours),
        "No two loads are worth pairing." * (not quote["pairs"]),
        f"From {_count(basis['history_loads'])} of history: {basis['loads_per_day']:,.1f} loads "
        f"and {basis['carriers_per_day']:,.1f} carriers a day. A load that expires costs "
        f"${basis['fallback_per_mile']:.2f} a mile.",
        "To give your own, --set loads_per_day, carriers_per_day or fallback_per_mile.",
    ]
    if basis["penalty"]:
        notes.append(f"To hold --max-unmet, expiring counts as ${basis['penalty']:,} more.")
    if quote["left_out"]:
        counts = (f"{count:,} {reason}" for reason, count in quote["left_out"].items())
        notes.append(f"Not quoted: {', '.join(counts)}.")
    return [*tables, *filter(None, notes)]


def _csv_table(quote: dict[str, Any], blank: str | None = "") -> tuple[list[str], list[list[Any]]]:
    """The header and a row for each load. Both loads of a pair carry its pay."""
    paired = {}
    for pair in quote["pairs"]:
        paired[pair["first"]] = pair["second"], 1, pair["pay"]
        paired[pair["second"]] = pair["first"], 2, pair["pay"]
    header = ["quoted_at", *_PLAIN_COLUMNS.split(), "paired_with", "leg", "pair_pay"]
    rows = [
        [
            quote["now"],
            *(load[name] for name in _PLAIN_COLUMNS.split()),
            *paired.get(load["id"], (blank,) * 3),
            *(_later(load).get(hours, blank) for hours in HOURS_LEFT),
        ]
        for load in quote["loads"]
    ]
    return [*header, *(f"pay_{hours}h_left" for hours in HOURS_LEFT)], rows


def _later(load: dict[str, Any]) -> dict[int, int]:
    return {step["hours_left"]: step["pay"] for step in load["later"]}


def _whole(*values: int | None) -> list[str]:
    return ["" if value is None else f"{value:,}" for value in values]


def _count(loads: int) -> str:
    return f"{loads:,} load{'s' * (loads != 1)}"
