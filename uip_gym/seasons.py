"""The dynamics of a season, written once for environments, vector environments and `simulate`.

A step is one customer. She takes the option with the highest utility plus Gumbel taste, or leaves.
Then a geometric draw skips the empty periods before the next customer.

Every random number is a hash (SplitMix64) of the season's key, the period and what is drawn. So a
season's customers and tastes do not depend on the prices, nor on the other seasons in its batch.
"""

from __future__ import annotations

import math

import numpy as np

from uip_gym.arrays import Bools, Floats, Ints
from uip_gym.checks import InputError, show
from uip_gym.choice import MNL
from uip_gym.compiled import inline, kernel
from uip_gym.offer import Offer

# The rows of `Seasons.state`, of `Seasons.money`, and the first columns of `Seasons.terms`.
KEY, PERIODS_LEFT, CUSTOMER_TYPE, SOLD = range(4)
REWARD, PRICE, SALVAGE = range(3)
SENSITIVITY, PERIODS, GAP_SCALE, TYPE_CDF = range(4)

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_GAP_DRAW, _TYPE_DRAW, _BINS_DRAW, _PLACE_DRAW = range(4)  # the last two go on in steps of 2
_BIN_BITS, _BINS_PER_DRAW = 10, 6
_BIN_SHIFT = np.uint64(64 - _BIN_BITS)
_GUMBEL_EDGES = -np.log(-np.log(np.linspace(0, 1, 2**_BIN_BITS + 1).clip(2.0**-53, 1 - 2.0**-53)))
_BIN_LOW, _BIN_HIGH = _GUMBEL_EDGES[:-1].copy(), _GUMBEL_EDGES[1:].copy()
_IF_AVAILABLE = np.array([-np.inf, 0.0])  # a look-up, where a branch would often be mispredicted


def season_streams(generator: np.random.Generator, count: int = 1, first: int = 0) -> Ints:
    """The streams that start seasons `first` to `first + count - 1` of a generator's sequence."""
    steps = np.arange(first, first + count, dtype=np.uint64)
    return (steps * _GOLDEN + np.uint64(generator.bit_generator.random_raw())).view(np.int64)


def skip_season(streams: Ints, rows: Bools) -> None:
    """Move these streams on, as starting a season does."""
    streams.view(np.uint64)[rows] += _GOLDEN


class Seasons:
    """B seasons side by side, over N option slots and K customer types.

    They share one offer, or with `shared=False` each gets its own through `load`.
    """

    def __init__(self, offer: Offer, size: int, *, width: int | None = None, shared: bool = True):
        markets, types = 1 if shared else size, len(offer.type_probs)
        width = width or len(offer.options)
        self.offers = [offer] * markets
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
        self.offers[market] = offer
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
                offer = self.offers[market]
                count = len(offer.options)
                chances = purchase_probabilities(
                    offer,
                    prices[group, :count],
                    self.available[group, :count],
                    self.state[CUSTOMER_TYPE, group],
                )
                leaving = np.maximum(1.0 - chances.sum(axis=1, keepdims=True), 1e-300)
                with np.errstate(divide="ignore"):
                    utility[group, :count] = np.log(chances) - np.log(leaving)
        return utility


def purchase_probabilities(
    offer: Offer, prices: Floats, available: Bools, customer_type: Ints
) -> Floats:
    """Ask the offer's choice model, and check its answer. An infinite price withholds an option."""
    shown = available & (prices < np.inf)
    finite = np.where(shown, prices, offer.salvage)
    chances = np.asarray(
        offer.choice.probabilities(offer, finite, shown.astype(np.float64), customer_type)
    )
    name = f"{type(offer.choice).__name__}.probabilities"
    if chances.shape != prices.shape:
        raise InputError(f"{name} returned shape {chances.shape}; return {prices.shape}")
    valid = ((chances >= 0) & (shown | (chances == 0))).all(axis=1)
    valid &= chances.sum(axis=1) <= 1 + 1e-9
    if not valid.all():
        raise InputError(
            f"{name} returned {show(chances[np.argmin(valid)])}; return probabilities that sum to "
            "at most 1, and 0 for an option that is not available"
        )
    return chances


@inline
def _mix(bits: np.uint64) -> np.uint64:
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inline
def _draw(key: np.uint64, period: int, what: int) -> np.uint64:
    return _mix(key + ((np.uint64(period) << np.uint64(32)) + np.uint64(what)) * _GOLDEN)


@inline
def _uniform(bits: np.uint64) -> float:
    """A number strictly between 0 and 1."""
    return (float(np.int64(bits >> np.uint64(12))) + 0.5) * 2.0**-52


@inline
def _taste(key: np.uint64, period: int, slot: int) -> float:
    """The Gumbel taste for a slot: 0 is leaving, and `1 + i` is option i.

    Its uniform number is a bin, of which one draw holds six, and a place within that bin.
    """
    bins = _draw(key, period, _BINS_DRAW + 2 * (slot // _BINS_PER_DRAW))
    leading = bins << np.uint64(_BIN_BITS * (slot % _BINS_PER_DRAW)) >> _BIN_SHIFT << _BIN_SHIFT
    trailing = _draw(key, period, _PLACE_DRAW + 2 * slot) >> np.uint64(_BIN_BITS)
    return -math.log(-math.log(_uniform(leading | trailing)))


@kernel
def _arrive(rows: Bools, terms: Floats, state: Ints) -> None:
    """Move these rows on to the next period with a customer, or else to period 0."""
    moving, count = np.empty(len(rows), dtype=np.uint64), 0
    for row in range(len(rows)):
        moving[count] = row
        count += rows[row]
    gap = np.empty(count)  # short loops, one after another, keep the processor's pipeline full
    for index in range(count):
        row = moving[index]
        market = row if len(terms) > 1 else np.uint64(0)
        key, period = np.uint64(state[KEY, row]), state[PERIODS_LEFT, row]
        chance, kind = _uniform(_draw(key, period, _TYPE_DRAW)), 0
        for column in range(terms.shape[1] - 1 - TYPE_CDF):
            kind += chance >= terms[market, TYPE_CDF + column]
        state[CUSTOMER_TYPE, row] = kind
        gap[index] = _uniform(_draw(key, period, _GAP_DRAW))
    for index in range(count):
        gap[index] = math.log(gap[index])
    for index in range(count):
        row = moving[index]
        empty = gap[index] * terms[row if len(terms) > 1 else np.uint64(0), GAP_SCALE]
        state[PERIODS_LEFT, row] -= 1 + int(min(empty, state[PERIODS_LEFT, row] - 1.0))


@kernel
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
            stream = np.uint64(streams[row]) + _GOLDEN
            streams[row] = np.int64(stream)
            state[KEY, row] = np.int64(_mix(stream))
            state[PERIODS_LEFT, row] = int(terms[market, PERIODS]) + 1
            for option in range(available.shape[1]):
                available[row, option] = table[market, table.shape[1] - 1, option] > 0
            running[row] = True
    _arrive(rows, terms, state)


@kernel
def _choose(rows: Bools, utility: Floats, state: Ints) -> None:
    """Set `SOLD` to the option with the highest utility plus taste, or -1 for leaving.

    The tastes' bins nearly always settle the choice, so the tastes themselves are seldom needed.
    """
    for row in range(len(rows)):
        key, period, best = np.uint64(state[KEY, row]), state[PERIODS_LEFT, row], -1
        if rows[row] and period > 0:
            bins, unused = _draw(key, period, _BINS_DRAW), _BINS_PER_DRAW
            floor, top = _BIN_LOW[bins >> _BIN_SHIFT], _BIN_HIGH[bins >> _BIN_SHIFT]
            runner_up = -np.inf
            for option in range(utility.shape[1]):
                bins, unused = bins << np.uint64(_BIN_BITS), unused - 1
                if unused == 0:
                    bins = _draw(key, period, _BINS_DRAW + 2 * ((option + 1) // _BINS_PER_DRAW))
                    unused = _BINS_PER_DRAW
                low = utility[row, option] + _BIN_LOW[bins >> _BIN_SHIFT]
                high = utility[row, option] + _BIN_HIGH[bins >> _BIN_SHIFT]
                best += (low > floor) * (option - best)
                floor = max(floor, low)
                runner_up = max(runner_up, min(top, high))
                top = max(top, high)
            if runner_up >= floor:
                best, top = -1, _taste(key, period, 0)
                for option in range(utility.shape[1]):
                    total = utility[row, option] + _taste(key, period, option + 1)
                    if total > top:
                        best, top = option, total
        state[SOLD, row] = best


@kernel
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
    _choose(rows, utility, state)
    _arrive(rows, terms, state)
    for row in range(len(rows)):
        sold, price, salvage = state[SOLD, row], 0.0, 0.0
        ends = rows[row] and state[PERIODS_LEFT, row] == 0
        if sold >= 0:
            available[row, sold] = False
            price, stock = prices[row, sold], 0
            for option in range(width):
                stock += available[row, option]
            ends |= stock == 0
        if ends:
            running[row] = False
            state[PERIODS_LEFT, row] = 0
            market = np.uint64(row if len(table) > 1 else 0)
            for option in range(width):
                salvage += available[row, option] * table[market, table.shape[1] - 2, option]
        money[REWARD, row] = price + salvage
        money[PRICE, row] = price
        money[SALVAGE, row] = salvage
