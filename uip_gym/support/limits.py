"""Sizes past which input is refused, before anything is allocated. docs/limits.md lists them."""

from __future__ import annotations

from uip_gym.support.checks import InputError

MAX_FILE_BYTES = 200_000_000
MAX_ITEMS = 200_000
MAX_TYPES = 1_000
MAX_PERIODS = 5_000_000  # below 2**23, so a float32 observation tells every period apart
MAX_CANDIDATES = 10_000_000
MAX_ARRAY_BYTES = 4 * 2**30


def check_memory(what: str, size: float, fix: str) -> None:
    """Refuse to build something of `size` bytes, if that is past the limit."""
    if size > MAX_ARRAY_BYTES:
        raise InputError(
            f"{what} would take {size / 2**30:,.1f} GiB, past the limit of "
            f"{MAX_ARRAY_BYTES / 2**30:g} GiB; {fix}"
        )
