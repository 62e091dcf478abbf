"""Array type names, and the base of the immutable value objects."""

from __future__ import annotations

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Floats32 = NDArray[np.float32]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

Option = tuple[str, ...]
"""The names of an option's items, in order."""

_Array = TypeVar("_Array", bound=NDArray[Any])


def read_only(array: _Array) -> _Array:
    """Lock an array against writes, and return it."""
    array.flags.writeable = False
    return array


def log_sum_exp(values: Floats, axis: int = -1) -> Floats:
    """`log(sum(exp(values)))` without overflow. SciPy's costs 100 ms to import."""
    peak = values.max(axis=axis, keepdims=True)
    peak = np.where(np.isfinite(peak), peak, 0.0)
    with np.errstate(divide="ignore"):
        total: Floats = np.log(np.exp(values - peak).sum(axis=axis)) + peak.squeeze(axis)
    return total


class Immutable:
    """Fields are set once, through `_set`. Arrays stay read-only across pickling."""

    def _set(self, **fields: Any) -> None:
        for name, value in fields.items():
            self.__dict__[name] = read_only(value) if isinstance(value, np.ndarray) else value

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._set(**state)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(
            f"{type(self).__name__} is immutable, so {name} cannot be set; build a new one"
        )

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)


def same_fields(left: dict[str, Any], right: dict[str, Any]) -> bool:
    """Whether two sets of fields are equal, arrays compared by value."""
    return all(
        np.array_equal(value, right[name])
        if isinstance(value, np.ndarray)
        else value == right[name]
        for name, value in left.items()
    )
