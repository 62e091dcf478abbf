"""Fitting latent classes, whose likelihood has many local peaks."""

from __future__ import annotations

import math
from collections.abc import Collection

import numpy as np

from uip_baselines.fitting.choices import Choices
from uip_baselines.fitting.faults import contrasts
from uip_baselines.fitting.likelihoods import LatentLogit, logit
from uip_baselines.fitting.maximum import Estimate, Peak, climb, covariance, measure
from uip_gym.files.models.terms import in_class
from uip_gym.support.arrays import Floats, Ints
from uip_gym.support.checks import InputError

_SAME_PEAK = 0.01  # in log-likelihood
_VAGUEST = 5.0


def fit_latent(
    choices: Choices,
    plain: Peak,
    varying: Collection[str],
    *,
    classes: int,
    starts: int,
    seed: int,
    notes: list[str],
) -> Estimate:
    """The highest clear peak from several starts, with classes from the most sensitive to price.

    The coefficients in `varying` differ by class. The first coefficient is that of the price.
    """
    names: dict[str, int] = {}
    place = np.array(
        [
            [
                names.setdefault(in_class(name, k) if name in varying else name, len(names))
                for k in range(classes)
            ]
            for name in choices.names
        ]
    ).T
    model = LatentLogit(place)
    peaks = climb_from_starts(model, choices, plain, starts, seed)
    if not (clear := [peak for peak in peaks if _is_clear(model, choices, peak, plain)]):
        raise InputError(
            f"none of {starts} starts found {classes} clear classes: each time a class emptied, "
            "matched another, or became one that always or never buys something. Use fewer "
            "classes, fewer features by class, choice='mnl' or a longer log"
        )
    best = max(clear, key=lambda peak: peak.log_likelihood)
    agreed = sum(peak.log_likelihood > best.log_likelihood - _SAME_PEAK for peak in clear)
    advice = " A higher one may exist: try more --starts." if agreed == 1 else ""
    notes.append(f"{agreed} of {starts} starts reached this maximum.{advice}")
    if any(peak.log_likelihood > best.log_likelihood + 1 for peak in peaks):
        notes.append(
            "Another start climbed higher, but with a coefficient running off to infinity, as for "
            "a class that never buys. The classes shown may not be the true ones."
        )
    if not choices.is_new.all():
        notes.append("A person who came more than once keeps her class.")
    gain, added = best.log_likelihood - plain.log_likelihood, len(best.parameters) - len(place.T)
    if 2 * gain < added * math.log(choices.total):
        notes.append(
            f"The classes raise the log-likelihood by only {gain:.1f}, too little for {added} more "
            "coefficients by the Bayesian information criterion. The plain logit may serve better."
        )
    best = measure(model, choices, _by_sensitivity(model, best.parameters))
    return Estimate(
        model, choices, best, (*names, *(in_class("log-odds", k) for k in range(1, classes)))
    )


def climb_from_starts(
    model: LatentLogit, choices: Choices, plain: Peak, starts: int, seed: int
) -> list[Peak]:
    """Climb from equal classes that are random departures from the plain logit.

    Each class multiplies the coefficients that it has to itself by a factor, and moves each by
    about half a unit of utility. Steps are measured by the plain logit's information.
    """
    rng, (classes, _) = np.random.default_rng(seed), model.place.shape
    size = int(model.place.max()) + classes
    own = (model.place != model.place[0]).any(axis=0)
    uses = [(np.arange(size)[:, None] == place).astype(np.float64) for place in model.place]
    scale = np.mean([use @ plain.information @ use.T for use in uses], axis=0)
    scale[1 - classes :, 1 - classes :] = np.eye(classes - 1) * choices.total / 4
    sizes, peaks = _typical_sizes(choices), []
    for _ in range(starts):
        drawn = plain.parameters * rng.lognormal(0.0, 0.5, (classes, 1))
        drawn += rng.normal(0.0, 0.5, drawn.shape) / sizes
        start = np.zeros(size + 1)  # the last takes what is held at 0
        start[model.place] = np.where(own, drawn, plain.parameters)
        peaks.append(climb(model, choices, start[:-1], scale=scale))
    return peaks


def _typical_sizes(choices: Choices) -> Floats:
    """(P,) how much each column of the design differs among a customer's rows."""
    sizes: Floats = np.sqrt(np.diag(contrasts(choices)) / len(choices.shown))
    return sizes


def _is_clear(model: LatentLogit, choices: Choices, peak: Peak, plain: Peak) -> bool:
    """Whether no coefficient is running off to infinity, where its error would be huge.

    An error is measured against what a single customer would give in the plain logit.
    """
    if not peak.converged:
        return False
    errors = np.sqrt(np.diag(covariance(model, choices, peak)))
    plain_errors = np.sqrt(np.diag(covariance(logit, choices, plain)))
    own = errors[model.place] / plain_errors / math.sqrt(choices.total)
    return bool(max(own.max(), errors[1 - len(own) :].max()) < _VAGUEST)


def _by_sensitivity(model: LatentLogit, parameters: Floats) -> Floats:
    """The same mix, with its classes in order of their first coefficient."""
    order: Ints = np.argsort(parameters[model.place[:, 0]])
    odds = np.log(model.shares(parameters))[order]
    ordered = parameters.copy()
    ordered[model.place] = parameters[model.place[order]]
    ordered[1 - len(order) :] = odds[1:] - odds[0]
    return ordered
