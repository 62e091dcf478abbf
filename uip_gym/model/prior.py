"""A prior: what a seller believes about a market that she does not know."""

from __future__ import annotations

from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from uip_gym.model.offer import Offer, refuse_shop, require_offer
from uip_gym.support.arrays import Floats, Immutable, same_fields
from uip_gym.support.checks import (
    InputError,
    distribution,
    finite_array,
    number,
    show,
    strict_keywords,
)
from uip_gym.support.limits import check_memory

DEVIATIONS = {"common": 1.5, "own": 1.0, "sensitivity": 0.0}
_MOST = {"common": 50.0, "own": 50.0, "sensitivity": 2.0}


class Tastes(NamedTuple):
    """All that differs between M markets of one prior, with N options and K customer types."""

    quality: Floats  # (M, N, K)
    price_sensitivity: Floats  # (M,)


class Prior(Immutable):
    """The markets that a season may turn out to have. The seller knows this, but not the draw.

    Given one offer, the true qualities are the offer's plus two normal shifts, and the true price
    sensitivity is the offer's times a log-normal factor. Given a list of offers, the true market is
    one of them. They may differ only in their qualities and price sensitivity.

    Args:
        offer: the seller's guess, or a list of the possible offers.
        common: the deviation of a shift that all options share, in utility. The default is 1.5.
        own: the deviation of each option's own shift. The default is 1.
        sensitivity: the deviation of the factor's logarithm. The default is 0.
        weights: the probability of each listed offer. By default they are equal.

    Attributes:
        offer: the guess. For a list, its mean qualities and mean price sensitivity.
        offers: the listed offers, or none.
        weights: their probabilities.
    """

    offer: Offer
    offers: tuple[Offer, ...]
    weights: Floats
    # A normal prior is a function of D standard normal numbers `z`: it adds `_shifts @ z` to the
    # guess's qualities, and multiplies its price sensitivity by `exp(_log_factor @ z)`.
    _shifts: Floats  # (N, D), the same for every customer type
    _log_factor: Floats  # (D,)

    @strict_keywords
    def __init__(
        self,
        offer: Offer | Sequence[Offer],
        common: float | None = None,
        own: float | None = None,
        sensitivity: float | None = None,
        *,
        weights: ArrayLike | None = None,
    ) -> None:
        asked = {"common": common, "own": own, "sensitivity": sensitivity}
        given = {name: value for name, value in asked.items() if value is not None}
        if isinstance(offer, list | tuple):
            for name in given:
                raise InputError(f"{name} does not apply to a list of offers; leave it out")
            self._set_listed(offer, weights)
            return
        guess = require_offer(offer, "Prior")
        if weights is not None:
            raise InputError(f"weights is {show(weights)} for one offer; give a list of offers")
        common, own, sensitivity = (
            number(name, value, at_least=0, at_most=_MOST[name])
            for name, value in (DEVIATIONS | given).items()
        )
        count = len(guess.options)
        check_memory(f"a prior over {count:,} options", 8.0 * count**2, "use fewer")
        shifts = np.column_stack([np.full(count, common), own * np.eye(count), np.zeros(count)])
        log_factor = np.append(np.zeros(count + 1), sensitivity)
        self._set_normal(guess, shifts, log_factor)

    def _set_normal(self, guess: Offer, shifts: Floats, log_factor: Floats) -> None:
        used = shifts.any(axis=0) | (log_factor != 0)
        used[0] |= not used.any()  # a market that is known keeps one number, which does nothing
        self._set(offer=guess, offers=(), weights=np.zeros(0))
        self._set(_shifts=np.ascontiguousarray(shifts[:, used]), _log_factor=log_factor[used])

    def _set_listed(self, offers: Sequence[Offer], weights: ArrayLike | None) -> None:
        if not offers:
            raise InputError("the list of offers is empty; give at least one")
        first = require_offer(offers[0], "Prior")
        for place, other in enumerate(offers):
            for name, value in vars(require_offer(other, "Prior")).items():
                if name not in Tastes._fields and not same_fields({name: value}, vars(first)):
                    raise InputError(
                        f"offer {place} has {name} {show(value)}, and offer 0 has "
                        f"{show(getattr(first, name))}; let the offers of a prior differ only in "
                        "quality and price_sensitivity"
                    )
        equal = np.full(len(offers), 1 / len(offers))
        chances = distribution("weights", equal if weights is None else weights, len(offers))
        self._set(offers=tuple(offers), weights=chances)
        mean = (np.tensordot(chances, each, axes=1) for each in listed_tastes(self))
        self._set(offer=with_tastes(first, *mean))
        self._set(_shifts=np.zeros((len(first.options), 1)), _log_factor=np.zeros(1))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Prior) and same_fields(vars(self), vars(other))

    def __hash__(self) -> int:
        return hash((self.offer, self.offers))

    def __repr__(self) -> str:
        if self.offers:
            return f"Prior({len(self.offers)} offers, weights={show(self.weights)})"
        deviation = np.sqrt((self._shifts**2).sum(axis=1).mean())
        return f"Prior({self.offer}, qualities within {deviation:.2g})"


def correlated_prior(guess: Offer, shifts: ArrayLike, log_factor: ArrayLike) -> Prior:
    """A normal prior with any covariance, from its (N, D) shifts and its (D,) log factor."""
    prior = object.__new__(Prior)
    moves = finite_array("shifts", shifts, (len(guess.options), None))
    prior._set_normal(guess, moves, finite_array("log_factor", log_factor, moves.shape[1:]))
    return prior


def require_prior(prior: object, method: str) -> Prior:
    """`prior`, if it is one."""
    if not isinstance(prior, Prior):
        refuse_shop(prior, method)
        raise InputError(
            f"{method} takes a Prior, not {show(prior)}; make one from an Offer with Prior(offer)"
        )
    return prior


def normal_form(prior: Prior) -> tuple[Floats, Floats]:
    """The (N, D) shifts and the (D,) log factor of a normal prior."""
    return prior._shifts, prior._log_factor


def normals_needed(prior: Prior) -> int:
    """D, the standard normal numbers that settle one market."""
    return len(prior._log_factor)


def tastes_at(prior: Prior, normals: Floats) -> Tastes:
    """The markets that (M, D) standard normal numbers stand for."""
    if prior.offers:
        below = np.cumsum(prior.weights)[:-1].clip(1e-300, 1 - 1e-16)
        picks = np.searchsorted([NormalDist().inv_cdf(each) for each in below], normals[:, 0])
        return Tastes(*(each[picks] for each in listed_tastes(prior)))
    return Tastes(
        prior.offer.quality + np.einsum("nd,md->mn", prior._shifts, normals)[..., None],
        prior.offer.price_sensitivity * np.exp(np.einsum("d,md->m", prior._log_factor, normals)),
    )


def listed_tastes(prior: Prior) -> Tastes:
    """The markets of a prior that lists them."""
    return Tastes(
        *(np.array([vars(each)[name] for each in prior.offers]) for name in Tastes._fields)
    )


def with_tastes(offer: Offer, quality: Floats, price_sensitivity: float | Floats) -> Offer:
    """An offer with one market's (N, K) qualities and its price sensitivity."""
    return offer.replace(quality=quality, price_sensitivity=float(price_sensitivity))
