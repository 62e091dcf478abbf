"""A solution's plain data as the tables that `uip solve` prints, and as the rows of a frame."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from uip_gym.model.offer import label
from uip_gym.output.text import Block, TextTable

_MOST_ROWS = 200
_MOST_TYPES = 6
_BUNDLING = {
    "exact": "exact: no other partition earns more",
    "best_bundling": "best_bundling",
    "lagrangian_bound": "a partition of high lagrangian_bound",
    "upper_bound": "the partition of highest upper_bound",
    "none": "every item alone",
    "given": "as given",
}


def blocks(data: dict[str, Any]) -> list[Block]:
    """The options with their opening prices, then the totals, then the notes."""
    money = _money_format(data)
    notes = [f"Note: {note}." for note in data["notes"]]
    return [_options(data, money), _totals(data, money), *notes]


def records(data: dict[str, Any]) -> list[dict[str, Any]]:
    """A row for each option, as `Solution.to_frame` describes it."""
    probs, rows = data["type_probs"], []
    for option in data["options"]:
        prices = option["opening_prices"]
        row = {"option": label(option["items"]), "price": _one_price(option, probs)}
        row |= {name: value for name, value in option.items() if not isinstance(value, list | dict)}
        rows.append(row | {f"price_{name}": prices[name] for name in probs if len(probs) > 1})
    return rows


def _one_price(option: dict[str, Any], probs: dict[str, float]) -> float:
    prices: dict[str, float] = option["opening_prices"]
    if "nearest_region" in option:
        return prices[option["nearest_region"]]
    return sum(prices[name] * prob for name, prob in probs.items())


def _money_format(data: dict[str, Any]) -> Callable[[float], str]:
    """Dollars and cents for freight. Otherwise, enough decimals to tell the prices apart."""
    if data["objective"] == "cost":
        return lambda amount: f"{'-' if amount <= -0.005 else ''}${abs(amount):,.2f}"
    prices = [abs(price) for each in data["options"] for price in each["opening_prices"].values()]
    decimals = max(2, 3 - math.floor(math.log10(max(prices) or 1.0)))
    return lambda amount: f"{amount:,.{decimals}f}"


def _options(data: dict[str, Any], money: Callable[[float], str]) -> TextTable:
    options, freight = data["options"], data["objective"] == "cost"
    rows = [_cells(option, data, money) for option in options[:_MOST_ROWS]]
    title = "Opening pay, by carrier's region" if freight else "Opening prices, by customer type"
    if list(data["type_probs"]) == ["type 0"]:
        title = "Opening prices"
    if freight and len(data["type_probs"]) > _MOST_TYPES:
        title = "Opening pay, to a carrier from the nearest region"
    if len(options) > _MOST_ROWS:
        title += f": the first {_MOST_ROWS} of {len(options):,} (--json and --schedule give all)"
    return TextTable(title, [name for name, _ in rows[0]], [[t for _, t in row] for row in rows])


def _cells(
    option: dict[str, Any], data: dict[str, Any], money: Callable[[float], str]
) -> list[tuple[str, str]]:
    """The header and the text of each column, for one option."""
    probs, prices = data["type_probs"], option["opening_prices"]
    if data["objective"] == "cost":
        cells = [
            ("loads", label(option["items"])),
            ("miles", f"{option['loaded_miles']:,.0f}"),
            ("empty miles", f"{option['empty_miles']:,.0f}"),
            ("fallback", money(option["salvage"])),
        ]
        if any(each["rate"] is not None for each in data["options"]):
            cells.append(("your rate", "-" if option["rate"] is None else money(option["rate"])))
        few = {"opening pay": _one_price(option, probs)}
    else:
        cells = [("option", label(option["items"])), ("salvage", money(option["salvage"]))]
        mean = _one_price(option, probs)
        few = {"lowest": min(prices.values()), "mean": mean, "highest": max(prices.values())}
    shown = prices if len(probs) <= _MOST_TYPES else few
    if list(shown) == ["type 0"]:  # one type, which nobody named
        shown = {"price": shown["type 0"]}
    if "tried_prices" not in option:
        return cells + [(name, money(price)) for name, price in shown.items()]
    low, high = tried = option["tried_prices"] or (math.nan, math.nan)
    cells.append(("log tried", " to ".join(map(money, tried)) if low <= high else "none"))
    return cells + [
        (name, "* " * (not low <= price <= high) + money(price)) for name, price in shown.items()
    ]


def _totals(data: dict[str, Any], money: Callable[[float], str]) -> TextTable:
    def estimate(amount: float, error: float) -> str:
        return money(amount) + (f" +- {money(error)}" if error else "")

    methods, episodes, freight = data["methods"], data["episodes"], data["objective"] == "cost"
    sizes = [len(option["items"]) for option in data["options"]]
    pricing = "exact DP" if methods["pricing"] == "exact" else methods["pricing"]
    if episodes:
        held = " with pay held at $0" * (methods["pricing"] == "exact")
        pricing += f"{held}, 95% interval over {episodes:,} seasons"
    bound = "exact DP" if methods["bound"] == "exact" else methods["bound"]
    bundling = _BUNDLING[methods["bundling"]]
    if methods["bundling"] == "exact" and data["gap"]:
        bundling = "the best partition if prices were unrestricted"
    rows = [
        ("bundles", f"{sum(size > 1 for size in sizes):,}", bundling),
        (f"expected {data['objective']}", estimate(data["expected"], data["error"]), pricing),
    ]
    if ends := data.get("expected_range"):
        basis = "95% range of that, at these prices"
        rows.append(("given the fit's errors", " to ".join(map(money, ends)), basis))
    if (without := data["without_bundles"]) is not None and max(sizes) > 1:
        change = 100 * (data["expected"] - without) / abs(without) if without else 0.0
        alone = estimate(without, data["without_bundles_error"])
        rows.append(("without bundles", alone, f"bundles change it by {change:+.2f}%"))
    basis = (
        "from the interval's worse end"
        if episodes
        else ""
        if data["gap"]
        else "optimal for this model"
    )
    gap = f"{data['gap']:.2%}"
    if math.isinf(data["gap"]):  # a share of a bound of 0
        gap = money(abs(data["expected"]) + data["error"])
    rows += [
        ("lowest possible" if freight else "best possible", money(data["best_possible"]), bound),
        ("gap, at most", gap, basis),
    ]
    if freight:
        rows += _per_mile(data, money)
    nouns = ("load", "carrier") if freight else ("item", "customer")
    counts = zip((sum(sizes), data["demand"]), nouns, strict=True)
    title = ", ".join(f"{n:,g} {noun}{'s' * (n != 1)}" for n, noun in counts) + " expected"
    return TextTable(title, ("result", "value", "how"), rows, text_columns=3)


def _per_mile(data: dict[str, Any], money: Callable[[float], str]) -> list[tuple[str, str, str]]:
    """The expected cost of a loaded mile, and beside it what the table says was paid."""
    miles = sum(option["loaded_miles"] for option in data["options"])
    if not miles:
        return []
    rows = [("cost a mile", money(data["expected"] / miles), "expected, over loaded miles")]
    if data["rate_per_mile"] is not None:
        rows.append(("your rates a mile", money(data["rate_per_mile"]), "where above 0"))
    return rows
