"""Opening the market that a user names, for the static tasks or the load board."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from uip_gym.model.market import Market
from uip_gym.model.offer import Offer
from uip_gym.scenarios.named import SCENARIOS
from uip_gym.scenarios.sources import open_market
from uip_gym.support.checks import InputError, show

if TYPE_CHECKING:
    from uip_gym.freight.dynamic import DynamicMarket


def describe(source: object, settings: Mapping[str, Any]) -> str:
    """A market's name and settings, for a title."""
    return ", ".join([str(source), *(f"{key} {value}" for key, value in settings.items())])


def open_static(source: Any, settings: Mapping[str, Any]) -> tuple[Market | Offer, str]:
    """A market or offer, and its title."""
    if not isinstance(source, Market | Offer):
        return open_market(source, **settings), describe(source, settings)
    if settings:
        raise InputError(
            f"the settings {show(dict(settings))} apply to a scenario name or a file; "
            "name one, or leave them out"
        )
    return source, repr(source)


def open_board(source: Any, settings: Mapping[str, Any]) -> tuple[DynamicMarket, str]:
    """A load board, and its title."""
    from uip_gym.freight.dynamic import open_dynamic

    if isinstance(source, str) and source in SCENARIOS:
        raise InputError(
            f"{source} is a scenario of one season; give the load board a table of loads, "
            "or no market for the synthetic one"
        )
    board = open_dynamic(source, dict(settings))
    title = describe("the synthetic Texas Triangle" if source is None else source, settings)
    if isinstance(source, str | os.PathLike):
        title += ", replayed" if board.replay else ", resampled"
    return board, title


@contextmanager
def noting(notes: list[str]) -> Iterator[None]:
    """Let warnings through, and keep those about the input, so that they stay with the results."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield
    for each in caught:
        warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
        if issubclass(each.category, UserWarning):
            notes.append(f"Warning: {each.message}")
