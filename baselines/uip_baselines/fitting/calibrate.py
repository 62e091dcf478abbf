"""Setting the carrier model from nothing but loads and what was paid for them.

Paid rates show what each kind of load is usually paid, which `rates/` estimates and anchors
carriers on. A market with no trucks keeps the paper's carriers, whose pay is a line in miles: its
level and slope set `constant` and `cost_per_mile`. Nothing in the rates shows what a carrier turned
down, so the rest stays assumed.
"""

from __future__ import annotations

import functools
import math
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from uip_baselines.fitting.calibration_rates import Rates, believable_rates
from uip_baselines.fitting.rates import anchoring
from uip_baselines.fitting.rates.forecasts import History
from uip_baselines.fitting.rates.scoring import Tested, tested_mondays
from uip_baselines.freight.paper import freight_policy
from uip_gym.files.loads.reader import READ_SETTINGS, read_load_table
from uip_gym.files.models.carriers import CarrierModel, Haul
from uip_gym.files.models.quoting import AnchoredBoard, expiry_warning, money
from uip_gym.freight.dynamic import DynamicMarket, open_dynamic
from uip_gym.freight.records import EXPIRED
from uip_gym.freight.simulator import simulate
from uip_gym.output.progress import step
from uip_gym.support.arrays import Floats
from uip_gym.support.checks import InputError, integer, number, show
from uip_gym.tables.opening import TableSource, is_table, source_name
from uip_gym.trucking.carriers import UnfittedCarriersWarning
from uip_gym.trucking.loads import Loads, take_rows

_SIMULATED_LOADS = 10_000  # behind each trial of the coefficients
_MOST_RUNS = 100
_MOST_A_DAY = 100.0  # loads in a long history. A trial's work grows with the board's size.
_TRIALS = 8
_STEPS = {"constant": 0.5, "cost_per_mile": 0.1}  # long enough to show through the runs' luck
_WEIGHT_OF_ALL = 10.0  # of the error over all loads, against that of one haul
_FALLBACK_PREMIUM = 4 / 3  # the fallback's rate over the usual pay, as on the default board
_LEAST_SPREAD = 1.5  # the longest hauls' miles over the shortest's, for a slope to show
_CLOSE = 0.1  # a larger error gets a note for one haul, and is refused over all loads
_TESTED_WEEKS, _TESTED_LOADS = 13, 5_000  # the verdict's backtest goes back until either is reached
_ANCHORED = ("anchored", "fallback_ratio")  # settings that the line in miles does not take
_ONLY_THE_LINE = ("carriers", "constant", "cost_per_mile", "regions", "replay")
_NO_BACKTEST = "The table has too few weeks of dated rates for a backtest, so its error is unknown."


def calibrate_carriers(
    loads: Loads | TableSource, *, seed: int = 0, effort: float | None = None, **settings: Any
) -> CarrierModel:
    """Learn what loads are usually paid, and set the carrier model so that simulated pay matches.

    The model holds the usual rates, carriers that are anchored on them, and the policy that `quote`
    uses, so a quote need not learn it again. Its verdict is a backtest on the last weeks.

    Its `carriers` are the paper's, for a market with no trucks. Their `constant` and
    `cost_per_mile` are moved until the pay a mile under `freight_policy()` matches over all loads,
    and as nearly as it can for the shortest, middle and longest third.

    Cancelled loads and missing or absurd rates are left out.

    Args:
        loads: a `Loads` with rates, or a loads table.
        seed: the seed of the simulations.
        effort: as for `best_freight_policy`. More steadies the pay. By default 0.5.
        settings: what is assumed of the board, as keywords of `DynamicMarket` and `Carriers`, and
            with a table those of `read_loads`. A coefficient given here is held fixed.
    """
    if not (isinstance(loads, Loads) or is_table(loads)):
        raise InputError(f"loads is {show(loads)}; give a Loads or a loads table")
    integer("seed", seed)
    effort = anchoring.EFFORT if effort is None else number("effort", effort, above=0, at_most=30)
    source, currency = "", "$"
    if not isinstance(loads, Loads):
        reading = {name: settings.pop(name) for name in READ_SETTINGS if name in settings}
        source, table = source_name(loads), read_load_table(loads, **reading)
        loads, currency = take_rows(table.loads, table.not_cancelled()), table.currency
    rates = believable_rates(loads)
    line = calibrate_line(rates, seed, {k: v for k, v in settings.items() if k not in _ANCHORED})

    with step("Learning the usual rates"):
        history = History(loads)
        usual = history.usual_rates()
        scores = None
        if len(mondays := tested_mondays(history, None)[-_TESTED_WEEKS:]):
            since = (history.paid.dates >= mondays[:, None]).sum(axis=1)
            enough = max(int((since >= _TESTED_LOADS).sum()) - 1, 0)
            scores = Tested.of(history, mondays[enough:]).scores()
    assumed = {k: v for k, v in settings.items() if k not in _ONLY_THE_LINE}
    board = anchoring.calibrated(anchoring.board_of(loads, usual.of, assumed), effort)
    board = anchoring.learned(board, effort, seed)
    notes = scores.remarks() if scores else [_NO_BACKTEST]
    notes += [_assumptions(board, currency), *line.notes]
    if many := board.expiry_warning():
        warnings.warn(many, stacklevel=2)
        notes.append(many)
    return replace(
        line,
        source=source or line.source,
        notes=tuple(notes),
        currency=currency,
        usual_rates=usual,
        board=board,
        backtest=scores,
    )


def calibrate_line(rates: Rates, seed: int, settings: dict[str, Any]) -> CarrierModel:
    """The paper's carriers alone, whose pay is a line in miles."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UnfittedCarriersWarning)
        market = open_dynamic(rates.loads, settings)
    fallback = settings.get("fallback_per_mile") or _higher_fallback(market, rates)
    if fallback is not None:
        market = market.replace(fallback_per_mile=fallback)
    if len(market.loads) > 2 * _SIMULATED_LOADS:
        market = market.replace(replay=False)
    thinned = []
    if (share := _MOST_A_DAY / market.loads_per_day) < 1 and len(market.loads) > _SIMULATED_LOADS:
        carriers = share * market.carriers_per_day
        market = market.replace(replay=False, loads_per_day=_MOST_A_DAY, carriers_per_day=carriers)
        thinned = [
            f"To save time, the line in miles was matched on {share:.0%} of the board's traffic. "
            "On the whole of it, that line may pay less than the table did."
        ]
    with step("Calibrating the line in miles"):
        values, (simulated, expired) = _match(
            market, rates, _free_coefficients(rates, settings), seed
        )
    miles = market.loads.miles
    hauls = tuple(
        Haul(name, int(rows.sum()), (miles[rows].min(), miles[rows].max()), paid, found)
        for (name, rows), paid, found in zip(
            rates.groups.items(), _paid(rates).tolist(), simulated.tolist(), strict=True
        )
    )
    notes = [*rates.left_out(), *_misses(hauls), *thinned]
    for doubt in filter(None, (rates.drift(), expiry_warning(expired, "the line in miles"))):
        warnings.warn(doubt, stacklevel=3)
        notes.append(doubt)
    return CarrierModel(
        source=f"{len(market.loads):,} loads",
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
    return needed if needed > (market.fallback_per_mile or math.inf) else None


def _match(
    market: DynamicMarket, rates: Rates, names: list[str], seed: int
) -> tuple[dict[str, Any], tuple[Floats, float]]:
    """The coefficients of least squared log error in dollars a mile, and what they simulate."""
    paid, steps = _paid(rates), np.array([_STEPS[name] for name in names])
    weights = np.append(np.ones(len(paid) - 1), _WEIGHT_OF_ALL)

    @functools.cache
    def simulated(*values: float) -> tuple[Floats, float]:
        changes: dict[str, Any] = dict(zip(names, values, strict=True))
        return _simulated(market.replace(carriers=replace(market.carriers, **changes)), rates, seed)

    def errors(values: Floats) -> Floats:
        misses: Floats = weights * np.log(np.maximum(simulated(*values)[0] / paid, 1e-9))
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


def _simulated(market: DynamicMarket, rates: Rates, seed: int) -> tuple[Floats, float]:
    """The same for the simulated pay, and the share of the loads that expire."""
    dollars, miles, expired = _played(market, seed)
    per_mile = [dollars[rows].sum() / miles[rows].sum() for rows in rates.groups.values()]
    return np.array(per_mile), expired


def simulated_pay(market: DynamicMarket, seed: int) -> tuple[Floats, Floats]:
    """(loads,) each: the dollars and the loaded miles of each load, summed over its postings.

    The board runs with no bundles, on the same draws at every call. Fallback trucks count.
    """
    return _played(market, seed)[:2]


def _played(market: DynamicMarket, seed: int) -> tuple[Floats, Floats, float]:
    runs, days, warm_up = (
        min(math.ceil(_SIMULATED_LOADS / len(market.loads)), _MOST_RUNS),
        None,
        0.0,
    )
    if not market.replay:
        runs, warm_up = 1, 3 * market.lead_days
        days = min(_SIMULATED_LOADS / market.loads_per_day, 3_650) + 2 * warm_up
    dollars, times = np.zeros((2, len(market.loads)))
    expired = 0
    for run in range(runs):
        report = simulate(freight_policy(), days, seed * _MOST_RUNS + run, market=market)
        ledger = report.ledger
        ledger = ledger[(ledger["posted"] >= warm_up) & (ledger["deadline"] <= report.days)]
        np.add.at(dollars, ledger["source"], ledger["paid"])
        np.add.at(times, ledger["source"], 1.0)
        expired += int((ledger["outcome"] == EXPIRED).sum())
    return dollars, times * market.loads.miles, expired / max(times.sum(), 1.0)


def _assumptions(board: AnchoredBoard, currency: str) -> str:
    loads, carriers = (float(board.settings[f"{who}_per_day"]) for who in ("loads", "carriers"))
    return (
        "Rates do not show what carriers turned down, so how they answer to other pay and to pairs "
        f"is assumed. So is the board: {loads:,.1f} loads a day at a median rate of "
        f"{money(board.standard_rate, currency)}, with {carriers / loads:.1f} carriers for each, "
        f"who look at {float(board.settings['options_seen']):g} options each. There the policy "
        f"pays {board.paid:.0%} of the usual rate, and {board.expired:.1%} of the loads expire."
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
        notes.append(f"With the line in miles, {text}.")
    return notes
