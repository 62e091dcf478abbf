"""A user's entrants: their names, a digest of their code, and how they reach a worker."""

from __future__ import annotations

import inspect
import pickle
import re
import sys
import sysconfig
from collections.abc import Callable, Collection, Mapping
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any
from uuid import uuid4

import cloudpickle

from uip_bench.suite.defining.task import Entrant
from uip_bench.suite.running.entrants import find, takes
from uip_bench.suite.running.fingerprints import digest
from uip_gym.support.checks import InputError, show

_SECONDS_A_STEP = 2e-5  # a guess, which only orders the jobs
_SCALARS = (str, bytes, int, float, type(None))


def named_entrants(given: Mapping[str, Any] | None, taken: Collection[str]) -> tuple[Entrant, ...]:
    """The entrants of `benchmark`'s argument. `taken` are the names of the suite's own methods."""
    if not isinstance(given, Mapping | None):
        raise InputError(f"entrants is {show(given)}; give a dict, such as {{'mine': mine}}")
    found = []
    for name, each in (given or {}).items():
        if not isinstance(name, str) or not re.fullmatch(r"\w[\w .+-]{0,59}", name):
            raise InputError(
                f"an entrant is called {show(name)}; its jobs' files bear its name, so use up to "
                "60 letters, digits, spaces, dots and hyphens"
            )
        if name in taken:
            raise InputError(f"the suite already has a method {name!r}; rename your entrant")
        function = find(each) if isinstance(each, str) and ":" in each else each
        if not callable(function) or not takes(function, 2):
            raise InputError(
                f"the entrant {name!r} is {show(function)}; give a function of (task, seed) that "
                "returns a policy, or name one as file.py:name"
            )
        modules = _own_modules(function)
        sources = [Path(str(module.__file__)).read_bytes() for module in modules]
        code = digest(sources, _described(function, set()))
        found.append(Entrant(name, name, "own", _Sent(function), _SECONDS_A_STEP, code=code))
    return tuple(found)


class _Sent:
    """A function that is pickled with its code, so a worker needs neither its file nor its cell."""

    def __init__(self, function: Callable[[Any, int], Any] | bytes) -> None:
        self._function = function

    def __call__(self, task: Any, seed: int) -> Any:
        held = self._function
        return (pickle.loads(held) if isinstance(held, bytes) else held)(task, seed)

    def __reduce__(self) -> tuple[Any, ...]:
        if isinstance(self._function, bytes):
            return _Sent, (self._function,)
        with ExitStack() as registered:
            for module in _own_modules(self._function):
                if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                    cloudpickle.register_pickle_by_value(module)
                    registered.callback(cloudpickle.unregister_pickle_by_value, module)
            return _Sent, (cloudpickle.dumps(self._function),)


def _module_of(value: Any) -> ModuleType | None:
    while isinstance(value, partial):
        value = value.func
    return value if isinstance(value, ModuleType) else sys.modules.get(_module_name(value))


def _module_name(value: Any) -> str:
    owner = value if inspect.isroutine(value) or inspect.isclass(value) else type(value)
    return str(getattr(owner, "__module__", ""))


def _is_installed(module: ModuleType) -> bool:
    """Whether a module is a library's, which a worker has too."""
    if module.__name__.startswith("uip_") or module.__name__ in sys.builtin_module_names:
        return True
    path = Path(getattr(module, "__file__", None) or "")
    in_packages = {"site-packages", "dist-packages"} & {*path.parts}
    return bool(in_packages) or path.is_relative_to(sysconfig.get_path("stdlib"))


def _own_modules(function: Any) -> list[ModuleType]:
    """The function's module, and those that it imports at its top from its folder or below."""
    found: list[ModuleType] = []
    waiting, folder = [_module_of(function)], None
    while waiting:
        module = waiting.pop()
        path = Path(getattr(module, "__file__", None) or "")
        if module is None or module in found or path.suffix != ".py" or not path.is_file():
            continue
        folder = folder or path.parents[module.__name__.count(".")]
        if path.is_relative_to(folder) and not _is_installed(module):
            found.append(module)
            waiting += map(_module_of, list(vars(module).values()))
    return sorted(found, key=lambda module: module.__name__)


def _described(value: Any, seen: set[int]) -> Any:
    """Plain data that changes with a function's code, or with the values that it was given."""
    if isinstance(value, _SCALARS):
        return repr(value)
    if isinstance(value, list | tuple | dict | set | frozenset):
        items = value.items() if isinstance(value, dict) else value
        parts = [_described(each, seen) for each in items]
        return sorted(parts, key=repr) if isinstance(value, set | frozenset) else parts
    if isinstance(value, CodeType):
        return [value.co_code, value.co_names, _described(value.co_consts, seen)]
    if isinstance(value, partial):
        return _described([value.func, value.args, value.keywords], seen)
    if isinstance(value, MethodType):
        return _described([value.__func__, value.__self__], seen)
    if isinstance(value, ModuleType):
        return value.__name__
    module = _module_of(value)
    installed = module is not None and _is_installed(module)
    if isinstance(value, FunctionType | type):
        if installed or id(value) in seen:
            return [value.__module__, value.__qualname__]
        seen.add(id(value))
        return _described(_parts(value), seen)
    if not installed and hasattr(value, "__dict__"):
        fields = {} if id(value) in seen else vars(value)
        seen.add(id(value))
        return _described([type(value), fields], seen)
    try:
        return pickle.dumps(value)
    except (pickle.PicklingError, AttributeError, TypeError):
        return uuid4().hex  # nothing can vouch that it is the same


def _parts(value: FunctionType | type) -> list[Any]:
    """What a class or function is made of. A file's source already stands for its other globals."""
    if isinstance(value, type):
        own = [each for _, each in sorted(vars(value).items())]
        return [value.__bases__, [e for e in own if isinstance(e, (FunctionType, *_SCALARS))]]
    cells = []
    for cell in value.__closure__ or ():
        with suppress(ValueError):  # it is not yet assigned
            cells.append(cell.cell_contents)
    scope = value.__globals__
    used = [scope[name] for name in sorted(_names(value.__code__)) if name in scope]
    if "__file__" in scope:
        used = [each for each in used if isinstance(each, (FunctionType, *_SCALARS))]
    return [value.__code__, value.__defaults__, value.__kwdefaults__, cells, used]


def _names(code: CodeType) -> set[str]:
    inner = (_names(each) for each in code.co_consts if isinstance(each, CodeType))
    return set(code.co_names).union(*inner)
