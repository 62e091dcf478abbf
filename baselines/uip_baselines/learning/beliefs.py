"""What a seller believes about each of B seasons' markets, as its customers come and go."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from uip_gym.model.prior import Prior, Tastes, listed_tastes, normal_form, tastes_at
from uip_gym.season.log_odds import purchase_probabilities
from uip_gym.support.arrays import Bools, Floats, Ints
from uip_gym.support.checks import InputError
from uip_gym.support.limits import check_memory

_CELLS = 30_000  # seasons x customers x options that are fitted at once, in the processor's cache
_MOST_STEPS, _LONGEST_STEP, _SHORT_STEP = 200, 2.0, 0.3  # Newton's, the last two in utility
_LEAST = 1e-300
_PRODUCT_SECONDS, _MOST_SECONDS = 1e-10, 3.0  # for one multiplication, and for one season
_FEW = 100  # options, with which a season is slow only if it is very long, and is never refused


class Beliefs(ABC):
    """A posterior for each season. `rows` always names the seasons that are meant."""

    @abstractmethod
    def update(self, rows: Ints, prices: Floats, customer_type: Ints, sold: Ints) -> None:
        """Apply Bayes' rule to one customer in each. An option that she never saw costs `inf`."""

    @abstractmethod
    def mean(self, rows: Ints) -> Tastes:
        """The central market of each posterior."""

    @abstractmethod
    def sample(self, rows: Ints, rng: np.random.Generator) -> Tastes:
        """One market drawn from each posterior."""

    @abstractmethod
    def deviation(self, rows: Ints, prices: Floats, customer_type: Ints) -> Floats:
        """The (rows, N) deviation of each option's utility to these customers at these prices."""


def check_belief_time(prior: Prior) -> None:
    """Refuse a normal prior whose posteriors would take too long, by an estimate from its sizes."""
    (options, size), customers = normal_form(prior)[0].shape, prior.offer.demand
    # After each customer: an inverse, and products with the loadings and with the history.
    products = size**3 + 3.0 * options * size * (options + size) + 0.5 * customers * options**2
    seconds = 0.0 if prior.offers else _PRODUCT_SECONDS * customers * products
    if seconds > _MOST_SECONDS and options > _FEW:
        raise InputError(
            f"learning about {options:,} options from {customers:,.0f} customers would take about "
            f"{seconds:,.0f} seconds for each season played; use fewer options, a prior that "
            "lists its offers, or no_learning"
        )


def first_beliefs(prior: Prior, count: int) -> Beliefs:
    """The beliefs of `count` seasons before their first customers."""
    return ListedBeliefs(prior, count) if prior.offers else NormalBeliefs(prior, count)


class ListedBeliefs(Beliefs):
    """The exact posterior over M listed offers: a (B, M) probability of each."""

    def __init__(self, prior: Prior, count: int) -> None:
        self._offers, self._tastes = prior.offers, listed_tastes(prior)
        self.weights = np.tile(prior.weights, (count, 1))

    def update(self, rows: Ints, prices: Floats, customer_type: Ints, sold: Ints) -> None:
        weights = self.weights[rows]
        for market, offer in enumerate(self._offers):
            chances = purchase_probabilities(offer, prices, prices < np.inf, customer_type)
            chances = np.column_stack([chances, 1.0 - chances.sum(axis=1)])  # -1 is leaving
            weights[:, market] *= np.maximum(chances[np.arange(len(rows)), sold], _LEAST)
        self.weights[rows] = weights / weights.sum(axis=1, keepdims=True)

    def mean(self, rows: Ints) -> Tastes:
        return Tastes(*(np.tensordot(self.weights[rows], each, axes=1) for each in self._tastes))

    def sample(self, rows: Ints, rng: np.random.Generator) -> Tastes:
        below = np.cumsum(self.weights[rows], axis=1)[:, :-1]
        picks = (below <= rng.random((len(rows), 1))).sum(axis=1)
        return Tastes(*(each[picks] for each in self._tastes))

    def deviation(self, rows: Ints, prices: Floats, customer_type: Ints) -> Floats:
        quality, sensitivity = self._tastes
        utility = quality.transpose(2, 0, 1)[customer_type] + sensitivity[:, None] * prices[:, None]
        utility -= np.einsum("bm,bmn->bn", self.weights[rows], utility)[:, None]
        deviation: Floats = np.sqrt(np.einsum("bm,bmn->bn", self.weights[rows], utility**2))
        return deviation


class NormalBeliefs(Beliefs):
    """A normal posterior over the prior's D numbers `z`, under the multinomial logit.

    It is Laplace's approximation to the whole history, with its mean corrected for skew: refusals
    cut off only the high qualities, so the mode lies above the mean.

    Let `y = loadings @ z` be the N shifts and the log factor, and `f_o` the slope in `y` of the
    utility of outcome `o`. Moments of `f` are over a customer's outcomes, and sums over customers:

        slope = loadings' sum (f_chosen - E f) - z         Newton's method takes this to 0
        covariance = (I + loadings' sum Cov(f) loadings)^-1
        mean = mode - covariance loadings' sum Cov(f, r) / 2

    where `r_o` is the posterior variance of `(f_o - E f) @ y`.
    """

    def __init__(self, prior: Prior, count: int) -> None:
        shifts, log_factor = normal_form(prior)
        self._prior, self._loadings = prior, np.vstack([shifts, log_factor])
        options, size = shifts.shape
        check_memory(
            f"beliefs about {options:,} options in {count:,} seasons",
            8.0 * count * (size**2 + options * 2 * prior.offer.demand),
            "play fewer seasons at once",
        )
        self._mode, self._mean = np.zeros((2, count, size))
        self._covariance = np.tile(np.eye(size), (count, 1, 1))
        self._seen = 0
        self._prices = np.zeros((count, 0, options))  # by customer, and `inf` if she never saw it
        self._types, self._sold = np.zeros((2, count, 0), dtype=np.int64)

    def update(self, rows: Ints, prices: Floats, customer_type: Ints, sold: Ints) -> None:
        if self._seen == self._sold.shape[1]:
            more = (0, 0), (0, 8 + self._seen // 2)
            self._prices = np.pad(self._prices, (*more, (0, 0)), constant_values=np.inf)
            self._types = np.pad(self._types, more)
            self._sold = np.pad(self._sold, more, constant_values=-1)
        here = rows, self._seen
        self._prices[here], self._types[here], self._sold[here] = prices, customer_type, sold
        self._seen += 1
        size = max(1, _CELLS // (self._seen * prices.shape[1]))
        for first in range(0, len(rows), size):
            unsettled = rows[first : first + size]
            for _ in range(_MOST_STEPS):
                if not len(unsettled):
                    break
                unsettled = self._newton_step(unsettled)

    def _newton_step(self, rows: Ints) -> Ints:
        """Move these seasons' modes uphill and renew their moments. Return those that went far."""
        mode, loadings = self._mode[rows], self._loadings
        chance, paying = self._chances(rows)
        chosen = self._sold[rows, : self._seen, None] == np.arange(chance.shape[2])
        usual = _weighted_slopes(chance, paying)  # E f, for each customer
        slope = (_weighted_slopes(chosen, paying) - usual).sum(axis=1) @ loadings - mode
        spread = _second_moments(chance, paying) - usual.transpose(0, 2, 1) @ usual
        covariance = np.linalg.inv(np.eye(mode.shape[1]) + loadings.T @ spread @ loadings)
        step = np.einsum("bde,be->bd", covariance, slope)
        # A long step in utility can overshoot, where the likelihood is nearly a straight line.
        moves = np.abs(step @ loadings.T)
        longest = moves[:, :-1].max(axis=1) + moves[:, -1] * np.abs(paying).max(axis=(1, 2))
        self._mode[rows] += step / np.maximum(longest / _LONGEST_STEP, 1.0)[:, None]
        skew = _skew(chance, paying, usual, loadings @ covariance @ loadings.T) @ loadings
        self._mean[rows] = self._mode[rows] - 0.5 * np.einsum("bde,be->bd", covariance, skew)
        self._covariance[rows] = covariance
        unsettled: Ints = rows[longest > _SHORT_STEP]
        return unsettled

    def _chances(self, rows: Ints) -> tuple[Floats, Floats]:
        """At the modes, each customer's (rows, H, N) chances to buy, and the utility of paying."""
        quality, sensitivity = tastes_at(self._prior, self._mode[rows])
        prices, types = self._prices[rows, : self._seen], self._types[rows, : self._seen]
        paying = sensitivity[:, None, None] * prices
        utility = quality[np.arange(len(rows))[:, None], :, types] + paying
        chance = np.exp(np.minimum(utility, 600.0))
        chance /= 1.0 + np.einsum("bhn->bh", chance)[..., None]
        return chance, np.where(prices < np.inf, paying, 0.0)

    def mean(self, rows: Ints) -> Tastes:
        return tastes_at(self._prior, self._mean[rows])

    def sample(self, rows: Ints, rng: np.random.Generator) -> Tastes:
        root = np.linalg.cholesky(self._covariance[rows])
        noise = np.einsum("bde,be->bd", root, rng.standard_normal(root.shape[:2]))
        return tastes_at(self._prior, self._mean[rows] + noise)

    def deviation(self, rows: Ints, prices: Floats, customer_type: Ints) -> Floats:
        paying = self.mean(rows).price_sensitivity[:, None, None] * prices[:, None]
        covariance = self._loadings @ self._covariance[rows] @ self._loadings.T
        deviation: Floats = np.sqrt(_variances(paying, covariance)[:, 0].clip(0.0))
        return deviation


# Option i's slope `f_i` is 1 in place i and its utility of paying in the last. Leaving's is 0.
# Below, `chance` and `paying` are (B, H, N), and `covariance` is that of `y`: (B, N + 1, N + 1).


def _weighted_slopes(weights: Floats | Bools, paying: Floats) -> Floats:
    """The (B, H, N + 1) sum over options of `weight * f`."""
    return np.dstack([weights, np.einsum("bhn,bhn->bh", weights, paying)])


def _second_moments(chance: Floats, paying: Floats) -> Floats:
    """The (B, N + 1, N + 1) sum over customers of `E[f f']`."""
    count, _, options = chance.shape
    moments, own = np.zeros((count, options + 1, options + 1)), np.arange(options)
    moments[:, own, own] = np.einsum("bhn->bn", chance)
    moments[:, -1] = moments[:, :, -1] = _weighted_slopes(chance * paying, paying).sum(axis=1)
    return moments


def _variances(paying: Floats, covariance: Floats) -> Floats:
    """The (B, H, N) variance of `f_i @ y`."""
    own, last = np.einsum("bnn->bn", covariance)[:, None], covariance[:, None, -1]
    variances: Floats = own[..., :-1] + paying * (2.0 * last[..., :-1] + paying * last[..., -1:])
    return variances


def _skew(chance: Floats, paying: Floats, usual: Floats, covariance: Floats) -> Floats:
    """The (B, N + 1) sum over customers of `Cov(f, r)`. A term common to all `r_o` drops out."""
    pull = usual @ covariance
    r = _variances(paying, covariance) - 2.0 * (pull[..., :-1] + paying * pull[..., -1:])
    r -= np.einsum("bhn,bhn->bh", chance, r)[..., None]
    skew: Floats = _weighted_slopes(chance * r, paying).sum(axis=1)
    return skew
