"""A shop's customers as a mix of logits: exactly for the bound, or fitted for the policy."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from uip_baselines.one_period.solver import alone_prices, solver_of
from uip_gym.model.shop import Shop, offer_in_phase, shop_arrays
from uip_gym.support.arrays import Floats, Ints


class Logits(NamedTuple):
    """J segments of customers, who each choose among N options by a plain or nested logit.

    In segment j, option o at the price p has the utility
    `quality[o, customer_type[j]] + shift[j, o] - factor[j] * scale[nest[o]] * p`.

    A nest here holds options of one price sensitivity. So the plain logit has a nest of
    dissimilarity 1 for each sensitivity, and a nest with several is cut into as many.
    """

    customer_type: Ints  # (J,)
    share: Floats  # (J,) of all customers
    factor: Floats  # (J,)
    shift: Floats  # (J, N)
    nest: Ints  # (N,)
    scale: Floats  # (nests,) above 0
    dissimilarity: Floats  # (nests,)


def exact_logits(shop: Shop) -> Logits | None:
    """The customers, if they are exactly such a mix. Each latent class is a segment."""
    blank = np.zeros((len(shop.options), len(shop.type_probs)))
    probe = shop.replace(
        quality=blank, phases=None, price_sensitivity=-1.0, arrival_prob=1.0, salvage=None
    )
    offer = offer_in_phase(probe, 0)
    if (segments := solver_of(offer).segments(offer)) is None:
        return None
    shift, factor, share, nest, dissimilarity = segments
    types = np.flatnonzero(shop.type_probs)
    types = np.repeat(types, len(share) // len(types))
    return Logits(types, share / share.sum(), factor, shift, *_nests(shop, nest, dissimilarity))


def fitted_logits(shop: Shop, marginal: Floats) -> Logits:
    """For any choice model, a plain logit for each type that resembles it.

    An option alone, at its (N,) `marginal` value in mid-season, earns the same margin under both.
    Under a logit, markup less margin is one over the sensitivity, which gives the factors.
    """
    arrays, types = shop_arrays(shop), np.flatnonzero(shop.type_probs)
    offer, scale = offer_in_phase(shop, arrays.phase[shop.periods // 2]), -arrays.sensitivity
    prices, margin = (each.T[types] for each in alone_prices(offer, marginal))
    factor = 1.0 / np.maximum(np.median(scale * (prices - marginal - margin), axis=1), 1e-3)
    own = np.outer(factor, scale)
    omega = np.maximum(own * margin, 1e-300)
    shift = 1.0 + np.log(omega) + omega + own * marginal - offer.quality.T[types]
    nests = _nests(shop, np.zeros(len(scale), dtype=np.int64), np.ones(1))
    return Logits(types, shop.type_probs[types], factor, np.ascontiguousarray(shift), *nests)


def _nests(shop: Shop, nest: Ints, dissimilarity: Floats) -> tuple[Ints, Floats, Floats]:
    """The last three fields of `Logits`, from the choice model's own nests."""
    sigma = dissimilarity[nest]
    keys = np.column_stack([np.where(sigma < 1.0, nest, -1), -shop_arrays(shop).sensitivity, sigma])
    found, place = np.unique(keys, axis=0, return_inverse=True)
    return place.ravel(), found[:, 1].copy(), found[:, 2].copy()
