"""The Bayes optimum for a prior of two listed offers, by a DP on a grid of beliefs.

A node is a set of options on sale and the probability `w` of the second market. With `o` for what
the customer does, and `V` for revenue above salvage:

    V_t(S, w) = (1 - mu) V_t-1(S, w)
                + mu E_type max_p sum_o chance(o | p, w) * (price of o + V_t-1(S less o, w given o))

`V` is convex in `w`, so interpolating between the grid's beliefs errs upwards: that is the upper
end of the bracket. The policy posts those prices, and moves to the node nearest to the posterior.
Its revenue in each of the two markets is summed exactly, and that is the lower end.
"""

from __future__ import annotations

from itertools import product
from typing import NamedTuple

import numpy as np

from uip_baselines.learning.controller import Bracket, Controller
from uip_gym.model.prior import Prior, listed_tastes
from uip_gym.support.arrays import Bools, Floats, Ints, log_sum_exp
from uip_gym.support.lambert import wright_omegas

_BELIEFS = 65
_ROUGH_STEPS, _FINE_STEPS = 3, 8


class _Problems(NamedTuple):
    """R one-customer problems. The rows run along the last axis, and the two markets the first."""

    surplus: Floats  # (2, N, R) utility at salvage, `-inf` if the option is sold
    scale: Floats  # (2, 1, 1) the price sensitivity, positive
    weights: Floats  # (2, 1, R)
    left: Ints  # (N + 1, R) the set that is left after each sale, and last after none

    def take(self, rows: Ints) -> _Problems:
        """Some of the problems, or copies of them."""
        surplus, scale, weights, left = self
        return _Problems(surplus[..., rows], scale, weights[..., rows], left[:, rows])


def two_market_work(prior: Prior) -> float:
    """The operations that `solve_two_markets` takes."""
    (count, types), periods = prior.offer.quality.shape, prior.offer.periods
    searches = _ROUGH_STEPS * (3.0 ** min(count, 100) + 2.0 ** min(count, 100))
    steps = float(searches + _FINE_STEPS * 2.0**count)
    return steps * 60.0 * periods * int(types) * _BELIEFS * int(count + 1)


def solve_two_markets(prior: Prior) -> Bracket:
    """The bracket for a prior that lists two offers."""
    offer, (count, types) = prior.offer, prior.offer.quality.shape
    grid = np.union1d(np.sin(np.linspace(0, np.pi / 2, _BELIEFS)) ** 2, prior.weights[1])
    sets, belief, customer = np.indices((2**count, len(grid), types)).reshape(3, -1)
    problems = _problems(prior, sets, grid[belief], customer)
    # A search starts from each way to price every option for one market or the other.
    corners = np.array(list(product([False, True], repeat=count))).T
    on_sale = problems.surplus[0] > -np.inf
    rows, which = np.nonzero(~(corners[:, None] & ~on_sale[:, :, None]).any(axis=0))
    rows, corner = np.append(rows, np.arange(len(sets))), corners[:, which]
    searches = problems.take(rows)

    shape = (offer.periods, 2**count * len(grid), types)
    prices, moves = np.empty((*shape, count)), np.empty((*shape, count + 1), dtype=np.int64)
    upper, earned = np.zeros((2**count, len(grid))), np.zeros((2, shape[1]))
    markup, shares = np.zeros(on_sale.shape), offer.arrival_prob * offer.type_probs
    for row in range(offer.periods):
        known = np.take(_known_markups(problems, upper), rows[: len(which)], axis=-1)
        starts = np.hstack([np.where(corner, known[1], known[0]), markup])
        found, worth = _climb(searches, starts, upper, grid, _ROUGH_STEPS)
        best = np.lexsort((worth, rows))[np.cumsum(np.bincount(rows)) - 1]
        markup, worth = _climb(problems, found[:, best], upper, grid, _FINE_STEPS)

        chances, posterior = _outcomes(problems, markup)
        place = np.rint(np.interp(posterior, grid, np.arange(len(grid)))).astype(np.int64)
        moved = problems.left * len(grid) + place
        takings = (chances * (_paid(markup) + earned[:, moved])).sum(axis=1)
        upper += (worth.reshape(*upper.shape, types) - upper[..., None]) @ shares
        earned += (takings.reshape(*earned.shape, types) - earned[..., None]) @ shares
        prices[row] = (offer.salvage + markup.T).reshape(prices.shape[1:])
        moves[row] = moved.T.reshape(moves.shape[1:])
    start = (2**count - 1) * len(grid) + int(np.searchsorted(grid, prior.weights[1]))
    lower = float(prior.weights @ earned[:, start])
    return Bracket(Controller(offer, start, prices, moves), lower, float(upper.ravel()[start]))


def _problems(prior: Prior, sets: Ints, belief: Floats, customer: Ints) -> _Problems:
    """The problems of these sets, each a bit for every option, beliefs and customer types."""
    quality, sensitivity = listed_tastes(prior)
    scale, bits = -sensitivity[:, None, None], 2 ** np.arange(quality.shape[1])[:, None]
    on_sale: Bools = sets & bits > 0
    surplus = quality[:, :, customer] - scale * prior.offer.salvage[:, None]
    weights = np.array([1.0 - belief, belief])[:, None]
    left = np.vstack([sets & ~bits, sets])
    return _Problems(np.where(on_sale, surplus, -np.inf), scale, weights, left)


def _known_markups(problems: _Problems, upper: Floats) -> Floats:
    """The (2, N, R) best prices above salvage of a seller who knows the market."""
    later = upper[:, [0, -1]].T[:, problems.left]
    marginal = later[:, -1:] - later[:, :-1]
    log_x = log_sum_exp(problems.surplus - problems.scale * marginal - 1.0, axis=1)
    markups: Floats = marginal + (1.0 + wright_omegas(log_x)[:, None]) / problems.scale
    return markups


def _outcomes(problems: _Problems, markup: Floats) -> tuple[Floats, Floats]:
    """The (2, N + 1, R) chance of each outcome in each market, and the (N + 1, R) next belief."""
    attraction = np.ones((2, len(markup) + 1, markup.shape[1]))
    np.exp(np.minimum(problems.surplus - problems.scale * markup, 600.0), out=attraction[:, :-1])
    chances = attraction / attraction.sum(axis=1, keepdims=True)
    joint = problems.weights * chances
    return chances, joint[1] / np.maximum(joint[0] + joint[1], 1e-300)


def _paid(markup: Floats) -> Floats:
    return np.vstack([markup, np.zeros(markup.shape[1])])


def _climb(
    problems: _Problems, markup: Floats, upper: Floats, grid: Floats, steps: int
) -> tuple[Floats, Floats]:
    """The best (N, R) prices above salvage that some steps uphill meet, and their (R,) worth.

    The line through the two grid points around an outcome's posterior gives that outcome a later
    value `a_c` in each market `c`. With those held, the first-order condition is the fixed point

        p_i = sum_c w_c chance_ci (1 + b_c (worth_c - a_ci)) / sum_c w_c chance_ci b_c
    """
    slopes = np.diff(upper, axis=1) / np.diff(grid)
    first = upper[:, :-1] - slopes * grid[:-1]
    lines = np.array([first, first + slopes]).reshape(2, -1)
    best, most = markup, np.full(markup.shape[1], -np.inf)
    for _ in range(steps):
        chances, posterior = _outcomes(problems, markup)
        segment = np.searchsorted(grid[1:-1], posterior)
        later = lines[:, problems.left * (len(grid) - 1) + segment]
        by_market = (chances * (_paid(markup) + later)).sum(axis=1, keepdims=True)
        worth = (problems.weights * by_market).sum(axis=(0, 1))
        best, most = np.where(worth > most, markup, best), np.maximum(worth, most)
        pull = np.array([1.0 - posterior[:-1], posterior[:-1]]) * problems.scale
        aim = 1.0 / problems.scale + by_market - later[:, :-1]
        markup = (pull * aim).sum(axis=0) / pull.sum(axis=0)
    return best, most
