"""Prices that look like slips, such as one with an extra digit, or a 0 for one that is not known.

One such price can move the price coefficient by many standard errors, since the likelihood
has to explain why somebody paid it, or why nobody took a gift.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from uip_baselines.fitting.likelihoods import logit
from uip_baselines.fitting.maximum import covariance
from uip_baselines.fitting.utility import Utility
from uip_gym.model.sales_log import Labels, SalesLog
from uip_gym.support.arrays import Floats, Ints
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
    sample = np.flatnonzero(is_paid)
    if len(sample) > _SAMPLE:
        sample = np.random.default_rng(0).choice(sample, _SAMPLE)
    usual = _regression(log, features, sample, np.log(log.price[sample]))(slice(None))
    with np.errstate(divide="ignore", invalid="ignore"):
        errors = np.abs(np.log(log.price) - usual)
    reach = max(math.log(_LEAST_FACTOR), _DEVIATIONS * _deviation(errors[sample]))
    far = np.flatnonzero(is_paid & (errors > reach))
    if len(far):  # a feature may add to a price and not multiply it, which explains dear items
        added = _regression(log, features, sample, log.price[sample])(far).clip(1e-300)
        far = far[np.abs(np.log(log.price[far] / added)) > reach]
    rare = [each for each in (np.flatnonzero(~is_paid), far) if len(each) <= _RARE * len(usual)]
    rows = np.sort(np.concatenate([far[:0], *rare]))
    return rows, np.exp(usual[rows])


def _regression(
    log: SalesLog, features: Sequence[str], sample: Ints, values: Floats
) -> Callable[[Ints | slice], Floats]:
    """What gives any rows' usual value, by trimmed least squares on a sample's `values`.

    The regressors are the numeric features, and the median of each row's option, of its size and of
    its value of each text feature.
    """
    sizes = np.array([len(option) for option in log.options])
    columns = [log.columns[header] for header in features]
    by_size = _medians(sizes[log.option[sample]], values, sizes.max() + 1)
    medians = [
        (log.option, _medians(log.option[sample], values, len(sizes))),
        (log.option, by_size[sizes]),
    ]
    medians += [
        (each.codes, _medians(each.codes[sample], values, len(each.names)))
        for each in columns
        if isinstance(each, Labels)
    ]
    # A slip in a feature must not make its price look wrong.
    numbers = [
        (c, np.quantile(c[sample], (0.005, 0.995))) for c in columns if not isinstance(c, Labels)
    ]

    def lines(rows: Ints | slice) -> Iterator[Floats]:
        yield from (by_code[codes[rows]] for codes, by_code in medians)
        yield from (column[rows].clip(*ends) for column, ends in numbers)

    design, errors = (
        np.column_stack([np.ones(len(sample)), *lines(sample)]),
        values - np.median(values),
    )
    slack = 0.01 * np.ptp(np.quantile(values, (0.1, 0.9)))
    for _ in range(3):
        close = np.abs(errors) <= 3 * _deviation(errors) + slack
        level, *slopes = np.linalg.lstsq(design[close], values[close])[0]
        errors = values - design @ [level, *slopes]
    return lambda rows: level + sum(map(np.multiply, slopes, lines(rows)))


def _medians(codes: Ints, values: Floats, groups: int) -> Floats:
    """The median value of each group, or of all for a group that is small."""
    ranked, counts = values[np.lexsort((values, codes))], np.bincount(codes, minlength=groups)
    middle = np.minimum(np.cumsum(counts) - counts + counts // 2, len(ranked) - 1)
    return np.where(counts >= _RECURS, ranked[middle], np.median(ranked))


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
