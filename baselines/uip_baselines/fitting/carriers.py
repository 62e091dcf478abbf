"""The carriers' utility, by maximum likelihood, from a log of what they saw and booked.

The utility of `Carriers` is linear in the pay, the loaded miles, the empty miles and the number of
loads. The coefficient of the loaded miles is `-price_sensitivity * cost_per_mile`.
"""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

import numpy as np

from uip_baselines.fitting.choices import choices_of
from uip_baselines.fitting.errors import clusters_of
from uip_baselines.fitting.faults import fit_logit
from uip_baselines.fitting.held_out import cross_validate
from uip_baselines.fitting.likelihoods import logit
from uip_baselines.fitting.maximum import covariance
from uip_gym.files.models.carriers import ENDS, CarrierModel, preference_name, with_coefficients
from uip_gym.files.sales.reading import read_log
from uip_gym.model.sales_log import Labels, SalesLog
from uip_gym.support.arrays import Floats
from uip_gym.support.checks import InputError, one_of, show, strict_keywords
from uip_gym.tables.opening import TableSource, is_table
from uip_gym.trucking.carriers import Carriers
from uip_gym.trucking.loads import Loads

_HEADERS = {  # matched whole, in lower case, with "_" for whatever is no letter or digit
    "loaded_miles": r"(loaded_|trip_)?(miles|mi|mileage)",
    "empty_miles": r"(empty|deadhead|dh)_(miles|mi)|deadhead",
    "loads": r"(number_of_|num_|n_)?loads|load_count",
    "origin_lat": r"(origin|pick_?up)_lat(itude)?",
    "origin_lon": r"(origin|pick_?up)_(lon|lng|long|longitude)",
    "destination_lat": r"(dest(ination)?|drop_?off)_lat(itude)?",
    "destination_lon": r"(dest(ination)?|drop_?off)_(lon|lng|long|longitude)",
}
_NAMES = {"pay": "price_sensitivity", "loaded miles": "cost_per_mile", "empty miles": "empty_mile"}


@strict_keywords
def fit_carriers(
    log: SalesLog | TableSource,
    *,
    choice: str = "mnl",
    regions: int | None = None,
    errors: str = "hessian",
    cluster: str | None = None,
    held_out: bool = True,
) -> CarrierModel:
    """Estimate the carrier model from a log with a row for each option that a carrier saw.

    Args:
        log: a log from `read_log`, or its table. Its price is the pay in positive dollars, and it
            has the columns `loaded_miles` and `empty_miles`. Without a column `loads`, an option
            holds as many loads as its name does.
        choice: "mnl" if a carrier chooses once among the options seen. "sequential" if she says yes
            or no to each in turn; the log then ends her rows at the one that she booked.
        regions: also fit a preference for starting and for ending in each of this many regions. The
            log then needs `origin_lat`, `origin_lon`, `destination_lat` and `destination_lon`.
        errors: "hessian" or "robust".
        cluster: a column, such as the carrier's name, within which visits may be alike.
        held_out: also judge the model on carriers that it was not fitted to.
    """
    if not isinstance(log, SalesLog) and is_table(log):
        log = read_log(log)
    if not isinstance(log, SalesLog):
        raise InputError(
            f"log is {show(log)}; give a log from read_log. For loads and their rates alone, use "
            "calibrate_carriers"
        )
    clusters, error_kind = clusters_of(log, errors, cluster)
    if one_of("choice", choice, ("mnl", "sequential")) == "sequential":
        clusters = None if clusters is None else clusters[log.customer]
        visits = replace(log, customer=np.arange(len(log.price)), types=None, dates=None)
    else:
        visits = log
    _check_bookings(visits)
    columns, notes = _utility_terms(log)
    start = Carriers()
    if regions is not None:
        start, places, remarks = _region_terms(log, regions)
        columns, notes = columns | places, notes + remarks
    choices = choices_of(visits, list(columns), columns.values())
    peak = fit_logit(choices)
    values, spread = _with_cost_per_mile(
        peak.parameters, covariance(logit, choices, peak, clusters)
    )
    names = [_NAMES.get(name, name) for name in columns]
    coefficients = dict(zip(names, values.tolist(), strict=True))
    _check_signs(log, coefficients, float(np.sqrt(spread[0, 0])))
    beyond = log.price - coefficients["cost_per_mile"] * columns["loaded miles"]
    simpler = {"pay alone": ["pay", "constant"]}
    return CarrierModel(
        source=log.name,
        carriers=with_coefficients(start, coefficients),
        coefficients=coefficients,
        covariance=spread,
        error_kind=error_kind,
        log_likelihood=peak.log_likelihood,
        held_out=cross_validate(logit, choices, peak, simpler, clusters=clusters)
        if held_out
        else None,
        notes=(f"Fitted to {log.customers:,} visits, with {log.sales:,} bookings.", *notes),
        tried_pay=(float(beyond.min()), float(beyond.max())),
    )


def is_carrier_log(log: SalesLog) -> bool:
    """Whether a log has the miles that `fit_carriers` needs."""
    return all(_header(log, name) for name in ("loaded_miles", "empty_miles"))


def _utility_terms(log: SalesLog) -> tuple[dict[str, Floats], list[str]]:
    """The (R,) column of each coefficient, pay and loaded miles first, and notes on the rest."""
    columns = {
        "pay": log.price,
        "loaded miles": _numbers(log, "loaded_miles", 0),
        "empty miles": _numbers(log, "empty_miles", 0),
        "constant": np.ones(len(log.price)),
    }
    loads = np.array([len(option) for option in log.options], dtype=np.float64)[log.option]
    if _header(log, "loads"):
        loads = _numbers(log, "loads", 1)
    if (loads > 1).any():
        if log.chosen[loads > 1].any():
            return columns | {"bundle": loads - 1}, []
        raise InputError(
            f"{log.name}: none of the {(loads > 1).sum():,} bundles shown was booked, so no finite "
            "bundle coefficient fits best; use a longer log, or leave the bundles' rows out"
        )
    return columns, ["The log shows no bundle, so the bundle coefficient is the default model's."]


def _region_terms(log: SalesLog, count: int) -> tuple[Carriers, dict[str, Floats], list[str]]:
    """Carriers with preferences of 0, and a column for each region but each end's commonest."""
    stops = [
        np.column_stack([_numbers(log, f"{end}_lat", -90), _numbers(log, f"{end}_lon", -180)])
        for end in ENDS
    ]
    regions = Loads(*stops).regions(count)
    columns: dict[str, Any] = {}
    notes = [f"Preferences count from 0 over: {'; '.join(regions.names)}."]
    for end, places in zip(ENDS, stops, strict=True):
        region = regions.of(places)
        usual = int(np.bincount(region).argmax())
        others = [k for k in np.unique(region).tolist() if k != usual]
        columns |= {preference_name(end, k): 1.0 * (region == k) for k in others}
        notes.append(
            f"{preference_name(end, usual)}, the commonest, is 0, and so is any that is not listed."
        )
    zeros = [0.0] * len(regions)
    carriers = Carriers(
        origin_preference=zeros,
        destination_preference=zeros,
        preference_centres=regions.centres.tolist(),
    )
    return carriers, columns, notes


def _with_cost_per_mile(parameters: Floats, spread: Floats) -> tuple[Floats, Floats]:
    """The second parameter as `-loaded mile / pay`, and the covariance by the delta method."""
    pay, mile = parameters[:2]
    values, slopes = parameters.copy(), np.eye(len(parameters))
    values[1], slopes[1, :2] = -mile / pay, (mile / pay**2, -1 / pay)
    return values, slopes @ spread @ slopes.T


def _check_bookings(log: SalesLog) -> None:
    for row in np.flatnonzero(log.price < 0)[:1]:
        raise InputError(
            f"{log.where(row)}: the pay is {log.price[row]:g}; give it in positive dollars"
        )
    if not log.sales:
        raise InputError(f"{log.name}: no carrier booked anything; mark the rows that were chosen")
    if log.sales == log.customers:
        raise InputError(
            f"{log.name}: every carrier booked something, so the log cannot tell what pay makes "
            "one leave. Add the visits that ended with no booking, or give a table of loads and "
            "their rates to calibrate_carriers (uip fit TABLE)"
        )


def _check_signs(log: SalesLog, values: dict[str, float], pay_error: float) -> None:
    """Refuse estimates that no carrier could have, and say how a log comes to give them."""
    pay = values["price_sensitivity"]
    if pay < 2 * pay_error:
        found = "less likely" if pay < -2 * pay_error else "not clearly more likely"
        raise InputError(
            f"{log.name}: better pay makes a booking {found} (a coefficient of {pay:.3g}, with a "
            f"standard error of {pay_error:.2g}). That happens when the log is short, or when pay "
            "was raised on loads that are unpopular for a reason that the log does not hold. Use a "
            "longer log, one kind of freight, or a period in which pay was varied at random"
        )
    for name, sign, miles in (("cost_per_mile", 1, "loaded"), ("empty_mile", -1, "empty")):
        if sign * values[name] < 0:
            raise InputError(
                f"{log.name}: at the same pay, carriers seem to prefer more {miles} miles ({name} "
                f"is {values[name]:.3g}); check that column, or use a longer log"
            )


def _header(log: SalesLog, name: str) -> str | None:
    """The header of a field: its own name if the log has that, or else another spelling."""
    plain = {
        re.sub(r"[\W_]+", "_", header.casefold()).strip("_"): header
        for header in (*log.columns, *log.unreadable)
    }
    spelt = (header for text, header in plain.items() if re.fullmatch(_HEADERS[name], text))
    return plain.get(name) or next(spelt, None)


def _numbers(log: SalesLog, name: str, least: float) -> Floats:
    if (header := _header(log, name)) is None:
        raise InputError(
            f"{log.name} has no column {name}, only {show(list(log.columns))}; give a column that "
            "header"
        )
    column = log.columns[log.header(header)]
    if isinstance(column, Labels):
        raise InputError(
            f"{log.name}: the column {header!r} holds text, such as {show(column.names[-1])}; give "
            "numbers"
        )
    for row in np.flatnonzero(~(column >= least))[:1]:
        cell = "empty" if np.isnan(column[row]) else f"{column[row]:g}"
        raise InputError(
            f"{log.where(row)}: {header!r} is {cell}; give a number of at least {least:g}"
        )
    return column
