"""Opening the market that a user names, for the static tasks or the load board."""

from __future__ import annotations

import inspect
import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from uip_gym.checks import InputError, known_keywords, show
from uip_gym.market import Market
from uip_gym.offer import Offer
from uip_gym.sources import open_market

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
    """A load board, and its title. Settings may also be for the carriers, or to read a table."""
    from uip_gym.files.freight import CARRIER_SETTINGS, take_carriers
    from uip_gym.freight.carriers import Carriers
    from uip_gym.freight.dynamic import DynamicMarket, open_dynamic
    from uip_gym.freight.reading import read_loads
    from uip_gym.freight.static import freight_geometry

    named = isinstance(source, str | os.PathLike)
    own = list(inspect.signature(DynamicMarket).parameters)[1:]
    reading = list(inspect.signature(read_loads).parameters)[1:] if named else []
    known_keywords("the load board", settings, dict.fromkeys([*own, *CARRIER_SETTINGS, *reading]))
    board = {key: value for key, value in settings.items() if key in own}
    rest = {key: value for key, value in settings.items() if key not in own or key == "carriers"}
    title = describe("the synthetic Texas Triangle" if source is None else source, settings)
    if named:
        market = open_market(source, **rest)
        if freight_geometry(market) is None:
            raise InputError(f"{source} holds no loads; give a freight policy a table of loads")
        source, board = market, board | {"carriers": None}
    elif rest:
        board["carriers"] = take_carriers(rest, getattr(source, "carriers", Carriers()))
    opened = open_dynamic(source, board)
    return opened, f"{title}, {'replayed' if opened.replay else 'resampled'}" if named else title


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
