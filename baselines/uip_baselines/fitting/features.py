"""From the features that a user names, or leaves to us, to the terms of a utility."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from uip_baselines.fitting.faults import listed
from uip_gym.files.bundles import split_name
from uip_gym.files.models.terms import Term
from uip_gym.model.sales_log import Column, Labels, SalesLog
from uip_gym.support.arrays import Bools, Floats, Ints
from uip_gym.support.checks import InputError, show, suggest
from uip_gym.tables.wording import words

MOST_LEFT_OUT = 0.2  # the share of customers that may be left out for an empty cell
_MOST_LEVELS = 30  # of a text column that is taken for a feature unasked
_NEARLY_ALL = 0.9
_FEWEST_UNSOLD = 10
_IDENTIFIER = re.compile(r"|(.* )?(id|no|code|sku|index|row|ref)|unnamed.*")


def usable_features(log: SalesLog, taken: Collection[str | None], notes: list[str]) -> list[str]:
    """The columns that describe options. `notes` is told why each of the others is not used."""
    features, reasons = [], dict.fromkeys(log.unreadable, "not plain numbers or labels")
    for header, column in log.columns.items():
        if header in taken:
            continue
        if _IDENTIFIER.fullmatch(words(header)):
            reasons[header] = "an identifier"
        elif outcome := _as_outcome(log, column):
            reasons[header] = outcome
        elif _describes_visits(log, column):
            reasons[header] = "the same for all the options that a customer saw"
        elif len(np.unique(log.customer[_empty(column)])) > MOST_LEFT_OUT * log.customers:
            reasons[header] = "often empty"
        elif isinstance(column, Labels) and len(levels(log, column)) > _MOST_LEVELS:
            reasons[header] = f"text with over {_MOST_LEVELS} values"
        else:
            features.append(header)
    unused = [
        f"{listed([header for header in reasons if reasons[header] == reason])} ({reason})"
        for reason in dict.fromkeys(reasons.values())
    ]
    if unused:
        notes.append(f"Not used: {'; '.join(unused)}. To choose, name each feature with --feature.")
    return features


def complete_customers(log: SalesLog, headers: Sequence[str], notes: list[str]) -> SalesLog:
    """The log without the customers who saw an option with an empty cell in these columns."""
    kept = np.ones(log.customers, dtype=np.bool_)
    for header in headers:
        if _empty(log.columns[header]).any() and (outcome := _as_outcome(log, log.columns[header])):
            raise InputError(
                f"{header!r} is {outcome}; a feature must be known before the customer chooses, so "
                "leave it out"
            )
        if len(rows := np.flatnonzero(_empty(log.columns[header]))):
            kept[log.customer[rows]] = False
            count = len(np.unique(log.customer[rows]))
            gap = f"{header!r} is empty for {count:,} of {log.customers:,} customers"
            if kept.mean() < 1 - MOST_LEFT_OUT:
                raise InputError(
                    f"{log.where(rows[0])}: {gap}; fill it in, with the total of its items for a "
                    "bundle, or leave the feature out"
                )
            notes.append(f"{gap}, first in {log.where(rows[0])}. They were left out.")
    return log.of_customers(kept)


def split_feature(log: SalesLog, feature: str) -> tuple[str, str | None]:
    """The header and the scope in `size`, `size@desk`, `size@type` or `size@type=trade`."""
    if not isinstance(feature, str):
        raise InputError(f"the feature {show(feature)} is no header; name a column of the log")
    header, at, scope = feature.partition("@")
    if not at or feature in log.columns:
        header = feature
    if header.casefold() == "price" and header not in log.columns:
        raise InputError(
            f"{feature!r} cannot be a feature: the price is always in the model, with one "
            "coefficient for all items and types. Leave it out, or try choice='latent'"
        )
    return log.header(header.strip()), scope.strip() if header != feature else None


def feature_terms(log: SalesLog, feature: str) -> list[Term]:
    """A term for a number, or one for each value of a text but its commonest, within its scope."""
    header, scope = split_feature(log, feature)
    column = log.columns[header]
    once = any(len(option) > 1 for option in log.options) and _describes_visits(log, column)
    terms = [Term("feature", header, once=once)]
    if isinstance(column, Labels):
        sold = levels(log, column, log.chosen)
        shown = list(levels(log, column))
        if len(shown) == 1:
            raise InputError(f"{header!r} is {shown[0]!r} in every row; leave it out")
        if unsold := [level for level in shown if level not in sold]:
            raise InputError(
                f"no option with {header!r} of {listed(unsold)} ever sold, so its worth has no "
                "lower limit; merge it with a like value, or leave the feature out"
            )
        terms = [Term("feature", header, level, once=once) for level in shown[1:]]
    if scope is None:
        return terms
    types = list(type_counts(log))
    if scope == "type" or scope.startswith("type="):
        wanted = scope.partition("=")[2]
        if not types:
            raise InputError(f"{feature!r} needs customer types; give the log a column 'type'")
        if wanted and wanted not in types:
            raise InputError(f"{feature!r} names no customer type; {suggest(wanted, types)}")
        own = [replace(t, type=name) for name in ([wanted] if wanted else types[1:]) for t in terms]
        return own if wanted else terms + own
    if scope not in (items := item_counts(log)):
        raise InputError(
            f"{feature!r} names no item of the log; {suggest(scope, ['type', *items])}"
        )
    if not once and any(len(option) > 1 and scope in option for option in log.options):
        raise InputError(
            f"{feature!r} is for an item that is in bundles, whose rows give only totals; add a "
            f"column that holds {header!r} of {scope!r} alone"
        )
    return [replace(term, item=scope) for term in terms]


def item_terms(log: SalesLog) -> list[Term]:
    """A constant for each item but the one shown most."""
    shown, sold = item_counts(log), item_counts(log, log.chosen)
    if len(shown) > 2 and max(sold.values()) == 1:
        raise InputError(
            f"no item of {log.name} sold more than once, which cannot support a constant for each; "
            "leave constants out, and describe the items by features"
        )
    if unsold := [item for item in shown if item not in sold]:
        raise InputError(
            f"{listed(unsold)} never sold, so a constant for {'each' if unsold[1:] else 'it'} has "
            "no lower limit; describe the items by features and leave constants out, or delete "
            "those rows"
        )
    return [Term("constant", item=item) for item in list(shown)[1:]]


def common_terms(log: SalesLog) -> list[Term]:
    """The bundle term, if the log has bundles, and the constants that only walk-aways can tell."""
    terms = [Term("bundle")] if any(len(option) > 1 for option in log.options) else []
    if log.sales < log.customers:
        terms += [
            Term("constant"),
            *(Term("constant", type=name) for name in list(type_counts(log))[1:]),
        ]
    return terms


def design_columns(log: SalesLog, terms: Sequence[Term]) -> Iterator[Floats]:
    """Each term in each row of the log."""
    for term in terms:
        values = (
            log.price if term.kind == "price" else term.values(log.options, log.option, log.columns)
        )
        if term.type is not None and log.types is not None:
            values = values * (log.types.codes == log.types.names.index(term.type))[log.customer]
        yield values


def type_counts(log: SalesLog) -> dict[str, float]:
    """The customers of each type, the commonest first."""
    if log.types is None:
        return {}
    counts = np.bincount(log.types.codes, log.customer_weights, len(log.types.names)).tolist()
    return dict(_ranked(Counter(dict(zip(log.types.names, counts, strict=True)))))


def option_counts(log: SalesLog, rows: Bools | slice = slice(None)) -> Ints:
    """How often each option is in these rows."""
    weight = log.weight[rows] if log.weight is not None and log.is_counted else None
    return np.bincount(log.option[rows], weight, len(log.options)).astype(np.int64)


def item_counts(log: SalesLog, rows: Bools | slice = slice(None)) -> dict[str, int]:
    """How often each item is in these rows, alone or in a bundle, the commonest first."""
    counts: Counter[str] = Counter()
    for option, times in zip(log.options, option_counts(log, rows).tolist(), strict=True):
        for item in option:
            counts[item] += times
    return _ranked(counts)


def levels(log: SalesLog, column: Labels, rows: Bools | slice = slice(None)) -> dict[str, int]:
    """How often a text feature has each value in these rows, the commonest first."""
    sizes = np.array([len(option) for option in log.options])[log.option[rows]]
    base = int(sizes.max(initial=0)) + 1
    keys, times = np.unique(column.codes[rows] * base + sizes, return_counts=True)
    counts: Counter[str] = Counter()
    for key, count in zip(keys.tolist(), times.tolist(), strict=True):
        name = column.names[key // base]
        for level in parts if 1 < len(parts := split_name(name)) == key % base else [name]:
            counts[level] += count
    return _ranked(counts)


def _ranked(counts: Counter[str]) -> dict[str, int]:
    """Ties go by name, so that the rows' order does not matter."""
    return dict(sorted((+counts).items(), key=lambda pair: (-pair[1], pair[0])))


def _as_outcome(log: SalesLog, column: Column) -> str:
    """Why a column is a result of the sale, as a hammer price is, or "" if it is not.

    Nearly all unsold rows leave it empty, or all have one placeholder such as 0, and most sales do
    not. Or nearly all sales leave it empty, and most other rows do not.
    """
    empty, sold = _empty(column), log.chosen
    if sold.all() or not sold.any():
        return ""
    if empty[sold].mean() >= _NEARLY_ALL and empty[~sold].mean() <= 0.5:
        return "an outcome, as only unsold options have it"
    values = column.codes if isinstance(column, Labels) else column
    placeholder = values == values[np.argmin(sold)]
    is_fixed = placeholder[~sold].all() and np.count_nonzero(~sold) >= _FEWEST_UNSOLD
    for blank, holds in ((empty, empty[~sold].mean() >= _NEARLY_ALL), (placeholder, is_fixed)):
        if holds and blank[sold].mean() <= 0.5:
            return "an outcome, as only sales have it"
    return ""


def _describes_visits(log: SalesLog, column: Column) -> bool:
    """Whether a column is the same in all of a customer's rows. If each has one, in all rows."""
    values = column.codes if isinstance(column, Labels) else np.nan_to_num(column)
    one_each = log.customers == len(log.price)
    return bool((values == (values[0] if one_each else values[log.starts][log.customer])).all())


def _empty(column: Column) -> Bools:
    if isinstance(column, Labels):
        empty: Bools = np.array([not name for name in column.names])[column.codes]
        return empty
    return np.isnan(column)
