"""Refusing a choice model whose answers depend on what it was asked before.

Each method asks its own questions in its own order, so each would get another value from it.
"""

from __future__ import annotations

import copy
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any
from weakref import WeakValueDictionary

import numpy as np

from uip_gym.support.checks import InputError

if TYPE_CHECKING:
    from uip_gym.model.offer import Offer

_PASSED: WeakValueDictionary[int, Any] = WeakValueDictionary()
_CALLS = 100
_FAR_AHEAD = 10**9  # calls


def check_stateless(choice: Any, offer: Callable[[], Offer]) -> None:
    """Put one question to a user's model again and again, with others between.

    Numbers that it keeps and that the calls have moved, such as a count of them, are then moved on
    as if by very many more calls. A model may keep a cache or a count that changes no answer.
    """
    if type(choice).__module__.startswith("uip_gym.") or _PASSED.get(id(choice)) is choice:
        return
    steady = True
    with suppress(Exception):  # a model that fails does so again, where it is used
        steady = _is_steady(_copy(choice), offer())
    if not steady:
        raise InputError(
            f"{type(choice).__name__}.probabilities gave two answers to one question, so methods "
            "would disagree; make it depend on its arguments alone, with no memory and no random "
            "numbers (for qualities that change over time, use a Shop)"
        )
    _PASSED[id(choice)] = choice


def _copy(choice: Any) -> Any:
    try:
        return copy.deepcopy(choice)
    except TypeError:  # it holds a lock or a file
        return copy.copy(choice)


def _is_steady(choice: Any, offer: Offer) -> bool:
    even = -offer.quality[:, :1].T / offer.price_sensitivity  # prices at which every utility is 0
    step, kind = 1 / np.abs(offer.price_sensitivity), np.zeros(1, dtype=np.int64)

    def ask(shift: float) -> Any:
        return np.array(choice.probabilities(offer, even + shift * step, np.ones(even.shape), kind))

    def is_first(answer: Any) -> bool:
        return bool(np.allclose(answer, first, rtol=1e-10, atol=0, equal_nan=True))

    first, kept = ask(0.0), dict(vars(choice))
    for shift in np.linspace(-3, 3, _CALLS if even.size < 1000 else 2):
        ask(shift)
    if not is_first(ask(0.0)):
        return False
    for name, was in kept.items():
        if isinstance(was, int | float) and not isinstance(was, bool):
            vars(choice)[name] += _FAR_AHEAD * (vars(choice)[name] - was)
    return is_first(ask(0.0))
