"""Policies that price a market which they know only through a prior."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from uip_baselines.common.policy_arguments import checked_state
from uip_baselines.lagrangian.policy import best_policy
from uip_baselines.learning.beliefs import Beliefs, check_belief_time, first_beliefs
from uip_baselines.learning.quick_prices import quick_prices
from uip_baselines.one_period.solver import solver_of
from uip_gym.model.policy import Policy, PolicyWithMemory, either_form
from uip_gym.model.prior import Prior, Tastes, require_prior
from uip_gym.model.state import State
from uip_gym.support.arrays import Bools, Floats, Ints
from uip_gym.support.checks import InputError


def no_learning(prior: Prior) -> Policy:
    """`best_policy` for the prior's guess, whatever the customers do. For any choice model."""
    return best_policy(require_prior(prior, "no_learning").offer)


def certainty_equivalent(prior: Prior) -> PolicyWithMemory:
    """For each customer, the prices that would be best if the posterior's mean were the market."""
    return CertaintyEquivalent(prior, "certainty_equivalent")


def thompson_sampling(prior: Prior) -> PolicyWithMemory:
    """For each customer, the prices that are best for one market drawn from the posterior.

    It suits unique items badly: a low draw sells the only unit cheaply, and cannot be undone.
    """
    return ThompsonSampling(prior, "thompson_sampling")


class BeliefPolicy(ABC):
    """Keeps a posterior for each season, and posts the best prices of a market taken from it."""

    def __init__(self, prior: Prior, method: str) -> None:
        if not solver_of(require_prior(prior, method).offer).is_plain_logit:
            raise InputError(
                f"{method} is tied to the multinomial logit, and the choice model is "
                f"{type(prior.offer.choice).__name__}; use no_learning, or train an agent"
            )
        check_belief_time(prior)
        self._prior, self._seasons = prior, 0

    def begin_seasons(self, count: int, rng: np.random.Generator) -> None:
        self._beliefs: Beliefs = first_beliefs(self._prior, count)
        self._rng, self._seasons = rng, count

    def observe(self, prices: Floats, customer_type: Ints, sold: Ints) -> None:
        rows = np.flatnonzero((prices < np.inf).any(axis=1))
        self._beliefs.update(rows, prices[rows], customer_type[rows], sold[rows])

    @either_form
    def prices(self, state: State) -> Floats:
        offer = self._prior.offer
        later, on_sale, types = checked_state(offer, state)
        require_begun(self._seasons, len(on_sale))
        prices, rows = np.full(on_sale.shape, np.inf), np.flatnonzero(on_sale.any(axis=1))
        prices[rows] = self._prices(rows, later[rows] + 1, on_sale[rows], types[rows])
        return prices

    def _prices(self, rows: Ints, periods_left: Ints, available: Bools, types: Ints) -> Floats:
        return quick_prices(self._prior.offer, self._tastes(rows), periods_left, available, types)

    @abstractmethod
    def _tastes(self, rows: Ints) -> Tastes:
        """The market that each of these seasons is priced for."""


class CertaintyEquivalent(BeliefPolicy):
    def _tastes(self, rows: Ints) -> Tastes:
        return self._beliefs.mean(rows)


class ThompsonSampling(BeliefPolicy):
    def _tastes(self, rows: Ints) -> Tastes:
        return self._beliefs.sample(rows, self._rng)


def require_begun(seasons: int, asked: int) -> None:
    """Refuse to price other seasons than those that a policy with memory was told of."""
    if seasons != asked:
        raise InputError(
            f"this policy remembers {seasons} seasons and was asked about {asked}; call "
            f"begin_seasons({asked}, rng) first, or play it with uip_gym.simulate"
        )
