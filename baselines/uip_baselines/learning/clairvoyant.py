"""What a seller would earn who is told each season's market before it begins."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from uip_baselines.bundling.best_possible import best_possible
from uip_gym.model.prior import Prior, normals_needed, require_prior, tastes_at, with_tastes
from uip_gym.support.checks import integer, strict_keywords
from uip_gym.support.intervals import student_half_width

_REPEATS = 8
_EXACT_SECONDS = 30.0  # for all the markets together


@dataclass(frozen=True)
class Clairvoyant:
    """What `clairvoyant_bound` returns.

    Attributes:
        value: the mean, over the prior's markets, of the most that each can earn.
        error: half the width of the value's 95% interval, or None if no market was sampled.
        method: how each market was valued: "exact", or the upper bound that stood in for that.
        caveat: what those values rest on.
    """

    value: float
    error: float | None
    method: str
    caveat: str = ""


@strict_keywords
def clairvoyant_bound(prior: Prior, *, markets: int = 512, seed: int = 0) -> Clairvoyant:
    """An upper bound on every policy under a prior: nobody earns more than if told the market.

    No policy reaches it unless the market is known. Each market is valued by `best_possible`.

    Args:
        prior: listed offers are summed exactly. A normal prior is sampled.
        markets: about how many to sample: eight scrambled Sobol sets, each a power of two.
        seed: the seed of that sample.
    """
    from scipy.stats import qmc  # half a second, which every command would pay

    require_prior(prior, "clairvoyant_bound")
    each = 1 << (integer("markets", markets, at_least=2 * _REPEATS) // _REPEATS).bit_length() - 1
    rng, offers = np.random.default_rng(integer("seed", seed)), list(prior.offers)
    for _ in range(0 if offers else _REPEATS):
        half = qmc.MultivariateNormalQMC(np.zeros(normals_needed(prior)), rng=rng).random(each // 2)
        tastes = tastes_at(prior, np.concatenate([half, -half]))
        offers += [with_tastes(prior.offer, *own) for own in zip(*tastes, strict=True)]
    seconds = _EXACT_SECONDS / len(offers)
    ceilings = [best_possible(offer, exact_seconds=seconds) for offer in offers]
    values = np.array([ceiling.value for ceiling in ceilings])
    about = ceilings[0].method, next((each.caveat for each in ceilings if each.caveat), "")
    if prior.offers:
        return Clairvoyant(float(prior.weights @ values), None, *about)
    means = values.reshape(_REPEATS, -1).mean(axis=1)
    return Clairvoyant(float(means.mean()), student_half_width(means, 0.95), *about)
