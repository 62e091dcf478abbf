"""The load board as a NumPy loop over arrivals, to time and check the kernels against.

It meets the simulator's own loads, carriers and tastes. Where identical loads tie for a partner in
the pairing by empty miles, the two may choose differently.
"""

from __future__ import annotations

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import wrightomega

from uip_baselines.freight.paper import PaperPolicy
from uip_gym.freight import DynamicMarket
from uip_gym.freight.arrivals import draw_arrivals
from uip_gym.support.arrays import Floats, Ints
from uip_gym.support.splitmix import splitmix


def plain_cost(
    policy: PaperPolicy, days: float, seed: int = 0, market: DynamicMarket | None = None
) -> float:
    """The dollars that one of the paper's policies pays in all."""
    market = market or DynamicMarket()
    ledger, carriers, days = draw_arrivals(market, days, seed)
    geometry, shares = market._geometry, market.regions.shares
    b, empty = market.carriers.price_sensitivity, market.carriers.empty_mile
    every = np.arange(len(market.loads))
    link = geometry.link_miles(every[:, None], every)
    quality, fallback = market.quality(), market.table["fallback_cost"]
    bare = quality[:, 0] - empty * geometry.approach_miles[:, 0]
    ordered = np.indices(link.shape).reshape(2, -1).T
    added = geometry(ordered)[:, 0].reshape(link.shape) - quality[:, :1]  # by a second load
    saving = np.maximum(geometry.onward_miles[:, None] - link, 0.0)
    kappa = np.log(np.exp(quality) @ shares)
    last = fallback - (1 + wrightomega(quality + b * fallback[:, None] - 1) @ shares) / b
    odds, pace = np.exp(-b * last - kappa), policy.alpha * market.carriers_per_day

    sources, deadlines = ledger["source"].copy(), ledger["deadline"].copy()
    follower = np.full(len(ledger), -1)
    on_board = np.zeros(len(ledger) + 1, dtype=np.bool_)
    board, posted, period, paid = every[:0], 0, -1.0, 0.0
    counts = np.searchsorted(ledger["posted"], carriers["time"], side="right").tolist()
    for (place, seen, key, time), count in zip(carriers.tolist(), counts, strict=True):
        on_board[posted:count] = True
        board, posted = np.append(board[on_board[board]], np.arange(posted, count)), count
        if (late := deadlines[board] <= time).any():
            paid += fallback[sources[board[late]]].sum()
            on_board[board[late]], board = False, board[~late]
        source = sources[board]
        price = -(np.log(odds[source] + pace * (deadlines[board] - time)) + kappa[source]) / b
        price = price.clip(0, fallback[source])
        cost = np.minimum(price + (1 + np.exp(kappa[source] + b * price)) / b, fallback[source])
        here = bare[source] + empty * link[place, source]
        alone = here + b * cost
        if policy.bundling in ("empty-miles", "greedy"):
            if period != (period := time * 24 // policy.rebundle_hours):
                grid, follower[board] = np.ix_(source, source), -1
                if policy.bundling == "greedy":
                    pairs = _greedy(kappa[source] + b * cost, added[grid] + b * cost, len(board))
                else:
                    pairs = _matching(saving[grid])
                pairs = pairs[pairs[:, 1] >= 0]
                follower[board[pairs[:, 0]]] = board[pairs[:, 1]]
            leads = on_board[follower[board]]
            behind = np.where(leads, np.searchsorted(board, follower[board]), -1)
            alone[leads] += (added[source, source[behind]] + b * cost[behind])[leads]
            alone[behind[leads]] = -np.inf
            first = np.argsort(-alone)[: min(seen, len(board) - leads.sum())]
            second = behind[first]
        elif policy.bundling == "personalized":
            first, second = _greedy(alone, added[np.ix_(source, source)] + b * cost, seen).T
        else:
            first = np.argsort(-alone)[:seen]
            second = np.full(len(first), -1)
        utility, pay = here[first], price[first]
        if (two := second >= 0).any():
            one, other = first[two], second[two]
            extra = added[source[one], source[other]]
            utility[two] += extra
            pay[two] += price[other]
            if policy.pricing == "custom":
                both = cost[one] + cost[other]
                markup = wrightomega(quality[source[one]] + (extra + b * both - 1)[:, None])
                pay[two] = np.maximum(both - (1 + markup @ shares) / b, 0.0)
        bits = splitmix.py_func(key, np.append(0, board[first] + 1))  # type: ignore[attr-defined]
        draws = ((bits >> 12) + 0.5) * 2.0**-52
        if market.choice == "mnl":
            chosen = np.argmax(np.append(0.0, utility + b * pay) - np.log(-np.log(draws)))
        else:
            chosen = np.argmax(np.append(False, utility + b * pay > np.log(1 / draws[1:] - 1)))
        if chosen:
            paid += pay[chosen - 1]
            on_board[board[first[chosen - 1]]] = False
            if two[chosen - 1]:
                on_board[board[second[chosen - 1]]] = False
    on_board[posted:] = True
    return float(paid + fallback[sources[on_board[:-1] & (deadlines <= days)]].sum())


def _greedy(alone: Floats, added: Floats, count: int) -> Ints:
    """The best option, then the best of those that share no load with it, and so on."""
    scores = alone[:, None] + added
    np.fill_diagonal(scores, alone)
    options: list[tuple[int, int]] = []
    left = len(alone)
    while left and len(options) < count:
        first, second = divmod(int(scores.argmax()), len(alone))
        options.append((first, -1 if first == second else second))
        scores[first] = scores[second] = scores[:, first] = scores[:, second] = -np.inf
        left -= 1 + (first != second)
    return np.array(options, dtype=np.int64).reshape(-1, 2)


def _matching(saving: Floats) -> Ints:
    """The best assignment of loads to loads, with each cycle rounded to its best pairs."""
    np.fill_diagonal(saving, 0.0)
    either = np.maximum(saving, saving.T)
    onward = dict(enumerate(linear_sum_assignment(either, maximize=True)[1].tolist()))
    pairs = []
    while onward:
        cycle = [next(iter(onward))]
        while (step := onward.pop(cycle[-1])) != cycle[0]:
            cycle.append(step)
        turns = [cycle[k:] + cycle[:k] for k in range(len(cycle))]
        ways = [list(zip(turn[::2], turn[1::2], strict=False)) for turn in turns]
        for a, b in max(ways, key=lambda way: sum(either[pair] for pair in way)):
            if either[a, b] > 0:
                pairs.append((a, b) if saving[a, b] >= saving[b, a] else (b, a))
    return np.array(pairs, dtype=np.int64).reshape(-1, 2)
