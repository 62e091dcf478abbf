"""What simulated carriers reveal about marginal costs and markups. Money is in utility here.

A carrier's *gain* is the expected marginal cost of what they book, less its pay. A load's *rent* is
what that gain would lose without it. Keeping a load on the board is worth its rents to come, so its
true marginal cost now is its marginal cost when it leaves, less the rents that it earns until then.

The best pay for an option leaves a margin of `1 + markup`, where the markup is the mean gain of the
carriers who would book it. For a sequential carrier, it is the gain from the options further down
plus the option's own odds.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from uip_baselines.freight.marginal import Valuation
from uip_baselines.freight.surroundings import FEATURES
from uip_gym.freight.engine import show
from uip_gym.freight.records import Records, Run, Terms
from uip_gym.support.arrays import Floats
from uip_gym.support.compiled import kernel

_SEEN = [
    ("features", "f8", (FEATURES,)),
    ("position", "f8"),
    ("surplus", "f8"),
]  # as in a `Valuation`

# A load as the carrier `visit` left it, with its rents so far. `number` is -1 in an unused record.
SIGHTING = np.dtype([*_SEEN, ("chances", "f8"), ("rents", "f8"), ("number", "i8"), ("visit", "i8")])
SIGHTINGS = 4  # for each carrier

# A load in an option that a carrier saw, the best markup there less its `own`, and how much that
# carrier counts. Where it led a pair, the best premium too.
SHOWING = np.dtype([*_SEEN, ("weight", "f8"), ("markup", "f8"), ("led", "?"), ("premium", "f8")])

_NEGLIGIBLE = 1e-4  # odds of a booking, below which an option earns no rent


class Notes(NamedTuple):
    """What is kept about the run's n loads, and about one of its carriers."""

    rents: Floats  # (n,) so far
    costs: Floats  # (n,) the policy's latest marginal cost, in dollars
    sightings: Records  # (SIGHTINGS,)
    showings: Records  # (2,) for the loads of one option


@kernel
def observe(
    arrays: tuple[Any, ...], visit: int, values: Valuation, draws: Floats, notes: Notes
) -> None:
    """Take notes on the carrier who is about to be served. `draws` are 5 uniform numbers."""
    run, prices = Run(*arrays), values.prices.copy()
    if not len(prices):
        return
    terms = Terms(prices, values.costs, values.premiums, False, True, False)
    options = show(run, visit, terms)
    for row in range(len(prices)):
        notes.costs[run.board[row]["number"]] = values.costs[row]
    if not len(options):  # no load suits the carrier's trailer
        return
    gain, weights, markups = _gain(run, options, values.costs)
    for option in options:
        for row in (option["first"], option["second"]):
            if row >= 0 and option["utility"] > math.log(_NEGLIGIBLE):
                prices[row] = -math.inf  # hides it
                without = _gain(run, show(run, visit, terms), values.costs)[0]
                notes.rents[run.board[row]["number"]] += gain - without
                prices[row] = values.prices[row]

    # Two loads at random, one that leans to the nearest deadlines, and one that was shown.
    size, shown = len(prices), options[int(draws[3] * len(options))]["first"]
    rows = int(size * draws[0]), int(size * draws[1]), int(size * draws[2] ** 2), shown
    for k, row in enumerate(rows):
        sighting, number = notes.sightings[k], run.board[row]["number"]
        _describe(sighting, values, row)
        sighting["chances"], sighting["rents"] = values.chances[row], notes.rents[number]
        sighting["number"], sighting["visit"] = number, visit

    rank, total = 0, weights.sum()
    left = draws[4] * total - weights[0]
    while left > 0.0 and rank < len(options) - 1:  # one option, drawn by its weight
        rank += 1
        left -= weights[rank]
    first, second = options[rank]["first"], options[rank]["second"]
    for k, row in enumerate((first, second)):
        if row >= 0:
            _describe(notes.showings[k], values, row)
            notes.showings[k]["weight"] = total
            notes.showings[k]["markup"] = markups[rank] - values.own[row]
    if second >= 0:
        apart = values.costs[first] + values.costs[second] - prices[first] - prices[second]
        premium = run.states[0]["price_sensitivity"] * apart - (1.0 + markups[rank])
        notes.showings[0]["led"], notes.showings[0]["premium"] = True, premium - 1.0


@kernel
def _describe(record: Any, values: Valuation, row: int) -> None:
    for column in range(FEATURES):
        record["features"][column] = values.features[row, column]
    record["position"], record["surplus"] = values.position[row], values.surplus[row]


@kernel
def _gain(run: Run, options: Records, costs: Floats) -> tuple[float, Floats, Floats]:
    """A list's gain; and for each option, its best markup's weight in the mean, and that markup."""
    count, state = len(options), run.states[0]
    odds, margins = np.empty(count), np.empty(count)
    for rank, option in enumerate(options):
        cost = costs[option["first"]] + (costs[option["second"]] if option["second"] >= 0 else 0.0)
        margins[rank] = state["price_sensitivity"] * (cost - option["pay"])
        odds[rank] = math.exp(min(option["utility"], 100.0))
    gain, weights, markups = 0.0, np.empty(count), np.empty(count)
    if state["sequential"]:
        reached = 1.0
        for rank in range(count):
            weights[rank] = reached * odds[rank] / (1.0 + odds[rank]) ** 2
            reached /= 1.0 + odds[rank]
        for rank in range(count - 1, -1, -1):
            markups[rank] = gain + odds[rank]
            gain += odds[rank] / (1.0 + odds[rank]) * (margins[rank] - gain)
    else:
        total = 1.0 + odds.sum()
        for rank in range(count):
            weights[rank] = odds[rank] / total
            gain += weights[rank] * margins[rank]
        markups[:] = gain
    return gain, weights, markups
