"""The paper's greedy pairing of a whole board, for a carrier from a random region."""

from __future__ import annotations

import numpy as np

from uip_gym.freight.board import Board
from uip_gym.freight.ranking import OPEN, rank_options
from uip_gym.freight.records import Records
from uip_gym.support.arrays import Floats, Ints
from uip_gym.support.compiled import kernel
from uip_gym.trucking.trucks import PairRule


def greedy_pairs(board: Board, costs: Floats) -> Ints:
    """(m, 2) rows, first load then second, given each load's marginal cost in dollars.

    Options are taken by falling `quality + price_sensitivity * marginal cost`, and a pair only if
    it beats its first load alone and a truck can drive it. Memory is linear in the board's size.
    """
    worth = board.market.carriers.price_sensitivity * costs
    return _pair_greedily(board.table, worth, board.market._rule, board.time)


def best_pairs(board: Board, costs: Floats) -> tuple[Ints, Floats]:
    """The `greedy_pairs` in the board's order, and the (m,) empty miles between their loads."""
    pairs = greedy_pairs(board, costs)
    pairs = pairs[np.argsort(pairs[:, 0])]
    return pairs, board.market._geometry.link_miles(*board.source[pairs].T)


@kernel
def _pair_greedily(board: Records, worth: Floats, rule: PairRule, now: float) -> Ints:
    size = len(board)
    alone, behind = np.empty(size), np.empty(size)
    for row in range(size):
        alone[row] = board[row]["attraction"] + worth[row]
        behind[row] = board[row]["quality_behind"] + worth[row]
    options = rank_options(board, alone, behind, np.full(size, OPEN), rule, now, size)
    count = 0
    for row in range(len(options)):
        if options[row, 1] >= 0:
            options[count, 0], options[count, 1] = options[row, 0], options[row, 1]
            count += 1
    return options[:count]
