"""`backtest`: how near quotes come to what a history's later loads were really paid."""

from __future__ import annotations

from typing import Any

import numpy as np

from uip_baselines.advice.backtesting.report import Backtest
from uip_baselines.fitting.calibration_rates import believable_rates
from uip_baselines.fitting.rates import anchoring
from uip_baselines.fitting.rates.forecasts import FEWEST_TO_FORECAST, History
from uip_baselines.fitting.rates.scoring import Tested, scheduled_shares, tested_mondays
from uip_gym.files.loads.reader import READ_SETTINGS, read_load_table
from uip_gym.output.progress import showing_progress, step
from uip_gym.support.checks import InputError, integer, known_keywords, number
from uip_gym.tables.opening import TableSource
from uip_gym.trucking.loads import take_rows


def backtest(
    table: TableSource,
    *,
    weeks: int | None = None,
    effort: float = anchoring.EFFORT,
    seed: int = 0,
    show_progress: bool = False,
    **settings: Any,
) -> Backtest:
    """Quote each week's loads from the weeks before it, and compare that with what they were paid.

    The usual rate stands beside the lane's median of the last 120 days. If the table says when
    each load was covered, the pay that `quote` would have posted at that hour is scored too. Real
    pay cannot show whether a lower offer would have been taken.

    Args:
        table: past loads with their dates and rates: a path, a DataFrame or a dict of columns.
        weeks: test only so many of the last weeks. By default all but the first 120 days, or the
            first third of a shorter history.
        effort: as for `quote`. The policy is learned once, from the loads before the first week.
        seed: the seed of the days that it is learned on.
        show_progress: show progress on standard error.
        **settings: keywords of `freight.read_loads`, and with times of covering also those of
            `freight.DynamicMarket` and `freight.Carriers`.
    """
    weeks = None if weeks is None else integer("weeks", weeks, at_least=1)
    effort, seed = number("effort", effort, above=0, at_most=30), integer("seed", seed)
    reading = {name: settings.pop(name) for name in READ_SETTINGS if name in settings}
    with showing_progress(show_progress), step("Backtesting"):
        read = read_load_table(table, **reading)
        kept = read.not_cancelled()
        loads, covered = take_rows(read.loads, kept), read.covered[kept]
        believable_rates(loads)  # refuses a table with too few
        history = History(loads)
        if not len(mondays := tested_mondays(history, weeks)):
            raise InputError(
                f"{read.table.name} has no week with {FEWEST_TO_FORECAST} dated rates before it; "
                "give a longer history, or name its dates with --column deadline=HEADER"
            )
        board = None
        if loads.deadline is None or np.isnan(covered).all():
            known_keywords("a table with no times of covering", settings, READ_SETTINGS)
        else:
            earlier = take_rows(loads, np.flatnonzero(np.fmax(*loads.dates()) < mondays[0]))
            board = anchoring.board_of(earlier, History(earlier).usual_rates().of, settings)
            board = anchoring.learned(anchoring.calibrated(board, effort), effort, seed)
        tested = Tested.of(history, mondays)
        rows, usual = tested.forecasts.rows, tested.forecasts.usual.rate
        if board is not None:
            tested = tested._replace(pay=usual * scheduled_shares(board, loads, covered, rows))
    return Backtest(tested, read, kept[rows])
