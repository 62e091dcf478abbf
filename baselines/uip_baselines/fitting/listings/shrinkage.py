"""Estimates that are shrunk towards 0 by as much as the data call for (empirical Bayes).

Each weight has a normal prior with mean 0. The weights of a group, such as a category's levels,
share a variance, which is estimated with them by the Fellner-Schall update

    variance = (sum of the squared weights) / (their effective degrees of freedom)

So a feature that explains nothing fades out, and a level with few items stays near the average.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, sparse

from uip_baselines.fitting.listings.hazard import Hazard
from uip_gym.support.arrays import Bools, Floats
from uip_gym.support.checks import InputError

LEAST_VARIANCE, MOST_VARIANCE = 1e-4, 4.0  # of the hidden appeal
_HUBER = 1.5  # residuals past this many standard deviations count for less
_TUNING_STEPS = 8
_STEPS = 100


@dataclass(frozen=True)
class Prior:
    """The (Q,) precision of each weight, and the groups whose precision is estimated."""

    precision: Floats
    groups: tuple[slice, ...]

    def tuned(self, weights: Floats, covariance: Floats) -> Prior:
        """One update. It counts one more weight of 0.1, so that no variance collapses to 0."""
        precision = self.precision.copy()
        freedom = 1 - precision * np.diag(covariance)
        for group in self.groups:
            squares = weights[group] @ weights[group]
            precision[group] = (freedom[group].clip(0).sum() + 1) / (squares + 0.1**2)
        return replace(self, precision=precision)


def robust_regression(design: sparse.csr_array, target: Floats, prior: Prior) -> Floats:
    """The weights of Huber's regression under `prior`, by reweighted least squares."""
    residual = target - np.median(target)
    for _ in range(_TUNING_STEPS):
        spread = max(1.4826 * float(np.median(np.abs(residual))), 0.01)
        trust = _HUBER / np.maximum(np.abs(residual) / spread, _HUBER) / spread**2
        squares = (design.T @ design.multiply(trust[:, None])).toarray()
        covariance = np.linalg.inv(squares + np.diag(prior.precision))
        weights: Floats = covariance @ ((trust * target) @ design)
        residual = target - design @ weights
        prior = prior.tuned(weights, covariance)
    return weights


@dataclass(frozen=True)
class Mode:
    """The most probable parameters of a hazard model. `information` includes the prior's."""

    parameters: Floats
    information: Floats
    log_likelihood: float
    prior: Prior

    @property
    def covariance(self) -> Floats:
        return _inverse(self.information)


def find_mode(hazard: Hazard, start: Floats, prior: Prior, fixed: Bools) -> Mode:
    """Newton's method, with halved steps. The `fixed` parameters stay as they start.

    The prior is tuned in the first steps, and then held, so that the last ones converge.
    """
    parameters = start
    for count in range(_STEPS):
        value, gradient, information = hazard.slopes(parameters)
        if 1 < count <= _TUNING_STEPS:
            prior = prior.tuned(parameters, _inverse(information + np.diag(prior.precision)))
        gradient = gradient - prior.precision * parameters
        information = information + np.diag(prior.precision)
        free = ~fixed
        outwards = LEAST_VARIANCE if gradient[-1] < 0 else MOST_VARIANCE
        free[-1] &= count > 1 and parameters[-1] != outwards
        step = np.zeros(len(start))
        step[free] = _inverse(information[np.ix_(free, free)]) @ gradient[free]
        if count >= _TUNING_STEPS and step @ gradient < 1e-5:
            return Mode(parameters, information, value, prior)
        reached = value - prior.precision @ parameters**2 / 2
        for share in 0.5 ** np.arange(40):
            trial = parameters + share * step
            trial[-1] = trial[-1].clip(LEAST_VARIANCE, MOST_VARIANCE)
            if hazard.value(trial) - prior.precision @ trial**2 / 2 >= reached:
                parameters = trial
                break
    raise InputError(
        f"the fit to {hazard.history.source} did not settle; name fewer features with --feature"
    )


def _inverse(information: Floats) -> Floats:
    """The inverse of an information matrix, made positive definite.

    The likelihood is concave in all but the last parameter, the appeal's variance. If what is left
    of its curvature is less than that of a standard error of 1, it is raised to that.
    """
    inverse = linalg.cho_solve(
        linalg.cho_factor(information[:-1, :-1]), np.eye(len(information) - 1)
    )
    follows = np.append(-inverse @ information[:-1, -1], 1.0)
    curvature = max(follows @ information[:, -1], 1.0)
    whole: Floats = np.pad(inverse, (0, 1)) + np.outer(follows, follows) / curvature
    return whole
