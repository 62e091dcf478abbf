"""The exact optimum, by dynamic programming over the 2^N sets of options still on sale.

    V_0(S) = salvage of S
    V_t(S) = V_{t-1}(S) + arrival_prob * E[best one-period margin at marginal values d]
    d_i    = V_{t-1}(S) - V_{t-1}(S - i)

A state is an integer whose bit `i` says that option `i` is on sale. Arrays of values hold
`b * (V - salvage)`, with `b = -price_sensitivity`, so that a large salvage costs no digits.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from uip_baselines.common.policy_arguments import checked_question
from uip_baselines.exact import general_sweep, logit_sweep
from uip_baselines.one_period.solver import best_prices, price_seconds, solver_of
from uip_gym.model.offer import Offer, require_offer
from uip_gym.model.policy import Policy, either_form
from uip_gym.model.state import State
from uip_gym.support.arrays import Bools, Floats, Ints
from uip_gym.support.checks import InputError
from uip_gym.support.limits import MAX_ARRAY_BYTES, check_memory

MAX_EXACT_OPTIONS = int(math.log2(MAX_ARRAY_BYTES / 24))  # three floats for each state
_MAX_SECONDS = 86_400.0
_SCALABLE = "use the methods that scale: best_policy, lagrangian_bound, upper_bound and dfa"

_TABLE_BYTES = 600 * 2**20  # a larger table of values keeps only every second or third period
_LONGEST_STRIDE = 3
_KEPT_BYTES = 32 * 2**20  # a slow solve keeps a table this small, in case the policy is wanted
_BATCH_PRICES = 1 << 18


@dataclass(frozen=True, eq=False)
class ExactSolution:
    """The optimum of an offer.

    Attributes:
        offer: what was solved.
        value: the optimal expected revenue, salvage included.
        is_global: False if each customer's prices came from a search that may have stopped at a
            local peak, as with latent classes or a user's model. `value` is then exactly what
            `policy` earns, and the optimum may be higher.
    """

    offer: Offer = field(repr=False)
    value: float
    is_global: bool

    @cached_property
    def policy(self) -> Policy:
        """The optimal prices. Their table is built on first use, so `value` does not pay for it."""
        return ExactPolicy(self.offer)


def solve_exact(offer: Offer) -> ExactSolution:
    """The optimal expected revenue and prices of an offer, under any choice model.

    Time grows as `2^N * periods * types` and memory as `2^N`. An offer past the limits is refused
    before anything is allocated.
    """
    require_offer(offer, "solve_exact")
    check_states(offer, "solve_exact", _SCALABLE)
    if exact_seconds(offer) > _MAX_SECONDS:
        raise InputError(
            f"solve_exact would take about {exact_seconds(offer) / 86_400:,.1f} days on "
            f"{len(offer.options)} options and {offer.periods:,} periods; {_SCALABLE}"
        )
    if not _sweep_of(offer) and _table_bytes(offer, 1) <= _KEPT_BYTES:
        return solve_plainly(offer)
    return _solution(offer, next(_values(offer, max(offer.periods, 1)), np.zeros(1)))


def solve_plainly(offer: Offer) -> ExactSolution:
    """`solve_exact` for a small offer, with its policy at hand. It compiles no sweep."""
    table = _table(offer, _plain_values(offer, 1), offer.periods + 1)
    solution = _solution(offer, table[-1])
    vars(solution)["policy"] = ExactPolicy(offer, table)  # where `cached_property` looks
    return solution


def _solution(offer: Offer, last: Floats) -> ExactSolution:
    value = float(offer.salvage.sum() - last[-1] / offer.price_sensitivity)
    solver = solver_of(offer)
    one_peak = solver.is_global or (len(offer.options) == 1 and solver.alone_is_global)
    return ExactSolution(offer, value, one_peak)


def exact_seconds(offer: Offer) -> float:
    """A rough cost of `solve_exact` on one core. It depends on the offer alone, not the machine."""
    options, types = len(offer.options), np.count_nonzero(offer.type_probs)
    if options > MAX_EXACT_OPTIONS:
        return math.inf
    per_period, per_row = solver_of(offer).call_seconds, price_seconds(offer)
    if sweep := _sweep_of(offer):
        per_period, per_row = 2e-7, sweep.row_seconds
    elif solver_of(offer).logit_by_type:
        per_row = 3e-8 * (options + 3)
    return float(offer.periods * (per_period + per_row * types * 2**options))


def fits_exactly(offer: Offer, seconds: float) -> bool:
    """Whether `solve_exact` takes no more than about `seconds` on one core."""
    return exact_seconds(offer) <= seconds


def policy_fits(offer: Offer) -> bool:
    """Whether the exact policy's table is within the memory limit."""
    few = len(offer.options) <= MAX_EXACT_OPTIONS
    return few and _table_bytes(offer, _LONGEST_STRIDE) <= MAX_ARRAY_BYTES


def check_states(offer: Offer, method: str, fix: str) -> None:
    """Refuse an offer with too many states to hold a value for each."""
    options = len(offer.options)
    if options > MAX_EXACT_OPTIONS:
        raise InputError(
            f"{method} needs memory for 2^{options} states on {options:,} options, past the limit "
            f"of {MAX_EXACT_OPTIONS} options ({MAX_ARRAY_BYTES / 2**30:g} GiB); {fix}"
        )


def availability(states: Ints, options: int) -> Bools:
    """The (B, N) options on sale in each state."""
    available: Bools = (states[:, None] & (1 << np.arange(options))) != 0
    return available


def neighbours(states: Ints, options: int) -> Ints:
    """The (B, N) state after each option sells. For a sold option, that is the state itself."""
    return states[:, None] & ~(1 << np.arange(options))


class ExactPolicy:
    """The optimal prices, from a table of every state's value in every period.

    Past 600 MiB the table keeps every second or third period. The periods between are worked out
    again for the states that are asked about, which is slower and just as exact.
    """

    def __init__(self, offer: Offer, table: Floats | None = None) -> None:
        self._offer = offer
        strides = range(1, _LONGEST_STRIDE + 1)
        fitting = (each for each in strides if _table_bytes(offer, each) <= _TABLE_BYTES)
        self._stride = next(fitting, _LONGEST_STRIDE)
        if table is None:
            check_memory(
                f"the exact policy of {len(offer.options)} options over {offer.periods:,} periods",
                _table_bytes(offer, self._stride),
                f"take only .value, or {_SCALABLE}",
            )
            table = _table(offer, _values(offer, self._stride), _table_rows(offer, self._stride))
        self._table = table

    @cached_property
    def value(self) -> float:
        """The optimum, as `solve_exact` gives it: the table's last period, and one more."""
        offer, full = self._offer, np.array([(1 << len(self._offer.options)) - 1])
        if not offer.periods:
            return float(offer.salvage.sum())
        before, marginal = self._marginal_values(np.array([offer.periods - 1]), full)
        (gain,) = before + _gain(offer, marginal, availability(full, len(offer.options)))
        return float(offer.salvage.sum() - gain / offer.price_sensitivity)

    @either_form
    def prices(self, state: State) -> Floats:
        return self.quote(state.periods_left, state.available, state.customer_type)[0]

    def quote(
        self, periods_left: Ints, available: Bools, customer_type: Ints
    ) -> tuple[Floats, Floats, Floats]:
        """The (B, N) prices and marginal values, and the (B,) expected margins between them."""
        later, available, customer_type = checked_question(
            self._offer, periods_left, available, customer_type
        )
        options = available.shape[1]
        states = available @ (1 << np.arange(options))
        (prices, marginal), margin = np.empty((2, *available.shape)), np.empty(len(states))
        size = max(1, 4 * _BATCH_PRICES // options**self._stride)
        for start in range(0, len(states), size):
            rows = slice(start, start + size)
            _, marginal[rows] = self._marginal_values(later[rows], states[rows])
            prices[rows], margin[rows] = best_prices(
                self._offer, marginal[rows], available[rows], customer_type[rows]
            )
        return prices, marginal, margin

    def _marginal_values(self, periods: Ints, states: Ints) -> tuple[Floats, Floats]:
        """The (B,) values of some states, and their options' (B, N) marginal values in money."""
        around = np.column_stack([states, neighbours(states, len(self._offer.options))])
        values = self._look_up(periods, around)
        return values[:, 0], _marginal(self._offer, values[:, 0], values[:, 1:])

    def _look_up(self, periods: Ints, states: Ints) -> Floats:
        """The values of (B, M) states, each row with its own number of periods left."""
        values = self._table[periods[:, None] // self._stride, states]
        between = periods % self._stride > 0
        if between.any():
            options = len(self._offer.options)
            keys = periods[between, None] << options | states[between]
            wanted, position = np.unique(keys.ravel(), return_inverse=True)
            distinct = wanted & ((1 << options) - 1)
            before, marginal = self._marginal_values((wanted >> options) - 1, distinct)
            after = before + _gain(self._offer, marginal, availability(distinct, options))
            values[between] = after[position].reshape(keys.shape)
        return values


class _Sweep(NamedTuple):
    values: Callable[[int], Iterator[Floats]]  # as `_values`
    row_seconds: float  # for one state, type and period


def _sweep_of(offer: Offer) -> _Sweep | None:
    """The fastest compiled sweep that takes the offer, if any does."""
    solver = solver_of(offer)
    if not solver.logit_by_type or not (segments := solver.segments(offer)):
        return None
    if logit_sweep.can_sweep(segments, offer.periods):
        return _Sweep(partial(logit_sweep.sweep_values, segments, offer.periods), 4e-9)
    if general_sweep.can_sweep(segments):
        values = partial(general_sweep.sweep_values, segments, offer.periods)
        return _Sweep(values, 1e-8 + 3e-9 * np.count_nonzero(segments.dissimilarity < 1.0))
    return None


def _marginal(offer: Offer, value: Floats, without: Floats) -> Floats:
    return offer.salvage + (without - value[:, None]) / offer.price_sensitivity


def _gain(offer: Offer, marginal: Floats, available: Bools) -> Floats:
    """What one more period adds to the value of each of B states."""
    types = np.flatnonzero(offer.type_probs)
    _, margin = best_prices(
        offer,
        np.repeat(marginal, len(types), axis=0),
        np.repeat(available, len(types), axis=0),
        np.tile(types, len(marginal)),
    )
    rate = -offer.price_sensitivity * offer.arrival_prob * offer.type_probs[types]
    gain: Floats = (margin.reshape(-1, len(types)) * rate).sum(axis=1)
    return gain


def _values(offer: Offer, stride: int) -> Iterator[Floats]:
    """Every state's value after `stride` periods, twice that, and so on. Arrays are reused."""
    sweep = _sweep_of(offer)
    return sweep.values(stride) if sweep else _plain_values(offer, stride)


def _plain_values(offer: Offer, stride: int) -> Iterator[Floats]:
    """`_values` under any choice model, from the best prices for batches of states."""
    options, types = offer.quality.shape
    value = np.zeros(1 << options)
    size = max(1, _BATCH_PRICES // (options * types))
    for _ in range(0, offer.periods, stride):
        for _ in range(stride):
            # From the top down, so that a state's neighbours still hold the last period's values.
            for stop in range(len(value), 1, -size):
                states = np.arange(max(stop - size, 1), stop)
                marginal = _marginal(offer, value[states], value[neighbours(states, options)])
                value[states] += _gain(offer, marginal, availability(states, options))
        yield value


def _table(offer: Offer, values: Iterator[Floats], rows: int) -> Floats:
    table = np.zeros((rows, 1 << len(offer.options)))
    for row, value in enumerate(islice(values, rows - 1), start=1):
        table[row] = value
    return table


def _table_rows(offer: Offer, stride: int) -> int:
    return max(offer.periods - 1, 0) // stride + 1


def _table_bytes(offer: Offer, stride: int) -> float:
    return 8.0 * _table_rows(offer, stride) * (1 << len(offer.options))
