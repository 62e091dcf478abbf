"""Names that a package exports but imports only when they are first used."""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from uip_gym.support.moved import forwarding


def lazy_exports(
    package: str, homes: Mapping[str, str]
) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """A package's `__getattr__` and `__dir__`, given the module that holds each name.

    A folder of the package, such as `uip_baselines.freight`, is imported at its first use too.
    """
    moved = forwarding(package)

    def find(name: str) -> Any:
        if name in homes:
            return getattr(import_module(homes[name]), name)
        try:
            return moved(name)
        except AttributeError:
            if name.isidentifier() and not name.startswith("_") and find_spec(f"{package}.{name}"):
                return import_module(f"{package}.{name}")
            raise

    return find, lambda: sorted({*vars(sys.modules[package]), *homes})
