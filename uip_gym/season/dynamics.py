"""The dynamics of a season, written once for environments, vector environments and `simulate`.

A step is one customer. She takes the option with the highest utility plus Gumbel taste, or leaves.
Then a geometric draw skips the empty periods before the next customer. `shops.py` adds a shop's
units and dates to this.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from uip_gym.model.offer import Offer
from uip_gym.model.state import State
from uip_gym.season.draws import choose, gap_draw, type_draw
from uip_gym.season.log_odds import LogOdds, log_odds_of, utilities_are_log_odds
from uip_gym.support.arrays import Bools, Floats, Ints
from uip_gym.support.compiled import inline, light_kernel
from uip_gym.support.splitmix import GOLDEN, splitmix

KEY, PERIODS_LEFT, CUSTOMER_TYPE, SOLD = range(4)
REWARD, PRICE, SALVAGE, HOLDING = range(4)  # only a shop has the last
SENSITIVITY, PERIODS, GAP_SCALE, OPTIONS, TYPE_CDF = range(5)
_IF_AVAILABLE = np.array([-np.inf, 0.0])  # a look-up, where a branch would often be mispredicted


class Markets(NamedTuple):
    """What M markets sell: one that all the seasons share, or one for each season."""

    quality: Floats  # (M, K, N)
    salvage: Floats  # (M, N)
    terms: Floats  # (M, 4 + K) SENSITIVITY, PERIODS, GAP_SCALE, OPTIONS, and from TYPE_CDF on


class Progress(NamedTuple):
    """Where B seasons stand."""

    state: Ints  # (4, B) KEY, PERIODS_LEFT (0 with no customer), CUSTOMER_TYPE, SOLD (or -1)
    money: Floats  # (3, B) the last step's REWARD, which is its PRICE plus its SALVAGE
    available: Bools  # (B, N)
    running: Bools  # (B,)


def season_streams(generator: np.random.Generator, count: int = 1, first: int = 0) -> Ints:
    """The streams that start seasons `first` to `first + count - 1` of a generator's sequence."""
    steps = np.arange(first, first + count, dtype=np.uint64)
    return (steps * GOLDEN + np.uint64(generator.bit_generator.random_raw())).view(np.int64)


def skip_season(streams: Ints, rows: Bools) -> None:
    """Move these streams on, as starting a season does."""
    streams.view(np.uint64)[rows] += GOLDEN


class Seasons:
    """B seasons side by side, over N option slots and K customer types.

    They share one offer, or with `shared=False` each gets its own through `load`.
    """

    def __init__(self, offer: Offer, size: int, *, width: int | None = None, shared: bool = True):
        count, types = 1 if shared else size, len(offer.type_probs)
        width = width or len(offer.options)
        self.offers = [offer] * count
        self._odds: list[Any] = [None] * count
        self._logit = True
        shapes = (count, types, width), (count, width), (count, TYPE_CDF + types)
        self.markets = Markets(*map(np.zeros, shapes))
        self.state, self.money = np.zeros((4, size), np.int64), np.zeros((3, size))
        self.available, self.running = np.zeros((size, width), bool), np.zeros(size, bool)
        # Numba takes a plain tuple far faster than a named one, so the kernels name them.
        self._arrays = tuple(self.markets), (self.state, self.money, self.available, self.running)
        for market in range(count):
            self.load(market, offer)

    def load(self, market: int, offer: Offer) -> None:
        """Put an offer in place for the next season of one row (row 0, if it is shared)."""
        self.offers[market], self._odds[market] = offer, log_odds_of(offer)
        self._logit &= utilities_are_log_odds(offer)
        (quality, salvage, terms), count = self.markets, len(offer.options)
        quality[market, :, :count], salvage[market, :count] = offer.quality.T, offer.salvage
        gap_scale = 1 / math.log1p(-offer.arrival_prob) if offer.arrival_prob < 1 else 0.0
        terms[market, :TYPE_CDF] = offer.price_sensitivity, offer.periods, gap_scale, count
        cdf = offer.type_probs.cumsum()
        terms[market, TYPE_CDF:] = cdf / cdf[-1]

    def start(self, rows: Bools, streams: Ints) -> None:
        """Begin a season in these rows, at its first customer, and move their streams on."""
        _start(rows, streams, *self._arrays)

    def serve(self, prices: Floats, rows: Bools) -> None:
        """Show (B, N) prices to the customers in these rows, and go on to the next ones.

        A row with no customer ends. A season that ends pays its salvage and stops `running`.
        """
        _serve(rows, prices, None if self._logit else self._log_odds(prices, rows), *self._arrays)

    def question(self, rows: Ints | slice) -> State:
        """What a policy is told in these rows. It may be a view of the seasons' own arrays."""
        left, types = self.state[PERIODS_LEFT][rows], self.state[CUSTOMER_TYPE][rows]
        return State(left, self.available[rows], types, None, self.offers[0])

    def changing(self) -> list[Any]:
        """The arrays and lists that starting and serving write to."""
        return list(self._arrays[1])

    def redraw(self, row: int, stream: int, *, unseen: bool = False) -> None:
        """Give a row a new key, and so new tastes and later customers. It is no key of `stream`'s.

        With `unseen`, no one has been told of the row's first customer, so she is drawn again too.
        """
        terms = self.markets.terms if unseen else None
        _redraw(row, stream, terms, self.state)

    def _log_odds(self, prices: Floats, rows: Bools) -> Floats:
        """Utilities under which a logit customer chooses as the offer's own model says."""
        left, types = self.state[PERIODS_LEFT], self.state[CUSTOMER_TYPE]
        if len(rows) == 1 and rows[0] and left[0] > 0:  # there are no rows to pick
            odds, count = self._first_chooser()
            if count == prices.shape[1]:
                return odds(prices, self.available, types)
        utility = np.full(prices.shape, -np.inf)
        for odds, count, group in self._choosers(np.flatnonzero(rows & (left > 0))):
            shown = self.available[group, :count]
            utility[group, :count] = odds(prices[group, :count], shown, types[group])
        return utility

    def _first_chooser(self) -> tuple[LogOdds, int]:
        return self._odds[0], len(self.offers[0].options)

    def _choosers(self, waiting: Ints) -> Iterator[tuple[LogOdds, int, Ints]]:
        """The log odds and the number of options, for each group of rows that shares them."""
        for market, group in self._by_market(waiting, len(self.offers)):
            yield self._odds[market], len(self.offers[market].options), group

    @staticmethod
    def _by_market(waiting: Ints, markets: int) -> list[tuple[int, Ints]]:
        if markets == 1:
            return [(0, waiting)] if len(waiting) else []
        return [(row, np.array([row])) for row in waiting.tolist()]


@light_kernel
def _start(rows: Bools, streams: Ints, markets: Any, progress: Any) -> None:
    """Open each row's season, stock it, and wait for its first customer."""
    terms, (state, money, available, running) = Markets(*markets).terms, progress
    open_seasons(rows, streams, terms, state, money, running)
    for row in range(len(rows)):
        for option in range(available.shape[1] if rows[row] else 0):
            available[row, option] = option < terms[row if len(terms) > 1 else 0, OPTIONS]
    arrive(rows, terms, state, None)


@inline
def open_seasons(
    rows: Bools, streams: Ints, terms: Floats, state: Ints, money: Floats, running: Bools
) -> None:
    """Take each row's key from its stream, and set its clock to just before the first period."""
    for row in range(len(rows)):
        if rows[row]:
            state[KEY, row] = np.int64(splitmix(streams[row], 1))
            streams[row] = np.int64(np.uint64(streams[row]) + GOLDEN)
            state[PERIODS_LEFT, row] = int(terms[row if len(terms) > 1 else 0, PERIODS]) + 1
            state[SOLD, row], running[row] = -1, True
            for entry in range(len(money)):
                money[entry, row] = 0.0


@light_kernel
def _redraw(row: int, stream: int, terms: Floats | None, state: Ints) -> None:
    state[KEY, row] = np.int64(splitmix(np.uint64(stream), 0))
    if terms is not None:
        state[PERIODS_LEFT, row] = int(terms[row if len(terms) > 1 else 0, PERIODS]) + 1
        arrive(np.arange(state.shape[1]) == row, terms, state, None)


@light_kernel
def _serve(rows: Bools, prices: Floats, odds: Floats | None, markets: Any, progress: Any) -> None:
    """One step. `odds` are the (B, N) log odds of a choice model other than the plain logit."""
    goods, now = Markets(*markets), Progress(*progress)
    utility = _logit_utility(prices, goods, now) if odds is None else odds
    choose(rows, utility, now.state[KEY], now.state[PERIODS_LEFT], now.state[SOLD])
    arrive(rows, goods.terms, now.state, None)
    _settle(rows, prices, goods.salvage, now)


@inline
def _logit_utility(prices: Floats, markets: Markets, progress: Progress) -> Floats:
    """`quality + sensitivity * price` for each row's customer, and `-inf` where not available."""
    (quality, _, terms), (state, _, available, _) = markets, progress
    utility = np.empty(prices.shape)
    for row in range(len(prices)):
        market = np.uint64(row if len(terms) > 1 else 0)  # unsigned: no check for a negative index
        customer, sensitivity = np.uint64(state[CUSTOMER_TYPE, row]), terms[market, SENSITIVITY]
        for option in range(prices.shape[1]):
            value = quality[market, customer, option] + sensitivity * prices[row, option]
            utility[row, option] = value + _IF_AVAILABLE[np.uint8(available[row, option])]
    return utility


@light_kernel
def arrive(rows: Bools, terms: Floats, state: Ints, hazard: Floats | None) -> None:
    """Move these rows on to the next period with a customer, or else to period 0.

    With U and V uniform, `floor(log(U) / log(1 - arrival_prob))` empty periods come first, and her
    type is the number of entries of the types' distribution function that V reaches. Where the
    probability changes over time, `after_gap` reads the empty periods from the shops' `hazard`.
    """
    moving, count = np.empty(len(rows), dtype=np.uint64), 0
    keys, periods = np.empty(len(rows), dtype=np.uint64), np.empty(len(rows), dtype=np.int64)
    for row in range(len(rows)):
        slot = np.uint64(count)
        moving[slot], keys[slot], periods[slot] = row, state[KEY, row], state[PERIODS_LEFT, row]
        count += rows[row]
    # Packed side by side, the rows go through these loops several at a time.
    chance, gap, customer = np.empty(count), np.empty(count), np.zeros(count, dtype=np.int64)
    for index in range(count):
        chance[index] = type_draw(keys[index], periods[index])
        gap[index] = gap_draw(keys[index], periods[index])
    for column in range(TYPE_CDF, terms.shape[1] - 1):
        shared = terms[0, column]
        for index in range(count):
            edge = terms[moving[index], column] if len(terms) > 1 else shared
            customer[index] += chance[index] >= edge
    for index in range(count):
        row = moving[index]
        market = row if len(terms) > 1 else np.uint64(0)
        if hazard is None:
            empty = gap[index] * terms[market, GAP_SCALE]
            state[PERIODS_LEFT, row] = max(periods[index] - 1 - int(min(empty, 1e18)), 0)
        else:
            length = int(terms[market, PERIODS])
            state[PERIODS_LEFT, row] = after_gap(hazard, market, length, periods[index], gap[index])
        state[CUSTOMER_TYPE, row] = customer[index]


@inline
def after_gap(hazard: Floats, market: Any, periods: int, left: int, log_u: float) -> int:
    """The periods left at the next customer after one who came with `left`, or 0 if none comes.

    `hazard[market, t]` is the sum of `-log(1 - arrival_prob)` over the periods before t. She comes
    in the first period by whose end it has risen by more than `-log(U)`.
    """
    low, high = min(periods - left + 1, periods), periods
    goal = hazard[market, low] - log_u
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if hazard[market, middle + 1] > goal else (middle + 1, high)
    return periods - low


@inline
def _settle(rows: Bools, prices: Floats, salvage: Floats, progress: Progress) -> None:
    """Pay for the sales. A season that is sold out or out of time ends, and pays its salvage."""
    state, money, available, running = progress
    changed, count = np.empty(len(rows), dtype=np.uint64), 0
    for each in range(len(rows)):  # few rows change, so list them first, without a branch
        changed[np.uint64(count)] = each
        count += (state[SOLD, each] >= 0) | (rows[each] & (state[PERIODS_LEFT, each] == 0))
    money.fill(0.0)
    for row in changed[:count]:
        sold, stock = state[SOLD, row], 0
        if sold >= 0:
            available[row, sold], money[PRICE, row] = False, prices[row, sold]
        for option in range(available.shape[1]):
            stock += available[row, option]
        if stock == 0 or state[PERIODS_LEFT, row] == 0:
            running[row], state[PERIODS_LEFT, row] = False, 0
            market = np.uint64(row if len(salvage) > 1 else 0)
            for option in range(available.shape[1]):
                money[SALVAGE, row] += available[row, option] * salvage[market, option]
        money[REWARD, row] = money[PRICE, row] + money[SALVAGE, row]
