"""The compiled dynamics of the load board: time passing, and one carrier's visit."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from uip_gym.freight.ranking import (
    ALONE,
    OPEN,
    chord_miles,
    chord_squared,
    implied_marginal_costs,
    link_miles,
    rank_options,
)
from uip_gym.freight.records import BOOKED, EXPIRED, Records
from uip_gym.support.arrays import Floats, Ints
from uip_gym.support.compiled import inline, kernel

PRICE, MARGINAL, PREMIUM = 0, 1, 2  # the rows of a quote's terms


@kernel
def advance(states: Records, board: Records, ledger: Records, loads: Records, time: float) -> int:
    """Post and expire loads up to `time`, keeping the board by deadline. Returns its size."""
    state = states[0]
    while True:
        number, size = state["posted"], state["size"]
        posting = ledger[number]["posted"] if number < len(ledger) else math.inf
        if size and board[0]["deadline"] <= min(time, posting):
            load = board[0]
            entry = ledger[load["number"]]
            entry["outcome"], entry["left"] = EXPIRED, load["deadline"]
            entry["paid"], entry["empty_miles"] = load["fallback_cost"], load["fallback_miles"]
            state["expired"] += 1
            state["to_fallback"] += load["fallback_cost"]
            _remove(state, board, 0)
        elif posting <= time:
            row, deadline = size, ledger[number]["deadline"]
            while row and board[row - 1]["deadline"] > deadline:
                board[row] = board[row - 1]
                row -= 1
            board[row] = loads[ledger[number]["source"]]
            board[row]["number"], board[row]["deadline"] = number, deadline
            state["posted"] += 1
            state["size"] += 1
        else:
            return int(size)


@kernel
def _remove(state: Any, board: Records, row: int) -> None:
    number = board[row]["number"]
    state["size"] -= 1
    for later in range(row, state["size"]):
        board[later] = board[later + 1]
    for other in range(state["size"]):
        if board[other]["follower"] == number:
            board[other]["follower"] = -1


@kernel
def serve(
    states: Records,
    board: Records,
    ledger: Records,
    loads: Records,
    regions: Records,
    carriers: Records,
    visit: int,
    terms: Floats,
    rows: Ints,
    implied: bool,
    personalize: bool,
    custom: bool,
) -> int:
    """Show a carrier the top options, and book their choice. `rows` is scratch, by load number.

    Returns -1, or else the first row whose terms are unusable, with nothing changed.
    """
    state, carrier = states[0], carriers[visit]
    size, sensitivity, empty_mile = state["size"], state["price_sensitivity"], state["empty_mile"]
    board = board[:size]
    prices, marginal = terms[PRICE][:size], terms[MARGINAL][:size]
    if implied:
        marginal = implied_marginal_costs(board, prices, sensitivity)
    place = loads[carrier["place"]]
    approach, alone, behind = np.empty(size), np.empty(size), np.empty(size)
    follower = np.empty(size, dtype=np.int64)
    for row in range(size):
        load = board[row]
        rows[load["number"]] = row
        if prices[row] == -math.inf:
            alone[row], behind[row], follower[row] = -math.inf, 0.0, ALONE
            continue
        if prices[row] < 0.0 or not math.isfinite(
            prices[row] + marginal[row] + terms[PREMIUM, row]
        ):
            return row
        squared = chord_squared(place["to_x"], place["to_y"], place["to_z"], load)
        approach[row] = chord_miles(squared)
        alone[row] = load["quality"] + empty_mile * approach[row] + sensitivity * marginal[row]
        behind[row] = load["quality_behind"] + sensitivity * marginal[row]
        follower[row] = OPEN if personalize else ALONE
    for row in range(size):
        if board[row]["follower"] >= 0:
            second = rows[board[row]["follower"]]
            if min(prices[row], prices[second]) > -math.inf:
                follower[row], follower[second], alone[second] = second, ALONE, -math.inf
    options = rank_options(board, alone, behind, follower, empty_mile, carrier["seen"])

    # Tastes belong to the carrier and the first load, so they are shared between policies.
    sequential = state["sequential"]
    best = 0.0 if sequential else -math.log(-math.log(_uniform(carrier["key"], -1)))
    chosen, pay = -1, 0.0
    for option in range(len(options)):
        first, second = options[option, 0], options[option, 1]
        load = board[first]
        quality, price = load["quality"], prices[first]
        if second >= 0:
            quality += board[second]["quality_behind"] - load["destination_term"]
            quality += empty_mile * link_miles(load, board[second])
            price += prices[second]
            if custom:
                cost = marginal[first] + marginal[second]
                price = _custom_price(state, regions, load, quality, cost)
            price = max(price + terms[PREMIUM, first], 0.0)
        draw = _uniform(carrier["key"], load["number"])
        taste = math.log(draw / (1.0 - draw)) if sequential else -math.log(-math.log(draw))
        utility = quality + empty_mile * approach[first] + sensitivity * price + taste
        if utility > best:
            best, chosen, pay = utility, option, price
            if sequential:
                break
    if chosen >= 0:
        first, second = options[chosen, 0], options[chosen, 1]
        _book(state, board, ledger, first, second, pay, approach[first], visit, carrier["time"])
    return -1


@kernel
def _book(
    state: Any,
    board: Records,
    ledger: Records,
    first: int,
    second: int,
    pay: float,
    approach: float,
    visit: int,
    time: float,
) -> None:
    state["to_carriers"] += pay
    entry = ledger[board[first]["number"]]
    entry["paid"], entry["empty_miles"] = pay, approach
    entry["outcome"], entry["carrier"], entry["left"] = BOOKED, visit, time
    state["booked"] += 1
    if second >= 0:
        other = ledger[board[second]["number"]]
        miles = entry["miles"] + other["miles"]
        other["paid"] = pay * (other["miles"] / miles if miles > 0.0 else 0.5)
        entry["paid"] -= other["paid"]
        other["empty_miles"] = link_miles(board[first], board[second])
        other["outcome"], other["carrier"], other["left"] = BOOKED, visit, time
        entry["leg"], other["leg"] = 1, 2
        state["booked"] += 1
        _remove(state, board, max(first, second))
        first = min(first, second)
    _remove(state, board, first)


@kernel
def _custom_price(state: Any, regions: Records, first: Any, quality: float, cost: float) -> float:
    """`cost - (1 + E[W(exp(q + b cost - 1))]) / b`, over carriers at the regions' centres."""
    markup = 1.0
    for region in regions:
        approach = chord_miles(chord_squared(region["x"], region["y"], region["z"], first))
        z = quality + state["empty_mile"] * approach + state["price_sensitivity"] * cost - 1.0
        omega = math.exp(z) if z < 1.0 else z
        if z > -37.0:  # below that, W(x) is x to rounding error
            for _ in range(5):  # Newton's method on `omega + log(omega) = z`
                omega *= (1.0 + z - math.log(omega)) / (1.0 + omega)
        markup += region["share"] * omega
    return float(cost - markup / state["price_sensitivity"])


@inline
def _uniform(key: int, number: int) -> float:
    """A number in (0, 1) that depends on these two alone, by the SplitMix64 hash."""
    bits = np.uint64(key) + np.uint64(number + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (float((bits ^ (bits >> np.uint64(31))) >> np.uint64(12)) + 0.5) * 2.0**-52
