"""What a seller would earn who is told each season's market before it begins."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from uip_baselines.bundling.best_possible import Ceiling, best_possible
from uip_baselines.common.results import Claim
from uip_baselines.learning.rare_markets import Tilts, potentials
from uip_gym.model.prior import Prior, normals_needed, require_prior, tastes_at, with_tastes
from uip_gym.support.arrays import Floats
from uip_gym.support.checks import InputError, integer, strict_keywords
from uip_gym.support.intervals import student_half_width
from uip_gym.support.limits import check_memory

_REPEATS = 8
_EXACT_SECONDS = 30.0  # for all the markets together
_MOST_NORMALS = 21_201  # the dimensions of SciPy's Sobol sets
_SAMPLED = "it is a mean over sampled markets, so it is a bound only to within its error"


@dataclass(frozen=True)
class Clairvoyant(Claim):
    """What `clairvoyant_bound` returns.

    Attributes:
        value: the mean, over the prior's markets, of the most that each can earn.
        error: half the width of the value's 95% interval, or None if no market was sampled.
        method: how each market was valued: "exact", or the upper bound that stood in for that.
        caveat: why the value is not proved to be a bound, or an empty string if it is.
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
        prior: listed offers are summed exactly. A normal prior is sampled, so its result is an
            estimate of the bound, and `.is_bound` is False. If its revenue comes from rare
            markets, those are sampled more often and weighted less.
        markets: about how many to sample: eight scrambled Sobol sets, each a power of two.
        seed: the seed of that sample.
    """
    require_prior(prior, "clairvoyant_bound")
    each = 1 << (integer("markets", markets, at_least=2 * _REPEATS) // _REPEATS).bit_length() - 1
    rng, count = np.random.default_rng(integer("seed", seed)), len(prior.offers) or _REPEATS * each
    seconds = _EXACT_SECONDS / count
    if prior.offers:
        ceilings = [best_possible(offer, exact_seconds=seconds) for offer in prior.offers]
        value = float(prior.weights @ [ceiling.value for ceiling in ceilings])
        return Clairvoyant(value, None, ceilings[0].method, _caveat(ceilings))
    _check_sample(prior, count)
    normals, weights = _sample(prior, each, rng)
    offers = (
        with_tastes(prior.offer, *own) for own in zip(*tastes_at(prior, normals), strict=True)
    )
    ceilings = [best_possible(offer, exact_seconds=seconds) for offer in offers]
    salvage = prior.offer.salvage.sum()
    gains = weights * (np.array([ceiling.value for ceiling in ceilings]) - salvage)
    means = salvage + gains.reshape(_REPEATS, -1).mean(axis=1)
    caveat = "; ".join(filter(None, [_SAMPLED, _caveat(ceilings)]))
    return Clairvoyant(
        float(means.mean()), student_half_width(means, 0.95), ceilings[0].method, caveat
    )


def _caveat(ceilings: list[Ceiling]) -> str:
    return next((each.caveat for each in ceilings if each.caveat), "")


def _sample(prior: Prior, each: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """The (M, D) normal numbers of some markets, in `_REPEATS` sets, and their (M,) weights."""
    from scipy.stats import qmc  # half a second, which every command would pay

    def potential(normals: Floats) -> Floats:
        found: Floats = potentials(prior.offer, tastes_at(prior, normals)).sum(axis=1)
        return found

    centre, tilts = np.zeros(normals_needed(prior)), Tilts(prior)
    halves = [qmc.MultivariateNormalQMC(centre, rng=rng).random(each // 2) for _ in range(_REPEATS)]
    sets = [np.concatenate([half, -half]) for half in halves]
    if not tilts.mean or _is_fair(np.array([potential(own).mean() for own in sets]) / tilts.mean):
        return np.concatenate(sets), np.ones(_REPEATS * each)
    moved, weights = zip(*(tilts.moved(own, rng) for own in sets), strict=True)
    fitted = (
        w * tilts.mean / (w * potential(own)).mean() for own, w in zip(moved, weights, strict=True)
    )
    return np.concatenate(moved), np.concatenate(list(fitted))


def _is_fair(shares: Floats) -> bool:
    """Whether sets whose mean potentials are these shares of the true one can be trusted."""
    error = student_half_width(shares, 0.95)
    return bool(error <= 0.02 and abs(shares.mean() - 1.0) <= np.clip(error, 0.001, 0.01))


def _check_sample(prior: Prior, markets: int) -> None:
    """Refuse a sample that is too large to draw."""
    (options, types), normals = prior.offer.quality.shape, normals_needed(prior)
    fix = "use fewer options, or a prior with own=0"
    if normals > _MOST_NORMALS:
        raise InputError(
            f"clairvoyant_bound would sample {normals:,} numbers for each market, past the limit "
            f"of {_MOST_NORMALS:,}; {fix}"
        )
    check_memory(f"a sample over {options:,} options", 32.0 * options * (normals + 1_000), fix)
    size = 24.0 * markets * (options * types + normals)
    check_memory(f"a sample of {markets:,} markets", size, "give fewer markets")
