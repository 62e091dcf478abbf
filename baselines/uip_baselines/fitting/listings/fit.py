"""`fit_listings`: from a listing history to a model of usual prices and of the time to a sale."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from uip_baselines.fitting.listings.elasticity import estimates, explain, is_clear
from uip_baselines.fitting.listings.estimation import Estimator
from uip_baselines.fitting.listings.features import choose_features
from uip_baselines.fitting.listings.later import check_later
from uip_gym.files.listings.history import History
from uip_gym.files.listings.model import ListingModel
from uip_gym.files.listings.reading import read_history
from uip_gym.files.listings.rows import as_date
from uip_gym.files.listings.steps import find_steps
from uip_gym.files.listings.stock import read_day
from uip_gym.files.listings.verdict import Counts
from uip_gym.model.browsing import check_elasticity
from uip_gym.support.checks import InputError, show
from uip_gym.tables.opening import TableSource
from uip_gym.tables.table import rows_named

_FEWEST_SALES = 20
_FEWEST_DAYS = 5  # on sale for each sale, below which whole days are too coarse
_STRAY_FACTOR, _STRAY_SPREADS = 5.0, 8.0  # a stray price is past both, from the usual one


def fit_listings(
    table: TableSource,
    features: Sequence[str] | None = None,
    *,
    elasticity: float | None = None,
    held_out: bool = True,
    start: Any = None,
    end: Any = None,
    **settings: Any,
) -> ListingModel:
    """Learn from a listing history what items usually ask, how fast they sell, and what price does.

    This is a proportional hazards model of the time to a sale. Unsold and withdrawn items count as
    censored. It has effects of age and of features, and a hidden appeal for each item (a gamma
    frailty). The elasticity comes from a price test or from price changes, and never from the
    differences between items. If the history cannot show it, `model.elasticity` is None.

    Args:
        table: a path, a DataFrame or a dict of columns. It has a row for each price that an item
            carried: `item`, `date` (from when), `price` and features. `sold` or `removed` gives the
            day on which it left. Or each item has one row, with `listed` or `days on market`.
        features: the columns that describe an item when it is listed. By default, all that do.
        elasticity: the per cent change in the rate of sales for 1% more price, such as -6, to use
            in place of an estimate.
        held_out: also fit to the earlier listings alone, and check that fit on the later ones.
        start: leave out the items that were listed before this date.
        end: take the history as it stood at the end of this date.
        **settings: `columns`, a header for each field. `where`, `sheet`, `header_row`, `encoding`,
            `delimiter`, `decimal` and `day_first`, as for other tables.
    """
    if isinstance(features, str):
        features = [features]
    if features is not None and not all(isinstance(each, str) for each in features):
        raise InputError(f"features is {show(features)}; give a list of headers")
    history = _between(read_history(table, settings, features), start, end)
    return fit_history(history, features is not None, elasticity, held_out=held_out)


def fit_history(
    history: History, are_named: bool, given: float | None, *, held_out: bool
) -> ListingModel:
    """`fit_listings`, once the table has been read."""
    given = None if given is None else check_elasticity(given)
    history, notes = history.from_next_day(), list(history.notes)
    _require_sales(history)
    features = choose_features(history, are_named=are_named, notes=notes)
    estimator = _without_strays(Estimator(history, features), features, notes)
    history, found = estimator.history, estimates(estimator)
    clear = next(filter(is_clear, found), None)
    best = clear or min(found, key=lambda each: each.error, default=None)
    used = given if given is not None or clear is None else clear.value
    fitted_at = used or (float(np.clip(best.value, -6, 0)) if best and best.error < 3 else 0.0)
    rates, log_likelihood = estimator.rates(fitted_at)
    check = check_later(history, features, fitted_at) if held_out else None
    if held_out and check is None:
        notes.append("The history is too short to check the model on later listings.")
    sold, on_sale = int(history.sold.sum()), int(history.on_sale.sum())
    return ListingModel(
        source=history.source,
        coefficients={"elasticity": best.value} if best else {},
        covariance=np.array([[best.error**2]]) if best else None,
        log_likelihood=log_likelihood,
        notes=(*explain(history, found, given), *notes, *_doubts(history)),
        elasticity=used,
        evidence="given" if given is not None else clear.source if clear else "none",
        features=tuple(each.feature for each in rates.effects),
        estimates=found,
        rates=rates,
        counts=Counts(sold, len(history) - sold - on_sale, on_sale),
        steps=find_steps(history.price),
        typical_days=_typical_days(history),
        check=check,
    )


def _between(history: History, start: object, end: object) -> History:
    if start is None and end is None:
        return history
    if history.listed is None:
        raise InputError(f"{history.source} has no dates; leave out start and end (--from, --to)")
    if start is not None:
        history = history.only(history.listed >= read_day("start", start))
    return history if end is None else history.until(read_day("end", end))


def _require_sales(history: History) -> None:
    if (sales := int(history.sold.sum())) < _FEWEST_SALES:
        raise InputError(
            f"{history.source} shows {sales} sales among {len(history):,} listings; "
            f"give a history with at least {_FEWEST_SALES}"
        )
    if not history.last_age[history.sold].any():
        raise InputError(
            f"every sale in {history.source} is on the day of its listing; give the day on which "
            "each item was listed, or its days on the market"
        )


def _without_strays(estimator: Estimator, features: list[str], notes: list[str]) -> Estimator:
    """Without items whose first price is a slip or a placeholder, such as 1."""
    history, distance = estimator.history, np.abs(estimator.premium)
    stray = distance > max(np.log(_STRAY_FACTOR), _STRAY_SPREADS * 1.4826 * np.median(distance))
    if not stray.any():
        return estimator
    rows = rows_named(np.sort(history.rows[history.first[stray]]).tolist())
    notes.append(
        f"Left out for a price over {_STRAY_FACTOR:g} times above or below like items' "
        f"({stray.sum():,}): {rows}."
    )
    _require_sales(history := history.only(~stray))
    return Estimator(history, features)


def _typical_days(history: History) -> float:
    """The days on sale for each sale."""
    return float((history.end - history.start).sum() / history.sold.sum())


def _doubts(history: History) -> list[str]:
    notes = []
    if _typical_days(history) < _FEWEST_DAYS:
        notes.append(
            "Items sell within a few days, and times are counted in whole days. That makes the "
            "elasticity look weaker than it is."
        )
    if history.sold.all():
        notes.append(
            "Every item sold. If unsold and withdrawn listings were left out of the table, the "
            "chances of a sale are too high: add them."
        )
    if history.listed is not None:
        days, counts = np.unique(history.listed, return_counts=True)
        if len(days) > 10 and counts[0] >= max(10, 10 * np.median(counts)):
            notes.append(
                f"{counts[0]:,} items start on the table's first day, {as_date(days[0])}. If they "
                "were on sale before it, their ages are too low: give a column 'listed'."
            )
    return notes
