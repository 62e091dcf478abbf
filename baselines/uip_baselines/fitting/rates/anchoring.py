"""Carriers whose utility and fallback cost are anchored on each load's usual rate.

The usual rate has priced the lane, so the policy decides only how far below or above it to go, and
when. It is learned on an `AnchoredBoard`, where every load has one standard rate. Rates do not show
how carriers answer to other pay, so that is assumed. One number is calibrated: `constant`, the
utility of a load at its usual rate, at which the policy pays that rate on average. A quote
therefore moves pay between loads and hours, and claims no saving on the whole.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from uip_baselines.fitting.rates.process import last_date
from uip_baselines.fitting.rates.standard import market_of
from uip_baselines.freight.best import best_freight_policy
from uip_gym.files.models.quoting import BOARD_SETTINGS, AnchoredBoard, sample_of
from uip_gym.files.models.usual_rates import Usual
from uip_gym.freight.arrivals import mean_lead
from uip_gym.freight.dynamic import DynamicMarket, open_dynamic
from uip_gym.freight.records import EXPIRED
from uip_gym.freight.simulator import simulate
from uip_gym.output.progress import step
from uip_gym.support.checks import InputError, integer, number
from uip_gym.trucking.carriers import Carriers
from uip_gym.trucking.loads import Loads, take_rows

EFFORT = 0.5

_SENSITIVITY = 14.0  # utility for the whole usual rate, so 5% more pay doubles the odds
_RESERVE_SHARE, _FALLBACK_RATIO = 0.75, 4 / 3
_APPROACH_MILES = 75.0  # the empty drive that a usual rate covers, and that a second load may spare
_FIRST_CONSTANT = -1.0
_SAMPLE, _RECENT_DAYS = 1_000, 120.0
_LOADS_PER_DAY = 30.0  # of a history with no dates
_ROUNDS, _TRIAL_SHARE = 4, 0.08  # the most trials of `constant`, and each one's share of the effort
_CLOSE = 0.02  # after a step from a smaller miss, next to none is left
_CHECKED_LOADS = 10_000  # at an effort of 1


def board_of(
    history: Loads, usual: Callable[[Loads], Usual], settings: dict[str, Any]
) -> AnchoredBoard:
    """The board of a history's recent loads, not yet calibrated, and with no policy.

    `settings` are keywords of `DynamicMarket` and `Carriers`, and say what is assumed of it.
    """
    recent, pace = _recent_loads(history)
    rates = usual(recent).rate
    standard = float(np.median(rates))
    carriers = Carriers(
        price_sensitivity=_SENSITIVITY / standard,
        constant=_FIRST_CONSTANT,
        bundle=-Carriers.empty_mile * _APPROACH_MILES,
        anchored=True,
        reserve_share=_RESERVE_SHARE,
        max_approach=_APPROACH_MILES,
        fallback_ratio=_FALLBACK_RATIO,
    )
    default = DynamicMarket()
    board = AnchoredBoard(
        standard_rate=standard,
        usual_per_mile=float(rates.sum() / max(recent.miles.sum(), 1.0)),
        carriers=carriers,
        history_loads=len(history),
        sample=sample_of(recent),
        settings={name: getattr(default, name) for name in BOARD_SETTINGS},
        trucks=None,
        policy={},
        paid=1.0,
        expired=0.0,
    )
    return changed(board, {"trucks": True, "loads_per_day": pace} | settings)


def _recent_loads(history: Loads) -> tuple[Loads, float]:
    """A sample of the last 120 days' loads, and how many came in a day."""
    posted, deadline = history.dates()
    dates, rows = np.where(np.isnan(posted), deadline, posted), np.arange(len(history))
    pace = _LOADS_PER_DAY
    if (dated := dates[~np.isnan(dates)]).size > 1:
        end = last_date(dated)
        recent = dated[(dated <= end) & (dated >= end - _RECENT_DAYS)]
        rows = np.flatnonzero(~((dates > end) | (dates < end - _RECENT_DAYS)))
        pace = len(recent) * len(dates) / len(dated) / max(float(np.ptp(recent)), 1.0)
    return take_rows(history, np.sort(np.random.default_rng(0).permutation(rows)[:_SAMPLE])), pace


def calibrated(board: AnchoredBoard, effort: float) -> AnchoredBoard:
    """The board with the `constant` at which its policy pays the standard rate on average.

    One unit of `constant` takes about `1 / price_sensitivity` off the pay: Newton's method.
    """
    with step("Calibrating", _ROUNDS, uneven=True) as calibrating:
        for _ in range(_ROUNDS):
            paid = learned(board, _TRIAL_SHARE * effort, 0).paid
            shift = board.carriers.price_sensitivity * board.standard_rate * (paid - 1)
            moved = replace(board.carriers, constant=board.carriers.constant + shift)
            board = replace(board, carriers=moved)
            calibrating.advance()
            if abs(paid - 1) < _CLOSE:
                break
    return board


def changed(board: AnchoredBoard, settings: dict[str, Any]) -> AnchoredBoard:
    """The board with other settings. Sums of money are those of a load with the standard rate."""
    left = dict(settings)
    if left.pop("anchored", True) is not True:
        raise InputError(
            "anchored is off; give constant and cost_per_mile for carriers of your own"
        )
    if (per_mile := left.pop("fallback_per_mile", None)) is not None:
        if "fallback_ratio" in left:
            raise InputError("fallback_per_mile and fallback_ratio say the same thing; keep one")
        ratio = number("fallback_per_mile", per_mile, above=0) / board.usual_per_mile
        if ratio < 1:
            raise InputError(
                f"fallback_per_mile is {per_mile:g}, and these loads are usually paid "
                f"{board.usual_per_mile:.2f} a mile; check that fallback_per_mile is well above "
                "them"
            )
        left["fallback_ratio"] = ratio
    if left.get("loads_per_day") is not None:
        pace = number("loads_per_day", left["loads_per_day"], above=0)
        for_each = float(board.settings["carriers_per_day"]) / float(
            board.settings["loads_per_day"]
        )
        left.setdefault("carriers_per_day", for_each * pace)
    market = open_dynamic(market_of(board), left)
    kept = {name: getattr(market, name) for name in BOARD_SETTINGS}
    return replace(board, carriers=market.carriers, trucks=market.trucks, settings=kept)


def learned(
    board: AnchoredBoard, effort: float, seed: int, max_unmet: float | None = None
) -> AnchoredBoard:
    """The board with its policy, and with what that pays in a fresh simulation."""
    market = market_of(board)
    policy = best_freight_policy(market, max_unmet=max_unmet, seed=seed, effort=effort)
    warm_up = 2 * mean_lead(market)
    days = max(_CHECKED_LOADS * effort, 100) / market.loads_per_day + 2 * warm_up
    ledger = simulate(policy, days, integer("seed", seed), market=market).ledger
    ledger = ledger[(ledger["posted"] > warm_up) & (ledger["deadline"] < days)]
    return replace(
        board,
        policy=policy.as_data(),
        paid=float(ledger["paid"].mean() / board.standard_rate),
        expired=float(np.mean(ledger["outcome"] == EXPIRED)),
    )
