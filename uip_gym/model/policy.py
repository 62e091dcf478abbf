"""The one protocol that analytic methods, trained agents and users' own rules follow."""

from __future__ import annotations

from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from uip_gym.model.offer import Offer
from uip_gym.model.price_range import log_attraction, marginal_ceiling
from uip_gym.support.arrays import Bools, Floats, Ints
from uip_gym.support.checks import InputError, finite_array, show


@runtime_checkable
class Policy(Protocol):
    """Prices for a batch of B customers, each in a season of her own, over N options."""

    def prices(self, periods_left: Ints, available: Bools, customer_type: Ints) -> Floats:
        """The (B, N) prices, in money.

        `periods_left` is (B,) and counts the present period, so it is at least 1. `available` is
        (B, N) and `customer_type` is (B,). The price of a sold option is ignored, and `inf`
        withholds an option from this customer.
        """
        ...


@runtime_checkable
class PolicyWithMemory(Policy, Protocol):
    """A policy that remembers a season's earlier customers.

    After `begin_seasons(B, rng)`, calls of `prices` and `observe` take turns. Each has all B rows,
    and a row is always the same season. A row whose season is over has no option available.
    """

    def begin_seasons(self, count: int, rng: np.random.Generator) -> None:
        """Forget everything, and get ready for `count` seasons. Draw any randomness from `rng`."""
        ...

    def observe(self, prices: Floats, customer_type: Ints, sold: Ints) -> None:
        """Learn what the customers did who were just given prices.

        `prices` is (B, N), with `inf` for an option that she was not shown. `sold` is the (B,)
        option that she bought, or -1.
        """
        ...


class ConstantPrices:
    """The same price for each option, all season and for every customer."""

    def __init__(self, prices: ArrayLike) -> None:
        self._prices = finite_array("prices", prices, (None,))

    def prices(self, periods_left: Ints, available: Bools, customer_type: Ints) -> Floats:
        return np.tile(self._prices, (len(periods_left), 1))


class LogPrices:
    """Each option priced as if it were alone, from a closed-form estimate of its marginal value."""

    def __init__(self, offer: Offer) -> None:
        self._offer = offer
        surplus = offer.quality + offer.price_sensitivity * offer.salvage[:, None]
        self._attraction = log_attraction(surplus, offer.type_probs)

    def prices(self, periods_left: Ints, available: Bools, customer_type: Ints) -> Floats:
        offer = self._offer
        later = offer.arrival_prob * (np.asarray(periods_left)[:, None] - 1.0)
        marginal = marginal_ceiling(self._attraction, later)
        ceiling = np.logaddexp(0.0, self._attraction - marginal)
        markup = 1.0 + ceiling - np.log1p(ceiling)
        prices: Floats = offer.salvage - (marginal + markup) / offer.price_sensitivity
        return prices


def require_policy(policy: object) -> Policy:
    """`policy`, if it follows the protocol."""
    if not isinstance(policy, Policy) or isinstance(policy, type) or not callable(policy.prices):
        fix = (
            "pass its .policy"
            if hasattr(policy, "policy")
            else "give an object with prices(periods_left, available, customer_type)"
        )
        raise InputError(f"{show(policy)} is not a pricing policy; {fix}")
    if hasattr(policy, "begin_seasons") and not isinstance(policy, PolicyWithMemory):
        raise InputError(
            f"{show(policy)} has begin_seasons() but is never told what customers did; "
            "add observe(prices, customer_type, sold)"
        )
    return policy


def require_memoryless(policy: object, method: str) -> Policy:
    """`policy`, if its prices depend on the state alone, as `method` needs."""
    if isinstance(policy, PolicyWithMemory):
        raise InputError(
            f"{type(policy).__name__} remembers earlier customers, which {method} cannot follow; "
            "score it with uip_gym.simulate"
        )
    return require_policy(policy)


def posted_prices(
    policy: Policy, periods_left: Ints, available: Bools, customer_type: Ints
) -> Floats:
    """Ask a policy for prices and check them. Sold options come back as `inf`."""
    prices = np.asarray(
        policy.prices(periods_left.copy(), available.copy(), customer_type.copy()), dtype=np.float64
    )
    name = type(policy).__name__
    if prices.shape != available.shape:
        raise InputError(
            f"{name}.prices returned shape {prices.shape}; return {available.shape}: "
            "a row for each customer and a column for each option of this offer"
        )
    prices = np.ascontiguousarray(np.where(available, prices, np.inf))
    if not (prices > -np.inf).all():
        row, option = np.argwhere(~(prices > -np.inf))[0]
        raise InputError(
            f"{name}.prices returned {prices[row, option]} for option {option} with "
            f"{periods_left[row]} periods left; return a number, or inf to withhold the option"
        )
    return prices
