"""What to pay for each open load, which to pair, and how the pay will rise."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from uip_baselines.advice.quoting.basis import Basis
from uip_baselines.advice.quoting.opening import Opened, clock
from uip_baselines.fitting.rates.standard import market_of
from uip_baselines.freight.marginal import MarginalCostPolicy, Valuation
from uip_baselines.freight.pairing import best_pairs
from uip_gym.freight.board import Board, board_at
from uip_gym.support.arrays import Floats
from uip_gym.tables.text import notice
from uip_gym.trucking.carriers import COEFFICIENTS, assumed_coefficients
from uip_gym.trucking.loads import iso_date

FORMAT, FORMAT_VERSION = "uip-gym quote", 1
HOURS_LEFT = (48, 24, 12, 4, 1)  # the times at which the later pay is given
FLAGS = {
    "loss": "the pay is above the shipper's price",
    "high": "the pay is above the usual range",
    "low": "the pay is below the usual range, so expect to raise it",
    "floor": "the pay is held up at the least that a carrier is taken to accept",
}

_FLOOR = 0.6  # of the usual rate, whatever the carriers


class Priced(NamedTuple):
    """The open loads as the policy sees them, and how its dollars become each load's own."""

    board: Board
    values: Valuation
    scale: Floats  # (n,) each load's usual rate over the standard one, or 1
    floor: Floats

    def pay(self, prices: Floats) -> Floats:
        return np.maximum(self.scale * prices, self.floor)

    @property
    def limits(self) -> Floats:
        """Marginal costs. Where the floor is above one, no cheaper booking is to be had."""
        return self.pay(self.values.costs)


def advise(opened: Opened, basis: Basis) -> dict[str, Any]:
    """The quote as it is stored in JSON, with money in whole units of its currency."""
    loads, scale = opened.loads, np.ones(len(opened.loads))
    if basis.anchored is None:
        market = paired = basis.market.replace(loads=loads, regions=basis.market.regions)
    else:
        # A usual rate has priced how rare its trailer is, so equipment only limits the pairs.
        scale = basis.usual.rate / basis.anchored.standard_rate
        market = market_of(basis.anchored, loads.replace(equipment=None))
        paired = market if loads.equipment is None else market_of(basis.anchored, loads)
    board = board_at(market, opened.now)
    floor = np.maximum(scale * board.reserve, _FLOOR * basis.usual.rate)
    priced = Priced(board, basis.policy.value(board), scale, floor)
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "now": clock(opened.now),
        "time_zone": "UTC" if opened.board.table.zones else None,
        "currency": basis.currency,
        "distance_unit": opened.board.distance_unit,
        "loads": _loads(opened, basis, priced),
        "pairs": _pairs(opened, priced, board_at(paired, opened.now)),
        "left_out": {reason: len(ids) for reason, ids in opened.left_out.items()},
        "left_out_ids": _named(opened),
        "basis": _basis(basis),
    }


def _loads(opened: Opened, basis: Basis, priced: Priced) -> list[dict[str, Any]]:
    loads, table = opened.loads, priced.board.table
    pay, (usual, low, high) = np.rint(priced.pay(priced.values.prices)), np.rint(basis.usual)
    margin = np.floor(_shipper_prices(opened, basis.currency)) - pay
    marks = margin < 0, pay > high, pay < low, pay <= np.rint(priced.floor)
    lanes = opened.board.lanes()
    columns = {
        "id": loads.ids,
        "lane": [lanes[row] for row in opened.rows.tolist()],
        "origin": loads.origin.round(4).tolist(),
        "destination": loads.destination.round(4).tolist(),
        "equipment": loads.equipment or [""] * len(loads),
        "miles": _whole(table["miles"]),
        "deadline": _clocks(table["deadline"]),
        "hours_left": (24 * priced.board.days_left).round(2).tolist(),
        "pay": _whole(pay),
        "marginal_cost": _whole(priced.limits),
        "fallback_cost": _whole(priced.pay(table["fallback_cost"])),
        "usual": _whole(usual),
        "low": _whole(low),
        "high": _whole(high),
        "margin": [None if each != each else int(each) for each in margin.tolist()],
        "flags": [
            [flag for flag, is_set in zip(FLAGS, row, strict=True) if is_set]
            for row in np.transpose(marks).tolist()
        ],
        "later": _later_pay(priced, basis.policy),
    }
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _shipper_prices(opened: Opened, currency: str) -> Floats:
    prices, own = opened.loads.shipper_price, opened.board.shipper_currency
    if prices is not None and own not in ("", currency):
        notice(
            f"the shipper's prices are in {own} and the pay in {currency}, so no margin is shown"
        )
    elif prices is not None:
        return prices
    return np.full(len(opened.loads), np.nan)


def _later_pay(priced: Priced, policy: MarginalCostPolicy) -> list[list[dict[str, Any]]]:
    """Each load's pay at the `HOURS_LEFT` still to come, if the rest of the board stays as it is.

    A fitted price can dip a little on its way up. The schedule then holds the pay level.
    """
    board, pay = priced.board, priced.pay(priced.values.prices)
    steps: list[list[dict[str, Any]]] = [[] for _ in range(len(board))]
    for hours in HOURS_LEFT:
        rows = np.flatnonzero(board.days_left > (hours + 1 / 120) / 24)
        then = priced.pay(policy.value(board, np.full(len(board), hours / 24)).prices)
        pay[rows] = np.maximum(pay, then)[rows]
        times = _clocks(board.table["deadline"][rows] - hours / 24)
        for row, time, amount in zip(rows.tolist(), times, _whole(pay[rows]), strict=True):
            steps[row].append({"hours_left": hours, "time": time, "pay": amount})
    return steps


def _pairs(opened: Opened, priced: Priced, with_equipment: Board) -> list[dict[str, Any]]:
    """The pairs that a truck can drive and that are worth offering, nearest deadline first.

    A pair pays its loads' marginal costs less a markup, which is scaled as their mean is. Empty
    miles do not get cheaper on the way to a small load, so that must be worth their full cost.
    """
    costs = priced.values.costs
    rows, empty = best_pairs(with_equipment, costs)
    carriers, second = priced.board.market.carriers, rows[:, 1]
    adds = priced.board.table["quality_behind"][second] + carriers.price_sensitivity * costs[second]
    scale = priced.scale[second]
    worth_it = (scale >= 1) | (scale * adds + carriers.empty_mile * empty > 0)
    rows, empty = rows[worth_it], empty[worth_it]
    markup = costs[rows].sum(axis=1) - priced.values.pair_pay(priced.board, rows)
    pay = (priced.scale * costs)[rows].sum(axis=1) - priced.scale[rows].mean(axis=1) * markup
    limits = priced.limits[rows].sum(axis=1)
    pay = np.minimum(np.maximum(pay, priced.floor[rows].sum(axis=1)), limits)
    ids = opened.loads.ids
    return [
        {
            "first": ids[a],
            "second": ids[b],
            "empty_miles": miles,
            "pay": both,
            "marginal_cost": most,
        }
        for (a, b), miles, both, most in zip(
            rows.tolist(), _whole(empty), _whole(pay), _whole(limits), strict=True
        )
    ]


def _named(opened: Opened) -> dict[str, list[str]]:
    """The loads that a broker may look for in the quote. Those due over a day ago are long gone."""
    loads = opened.board.loads
    recent = {loads.ids[row] for row in np.flatnonzero(~(loads.dates()[1] < opened.now - 1))}
    named = {
        reason: [each for each in ids if each in recent]
        for reason, ids in opened.left_out.items()
        if reason != "not posted yet"
    }
    return {reason: ids for reason, ids in named.items() if ids}


def _basis(basis: Basis) -> dict[str, Any]:
    market, board, rates = basis.market, basis.anchored, basis.rates
    carriers = {name: getattr(market.carriers, name) for name in COEFFICIENTS}
    assumed, per_mile = assumed_coefficients(market.carriers), market.fallback_per_mile
    if board is not None:
        carriers["cost_per_mile"] = board.usual_per_mile
        assumed = [k for k in COEFFICIENTS if not rates or k not in ("constant", "cost_per_mile")]
    if per_mile is None:
        base = carriers["cost_per_mile"] * (market.carriers.fallback_ratio or 1.0)
        per_mile = round(base, 2)
    return {
        "history_loads": basis.history_loads,
        "loads_per_day": market.loads_per_day,
        "carriers_per_day": market.carriers_per_day,
        "options_seen": market.options_seen,
        "fallback_per_mile": per_mile,
        "carriers": carriers,
        "assumed": assumed,
        "penalty": round(basis.policy.penalty),
        "rates": 0 if rates is None else rates.loads,
        "rates_until": None if rates is None or rates.until is None else iso_date(rates.until),
        "standard_rate": None if board is None else board.standard_rate,
        "fallback_ratio": market.carriers.fallback_ratio,
        "expired": None if board is None else board.expired,
    }


def _whole(values: Floats) -> list[int]:
    return np.rint(values).astype(np.int64).tolist()  # type: ignore[no-any-return]


def _clocks(days: Floats) -> list[str]:
    minutes = np.rint(days * 1440).astype(np.int64).astype("datetime64[m]")
    return [text.replace("T", " ") for text in np.datetime_as_string(minutes).tolist()]
