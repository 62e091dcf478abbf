"""Reading a policy's quote into arrays, and refusing a faulty one."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from uip_gym.freight.board import Quote
from uip_gym.support.arrays import Floats, Ints
from uip_gym.support.checks import InputError, show

_NUMBER, _SWITCH = (int, float), (bool, np.bool_)


def write_terms(quote: Quote, terms: Sequence[Floats], size: int) -> None:
    """Fill the first `size` prices, marginal costs if it gives any, and premiums."""
    if not isinstance(quote, Quote):
        raise InputError(f"the policy answered {show(quote)}; return a freight.Quote(prices)")
    if not (isinstance(quote.personalize, _SWITCH) and isinstance(quote.custom, _SWITCH)):
        raise InputError(
            f"the quote has personalize={show(quote.personalize)} and custom={show(quote.custom)}; "
            "give each one True or False, for the whole board"
        )
    _fill(terms[0], size, "prices", quote.prices)
    if quote.marginal_costs is not None:
        _fill(terms[1], size, "marginal_costs", quote.marginal_costs)
    _fill(terms[2], size, "premium", quote.premium)


def check_terms(terms: Floats, time: float) -> None:
    """Refuse (3, n) terms in which a load that is shown has a negative price, or no finite sum."""
    with np.errstate(all="ignore"):
        faulty = (terms[0] != -np.inf) & ((terms[0] < 0.0) | ~np.isfinite(terms.sum(axis=0)))
    if faulty.any():
        price, marginal, premium = terms[:, faulty.argmax()]
        raise InputError(
            f"the quote for row {faulty.argmax()} on day {time:.2f} has the price {price:g}, the "
            f"marginal cost {marginal:g} and the premium {premium:g}; give finite dollars, with a "
            "price of at least 0 or -inf to hide"
        )


def pair_rows(pairs: Any, size: int) -> Ints:
    """A quote's pairs, as (m, 2) different rows of a board of `size` loads."""
    try:
        rows = np.asarray(pairs)
    except ValueError:  # rows of several lengths
        rows = np.zeros(1)
    if not rows.size:
        return np.empty((0, 2), dtype=np.int64)
    listed = rows.ravel().tolist()
    if (
        rows.shape[1:] != (2,)
        or rows.dtype.kind not in "iu"
        or len(set(listed)) < len(listed)
        or not 0 <= min(listed) <= max(listed) < size
    ):
        raise InputError(
            f"the quote's pairs are {show(pairs)}; give (m, 2) rows of the board, which has "
            f"{size} loads, with no load twice"
        )
    return rows


def _fill(row: Floats, size: int, name: str, values: Any) -> None:
    try:
        if isinstance(values, _NUMBER) or getattr(values, "ndim", 1) == 0 or len(values) == size:
            row[:size] = values
            return
    except (TypeError, ValueError):
        pass
    shape = f", of shape {values.shape}" if hasattr(values, "shape") else ""
    raise InputError(
        f"the quote has {name}={show(values)}{shape}; give one number, or one for each of the "
        f"{size} loads on the board"
    )
