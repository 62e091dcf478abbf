"""The log-likelihood of each choice model, with its first and second derivatives.

A likelihood is a function of some `Choices` and Q parameters. `x` is a row's column of the design.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from uip_baselines.fitting.choices import Choices, Groups
from uip_gym.support.arrays import Floats, Ints, log_sum_exp


class Likelihood(NamedTuple):
    """A model at one value of its parameters. Logs and scores are times the customer's weight."""

    logs: Floats  # (C,) the log of the probability of what each customer did
    scores: Floats  # (Q, C) the gradient of each of those
    hessian: Floats  # (Q, Q) of their sum
    probabilities: Floats  # (R,)
    appeal: Floats  # (classes, C) the log of the denominator: all that a customer saw, together


Model = Callable[[Choices, Floats], Likelihood]


def logit(choices: Choices, coefficients: Floats) -> Likelihood:
    """The multinomial logit, whose parameters are the P coefficients.

    The score is the chosen `x` less the expected `x`. The Hessian is minus the covariance of `x`.
    """
    logs, probabilities, appeal = _logit_values(choices, coefficients)
    scores, hessian = _logit_derivatives(choices, probabilities, choices.weight)
    return _weighted(choices, Likelihood(logs, scores, hessian, probabilities, appeal[None]))


def _weighted(choices: Choices, found: Likelihood) -> Likelihood:
    """Weigh the logs and the scores. The Hessian is a sum, and has been weighed already."""
    if choices.weight is None:
        return found
    return found._replace(logs=found.logs * choices.weight, scores=found.scores * choices.weight)


def _logit_values(choices: Choices, coefficients: Floats) -> tuple[Floats, Floats, Floats]:
    utility = coefficients @ choices.design
    probabilities, appeal = choices.customers.softmax(utility)
    return utility[choices.chosen] - appeal, probabilities, appeal


def _logit_derivatives(
    choices: Choices, probabilities: Floats, weights: Floats | None = None
) -> tuple[Floats, Floats]:
    """The (P, C) scores, and the Hessian with each customer counted by her (C,) weight."""
    weighted = choices.design * probabilities
    mean = counted = choices.customers.sum(weighted)
    if weights is not None:
        weighted *= choices.customers.spread(weights)
        counted = mean * weights
    hessian = counted @ mean.T - weighted @ choices.design.T
    return choices.design[:, choices.chosen] - mean, hessian


def nested_logit(choices: Choices, parameters: Floats) -> Likelihood:
    """The nested logit: the P coefficients, then a dissimilarity `d` for each nest.

    With `z = utility / d` for a row and `I = log sum e^z` over a customer's rows of one nest,

        log probability = (z - I) + (d I - log sum over her nests of e^(d I)).

    Write `a` for the gradient of `z`, `m` and `S` for its mean and covariance within a nest, `e`
    for the unit vector of that nest's `d`, and `b = d m + I e` for the gradient of `d I`. Then

        score   = (a - m) + (b - mean of b over her nests)
        Hessian = (d - 1) S - mean of d S - covariance of b - ((a - m) e' + e (a - m)') / d
    """
    count, nest = len(choices.names), choices.nest
    first = (np.diff(nest, prepend=-2) != 0) | (nest < 0)
    first[choices.starts] = True
    nests = Groups(np.flatnonzero(first), len(nest))
    nest_of_row = np.cumsum(first) - 1
    customers = Groups(nest_of_row[choices.starts], len(nests.starts))
    taken = nest_of_row[choices.chosen]

    d = np.append(parameters[count:], 1.0)[nest[first]]
    e = (nest[first] == np.arange(len(parameters) - count)[:, None]).astype(np.float64)
    row_d = nests.spread(d)
    z = parameters[:count] @ choices.design / row_d
    within, inclusive = nests.softmax(z)
    between, appeal = customers.softmax(d * inclusive)
    logs = z[choices.chosen] + ((d - 1) * inclusive)[taken] - appeal

    a = np.vstack([choices.design, -z * nests.spread(e)]) / row_d
    m = nests.sum(a * within)
    b = d * m
    b[count:] += inclusive * e
    a -= nests.spread(m)
    b -= customers.spread(customers.sum(b * between))
    weight = -between * d
    weight[taken] += d[taken] - 1
    counted = customers.spread(choices.weights)
    hessian = (a * (within * nests.spread(weight * counted))) @ a.T - (
        b * (between * counted)
    ) @ b.T
    cross = (a[:, choices.chosen] * (choices.weights / d[taken])) @ e[:, taken].T
    hessian[:, count:] -= cross
    hessian[count:] -= cross.T
    scores = a[:, choices.chosen] + b[:, taken]
    probabilities = within * nests.spread(between)
    return _weighted(choices, Likelihood(logs, scores, hessian, probabilities, appeal[None]))


@dataclass(frozen=True, eq=False)
class LatentLogit:
    """A mix of K logits. The last K - 1 parameters are the log-odds of each class to the first.

    `place` is (K, P): which parameter each class uses for each coefficient, or -1 to hold it at 0.
    Let `g` and `H` be the gradient and Hessian of `log(share * probability)` in one class. With
    means taken over the classes, as likely as they are once the choice is seen,

        score = mean of g,    Hessian = mean of H + covariance of g.

    A person keeps her class, so her probability is that of all her visits, and stands at her first.
    """

    place: Ints

    def shares(self, parameters: Floats) -> Floats:
        """(K,) the probability of each class."""
        odds = np.append(0.0, parameters[len(parameters) - len(self.place) + 1 :])
        shares: Floats = np.exp(odds - log_sum_exp(odds))
        return shares

    def __call__(self, choices: Choices, parameters: Floats) -> Likelihood:
        classes, size = len(self.place), len(parameters)
        odds = slice(size - classes + 1, size)
        shares = np.maximum(self.shares(parameters), 1e-300)
        by_class = [_logit_values(choices, each) for each in np.append(parameters, 0)[self.place]]
        own_logs, probabilities, appeal = map(np.array, zip(*by_class, strict=True))
        people = Groups(np.flatnonzero(choices.is_new), len(choices.starts))
        joint = people.sum(own_logs) + np.log(shares)[:, None]
        total = log_sum_exp(joint, axis=0)
        mean = np.zeros((size, len(total)))
        hessian = np.zeros((size, size))
        counted = choices.weights[people.starts]
        hessian[odds, odds] = counted.sum() * (np.outer(shares, shares) - np.diag(shares))[1:, 1:]
        for k, posterior in enumerate(np.exp(joint - total)):
            own = _logit_derivatives(choices, probabilities[k], people.spread(posterior * counted))
            uses = (np.arange(size)[:, None] == self.place[k]).astype(np.float64)
            g = uses @ people.sum(own[0])
            g[odds] = ((np.arange(classes) == k) - shares)[1:, None]
            weighted = g * posterior
            mean += weighted
            hessian += uses @ own[1] @ uses.T + (weighted * counted) @ g.T
        logs, scores = np.zeros(len(choices.starts)), np.zeros((size, len(choices.starts)))
        logs[people.starts], scores[:, people.starts] = total, mean
        hessian -= (mean * counted) @ mean.T
        return _weighted(choices, Likelihood(logs, scores, hessian, shares @ probabilities, appeal))
