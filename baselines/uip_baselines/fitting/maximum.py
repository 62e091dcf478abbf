"""Climbing a likelihood to its top, and the uncertainty of what is found there."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from uip_baselines.fitting.choices import Choices
from uip_baselines.fitting.likelihoods import Model
from uip_gym.support.arrays import Floats, Ints

_STEPS = 200


class Peak(NamedTuple):
    """Where a climb ended. `information` is minus the Hessian of the log-likelihood."""

    parameters: Floats
    log_likelihood: float
    gradient: Floats
    information: Floats

    @property
    def converged(self) -> bool:
        """Whether the likelihood falls in every direction, and has next to nothing left to gain."""
        scale = np.sqrt(np.abs(np.diag(self.information)))
        if not (scale > 0).all():
            return False
        curvatures, directions = np.linalg.eigh(self.information / np.outer(scale, scale))
        slopes = (self.gradient / scale) @ directions
        return bool((curvatures > 1e-11).all() and (slopes**2 / curvatures).sum() < 1e-5)


def _anything(_: Floats) -> bool:
    return True


class Estimate(NamedTuple):
    """A model, the choices that it was fitted to, its peak, and the names of its parameters."""

    model: Model
    choices: Choices
    peak: Peak
    names: tuple[str, ...]
    allowed: Callable[[Floats], bool] = _anything


def measure(model: Model, choices: Choices, parameters: Floats) -> Peak:
    """The log-likelihood of all customers, and its derivatives."""
    size = len(parameters)
    total, gradient, information = 0.0, np.zeros(size), np.zeros((size, size))
    for block in choices.blocks:
        found = model(block, parameters)
        total += float(found.logs.sum())
        gradient += found.scores.sum(axis=1)
        information -= found.hessian
    return Peak(parameters, total, gradient, (information + information.T) / 2)


def climb(
    model: Model,
    choices: Choices,
    start: Floats,
    *,
    scale: Floats | None = None,
    allowed: Callable[[Floats], bool] = _anything,
) -> Peak:
    """Newton's method in a trust region, from `start`, among the parameters that are `allowed`.

    Steps are measured in standard errors, so that a feature's unit does not matter. These come from
    `scale`, a (Q, Q) information, which by default is that at the start.
    """
    from scipy.optimize import minimize

    first = measure(model, choices, start)
    if not len(start):
        return first
    unit = _inverse_root(first.information if scale is None else scale)

    @functools.lru_cache(maxsize=4)
    def at(step: bytes) -> Peak:
        if not (steps := np.frombuffer(step)).any():
            return first
        parameters = start + unit @ steps
        if not allowed(parameters):
            return first._replace(log_likelihood=-math.inf)
        return measure(model, choices, parameters)

    reach = math.sqrt(choices.total)
    options: Any = {
        "gtol": 1e-4,
        "maxiter": _STEPS,
        "initial_trust_radius": 2 * reach,
        "max_trust_radius": 1e3 * reach,
    }
    found = minimize(  # type: ignore[call-overload]
        lambda step: -at(step.tobytes()).log_likelihood,
        np.zeros(len(start)),
        jac=lambda step: -at(step.tobytes()).gradient @ unit,
        hess=lambda step: unit.T @ at(step.tobytes()).information @ unit,
        method="trust-exact",
        options=options,
    )
    return at(found.x.tobytes())


def _inverse_root(information: Floats) -> Floats:
    """A matrix U with `U' information U` the identity, if that is positive definite."""
    scale = np.sqrt(np.abs(np.diag(information)))
    scale[scale == 0] = 1.0
    curvatures, directions = np.linalg.eigh(information / np.outer(scale, scale))
    root: Floats = directions / np.sqrt(np.maximum(np.abs(curvatures), 1e-10)) / scale[:, None]
    return root


def covariance(model: Model, choices: Choices, peak: Peak, clusters: Ints | None = None) -> Floats:
    """The (Q, Q) covariance of the parameters: the inverse `V` of the information.

    With (C,) `clusters`, numbered from 0, it is the sandwich `V (sum of s s') V G / (G - 1)`, where
    `s` is the total score of each of the G clusters. Robust errors have one for each customer,
    and so for each of a counted group.
    """
    root = _inverse_root(peak.information)
    inverse = root @ root.T
    if clusters is None:
        return inverse
    scores = np.hstack([model(block, peak.parameters).scores for block in choices.blocks])
    moves = inverse @ np.array([np.bincount(clusters, weights=line) for line in scores])
    count: float = moves.shape[1]
    if choices.is_counted and count == len(clusters):
        moves, count = inverse @ scores / np.sqrt(choices.weights), choices.total
    sandwich: Floats = moves @ moves.T * (count / (count - 1))
    return sandwich
