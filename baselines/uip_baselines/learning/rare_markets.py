"""Sampling a normal prior whose revenue comes from rare markets.

If a guess is poor and its prior is wide, nearly all that can be earned is earned in a far tail,
which a plain sample misses. Under the logit, a market's gain above salvage is at most its

    potential = sum_i log(1 + demand * E[exp(utility of i at salvage - 1)]) / b

and is of that order. Each term depends on two normal numbers, so its mean is found by quadrature.
That shows whether a sample is fair. If it is not, importance sampling moves each draw to where one
of the terms has its mean, and the known mean of the potential serves as a control variate.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from uip_gym.model.offer import Offer
from uip_gym.model.price_range import log_attraction, marginal_ceiling
from uip_gym.model.prior import Prior, Tastes, normal_form
from uip_gym.support.arrays import Floats

_FACTORS = np.linspace(-10.0, 10.0, 41)  # the normal number behind the price sensitivity
_SHIFTS = np.linspace(-8.0, 37.0, 901)  # the one behind the rest of an option's shift


def potentials(offer: Offer, tastes: Tastes) -> Floats:
    """The (M, N) terms of the potentials of M markets."""
    scale = -tastes.price_sensitivity[:, None]
    surplus = tastes.quality - (scale * offer.salvage)[..., None]
    return marginal_ceiling(log_attraction(surplus, offer.type_probs), offer.demand) / scale


class Tilts:
    """Where in a normal prior each option has its potential.

    Attributes:
        mean: the prior's mean of the potential.
    """

    def __init__(self, prior: Prior) -> None:
        offer, (shifts, log_factor) = prior.offer, normal_form(prior)
        spread = float(np.linalg.norm(log_factor))
        along = log_factor / (spread or 1.0)
        shared = shifts @ along
        across = shifts - np.outer(shared, along)
        own, factors = np.linalg.norm(across, axis=1), _FACTORS if spread else np.zeros(1)
        weights = special.softmax(-0.5 * _SHIFTS**2)
        mass, first, second = np.zeros((3, len(shifts)))
        for z, chance in zip(factors, special.softmax(-0.5 * factors**2), strict=True):
            scale = -offer.price_sensitivity * np.exp(spread * z)
            surplus = offer.quality + (shared * z - scale * offer.salvage)[:, None]
            level = log_attraction(surplus, offer.type_probs)[:, None] + np.outer(own, _SHIFTS)
            terms = chance / scale * marginal_ceiling(level, offer.demand) * weights
            mass += terms.sum(axis=1)
            first += z * terms.sum(axis=1)
            second += terms @ _SHIFTS
        self.mean, used = float(mass.sum()), mass > 0
        across *= (second / np.maximum(own * mass, 1e-300))[:, None]
        self._centres = across[used] + np.outer(first[used] / mass[used], along)
        self._shares = mass[used] / self.mean

    def moved(self, normals: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """(M, D) standard normal numbers moved to the centres, and their (M,) weights."""
        places = (rng.permutation(len(normals)) + rng.random()) / len(normals)
        moved = normals + self._centres[np.cumsum(self._shares)[:-1].searchsorted(places)]
        odds = moved @ self._centres.T - 0.5 * (self._centres**2).sum(axis=1)
        return moved, np.exp(-special.logsumexp(odds, axis=1, b=self._shares))
