"""Names that a package exports but imports only when they are first used."""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any

from uip_gym.support.moved import forwarding


def lazy_exports(
    package: str, homes: Mapping[str, str]
) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """A package's `__getattr__` and `__dir__`, given the module that holds each name."""
    moved = forwarding(package)

    def find(name: str) -> Any:
        return getattr(import_module(homes[name]), name) if name in homes else moved(name)

    return find, lambda: sorted({*vars(sys.modules[package]), *homes})
