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
    "greedy": "the sets that gain most when priced alone",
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
        prices = _prices(option)
        row = {"option": label(option["items"]), "price": _one_price(option, probs)}
        row |= {name: value for name, value in option.items() if not isinstance(value, list | dict)}
        if "flags" in option:
            row["flags"] = ", ".join(option["flags"])
        if "tried_prices" in option:
            row["like_low"], row["like_high"] = option["tried_prices"] or (math.nan, math.nan)
        rows.append(row | {f"price_{name}": prices[name] for name in probs if len(probs) > 1})
    return rows


def _prices(option: dict[str, Any]) -> dict[str, float]:
    """By customer type. They are NaN for an option that never goes on sale."""
    return {name: math.nan if p is None else p for name, p in option["opening_prices"].items()}


def _one_price(option: dict[str, Any], probs: dict[str, float]) -> float:
    prices = _prices(option)
    if "nearest_region" in option:
        return prices[option["nearest_region"]]
    return sum(prices[name] * prob for name, prob in probs.items())


def _money_format(data: dict[str, Any]) -> Callable[[float], str]:
    """Dollars and cents for freight. Otherwise, enough decimals to tell the prices apart."""
    if data["objective"] == "cost":
        return lambda amount: f"{'-' if amount <= -0.005 else ''}${abs(amount):,.2f}"
    prices = [
        abs(price or 0) for each in data["options"] for price in each["opening_prices"].values()
    ]
    decimals = max(2, 3 - math.floor(math.log10(max(prices) or 1.0)))
    return lambda amount: "-" if math.isnan(amount) else f"{amount:,.{decimals}f}"


def _options(data: dict[str, Any], money: Callable[[float], str]) -> TextTable:
    options, freight = data["options"], data["objective"] == "cost"
    columns = _columns(data, money)
    rows = [
        [("loads" if freight else "option", label(option["items"]))]
        + [(name, cell(option)) for name, cell in columns.items()]
        + _price_cells(option, data, money)
        for option in options[:_MOST_ROWS]
    ]
    if any(option.get("flags") for option in options):
        for row, option in zip(rows, options, strict=False):
            row.append(("flags", ", ".join(option["flags"])))
    title = "Opening pay, by carrier's region" if freight else "Opening prices, by customer type"
    if _is_unnamed(data["type_probs"]):
        title = "Opening prices"
    if freight and len(data["type_probs"]) > _MOST_TYPES:
        title = "Opening pay, to a carrier from the nearest region"
    if len(options) > _MOST_ROWS:
        title += f": the first {_MOST_ROWS} of {len(options):,} (--json and --schedule give all)"
    return TextTable(title, [name for name, _ in rows[0]], [[t for _, t in row] for row in rows])


def _columns(
    data: dict[str, Any], money: Callable[[float], str]
) -> dict[str, Callable[[dict[str, Any]], str]]:
    """What is known of an option beside its price: each header, and how to write its cell."""
    options = data["options"]

    def amount(key: str) -> Callable[[dict[str, Any]], str]:
        return lambda option: "-" if option[key] is None else money(option[key])

    def given(**headers: str) -> dict[str, Callable[[dict[str, Any]], str]]:
        known = (key for key in headers if any(each.get(key) is not None for each in options))
        return {headers[key]: amount(key) for key in known}

    columns: dict[str, Callable[[dict[str, Any]], str]] = {}
    if data["objective"] == "cost":
        columns["miles"] = lambda option: f"{option['loaded_miles']:,.0f}"
        columns["empty miles"] = lambda option: f"{option['empty_miles']:,.0f}"
        columns |= given(salvage="fallback", rate="your rate")
    else:
        if any(option.get("units", 1) != 1 for option in options):
            columns["units"] = lambda option: f"{option['units']:,}"
        if len({(each.get("first_period"), each.get("last_period")) for each in options}) > 1:
            columns["on sale" if "first_day" in options[0] else "periods"] = _window
        columns |= given(salvage="salvage", cost="cost", floor="floor", current="current")
    if "tried_prices" in options[0]:
        name = "log tried" if data["objective"] == "cost" else "like items"
        columns[name] = lambda option: (
            " to ".join(map(money, option["tried_prices"] or ())) or "none"
        )
    return columns


def _window(option: dict[str, Any]) -> str:
    unit = "day" if "first_day" in option else "period"
    never = option["first_period"] > option["last_period"]
    return "never" if never else f"{option[f'first_{unit}']} to {option[f'last_{unit}']}"


def _price_cells(
    option: dict[str, Any], data: dict[str, Any], money: Callable[[float], str]
) -> list[tuple[str, str]]:
    """The header and the text of each opening price. Pay that the log never tried is marked."""
    probs, shown, freight = data["type_probs"], _prices(option), data["objective"] == "cost"
    if len(probs) > _MOST_TYPES:
        one, prices = _one_price(option, probs), shown.values()
        spread = {"lowest": min(prices), "mean": one, "highest": max(prices)}
        shown = {"opening pay": one} if freight else spread
    if _is_unnamed(probs):
        shown = {"price": _one_price(option, probs)}
    low, high = option.get("tried_prices", (-math.inf, math.inf)) or (math.nan, math.nan)
    return [(k, "* " * (freight and not low <= p <= high) + money(p)) for k, p in shown.items()]


def _is_unnamed(types: dict[str, float]) -> bool:
    """Whether there is one type of customer, which nobody named."""
    return list(types) in (["type 0"], ["all"])


def _totals(data: dict[str, Any], money: Callable[[float], str]) -> TextTable:
    def estimate(amount: float, error: float) -> str:
        return money(amount) + (f" +- {money(error)}" if error else "")

    methods, episodes, freight = data["methods"], data["episodes"], data["objective"] == "cost"
    sizes = [len(option["items"]) for option in data["options"]]
    pricing = "exact DP" if methods["pricing"] == "exact" else methods["pricing"]
    if methods["pricing"] == methods["bound"] == "exact" and data["gap"]:
        pricing += ", held within limits"
    if episodes:
        pricing += f", 95% interval over {episodes:,} seasons"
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
    units = data.get("units", {})
    counts = {
        nouns[0]: len(units) or sum(sizes),
        "unit": sum(units.values()),
        nouns[1]: data["demand"],
    }
    if counts["unit"] == len(units):
        del counts["unit"]
    title = ", ".join(f"{n:,g} {noun}{'s' * (n != 1)}" for noun, n in counts.items()) + " expected"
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
