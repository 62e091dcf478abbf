"""The Bayes optimum for one option, whose quality is the guess's plus a normal shift `s`.

Write `x` for `e^utility` under the guess. A refusal multiplies the belief by `1 / (1 + x e^s)`, so
`k` refusals at one `x` leave `B(k, x) = prior(s) * (1 + x e^s)^-k`. Refusals at different prices
leave a mixture of such beliefs, by Feynman's identity for a product of reciprocals:

    B(k, x) / (1 + x' e^s) = E[B(k + 1, u x + (1 - u) x')]        with u ~ Beta(k, 1)

A seller who is told `u` knows more, and so earns no less. Her belief is just `(k, x)`, and a DP on
a grid of `log x` gives the upper end of the bracket. The policy follows that DP's prices, and moves
to the node nearest to the mixture's mean. Its revenue at each shift is summed exactly.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse, special

from uip_baselines.learning.controller import Bracket, Controller
from uip_gym.model.offer import Offer
from uip_gym.support.arrays import Floats, Ints

_GRID, _MIXED = 121, 6  # points of `log x`, and of `u`
_TAILS, _SHIFT_STEP = 5.5, 0.5  # the shifts span this many deviations, at most this far apart


def one_option_work(offer: Offer) -> float:
    """The operations that `solve_one_option` takes."""
    return offer.periods * _most_refusals(offer) * _GRID**2 * (10.0 + 2.0 * len(offer.type_probs))


def solve_one_option(offer: Offer, deviation: float) -> Bracket:
    """The bracket for a guess of one option, and the deviation of its shift."""
    scale, most = -offer.price_sensitivity, _most_refusals(offer)
    surplus = offer.quality[0] - scale * offer.salvage[0]  # (K,)
    normals = np.linspace(-_TAILS, _TAILS, 25 + 2 * int(_TAILS * deviation / _SHIFT_STEP))
    prior = special.softmax(-0.5 * normals**2)
    highest = max(surplus.max() + 3.5 * deviation, 0.0) + np.log1p(offer.demand) + 2.0
    log_x = np.linspace(surplus.min() - highest, surplus.max() - 0.8, _GRID)
    markup = (surplus[:, None] - log_x) / scale  # (K, G) the price above salvage that gives each x
    refusing = special.expit(-log_x[:, None] - deviation * normals)  # (G, S)
    log_belief = np.log(prior) + np.arange(most + 1)[:, None, None] * np.log(refusing + 1e-300)
    belief = special.softmax(log_belief, axis=2).reshape(-1, len(prior))  # (nodes, S)
    buys = belief @ (1.0 - refusing).T  # (nodes, G) at each price
    mixing, after = _after_refusal(log_x, special.logsumexp(log_belief, axis=2))

    nodes, shape = np.arange(len(belief)), (offer.periods, len(belief), len(surplus))
    upper, earned = np.zeros(len(belief)), np.zeros(belief.shape)
    prices, moves = np.empty((*shape, 1)), np.zeros((*shape, 2), dtype=np.int64)
    for row in range(offer.periods):
        refused = (1.0 - buys) * (mixing @ upper).reshape(buys.shape)
        upper_gain, earned_gain = np.zeros_like(upper), np.zeros_like(earned)
        for customer, share in enumerate(offer.arrival_prob * offer.type_probs):
            worth = buys * markup[customer] + refused
            best = worth.argmax(axis=1)
            price, moved = markup[customer, best, None], after[nodes, best]
            upper_gain += share * (_peaks(worth, best) - upper)
            earned_gain += share * (price + refusing[best] * (earned[moved] - price) - earned)
            prices[row, :, customer], moves[row, :, customer, -1] = offer.salvage + price, moved
        upper += upper_gain
        earned += earned_gain
    return Bracket(Controller(offer, 0, prices, moves), float(earned[0] @ prior), float(upper[0]))


def _most_refusals(offer: Offer) -> int:
    """More customers than this all but never come. Further refusals leave `k` where it is."""
    more = special.bdtrc(np.arange(offer.periods + 1), offer.periods, offer.arrival_prob)
    return int((more > 1e-7).sum()) + 1


def _after_refusal(log_x: Floats, log_mass: Floats) -> tuple[sparse.csr_array, Ints]:
    """Where a refusal leads, from each node `k * G + place of x` at each of the G prices.

    Args:
        log_x: (G,) evenly spaced.
        log_mass: (most + 1, G) the log of each belief's total, which is its chance to be reached.

    Returns:
        The (nodes * G, nodes) chances of the next nodes, and the (nodes, G) nearest to their mean.
    """
    count, size = log_mass.shape
    exponential, weights = special.roots_laguerre(_MIXED)
    blocks, nearest = [], []
    for k in range(count):
        later = min(k + 1, count - 1)
        u = np.exp(-exponential / k) if k else np.zeros(_MIXED)
        with np.errstate(divide="ignore"):
            mixed = np.logaddexp(log_x[:, None, None] + np.log(u), log_x[:, None] + np.log1p(-u))
        place = np.interp(mixed, log_x, np.arange(size)).reshape(size * size, _MIXED)
        mass = np.interp(place, np.arange(size), log_mass[later])
        chance = special.softmax(mass + np.log(weights), axis=1)
        below = np.minimum(place.astype(np.int64), size - 2)
        above = chance * (place - below)
        columns = later * size + np.hstack([below, below + 1])
        rows = np.repeat(np.arange(size * size), 2 * _MIXED)
        entries = np.hstack([chance - above, above]).ravel(), (rows, columns.ravel())
        blocks.append(sparse.csr_array(entries, shape=(size * size, count * size)))
        nearest.append(later * size + np.rint((chance * place).sum(axis=1)).astype(np.int64))
    return sparse.csr_array(sparse.vstack(blocks)), np.concatenate(nearest).reshape(-1, size)


def _peaks(worth: Floats, best: Ints) -> Floats:
    """Each row's maximum between the grid's prices, by a parabola through the best three."""
    rows, middle = np.arange(len(best)), best.clip(1, worth.shape[1] - 2)
    left, top, right = (worth[rows, middle + step] for step in (-1, 0, 1))
    rise = (right - left) ** 2 / np.maximum(8.0 * (2.0 * top - left - right), 1e-300)
    return np.where(best == middle, top + rise, worth[rows, best])
