"""Opening the market that a user names."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from uip_gym.model.market import Market
from uip_gym.model.offer import Offer
from uip_gym.model.shop import Shop
from uip_gym.scenarios.sources import open_market, open_market_or_shop
from uip_gym.support.checks import InputError, show

WARNING = "Warning: "  # how a note begins that was also given as a warning
_NOT_IN_TITLES = {"columns", "encoding", "decimal", "day_first", "places", "skip_unknown", "replay"}


def describe(source: object, settings: Mapping[str, Any]) -> str:
    """A market's name and settings, for a title."""
    shown = (f"{key} {value}" for key, value in settings.items() if key not in _NOT_IN_TITLES)
    return ", ".join([str(source), *shown])


def open_static(source: Any, settings: Mapping[str, Any]) -> tuple[Market | Offer, str]:
    """A market or offer, and its title."""
    if isinstance(source, Shop):
        raise InputError(
            f"{source} is a shop, which has a task of its own; give a policy for a shop, and "
            'choose the task "shop" or none'
        )
    return _opened(source, settings, open_market)


def open_static_or_shop(
    source: Any, settings: Mapping[str, Any]
) -> tuple[Market | Offer | Shop, str]:
    """A market, offer or shop, and its title."""
    return _opened(source, settings, open_market_or_shop)


def _opened(
    source: Any, settings: Mapping[str, Any], opener: Callable[..., Any]
) -> tuple[Any, str]:
    if source is None:
        raise InputError("there is no market to score it on; name a scenario or a file")
    if not isinstance(source, Market | Offer | Shop):
        return opener(source, **settings), describe(source, settings)
    if settings:
        raise InputError(
            f"the settings {show(dict(settings))} apply to a scenario name or a file; "
            "name one, or leave them out"
        )
    return source, repr(source)


@contextmanager
def noting(notes: list[str]) -> Iterator[None]:
    """Let warnings through, and keep those about the input, so that they stay with the results.

    Those of a block that fails are dropped.
    """
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield
    for each in caught:
        warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
        if issubclass(each.category, UserWarning):
            notes.append(f"{WARNING}{each.message}")
