"""Customers as a mix of plain or nested logits: the one form that every fast kernel takes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from uip_gym.support.arrays import Floats, Ints


class Segments(NamedTuple):
    """J logits over N options: one for each type that arrives, or each type and latent class.

    In segment j, option i at a price of salvage plus `p` has utility `surplus[j, i] - scale[j] p`.
    """

    surplus: Floats  # (J, N) utility at the salvage value
    scale: Floats  # (J,) utility of one unit of money, above 0
    arrivals: Floats  # (J,) chance of such a customer in a period
    nest: Ints  # (N,) a plain logit is one nest of dissimilarity 1
    dissimilarity: Floats  # (nests,)

    @property
    def is_nested(self) -> bool:
        """Whether the nests matter."""
        return bool(self.dissimilarity.min() < 1.0)

    def take(self, rows: Ints) -> Segments:
        """The same segments and nests, over some of the options."""
        return self._replace(surplus=self.surplus.take(rows, axis=1), nest=self.nest[rows])


def one_nest(options: int) -> tuple[Ints, Floats]:
    """The `nest` and `dissimilarity` of a plain logit."""
    return np.zeros(options, dtype=np.int64), np.ones(1)
