"""`fit`: from a sales log to a model of its customers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from uip_baselines.fitting import features as named
from uip_baselines.fitting.errors import clusters_of
from uip_baselines.fitting.faults import listed
from uip_baselines.fitting.held_out import cross_validate
from uip_baselines.fitting.latent import fit_latent
from uip_baselines.fitting.likelihoods import logit
from uip_baselines.fitting.maximum import Estimate, covariance
from uip_baselines.fitting.nested import fit_nested, read_nests
from uip_baselines.fitting.strays import without_strays
from uip_baselines.fitting.summary import (
    anchor_of,
    customers_per_day,
    doubts,
    tried_in,
    what_was_seen,
)
from uip_baselines.fitting.utility import Utility, fit_utility
from uip_gym.files.models.sales import SalesModel
from uip_gym.files.sales.reading import read_log
from uip_gym.model.sales_log import SalesLog, take_labels
from uip_gym.support.checks import InputError, integer, one_of, show, strict_keywords, suggest
from uip_gym.tables.opening import TableSource


@strict_keywords
def fit(
    log: SalesLog | TableSource,
    features: Sequence[str] | None = None,
    constants: bool | None = None,
    choice: Literal["mnl", "nested", "latent"] = "mnl",
    *,
    nests: str | Mapping[str, Sequence[str]] | None = None,
    classes: int | None = None,
    by_class: Sequence[str] = (),
    starts: int | None = None,
    errors: str | None = None,
    cluster: str | None = None,
    keep_strays: bool = False,
    held_out: bool = True,
    seed: int = 0,
) -> SalesModel:
    """Estimate how customers weigh price and features, by maximum likelihood.

    An option's utility is `price coefficient * price + coefficients @ features + constant`, plus a
    term for each customer type and one for each item of a bundle past its first. A log that cannot
    settle these raises an `InputError` that names the cause.

    Args:
        log: from `read_log`, or a file or DataFrame that it reads.
        features: columns of the log. `size@type` lets a feature's worth differ by customer type,
            and `size@desk` gives it to one item only. By default, all that describe the options.
        constants: whether each item has a constant of its own. By default none has, unless
            `features` is left out too and the log clearly calls for them.
        choice: the choice model: "mnl", "nested" or "latent".
        nests: for "nested", the column of each option's nest, or the items of each nest by name.
        classes: for "latent", how many. The default is 2.
        by_class: for "latent", the features whose worth differs by class, or "constants" for the
            items'. The price and the common constant always do.
        starts: for "latent", how many random starts to climb from. The default is 10.
        errors: "hessian" (the default), "robust" or "clustered".
        cluster: the column to cluster errors by, or "date" for the day.
        keep_strays: keep the customers who saw a price far from those of like options. By default
            they are named, and left out if they sway the fit.
        held_out: whether to check the model on customers held out of the fit.
        seed: of the starts, and of who is held out.
    """
    latent = {"classes": classes, "by_class": by_class or None, "starts": starts}
    _check_settings(choice, constants, {"nested": {"nests": nests}, "latent": latent})
    integer("seed", seed)
    if not isinstance(keep_strays, bool):
        raise InputError(f"keep_strays is {show(keep_strays)}; give True or False")
    whole = log if isinstance(log, SalesLog) else read_log(log)
    notes: list[str] = []
    if features is None:
        taken = [whole.header(each) for each in (nests, cluster) if each in list(whole.columns)]
        wanted = named.usable_features(whole, [whole.person, *taken], notes)
    else:
        wanted, constants = _names("features", features), bool(constants)
        whole = _with_types_as_feature(whole, wanted)
    headers, asked = [named.split_feature(whole, each)[0] for each in wanted], features is not None
    log, usual = without_strays(
        named.complete_customers(whole, headers, notes),
        headers,
        lambda part: fit_utility(part, wanted, constants, None, asked=asked, notes=[]),
        keep=keep_strays,
        notes=notes,
    )
    clusters, error_kind = clusters_of(log, errors, cluster)
    stored_nests, nest, nest_names = (
        read_nests(log, nests) if choice == "nested" else (None, None, [])
    )

    utility = fit_utility(log, wanted, constants, nest, asked=asked, notes=notes)
    estimate = Estimate(logit, utility.choices, utility.peak, utility.choices.names)
    _check_sign(log, utility, estimate, 1)
    count = 1
    if choice == "nested":
        estimate = fit_nested(utility.choices, utility.peak, nest_names, notes)
    elif choice == "latent":
        count = integer("classes", 2 if classes is None else classes, at_least=2, at_most=20)
        estimate = fit_latent(
            utility.choices,
            utility.peak,
            _varying(utility, _names("by_class", by_class)),
            classes=count,
            starts=integer("starts", 10 if starts is None else starts, at_least=1),
            seed=seed,
            notes=notes,
        )
    _check_sign(log, utility, estimate, count)

    model, choices, peak, names, allowed = estimate
    checked = None
    if held_out:
        together = clusters if error_kind.startswith("clustered") else None
        checked = cross_validate(
            model,
            choices,
            peak,
            _simpler(utility, choice),
            clusters=together,
            seed=seed,
            allowed=allowed,
        )
    fitted = SalesModel(
        source=log.name,
        coefficients=dict(zip(names, peak.parameters.tolist(), strict=True)),
        covariance=covariance(model, choices, peak, clusters),
        error_kind=error_kind,
        log_likelihood=peak.log_likelihood,
        held_out=checked,
        choice=choice,
        terms=tuple(utility.terms),
        classes=count,
        nests=stored_nests,
        customers=log.totals()[0],
        sales=log.totals()[1],
        type_shares={name: n / choices.total for name, n in named.type_counts(log).items()},
        customers_per_day=customers_per_day(whole),
        **what_was_seen(log),
        tried=tried_in(log, usual, utility),
        anchor=anchor_of(estimate) if log.sales == log.customers else None,
    )
    return replace(fitted, notes=(*doubts(fitted, log), *notes))


def _check_settings(choice: str, constants: object, own: dict[str, Mapping[str, object]]) -> None:
    """`own` has the settings that only one choice model takes, under that model's name."""
    one_of("choice", choice, ("mnl", "nested", "latent"))
    if constants is not None and not isinstance(constants, bool):
        raise InputError(f"constants is {show(constants)}; give True or False")
    for model, settings in own.items():
        for name, value in settings.items():
            if value is not None and choice != model:
                raise InputError(
                    f"{name} is for choice={model!r}, not {choice!r}; pass that, or leave it out"
                )


def _with_types_as_feature(log: SalesLog, features: Sequence[str]) -> SalesLog:
    """A user who names `type` as a feature says that it is the item's, and not the customer's."""
    headers = {header.casefold() for header in log.columns}
    if (
        log.types is None
        or "type" in headers
        or "type" not in [str(f).casefold() for f in features]
    ):
        return log
    column = take_labels(log.types, log.customer)
    return replace(log, types=None, columns={**log.columns, "type": column})


def _names(what: str, given: Any) -> list[str]:
    if not hasattr(given, "__iter__"):
        raise InputError(f"{what} is {show(given)}; give a list of the log's headers")
    return [given] if isinstance(given, str) else list(given)


def _varying(utility: Utility, by_class: list[str]) -> set[str]:
    """The coefficients that differ by latent class."""
    groups: dict[str, list[str]] = {}
    for term in utility.terms:
        if (term.column or term.item) and term.type is None:
            groups.setdefault(term.column or "constants", []).append(term.name)
    for name in by_class:
        if name not in groups:
            raise InputError(f"by_class names {show(name)}, not a feature; {suggest(name, groups)}")
    level = [t.name for t in utility.terms if t.name in utility.level and t.kind != "bundle"]
    return {"price", *level, *(each for name in by_class for each in groups[name])}


def _simpler(utility: Utility, choice: str) -> dict[str, list[str]]:
    """The models to compare with on held-out customers, and the coefficients that each keeps."""
    constant = [] if utility.choices.shown.all() else ["constant"]
    bare = {"no features": ["price", *constant]} if len(utility.terms) > 1 + len(constant) else {}
    plain = {"nested": "no nests", "latent": "no classes"}.get(choice)
    return {
        **({plain: list(utility.choices.names)} if plain else {}),
        **bare,
        "no features or price": constant,
    }


def _check_sign(log: SalesLog, utility: Utility, estimate: Estimate, classes: int) -> None:
    """Refuse a model in which a higher price sells more. Its first coefficients are the price's."""
    slope = estimate.peak.parameters[:classes].max()
    if slope < 0:
        return
    if classes > 1:
        raise InputError(
            f"one latent class has a price coefficient of the wrong sign, {slope:+.3g}: it would "
            "pay any price. Use fewer classes, more features, or choice='mnl'"
        )
    cause = f"the price coefficient has the wrong sign, {slope:+.3g}"
    inverse = covariance(*estimate[:3])
    overlap = inverse[0] / np.sqrt(inverse[0, 0] * np.diag(inverse))
    if twins := [
        t.name for t, r in zip(utility.terms, overlap, strict=False) if t.column and abs(r) > 0.9
    ]:
        raise InputError(
            f"{cause}, and {listed(twins)} and the price nearly follow from each other. Leave out "
            "a feature that restates the price, such as a total or a discount. If prices were set "
            "by those features, vary some at random, and fit that log"
        )
    recur = not utility.has_items and max(named.item_counts(log, log.chosen).values()) > 1
    raise InputError(
        f"{cause}: in {log.name}, dearer options sold more often. That happens when prices were "
        "set higher for better items or busier days, and the log does not say which those were. "
        "Add the features that prices were set "
        f"by{', give each item a constant (--constants)' * recur}, or vary some prices at random"
    )
