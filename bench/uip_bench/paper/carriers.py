"""What a fitted or calibrated model of carriers is worth."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

import uip_baselines as ub
from uip_baselines.fitting.calibrate import calibrate_line, simulated_pay
from uip_baselines.fitting.calibration_rates import HAULS, believable_rates
from uip_baselines.freight import freight_policy
from uip_bench.paper.parts import Part, Run, Table
from uip_gym import freight
from uip_gym.freight.dynamic import open_dynamic
from uip_gym.support.checks import InputError
from uip_gym.trucking.loads import take_rows

_TRUTH: dict[str, Any] = {
    "price_sensitivity": 0.011,
    "cost_per_mile": 1.7,
    "empty_mile": -0.015,
    "constant": -3.2,
    "bundle": -0.8,
}
_LOG_DAYS = 15
_OTHER_DRAWS = 1_000  # added to a seed, so that a half is not judged on the calibration's draws


def coverage(run: Run) -> Part:
    """How often a 95% interval of `fit_carriers` holds the true coefficient."""
    logs = 2 if run.quick else 300
    policy = freight_policy("personalized", "custom")
    carriers = freight.Carriers(**_TRUTH)
    data = {}
    for choice in ("mnl", "sequential"):
        market = freight.DynamicMarket(carriers=carriers, choice=choice)
        hits = dict.fromkeys(_TRUTH, 0)
        for seed in run.track(range(run.seed, run.seed + logs), choice):
            log = freight.simulate(policy, _LOG_DAYS, seed, market=market, log=True).log
            assert log is not None
            model = ub.fit_carriers(log, choice=choice, held_out=False)
            for name, (low, high) in model.intervals.items():
                hits[name] += low <= _TRUTH[name] <= high
        data[choice] = {name: count / logs for name, count in hits.items()}
    rows = [(choice, *(f"{each:.1%}" for each in found.values())) for choice, found in data.items()]
    title = f"How often a coefficient's 95% interval holds the truth, over {logs} logs"
    return Part([Table(title, ("choice", *_TRUTH), rows)], data=data)


def calibration(run: Run) -> Part:
    """Calibrate on a random half of a table, and compare simulated with real pay on the other."""
    table = run.table or _synthetic_history()
    splits = []
    for seed in run.track(range(run.seed, run.seed + (1 if run.quick else 3)), "Calibrating"):
        order = np.random.default_rng(seed).permutation(len(table.loads))
        known, held_out = (
            take_rows(table.loads, np.sort(rows)) for rows in np.array_split(order, 2)
        )
        with warnings.catch_warnings(action="ignore"):  # of drift, which both halves share
            line = calibrate_line(believable_rates(known), seed, {})
            calibrated = open_dynamic(held_out, {"model": line})
        before = calibrated.replace(
            carriers=table.carriers, fallback_per_mile=table.fallback_per_mile
        )
        splits.append(_compare(held_out, {"calibrated": calibrated, "uncalibrated": before}, seed))
    rows = [
        (
            haul,
            " ".join(f"{split[haul]['paid']:.2f}" for split in splits),
            *(
                " ".join(f"{split[haul][name] / split[haul]['paid'] - 1:+.1%}" for split in splits)
                for name in ("calibrated", "uncalibrated")
            ),
        )
        for haul in splits[0]
    ]
    source = "a synthetic table" if run.table is None else "your table"
    title = f"Simulated against real pay on the held-out half of {source}, for each split"
    header = ("hauls", "real $ a mile", "calibrated", "uncalibrated")
    return Part([Table(title, header, rows)], data={"splits": splits})


def _synthetic_history() -> freight.DynamicMarket:
    """The Texas loads, at 150 dollars and 2.20 a mile, give or take 15%."""
    texas = freight.texas_triangle()
    rates = (150 + 2.2 * texas.miles) * np.random.default_rng(0).lognormal(0, 0.15, len(texas))
    loads = freight.Loads(texas.origin, texas.destination, rate=rates)
    return freight.DynamicMarket(loads, carriers=freight.Carriers())


def _compare(
    loads: freight.Loads, boards: dict[str, freight.DynamicMarket], seed: int
) -> dict[str, dict[str, float]]:
    """For each third of the loads by length, and all: the dollars a mile paid, and on each board.

    Every rate above 0 counts, absurd ones too.
    """
    if loads.rate is None or not (known := (loads.rate > 0) & (loads.miles > 0)).any():
        raise InputError("half of the table has no rates; give more loads with rates")
    miles = loads.miles
    third = np.searchsorted(np.quantile(miles[known], [1 / 3, 2 / 3]), miles)
    hauls = {name: known & (third == k) for k, name in enumerate(HAULS)} | {"all": known}
    totals = {"paid": (loads.rate, miles)}
    totals |= {name: simulated_pay(board, _OTHER_DRAWS + seed) for name, board in boards.items()}
    return {
        haul: {
            name: float(pay[rows].sum() / far[rows].sum()) for name, (pay, far) in totals.items()
        }
        for haul, rows in hauls.items()
        if rows.any()
    }
