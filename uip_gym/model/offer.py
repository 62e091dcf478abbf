"""An offer: the options on sale for one season, as plain arrays."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from uip_gym.model.choice import MNL, ChoiceModel, check_choice
from uip_gym.model.stateless import check_stateless
from uip_gym.support.arrays import Floats, Immutable, Ints, Option, same_fields
from uip_gym.support.checks import (
    InputError,
    distribution,
    finite_array,
    integer,
    known_keywords,
    number,
    show,
    strict_keywords,
)
from uip_gym.support.limits import MAX_ITEMS, MAX_PERIODS, MAX_TYPES

SHOP_METHODS = (
    "solve_exact, best_policy, lagrangian_bound, upper_bound, dfa, policy_value, simulate, train, "
    "evaluate or benchmark"
)


class Offer(Immutable):
    """A market with one partition chosen. `Market.offer` is the usual way to get one.

    Attributes:
        options: N tuples of item names. No item is in two of them.
        quality: (N, K) utility of each option at price 0, for each customer type.
        salvage: (N,) money that an option brings if it is unsold when the season ends.
        type_probs: (K,) probability of each customer type.
        price_sensitivity: utility of one unit of money, below 0.
        arrival_prob: probability that a customer arrives in a period.
        periods: length of the season.
        choice: the customers' choice model.
        type_names: K labels, for reports.
    """

    options: tuple[Option, ...]
    quality: Floats
    salvage: Floats
    type_probs: Floats
    price_sensitivity: float
    arrival_prob: float
    periods: int
    choice: ChoiceModel
    type_names: tuple[str, ...]

    @strict_keywords
    def __init__(
        self,
        options: Iterable[Sequence[str]],
        quality: ArrayLike,
        *,
        price_sensitivity: float,
        arrival_prob: float,
        periods: int,
        salvage: ArrayLike | None = None,
        type_probs: ArrayLike | None = None,
        choice: ChoiceModel | None = None,
        type_names: Sequence[str] | None = None,
    ) -> None:
        if type(self).utility is not Offer.utility:
            raise InputError(
                f"{type(self).__name__} overrides utility, which the compiled methods do not call; "
                "subclass ChoiceModel instead, write its probabilities, and pass it as choice"
            )
        names = as_options(options)
        count = integer("the number of options", len(names), at_least=1, at_most=MAX_ITEMS)
        items = holders(names)
        quality = finite_array("quality", quality, (count, None))
        self._set(
            options=names,
            quality=quality,
            salvage=finite_array(
                "salvage", np.zeros(count) if salvage is None else salvage, (count,)
            ),
            periods=integer("periods", periods, at_most=MAX_PERIODS),
            choice=check_choice(MNL() if choice is None else choice, items),
            **customer_fields(
                quality.shape[1], type_probs, type_names, price_sensitivity, arrival_prob
            ),
        )
        check_stateless(self.choice, lambda: self)

    @property
    def demand(self) -> float:
        """The expected number of customers in a season."""
        return self.arrival_prob * self.periods

    def utility(self, prices: Floats, customer_type: Ints) -> Floats:
        """The (B, N) utilities of (B, N) prices to customers of the (B,) given types."""
        return self.quality.T[customer_type] + self.price_sensitivity * prices

    def replace(self, **changes: Any) -> Offer:
        """A copy with some attributes changed, and checked again."""
        known_keywords("Offer", changes, vars(self))
        return Offer(**{**vars(self), **changes})

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Offer) and same_fields(vars(self), vars(other))

    def __hash__(self) -> int:
        return hash((self.options, self.periods, self.price_sensitivity))

    def __repr__(self) -> str:
        return (
            f"Offer({show([label(option) for option in self.options])}, "
            f"types={len(self.type_probs)}, periods={self.periods}, "
            f"arrival_prob={self.arrival_prob:g}, choice={type(self.choice).__name__})"
        )


def label(option: Option) -> str:
    """An option's name in tables and pictures: its items, joined by `+`."""
    return "+".join(option)


def refuse_shop(market: object, method: str) -> None:
    """Refuse a `Shop`, for a method that cannot take one, and name the methods that can."""
    if getattr(market, "_is_shop", False) is True:
        raise InputError(
            f"{method} cannot take a Shop; use one of the methods that can: {SHOP_METHODS}"
        )


def require_offer(offer: object, method: str) -> Offer:
    """`offer`, if it is one. Passing the market instead is the usual slip."""
    if not isinstance(offer, Offer):
        refuse_shop(offer, method)
        raise InputError(
            f"{method} takes an Offer, not {show(offer)}; get one from a Market with .offer()"
        )
    return offer


def as_options(options: Iterable[Sequence[str]]) -> tuple[Option, ...]:
    """Each option as a tuple of distinct names. A bare name stands for the item alone."""
    if isinstance(options, str) or not isinstance(options, Iterable):
        raise InputError(
            f"the options are {show(options)}; give a list such as [('a', 'b'), ('c',)]"
        )
    result = []
    for option in options:
        names = (option,) if isinstance(option, str) else option
        if not (
            isinstance(names, tuple | list)
            and names
            and all(isinstance(name, str) and name for name in names)
        ):
            raise InputError(f"option {show(option)} is not item names; write it as ('a', 'b')")
        if len(set(names)) < len(names):
            raise InputError(f"bundle {show(option)} repeats an item; name each item once")
        result.append(tuple(map(str, names)))
    return tuple(result)


def holders(options: Iterable[Option]) -> dict[str, Option]:
    """The option that holds each item. Options may not overlap."""
    holder: dict[str, Option] = {}
    for option in options:
        for item in option:
            if item in holder:
                raise InputError(
                    f"options {holder[item]} and {option} overlap in item {item!r}; "
                    "put each item in exactly one option"
                )
            holder[item] = option
    return holder


def customer_fields(
    types: int,
    type_probs: ArrayLike | None,
    type_names: Sequence[str] | None,
    price_sensitivity: float,
    arrival_prob: float,
) -> dict[str, Any]:
    """The checked description of customers that markets and offers share."""
    return {
        **type_fields(types, type_probs, type_names),
        "price_sensitivity": check_sensitivity("price_sensitivity", price_sensitivity),
        "arrival_prob": number("arrival_prob", arrival_prob, above=0, at_most=1),
    }


def check_sensitivity(name: str, value: Any) -> float:
    """`value` as a float, if it is below 0."""
    sensitivity = number(name, value)
    if sensitivity >= 0:
        raise InputError(
            f"{name} is {sensitivity:g}; give a negative number, such as "
            f"{-sensitivity or -1:g} (if the platform pays, negate prices and salvage too)"
        )
    return sensitivity


def type_fields(
    types: int, type_probs: ArrayLike | None, type_names: Sequence[str] | None
) -> dict[str, Any]:
    """The checked probabilities and names of the customer types."""
    integer("the number of customer types", types, at_least=1, at_most=MAX_TYPES)
    given = [f"type {k}" for k in range(types)] if type_names is None else type_names
    names = tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else ()
    if (
        not all(isinstance(name, str) for name in names)
        or not len(set(names)) == len(names) == types
    ):
        raise InputError(f"type_names is {show(type_names)}; give {types} different strings")
    probs = np.full(types, 1 / types) if type_probs is None else type_probs
    return {"type_probs": distribution("type_probs", probs, types), "type_names": names}
