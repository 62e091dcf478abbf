"""What a load is usually paid, and the range that holds 80% of such loads.

The logarithm of a load's rate is

    level + 0.8 log sqrt(miles^2 + 150^2) + shared(load) + own(lane) + noise

`shared` is a Gaussian process over all loads, so a new lane borrows from those near it. `own` is
what one lane, in one direction and with one trailer, pays beyond that.
`uip_baselines.fitting.rates` estimates both. This file holds the result, and applies it.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from pydantic import ConfigDict

from uip_gym.files.models.fitted import Matrix
from uip_gym.support.arrays import Floats, Ints
from uip_gym.support.checks import InputError
from uip_gym.trucking.geography import DETOUR, EARTH_MILES, unit_vectors
from uip_gym.trucking.loads import Loads

# The columns of a *site*, which is a load as the process sees it. Its length is `log_length`, its
# age the days before the history's end, and its trailer a place in a list of names, or -1.
ORIGIN, DESTINATION, LENGTH, AGE, TRAILER = slice(0, 2), slice(2, 4), 4, 5, 6
SLOPE = 0.8  # of the log rate in the log length, before any data
MEMORY_DAYS = 60.0  # over which a passing change in rates fades by the factor e

_STOP_MILES = 150.0  # a much shorter haul still takes most of a day, and costs about the same
_TYPICAL_MILES = 450.0
_NEAR_MILES = 500.0  # over which two places' likeness fades by the factor e
_LANE_DEGREES = 0.1  # places are rounded to this, to tell which loads share a lane
_BLOCK = 256  # loads that are compared with the sites at a time

# The standard deviation of each term of `shared`. Stored models rest on these: changing one needs
# a new version of the model file.
_LEVEL, _CURVE, _TRAILER, _TRAILER_SLOPE = 0.3, 0.35, 0.13, 0.06
_ORIGIN, _DESTINATION, _TOWN, _CORRIDOR, _CORRIDOR_TRAILER = 0.17, 0.13, 0.04, 0.045, 0.065
_MARKET_NOW, _ORIGIN_NOW, _CORRIDOR_NOW = 0.04, 0.05, 0.045


class Usual(NamedTuple):
    """(n,) each, in the history's currency."""

    rate: Floats
    low: Floats
    high: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class UsualRates:
    """The rates of a history, as they stood at its end.

    Attributes:
        loads: how many rates it rests on.
        until: the last of their dates, in days since 1970, if they have any.
        trailers: the names of the equipment, the commonest first.
        sites: (m, 8) sites, each followed by its weight in `shared`.
        lanes: (k, 7) each lane's origin, destination and trailer, its `own` term, and the standard
            deviation of a new load there. The busiest come first.
        new_lane: that deviation for any other lane.
        quantiles: the range's two ends, in such deviations.
    """

    __pydantic_config__: ClassVar = ConfigDict(extra="forbid", allow_inf_nan=False)

    loads: int
    until: float | None
    level: float
    trailers: tuple[str, ...]
    sites: Matrix
    lanes: Matrix
    new_lane: float
    quantiles: tuple[float, float]

    def __post_init__(self) -> None:
        sound = (
            self.sites.shape[1] == 8
            and self.lanes.shape[1] == 7
            and min(self.new_lane, self.lanes[:, -1].min()) > 0
            and self.quantiles[0] < 0 < self.quantiles[1]
            and np.isin(self.lanes[:, 4], np.arange(len(self.trailers))).all()
        )
        if not sound:
            raise InputError("the usual rates are damaged; fit the model again")

    def of(self, loads: Loads) -> Usual:
        """What each of these loads is usually paid."""
        mean, deviation = self.predict(sites_of(loads), trailer_names(loads))
        return Usual(*(np.exp(mean + z * deviation) for z in (0.0, *self.quantiles)))

    def predict(self, sites: Floats, trailers: Sequence[str]) -> tuple[Floats, Floats]:
        """(n,) each: the log rate of these sites at the history's end, and its standard deviation.

        A load that names no trailer is taken to need its lane's commonest, or else the history's.
        """
        sites, own = sites.copy(), np.tile([0.0, self.new_lane], (len(sites), 1))
        codes = {name: self._code(name) for name in set(trailers)}
        for row, (*ends, name) in enumerate(
            zip(*lane_keys(sites).T.tolist(), trailers, strict=True)
        ):
            lane = self._lane_rows.get((*ends, codes[name]))
            if lane is not None:
                sites[row, TRAILER], own[row] = self.lanes[lane, 4], self.lanes[lane, 5:]
            else:
                sites[row, TRAILER] = codes[name] or 0
        sites[:, AGE] = 0.0
        mean, variance = self.level + SLOPE * sites[:, LENGTH] + own[:, 0], own[:, 1] ** 2
        for start in range(0, len(sites), _BLOCK):
            rows = slice(start, start + _BLOCK)
            likeness = _likeness(sites[rows], self.sites)
            mean[rows] += _covariance(sites[rows], self.sites, likeness) @ self.sites[:, -1]
            # What no site resembles keeps the variance that it had before any data.
            for alike, size in zip(
                likeness, (_ORIGIN, _DESTINATION, _CURVE, _TRAILER), strict=True
            ):
                variance[rows] += size**2 * (1 - alike.max(axis=1) ** 2)
        return mean, np.sqrt(variance)

    def _code(self, name: str) -> int | None:
        """A trailer's place in `trailers`, -1 if it is new, and None if it may be any."""
        if not name or self.trailers == ("",):
            return None
        ways = [name, *name.split(" or ")]
        return next((k for k, known in enumerate(self.trailers) if known in ways), -1)

    @functools.cached_property
    def _lane_rows(self) -> dict[tuple[int | None, ...], int]:
        rows: dict[tuple[int | None, ...], int] = {}
        keys = np.column_stack([lane_keys(self.lanes), self.lanes[:, 4].astype(np.int64)])
        for row, (*ends, trailer) in enumerate(keys.tolist()):
            rows[(*ends, trailer)] = row
            rows.setdefault((*ends, None), row)
        return rows


def sites_of(loads: Loads) -> Floats:
    """(n, 7) sites, with their ages and trailers still 0."""
    log_length = np.log(np.hypot(loads.miles, _STOP_MILES) / _TYPICAL_MILES)
    return np.column_stack([loads.origin, loads.destination, log_length, np.zeros((len(loads), 2))])


def trailer_names(loads: Loads) -> list[str]:
    """Each load's equipment in lower case, or ""."""
    return [name.casefold() for name in loads.equipment or [""] * len(loads)]


def lane_keys(sites: Floats) -> Ints:
    """(n, 4) whole numbers, which are equal for the loads of one lane."""
    return np.rint(sites[:, :4] / _LANE_DEGREES).astype(np.int64)


def shared_covariance(one: Floats, other: Floats) -> Floats:
    """(n, m) the covariance of `shared` between two lists of sites."""
    return _covariance(one, other, _likeness(one, other))


def _likeness(one: Floats, other: Floats) -> list[Floats]:
    """(n, m) each, from 0 to 1: of the origins, the destinations, the lengths and the trailers."""
    found = []
    for end in (ORIGIN, DESTINATION):
        cosines = unit_vectors(one[:, end]) @ unit_vectors(other[:, end]).T
        chords = np.sqrt(np.maximum(2 - 2 * cosines, 0.0))
        found.append(np.exp(chords * (-EARTH_MILES * DETOUR / _NEAR_MILES)))
    lengths = np.exp(-((one[:, LENGTH, None] - other[:, LENGTH]) ** 2))
    return [*found, lengths, one[:, TRAILER, None] == other[:, TRAILER]]


def _covariance(one: Floats, other: Floats, likeness: list[Floats]) -> Floats:
    origins, destinations, lengths, trailers = likeness
    corridors, slopes = origins * destinations, np.outer(one[:, LENGTH], other[:, LENGTH])
    times = np.exp(np.abs(one[:, AGE, None] - other[:, AGE]) / -MEMORY_DAYS)
    total: Floats = (
        _LEVEL**2 * (1 + slopes / 4)
        + _CURVE**2 * lengths
        + _ORIGIN**2 * origins
        + _DESTINATION**2 * destinations
        + _TOWN**2 * ((origins**2) ** 2 + (destinations**2) ** 2 + (corridors**2) ** 2)
        + _CORRIDOR**2 * corridors
        + trailers * (_TRAILER**2 + _TRAILER_SLOPE**2 * slopes + _CORRIDOR_TRAILER**2 * corridors)
        + times * (_MARKET_NOW**2 + _ORIGIN_NOW**2 * origins + _CORRIDOR_NOW**2 * corridors)
    )
    return total
