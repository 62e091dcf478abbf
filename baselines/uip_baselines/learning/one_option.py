"""The Bayes optimum for one option, whose quality is the guess's plus a normal shift `s`.

The DP of `refusals` gives the upper end of the bracket. The policy's nodes are some of that DP's
beliefs. It posts their prices, and after a refusal moves to the node whose mean shift is nearest to
the posterior's. Its revenue at each shift is summed exactly, and that is the lower end.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from uip_baselines.learning.controller import Bracket, Controller
from uip_baselines.learning.refusals import MOST_POINTS, Refusals, best_offers, mixing_weights
from uip_gym.model.offer import Offer
from uip_gym.support.arrays import Floats, Ints
from uip_gym.support.lambert import wright_omega

_NODES = 121  # of the policy, for each number of refusals
_STEP = 0.025  # between points of `log x`, if there are enough of them
_TAILS, _SHIFT_STEP = 6.5, 0.5  # the shifts span this many deviations, at most this far apart
# The share of the revenue that prices may bring which are above the grid's, and above the nodes'.
_TOO_DEAR, _UNUSUAL = 1e-4, 0.1


def one_option_work(offer: Offer) -> float:
    """About the operations that `solve_one_option` takes."""
    return offer.periods * _most_refusals(offer) * 15e3 * (10.0 + 2.0 * len(offer.type_probs))


def overflows(offer: Offer, deviation: float) -> bool:
    """Whether the option sells only at shifts whose exponentials do not fit in a float."""
    surplus = offer.quality[0, offer.type_probs > 0] + offer.price_sensitivity * offer.salvage[0]
    return bool(_shifts(surplus.max(), deviation)[0][-1] > 600.0)


def solve_one_option(offer: Offer, deviation: float) -> Bracket:
    """The bracket for a guess of one option, and the deviation of its shift."""
    scale, most = -offer.price_sensitivity, _most_refusals(offer)
    surplus = offer.quality[0] - scale * offer.salvage[0]  # (K,)
    shifts, prior = _shifts(surplus[offer.type_probs > 0].max(), deviation)
    log_x, missed, usual = _prices(offer, surplus, shifts, prior)
    markup, step = surplus[:, None] - log_x, log_x[1] - log_x[0]  # (K, G)
    slack = step**2 / 8 * math.exp(step) * (2.0 + markup.max())
    log_refusing = special.log_expit(-log_x[:, None] - shifts)  # (G, S)
    appeal = [np.exp(k * log_refusing + shifts) @ prior for k in range(most + 1)]
    weights = mixing_weights(step, len(log_x), most)
    dp = Refusals(np.exp(log_x), np.exp(log_x) * (markup + slack), np.array(appeal), weights)

    nodes = np.linspace(log_x.searchsorted(usual), len(log_x) - 1, _NODES).round().astype(np.int64)
    counts, refusing = np.arange(most + 1)[:, None, None], np.exp(log_refusing)
    belief = special.softmax(np.log(prior) + counts * log_refusing[nodes], axis=2)
    buying, means = -np.expm1(log_refusing), belief @ shifts
    upper, earned = np.zeros((most + 1, len(log_x))), np.zeros(belief.shape)
    shape = (offer.periods, most + 1, _NODES, len(surplus))
    prices, moves = np.zeros((*shape, 1)), np.zeros((*shape, 2), dtype=np.int64)
    for row in range(offer.periods):
        count = min(offer.periods - row, most + 1)  # no more refusals than periods have passed
        best, gain = best_offers(dp, upper, count), np.zeros(earned[:count].shape)
        for kind, share in enumerate(offer.arrival_prob * offer.type_probs):
            point = best[:, nodes, kind] % MOST_POINTS
            price, stays = markup[kind, point, None] / scale, refusing[point]
            moved = _next_nodes(belief[:count] * stays, shifts, means)
            later = earned.reshape(-1, len(shifts))[moved]
            gain += share * (buying[point] * price + stays * later - earned[:count])
            prices[row, :count, :, kind], moves[row, :count, :, kind, -1] = price, moved
        earned[:count] += gain
        # She may also be offered nothing.
        rise = np.maximum((best | MOST_POINTS - 1).view(np.float64) - upper[:count, :, None], 0.0)
        upper[:count] += offer.arrival_prob * rise @ offer.type_probs
    prices += offer.salvage
    flat = (offer.periods, (most + 1) * _NODES, len(surplus))
    policy = Controller(offer, 0, prices.reshape(*flat, 1), moves.reshape(*flat, 2))
    return Bracket(policy, float(earned[0, 0] @ prior), float(upper[0, 0] + missed) / scale)


def _most_refusals(offer: Offer) -> int:
    """More customers than this all but never come. Further refusals leave `k` where it is."""
    more = special.bdtrc(np.arange(offer.periods + 1), offer.periods, offer.arrival_prob)
    return int((more > 1e-7).sum()) + 1


def _shifts(surplus: float, deviation: float) -> tuple[Floats, Floats]:
    """The (S,) shifts and their chances. A poor option earns most at shifts far above 0."""
    centre = min(deviation, max(-surplus, 0.0) / deviation, 30.0) if deviation else 0.0
    count = 27 + int((2 * _TAILS + centre) * deviation / _SHIFT_STEP + 2 * centre)
    normals = np.linspace(-_TAILS, _TAILS + centre, count)
    return deviation * normals, special.softmax(-0.5 * normals**2)


def _prices(
    offer: Offer, surplus: Floats, shifts: Floats, prior: Floats
) -> tuple[Floats, float, float]:
    """The (G,) grid of `log x`, the most that dearer prices could add, and the least usual `log x`.

    No best price is below that of a last customer at the lowest shift. A price above the grid's
    could be withheld instead, which loses only the sales at that price.
    """
    top = float(surplus[offer.type_probs > 0].max())
    cheapest = top - 1.0 - wright_omega(top + shifts[0] - 1.0)
    lowest = min(surplus[offer.type_probs > 0].min(), -shifts[-1]) - 40.0
    log_x = np.linspace(lowest, cheapest, 2_000)
    # Between two points, the markup is at most the first's and the chance at most the second's.
    chance, markup = special.expit(log_x[:, None] + shifts) @ prior, surplus[:, None] - log_x
    dearer = offer.type_probs @ np.maximum.accumulate(markup[:, :-1].clip(0.0) * chance[1:], axis=1)
    shares = np.array([_TOO_DEAR, _UNUSUAL]) / max(offer.demand, 1.0)
    first, usual = dearer.searchsorted(shares * dearer[-1]).clip(1)
    points = np.clip(int((cheapest - log_x[first]) / _STEP), _NODES, MOST_POINTS)
    missed = offer.demand * float(dearer[first - 1])
    return np.linspace(log_x[first], cheapest, points), missed, log_x[usual]


def _next_nodes(posterior: Floats, shifts: Floats, means: Floats) -> Ints:
    """The (k, nodes) number of the node that is nearest to each (k, nodes, S) posterior."""
    mean = posterior @ shifts / np.maximum(posterior.sum(axis=2), 1e-300)
    later = np.minimum(np.arange(len(mean)) + 1, len(means) - 1)
    places = [
        np.interp(-own, -means[k], np.arange(_NODES)) for own, k in zip(mean, later, strict=True)
    ]
    moved: Ints = later[:, None] * _NODES + np.rint(places).astype(np.int64)
    return moved
