"""What to pay for each open load, which to pair, and how the pay will rise."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from uip_baselines.advice.quoting.opening import Opened, clock
from uip_baselines.freight.marginal import MarginalCostPolicy, Valuation
from uip_gym.freight.board import Board
from uip_gym.trucking.carriers import COEFFICIENTS, assumed_coefficients
from uip_gym.trucking.geography import road_miles
from uip_gym.trucking.loads import Loads

FORMAT, FORMAT_VERSION = "uip-gym quote", 1
HOURS_LEFT = (48, 24, 12, 4, 1)  # the times at which the later pay is given
USUAL = {"usual": 0.5, "low": 0.1, "high": 0.9}  # quantiles of what the history paid a mile

_FOLLOWERS = 20  # the most that are weighed for one load


class Truck(NamedTuple):
    """Which pairs can be driven, if each load is picked up at its deadline."""

    miles_per_day: float
    max_wait: float  # hours at the second pick-up


def advise(opened: Opened, now: float, policy: MarginalCostPolicy, truck: Truck) -> dict[str, Any]:
    """The quote as it is stored in JSON, with money in whole dollars."""
    history, loads = opened.history, opened.loads
    market = history.replace(loads=loads, regions=history.regions)
    table = market.table.copy()
    table["number"], table["deadline"] = np.arange(len(table)), loads.deadline
    board = Board(market, now, table, {})
    values = policy.value(board)
    later = _later_pay(board, policy, values)
    rates = _usual_rates(history.loads)
    rows = [
        {
            "id": loads.ids[row],
            "lane": opened.lanes[loads.ids[row]],
            "origin": loads.origin[row].round(4).tolist(),
            "destination": loads.destination[row].round(4).tolist(),
            "miles": round(load["miles"]),
            "deadline": clock(load["deadline"]),
            "hours_left": round(24 * (load["deadline"] - now), 2),
            "pay": round(values.prices[row]),
            "marginal_cost": round(values.costs[row]),
            "fallback_cost": round(load["fallback_cost"]),
            **{name: rate and round(rate * load["miles"]) for name, rate in rates.items()},
            "later": later[row],
        }
        for row, load in enumerate(table)
    ]
    pairs = [
        {
            "first": loads.ids[first],
            "second": loads.ids[second],
            "empty_miles": round(empty),
            "pay": round(max(values.prices[[first, second]].sum() + values.premiums[first], 0)),
            "marginal_cost": round(values.costs[[first, second]].sum()),
        }
        for first, second, empty in _pairs(board, values, truck)
    ]
    basis = {
        "history_loads": len(history.loads),
        "loads_per_day": history.loads_per_day,
        "carriers_per_day": history.carriers_per_day,
        "options_seen": history.options_seen,
        "fallback_per_mile": history.fallback_per_mile,
        "carriers": {name: getattr(history.carriers, name) for name in COEFFICIENTS},
        "assumed": assumed_coefficients(history.carriers),
        "penalty": round(policy.penalty),
    }
    head = {"format": FORMAT, "format_version": FORMAT_VERSION, "now": clock(now)}
    return head | {"loads": rows, "pairs": pairs, "left_out": opened.left_out, "basis": basis}


def _usual_rates(past: Loads) -> dict[str, float | None]:
    """The dollars a mile of `USUAL`, or None if the history gives no rates."""
    rate, miles = np.zeros(len(past)) if past.rate is None else past.rate, past.miles
    if not (known := (rate > 0) & (miles > 0)).any():
        return dict.fromkeys(USUAL)
    return {k: float(np.quantile(rate[known] / miles[known], q)) for k, q in USUAL.items()}


def _later_pay(
    board: Board, policy: MarginalCostPolicy, values: Valuation
) -> list[list[dict[str, Any]]]:
    """Each load's pay at the `HOURS_LEFT` still to come, if the rest of the board stays as it is.

    A fitted price can dip a little on its way up. The schedule then holds the pay level.
    """
    steps: list[list[dict[str, Any]]] = [[] for _ in range(len(board))]
    pay = values.prices
    for hours in HOURS_LEFT:
        to_come = board.days_left > (hours + 1 / 120) / 24
        then = policy.value(board, np.full(len(board), hours / 24)).prices
        pay = np.where(to_come, np.maximum(pay, then), pay)
        for row in np.flatnonzero(to_come):
            time = clock(board.table["deadline"][row] - hours / 24)
            steps[row].append({"hours_left": hours, "time": time, "pay": round(pay[row])})
    return steps


def _pairs(board: Board, values: Valuation, truck: Truck) -> list[tuple[int, int, float]]:
    """The rows of the pairs, with the empty miles between their loads, nearest deadline first.

    It is the board's greedy pairing, for a carrier from a random region: options are taken by
    falling `quality + b * marginal cost`, and a pair only if it beats its first load alone, and the
    truck can drive it.
    """
    table, model = board.table, board.market.carriers
    origin, destination, deadline = board.origin, board.destination, table["deadline"]
    worth = model.price_sensitivity * values.costs
    options = []
    for first, load in enumerate(table):
        empty = road_miles(destination[first], origin)
        gain = table["quality_behind"] + worth - load["destination_term"] + model.empty_mile * empty
        wait = 24 * (deadline - load["deadline"] - (load["miles"] + empty) / truck.miles_per_day)
        gain[(wait < 0) | (wait > truck.max_wait)] = 0.0
        gain[first] = 0.0
        score = load["attraction"] + worth[first] + gain
        best = np.argsort(-gain)[:_FOLLOWERS]
        options += [(score[k], first, int(k), float(empty[k])) for k in best if gain[k] > 0]
    free, pairs = np.ones(len(table), bool), []
    for _, first, second, miles in sorted(options, reverse=True):
        if free[first] and free[second]:
            free[first] = free[second] = False
            pairs.append((first, second, miles))
    return sorted(pairs)
