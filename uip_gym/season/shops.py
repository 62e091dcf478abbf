"""What a shop adds to the dynamics of a season: units, dates, holding costs and changing demand.

Its customers arrive, draw their tastes and choose by the very code that serves an offer. So
`Shop.from_offer(offer)` plays the offer's own seasons, seed for seed.

A step runs from one customer to the next, and settles the salvage and holding costs that fall due
on the way. The first step also settles those from before its customer. A customer who would be
shown nothing is passed over, since there is nothing to decide.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from uip_gym.model.shop import Shop, offer_in_phase, shop_arrays
from uip_gym.model.state import State
from uip_gym.season.draws import choose, gap_draw, type_draw
from uip_gym.season.dynamics import (
    CUSTOMER_TYPE,
    HOLDING,
    KEY,
    OPTIONS,
    PERIODS,
    PERIODS_LEFT,
    PRICE,
    REWARD,
    SALVAGE,
    SOLD,
    TYPE_CDF,
    Seasons,
    after_gap,
    arrive,
    open_seasons,
)
from uip_gym.season.log_odds import LogOdds, log_odds_of, utilities_are_log_odds
from uip_gym.support.arrays import Bools, Floats, Ints
from uip_gym.support.compiled import inline, light_kernel

UNITS, START, STOP, UNIT_SALVAGE, UNIT_HOLDING = range(5)
HOLDING_RATE, NEXT_DATE = range(2)  # the rows of `due` before SALVAGE and HOLDING
_SURE = 40.0  # the hazard of a sure arrival: more than -log(U) for any of our uniform numbers


class Shelves(NamedTuple):
    """What M shops sell, padded with zeros: one that all the seasons share, or one for each."""

    terms: Floats  # (M, 4 + K) as in `Markets`; only PERIODS, OPTIONS and TYPE_CDF on are read
    quality: Floats  # (M, P, K, N)
    sensitivity: Floats  # (M, N)
    items: Floats  # (M, L, 5) UNITS, START, STOP, UNIT_SALVAGE, UNIT_HOLDING
    member_start: Ints  # (M, N + 1) as in `ShopArrays`
    members: Ints  # (M, the options' lengths)
    phase: Ints  # (M, T)
    hazard: Floats  # (M, T + 1) at t, the sum of -log(1 - arrival_prob) over the periods before t


class Stock(NamedTuple):
    """Where B seasons of shops stand."""

    state: Ints  # (4, B) as in `Progress`
    money: Floats  # (4, B) the last step's REWARD, which is its PRICE plus SALVAGE less HOLDING
    available: Bools  # (B, N)
    running: Bools  # (B,)
    units: Ints  # (B, L)
    # The SALVAGE and HOLDING that no step has settled yet. Until a sale, or the NEXT_DATE on which
    # an item in stock comes or goes, the same options are shown and a period costs HOLDING_RATE.
    due: Floats  # (4, B)


class ShopSeasons(Seasons):
    """B seasons side by side, over N option slots and L item slots.

    They share one shop, or with `shared=False` each gets its own through `load_shop`.
    """

    def __init__(
        self, shop: Shop, size: int, *, slots: tuple[int, int] | None = None, shared: bool = True
    ) -> None:
        count, types = 1 if shared else size, len(shop.type_probs)
        options, items = slots or (len(shop.options), len(shop.items))
        self.shops, self._logit = [shop] * count, True
        self._phase_odds: list[dict[int, LogOdds]] = [{}] * count
        self.state, self.money = np.zeros((4, size), np.int64), np.zeros((4, size))
        self.available, self.running = np.zeros((size, options), bool), np.zeros(size, bool)
        self.units, self.due = np.zeros((size, items), np.int64), np.zeros((4, size))
        self._stock = self.state, self.money, self.available, self.running, self.units, self.due
        floats = (TYPE_CDF + types,), (1, types, options), (options,), (items, 5)
        self._shelves: tuple[Any, ...] = (
            *(np.zeros((count, *shape)) for shape in floats),
            *(np.zeros((count, length), np.int64) for length in (options + 1, 1, 1)),
            np.zeros((count, 1)),
        )
        for market in range(count):
            self.load_shop(market, shop)

    @property
    def shelves(self) -> Shelves:
        """The shops' arrays. Loading a larger shop replaces them."""
        return Shelves(*self._shelves)

    def load_shop(self, market: int, shop: Shop) -> None:
        """Put a shop in place for the next season of one row (row 0, if it is shared)."""
        arrays, cdf = shop_arrays(shop), shop.type_probs.cumsum()
        self.shops[market], self._phase_odds[market] = shop, {}
        self._logit &= utilities_are_log_odds(shop)
        with np.errstate(divide="ignore"):
            hazard = np.minimum(-np.log1p(-arrays.arrival), _SURE)
        by_item = arrays.units, arrays.start, arrays.stop, arrays.salvage, arrays.holding_cost
        own = Shelves(
            np.append([0, shop.periods, 0, len(shop.options)], cdf / cdf[-1]),
            arrays.quality.transpose(0, 2, 1),
            arrays.sensitivity,
            np.column_stack(by_item),
            arrays.member_start,
            arrays.members,
            arrays.phase,
            np.append(0.0, hazard.cumsum()),
        )
        pairs = zip(self._shelves, own, strict=True)
        self._shelves = tuple(_with_row(table, market, row) for table, row in pairs)

    def start(self, rows: Bools, streams: Ints) -> None:
        _start(rows, streams, self._shelves, self._stock)

    def serve(self, prices: Floats, rows: Bools) -> None:
        odds = None if self._logit else self._log_odds(prices, rows)
        _serve(rows, prices, odds, self._shelves, self._stock)

    def _first_chooser(self) -> tuple[LogOdds, int]:
        shop = self.shops[0]
        phase = shop_arrays(shop).phase.item(shop.periods - self.state.item(PERIODS_LEFT, 0))
        return self._odds_in(0, phase), len(shop.options)

    def _choosers(self, waiting: Ints) -> Iterator[tuple[LogOdds, int, Ints]]:
        for market, group in self._by_market(waiting, len(self.shops)):
            shop = self.shops[market]
            phases = shop_arrays(shop).phase[shop.periods - self.state[PERIODS_LEFT, group]]
            for phase in set(phases.tolist()):
                yield self._odds_in(market, phase), len(shop.options), group[phases == phase]

    def _odds_in(self, market: int, phase: int) -> LogOdds:
        known = self._phase_odds[market]
        if phase not in known:
            known[phase] = log_odds_of(offer_in_phase(self.shops[market], phase))
        return known[phase]

    def question(self, rows: Ints | slice) -> State:
        left, types = self.state[PERIODS_LEFT][rows], self.state[CUSTOMER_TYPE][rows]
        return State(left, self.available[rows], types, self.units[rows], self.shops[0])

    def changing(self) -> list[Any]:
        return list(self._stock)


def _with_row(table: NDArray[Any], market: int, row: NDArray[Any]) -> NDArray[Any]:
    """The table with one shop's row written into it, or a longer table if the row needs one."""
    if len(row) > table.shape[1]:
        longer = np.zeros((len(table), len(row), *table.shape[2:]), table.dtype)
        longer[:, : table.shape[1]] = table
        table = longer
    table[market] = 0
    table[market][tuple(slice(length) for length in row.shape)] = row
    return table


@light_kernel
def _start(rows: Bools, streams: Ints, shelves: Any, stock: Any) -> None:
    """Take each row's key from its stream, stock it, and go on to its first customer."""
    shops, now = Shelves(*shelves), Stock(*stock)
    open_seasons(rows, streams, shops.terms, now.state, now.money, now.running)
    arrive(rows, shops.terms, now.state, shops.hazard)
    for row in range(len(rows)):
        if rows[row]:
            market = row if len(shops.terms) > 1 else 0
            now.due[SALVAGE, row] = now.due[HOLDING, row] = 0.0
            for item in range(now.units.shape[1]):
                now.units[row, item] = int(shops.items[market, item, UNITS])
            _go_on(row, 0, shops, now)


@light_kernel
def _serve(rows: Bools, prices: Floats, odds: Floats | None, shelves: Any, stock: Any) -> None:
    """One step. `odds` are the (B, N) log odds of a choice model other than the plain logit."""
    shops, now = Shelves(*shelves), Stock(*stock)
    state, money, due = now.state, now.money, now.due
    utility = _logit_utility(prices, shops, now) if odds is None else odds
    choose(rows, utility, state[KEY], state[PERIODS_LEFT], state[SOLD])
    before = state[PERIODS_LEFT].copy()
    arrive(rows, shops.terms, state, shops.hazard)
    money.fill(0.0)
    for row in range(len(rows)):
        if not rows[row]:
            continue
        market, sold = row if len(shops.terms) > 1 else 0, state[SOLD, row]
        if sold >= 0:
            money[PRICE, row] = prices[row, sold]
            for link in range(
                shops.member_start[market, sold], shops.member_start[market, sold + 1]
            ):
                now.units[row, shops.members[market, link]] -= 1
        periods, left = int(shops.terms[market, PERIODS]), state[PERIODS_LEFT, row]
        if sold < 0 and periods - left < due[NEXT_DATE, row]:
            due[HOLDING, row] += due[HOLDING_RATE, row] * (before[row] - left)
        elif before[row] > 0:
            _go_on(row, periods - before[row] + 1, shops, now)
        now.running[row] = state[PERIODS_LEFT, row] > 0
        money[SALVAGE, row], money[HOLDING, row] = due[SALVAGE, row], due[HOLDING, row]
        money[REWARD, row] = money[PRICE, row] + due[SALVAGE, row] - due[HOLDING, row]
        due[SALVAGE, row] = due[HOLDING, row] = 0.0


@inline
def _logit_utility(prices: Floats, shops: Shelves, now: Stock) -> Floats:
    """`quality + sensitivity * price` for each row's customer, and `-inf` where not available."""
    utility = np.empty(prices.shape)
    for row in range(len(prices)):
        market, left = row if len(shops.terms) > 1 else 0, now.state[PERIODS_LEFT, row]
        phase = shops.phase[market, int(shops.terms[market, PERIODS]) - left] if left else 0
        customer = now.state[CUSTOMER_TYPE, row]
        for option in range(prices.shape[1]):
            value = shops.quality[market, phase, customer, option]
            value += shops.sensitivity[market, option] * prices[row, option]
            utility[row, option] = value if now.available[row, option] else -np.inf
    return utility


@inline
def _go_on(row: int, first: int, shops: Shelves, now: Stock) -> None:
    """Bring a row from the start of period `first` to its next customer who is shown something.

    With t her period, or T if there is none, each unit owes its holding cost for its periods on
    sale from `first` to t, both included. An item with `stop <= t` leaves, and is owed its salvage.
    """
    market, state = row if len(shops.terms) > 1 else 0, now.state
    periods, key = int(shops.terms[market, PERIODS]), np.uint64(state[KEY, row])
    left = state[PERIODS_LEFT, row]
    while True:
        opens = _show(row, market, periods - left, shops, now)
        if opens == periods - left:
            break
        left = left if opens < periods else 0
        while left > periods - opens:
            chance, state[CUSTOMER_TYPE, row] = type_draw(key, left), 0
            for column in range(TYPE_CDF, shops.terms.shape[1] - 1):
                state[CUSTOMER_TYPE, row] += chance >= shops.terms[market, column]
            left = after_gap(shops.hazard, market, periods, left, gap_draw(key, left))
    state[PERIODS_LEFT, row], period = left, periods - left
    rate, next_date = 0.0, float(periods)
    for item in range(now.units.shape[1]):
        count = now.units[row, item]
        if not count:
            continue
        start, stop = shops.items[market, item, START], shops.items[market, item, STOP]
        cost = count * shops.items[market, item, UNIT_HOLDING]
        now.due[HOLDING, row] += cost * max(min(stop, period + 1.0) - max(start, float(first)), 0.0)
        if stop <= period:
            now.due[SALVAGE, row] += count * shops.items[market, item, UNIT_SALVAGE]
            now.units[row, item] = 0
        elif start <= period:
            rate, next_date = rate + cost, min(next_date, stop)
        else:
            next_date = min(next_date, start)
    now.due[HOLDING_RATE, row], now.due[NEXT_DATE, row] = rate, next_date


@inline
def _show(row: int, market: int, period: int, shops: Shelves, now: Stock) -> int:
    """Mark the options shown in `period`, and return the first period from it on that shows one.

    That is T if, with the present stock, none ever will.
    """
    never = opens = shops.terms[market, PERIODS]
    for option in range(now.available.shape[1]):
        start, stop = float(period), never if option < shops.terms[market, OPTIONS] else 0.0
        for link in range(
            shops.member_start[market, option], shops.member_start[market, option + 1]
        ):
            item = shops.members[market, link]
            start = max(start, shops.items[market, item, START])
            stop = min(stop, shops.items[market, item, STOP] * (now.units[row, item] > 0))
        now.available[row, option] = start == period and start < stop
        opens = min(opens, start if start < stop else never)
    return int(opens)
