"""The two fits: a regression of the first price on the features, then the hazard rate."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from uip_baselines.fitting.listings.design import (
    age_knots,
    blank_effect,
    design,
    prior_of,
    with_weights,
)
from uip_baselines.fitting.listings.hazard import Hazard
from uip_baselines.fitting.listings.shrinkage import Mode, find_mode, robust_regression
from uip_gym.files.listings.effects import Effect, ramps
from uip_gym.files.listings.history import History
from uip_gym.files.listings.rates import Rates
from uip_gym.support.arrays import Floats

_PREMIUM_SEGMENTS = 4
_RECENT = 90  # days of listings, whose mean rate is taken for today's
_SEASON_DAYS, _SEASON_ITEMS, _MOST_SEASONS = 45, 300, 24  # for a segment of the line in the date
_FLAT = Effect(
    feature="premium", knots=(-1.0, 1.0), in_logs=False, levels=(), price=(0, 0), rate=(0, 0)
)


class Estimator:
    """A history with its usual prices fitted, and ready for fits of the hazard rate.

    Attributes:
        premium: the (N,) log of each first price over the usual one.
    """

    def __init__(self, history: History, features: Sequence[str]) -> None:
        blanks = (blank_effect(each, history.columns[each]) for each in features)
        effects = [each for each in blanks if each is not None]
        columns = [history.columns[each.feature] for each in effects]
        self._features, self._season = len(effects), _season(history)
        if self._season is not None:
            effects.append(self._season[0])
            columns.append(self._season[1])
        terms, logs = design(effects, columns, len(history)), np.log(history.first_price)
        weights = robust_regression(terms, logs, prior_of(effects))
        self.history, self.premium = history, logs - terms @ weights
        premium = blank_effect("premium", self.premium.round(6), _PREMIUM_SEGMENTS) or _FLAT
        self._constant = float(weights[0])
        self._effects = [*with_weights(effects, "price", weights), premium]
        self._items = design(self._effects, [*columns, self.premium], len(history))
        self._knots = age_knots(history)
        days = np.arange(history.last_age.max() + 1)
        self._ages = ramps(np.log1p(days), np.log1p(self._knots))

    def elasticities(self, prices: Mapping[str, Floats]) -> dict[str, tuple[float, float]]:
        """The coefficient of each of these (S,) logs of price, with its standard error."""
        mode = self._mode(np.column_stack(list(prices.values())), None)
        errors = np.sqrt(np.diag(mode.covariance))
        places = enumerate(prices, self._items.shape[1])
        return {name: (float(mode.parameters[k]), float(errors[k])) for k, name in places}

    def rates(self, elasticity: float) -> tuple[Rates, float]:
        """The rates if this is the elasticity, and their log-likelihood."""
        mode = self._mode((self.history.change + self.history.test)[:, None], elasticity)
        place = self._items.shape[1]
        by_age = [0, *range(place + 1, len(mode.parameters) - 1)]  # the constant, and the ramps
        slope = -np.linalg.solve(
            mode.information[np.ix_(by_age, by_age)], mode.information[by_age, place]
        )
        *effects, premium = with_weights(self._effects, "rate", mode.parameters[:place])
        low, high = np.quantile(self.premium, [0.025, 0.975]).tolist()
        own, price_now, rate_now = effects[: self._features], 0.0, 0.0
        if self._season is not None:
            season, days = effects[-1], self._season[1]
            price_now = sum(season.price[:-1])
            rate_now = float(season.total(days[days > days.max() - _RECENT], season.rate).mean())
        parts = (each.total(self.history.columns[each.feature], each.rate) for each in own)
        centre = float(sum(parts, premium.total(self.premium, premium.rate)).mean())
        rates = Rates(
            constant=self._constant + price_now,
            effects=tuple(own),
            centre=centre,
            premium=replace(premium, price=(0.0,) * premium.width),
            like_range=(low, high),
            ages=tuple(map(float, self._knots)),
            log_rate=tuple((np.cumsum(mode.parameters[by_age]) + centre + rate_now).tolist()),
            log_rate_slope=tuple(np.cumsum(slope).tolist()),
            fitted_at=elasticity,
            appeal_variance=float(mode.parameters[-1]),
        )
        return rates, mode.log_likelihood

    def _mode(self, prices: Floats, elasticity: float | None) -> Mode:
        history, place = self.history, self._items.shape[1]
        hazard = Hazard(history, self._items, prices, self._ages)
        start, fixed = np.zeros(hazard.size), np.zeros(hazard.size, dtype=np.bool_)
        start[place], fixed[place] = elasticity or 0.0, elasticity is not None
        exposure = (history.end - history.start) @ np.exp(start[place] * prices[:, 0])
        start[0], start[-1] = np.log(history.sold.sum() / exposure), 0.2
        prior = prior_of(self._effects, prices.shape[1], self._ages.shape[1])
        return find_mode(hazard, start, prior, fixed)


def _season(history: History) -> tuple[Effect, Floats] | None:
    """The listing date as a feature, since prices and demand drift."""
    if history.listed is None:
        return None
    days = history.listed.astype(np.float64)
    count = min(int(np.ptp(days)) // _SEASON_DAYS, len(days) // _SEASON_ITEMS, _MOST_SEASONS)
    effect = blank_effect("listed", days, count) if count else None
    return None if effect is None else (replace(effect, in_logs=False), days)
