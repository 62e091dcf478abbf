"""Pairing the board for the fewest expected empty miles, again and again.

Putting load b behind load a saves a's expected onward miles less the link from a to b. The best
pairing is a maximum-weight matching. Its linear relaxation is an assignment of loads to loads,
whose cycles are pairs, or odd cycles that each lose one load when they are rounded. Few loads
change between calls, so the assignment and its duals carry over and only those loads are placed.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from uip_gym.freight.board import Board
from uip_gym.freight.ranking import RADIUS, can_follow, chord_miles, chord_squared
from uip_gym.freight.records import Records
from uip_gym.support.arrays import Floats, Ints
from uip_gym.support.compiled import kernel
from uip_gym.support.limits import check_memory
from uip_gym.trucking.trucks import PairRule


class _Setting(NamedTuple):
    """What a pair's saving depends on, beside its loads."""

    onward: Floats  # each region's usual empty miles after a drop-off
    rule: PairRule
    now: float


def fewest_empty_miles(board: Board) -> Ints:
    """(m, 2) rows of the board, first load then second."""
    size = len(board)
    check_memory(f"pairing {size:,} loads by empty miles", 24.0 * size**2, "use greedy bundling")
    nothing = np.empty(0, dtype=np.int64)
    before = board.memory.get(__name__) or (nothing, np.empty((0, 0)), np.empty(0), nothing)
    setting = _Setting(board.market.regions.onward_miles, board.market._rule, board.time)
    numbers, saving, dual, holder = _carry_over(board.table, setting, *before)
    _assign(saving, dual, holder)
    board.memory[__name__] = numbers, saving, dual, holder
    return _round_cycles(board.table, setting, saving, holder)


@kernel
def _saving(board: Records, setting: _Setting, first: int, second: int) -> float:
    load, rule = board[first], setting.rule
    usual = setting.onward[load["destination_region"]]
    squared = chord_squared(load["to_x"], load["to_y"], load["to_z"], board[second])
    if squared * RADIUS**2 >= usual**2:
        return 0.0
    miles = chord_miles(squared)
    if rule.limited and not can_follow(rule, load, board[second], miles, setting.now):
        return 0.0
    return float(max(usual - miles, 0.0))


@kernel
def _carry_over(
    board: Records,
    setting: _Setting,
    old_numbers: Ints,
    old_saving: Floats,
    old_dual: Floats,
    old_holder: Ints,
) -> tuple[Ints, Floats, Floats, Ints]:
    """The savings of the present board, with what is still optimal of the last assignment.

    `holder[column]` is the row assigned to it, or -1. Each assigned row has the largest
    `saving - dual` of its row there, which new columns respect by starting with a high dual.
    """
    size = len(board)
    numbers, was = np.empty(size, dtype=np.int64), np.full(size, -1)
    now = np.full(len(old_numbers) + 1, -1)
    for row in range(size):
        numbers[row] = board[row]["number"]
        for old in range(len(old_numbers)):
            if old_numbers[old] == numbers[row]:
                was[row], now[old] = old, row
                break
    saving, dual, holder = np.zeros((size, size)), np.zeros(size), np.full(size, -1)
    for a in range(size):
        if was[a] >= 0:
            dual[a], holder[a] = old_dual[was[a]], now[old_holder[was[a]]]
            for b in range(size):
                saving[a, b] = old_saving[was[a], was[b]]
    for a in range(size):
        if was[a] < 0:
            for b in range(size):
                either = max(_saving(board, setting, a, b), _saving(board, setting, b, a))
                saving[a, b] = saving[b, a] = either if a != b else 0.0
    for a in range(size):
        if was[a] < 0:
            highest = -math.inf
            for column in range(size):
                row = holder[column]
                if row >= 0:
                    highest = max(highest, saving[row, a] - saving[row, column] + dual[column])
            dual[a] = highest if highest > -math.inf else 0.0
    return numbers, saving, dual, holder


@kernel
def _assign(saving: Floats, dual: Floats, holder: Ints) -> None:
    """Place each unassigned row along a shortest augmenting path (the Hungarian method)."""
    size = len(dual)
    placed = np.zeros(size + 1, dtype=np.bool_)
    for column in range(size):
        placed[holder[column]] = True
    distance, previous = np.empty(size), np.empty(size, dtype=np.int64)
    waiting = np.empty(size, dtype=np.int64)
    for start in range(size):
        if placed[start]:
            continue
        for column in range(size):
            distance[column], waiting[column] = math.inf, column
        row, last, offset, left = start, -1, 0.0, size
        while True:
            nearest, least = 0, math.inf
            for position in range(left):
                column = waiting[position]
                through = offset + dual[column] - saving[row, column]
                if through < distance[column]:
                    distance[column], previous[column] = through, last
                if distance[column] < least or (distance[column] == least and holder[column] < 0):
                    nearest, least = position, distance[column]
            left -= 1
            last = waiting[nearest]
            waiting[nearest], waiting[left] = waiting[left], last
            row = holder[last]
            if row < 0:
                break
            offset = least - dual[last] + saving[row, last]
        for position in range(left, size):
            dual[waiting[position]] += least - distance[waiting[position]]
        while last >= 0:
            holder[last] = start if previous[last] < 0 else holder[previous[last]]
            last = previous[last]


@kernel
def _round_cycles(board: Records, setting: _Setting, saving: Floats, holder: Ints) -> Ints:
    """The best set of disjoint pairs along each cycle of the assignment."""
    size = len(holder)
    pairs, count = np.empty((size // 2, 2), dtype=np.int64), 0
    seen, cycle = np.zeros(size, dtype=np.bool_), np.empty(size, dtype=np.int64)
    for row in range(size):
        length = 0
        while not seen[row]:
            seen[row], cycle[length] = True, row
            row = holder[row]
            length += 1
        best, turn = 0.0, 0
        for shift in range(length):
            total = 0.0
            for step in range(shift, shift + length - 1, 2):
                total += saving[cycle[step % length], cycle[(step + 1) % length]]
            if total > best:
                best, turn = total, shift
        for step in range(turn, turn + length - 1, 2):
            a, b = cycle[step % length], cycle[(step + 1) % length]
            forward, back = _saving(board, setting, a, b), _saving(board, setting, b, a)
            if max(forward, back) > 0.0:  # time may have ruled the pair out since it was weighed
                pairs[count, 0], pairs[count, 1] = (a, b) if forward >= back else (b, a)
                count += 1
    return pairs[:count]
