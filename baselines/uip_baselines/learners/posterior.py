"""Fitting the random effects by empirical Bayes, and choosing the number of classes.

With `s` the effects' deviations, the fit is the peak of

    F(effects) = log-likelihood - sum of (effect / s)² / 2.

Laplace's approximation takes the posterior to be normal around it. With `I` the likelihood's
information and `S = diag(s)`, the log of the model's evidence is then `F - log det(1 + S I S) / 2`.
That is an information criterion, which chooses the deviations and the number of classes.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from uip_baselines.fitting.choices import Choices
from uip_baselines.fitting.likelihoods import Likelihood
from uip_baselines.fitting.maximum import climb
from uip_baselines.learners.effects import Mixture, Terms
from uip_gym.support.arrays import Floats

_MOST_CLASSES = 3
_ODDS_DEVIATION = 1.5
_GUESS_WEIGHT = 0.25  # a first guess at a deviation counts as so many effects
_UPDATES = 8
_CLEAR_GAIN = 2.0  # in log evidence, that one more class must bring


class Posterior(NamedTuple):
    """A normal posterior of a mixture's Q parameters."""

    mixture: Mixture
    mean: Floats  # (Q,)
    root: Floats  # (Q, Q) whose product with its transpose is the covariance
    deviations: Floats  # (Q,) of the prior
    evidence: float

    def draws(self, count: int, rng: np.random.Generator) -> Floats:
        """(count, Q) parameters."""
        return self.mean + rng.standard_normal((count, len(self.mean))) @ self.root.T


def first_fit(terms: Terms, choices: Choices) -> Posterior:
    """One class, from no knowledge."""
    mixture = Mixture(terms, 1)
    return refit(_fit(mixture, choices, np.zeros(mixture.size), _guesses(mixture)), choices)


def refit(last: Posterior, choices: Choices) -> Posterior:
    """The same classes, fitted again from where an earlier fit stood."""
    return _fit(last.mixture, choices, last.mean, last.deviations)


def best_classes(
    earlier: list[Posterior], choices: Choices, rng: np.random.Generator
) -> tuple[Posterior, list[Posterior]]:
    """The fit with the best evidence, and the best of each number of classes that was tried.

    Classes are added for as long as the evidence grows. The likelihood has many peaks, so each
    number is tried from its `earlier` fit, if it has one, and by dividing a class of one fewer.
    """
    fits = [refit(earlier[0], choices)]
    best = fits[0]
    for classes in range(2, _MOST_CLASSES + 1):
        tried = [refit(each, choices) for each in earlier[classes - 1 : classes]]
        if not tried or tried[0].evidence < best.evidence + _CLEAR_GAIN:
            tried.append(_divided(best, choices, rng))
        fits.append(max(tried, key=lambda fit: fit.evidence))
        if fits[-1].evidence < best.evidence + _CLEAR_GAIN:
            break
        best = fits[-1]
    return best, fits


def _divided(fewer: Posterior, choices: Choices, rng: np.random.Generator) -> Posterior:
    """A fit with one more class, from equal classes that are spread out in their sensitivity."""
    mixture = Mixture(fewer.mixture.terms, fewer.mixture.classes + 1)
    start, deviations = np.zeros(mixture.size), _guesses(mixture)
    places = mixture.places
    shared = slice(places["class"].start)
    start[shared], deviations[shared] = fewer.mean[shared], fewer.deviations[shared]
    by_item = start[places["class and item"]]
    by_item += rng.normal(0.0, 0.3, len(by_item))
    start[places["class's sensitivity"]] = np.linspace(-0.4, 0.4, mixture.classes)
    return _fit(mixture, choices, start, deviations)


def _guesses(mixture: Mixture) -> Floats:
    deviations = np.full(mixture.size, _ODDS_DEVIATION)
    for group in mixture.groups:
        deviations[mixture.places[group.name]] = group.deviation
    return deviations


def _fit(mixture: Mixture, choices: Choices, start: Floats, deviations: Floats) -> Posterior:
    """Climb F, and then learn the deviations on the likelihood's quadratic around that peak."""
    if not choices.total:
        return Posterior(mixture, start, np.diag(deviations), deviations, 0.0)
    precision = deviations**-2.0

    def penalised(block: Choices, parameters: Floats) -> Likelihood:
        found, part = mixture(block, parameters), precision * block.total / choices.total
        return found._replace(
            logs=found.logs - part @ parameters**2 / 2,
            scores=found.scores - (part * parameters)[:, None],
            hessian=found.hessian - np.diag(part),
        )

    peak = climb(penalised, choices, start)
    values, vectors = np.linalg.eigh(peak.information * np.outer(deviations, deviations))
    half = vectors * np.sqrt(np.maximum(values - 1.0, 0.0)) / deviations[:, None]
    information, top = half @ half.T, peak.parameters
    pull = information @ top + precision * top  # at the peak, the slope balances the prior's
    deviations = deviations.copy()
    for _ in range(_UPDATES):
        root = _root(information, deviations)
        mean, certainty = root @ (pull @ root), 1 - (root**2).sum(axis=1) / deviations**2
        for group, place in zip(mixture.groups, mixture.places.values(), strict=True):
            if group.is_learned:  # MacKay's update
                squares = mean[place] @ mean[place] + _GUESS_WEIGHT * group.deviation**2
                deviations[place] = np.sqrt(squares / (certainty[place].sum() + _GUESS_WEIGHT))
    root = _root(information, deviations)
    gain = ((pull @ root) ** 2).sum() - pull @ top
    volume = np.linalg.slogdet(root / deviations[:, None])[1]
    return Posterior(mixture, top, root, deviations, peak.log_likelihood + gain / 2 + float(volume))


def _root(information: Floats, deviations: Floats) -> Floats:
    """A square root of the posterior's covariance, `S (1 + S I S)^-1 S`."""
    scaled = np.eye(len(deviations)) + information * np.outer(deviations, deviations)
    root: Floats = deviations[:, None] * np.linalg.inv(np.linalg.cholesky(scaled)).T
    return root
