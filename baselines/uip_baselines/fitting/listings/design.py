"""From a history's columns to the terms of the two regressions, one for price and one for rate."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from uip_baselines.fitting.listings.shrinkage import Prior
from uip_gym.files.listings.effects import Effect
from uip_gym.files.listings.history import History
from uip_gym.model.sales_log import Column, Labels
from uip_gym.support.arrays import Floats, Ints

FEWEST_OF_A_LEVEL = 5  # items. Rarer levels of a category are pooled
MOST_LEVELS = 500  # and so are all but this many of the commonest

_ITEMS_PER_SEGMENT, _MOST_SEGMENTS = 100, 6  # of a broken line
_AGES = (1, 3, 7, 10, 14, 21, 30, 45, 60, 90, 135, 200, 365, 730)
_SALES_PER_AGE = 10
_VAGUE = 1e-4  # the precision of a prior that says nothing


def blank_effect(feature: str, column: Column, segments: int = _MOST_SEGMENTS) -> Effect | None:
    """A column's effect with weights of 0, or None if it cannot tell items apart."""
    shape: dict[str, Any] = {"knots": (), "in_logs": False, "levels": ()}
    if isinstance(column, Labels):
        counts = np.bincount(column.codes, minlength=len(column.names)).tolist()
        ranked = sorted(zip(counts, column.names, strict=True), key=lambda x: (-x[0], x[1]))
        common = [name for count, name in ranked if name and count >= FEWEST_OF_A_LEVEL]
        if not common or ranked[0][0] == len(column.codes):
            return None
        shape["levels"] = tuple(common[:MOST_LEVELS])
        zeros = (0.0,) * (len(shape["levels"]) + 1)
    else:
        values = column[~np.isnan(column)]
        if not len(values):
            return None
        count = int(np.clip(len(values) // _ITEMS_PER_SEGMENT, 1, segments))
        knots = np.unique(
            np.quantile(values, np.linspace(0.002, 0.998, count + 1), method="nearest")
        )
        if len(knots) < 2:
            return None
        low, middle, high = knots[0], np.median(values), knots[-1]
        shape["knots"] = tuple(knots.tolist())
        shape["in_logs"] = bool(low > 0 and high - middle > 2 * (middle - low))
        zeros = (0.0,) * len(knots)
    return Effect(feature=feature, price=zeros, rate=zeros, **shape)


def design(effects: Sequence[Effect], columns: Sequence[Column], count: int) -> sparse.csr_array:
    """The (N, P) terms: a constant, then each effect's."""
    blocks = [sparse.csr_array(np.ones((count, 1)))]
    for effect, column in zip(effects, columns, strict=True):
        if effect.levels:
            cells = np.ones(count), (np.arange(count), effect.codes(column))
            blocks.append(sparse.csr_array(cells, shape=(count, effect.width)))
        else:
            blocks.append(sparse.csr_array(effect.basis(column)))
    return sparse.csr_array(sparse.hstack(blocks))


def prior_of(effects: Sequence[Effect], prices: int = 0, ages: int | None = None) -> Prior:
    """The prior of `design`'s weights. With `ages`, also of the rest of a hazard's parameters."""
    precision, groups = [_VAGUE], []
    for effect in effects:
        shrunk = effect.width - (not effect.levels)  # all but a number's weight for an empty cell
        groups.append(slice(len(precision), len(precision) + shrunk))
        precision += [1.0] * effect.width
    if ages is not None:
        groups.append(slice(len(precision) + prices, len(precision) + prices + ages))
        precision += [_VAGUE] * prices + [1.0] * ages + [0.0]
    return Prior(np.array(precision), tuple(groups))


def with_weights(effects: Sequence[Effect], field: str, weights: Floats) -> list[Effect]:
    """The effects, with `price` or `rate` taken from the weights of `design`."""
    ends = np.cumsum([1, *(effect.width for effect in effects)])
    fields: list[Any] = [{field: tuple(each.tolist())} for each in np.split(weights, ends)[1:-1]]
    return [replace(effect, **own) for effect, own in zip(effects, fields, strict=True)]


def age_knots(history: History) -> Ints:
    """Ages close together at first and far apart later, as long as some sales come after each."""
    at_sale = history.last_age[history.sold]
    return np.array([0, *(age for age in _AGES if (at_sale >= age).sum() >= _SALES_PER_AGE)])
