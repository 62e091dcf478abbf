"""The deterministic forward approximation (DFA) of what a price trajectory `tau` earns.

Each option's chance `a` of being on sale starts at 1, and stands in for its random presence:

    sold[t, i] = a[t, i] * mu * E[f_i(tau[t], a[t])]        a[t-1, i] = a[t, i] - sold[t, i]
    value      = sum of sold[t, i] * tau[t, i] + sum of a[0, i] * salvage_i

`f_i(p, a)` is the probability that option i is taken if it is on sale and each rival's attraction
is multiplied by its `a`.
"""

from __future__ import annotations

import math
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from uip_baselines.bounds.alone import NO_TABLE, upper_price_blocks, upper_prices
from uip_baselines.common.results import Bound
from uip_baselines.common.table_policy import Schedule, ShopSchedule
from uip_baselines.exact.dp import fits_exactly, solve_exact
from uip_baselines.forward import logit, nested
from uip_baselines.forward.stock import shop_trajectory, shop_value
from uip_baselines.one_period.segments import Segments
from uip_baselines.one_period.solver import solver_of
from uip_gym.model.offer import Offer, label
from uip_gym.model.policy import Policy
from uip_gym.model.shop import Shop, require_offer_or_shop
from uip_gym.support.arrays import Bools, Floats
from uip_gym.support.checks import InputError, finite_array, show, strict_keywords
from uip_gym.support.compiled import run_split

_Values = TypeVar("_Values", float, Floats)
_SEASONS = 32  # seasons that share each exponential, and the second-level cache
_THREAD_WORK = 2_000_000
_LARGEST_UTILITY = 300.0  # the kernels work outside logs, and square a sum of attractions
_CHECK_SECONDS = 0.005
_UNCHECKED = "not checked against the exact value, which the DFA can exceed slightly"


@strict_keywords
def dfa(offer: Offer | Shop, prices: ArrayLike | None = None) -> Bound:
    """V^DFA: the forward approximation of a trajectory's revenue, by default that of tau^U.

    `.policy` posts the trajectory. Its true revenue, `policy_value(offer, result.policy)`, is
    another number, and usually a little higher.

    The paper states that the DFA is a lower bound, but it treats options as selling independently.
    They share one random number of customers, and if they are nearly sure to sell, that can lift
    the DFA slightly above the optimum. So a small offer is checked against its exact value. A
    larger one is not, and its `.side` is None. `lower_bound` always holds.

    In a shop, the DFA carries each item's distribution of stock. The default trajectory is tau^U at
    the marginal values that it expects. It is called a bound only if it passes the exact check.

    Args:
        offer: the options on sale.
        prices: (T, N) prices whose row `t - 1` is for `t` periods left, as in `.policy.table`;
            (T, N, K) prices by customer type; or (N,) constant prices. The result is a lower bound
            only if they are the same for all types, never rise as time passes and stay at or above
            salvage. Otherwise its `.side` is None, and its `.caveat` says why. A shop's rows start
            at period 0, as all its arrays do, and there are no such conditions.
    """
    require_offer_or_shop(offer, "dfa")
    if isinstance(offer, Shop):
        given = None if prices is None else _as_trajectory(offer, prices)
        policy = ShopSchedule(offer, shop_trajectory if given is None else given)
        return forward_result(
            offer, _require_numbers(offer, shop_value(offer, given)), "dfa", policy
        )
    if prices is None:
        return forward_result(offer, dfa_value(offer), "dfa", Schedule(offer, upper_prices))
    table = _as_trajectory(offer, prices)
    value = dfa_value(offer, table)
    return forward_result(offer, value, "dfa", Schedule(offer, table), _flaw(offer, table))


def dfa_value(offer: Offer, prices: Floats | None = None) -> float:
    """`dfa(offer, prices).value`, with nothing checked."""
    return float(subset_values(offer, np.ones((1, len(offer.options)), dtype=np.bool_), prices)[0])


def forward_result(
    offer: Offer | Shop, value: float, method: str, policy: Policy, flaw: str = ""
) -> Bound:
    """A DFA value, called a bound only if it keeps the conditions and passes the exact check."""
    if not flaw and not offer.choice.convex:
        flaw = (
            f"{type(offer.choice).__name__} does not declare convex = True, and the bound needs "
            "probabilities that are convex in availability"
        )
    if not flaw and not fits_exactly(offer, _CHECK_SECONDS):
        flaw = _UNCHECKED
    if not flaw:
        optimum = solve_exact(offer).value
        if value > optimum + 1e-10 * (abs(optimum) + np.abs(offer.salvage).sum()):
            flaw = f"it is above the exact value, {optimum:.10g}"
    return Bound(value, None if flaw else "lower", method, policy, flaw)


def subset_values(catalogue: Offer, present: Bools, prices: Floats | None = None) -> Floats:
    """The DFA of P offers at once, each a row of the (P, N) `present`, by default at tau^U."""
    stock = np.array(present, dtype=np.float64, order="C")
    values: Floats = (stock * catalogue.salvage).sum(axis=1)
    for block in upper_price_blocks(catalogue) if prices is None else [prices]:
        values += sell(catalogue, block, stock)
    return _require_numbers(catalogue, values)


def _require_numbers(market: Offer | Shop, values: _Values) -> _Values:
    if np.isnan(values).any():
        raise InputError(
            f"{type(market.choice).__name__} gave NaN probabilities at these prices; subtract "
            "the largest utility before exp, so that it cannot overflow"
        )
    return values


def kernel_segments(offer: Offer, prices: Floats) -> Segments | None:
    """The offer's customers as logits, if they are that and the kernels can take `prices`."""
    if prices.ndim > 2 or not (segments := solver_of(offer).segments(offer)):
        return None
    lowest = prices.min(axis=0, initial=np.inf) - offer.salvage
    highest = (segments.surplus - segments.scale[:, None] * lowest).max()
    return segments if highest <= _LARGEST_UTILITY else None


def sales(offer: Offer, prices: Floats, stock: Floats) -> Floats:
    """A period's (P, K, N) sales by type in P seasons, at prices that broadcast to that shape."""
    (seasons, count), types = stock.shape, len(offer.type_probs)
    taken = offer.choice.conditional_probabilities(
        offer,
        np.broadcast_to(prices, (seasons, types, count)).reshape(-1, count),
        np.repeat(stock, types, axis=0),
        np.tile(np.arange(types), seasons),
    )
    arrivals = offer.arrival_prob * offer.type_probs[:, None]
    return arrivals * taken.reshape(seasons, types, count) * stock[:, None]


def sell(offer: Offer, prices: Floats, stock: Floats, history: Floats = NO_TABLE) -> Floats:
    """Run (T, N) or (T, N, K) prices, last row first, on the (P, N) `stock`.

    Returns the (P,) revenues above salvage. `history`, if given, gets the first season's stock at
    the start of each period.
    """
    earned, salvage = np.zeros(len(stock)), offer.salvage.copy()
    if not (segments := kernel_segments(offer, prices)):
        for row in reversed(range(len(prices))):
            if len(history):
                history[row] = stock[0]
            sold = sales(offer, prices[row].T, stock)
            earned += (sold * (prices[row].T - salvage)).sum(axis=(1, 2))
            np.maximum(stock - sold.sum(axis=1), 0.0, out=stock)
        return earned
    advance = nested.sell if segments.is_nested else logit.sell

    def run(first: int, last: int) -> None:
        for start in range(first * _SEASONS, last * _SEASONS, _SEASONS):
            part = slice(start, start + _SEASONS)
            earned[part] = advance(segments, salvage, prices, stock[part], history)

    work = _SEASONS * segments.surplus.size * max(len(prices), 1)
    run_split(run, math.ceil(len(stock) / _SEASONS), grain=_THREAD_WORK // work)
    return earned


def _as_trajectory(offer: Offer | Shop, prices: ArrayLike) -> Floats:
    """A user's prices as a (T, N) table, or as (T, N, K) if the types really pay differently."""
    full = (offer.periods, len(offer.options), len(offer.type_probs))
    shapes = {1: full[1:2], 2: full[:2], 3: full}
    try:
        shape = np.shape(prices)
    except ValueError:
        shape = ()
    if shape not in shapes.values():
        rows = "row t for period t" if isinstance(offer, Shop) else "row t - 1 for t periods left"
        raise InputError(
            f"prices is {show(prices)}; give shape {full[:2]} with {rows}, "
            f"{full} to price by type, or {full[1:2]} for constant prices"
        )
    table = finite_array("prices", prices, shapes[len(shape)])
    if table.ndim == 1:
        return np.tile(table, (offer.periods, 1))
    if table.ndim == 3:
        paid = table[:, :, offer.type_probs > 0]
        if (paid == paid[:, :, :1]).all():
            return np.ascontiguousarray(paid[:, :, 0])
    return table


def _flaw(offer: Offer, table: Floats) -> str:
    """The first condition of the bound that a trajectory breaks, or an empty string."""
    if table.ndim == 3:
        return "the prices depend on the customer's type"
    steps = np.diff(table, axis=0, prepend=offer.salvage[None])
    rounding = 1e-12 * (np.abs(table) - 1.0 / offer.price_sensitivity)
    for row, option in np.argwhere(steps < -rounding)[:1]:
        name = label(offer.options[option])
        if row == 0:
            return f"the last price of {name} is below its salvage value"
        return f"the price of {name} rises from {row + 1} to {row} periods left"
    return ""
