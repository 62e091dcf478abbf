"""A DP over one option's refusals, whose value no policy exceeds.

The option's quality is the guess's plus a normal shift `s`, and `x` is `e^utility` under the guess.
A refusal multiplies the belief by `1 / (1 + x e^s)`, so `k` refusals at one `x` leave

    B(k, x) = prior(s) * (1 + x e^s)^-k

Beliefs are not normalised. The most that can be earned from one, `V`, is then a maximum of linear
functions with no negative weight. So a belief that lies below a mixture of others is worth at most
the same mixture of their values. Feynman's identity for a product of reciprocals gives a mixture
for one more refusal, at another price `x'`:

    B(k, x) / (1 + x' e^s) = E[B(k + 1, u x + (1 - u) x')]        with u ~ Beta(k, 1)

`B` is convex in `x`, so it lies below the line between two points of a grid. Hence, with `I` for
that interpolation and `N(k, x)` for the integral of `e^s B(k, x)`, the markup `m` earns at most

    m x' E[I N(k + 1, .)] + E[I V(k + 1, .)]

Prices between the grid's are covered by a `slack` on each markup. With the later prices held, the
revenue bends in `log x'` by at most the chance of a sale times 2 plus the highest markup. A peak is
within half a step `h` of the grid, so it is higher by at most `h^2 / 8` times that.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from uip_gym.support.arrays import Floats, Ints
from uip_gym.support.compiled import kernel_with

MOST_POINTS = 1024  # of the grid. A point's number is kept in the last bits of its value.


class Refusals(NamedTuple):
    """The DP on G points of `log x`, for 0 to R refusals and K types, in units of utility."""

    x: Floats  # (G,)
    takings: Floats  # (K, G) `x` times the markup, with its slack
    appeal: Floats  # (R + 1, G) N
    weights: Floats  # (R + 1, 2, 3, G) see `mixing_weights`


def mixing_weights(step: float, points: int, most: int) -> Floats:
    """How `J(x) = E[I F(u x + (1 - u) x')]` changes as `x` moves one point further from `x'`.

    It becomes `a J + b F(the last x) + c F(x)`. The result holds `a`, `b` and `c` for each `k`, for
    `x` below and above `x'`, and for each distance in points.
    """
    k, distance = np.arange(most + 1.0)[:, None, None], step * np.arange(1, points)
    # The share of the way from x' to x that the last step is.
    last = np.array([np.expm1(step) / np.expm1(distance), np.expm1(-step) / np.expm1(-distance)])
    last = np.minimum(last, 1.0 - 1e-16)
    moved = -np.expm1(k * np.log1p(-last))
    near = np.where(k > 0, special.betainc(2.0, np.maximum(k, 1.0), last), 0.0) / ((k + 1) * last)
    weights = np.stack([1.0 - moved, near, moved - near], axis=2)
    return np.pad(weights, [(0, 0)] * 3 + [(1, 0)])


@kernel_with(fastmath={"contract"})
def best_offers(dp: Refusals, value: Floats, count: int) -> Ints:
    """For the first `count` numbers of refusals, the best that a customer can be offered.

    `value` is the (R + 1, G) `V` of the next period. Each of the (count, G, K) results is the bits
    of a float, with the best price's point in place of the last ones. For floats that are not
    negative, the highest has the highest bits, and a search among integers is vectorised.

    Once there have been R refusals, a further one leaves the belief whole, which errs upwards.
    """
    x, takings, appeal, weights = dp
    most, points = len(value) - 1, len(x)
    best = np.zeros((count, points, len(takings)), dtype=np.int64)
    later, sold, mirrored = np.empty(points), np.empty(points), np.empty((3, points))
    for k in range(count):
        worth, mass = value[min(k + 1, most)], appeal[min(k + 1, most)]
        for side in range(2):
            for row in range(3):
                for j in range(points):
                    mirrored[row, j] = weights[k, side, row, points - 1 - j if side else j]
            for move in range(points):
                i = move if side else points - 1 - move
                later[i], sold[i] = worth[i], mass[i]
                first, size = np.uint64(0 if side else i + 1), np.uint64(move)
                shift, back = np.uint64(points - 1 - i if side else 1), i - 1 if side else i + 1
                back = back if move else i
                v0, v1, n0, n1 = worth[back], worth[i], mass[back], mass[i]
                for j in range(size):
                    a, b, c = mirrored[0, shift + j], mirrored[1, shift + j], mirrored[2, shift + j]
                    if k == most:
                        a, b, c = 0.0, 0.0, 1.0
                    later[first + j] = a * later[first + j] + b * v0 + c * v1
                    sold[first + j] = a * sold[first + j] + b * n0 + c * n1
                first = np.uint64(0 if side else i)
                for kind in range(len(takings)):
                    top = best[k, i, kind]
                    for j in range(size + np.uint64(1)):
                        offer = takings[kind, first + j] * sold[first + j] + later[first + j]
                        bits = np.float64(offer).view(np.int64) & -MOST_POINTS | np.int64(first + j)
                        top = max(top, bits)
                    best[k, i, kind] = top
    return best
