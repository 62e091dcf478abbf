"""Setting the carrier model from nothing but loads and what was paid for them.

Paid rates show how pay grows with the length of a haul: a level and a slope. They set `constant`
and `cost_per_mile`. Nothing in them shows what a carrier turned down, so the rest stays assumed.
"""

from __future__ import annotations

import functools
import math
import os
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from uip_baselines.fitting.calibration_rates import Rates, believable_rates
from uip_baselines.freight.paper import freight_policy
from uip_gym.files.models.carriers import CarrierModel, Haul
from uip_gym.freight.dynamic import DynamicMarket, open_dynamic
from uip_gym.freight.simulator import simulate
from uip_gym.support.arrays import Floats
from uip_gym.support.checks import InputError, integer, show
from uip_gym.trucking.carriers import UnfittedCarriersWarning
from uip_gym.trucking.loads import Loads

_SIMULATED_LOADS = 10_000  # behind each trial of the coefficients
_MOST_RUNS = 100
_TRIALS = 8
_STEPS = {"constant": 0.5, "cost_per_mile": 0.1}  # long enough to show through the runs' luck
_WEIGHT_OF_ALL = 10.0  # of the error over all loads, against that of one haul
_FALLBACK_PREMIUM = 4 / 3  # the fallback's rate over the usual pay, as on the default board
_LEAST_SPREAD = 1.5  # the longest hauls' miles over the shortest's, for a slope to show
_CLOSE = 0.1  # a larger error gets a note for one haul, and is refused over all loads


def calibrate_carriers(
    loads: Loads | str | os.PathLike[str], *, seed: int = 0, **settings: Any
) -> CarrierModel:
    """Set the carrier model so that simulated pay with no bundles matches a table's own rates.

    The loads are played on the live board under `freight_policy()`. `constant` and `cost_per_mile`
    are moved until the dollars a mile match over all loads, and as nearly as they can for the
    shortest, middle and longest third. Missing and absurd rates are left out, and rates that drift
    over time give a warning.

    Args:
        loads: a `Loads` with rates, or the path of a loads table.
        seed: the seed of the simulations.
        settings: what is assumed of the board, as keywords of `DynamicMarket` and `Carriers`, and
            with a path those of `read_loads`. A coefficient given here is held fixed.
    """
    if not isinstance(loads, Loads | str | os.PathLike):
        raise InputError(f"loads is {show(loads)}; give a Loads or the path of a loads table")
    integer("seed", seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UnfittedCarriersWarning)
        market = open_dynamic(loads, settings)
    rates = believable_rates(market.loads)
    fallback = settings.get("fallback_per_mile") or _higher_fallback(market, rates)
    if fallback is not None:
        market = market.replace(fallback_per_mile=fallback)
    if len(market.loads) > 2 * _SIMULATED_LOADS:
        market = market.replace(replay=False)
    values, simulated = _match(market, rates, _free_coefficients(rates, settings), seed)
    miles = market.loads.miles
    hauls = tuple(
        Haul(name, int(rows.sum()), (miles[rows].min(), miles[rows].max()), paid, found)
        for (name, rows), paid, found in zip(
            rates.groups.items(), _paid(rates).tolist(), simulated.tolist(), strict=True
        )
    )
    notes = [_assumptions(market), *rates.left_out(), *_misses(hauls)]
    if drift := rates.drift():
        warnings.warn(drift, stacklevel=2)
        notes.append(drift)
    return CarrierModel(
        source=f"the rates of {len(market.loads):,} loads"
        if isinstance(loads, Loads)
        else str(loads),
        carriers=replace(market.carriers, **values),
        coefficients=values,
        hauls=hauls,
        fallback_per_mile=fallback,
        notes=tuple(notes),
    )


def _free_coefficients(rates: Rates, settings: dict[str, Any]) -> list[str]:
    """Those of the two that the user did not give and that the table can identify."""
    lengths = [rates.loads.miles[rows].mean() for rows in rates.groups.values()]
    free = [name for name in _STEPS if name not in settings]
    if not free:
        raise InputError("constant and cost_per_mile are both given; leave one to be calibrated")
    return free if max(lengths) >= _LEAST_SPREAD * min(lengths) else free[:1]


def _higher_fallback(market: DynamicMarket, rates: Rates) -> float | None:
    """A fallback rate above the table's rates, if the market's is not: no pay ever exceeds it."""
    driven = market.table["miles"] + market.table["fallback_miles"]
    dearest = max(rates.paid[rows].sum() / driven[rows].sum() for rows in rates.groups.values())
    needed = math.ceil(100 * _FALLBACK_PREMIUM * dearest) / 100
    return needed if needed > market.fallback_per_mile else None


def _match(
    market: DynamicMarket, rates: Rates, names: list[str], seed: int
) -> tuple[dict[str, Any], Floats]:
    """The coefficients of least squared log error in dollars a mile, and what they simulate."""
    paid, steps = _paid(rates), np.array([_STEPS[name] for name in names])
    weights = np.append(np.ones(len(paid) - 1), _WEIGHT_OF_ALL)

    @functools.cache
    def simulated(*values: float) -> Floats:
        changes: dict[str, Any] = dict(zip(names, values, strict=True))
        return _simulated(market.replace(carriers=replace(market.carriers, **changes)), rates, seed)

    def errors(values: Floats) -> Floats:
        misses: Floats = weights * np.log(np.maximum(simulated(*values) / paid, 1e-9))
        return misses

    def slopes(values: Floats) -> Floats:
        ahead = np.array([errors(values + step) for step in np.diag(steps)])
        rises: Floats = (ahead - errors(values)).T / steps
        return rises

    start = {"constant": market.carriers.constant, "cost_per_mile": 0.7 * paid[-1]}
    best = least_squares(
        errors,
        [start[name] for name in names],
        slopes,
        bounds=([0.0 if name == "cost_per_mile" else -np.inf for name in names], np.inf),
        x_scale=10 * steps,
        xtol=1e-3,
        max_nfev=_TRIALS,
    ).x
    return dict(zip(names, best.tolist(), strict=True)), simulated(*best)


def _paid(rates: Rates) -> Floats:
    """The table's dollars a loaded mile, for each of `rates.groups`."""
    miles = rates.loads.miles
    return np.array([rates.paid[rows].sum() / miles[rows].sum() for rows in rates.groups.values()])


def _simulated(market: DynamicMarket, rates: Rates, seed: int) -> Floats:
    """The same for the simulated pay."""
    dollars, miles = simulated_pay(market, seed)
    return np.array([dollars[rows].sum() / miles[rows].sum() for rows in rates.groups.values()])


def simulated_pay(market: DynamicMarket, seed: int) -> tuple[Floats, Floats]:
    """(loads,) each: the dollars and the loaded miles of each load, summed over its postings.

    The board runs with no bundles, on the same draws at every call. Fallback trucks count.
    """
    runs, days, warm_up = (
        min(math.ceil(_SIMULATED_LOADS / len(market.loads)), _MOST_RUNS),
        None,
        0.0,
    )
    if not market.replay:
        runs, warm_up = 1, 3 * market.lead_days
        days = min(_SIMULATED_LOADS / market.loads_per_day, 3_650) + 2 * warm_up
    dollars, times = np.zeros((2, len(market.loads)))
    for run in range(runs):
        report = simulate(freight_policy(), days, seed * _MOST_RUNS + run, market=market)
        ledger = report.ledger
        ledger = ledger[(ledger["posted"] >= warm_up) & (ledger["deadline"] <= report.days)]
        np.add.at(dollars, ledger["source"], ledger["paid"])
        np.add.at(times, ledger["source"], 1.0)
    return dollars, times * market.loads.miles


def _assumptions(market: DynamicMarket) -> str:
    return (
        "Rates do not show what carriers turned down, so the other coefficients are assumed, and "
        "with them what bundles or other pay would save. So is the board: "
        f"{market.loads_per_day:,.1f} loads a day with "
        f"{market.carriers_per_day / market.loads_per_day:.1f} carriers for each, who look at "
        f"{market.options_seen:g} options each, and a fallback_per_mile of "
        f"${market.fallback_per_mile:,.2f}. Calibrate again if you change those."
    )


def _misses(hauls: tuple[Haul, ...]) -> list[str]:
    """Notes on the hauls that the model does not match. A match that is of no use is refused."""
    notes = []
    for haul in hauls:
        if abs(haul.simulated / haul.paid - 1) <= _CLOSE:
            continue
        text = (
            f"simulated pay on {haul.name} hauls is ${haul.simulated:,.2f} a mile at best, against "
            f"the table's ${haul.paid:,.2f}"
        )
        if haul.name == "all":
            raise InputError(
                f"{text}; check that the rates are each load's whole pay in dollars, and that "
                "fallback_per_mile is well above them"
            )
        notes.append(f"The {text}. Calibrate those loads apart, if they matter to you.")
    return notes
