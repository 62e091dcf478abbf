"""Usual rates with an honest range, and forecasts of each week's loads from the weeks before.

A fit knows its own error only from loads that it has not seen. So the range comes from the errors
of the same method on the history's last few weeks, each forecast from the Monday that began it.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from uip_baselines.fitting.calibration_rates import against_length
from uip_baselines.fitting.rates.process import NORMAL_RANGE, Paid, estimate, last_date
from uip_gym.files.models.usual_rates import Usual, UsualRates, lane_keys, sites_of, trailer_names
from uip_gym.output.progress import track
from uip_gym.support.arrays import Bools, Floats, Ints
from uip_gym.trucking.loads import Loads

FEWEST_TO_FORECAST = 15  # earlier rates
LANE_MEDIAN_DAYS = 120

_A_MONDAY = 4  # in days since 1970
_KEPT_DAYS, _KEPT_LOADS = 365, 500  # older loads are dropped, unless fewer than this would remain
_CHECKS = ((1, 3_000), (4, 400), (8, 0))  # the range is set after so many weeks with so many errors
_FOLDS = 4
_DOUBT = 8  # errors' worth of trust in the normal distribution's range
_NARROWEST = 0.1  # in standard deviations


class Forecasts(NamedTuple):
    """n loads, each with what was expected for it on the Monday before its date."""

    rows: Ints  # among all the loads of the history
    mondays: Floats
    usual: Usual
    lane_median: Floats  # what a broker does today: see `_lane_medians`
    new_lane: Bools  # whether that lane had no median


class History:
    """The loads of a table that have a rate. A load's date is its deadline, or else its posting."""

    def __init__(self, loads: Loads) -> None:
        rates = np.zeros(len(loads)) if loads.rate is None else loads.rate
        posted, deadline = loads.dates()
        dates = np.where(np.isnan(deadline), posted, deadline)
        self.rows = np.flatnonzero(rates > 0)
        every = Paid(sites_of(loads), np.array(trailer_names(loads)), loads.miles, rates, dates)
        self.paid = every.take(self.rows)
        self._monday = (self.paid.dates - _A_MONDAY) // 7 * 7 + _A_MONDAY
        self._weeks: dict[float, tuple[Floats, Floats]] = {}

    def __len__(self) -> int:
        return len(self.rows)

    def usual_rates(self) -> UsualRates:
        """The usual rates at the history's end."""
        return replace(_estimate(self.paid), quantiles=self._quantiles(np.inf))

    def mondays(self, earlier_days: float = 0.0) -> Floats:
        """The start of each week that has loads, with enough rates and days of them before it."""
        dates = np.sort(self.paid.dates[~np.isnan(self.paid.dates)])
        if len(dates) <= FEWEST_TO_FORECAST:
            return np.empty(0)
        first = max(dates[FEWEST_TO_FORECAST], dates[0] + earlier_days)
        return np.unique(self._monday[self._monday >= first])

    def forecasts(self, mondays: Floats) -> Forecasts:
        """The loads of these weeks. Only the rates of earlier weeks go into each."""
        weeks = []
        for monday in track(mondays.tolist(), "Forecasting each week"):
            week, (mean, deviation) = self._monday == monday, self._week(monday)
            usual = (np.exp(mean + z * deviation) for z in (0.0, *self._quantiles(monday)))
            medians = _lane_medians(self.paid.take(self._monday < monday), self.paid.take(week))
            weeks.append((self.rows[week], self._monday[week], *usual, *medians))
        rows, starts, rate, low, high, median, new = map(np.concatenate, zip(*weeks, strict=True))
        return Forecasts(rows, starts, Usual(rate, low, high), median, new)

    def _week(self, monday: float) -> tuple[Floats, Floats]:
        if monday not in self._weeks:
            self._weeks[monday] = self._predict(self._monday < monday, self._monday == monday)
        return self._weeks[monday]

    def _predict(self, known: Bools, asked: Bools) -> tuple[Floats, Floats]:
        later = self.paid.take(asked)
        return _estimate(self.paid.take(known)).predict(later.sites, later.trailers.tolist())

    def _quantiles(self, before: float) -> tuple[float, float]:
        """The 10% and 90% points of the errors before this day, in standard deviations."""
        logs, errors = np.log(self.paid.rates), np.empty(0)
        mondays = self.mondays()
        for count, monday in enumerate(mondays[mondays < before][::-1].tolist(), 1):
            mean, deviation = self._week(monday)
            errors = np.append(errors, (logs[self._monday == monday] - mean) / deviation)
            if any(count >= weeks and len(errors) >= least for weeks, least in _CHECKS):
                break
        known = np.flatnonzero(~(self._monday >= before))
        if len(errors) < min(len(known) / 4, 100) and len(known) > FEWEST_TO_FORECAST:
            errors = self._cross_validated(known)  # a history of a few days, or with no dates
        found = np.quantile(errors, [0.1, 0.9]) if len(errors) else np.zeros(2)
        low, high = (len(errors) * found + _DOUBT * np.array(NORMAL_RANGE)) / (len(errors) + _DOUBT)
        return min(float(low), -_NARROWEST), max(float(high), _NARROWEST)

    def _cross_validated(self, rows: Ints) -> Floats:
        fold = np.full(len(self), -1)
        fold[rows] = np.random.default_rng(0).permutation(len(rows)) % _FOLDS
        errors = np.empty(0)
        for held in range(_FOLDS):
            mean, deviation = self._predict((fold >= 0) & (fold != held), fold == held)
            errors = np.append(errors, (np.log(self.paid.rates[fold == held]) - mean) / deviation)
            if len(errors) >= _CHECKS[0][1]:
                break
        return errors


def _estimate(paid: Paid) -> UsualRates:
    """The fit to the last year's rates, without the absurd ones."""
    paid = paid.take(~against_length(paid.rates, paid.miles)[1])
    if (dated := np.sort(paid.dates[~np.isnan(paid.dates)])).size > _KEPT_LOADS:
        paid = paid.take(~(paid.dates < min(last_date(dated) - _KEPT_DAYS, dated[-_KEPT_LOADS])))
    return estimate(paid)


def _lane_medians(earlier: Paid, later: Paid) -> tuple[Floats, Bools]:
    """Each later load's lane's median over the last 120 days, and whether there is none.

    A lane that has none gets the least-squares line of those days' rates in their miles.
    """
    start = min(later.dates.min() - LANE_MEDIAN_DAYS, np.sort(earlier.dates)[-FEWEST_TO_FORECAST])
    earlier = earlier.take(earlier.dates >= start)
    keys = lane_keys(np.vstack([earlier.sites, later.sites]))
    known, asked = np.split(
        np.unique(keys, axis=0, return_inverse=True)[1].ravel(), [len(earlier.rates)]
    )
    order = np.lexsort((earlier.rates, known))
    first, end = (np.searchsorted(known[order], asked, side) for side in ("left", "right"))
    middle = np.minimum([(first + end - 1) // 2, (first + end) // 2], len(order) - 1)
    design = np.column_stack([np.ones(len(known)), earlier.miles])
    base, slope = np.linalg.lstsq(design, earlier.rates)[0]
    new = first == end
    return np.where(new, base + slope * later.miles, earlier.rates[order][middle].mean(axis=0)), new
