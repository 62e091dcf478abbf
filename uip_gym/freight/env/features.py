"""A row of features for each load: its own, and those of the board around its two ends.

No feature depends on where the map lies or on how many regions it has, so a row means the same on
any market. Two places `d` miles apart count as `1 / (1 + 2 (empty_mile * d)^2)^2` of a neighbour:
1 at the same spot, and a ninth where the empty miles between them cost one unit of utility.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from uip_gym.freight.arrivals import mean_lead
from uip_gym.freight.board import Board
from uip_gym.freight.dynamic import DynamicMarket
from uip_gym.freight.ranking import RADIUS, link_term
from uip_gym.freight.records import Records
from uip_gym.support.arrays import Floats, Floats32
from uip_gym.support.compiled import kernel, kernel_with
from uip_gym.trucking.trucks import PairRule, suited_share

NAMES = (
    *("filled", "carriers_to_come", "days_left", "utility_at_fallback"),
    *("pick_ups_at_start", "pick_ups_at_end", "carriers_at_start", "carriers_at_end"),
    *("close_at_start", "close_at_end", "rivals", "rivals_due_sooner", "rivals_on_lane"),
    *("leaders", "followers", "drop_offs_at_end"),
)
FEATURES = len(NAMES)
LARGEST = 10.0  # no feature is further from 0

_SAMPLE = 2000  # of a market's loads, which stand for its usual traffic
_CLOSE = 8.0  # "close" is "near" with squared distances multiplied by this
_CROWD = 20.0  # counts are taken relative to this, which puts them near 0

# What a load's two ends usually have near them in one mean lead time.
_USUAL = np.dtype(
    [
        (name, "f8")
        for name in (
            *("pick_ups_at_start", "drop_offs_at_start", "pick_ups_at_end", "drop_offs_at_end"),
            *("close_at_start", "close_at_end"),  # the shares of drop-offs, then of pick-ups
        )
    ]
)


class LoadFeatures:
    """The features of one market's loads. `FreightEnv` lists them."""

    def __init__(self, market: DynamicMarket) -> None:
        self._scale = math.sqrt(2.0) * RADIUS * market.carriers.empty_mile
        self._lead = mean_lead(market)
        self._sensitivity = market.carriers.price_sensitivity
        self._carriers_per_load = market.carriers_per_day / market.loads_per_day
        starts, ends = _stops(market.table, self._scale)
        sample = slice(None, None, math.ceil(len(market.table) / _SAMPLE))
        pick_ups, drop_offs = starts[:, sample].copy(), ends[:, sample].copy()
        weight = market.loads_per_day * self._lead / pick_ups.shape[1]
        self._usual = usual = np.zeros(len(market.table), _USUAL)
        for name, here in (("start", starts), ("end", ends)):
            usual[f"pick_ups_at_{name}"] = weight * _neighbours(here, pick_ups, 1.0)
            usual[f"drop_offs_at_{name}"] = weight * _neighbours(here, drop_offs, 1.0)
        close = weight * _neighbours(starts, drop_offs, _CLOSE)
        usual["close_at_start"] = close / np.maximum(usual["drop_offs_at_start"], 1e-30)
        close = weight * _neighbours(ends, pick_ups, _CLOSE)
        usual["close_at_end"] = close / np.maximum(usual["pick_ups_at_end"], 1e-30)
        suited = suited_share(market.table["equipment"])
        for name in (
            "pick_ups_at_start",
            "drop_offs_at_start",
            "pick_ups_at_end",
            "drop_offs_at_end",
        ):
            usual[name] *= suited
        self._rule = market._rule

    @property
    def carriers_near(self) -> Floats:
        """(loads,): the carriers who usually come near each load's pick-up in a mean lead time."""
        near: Floats = self._carriers_per_load * self._usual["drop_offs_at_start"]
        return near

    def write(self, board: Board, rows: Floats32) -> None:
        """Fill (slots, FEATURES) rows for the first loads of the board. The rest stay as is."""
        constants = self._scale, self._lead, self._sensitivity, self._carriers_per_load
        _write(board.table, board.time, self._usual, constants, self._rule[:], rows)


@kernel
def _write(
    board: Records,
    time: float,
    usual: Records,
    constants: tuple[float, ...],
    pairing: tuple[Any, ...],
    rows: Floats32,
) -> None:
    scale, lead, sensitivity, carriers_per_load = constants
    starts, ends = _stops(board, scale)
    rule = PairRule(*pairing)
    for row in range(min(len(board), len(rows))):
        load, near, out = board[row], usual[board[row]["source"]], rows[row]
        if rule.limited:
            around = _around_by_truck(starts, ends, row, board, rule, time)
        else:
            around = _around(starts, ends, row)
        rivals, sooner, lane, leaders, followers, co_arrivals = around
        leads_left = (load["deadline"] - time) / lead
        carriers = carriers_per_load * near["drop_offs_at_start"]
        at_start, at_end = 1.0 + near["pick_ups_at_start"], 1.0 + near["pick_ups_at_end"]
        out[0] = 1.0
        out[1] = math.log((1.0 + carriers * leads_left) / _CROWD)
        out[2] = leads_left / (leads_left + 1.0)
        out[3] = math.asinh(load["quality"] + sensitivity * load["fallback_cost"])
        out[4] = math.log(at_start / _CROWD)
        out[5] = math.log(at_end / _CROWD)
        out[6] = math.log((1.0 + carriers) / at_start)
        out[7] = math.log((1.0 + carriers_per_load * near["drop_offs_at_end"]) / at_end)
        out[8], out[9] = near["close_at_start"], near["close_at_end"]
        out[10] = math.log(rivals / at_start)
        out[11], out[12] = sooner / rivals, lane / rivals
        out[13] = math.log((1.0 + leaders) / (1.0 + near["drop_offs_at_start"]))
        out[14] = math.log((1.0 + followers) / at_end)
        out[15] = math.log(co_arrivals / (1.0 + near["drop_offs_at_end"]))
        for column in range(FEATURES):
            out[column] = min(max(out[column], -LARGEST), LARGEST)


@kernel
def _stops(loads: Records, scale: float) -> tuple[Floats32, Floats32]:
    """The (3, n) pick-ups and drop-offs, on a sphere of radius `scale`."""
    starts, ends = np.empty((3, len(loads)), np.float32), np.empty((3, len(loads)), np.float32)
    for row in range(len(loads)):
        load = loads[row]
        starts[0, row], ends[0, row] = scale * load["from_x"], scale * load["to_x"]
        starts[1, row], ends[1, row] = scale * load["from_y"], scale * load["to_y"]
        starts[2, row], ends[2, row] = scale * load["from_z"], scale * load["to_z"]
    return starts, ends


@kernel_with(fastmath=True, inline="always")
def _nearness(here: Floats32, row: int, there: Floats32, other: int, tighter: float) -> np.float32:
    x, y = here[0, row] - there[0, other], here[1, row] - there[1, other]
    z = here[2, row] - there[2, other]
    distance = np.float32(1.0) + np.float32(tighter) * (x * x + y * y + z * z)
    return np.float32(np.float32(1.0) / (distance * distance))


@kernel_with(fastmath=True)
def _neighbours(here: Floats32, there: Floats32, tighter: float) -> Floats32:
    """For each of the places `here`, how many of those `there` are near it."""
    counts = np.empty(here.shape[1], np.float32)
    for row in range(len(counts)):
        count = np.float32(0.0)
        for other in range(there.shape[1]):
            count += _nearness(here, row, there, other, tighter)
        counts[row] = count
    return counts


@kernel_with(fastmath=True)
def _around(starts: Floats32, ends: Floats32, row: int) -> tuple[np.float32, ...]:
    """The board's loads, this one among them, that are near one load in each of six ways.

    They start near its start; do so and are due sooner; do so and also end near its end; end near
    its start; start near its end; end near its end.
    """
    rivals = sooner = lane = leaders = followers = co_arrivals = np.float32(0.0)
    for other in range(starts.shape[1]):
        same_start = _nearness(starts, row, starts, other, 1.0)
        same_end = _nearness(ends, row, ends, other, 1.0)
        rivals += same_start
        sooner += same_start * np.float32(other < row)
        lane += same_start * same_end
        leaders += _nearness(starts, row, ends, other, 1.0)
        followers += _nearness(ends, row, starts, other, 1.0)
        co_arrivals += same_end
    return rivals, sooner, lane, leaders, followers, co_arrivals


@kernel
def _around_by_truck(
    starts: Floats32, ends: Floats32, row: int, board: Records, rule: PairRule, now: float
) -> tuple[np.float32, ...]:
    """`_around`, of the loads that share a trailer with this one and of the drivable pairs."""
    rivals = sooner = lane = leaders = followers = co_arrivals = np.float32(0.0)
    load = board[row]
    for other in range(len(board)):
        if not load["equipment"] & board[other]["equipment"]:
            continue
        same_start = _nearness(starts, row, starts, other, 1.0)
        same_end = _nearness(ends, row, ends, other, 1.0)
        rivals += same_start
        sooner += same_start * np.float32(other < row)
        lane += same_start * same_end
        co_arrivals += same_end
        if other != row and link_term(rule, board[other], load, now) > -math.inf:
            leaders += _nearness(starts, row, ends, other, 1.0)
        if other != row and link_term(rule, load, board[other], now) > -math.inf:
            followers += _nearness(ends, row, starts, other, 1.0)
    return rivals, sooner, lane, leaders, followers, co_arrivals
