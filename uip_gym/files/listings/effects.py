"""What one feature adds to the log of an item's usual price, and to the log of its hazard rate."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from pydantic import ConfigDict

from uip_gym.model.sales_log import Column, Labels, as_labels
from uip_gym.support.arrays import Bools, Floats, Ints
from uip_gym.support.checks import InputError


def ramps(values: Floats, knots: Floats) -> Floats:
    """(N, K - 1) columns, each of which climbs from 0 at one of K knots to 1 at the next.

    A weighted sum of them is a broken line through the knots, and is flat beyond the outer two.
    """
    return np.clip((values[:, None] - knots[:-1]) / np.diff(knots), 0.0, 1.0)


@dataclass(frozen=True, kw_only=True)
class Effect:
    """A broken line in a number, or a value for each level of a category.

    A number has a weight for each of its `ramps`, and a last one for an empty cell. A category has
    a weight for each of its levels, and a last one that rare, unknown and empty levels share.

    Attributes:
        feature: the column's header.
        knots: for a number, where the line bends.
        in_logs: whether the line is straight in the number's logarithm.
        levels: for a category, those that are common enough to have their own weight.
        price: the weights in the log of the usual price.
        rate: the weights in the log of the hazard rate.
    """

    __pydantic_config__: ClassVar = ConfigDict(extra="forbid", allow_inf_nan=False)

    feature: str
    knots: tuple[float, ...]
    in_logs: bool
    levels: tuple[str, ...]
    price: tuple[float, ...]
    rate: tuple[float, ...]

    def __post_init__(self) -> None:
        is_line = len(self.knots) > 1 and bool((np.diff(self.knots) > 0).all())
        is_sound = not self.knots if self.levels else is_line
        if not (is_sound and len(self.price) == len(self.rate) == self.width) or (
            self.in_logs and min(self.knots, default=0) <= 0
        ):
            raise InputError(f"the effect of {self.feature!r} is damaged; fit the model again")

    @property
    def width(self) -> int:
        """The number of weights."""
        return len(self.levels) + 1 if self.levels else len(self.knots)

    def codes(self, column: Column) -> Ints:
        """The weight that each cell of a category takes."""
        codes, names = as_labels(column)
        place = {_key(level): k for k, level in enumerate(self.levels)}
        return np.array([place.get(_key(name), len(self.levels)) for name in names])[codes]

    def basis(self, column: Column) -> Floats:
        """What each cell of a number takes of each weight. An empty one is put at the middle."""
        assert not isinstance(column, Labels)
        knots, empty = np.array(self.knots), np.isnan(column)
        values = np.where(empty, np.median(knots), column).clip(knots[0], knots[-1])
        scale = np.log if self.in_logs else np.asarray
        return np.column_stack([ramps(scale(values), scale(knots)), empty])

    def total(self, column: Column, weights: Sequence[float]) -> Floats:
        """The (N,) effect on each item, for the weights `price` or `rate`."""
        if self.levels:
            return np.array(weights)[self.codes(column)]
        total: Floats = self.basis(column) @ np.array(weights)
        return total

    def beyond(self, column: Column) -> Bools:
        """Which numbers lie well outside the history's, where the line is only held flat."""
        if self.levels or isinstance(column, Labels):
            return np.zeros(len(as_labels(column).codes), dtype=np.bool_)
        low, high = self.knots[0], self.knots[-1]
        slack = 0.1 * (high - low)
        return (column < (low / 1.2 if self.in_logs else low - slack)) | (column > high + slack)


def _key(level: str) -> str:
    """A postcode is the same level as text, as a number, and without its leading zeros."""
    text = unicodedata.normalize("NFKC", level).casefold().removesuffix(".0")
    return text.lstrip("0") or "0" if text.isdigit() else text
