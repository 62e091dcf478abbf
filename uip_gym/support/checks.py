"""Input checks. Each error names the value and the fix."""

from __future__ import annotations

import difflib
import functools
import inspect
import math
import numbers
import reprlib
from collections.abc import Callable, Collection, Iterable
from typing import Any, ParamSpec, TypeVar

import numpy as np

from uip_gym.support.arrays import Floats

_P = ParamSpec("_P")
_R = TypeVar("_R")


class InputError(ValueError):
    """Bad input. The message is one line that names the value and the fix."""


class _KeywordError(InputError, TypeError):
    """An unknown keyword, for which Python itself raises `TypeError`."""


def show(value: object) -> str:
    """A short, one-line form of a value, for a message."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist() if value.size <= 100 else f"array of shape {value.shape}"
    short = reprlib.Repr()
    short.maxstring = short.maxother = 80
    return " ".join(short.repr(value).splitlines())


def suggest(name: object, known: Iterable[str]) -> str:
    """The fix for a name that is not among `known`: its closest match, and the choices."""
    names = list(known)
    close = difflib.get_close_matches(str(name), names, n=1)
    listed = ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")
    guess = f"did you mean {close[0]!r}? " if close else ""
    return f"{guess}choose from: {listed}" if names else "leave it out"


def one_of(name: str, value: Any, known: Collection[str]) -> str:
    """`value`, if it is one of the `known` words."""
    if not isinstance(value, str) or value not in known:
        raise InputError(f"unknown {name} {show(value)}; {suggest(value, known)}")
    return value


def number(
    name: str,
    value: Any,
    *,
    above: float | None = None,
    at_least: float | None = None,
    at_most: float | None = None,
) -> float:
    """`value` as a float, if it is finite and within the given ends."""
    if (
        isinstance(value, (float, numbers.Real))  # the abstract class alone is slow
        and not isinstance(value, bool)
        and math.isfinite(result := float(value))
        and (above is None or result > above)
        and (at_least is None or result >= at_least)
        and (at_most is None or result <= at_most)
    ):
        return result
    ends = {"above": above, "at least": at_least, "at most": at_most}
    wanted = " and".join(f" {word} {end:g}" for word, end in ends.items() if end is not None)
    raise InputError(f"{name} is {show(value)}; give a finite number{wanted}")


def integer(name: str, value: Any, *, at_least: int = 0, at_most: int | None = None) -> int:
    """`value` as an int, if it is a whole number within the given ends."""
    if (
        isinstance(value, (int, numbers.Integral))
        and not isinstance(value, bool)
        and int(value) >= at_least
        and (at_most is None or int(value) <= at_most)
    ):
        return int(value)
    span = f"of at least {at_least:,}" if at_most is None else f"from {at_least:,} to {at_most:,}"
    raise InputError(f"{name} is {show(value)}; give a whole number {span}")


def finite_array(name: str, value: Any, shape: tuple[int | None, ...]) -> Floats:
    """A float copy of `value`, if it is finite and has `shape` (None: any length but 0)."""
    try:
        array = np.array(value, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        raise InputError(f"{name} is {show(value)}; give numbers, in rows of one length") from None
    if array.shape != shape and not _fits(array.shape, shape):
        wanted = str(shape).replace("None", "n")
        raise InputError(f"{name} is {show(value)}, of shape {array.shape}; give shape {wanted}")
    if np.count_nonzero(np.isfinite(array)) < array.size:
        where = np.argwhere(~np.isfinite(array))[0].tolist()
        raise InputError(f"{name}{where} is {array[tuple(where)]}; give a finite number")
    return array


def _fits(found: tuple[int, ...], wanted: tuple[int | None, ...]) -> bool:
    return len(found) == len(wanted) and all(
        length > 0 if given is None else length == given
        for length, given in zip(found, wanted, strict=True)
    )


def distribution(name: str, value: Any, length: int | None = None) -> Floats:
    """`value` as an array of probabilities that sum to 1."""
    array = finite_array(name, value, (length,))
    shares = array.tolist()  # they are few, so Python is faster than NumPy
    if min(shares, default=0) < 0:
        raise InputError(f"{name} is {show(array)}; give probabilities that are not negative")
    if abs(sum(shares) - 1.0) > 1e-9:
        raise InputError(
            f"{name} {show(array)} sum to {array.sum():.12g}, not 1; divide them by their sum"
        )
    return array


def known_keywords(owner: str, given: Iterable[str], known: Collection[str]) -> None:
    """Refuse a setting that `owner` does not have."""
    for name in given:
        if name not in known:
            raise _KeywordError(f"{owner} has no setting {name!r}; {suggest(name, known)}")


def known_arguments(owner: str, given: Iterable[str], known: Collection[str]) -> None:
    """`known_keywords` in Python's own words, which TorchRL looks for when it tries a keyword."""
    for name in given:
        if name not in known:
            raise _KeywordError(
                f"{owner} got an unexpected keyword argument {name!r}; {suggest(name, known)}"
            )


def strict_keywords(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Make a misspelt keyword an error that suggests the right one."""
    known = [name for name in inspect.signature(function).parameters if name not in {"self", "cls"}]
    owner = function.__qualname__.removesuffix(".__init__")

    @functools.wraps(function)
    def checked(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        known_keywords(owner, kwargs, known)
        return function(*args, **kwargs)

    return checked


def missing_extra(extra: str, purpose: str) -> ImportError:
    """The error for a feature whose optional dependencies are not installed."""
    return MissingExtraError(
        f"{purpose} needs the {extra!r} extra of uip-gym; "
        f'in a checkout, run: pip install ".[{extra}]"'
    )


class MissingExtraError(ImportError):
    """An optional dependency is not installed."""
