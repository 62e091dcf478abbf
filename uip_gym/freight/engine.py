"""The compiled dynamics of the load board: time passing, and one carrier's visit."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from uip_gym.freight import ranking
from uip_gym.freight.ranking import ALONE, OPEN, chord_miles, chord_squared, link_miles, link_term
from uip_gym.freight.records import BOOKED, EXPIRED, OPTION, Records, Run, Terms
from uip_gym.support.arrays import Ints
from uip_gym.support.compiled import inline, kernel
from uip_gym.support.lambert import wright_omega
from uip_gym.support.splitmix import splitmix, uniform
from uip_gym.trucking.trucks import PairRule


@kernel
def advance(run: Run, time: float) -> int:
    """Post and expire loads up to `time`, keeping the board by deadline. Returns its size."""
    state, board, ledger = run.states[0], run.board, run.ledger
    while True:
        number, size = state["posted"], state["size"]
        posting = ledger[number]["posted"] if number < len(ledger) else math.inf
        if size and board[0]["deadline"] <= min(time, posting):
            load, entry = board[0], ledger[board[0]["number"]]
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
            board[row] = run.loads[ledger[number]["source"]]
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
def serve(arrays: tuple[Any, ...], visit: int, quote: tuple[Any, ...]) -> int:
    """Show a carrier the top options, book their choice, and wait for the next carrier.

    It takes a `Run` and `Terms` as plain tuples, which Python passes in half the time. It returns
    the board's size, or -1, with nothing changed, if a load's terms are unusable.
    """
    run, terms = Run(*arrays), Terms(*quote)
    if not complete(run, terms):
        return -1
    options = show(run, visit, terms)
    chosen = choose(run, visit, options)
    if chosen >= 0:
        book(run, visit, options[chosen])
    return advance(run, run.times[visit + 1])


@kernel
def complete(run: Run, terms: Terms) -> bool:
    """Fill in the marginal costs if they are implied, and say whether all terms are usable."""
    size, sensitivity = run.states[0]["size"], run.states[0]["price_sensitivity"]
    prices, costs = terms.prices, terms.marginal_costs
    if terms.implied:
        costs[:size] = ranking.implied_marginal_costs(run.board[:size], prices, sensitivity)
    for row in range(size):
        total = prices[row] + costs[row] + terms.premiums[row]
        if prices[row] != -math.inf and (prices[row] < 0.0 or not math.isfinite(total)):
            return False
    return True


@kernel
def show(run: Run, visit: int, terms: Terms) -> Records:
    """An `OPTION` for each that a carrier sees, from the top of the board down.

    A bundle's pay is raised to its loads' reserves. A load alone that pays less is never booked.
    """
    state, carrier = run.states[0], run.carriers[visit]
    place, rule = run.loads[carrier["place"]], rule_of(state)
    ranked = _ranked(run, carrier, terms, rule)
    options = np.empty(len(ranked), OPTION)
    for rank, option in enumerate(options):
        first, second = option["first"], option["second"] = ranked[rank, 0], ranked[rank, 1]
        load = run.board[first]
        quality, pay = load["quality"], terms.prices[first]
        if second >= 0:
            follower = run.board[second]
            quality += follower["quality_behind"] + link_term(rule, load, follower, carrier["time"])
            pay += terms.prices[second]
            if terms.custom:
                cost = terms.marginal_costs[first] + terms.marginal_costs[second]
                pay = _custom_price(state, run.regions, load, quality, cost)
            pay = max(pay + terms.premiums[first], load["reserve"] + follower["reserve"])
        elif pay < load["reserve"]:
            quality = -math.inf
        option["pay"], option["approach"] = pay, _approach(state, place, load)
        quality += state["empty_mile"] * option["approach"]
        option["utility"] = quality + state["price_sensitivity"] * pay
    return options


@inline
def rule_of(state: Any) -> PairRule:
    """The rule for a pair that a run's `STATE` holds."""
    limited = state["limited"] != 0
    return PairRule(state["empty_mile"], limited, state["miles_per_day"], state["wait_days"])


@inline
def _approach(state: Any, place: Any, load: Any) -> float:
    return float(min(link_miles(place, load), state["max_approach"]))


@inline
def _ranked(run: Run, carrier: Any, terms: Terms, rule: PairRule) -> Ints:
    """The options that a carrier sees, by `quality from their place + b * marginal cost`.

    A price of -inf hides a load, as does a trailer that does not suit it. A standing bundle is
    shown only as one, unless one of its loads is hidden or the truck cannot drive it.
    """
    state, place, prices = run.states[0], run.loads[carrier["place"]], terms.prices
    board, now = run.board[: state["size"]], carrier["time"]
    trailer = place["equipment"] & -place["equipment"]
    alone, behind = np.full(len(board), -math.inf), np.zeros(len(board))
    follower = np.full(len(board), ALONE)
    for row, load in enumerate(board):
        run.rows[load["number"]] = row
        if prices[row] > -math.inf and load["equipment"] & trailer:
            worth = state["price_sensitivity"] * terms.marginal_costs[row]
            alone[row] = load["quality"] + rule.empty_mile * _approach(state, place, load) + worth
            behind[row] = load["quality_behind"] + worth
            follower[row] = OPEN if terms.personalize else ALONE
    for row, load in enumerate(board):
        if load["follower"] >= 0:
            second = run.rows[load["follower"]]
            both = alone[row] + alone[second] + link_term(rule, load, board[second], now)
            if both > -math.inf:
                follower[row], follower[second], alone[second] = second, ALONE, -math.inf
    return ranking.rank_options(board, alone, behind, follower, rule, now, carrier["seen"])


@kernel
def _custom_price(state: Any, regions: Records, first: Any, quality: float, cost: float) -> float:
    """`cost - (1 + E[W(exp(q + b cost - 1))]) / b`, over carriers at the regions' centres."""
    markup = 1.0
    for region in regions:
        approach = chord_miles(chord_squared(region["x"], region["y"], region["z"], first))
        here = quality + state["empty_mile"] * min(approach, state["max_approach"])
        markup += region["share"] * wright_omega(here + state["price_sensitivity"] * cost - 1.0)
    return float(cost - markup / state["price_sensitivity"])


@kernel
def choose(run: Run, visit: int, options: Records) -> int:
    """The option that a carrier books, or -1.

    Under the logit it has the best utility plus Gumbel taste, with 0 for leaving. Sequentially it
    is the first whose utility plus logistic taste is above 0. A taste is a hash of the carrier and
    the option's first load, so every policy meets the same ones.
    """
    key, sequential = run.carriers[visit]["key"], run.states[0]["sequential"]
    chosen, best = -1, 0.0 if sequential else -math.log(-math.log(uniform(splitmix(key, 0))))
    for rank, option in enumerate(options):
        draw = uniform(splitmix(key, run.board[option["first"]]["number"] + 1))
        taste = math.log(draw / (1.0 - draw)) if sequential else -math.log(-math.log(draw))
        if option["utility"] + taste > best:
            chosen, best = rank, option["utility"] + taste
            if sequential:
                break
    return chosen


@kernel
def book(run: Run, visit: int, option: Any) -> None:
    """Pay for an option, and take its loads off the board. A bundle's pay is split by miles."""
    state, board, time = run.states[0], run.board, run.carriers[visit]["time"]
    first, second, pay = option["first"], option["second"], option["pay"]
    state["to_carriers"] += pay
    entry = run.ledger[board[first]["number"]]
    entry["paid"], entry["empty_miles"] = pay, option["approach"]
    entry["outcome"], entry["carrier"], entry["left"] = BOOKED, visit, time
    state["booked"] += 1
    if second >= 0:
        other = run.ledger[board[second]["number"]]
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
