"""Compiling and running kernels.

Kernels release the GIL and are split over plain threads that end with the call. Numba's own thread
pools are avoided: they abort in a forked worker or under concurrent callers.
"""

from __future__ import annotations

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, suppress
from itertools import pairwise
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.runtime import rtsys

from uip_gym.support.checks import integer

_F = TypeVar("_F", bound=Callable[..., Any])


def kernel_with(**options: Any) -> Callable[[_F], _F]:
    """A decorator like `kernel`, with further `numba.njit` options."""
    options = {"nogil": True, "error_model": "numpy", **options}

    def compile_lazily(function: _F) -> _F:
        try:
            return cast(_F, numba.njit(cache=True, **options)(function))
        except RuntimeError:  # no folder is writable: compile in each process
            return cast(_F, numba.njit(**options)(function))

    return compile_lazily


def kernel(function: _F) -> _F:
    """Compile at the first call, and cache on disk where a folder is writable."""
    return kernel_with()(function)


def light_kernel(function: _F) -> _F:
    """A kernel of plain loops and arithmetic, whose cached code loads without the compiler.

    Numba imports its whole compiler and SciPy's BLAS before it reads its cache, which doubles an
    environment's start-up. Code that calls neither needs only the memory runtime. If Numba's cache
    is not as expected, this is an ordinary kernel.
    """
    dispatcher = kernel_with(nogil=False)(function)  # too short to be worth releasing the GIL
    cache: Any = getattr(dispatcher, "_cache", None)

    def load(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with suppress(OSError):
            return cache._load_overload(signature, context)

    if hasattr(cache, "_load_overload"):
        cache.load_overload = load
    return dispatcher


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
