"""Telling what must be opened from a market that is already built."""

from __future__ import annotations

import os
from typing import Any, TypeGuard

from uip_gym.support.arrays import Immutable


def needs_opening(source: object) -> TypeGuard[Any]:
    """Whether this is a scenario's name, a file, a data frame or a dict of columns."""
    if isinstance(source, str | os.PathLike):
        return True
    if isinstance(source, Immutable) or callable(source):
        return False
    from uip_gym.tables.frames import is_frame  # only now, to keep the start-up short

    return is_frame(source)
