"""A shop's groups and options, as the flat arrays that the kernels walk.

| word | meaning |
|---|---|
| state | the units of each lot of a group. It is numbered `sum of units * stride`, so 0 is empty |
| move | the lots that a sale takes from one group, a unit of each |
| piece | a move, with the quality of one option or with none |
| factor | a sum of pieces' attractions, which depends on one group's state |
| link | a product of factors, one from each of some groups. Every option is in one link |
| slot | the factors of one group that are in one nest |

The options that lie within a group and a nest are one link, with one factor. An option that spans
groups is a product, `exp(q - b (d_A + d_B)) = exp(-b d_A) * exp(q - b d_B)`. Options that differ
only in their move in the last of their groups share a link, whose last factor sums over them. That
sum varies less than its parts, so less is lost when the product is split.
"""

from __future__ import annotations

from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from uip_baselines.common.lots import Lots
from uip_baselines.lagrangian.shops.customers import Logits
from uip_gym.support.arrays import Floats, Ints

NEVER = -1e30  # the log of the attraction of what is not on sale. Unlike -inf, it can be subtracted

_Move = tuple[int, ...]
_Factor = list[tuple[_Move, int]]  # each piece's move and option


class Layout(NamedTuple):
    """G groups. Each `x_start` has where the x of each owner begin, and then where they all end."""

    state_start: Ints  # by group
    move_start: Ints  # by group
    slot_start: Ints  # by group
    factor_start: Ints  # by slot
    piece_start: Ints  # by factor

    drop: Ints  # by move: how far it lowers the state's number
    kept: Floats  # by move: its units bring `kept + holding * t` if they do not sell from t on
    holding: Floats
    cell_start: Ints  # by move. It has a cell for each state of its group
    barred: Floats  # by cell: 0 if the state has the move's units, and `-NEVER` if not

    slot_nest: Ints
    factor_link: Ints
    piece_move: Ints  # counted within its group
    piece_option: Ints  # -1 for none
    link_nest: Ints
    link_size: Ints  # its number of factors


class Places(NamedTuple):
    """Where each lot is in the layout."""

    group: Ints  # (M,)
    stride: Ints  # (M,)


def lay_out(lots: Lots, logits: Logits, groups: list[list[int]]) -> tuple[Layout, Places]:
    """The arrays for these groups of lots."""
    places = Places(*np.zeros((2, len(lots.units)), dtype=np.int64))
    sizes = []
    for number, held in enumerate(groups):
        strides = np.cumprod(np.append(1, lots.units[held] + 1))
        places.group[held], places.stride[held] = number, strides[:-1]
        sizes.append(int(strides[-1]))
    slots, link_nest, link_size = _links(lots, logits, groups, places.group.tolist())

    moves: list[_Move] = []
    barred, move_counts, slot_nest, factor_counts = [], [], [], []
    factor_link, piece_counts, piece_move, piece_option = [], [], [], []
    for size, by_nest in zip(sizes, slots, strict=True):
        own: dict[_Move, int] = {}
        for nest, factors in by_nest.items():
            slot_nest.append(nest)
            factor_counts.append(len(factors))
            for link, pieces in factors.items():
                factor_link.append(link)
                piece_counts.append(len(pieces))
                piece_move += [own.setdefault(move, len(own)) for move, _ in pieces]
                piece_option += [option for _, option in pieces]
        for move in map(list, own):
            stock = np.arange(size)[:, None] // places.stride[move] % (lots.units[move] + 1)
            barred.append(np.where(stock.all(axis=1), 0.0, -NEVER))
        moves += own
        move_counts.append(len(own))

    def by_move(of_lot: Floats | Ints) -> Floats:
        each = of_lot.tolist()
        return np.array([sum(each[lot] for lot in move) for move in moves], dtype=np.float64)

    layout = Layout(
        state_start=_starts(sizes),
        move_start=_starts(move_counts),
        slot_start=_starts(list(map(len, slots))),
        factor_start=_starts(factor_counts),
        piece_start=_starts(piece_counts),
        drop=by_move(places.stride).astype(np.int64),
        kept=by_move(lots.salvage - lots.holding_cost * (lots.stop - 1)),
        holding=by_move(lots.holding_cost),
        cell_start=_starts(list(map(len, barred))),
        barred=np.concatenate([np.empty(0), *barred]),
        slot_nest=_integers(slot_nest),
        factor_link=_integers(factor_link),
        piece_move=_integers(piece_move),
        piece_option=_integers(piece_option),
        link_nest=_integers(link_nest),
        link_size=_integers(link_size),
    )
    return layout, places


def _links(
    lots: Lots, logits: Logits, groups: list[list[int]], group_of: list[int]
) -> tuple[list[dict[int, dict[int, _Factor]]], list[int], list[int]]:
    """Each group's factors by nest and link, and each link's nest and number of factors."""
    slots: list[dict[int, dict[int, _Factor]]] = [defaultdict(dict) for _ in groups]
    links: dict[tuple[int, int, tuple[_Move, ...]], int] = {}
    members, nests = lots.members.tolist(), logits.nest.tolist()
    for option, (low, high) in enumerate(pairwise(lots.member_start.tolist())):
        if not lots.live[option]:
            continue
        parts: dict[int, _Move] = defaultdict(tuple)
        for lot in sorted(members[low:high]):
            parts[group_of[lot]] += (lot,)
        *others, last = sorted(parts, key=lambda group: (len(groups[group]), group))
        nest = nests[option]
        link = links.setdefault((nest, last, tuple(parts[group] for group in others)), len(links))
        for group in others:
            slots[group][nest][link] = [(parts[group], -1)]
        slots[last][nest].setdefault(link, []).append((parts[last], option))
    return slots, [nest for nest, _, _ in links], [len(others) + 1 for _, _, others in links]


def _integers(values: list[int]) -> Ints:
    return np.array(values, dtype=np.int64)


def _starts(counts: list[int]) -> Ints:
    return _integers([0, *counts]).cumsum()
