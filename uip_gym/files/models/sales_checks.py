"""Whether the parts of a model of customers agree, as they may not in a file that was edited."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from uip_gym.files.models.terms import dissimilarity_name, in_class

if TYPE_CHECKING:
    from uip_gym.files.models.sales import SalesModel


def first_fault(model: SalesModel) -> str:
    """What is wrong with a model, or "". Each check relies on those before it."""
    checks = (_coefficients, _choice, _customers, _tried)
    return next((fault for check in checks for fault in check(model)), "")


def _coefficients(model: SalesModel) -> Iterator[str]:
    mismatch, names = "its terms and coefficients do not match", list(model.coefficients)
    kinds = [term.kind for term in model.terms]
    if kinds[:1] != ["price"] or kinds.count("price") > 1:
        yield f"{mismatch}: the price must be the first term"
    if model.covariance is None or model.log_likelihood is None:
        yield "it lacks its covariance or its log_likelihood"
    places, seen = model.places(), set()
    for term, own in zip(model.terms, places.T, strict=True):
        if (term.kind == "feature") != (term.column is not None) or term.name in seen:
            yield f"the term {term.name!r} is listed twice, or is not of its kind"
        if own.min() < 0:
            yield f"{mismatch}: the term {term.name!r} has no coefficient"
        seen.add(term.name)
    used = set(places.ravel().tolist())
    rest = [name for place, name in enumerate(names) if place not in used]
    odds = [in_class("log-odds", k) for k in range(1, model.classes)]
    for name in rest:
        is_nest = model.choice == "nested" and name.startswith(dissimilarity_name(""))
        if name not in odds and not is_nest:
            yield f"{mismatch}: the coefficient {name!r} has no term"
    if names[len(used) :] != rest or (odds and rest != odds):
        yield f"{mismatch}: some are missing, or out of order"
    if places[:, 0].tolist() != list(range(model.classes)):
        yield f"{mismatch}: those of the price must come first"
    if (model.estimates[: model.classes] >= 0).any():
        yield "a coefficient of the price is not below 0, so customers would pay anything"


def _choice(model: SalesModel) -> Iterator[str]:
    if (model.choice == "latent") != (model.classes > 1):
        yield f"choice is {model.choice!r}, and classes is {model.classes}"
    if (model.choice == "nested") != bool(model.nests):
        yield f"choice is {model.choice!r}, and nests is {model.nests!r}"
    for name in list(model.coefficients)[len(model.terms) :] if model.nests else ():
        if not 0 < model.coefficients[name] <= 1:
            yield f"{name!r} is {model.coefficients[name]:g}, which is not above 0 and at most 1"
        if isinstance(model.nests, dict) and name not in map(
            dissimilarity_name, model.nests.values()
        ):
            yield f"{name!r} is of a nest that no item is in"


def _customers(model: SalesModel) -> Iterator[str]:
    if model.type_shares and not math.isclose(sum(model.type_shares.values()), 1, abs_tol=1e-9):
        yield "type_shares do not sum to 1"
    for term in model.terms:
        if term.type is not None and term.type not in model.type_shares:
            yield f"the term {term.name!r} is for a type that type_shares lacks"
    if model.sales > model.customers or (model.sales == model.customers) != bool(model.anchor):
        yield "its customers, sales and anchor disagree on whether anyone left without buying"
    if anchor := model.anchor:
        shape = (model.classes, len(model.coefficients))
        if len(anchor.levels) != model.classes or anchor.slopes.shape != shape:
            yield "its anchor is not that of its classes and coefficients"
    if (model.seen is None) != (model.most_seen is None):
        yield "it has only one of seen and most_seen"


def _tried(model: SalesModel) -> Iterator[str]:
    tried = model.tried
    spans = [*tried.prices.values(), *tried.item_prices.values(), *tried.ranges.values()]
    spans += [tried.like.ratios] if tried.like else []
    if not tried.prices or any(low > high for low, high in spans):
        yield "tried has no prices, or a range whose ends are swapped"
    for term in model.terms:
        if term.column is not None and term.level is None and term.column not in tried.ranges:
            yield f"tried has no range for the term {term.name!r}"
        if term.level is not None and term.level not in tried.levels.get(term.column or "", ())[1:]:
            yield f"tried has no level for the term {term.name!r}"
        if term.kind == "constant" and term.item is not None and term.item not in tried.items[1:]:
            yield f"tried has no item for the term {term.name!r}"
        if term.kind == "bundle" and max(tried.prices) == 1:
            yield "tried has no prices of bundles, and there is a term for them"
    for column in tried.levels.keys() & tried.ranges.keys():
        yield f"tried has both levels and a range for {column!r}"
    for name in tried.like.slopes.keys() - {t.name for t in model.terms} if tried.like else ():
        yield f"tried has a slope for {name!r}, which is no term"
