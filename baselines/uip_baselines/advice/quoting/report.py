"""A quote as tables for the screen, and as the rows of a CSV file."""

from __future__ import annotations

from typing import Any

from uip_baselines.advice.quoting.advice import HOURS_LEFT
from uip_gym.output.printing import console, print_table

_PLAIN_COLUMNS = "id lane miles deadline hours_left pay marginal_cost fallback_cost"


def print_quote(quote: dict[str, Any]) -> None:
    """Print the loads, the pairs, and what they rest on."""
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
    print_table(title, [*header, *(f"{h} h" for h in hours)], rows, text_columns=2 + named)
    if quote["pairs"]:
        rows = [
            [p["first"], p["second"], *_whole(p["empty_miles"], p["pay"], p["marginal_cost"])]
            for p in quote["pairs"]
        ]
        header = ["first", "then", "empty miles between", "pay for both", "limit"]
        print_table("Offer these together", header, rows, text_columns=2)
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
    for note in filter(None, notes):
        console().print(note, soft_wrap=True)


def csv_table(quote: dict[str, Any]) -> tuple[list[str], list[list[Any]]]:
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
            *paired.get(load["id"], ("", "", "")),
            *(_later(load).get(hours, "") for hours in HOURS_LEFT),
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
