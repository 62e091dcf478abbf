"""The check on later listings: fit to the history as it once stood, and predict what followed."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from uip_baselines.fitting.listings.estimation import Estimator
from uip_gym.files.listings.history import History
from uip_gym.files.listings.rows import as_date
from uip_gym.files.listings.verdict import Check, Fifth
from uip_gym.support.arrays import Bools, Floats, Ints

_SPANS = (30, 14, 7, 3, 1)  # days, of which the longest that can be judged is taken
_LATER = 0.3  # the share of listings that is held out
_FEWEST, _FEWEST_SALES = 25, 20  # later listings, and earlier sales
_STILL_WATCHED = 0.1  # the share of listings that must reach the span's end at their first price


def check_later(history: History, features: Sequence[str], elasticity: float) -> Check | None:
    """The check, or None if the history is too short for one.

    Chances are predicted at the first price. So an item counts only until its price changes, as a
    withdrawn one does, and the share that sold is a Kaplan-Meier estimate.
    """
    watched = history.end[history.first]
    span = next((days for days in _SPANS if (watched >= days).mean() >= _STILL_WATCHED), 1)
    since = None
    if history.listed is None:
        is_later = np.arange(len(history)) >= (1 - _LATER) * len(history)
        earlier = history.only(~is_later)
    else:
        in_time = history.listed <= (history.listed + history.last_age).max() - span + 1
        if not in_time.any():
            return None
        day = int(np.quantile(history.listed[in_time], 1 - _LATER))
        is_later, earlier = in_time & (history.listed > day), history.until(day)
        since = as_date(day + 1)
    if is_later.sum() < _FEWEST or earlier.sold.sum() < _FEWEST_SALES:
        return None
    later, (rates, _) = history.only(is_later), Estimator(earlier, features).rates(elasticity)
    pace = rates.pace(later.columns, later.first_price) * np.exp(
        elasticity * later.test[later.first]
    )
    chance, days = rates.chance(pace, span), rates.median_days(pace)
    watched, sold = later.end[later.first], later.sold & (later.first == later.last)
    fifths = []
    for items in np.array_split(np.argsort(chance, kind="stable"), 5):
        unsold, at_risk = _unsold(watched[items], sold[items])
        predicted = float(np.median(np.nan_to_num(days[items], nan=np.inf)))
        fifths.append(
            Fifth(
                items=len(items),
                chance=float(chance[items].mean()),
                sold=float(1 - unsold[:span][-1]),
                luck=_luck(float(chance[items].mean()), at_risk[:span]),
                days=predicted if np.isfinite(predicted) else None,
                days_taken=int(np.argmax(unsold <= 0.5)) + 1 if unsold[-1] <= 0.5 else None,
            )
        )
    usual, plain = rates.usual(later.columns, len(later)), np.median(earlier.first_price)
    errors = (float(np.median(np.abs(each / later.first_price - 1))) for each in (usual, plain))
    return Check(since, span, next(errors), next(errors), tuple(fifths))


def _unsold(watched: Floats, sold: Bools) -> tuple[Floats, Ints]:
    """The Kaplan-Meier share that is unsold at the end of each day, and the items watched on it."""
    last_day = np.maximum(np.ceil(watched).astype(np.int64) - 1, 0)
    at_risk = np.cumsum(np.bincount(last_day)[::-1])[::-1]
    shares: Floats = np.cumprod(1 - np.bincount(last_day, sold) / at_risk, dtype=np.float64)
    return shares, at_risk


def _luck(chance: float, at_risk: Ints) -> float:
    """Greenwood's standard error of that share, if `chance` is right and the rate is steady."""
    unsold = max(1 - chance, 1e-9)
    odds = unsold ** (-1 / len(at_risk)) - 1
    return unsold * float(np.sqrt(odds * (1 / at_risk).sum()))
