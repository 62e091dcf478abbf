"""Naming how a market differs from the one that an agent was trained on."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from uip_gym.model.offer import Offer, label
from uip_gym.model.shop import Shop, offer_in_phase, shop_arrays
from uip_gym.support.checks import InputError, show

_SHOWN = 3
_FIX = "use that market, train on this one, or train a generalist on a MarketGenerator"


def refuse(differences: list[str], fix: str = _FIX) -> None:
    """Raise an error that names the first few differences, if there are any."""
    if differences:
        more = len(differences) - _SHOWN
        raise InputError(
            f"this agent was trained on another market: {', '.join(differences[:_SHOWN])}"
            + (f", and {more} more" if more > 0 else "")
            + f"; {fix}"
        )


def changed(name: str, here: object, trained: object) -> str:
    """The words for one difference."""
    return f"{name} is {show(here)} here and was {show(trained)} in training"


def differences(here: Offer, trained: Offer) -> Iterator[str]:
    """Each way in which two offers, or two catalogues, differ beyond rounding."""
    for name in ("demand", "arrival_prob", "price_sensitivity", "type_probs"):
        if not _close(getattr(here, name), getattr(trained, name)):
            yield changed(name, _tidy(getattr(here, name)), _tidy(getattr(trained, name)))
    if type(here.choice) is not type(trained.choice):
        yield changed("the choice model", type(here.choice).__name__, type(trained.choice).__name__)
    else:
        theirs = getattr(trained.choice, "__dict__", {})
        for name, value in getattr(here.choice, "__dict__", {}).items():
            if not np.array_equal(np.array(value, object), np.array(theirs.get(name), object)):
                yield changed(f"the choice model's {name}", value, theirs.get(name))
    if len(here.options) != len(trained.options):
        yield changed("the number of options", len(here.options), len(trained.options))
    elif here.options != trained.options:
        row = next(row for row, each in enumerate(here.options) if each != trained.options[row])
        yield changed(f"option {row + 1}", label(here.options[row]), label(trained.options[row]))
    else:
        for name in ("quality", "salvage"):
            pairs = zip(here.options, getattr(here, name), getattr(trained, name), strict=True)
            for option, value, was in pairs:
                if not _close(value, was):
                    yield changed(f"the {name} of {label(option)}", _tidy(value), _tidy(was))


def shop_differences(here: Shop, trained: Shop) -> Iterator[str]:
    """Each way in which two shops differ beyond rounding."""
    yield from differences(offer_in_phase(here, 0), offer_in_phase(trained, 0))
    if here.periods != trained.periods:
        yield changed("periods", here.periods, trained.periods)
    elif here.options == trained.options:
        for name in ("units", "on_sale", "salvage", "holding_cost"):
            for item, value, was in zip(
                here.items, vars(here)[name], vars(trained)[name], strict=True
            ):
                if not _close(value, was):
                    yield changed(f"{name}[{item!r}]", _tidy(value), _tidy(was))
        ours, theirs = shop_arrays(here), shop_arrays(trained)
        if not _close(ours.arrival, theirs.arrival):
            yield "arrival_prob changes otherwise over the season"
        phases = set(zip(ours.phase.tolist(), theirs.phase.tolist(), strict=True)) - {(0, 0)}
        if not all(_close(ours.quality[one], theirs.quality[other]) for one, other in phases):
            yield "the qualities differ later in the season"


def _close(here: object, trained: object) -> bool:
    left, right = np.asarray(here), np.asarray(trained)
    return left.shape == right.shape and np.allclose(left, right, rtol=1e-6, atol=0.0)


def _tidy(value: object) -> object:
    """Numbers cut to the digits that `_close` tells apart."""
    return np.vectorize(lambda number: float(f"{number:.7g}"))(value)
