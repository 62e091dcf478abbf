"""Settling which terms a customer's utility has, and fitting the plain logit of them."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from uip_baselines.fitting import features as named
from uip_baselines.fitting.choices import Choices, choices_of
from uip_baselines.fitting.faults import contrasts, dependent, fit_logit, listed, why_dependent
from uip_baselines.fitting.maximum import Peak
from uip_gym.files.models.terms import Term
from uip_gym.model.sales_log import SalesLog
from uip_gym.support.arrays import Ints
from uip_gym.support.checks import InputError

_MOST_CONSTANTS = 100  # that are tried unasked


class Utility(NamedTuple):
    """Terms that a log can tell apart, and their plain logit."""

    terms: list[Term]
    choices: Choices
    peak: Peak
    level: list[str]  # the terms that together make a constant, if there is one
    has_items: bool  # whether items have constants


def fit_utility(
    log: SalesLog,
    features: Sequence[str],
    constants: bool | None,
    nest: Ints | None,
    *,
    asked: bool,
    notes: list[str],
) -> Utility:
    """The plain logit of the price, these features, and the terms that the log itself calls for.

    Features that were not `asked` for are dropped if they add nothing. If `constants` is None,
    items get them if that is worth it by the Bayesian information criterion.
    """
    _check_choices(log)
    own = list(dict.fromkeys(term for each in features for term in named.feature_terms(log, each)))
    terms = [Term("price"), *own, *named.common_terms(log)]
    items = named.item_terms(log) if constants else []
    said: list[str] = []
    plain = _fit_terms(log, terms + items, nest, {*own, *items} if asked else set(items), said)
    if constants is None and 1 < len(named.item_counts(log)) <= _MOST_CONSTANTS:
        with suppress(InputError):  # the items cannot support constants
            also: list[str] = []
            richer = _fit_terms(log, terms + named.item_terms(log), nest, (), also)
            added = len(richer.terms) - len(plain.terms)
            gain = richer.peak.log_likelihood - plain.peak.log_likelihood
            if added and 2 * gain > added * math.log(log.totals()[0]):
                plain, said = richer, also
                said.append(
                    f"Each item has a constant, as that raises the log-likelihood by {gain:,.1f}. "
                    "So the model prices only these items; for new ones, pass --no-constants."
                )
    notes += said
    return plain


def _check_choices(log: SalesLog) -> None:
    if not log.sales:
        raise InputError(f"nobody in {log.name} bought; check its column of what was chosen")
    if log.sales == len(log.price):
        raise InputError(
            f"{log.name} holds only sales, and a choice shows only in what was passed over; add a "
            "row for each option that a customer saw and did not take"
        )
    if np.ptp(log.price) == 0:
        raise InputError(
            f"prices never vary: every price in {log.name} is {log.price[0]:g}, so it cannot show "
            "what another would do; try several prices, and fit that log"
        )


def _fit_terms(
    log: SalesLog, terms: list[Term], nest: Ints | None, needed: Collection[Term], notes: list[str]
) -> Utility:
    """Drop the terms that follow from earlier ones, unless they are `needed`, and fit the rest."""
    by_name = {term.name: term for term in terms}
    for term in terms:
        if by_name[term.name] != term:
            raise InputError(f"two terms are called {term.name!r}; rename that column of the log")
    choices = choices_of(log, list(by_name), named.design_columns(log, terms), nest)
    # With the price last, it is what gets the blame if it moves in step with anything.
    order = [*range(1, len(terms)), 0]
    found = dependent(tuple(terms[k].name for k in order), contrasts(choices)[np.ix_(order, order)])
    if "price" in found:
        raise InputError(_why_price_is_stuck([by_name[name] for name in found["price"]]))
    for name, others in found.items():
        if (term := by_name.pop(name)) in needed and term.kind == "constant":
            raise InputError(
                f"collinear features: {name!r} follows exactly from {listed(others or [name])}. A "
                "feature that is fixed for each item says nothing that the items' constants do "
                "not; leave out the constants or the feature"
            )
        if term in needed:
            raise InputError(why_dependent(name, others))
        if term.item is None:
            reason = f"it follows from {listed(others)}" if others else "it never differs"
            notes.append(f"{name!r} is left out, as {reason}.")
    choices = choices.of_names(list(by_name))
    level = found.get("constant", ["constant"] if "constant" in by_name else [])
    has_items = any(term.kind == "constant" and term.item for term in by_name.values())
    return Utility(list(by_name.values()), choices, fit_logit(choices), level, has_items)


def _why_price_is_stuck(others: list[Term]) -> str:
    if not others:
        cause = "each customer saw one price for all her options, and nobody left without buying"
    elif all(term.kind != "feature" for term in others):
        cause = "each option always had the same price"
    else:
        cause = f"the price follows exactly from {listed([term.name for term in others])}"
    return (
        f"prices never vary on their own: {cause}. So the log cannot show what another price would "
        "do; offer like items at different prices, and fit that log"
    )
