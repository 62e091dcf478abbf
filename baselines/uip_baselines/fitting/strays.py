"""Prices that look like slips, such as one with an extra digit, or a 0 for one that is not known.

One such price can move the price coefficient by many standard errors, since the likelihood
has to explain why somebody paid it, or why nobody took a gift.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sequence

import numpy as np

from uip_baselines.fitting.likelihoods import logit
from uip_baselines.fitting.maximum import covariance
from uip_baselines.fitting.utility import Utility
from uip_gym.model.sales_log import Labels, SalesLog
from uip_gym.support.arrays import Bools, Floats, Ints
from uip_gym.support.checks import InputError
from uip_gym.tables.table import rows_named

_LEAST_FACTOR = 4.0  # between a stray price and that of like options
_DEVIATIONS = 5.0  # and in robust standard deviations of the logarithm
_RARE = 0.05  # of the rows: any more are the seller's habit
_MOST_CUSTOMERS = 0.2
_TELLING = 0.5  # standard errors by which strays must move the price coefficient
_RECURS = 5  # rows of a group that give it a median of its own
_SAMPLE = 20_000


def without_strays(
    log: SalesLog,
    features: Sequence[str],
    plain_fit: Callable[[SalesLog], Utility],
    *,
    keep: bool,
    notes: list[str],
) -> tuple[SalesLog, SalesLog]:
    """The log to fit, and the log without the customers who saw a stray price.

    The two are the same if those customers move the price coefficient, unless the user would `keep`
    them. Real logs have rare bargains too, which customers respond to as the model expects.
    """
    if _RARE < (free := log.price == 0).mean() < 0.5 and log.price.min() == 0:
        notes.append(
            f"{free.mean():.0%} of the prices are 0, first in {log.where(int(free.argmax()))}, and "
            "were read as free. If 0 stands for a price that is not known, leave those cells empty."
        )
    rows, usual = stray_rows(log, features)
    kept = np.bincount(log.customer[rows], minlength=log.customers) == 0
    if kept.all() or kept.mean() < 1 - _MOST_CUSTOMERS:
        return log, log
    clean = log.of_customers(kept)
    numbers = list(dict.fromkeys(log.row_number(row) for row in rows.tolist()))
    others = f", and so {'is' if len(numbers) == 2 else 'are'} {rows_named(numbers[1:])}"
    named = (
        f"{log.where(rows[0])}: the price {log.price[rows[0]]:,.10g} is far from the "
        f"{float(f'{usual[0]:.3g}'):,.10g} or so of like options{others * (len(numbers) > 1)}."
    )
    if keep or not _moves_the_fit(log, clean, plain_fit):
        why = "as you asked" if keep else "as the fit is nearly the same without"
        notes.append(f"{named} Such prices were kept, {why}.")
        return log, log if keep else clean
    message = (
        f"{named} The customers who saw such a price were left out, since it sways the fit. "
        "Correct it, or pass keep_strays=True (--keep-strays)."
    )
    warnings.warn(message, stacklevel=4)
    notes.append(message)
    return clean, clean


def stray_rows(log: SalesLog, features: Sequence[str]) -> tuple[Ints, Floats]:
    """The rows whose prices are far from those of like options, and what those are."""
    is_paid = log.price > 0
    if is_paid.mean() < 0.5 or log.price.max() <= _LEAST_FACTOR * log.price.min():
        return np.zeros(0, np.int64), np.zeros(0)
    logs = np.log(np.where(is_paid, log.price, np.median(log.price)))
    # A feature may add to a price or multiply it, and a price that either explains is no stray.
    usual = _regressed(log, features, logs, is_paid)
    added = np.log(_regressed(log, features, np.exp(logs), is_paid).clip(1e-300))
    usual = np.where(is_paid & (np.abs(logs - added) < np.abs(logs - usual)), added, usual)
    reach = max(math.log(_LEAST_FACTOR), _DEVIATIONS * _deviation((logs - usual)[is_paid]))
    kinds = (~is_paid, is_paid & (np.abs(logs - usual) > reach))
    rows = np.flatnonzero(sum(kind * (kind.mean() <= _RARE) for kind in kinds))
    return rows, np.exp(usual[rows])


def _regressed(log: SalesLog, features: Sequence[str], values: Floats, is_paid: Bools) -> Floats:
    """Each row's usual value, by trimmed least squares.

    The regressors are the numeric features, and the median of each row's option, of its size and of
    its value of each text feature.
    """
    sizes = np.array([len(option) for option in log.options])[log.option]
    sample = np.flatnonzero(is_paid)
    sample = np.random.default_rng(0).permutation(sample)[:_SAMPLE]
    groups = [log.option, sizes]
    lines = [np.ones(len(values))]
    for column in (log.columns[header] for header in features):
        if isinstance(column, Labels):
            groups.append(column.codes)
        else:  # a slip in a feature must not make its price look wrong
            lines.append(column.clip(*np.quantile(column[sample], (0.005, 0.995))))
    lines += [_medians(codes, values, sample) for codes in groups]
    design, known = np.column_stack([line[sample] for line in lines]), values[sample]
    errors = known - np.median(known)
    for _ in range(3):
        close = np.abs(errors) <= 3 * _deviation(errors) + 0.01 * np.ptp(
            np.quantile(known, (0.1, 0.9))
        )
        slopes = np.linalg.lstsq(design[close], known[close])[0]
        errors = known - design @ slopes
    return np.asarray(sum(slope * line for slope, line in zip(slopes, lines, strict=True)))


def _medians(codes: Ints, values: Floats, sample: Ints) -> Floats:
    """For each row, the median value of its group in the sample, or of all if that is small."""
    ranked = values[sample][np.lexsort((values[sample], codes[sample]))]
    counts = np.bincount(codes[sample], minlength=codes.max() + 1)
    middle = np.minimum(np.cumsum(counts) - counts + counts // 2, len(ranked) - 1)
    return np.where(counts >= _RECURS, ranked[middle], np.median(ranked))[codes]


def _deviation(errors: Floats) -> float:
    """The standard deviation of normal errors with this median size."""
    return 1.4826 * float(np.median(np.abs(errors)))


def _moves_the_fit(
    log: SalesLog, clean: SalesLog, plain_fit: Callable[[SalesLog], Utility]
) -> bool:
    try:
        without = plain_fit(clean)
    except InputError:  # they are all that the log has to go by, or its own fit will name a fault
        return False
    try:
        moved = plain_fit(log).peak.parameters[0] - without.peak.parameters[0]
    except InputError:
        return True
    error = math.sqrt(covariance(logit, without.choices, without.peak)[0, 0])
    return bool(abs(moved) > _TELLING * error)
