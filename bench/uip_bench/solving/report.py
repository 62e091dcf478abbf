"""A solution as the tables that `uip solve` prints."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from uip_bench.output import console, print_table
from uip_bench.solving.solution import Solution
from uip_gym.model.offer import label

_MOST_ROWS = 200
_MOST_TYPES = 6
_BUNDLING = {
    "exact": "exact: no other partition earns more",
    "best_bundling": "best_bundling",
    "lagrangian_bound": "the partition of highest lagrangian_bound",
    "upper_bound": "the partition of highest upper_bound",
    "none": "every item alone",
    "given": "as given",
}


def print_solution(solution: Solution) -> None:
    """Print the options with their opening prices, then the totals, then the notes."""
    data = solution.as_dict()
    money = _money_format(data)
    _print_options(data, money)
    _print_totals(data, money)
    for note in data["notes"]:
        console().print(f"Note: {note}.", soft_wrap=True)


def _money_format(data: dict[str, Any]) -> Callable[[float], str]:
    """Dollars and cents for freight. Otherwise, enough decimals to tell the prices apart."""
    if data["objective"] == "cost":
        return lambda amount: f"{'-' if amount <= -0.005 else ''}${abs(amount):,.2f}"
    prices = [abs(price) for each in data["options"] for price in each["opening_prices"].values()]
    decimals = max(2, 3 - math.floor(math.log10(max(prices) or 1.0)))
    return lambda amount: f"{amount:,.{decimals}f}"


def _print_options(data: dict[str, Any], money: Callable[[float], str]) -> None:
    options, probs, freight = data["options"], data["type_probs"], data["objective"] == "cost"
    by_type = len(probs) <= _MOST_TYPES
    rates = freight and any(option["rate"] is not None for option in options)
    header = ["loads", "miles", "fallback"] if freight else ["option", "salvage"]
    header += ["your rate"] * rates + (list(probs) if by_type else ["lowest", "mean", "highest"])
    rows = []
    for option in options[:_MOST_ROWS]:
        prices = list(option["opening_prices"].values())
        if not by_type:
            mean = sum(price * prob for price, prob in zip(prices, probs.values(), strict=True))
            prices = [min(prices), mean, max(prices)]
        row = [label(option["items"])]
        row += [f"{option['loaded_miles']:,.0f}"] if freight else []
        row += [money(option["salvage"])]
        row += ["-" if option["rate"] is None else money(option["rate"])] if rates else []
        rows.append([*row, *map(money, prices)])
    title = "Opening pay, by carrier's region" if freight else "Opening prices, by customer type"
    if len(options) > _MOST_ROWS:
        title += f": the first {_MOST_ROWS} of {len(options):,} (--json and --schedule give all)"
    print_table(title, header, rows)


def _print_totals(data: dict[str, Any], money: Callable[[float], str]) -> None:
    def estimate(amount: float, error: float) -> str:
        return money(amount) + (f" +- {money(error)}" if error else "")

    methods, episodes, freight = data["methods"], data["episodes"], data["objective"] == "cost"
    sizes = [len(option["items"]) for option in data["options"]]
    pricing = f"best_policy, 95% interval over {episodes:,} seasons" if episodes else "exact DP"
    bound = "exact DP" if methods["bound"] == "exact" else methods["bound"]
    rows = [
        ("bundles", f"{sum(size > 1 for size in sizes):,}", _BUNDLING[methods["bundling"]]),
        (f"expected {data['objective']}", estimate(data["expected"], data["error"]), pricing),
    ]
    if (without := data["without_bundles"]) is not None and max(sizes) > 1:
        change = 100 * (data["expected"] - without) / abs(without) if without else 0.0
        alone = estimate(without, data["without_bundles_error"])
        rows.append(("without bundles", alone, f"bundles change it by {change:+.2f}%"))
    basis = "from the interval's worse end" if episodes else "" if data["gap"] else "optimal"
    rows += [
        ("lowest possible" if freight else "best possible", money(data["best_possible"]), bound),
        ("gap, at most", f"{data['gap']:.2%}", basis),
    ]
    nouns = ("loads", "carriers") if freight else ("items", "customers")
    title = f"{sum(sizes):,} {nouns[0]}, {data['demand']:,g} {nouns[1]} expected"
    print_table(title, ("result", "value", "how"), rows, text_columns=3)
