"""Customers as a mix of plain or nested logits, which is the form that the relaxation takes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from uip_baselines.one_period.solver import alone_prices, nests_of
from uip_gym.model.candidates import Candidates, item_sums
from uip_gym.model.choice import LatentClass
from uip_gym.model.offer import Offer
from uip_gym.support.arrays import Floats, Ints


class Segments(NamedTuple):
    """J logits over N options: one for each type, or for each type and latent class."""

    log_x: Floats  # (J, N) utility at the salvage value, less 1
    slope: Floats  # (J,) price sensitivity, positive
    rate: Floats  # (J,) arrivals in a period
    nest: Ints  # (N,)
    spread: Floats  # (nests,) dissimilarity

    def take(self, rows: Ints) -> Segments:
        """The same segments and nests, over some of the options."""
        return self._replace(log_x=np.ascontiguousarray(self.log_x[:, rows]), nest=self.nest[rows])


def offer_segments(offer: Offer) -> Segments:
    """The segments of an offer, without those that never arrive."""
    return _segments(offer, np.arange(len(offer.options))[:, None], offer.quality)


def candidate_segments(candidates: Candidates) -> Segments:
    """The segments of a market, over every option that it allows."""
    return _segments(candidates.market.offer(), candidates.members, candidates.quality)


def _segments(offer: Offer, members: Ints, quality: Floats) -> Segments:
    """Segments over groups of an offer's options, each group with its own quality."""
    weights, sensitivity, common = np.ones(1), np.array([offer.price_sensitivity]), np.zeros(1)
    shift = np.zeros((1, len(offer.options)))
    if isinstance(offer.choice, LatentClass):
        weights, sensitivity, shift = offer.choice.classes(offer)
        common = np.array(offer.choice.quality_shift)
    own = shift - common[:, None] + sensitivity[:, None] * offer.salvage
    by_class = np.array([item_sums(members, each) for each in own]) + (common[:, None] - 1.0)
    rate = offer.arrival_prob * np.outer(offer.type_probs, weights)
    types, classes = np.nonzero(rate)
    log_x = np.ascontiguousarray(quality.T[types] + by_class[classes])
    nest, spread = nests_of(offer)
    return Segments(log_x, -sensitivity[classes], rate[types, classes], nest[members[:, 0]], spread)


def fitted_segments(offer: Offer, gain: Floats) -> Segments:
    """For any choice model, a logit for each type that resembles it.

    An option alone, at a marginal value of salvage plus `gain`, earns the same margin under both.
    Under a logit, markup less margin is `1 / slope`, which gives the slopes.
    """
    used, marginal = offer.type_probs > 0, offer.salvage + gain
    prices, margin = (each.T[used] for each in alone_prices(offer, marginal))
    least = -1e-3 / offer.price_sensitivity
    slope = 1.0 / np.maximum(np.median(prices - marginal - margin, axis=1), least)
    omega = np.maximum(slope[:, None] * margin, 1e-300)
    log_x = np.ascontiguousarray(np.log(omega) + omega + slope[:, None] * gain)
    rate = offer.arrival_prob * offer.type_probs[used]
    return Segments(log_x, slope, rate, np.zeros(len(gain), dtype=np.int64), np.ones(1))
