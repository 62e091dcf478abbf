"""Compiling and running kernels.

Kernels release the GIL and are split over plain threads that end with the call. Numba's own thread
pools are avoided: they abort in a forked worker or under concurrent callers.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, suppress
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from uip_gym.support.checks import integer
from uip_gym.support.kernel_cache import CheckedFiles, cache_folder

_T = TypeVar("_T")
_F = TypeVar("_F", bound=Callable[..., Any])
_SETTINGS_LOCK = threading.Lock()


def kernel_with(**options: Any) -> Callable[[_F], _F]:
    """A decorator like `kernel`, with further `numba.njit` options."""
    # Numba takes an option that is not set from the kernel's first caller, whichever that is.
    defaults = {"nogil": True, "error_model": "numpy", "fastmath": False, "forceinline": False}
    jit = numba.njit(**{**defaults, **options})

    def compile_lazily(function: _F) -> _F:
        dispatcher = jit(function)
        if dispatcher is not function:  # NUMBA_DISABLE_JIT leaves it as it is
            dispatcher.compile = _Compiler(dispatcher)
        return cast(_F, dispatcher)

    return compile_lazily


class _Compiler:
    """A kernel's public `compile`, through our cache, and in memory wherever the cache fails."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher, self._compile = dispatcher, dispatcher.compile
        self._placed = False

    def __call__(self, signature: tuple[Any, ...]) -> Any:
        dispatcher = self._dispatcher
        with _SETTINGS_LOCK:
            if not self._placed:
                self._placed = True
                if folder := cache_folder(dispatcher.py_func.__module__):
                    _cache_in(folder, dispatcher)
        try:
            return self._compile(signature)
        except OSError:  # the folder cannot be made again, but Numba has kept the code in memory
            return self._compile(signature)


def _cache_in(folder: Path, dispatcher: Any) -> None:
    """Numba reads its settings as caching is turned on, so the user's are put back at once."""
    ours = {"CACHE_DIR": str(folder), "CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator"}
    theirs = {name: getattr(numba.config, name, "") for name in ours}
    vars(numba.config).update(ours)
    try:
        with suppress(RuntimeError):  # nothing can be written there
            dispatcher.enable_caching()
            dispatcher._cache._cache_file = CheckedFiles(folder, dispatcher.py_func)
    finally:
        vars(numba.config).update(theirs)


def kernel(function: _F) -> _F:
    """Compile at the first call, and cache on disk where a folder is writable."""
    return kernel_with()(function)


def light_kernel(function: _F) -> _F:
    """A kernel that is called so often, for so little, that releasing the GIL would slow it."""
    return kernel_with(nogil=False)(function)


def inline(function: _F) -> _F:
    """A small kernel that is pasted into the kernels that call it."""
    return kernel_with(inline="always")(function)


class _FirstCompilation(event.Listener):  # type: ignore[misc]
    def __init__(self, announce: Callable[[], object]) -> None:
        self._pending = [announce]

    def on_start(self, _: object) -> None:
        while self._pending:
            self._pending.pop()()

    def on_end(self, _: object) -> None:
        pass


def on_compiling(announce: Callable[[], object]) -> AbstractContextManager[object]:
    """A context that calls `announce` once, as the first kernel that is not cached is compiled."""
    context: AbstractContextManager[object] = event.install_listener(
        "numba:compile", _FirstCompilation(announce)
    )
    return context


def thread_count() -> int:
    """The threads that a kernel may use: `UIP_THREADS`, or else the cores of this process."""
    setting = os.environ.get("UIP_THREADS")
    if setting:
        return integer("UIP_THREADS", int(setting) if setting.isdecimal() else setting, at_least=1)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def run_apart(work: Callable[..., _T], *arguments: Any, **keywords: Any) -> _T:
    """Call `work` in a thread that ends with the call. Every call of HiGHS goes through this.

    HiGHS, which solves SciPy's `linprog` and `milp`, keeps a pool of workers for as long as the
    calling thread lives. A forked process would inherit that pool without its workers, and hang.
    """
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(work, *arguments, **keywords).result()


def run_split(work: Callable[[int, int], object], count: int, *, grain: int = 1) -> None:
    """Call `work(start, stop)` on slices of `range(count)` at once, none shorter than `grain`."""
    parts = max(1, min(thread_count(), count // max(grain, 1)))
    if parts == 1:
        work(0, count)
        return
    first, *rest = pairwise(count * part // parts for part in range(parts + 1))
    with ThreadPoolExecutor(parts - 1) as pool:
        futures = [pool.submit(work, *ends) for ends in rest]
        work(*first)
        for future in futures:
            future.result()
