"""The dynamics of a season, written once for environments, vector environments and `simulate`.

A step is one customer. She takes the option with the highest utility plus Gumbel taste, or leaves.
Then a geometric draw skips the empty periods before the next customer.
"""

from __future__ import annotations

import math

import numpy as np

from uip_gym.model.choice import MNL
from uip_gym.model.offer import Offer
from uip_gym.season.draws import GOLDEN, choose, gap_draw, mix, type_draw
from uip_gym.season.log_odds import LogOdds, log_odds_of
from uip_gym.support.arrays import Bools, Floats, Ints
from uip_gym.support.compiled import light_kernel

# The rows of `Seasons.state`, of `Seasons.money`, and the first columns of `Seasons.terms`.
KEY, PERIODS_LEFT, CUSTOMER_TYPE, SOLD = range(4)
REWARD, PRICE, SALVAGE = range(3)
SENSITIVITY, PERIODS, GAP_SCALE, TYPE_CDF = range(4)

_IF_AVAILABLE = np.array([-np.inf, 0.0])  # a look-up, where a branch would often be mispredicted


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
        markets, types = 1 if shared else size, len(offer.type_probs)
        width = width or len(offer.options)
        self.offers = [offer] * markets
        self._odds: dict[int, LogOdds] = {}
        self.table = np.zeros((markets, types + 2, width))  # quality by type, salvage, stock
        self.terms = np.zeros((markets, TYPE_CDF + types))
        self.state = np.zeros((4, size), dtype=np.int64)
        self.money = np.zeros((3, size))  # what the last step paid
        self.available = np.zeros((size, width), dtype=np.bool_)
        self.running = np.zeros(size, dtype=np.bool_)
        self._utility = np.zeros((size, width))
        self._logit = True
        for market in range(markets):
            self.load(market, offer)

    def load(self, market: int, offer: Offer) -> None:
        """Put an offer in place for the next season of one row (row 0, if it is shared)."""
        self.offers[market], self._odds[market] = offer, log_odds_of(offer)
        self._logit &= type(offer.choice) is MNL
        self.table[market] = 0.0
        columns = self.table[market, :, : len(offer.options)]
        columns[:-2], columns[-2], columns[-1] = offer.quality.T, offer.salvage, 1.0
        gap_scale = 1 / math.log1p(-offer.arrival_prob) if offer.arrival_prob < 1 else 0.0
        self.terms[market, :TYPE_CDF] = offer.price_sensitivity, offer.periods, gap_scale
        cdf = np.cumsum(offer.type_probs)
        self.terms[market, TYPE_CDF:] = cdf / cdf[-1]

    def start(self, rows: Bools, streams: Ints) -> None:
        """Begin a season in these rows, at its first customer, and move their streams on."""
        _start(rows, streams, self.table, self.terms, self.state, self.available, self.running)

    def serve(self, prices: Floats, rows: Bools) -> None:
        """Show (B, N) prices to the customers in these rows, and go on to the next ones.

        A row with no customer ends. A season that ends pays its salvage and stops `running`.
        """
        _serve(
            rows,
            prices,
            self._logit,
            self._utility if self._logit else self._log_odds(prices, rows),
            self.table,
            self.terms,
            self.state,
            self.available,
            self.running,
            self.money,
        )

    def _log_odds(self, prices: Floats, rows: Bools) -> Floats:
        """Utilities under which a logit customer chooses as the offer's own model says."""
        waiting = np.flatnonzero(rows & (self.state[PERIODS_LEFT] > 0))
        shared = len(self.offers) == 1
        groups = [(0, waiting)] if shared else [(row, np.array([row])) for row in waiting.tolist()]
        utility = np.full(prices.shape, -np.inf)
        for market, group in groups:
            if len(group):
                count = len(self.offers[market].options)
                utility[group, :count] = self._odds[market](
                    prices[group, :count],
                    self.available[group, :count],
                    self.state[CUSTOMER_TYPE, group],
                )
        return utility


@light_kernel
def _arrive(rows: Bools, terms: Floats, state: Ints) -> None:
    """Move these rows on to the next period with a customer, or else to period 0."""
    moving, count = np.empty(len(rows), dtype=np.uint64), 0
    keys, periods = np.empty(len(rows), dtype=np.uint64), np.empty(len(rows), dtype=np.int64)
    for row in range(len(rows)):
        slot = np.uint64(count)
        moving[slot], keys[slot], periods[slot] = row, state[KEY, row], state[PERIODS_LEFT, row]
        count += rows[row]
    # Packed side by side, the rows go through these loops several at a time.
    chance, gap, kind = np.empty(count), np.empty(count), np.zeros(count, dtype=np.int64)
    for index in range(count):
        chance[index] = type_draw(keys[index], periods[index])
        gap[index] = gap_draw(keys[index], periods[index])
    for column in range(TYPE_CDF, terms.shape[1] - 1):
        shared = terms[0, column]
        for index in range(count):
            edge = terms[moving[index], column] if len(terms) > 1 else shared
            kind[index] += chance[index] >= edge
    for index in range(count):
        row = moving[index]
        empty = gap[index] * terms[row if len(terms) > 1 else np.uint64(0), GAP_SCALE]
        state[PERIODS_LEFT, row] = max(periods[index] - 1 - int(min(empty, 1e18)), 0)
        state[CUSTOMER_TYPE, row] = kind[index]


@light_kernel
def _start(
    rows: Bools,
    streams: Ints,
    table: Floats,
    terms: Floats,
    state: Ints,
    available: Bools,
    running: Bools,
) -> None:
    for row in range(len(rows)):
        if rows[row]:
            market = row if len(table) > 1 else 0
            stream = np.uint64(streams[row]) + GOLDEN
            streams[row] = np.int64(stream)
            state[KEY, row] = np.int64(mix(stream))
            state[PERIODS_LEFT, row] = int(terms[market, PERIODS]) + 1
            for option in range(available.shape[1]):
                available[row, option] = table[market, table.shape[1] - 1, option] > 0
            running[row] = True
    _arrive(rows, terms, state)


@light_kernel
def _serve(
    rows: Bools,
    prices: Floats,
    logit: bool,
    utility: Floats,
    table: Floats,
    terms: Floats,
    state: Ints,
    available: Bools,
    running: Bools,
    money: Floats,
) -> None:
    width = available.shape[1]
    for row in range(len(rows) if logit else 0):
        market = np.uint64(row if len(table) > 1 else 0)
        kind, sensitivity = np.uint64(state[CUSTOMER_TYPE, row]), terms[market, SENSITIVITY]
        for option in range(width):
            value = table[market, kind, option] + sensitivity * prices[row, option]
            utility[row, option] = value + _IF_AVAILABLE[np.uint8(available[row, option])]
    choose(rows, utility, state[KEY], state[PERIODS_LEFT], state[SOLD])
    _arrive(rows, terms, state)
    _settle(rows, prices, table, state, available, running, money)


@light_kernel
def _settle(
    rows: Bools,
    prices: Floats,
    table: Floats,
    state: Ints,
    available: Bools,
    running: Bools,
    money: Floats,
) -> None:
    """Pay for the sales, and end the seasons that are sold out or out of time."""
    width = available.shape[1]
    changed, count = np.empty(len(rows), dtype=np.uint64), 0
    for each in range(len(rows)):
        changed[np.uint64(count)] = each
        count += (state[SOLD, each] >= 0) | (rows[each] & (state[PERIODS_LEFT, each] == 0))
    paid = money.ravel()
    for entry in range(len(paid)):
        paid[entry] = 0.0
    for index in range(count):
        row = changed[index]
        sold, stock = state[SOLD, row], 0
        if sold >= 0:
            available[row, sold] = False
            money[PRICE, row] = prices[row, sold]
        for option in range(width):
            stock += available[row, option]
        if stock == 0 or state[PERIODS_LEFT, row] == 0:
            running[row] = False
            state[PERIODS_LEFT, row] = 0
            market, salvage = np.uint64(row if len(table) > 1 else 0), table.shape[1] - 2
            for option in range(width):
                money[SALVAGE, row] += available[row, option] * table[market, salvage, option]
        money[REWARD, row] = money[PRICE, row] + money[SALVAGE, row]
