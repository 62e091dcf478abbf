"""Specs that can be written as JSON, whatever the environment was made from.

Tools such as Minari store `env.spec.to_json()`, and later make the environment from it. A keyword
that is not plain data is written as `{"uip_gym_spec": VERSION, "value": ...}`, where a value is a
number, a string, null, a list of values, or one of these:

    {"tuple": [...]}   {"dict": [[key, value], ...]}   {"array": [...], "dtype": "<f8"}
    {"name": "module:name"}                             a function or a class
    {"call": "module:name", "with": [...], "keywords": {...}}   one of our objects, or a partial
    {"instance": "module:name", "fields": {...}}        any other object, by its attributes

Like a spec's own entry point, this names code to import and call.
"""

from __future__ import annotations

import copy
import functools
import inspect
import json
import os
import sys
from enum import Enum
from itertools import accumulate
from pkgutil import resolve_name
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec

from uip_gym.model.choice import MNL
from uip_gym.model.market import Market
from uip_gym.scenarios.opening import needs_opening
from uip_gym.support.checks import InputError, show

VERSION = 1
_MARK = "uip_gym_spec"


class PortableSpec:
    """A base of environments. Their `spec.kwargs` keep the objects, and `spec.to_json()` works."""

    _spec: EnvSpec | None = None

    @property
    def spec(self) -> Any:
        """Gymnasium's record of how this environment was made."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        if spec is not None and not _is_plain(spec.kwargs):
            spec = copy.copy(spec)
            spec.__class__ = _Spec
        self._spec = spec


class _Spec(EnvSpec):
    def to_json(self) -> str:
        plain = copy.copy(self)
        plain.kwargs = {
            name: value if _is_plain(value) else {_MARK: VERSION, "value": _encode(value)}
            for name, value in self.kwargs.items()
        }
        return EnvSpec.to_json(plain)


def restored(value: Any) -> Any:
    """A keyword's value, or a dict of keywords, with whatever a spec's JSON stood for put back."""
    if type(value) is not dict:
        return value
    if _MARK not in value:
        return {name: restored(each) for name, each in value.items()}
    if value[_MARK] != VERSION:
        raise InputError(
            f"this spec has format {show(value[_MARK])}, and this release reads {VERSION}; "
            "upgrade uip-gym"
        )
    try:
        return _decode(value["value"])
    except (KeyError, TypeError) as error:
        raise InputError(f"this spec is damaged ({error!r}); write it again") from None


def _is_plain(value: Any) -> bool:
    try:
        json.dumps(value)
    except (TypeError, ValueError):
        return False
    return True


def _encode(value: Any) -> Any:
    if isinstance(value, Enum):
        return {"call": _name(type(value)), "with": [_encode(value.value)], "keywords": {}}
    if isinstance(value, np.generic):
        return value.item()
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, list):
        return list(map(_encode, value))
    if type(value) is tuple:
        return {"tuple": list(map(_encode, value))}
    if isinstance(value, dict):
        return {"dict": [list(map(_encode, pair)) for pair in value.items()]}
    if isinstance(value, np.ndarray) and value.dtype.kind in "biufU":
        return {"array": value.tolist(), "dtype": value.dtype.str}
    if isinstance(value, functools.partial):  # first, since from Python 3.14 it is a routine too
        return _encode_object(value)
    if inspect.isroutine(value) or inspect.isclass(value):
        return {"name": _name(value)}
    return _encode_object(_with_listed_rule(value) if isinstance(value, Market) else value)


def _encode_object(value: Any) -> dict[str, Any]:
    name = _name(type(value))
    if isinstance(value, functools.partial):
        first = _encode([value.func, *value.args])
        return {"call": name, "with": first, "keywords": _encode_fields(value.keywords)}
    if needs_opening(value):
        raise TypeError(
            "a data frame cannot be written as JSON; give uip_gym.load_market(frame) in its place"
        )
    if not hasattr(value, "__dict__"):
        raise TypeError(f"{show(value)} cannot be written as JSON; give plain data in its place")
    if _is_ours(value):
        parameters = inspect.signature(type(value)).parameters
        if all(hasattr(value, key) for key in parameters):
            keywords: dict[str, Any] = {}
            for key, each in parameters.items():
                found = getattr(value, key)
                keywords |= found if each.kind is each.VAR_KEYWORD else {key: found}
            return {"call": name, "with": [], "keywords": _encode_fields(keywords)}
    return {"instance": name, "fields": _encode_fields(vars(value))}


def _encode_fields(fields: dict[str, Any]) -> dict[str, Any]:
    return {key: _encode(each) for key, each in fields.items()}


def _with_listed_rule(market: Market) -> Market:
    """The market with a user's quality rule as a table, so that the rule's code is not needed."""
    if _is_ours(market.quality):
        return market
    from uip_gym.files.data import market_from_data, market_to_data

    try:
        return market_from_data(market_to_data(market.replace(choice=MNL())), choice=market.choice)
    except InputError:  # too many bundles to list
        return market


def _is_ours(value: object) -> bool:
    return type(value).__module__.startswith("uip_")


def _name(code: Any) -> str:
    """The shortest `module:name` that finds a function or a class.

    The error is a `TypeError`, as from `json`, because that is what Minari expects.
    """
    for module in accumulate(str(getattr(code, "__module__", "")).split("."), "{}.{}".format):
        found: Any = sys.modules.get(module)
        for part in code.__qualname__.split("."):
            found = getattr(found, part, None)
        if found is code:
            return f"{module}:{code.__qualname__}"
    raise TypeError(
        f"{show(code)} cannot be found again by its name; define it at the top level of a module"
    )


def _decode(data: Any) -> Any:
    if isinstance(data, list):
        return list(map(_decode, data))
    if not isinstance(data, dict):
        return data
    if "tuple" in data:
        return tuple(_decode(data["tuple"]))
    if "dict" in data:
        return dict(_decode(data["dict"]))
    if "array" in data:
        return np.array(data["array"], dtype=data["dtype"])
    if "name" in data:
        return _find(data["name"])
    if "call" in data:
        return _find(data["call"])(*_decode(data["with"]), **_decode_fields(data["keywords"]))
    made = object.__new__(_find(data["instance"]))
    getattr(made, "__setstate__", vars(made).update)(_decode_fields(data["fields"]))
    return made


def _decode_fields(fields: dict[str, Any]) -> dict[str, Any]:
    return {key: _decode(each) for key, each in fields.items()}


def _find(name: str) -> Any:
    try:
        return resolve_name(name)
    except (ImportError, AttributeError, ValueError) as error:
        raise InputError(
            f"this spec needs {name!r}, which cannot be imported ({error}); make that code "
            "importable, or pass the keyword yourself when you make the environment"
        ) from None
