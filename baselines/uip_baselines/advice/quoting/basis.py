"""What a quote rests on: usual rates, carriers and a policy, from a model file or a history."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from uip_baselines.advice.quoting.opening import Opened, known_loads
from uip_baselines.fitting.calibration_rates import FEWEST_RATES, LEAST_PAY
from uip_baselines.fitting.rates.standard import market_of
from uip_baselines.freight.marginal import MarginalCostPolicy
from uip_gym.files.loads.load_table import LoadTable
from uip_gym.files.models.carriers import CarrierModel
from uip_gym.files.models.quoting import AnchoredBoard
from uip_gym.files.models.usual_rates import Usual, UsualRates
from uip_gym.freight.dynamic import DynamicMarket, open_dynamic
from uip_gym.output.progress import step
from uip_gym.support.arrays import Floats
from uip_gym.support.checks import InputError
from uip_gym.tables.text import notice
from uip_gym.trucking.carriers import Carriers, UnfittedCarriersWarning
from uip_gym.trucking.loads import Loads, iso_date
from uip_gym.trucking.trucks import TRUCK_SETTINGS

_IN_DOLLARS = ("carriers", "constant", "cost_per_mile")  # settings that give the level of pay
_THIN_HISTORY = 100  # loads
_FEWEST_SETTLED = 3  # rates
_STALE_DAYS = 30.0
_SURPLUS = 1.25  # the default board's mean pay beyond `cost_per_mile`, in utility
_LEAST_BASE, _ASSUMED_RANGE = 100.0, 1.3


class Learning(NamedTuple):
    """The flags of `best_freight_policy`, each None unless the user gave it."""

    effort: float | None
    seed: int | None
    max_unmet: float | None


class Basis(NamedTuple):
    """A policy, the market that it was learned on, and the usual rates of the open loads.

    Attributes:
        anchored: None if the carriers are in dollars, as those from a log of bookings are.
        rates: None if the usual rates are only assumed.
    """

    policy: MarginalCostPolicy
    market: DynamicMarket
    anchored: AnchoredBoard | None
    rates: UsualRates | None
    usual: Usual
    currency: str
    history_loads: int


def find_basis(
    opened: Opened,
    read_past: Callable[[], LoadTable],
    has_history: bool,
    model: CarrierModel | None,
    settings: dict[str, Any],
    learning: Learning,
) -> Basis:
    """Take from the model what it holds, and learn the rest from the history.

    A history with rates replaces the model's usual rates, since it is likely the fresher.
    """
    saved = None if model is None else model.board
    rates, currency = (None, "$") if model is None else (model.usual_rates, model.currency)
    in_dollars = any(settings.get(name) is not None for name in _IN_DOLLARS)
    history = None
    if has_history or saved is None or in_dollars:
        past = read_past()
        history = _with_usable_rates(past, *known_loads(opened, past))
        if history.rate is not None and (has_history or rates is None):
            from uip_baselines.fitting.rates.forecasts import History

            with step("Learning the usual rates"):
                rates, currency = History(history).usual_rates(), past.currency
    _check_rates(rates, opened)
    if saved is not None and not in_dollars:
        assert rates is not None
        board = _relearned(saved, settings, learning)
        return _anchored(board, rates, rates.of(opened.loads), currency)

    assert history is not None
    _check_history(past.table.name, history, settings)
    if model is not None and not (model.hauls and has_history and rates is not None):
        in_dollars = True
    elif model is not None and not in_dollars:
        notice("the model holds no usual rates, so the history's were used in its place; fit again")
    if in_dollars:
        return _in_dollars(opened, history, rates, currency, model, settings, learning)
    usual = rates.of if rates else lambda loads: _assumed(Carriers(), loads)
    if rates is None:
        warnings.warn(
            "no rates are known, so the pay is an illustration from the default carrier model; "
            "give past loads and what they were paid with --history FILE",
            UnfittedCarriersWarning,
            stacklevel=4,
        )
    board = _calibrated(history, usual, settings, learning)
    return _anchored(board, rates, usual(opened.loads), currency)


def _with_usable_rates(past: LoadTable, loads: Loads, settled: Any) -> Loads:
    """The loads, with the rates that were settled. A board of open loads has only their own."""
    if loads.rate is None or not (paid := loads.rate > 0).any():
        return loads.replace(rate=None)
    if (typical := np.median(loads.rate[paid])) < LEAST_PAY:
        notice(f"{past.table.name}: its rates, such as {typical:.2f}, are no whole pay; not used")
        return loads.replace(rate=None)
    if (paid & settled).sum() >= min(FEWEST_RATES, paid.sum() / 2):
        paid &= settled
    else:
        notice(
            f"{past.table.name} has only {(paid & settled).sum()} rates of past loads, so those "
            "of the open loads count too. They may be offers that nobody takes"
        )
    usable = paid.sum() >= _FEWEST_SETTLED
    return loads.replace(rate=np.where(paid, loads.rate, np.nan) if usable else None)


def _check_rates(rates: UsualRates | None, opened: Opened) -> None:
    if rates is None or rates.until is None or abs(opened.now - rates.until) <= _STALE_DAYS:
        return
    late = opened.now > rates.until
    notice(
        f"the usual rates are those of {iso_date(rates.until)}, "
        f"{abs(opened.now - rates.until):,.0f} days {'before' if late else 'after'} the quote; "
        "give the loads of the weeks just before it with --history FILE"
    )


def _check_history(name: str, history: Loads, settings: dict[str, Any]) -> None:
    if len(history) < _THIN_HISTORY:
        notice(
            f"the board is judged from only {len(history)} loads, so the pay is rough; give a few "
            "months of loads with --history FILE"
        )
    if history.posted is None and history.deadline is None and "loads_per_day" not in settings:
        notice(
            f"{name} has no dates, so 30 loads a day are assumed; give your own with "
            "--set loads_per_day=N"
        )


def _relearned(board: AnchoredBoard, settings: dict[str, Any], learning: Learning) -> AnchoredBoard:
    """The saved board, or one with a new policy if a flag changes what that should be."""
    if not settings and learning == (None, None, None):
        return board
    from uip_baselines.fitting.rates import anchoring

    board = anchoring.changed(board, settings)
    if settings.keys() <= {"trucks", *TRUCK_SETTINGS} and learning == (None, None, None):
        return board  # these decide which pairs are offered, and move a load's pay very little
    effort = anchoring.EFFORT if learning.effort is None else learning.effort
    return anchoring.learned(board, effort, learning.seed or 0, learning.max_unmet)


def _calibrated(
    history: Loads, usual: Callable[[Loads], Usual], settings: dict[str, Any], learning: Learning
) -> AnchoredBoard:
    """The history's board is calibrated as it was. The settings then say what is different now."""
    from uip_baselines.fitting.rates import anchoring

    effort = anchoring.EFFORT if learning.effort is None else learning.effort
    described = {k: settings[k] for k in ("loads_per_day",) if settings.get(k) is not None}
    board = anchoring.board_of(history, usual, described)
    anchoring.changed(board, settings)  # so that a bad setting is refused before the long work
    board = anchoring.changed(anchoring.calibrated(board, effort), settings)
    return anchoring.learned(board, effort, learning.seed or 0, learning.max_unmet)


def _anchored(board: AnchoredBoard, rates: UsualRates | None, usual: Usual, currency: str) -> Basis:
    if warning := board.expiry_warning():
        notice(warning)
    policy = MarginalCostPolicy.from_data(board.policy)
    return Basis(policy, market_of(board), board, rates, usual, currency, board.history_loads)


def _in_dollars(
    opened: Opened,
    history: Loads,
    rates: UsualRates | None,
    currency: str,
    model: CarrierModel | None,
    settings: dict[str, Any],
    learning: Learning,
) -> Basis:
    """The carriers' own coefficients set the level of pay, and the usual rate only its floor."""
    from uip_baselines.fitting.rates.anchoring import EFFORT
    from uip_baselines.freight.best import best_freight_policy

    if settings.get("anchored"):
        raise InputError("anchored carriers take their level from the history; give no other")
    given = (
        {"trucks": True}
        | settings
        | {"anchored": False}
        | ({} if model is None else {"model": model})
    )
    market = open_dynamic(history, given)
    effort = EFFORT if learning.effort is None else learning.effort
    policy = best_freight_policy(
        market, max_unmet=learning.max_unmet, seed=learning.seed or 0, effort=effort
    )
    usual = rates.of(opened.loads) if rates else _assumed(market.carriers, opened.loads)
    return Basis(policy, market, None, rates, usual, currency, len(history))


def _assumed(carriers: Carriers, loads: Loads) -> Usual:
    """About what these carriers are paid on a board like the default one."""
    base = max(-(carriers.constant + _SURPLUS) / carriers.price_sensitivity, _LEAST_BASE)
    rate: Floats = base + carriers.cost_per_mile * loads.miles
    return Usual(rate, rate / _ASSUMED_RANGE, rate * _ASSUMED_RANGE)
