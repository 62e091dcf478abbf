"""What a history shows of the elasticity: from a price test, or from changes in an item's price.

Differences between items are never used. An owner asks more for an item that is better than its
features show, so dear items sell about as fast as cheap ones, whatever buyers think of price.
"""

from __future__ import annotations

import numpy as np

from uip_baselines.fitting.listings.estimation import Estimator
from uip_gym.files.listings.history import History
from uip_gym.files.listings.verdict import CHANGES, TEST, Estimate

_FEWEST = 10  # items with such a price, below which no estimate is tried
_LARGEST_ERROR = 0.25  # of the estimate, for it to be used
WAY_OUT = (
    "No price is advised until you give one with --elasticity, such as -6. To measure it, "
    "run a price test: uip quote STOCK --model MODEL --price-test 5%"
)


def estimates(estimator: Estimator) -> tuple[Estimate, ...]:
    """The estimate from a price test and that from price changes, of those that the history has."""
    history = estimator.history
    prices = {TEST: history.test, CHANGES: history.change}
    counts = {name: len(np.unique(history.item[each != 0])) for name, each in prices.items()}
    prices = {name: each for name, each in prices.items() if counts[name] >= _FEWEST}
    if TEST in prices and not history.test.min() < 0 < history.test.max():
        # All moved the same way, so no coin chose: it is a price change like any other.
        prices, counts = {CHANGES: history.change + history.test}, {CHANGES: max(counts.values())}
    found = estimator.elasticities(prices) if prices else {}
    return tuple(Estimate(name, counts[name], *each) for name, each in found.items())


def is_clear(estimate: Estimate) -> bool:
    """Whether prices can rest on an estimate: it is within half of itself, and surely below -1."""
    return estimate.error <= -_LARGEST_ERROR * estimate.value and -50 <= estimate.high < -1


def explain(history: History, found: tuple[Estimate, ...], given: float | None) -> list[str]:
    """What the history can and cannot show, in words."""
    clear = next(filter(is_clear, found), None)
    if given is not None:
        note = f"The elasticity of {given:g} is yours. "
        if clear is None:
            return [f"{note}The history cannot confirm it: {_why_not(history, found)}."]
        agrees = "agrees" if clear.low <= given <= clear.high else "does NOT agree"
        return [f"{note}The estimate from the {clear.source} {agrees} with it."]
    if clear is None:
        return [f"This history cannot show the elasticity: {_why_not(history, found)}. {WAY_OUT}"]
    if clear.source == TEST:
        return []
    return [
        "The elasticity rests on the owners' own price changes. If they cut deeper when they see "
        "that an item is weak, the true one is stronger, and the advice too high. A price test "
        "would settle that: see --price-test in uip quote."
    ]


def _why_not(history: History, found: tuple[Estimate, ...]) -> str:
    if not found:
        changed = int((history.last > history.first).sum())
        return (
            f"{f'only {changed} items' if changed else 'no item'} ever changed price, and "
            "differences between items say nothing, since owners ask more for better ones"
        )
    best = min(found, key=lambda each: each.error)
    span = f"{best.items:,} items' {best.source} put it between {best.low:.1f} and {best.high:.1f}"
    if best.high < -1 or best.low < -4:
        return f"{span}, which is too wide to price by"
    return (
        f"{span}. From -1 up no price would be too high, so it is likelier that the cuts went to "
        "items that were hard to sell"
    )
