"""What a seller who learns has seen of her seasons so far, as entries of an observation."""

from __future__ import annotations

import numpy as np

from uip_gym.envs.names import each_of
from uip_gym.model.offer import Offer
from uip_gym.support.arrays import Bools, Floats, Ints

LAST_PRICE, LAST_SOLD, EXPOSURE, USUAL_PRICE, SALE_PRICE = range(5)
BLOCKS = 5


def history_names(options: list[str]) -> list[str]:
    """The names of a history's entries."""
    blocks = "last_price", "last_sold", "exposure", "mean_price", "sale_price"
    return [*(name for block in blocks for name in each_of(block, options)), "customers_seen"]


class History:
    """The last customer and a running summary, for B seasons. It never sees the true market.

    An option's exposure is the sum, over the customers who saw it, of `e^utility` under the guess.
    While sales are rare, it is all that refusals tell about the option's quality.

    Args:
        guess: the prior's offer.
        ends: the (2, N) range of which prices are given as shares.

    Attributes:
        reach: the widest range, in utility. Exposures from `e^-reach` to `e^reach` span [0, 1].
        length: how many entries it adds to an observation.
    """

    def __init__(self, guess: Offer, ends: Floats, size: int) -> None:
        self._guess, self._low, self._span = guess, ends[0], ends[1] - ends[0]
        self.reach = float(-guess.price_sensitivity * self._span.max())
        self.length = BLOCKS * len(guess.options) + 1
        self._blocks = np.zeros((size, BLOCKS, len(guess.options)))
        self._exposure = np.zeros((size, len(guess.options)))
        self._customers = np.zeros(size)

    def changing(self) -> list[Floats]:
        """The arrays that hold it."""
        return [self._blocks, self._exposure, self._customers]

    def forget(self, rows: Bools) -> None:
        """Begin new seasons in these rows."""
        self._blocks[rows] = self._exposure[rows] = self._customers[rows] = 0.0

    def add(self, prices: Floats, customer_type: Ints, sold: Ints) -> None:
        """Take in one step: (B, N) prices that are `inf` if not shown, and (B,) types and sales."""
        blocks, shown = self._blocks, prices < np.inf
        share = np.where(shown, ((prices - self._low) / self._span).clip(0.0, 1.0), 0.0)
        odds = shown * np.exp(self._guess.utility(prices, customer_type).clip(-600.0, 600.0))
        self._exposure += odds
        self._customers += shown.any(axis=1)
        exposure = np.maximum(self._exposure, 1e-300)
        blocks[:, LAST_PRICE] = share
        blocks[:, LAST_SOLD] = sold[:, None] == np.arange(prices.shape[1])
        blocks[:, EXPOSURE] = (0.5 + 0.5 * np.log(exposure) / self.reach).clip(0.0, 1.0)
        blocks[:, USUAL_PRICE] += odds / exposure * (share - blocks[:, USUAL_PRICE])
        blocks[:, SALE_PRICE] += blocks[:, LAST_SOLD] * share

    def entries(self) -> Floats:
        """The (B, length) entries, all in [0, 1]."""
        seen = self._customers / (self._customers + max(self._guess.demand, 1.0))
        return np.column_stack([self._blocks.reshape(len(seen), -1), seen])
