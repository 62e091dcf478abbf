"""Seasons that each draw their own market from a prior."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from uip_gym.model.prior import Prior, Tastes, normals_needed, tastes_at, with_tastes
from uip_gym.model.state import State
from uip_gym.season.dynamics import CUSTOMER_TYPE, KEY, PERIODS_LEFT, SENSITIVITY, Seasons
from uip_gym.support.arrays import Bools, Floats, Ints
from uip_gym.support.compiled import light_kernel
from uip_gym.support.splitmix import splitmix, uniform

_FIRST_DRAW = 2  # no customer comes in period 0, so its draws from here on are free


class UnknownSeasons(Seasons):
    """B seasons of a prior. A season's key settles its market, as it does its customers."""

    def __init__(self, prior: Prior, size: int) -> None:
        super().__init__(prior.offer, size, shared=False)
        self._prior = prior

    def start(self, rows: Bools, streams: Ints) -> None:
        super().start(rows, streams)
        (begun,) = rows.nonzero()
        if not len(begun):
            return
        tastes = drawn_tastes(self._prior, self.state[KEY, begun])
        if self._logit:
            self.markets.quality[begun] = tastes.quality.transpose(0, 2, 1)
            self.markets.terms[begun, SENSITIVITY] = tastes.price_sensitivity
        else:
            for row, *own in zip(begun.tolist(), *tastes, strict=True):
                self.load(row, with_tastes(self._prior.offer, *own))

    def question(self, rows: Ints | slice) -> State:
        left, types = self.state[PERIODS_LEFT][rows], self.state[CUSTOMER_TYPE][rows]
        return State(left, self.available[rows], types, None, self._prior.offer)  # not the draw

    def changing(self) -> list[Any]:
        return [*super().changing(), *self.markets, self.offers, self._odds]

    def true_tastes(self) -> Tastes:
        """The markets that the seasons drew. No policy may see them."""
        quality, _, terms = self.markets
        return Tastes(quality.transpose(0, 2, 1), terms[:, SENSITIVITY])


def drawn_tastes(prior: Prior, keys: Ints) -> Tastes:
    """The markets of the seasons with these keys."""
    return tastes_at(prior, _normals(keys, normals_needed(prior)))


@light_kernel
def _normals(keys: Ints, count: int) -> Floats:
    """(len(keys), count) standard normal numbers, by the Box-Muller transform."""
    normals = np.empty((len(keys), count))
    for row in range(len(keys)):
        for column in range(count):
            position = _FIRST_DRAW + 2 * column
            radius = math.sqrt(-2.0 * math.log(uniform(splitmix(keys[row], position))))
            angle = 2.0 * math.pi * uniform(splitmix(keys[row], position + 1))
            normals[row, column] = radius * math.cos(angle)
    return normals
