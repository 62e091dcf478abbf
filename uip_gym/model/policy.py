"""The one protocol that analytic methods, trained agents and users' own rules follow."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Protocol, TypeVar, cast, runtime_checkable
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from uip_gym.model.offer import Offer
from uip_gym.model.price_range import log_attraction, marginal_ceiling
from uip_gym.model.state import State, copy_of
from uip_gym.support.arrays import Floats, Ints
from uip_gym.support.checks import InputError, finite_array, show

_Method = TypeVar("_Method", bound=Callable[[Any, State], Floats])
_TAKES_STATE: WeakKeyDictionary[Any, bool] = WeakKeyDictionary()


def either_form(method: _Method) -> _Method:
    """Let a method `prices(self, state)` be called with a state's first three arrays too.

    Every policy of the library has this, since programs call them in both forms.
    """

    def prices(
        self: Any,
        periods_left: Any = None,
        available: Any = None,
        customer_type: Any = None,
        *,
        state: Any = None,
    ) -> Floats:
        if available is not None and customer_type is not None and state is None:
            return method(self, State(periods_left, available, customer_type))
        asked = periods_left if state is None else state
        if not isinstance(asked, State):
            raise InputError(
                f"prices was given {show(asked)}; give a uip_gym.State, or all three of "
                "periods_left, available and customer_type"
            )
        return method(self, asked)

    for name in ("__module__", "__name__", "__qualname__", "__doc__"):
        setattr(prices, name, getattr(method, name))
    return cast(_Method, prices)


@runtime_checkable
class Policy(Protocol):
    """Prices for a batch of B customers, each in a season of her own, over N options."""

    @either_form
    def prices(self, state: State) -> Floats:
        """prices(state)

        The (B, N) prices, in money, for a `State`. The price of an option that is not available is
        ignored, and `inf` withholds an option from this customer.

        A policy that needs no units may instead define
        `prices(periods_left, available, customer_type)`. The library's own policies can be called
        in either form.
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

    @either_form
    def prices(self, state: State) -> Floats:
        return np.tile(self._prices, (len(state), 1))


class LogPrices:
    """Each option priced as if it were alone, from a closed-form estimate of its marginal value."""

    def __init__(self, offer: Offer) -> None:
        self._offer = offer
        surplus = offer.quality + offer.price_sensitivity * offer.salvage[:, None]
        self._attraction = log_attraction(surplus, offer.type_probs)

    @either_form
    def prices(self, state: State) -> Floats:
        offer = self._offer
        later = offer.arrival_prob * (np.asarray(state.periods_left)[:, None] - 1.0)
        marginal = marginal_ceiling(self._attraction, later)
        ceiling = np.logaddexp(0.0, self._attraction - marginal)
        markup = 1.0 + ceiling - np.log1p(ceiling)
        prices: Floats = offer.salvage - (marginal + markup) / offer.price_sensitivity
        return prices


def require_policy(policy: object) -> Policy:
    """`policy`, if it follows the protocol."""
    if not isinstance(policy, Policy) or isinstance(policy, type) or not callable(policy.prices):
        if callable(getattr(policy, "quote", None)) and not isinstance(policy, type):
            raise InputError(
                f"{show(policy)} is a freight policy, which quotes on a load board; play it with "
                "uip_gym.freight.simulate, or give a pricing policy, which has prices(state)"
            )
        fix = (
            "pass its .policy" if hasattr(policy, "policy") else "give an object with prices(state)"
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


def call_prices(policy: Policy, state: State) -> Floats:
    """Call a policy in the form that it defines. Nothing else knows that there are two."""
    method: Any = policy.prices
    function = getattr(method, "__func__", method)
    try:
        takes_state = _TAKES_STATE[function]
    except (KeyError, TypeError):
        takes_state = _takes_state(policy)
        with suppress(TypeError):  # not every callable can be a key
            _TAKES_STATE[function] = takes_state
    if takes_state:
        return policy.prices(state)
    return cast(Floats, method(state.periods_left, state.available, state.customer_type))


def _takes_state(policy: Policy) -> bool:
    """Whether `prices` takes one argument. If it can take three too, it must name a `state`."""
    fits = False, False
    for follow_wrapped in (False, True):  # a decorator's `*args` say nothing
        try:
            signature = inspect.signature(policy.prices, follow_wrapped=follow_wrapped)
        except ValueError:  # a compiled function may have no signature
            return False
        fits = _accepts(signature, 1), _accepts(signature, 3)
        if fits == (True, False) or (fits[0] and "state" in signature.parameters):
            return True
        if not fits[0]:
            break
    if not fits[1]:
        raise InputError(
            f"{type(policy).__name__}.prices takes {signature}; define prices(state), or "
            "prices(periods_left, available, customer_type)"
        )
    return False


def _accepts(signature: inspect.Signature, count: int) -> bool:
    try:
        signature.bind(*range(count))
    except TypeError:
        return False
    return True


def ask_prices(policy: Policy, state: State) -> Floats:
    """Ask a policy for prices and check them. Options that are not shown come back as `inf`."""
    periods_left, available = state.periods_left, state.available
    prices = np.asarray(call_prices(policy, copy_of(state)), dtype=np.float64)
    name = type(policy).__name__
    if prices.shape != available.shape:
        raise InputError(
            f"{name}.prices returned shape {prices.shape}; return {available.shape}: "
            "a row for each customer and a column for each option of this offer"
        )
    prices = np.ascontiguousarray(np.where(available, prices, np.inf))
    if np.count_nonzero(prices > -np.inf) < prices.size:  # quicker than all()
        row, option = np.argwhere(~(prices > -np.inf))[0]
        raise InputError(
            f"{name}.prices returned {prices[row, option]} for option {option} with "
            f"{periods_left[row]} periods left; return a number, or inf to withhold the option"
        )
    return prices
