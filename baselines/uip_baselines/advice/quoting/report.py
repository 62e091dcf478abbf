"""A quote of loads: its tables for the screen, its frame, its picture and its CSV file."""

from __future__ import annotations

import copy
import datetime as dt
import math
import os
from typing import TYPE_CHECKING, Any

from uip_baselines.advice.quoting.advice import FLAGS, HOURS_LEFT
from uip_gym.files.loads.values import KM_PER_MILE
from uip_gym.files.models.quoting import money
from uip_gym.output.result import PicturedResult, Records
from uip_gym.output.text import Block, TextTable
from uip_gym.output.writing import write_csv

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FIRST_COLUMNS = "id lane miles deadline hours_left pay marginal_cost fallback_cost"
_USUAL = ("usual", "low", "high")
_MOST_LINES = 10
_MOST_NAMED = 10


class LoadsQuote(PicturedResult):
    """What to pay for the open loads, in the currency of their history's rates.

    `to_frame()` has a row for each load, nearest deadline first. `pay` is what to post now, and
    above `limit` waiting is cheaper than booking. `usual` is what such a load is usually paid, and
    80% are paid from `low` to `high`. `margin` is the shipper's price less the pay, where that is
    known. `plot()` draws how the pay of the most urgent loads will rise.
    """

    def __init__(self, data: dict[str, Any], zone: dt.tzinfo | None = None) -> None:
        self._data, self._zone = data, zone

    def as_dict(self) -> dict[str, Any]:
        """Plain data, as `uip quote --json` prints it."""
        return copy.deepcopy(self._data)

    def save_csv(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write a row for each load."""
        columns = _columns(self._data)
        rows = zip(*columns.values(), strict=True)
        cells = [["" if cell is None else cell for cell in row] for row in rows]
        write_csv(path, list(columns), cells, overwrite=overwrite)

    def _records(self) -> Records:
        columns = _columns(self._data)
        columns["limit"] = columns.pop("marginal_cost")
        if all(margin is None for margin in columns["margin"]):
            del columns["margin"]
        first = [name for name in ("id", "pay", "limit", *_USUAL, "margin") if name in columns]
        return {
            name: [math.nan if cell is None else cell for cell in columns[name]]
            for name in dict.fromkeys([*first, *columns])
        }

    def _blocks(self) -> list[Block]:
        quote = self._data
        return [self._loads_table(), *_pairs_table(quote), *filter(None, _notes(quote))]

    def _loads_table(self) -> TextTable:
        quote, loads = self._data, self._data["loads"]
        unit, one, factor = _unit(quote)
        columns = {
            "load": [load["id"] for load in loads],
            "lane": [load["lane"] for load in loads],
            "trailer": [load["equipment"] for load in loads],
            "deadline": [self._shown(load["deadline"])[5:] for load in loads],
            unit: [_whole(factor * load["miles"]) for load in loads],
            "pay": [_whole(load["pay"]) for load in loads],
            f"a {one}": [
                f"{load['pay'] / factor / load['miles']:.2f}" if load["miles"] else ""
                for load in loads
            ],
            "limit": [_whole(load["marginal_cost"]) for load in loads],
            "usual": [_whole(load["usual"]) for load in loads],
            "range": [f"{load['low']:,}-{load['high']:,}" for load in loads],
            "margin": [_whole(load["margin"]) for load in loads],
            **{f"{h} h": [_whole(_later(load).get(h)) for load in loads] for h in HOURS_LEFT},
            "flags": [",".join(load["flags"]) for load in loads],
        }
        columns = {name: cells for name, cells in columns.items() if any(cells)}
        zone = f" {self._zone}" if self._zone else ""
        title = f"Open at {self._shown(quote['now'])}{zone}: {_count(len(quote['loads']))}"
        rows = list(zip(*columns.values(), strict=True))
        return TextTable(title, list(columns), rows, list(columns).index("deadline") + 1)

    def _shown(self, time: str) -> str:
        """A time of the JSON, which is in UTC if the table has zones, in the table's usual zone."""
        if self._zone is None:
            return time
        moment = dt.datetime.fromisoformat(time).replace(tzinfo=dt.UTC)
        return f"{moment.astimezone(self._zone):%Y-%m-%d %H:%M}"

    def _draw(self, axes: Axes) -> None:
        loads = self._data["loads"][:_MOST_LINES]
        lines = []
        for load in loads:
            path = {load["hours_left"]: load["pay"], **_later(load)}
            lines += axes.plot(list(path), list(path.values()), marker="o")
            axes.hlines(load["usual"], 0, load["hours_left"], lines[-1].get_color(), "dotted")
        axes.set(
            xlabel="hours left",
            ylabel=f"pay ({self._data['currency']}); dotted, the usual rate",
            title=f"Open at {self._shown(self._data['now'])}",
        )
        axes.invert_xaxis()
        legend = axes.legend(lines, ["load"] * len(lines), loc="upper left", bbox_to_anchor=(1, 1))
        for text, load in zip(legend.get_texts(), loads, strict=True):
            text.set(text=load["id"], parse_math=False)

    def __repr__(self) -> str:
        now, loads, pairs = (self._data[key] for key in ("now", "loads", "pairs"))
        return f"LoadsQuote(now={now!r}, loads={len(loads)}, pairs={len(pairs)})"


def _pairs_table(quote: dict[str, Any]) -> list[Block]:
    if not quote["pairs"]:
        return []
    unit, _, factor = _unit(quote)
    rows = [
        [
            pair["first"],
            pair["second"],
            *map(_whole, (factor * pair["empty_miles"], pair["pay"], pair["marginal_cost"])),
        ]
        for pair in quote["pairs"]
    ]
    header = ["first", "then", f"empty {unit} between", "pay for both", "limit"]
    return [TextTable("Offer these together", header, rows, 2)]


def _notes(quote: dict[str, Any]) -> list[str]:
    """What the columns mean, what the quote rests on, and what it leaves out."""
    loads, basis, currency = quote["loads"], quote["basis"], quote["currency"]
    used = {flag for load in loads for flag in load["flags"]}
    _, one, factor = _unit(quote)
    until = f" up to {basis['rates_until']}" if basis["rates_until"] else ""
    usual = f"usual: from {basis['rates']:,} rates{until}. 80% of such loads are paid in its range."
    expiring = f"{money(basis['fallback_per_mile'] / factor, currency, 2)} a {one}"
    if basis["standard_rate"]:
        expiring = f"{basis['fallback_ratio']:.2f} times its usual rate"
    left_out = (f"{count:,} {reason}" for reason, count in quote["left_out"].items())
    return [
        f"pay: what to post now ({currency}). limit: above this, waiting is cheaper than booking.",
        usual if basis["rates"] else "usual: only assumed, from the miles, as no rates are known.",
        "margin: the shipper's price less the pay." * any(x["margin"] is not None for x in loads),
        "4 h, 1 h and so on: the pay with that long left, if the rest of the board stays as it is."
        * any(load["later"] for load in loads),
        *(f"{flag}: {meaning}." for flag, meaning in FLAGS.items() if flag in used),
        "No two loads can be driven in turn and are worth pairing." * (not quote["pairs"]),
        f"From {_count(basis['history_loads'])} of history: {basis['loads_per_day']:,.1f} loads "
        f"and {basis['carriers_per_day']:,.1f} carriers a day. A load that expires costs "
        f"{expiring}.",
        "How carriers answer to more or less than the usual pay is assumed, and not measured."
        * bool(basis["standard_rate"]),
        "To give your own, --set loads_per_day, carriers_per_day or fallback_per_mile.",
        f"To hold --max-unmet, expiring counts as {money(basis['penalty'], currency)} more"
        f"{' for a load of the median rate' * bool(basis['standard_rate'])}."
        * bool(basis["penalty"]),
        f"Not quoted: {', '.join(left_out)}." * bool(quote["left_out"]),
        *(
            f"  {reason}: {_names(ids, quote['left_out'][reason])}"
            for reason, ids in quote["left_out_ids"].items()
        ),
    ]


def _names(ids: list[str], count: int) -> str:
    rest = " and others" * (count > len(ids[:_MOST_NAMED]))
    return ", ".join(ids[:_MOST_NAMED]) + rest


def _columns(quote: dict[str, Any]) -> dict[str, list[Any]]:
    """A row for each load, with None for an empty cell. Both loads of a pair carry its pay."""
    loads, paired = quote["loads"], {}
    for pair in quote["pairs"]:
        paired[pair["first"]] = pair["second"], 1, pair["pay"]
        paired[pair["second"]] = pair["first"], 2, pair["pay"]
    pairs = zip(*(paired.get(load["id"], (None,) * 3) for load in loads), strict=True)
    later, (unit, _, factor) = list(map(_later, loads)), _unit(quote)
    return {
        "quoted_at": [quote["now"]] * len(loads),
        **{name: [load[name] for load in loads] for name in _FIRST_COLUMNS.split()},
        **dict(zip(("paired_with", "leg", "pair_pay"), map(list, pairs), strict=True)),
        **{f"pay_{h}h_left": [each.get(h) for each in later] for h in HOURS_LEFT},
        **{name: [load[name] for load in loads] for name in (*_USUAL, "margin")},
        "flags": [" ".join(load["flags"]) for load in loads],
        "currency": [quote["currency"]] * len(loads),
        unit: [round(factor * load["miles"]) for load in loads],
    }


def _unit(quote: dict[str, Any]) -> tuple[str, str, float]:
    """The table's unit of distance, one of it, and how many make a mile."""
    return ("km", "km", KM_PER_MILE) if quote["distance_unit"] == "km" else ("miles", "mile", 1.0)


def _later(load: dict[str, Any]) -> dict[int, int]:
    return {step["hours_left"]: step["pay"] for step in load["later"]}


def _whole(value: float | None) -> str:
    return "" if value is None else f"{value:,.0f}"


def _count(loads: int) -> str:
    return f"{loads:,} load{'s' * (loads != 1)}"
