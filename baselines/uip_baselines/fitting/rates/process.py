"""Estimating the Gaussian process of `uip_gym.files.models.usual_rates` from paid rates.

Loads of one lane and of like age are averaged into *cells*, with log rates `y`. `shared` is carried
by at most `_SITES` of them (inducing points): with `K` its covariance between cells and sites, and
`C` that among the sites, its weights are

    w = (C + K' B^-1 K)^-1 K' B^-1 y

`B` is the covariance of `own` plus the noise. It has one small block for each lane, so the work
grows in proportion to the number of cells. The noise has Student's t distribution: the fit is
repeated with less weight on the loads that it missed most.
"""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from uip_gym.files.models.usual_rates import (
    AGE,
    LENGTH,
    MEMORY_DAYS,
    SLOPE,
    TRAILER,
    UsualRates,
    lane_keys,
    shared_covariance,
)
from uip_gym.support.arrays import Bools, Floats, Ints

NORMAL_RANGE = (-1.2816, 1.2816)  # holds 80% of a normal distribution

_SITES = 500
_AGES = (7, 14, 21, 35, 56, 90, 140, 220)  # days at which a lane's loads are parted into cells
_LANE, _LANE_NOW, _NOISE = 0.12, 0.06, 0.08  # standard deviations: lasting, passing, of one load
_FREEDOM = 4.0  # of Student's t; also how many loads' worth of trust the usual noise gets
_PASSES = 3
_STRAY_DAYS = 30.0
_JITTER = 1e-6
_BLOCK = 4_096  # cells whose covariances are computed at a time


class Paid(NamedTuple):
    """n loads that have a rate."""

    sites: Floats  # (n, 7)
    trailers: np.ndarray  # (n,) names
    miles: Floats
    rates: Floats
    dates: Floats  # days since 1970, or NaN

    def take(self, rows: Bools | Ints) -> Paid:
        return Paid(*(column[rows] for column in self))


def estimate(paid: Paid) -> UsualRates:
    """The usual rates at the last of the dates, with the range of a normal distribution."""
    names = [name for name, _ in Counter(paid.trailers.tolist()).most_common()]
    sites, until = _placed(paid, names)
    _, first, lane = np.unique(
        np.column_stack([lane_keys(sites), sites[:, TRAILER]]),
        axis=0,
        return_index=True,
        return_inverse=True,
    )
    lane = lane.ravel()
    beyond = np.log(paid.rates) - SLOPE * sites[:, LENGTH]
    level = float(np.median(beyond))
    cells = _Cells(sites, lane)
    trust = np.ones(len(sites))
    for _ in range(_PASSES):
        fit = cells.fit(beyond - level, trust)
        misses = beyond - level - fit.fitted[cells.of_load]
        trust = (_FREEDOM + 1) / (_FREEDOM + (misses / _NOISE) ** 2)

    # A lane's noise is its own loads', drawn towards that of all lanes.
    counts, squares = np.bincount(lane), np.bincount(lane, np.minimum(misses**2, 9 * _NOISE**2))
    noise = (squares + _FREEDOM * _NOISE**2) / (counts - 1 + _FREEDOM)
    deviations = np.sqrt(noise + fit.own_variance)
    lanes = np.column_stack([sites[first, :4], sites[first, TRAILER], fit.own, deviations])
    lanes[:, 5:] = lanes[:, 5:].round(4)
    return UsualRates(
        loads=len(sites),
        until=until,
        level=level,
        trailers=tuple(names),
        sites=np.column_stack([cells.carrying, fit.weights]),
        lanes=lanes[np.argsort(-counts, kind="stable")],
        new_lane=float(np.linalg.norm([_LANE, _LANE_NOW, _NOISE])),
        quantiles=NORMAL_RANGE,
    )


def _placed(paid: Paid, names: list[str]) -> tuple[Floats, float | None]:
    """The sites with their trailers and ages, and the last date. An undated load is of mean age."""
    sites, dated = paid.sites.copy(), paid.dates[~np.isnan(paid.dates)]
    codes = {name: code for code, name in enumerate(names)}
    sites[:, TRAILER] = [codes[name] for name in paid.trailers.tolist()]
    if not len(dated):
        return sites, None
    until = last_date(dated)
    sites[:, AGE] = np.maximum(until - np.nan_to_num(paid.dates, nan=dated.mean()), 0.0)
    return sites, until


def last_date(dates: Floats) -> float:
    """The end of some known dates, but for a few that lie far beyond, as a mistyped year does."""
    bulk = np.quantile(dates, 0.98, method="lower")
    return float(dates[dates <= bulk + _STRAY_DAYS].max())


class _Fit(NamedTuple):
    weights: Floats  # (sites,)
    fitted: Floats  # (cells,) shared + own
    own: Floats  # (lanes,) at the age 0
    own_variance: Floats


class _Cells:
    """The cells of some loads, in the order of their lanes, and the covariances that stay fixed."""

    def __init__(self, sites: Floats, lane: Ints) -> None:
        keys = lane * (len(_AGES) + 1) + np.searchsorted(_AGES, sites[:, AGE])
        _, first, self.of_load = np.unique(keys, return_index=True, return_inverse=True)
        self.lane, centres = lane[first], sites[first]
        for column in (LENGTH, AGE):
            centres[:, column] = np.bincount(self.of_load, sites[:, column]) / np.bincount(
                self.of_load
            )
        self.ages = centres[:, AGE]
        self.carrying = centres[self._carrying_rows()].round(4)
        self.among = shared_covariance(self.carrying, self.carrying)
        self.among += _JITTER * np.eye(len(self.among))
        blocks = np.array_split(centres, -(-len(centres) // _BLOCK))
        self.between = np.vstack([shared_covariance(block, self.carrying) for block in blocks])

    def _carrying_rows(self) -> Ints:
        """A fixed sample of the cells, which favours recent ones and spreads over the lanes."""
        chances = 1 / (np.bincount(self.lane)[self.lane] * (1 + self.ages / MEMORY_DAYS))
        draws = np.random.default_rng(0).standard_exponential(len(chances))
        return np.argsort(draws / chances)[:_SITES]

    def fit(self, values: Floats, trust: Floats) -> _Fit:
        """The posterior, when each load's noise has the variance `_NOISE ** 2 / trust`."""
        totals = np.bincount(self.of_load, trust)
        means = np.bincount(self.of_load, trust * values) / totals
        noise = _NOISE**2 / totals
        whiten = self._inverse_root(noise)
        design = whiten @ self.between
        factor = linalg.cho_factor(self.among + design.T @ design, check_finite=False)
        weights = linalg.cho_solve(factor, (whiten @ means) @ design)
        left = whiten @ (means - self.between @ weights)
        now = whiten @ _own_covariance(self.ages)
        return _Fit(
            weights,
            means - noise * (whiten.T @ left),
            np.bincount(self.lane, now * left).astype(np.float64),
            _own_covariance(np.zeros(1)) - np.bincount(self.lane, now**2),
        )

    def _inverse_root(self, noise: Floats) -> sparse.csr_array:
        """The inverse of the Cholesky factor of `B`, for all lanes with as many cells at once."""
        sizes = np.bincount(self.lane)
        starts, entries = np.cumsum(sizes) - sizes, []
        for size in np.unique(sizes):
            rows = starts[sizes == size, None] + np.arange(size)
            blocks = _own_covariance(self.ages[rows][:, :, None] - self.ages[rows][:, None])
            blocks += noise[rows][:, None] * np.eye(size)
            below, beside = np.tril_indices(size)
            roots = np.linalg.inv(np.linalg.cholesky(blocks))[:, below, beside]
            entries.append([each.ravel() for each in (roots, rows[:, below], rows[:, beside])])
        values, *places = map(np.concatenate, zip(*entries, strict=True))
        return sparse.csr_array((values, tuple(places)), shape=(len(noise), len(noise)))


def _own_covariance(days_apart: Floats) -> Floats:
    covariance: Floats = _LANE**2 + _LANE_NOW**2 * np.exp(-np.abs(days_apart) / MEMORY_DAYS)
    return covariance
