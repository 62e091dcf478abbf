"""A backtest: each week's loads, quoted from the weeks before, beside what they were paid."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from uip_baselines.fitting.rates.forecasts import Forecasts, History
from uip_baselines.fitting.rates.standard import market_of
from uip_baselines.freight.marginal import MarginalCostPolicy
from uip_gym.files.models.quoting import AnchoredBoard, Errors, Scores
from uip_gym.freight.board import Board
from uip_gym.output.progress import track
from uip_gym.support.arrays import Floats, Ints
from uip_gym.trucking.loads import Loads, iso_date

USUAL, LANE_MEDIAN, SCHEDULED = "usual rate", "lane's median", "scheduled pay"

_WARM_UP_DAYS = 120.0  # of history before the first week, or a third of the history if less
_LAST_MOMENT = 1 / 96  # a load that was covered after its deadline is priced with these days left


class Tested(NamedTuple):
    """The n loads of a backtest."""

    forecasts: Forecasts
    paid: Floats
    pay: Floats  # what the policy would have posted when each was covered, or NaN

    @staticmethod
    def of(history: History, mondays: Floats) -> Tested:
        """The loads of these weeks, with no scheduled pay yet."""
        forecasts = history.forecasts(mondays)
        paid = history.paid.rates[np.searchsorted(history.rows, forecasts.rows)]
        return Tested(forecasts, paid, np.full(len(paid), np.nan))

    def scores(self) -> Scores:
        forecasts, paid = self.forecasts, self.paid
        usual, low, high = forecasts.usual
        errors = {
            USUAL: Errors.of(usual, paid),
            LANE_MEDIAN: Errors.of(forecasts.lane_median, paid),
        }
        if (known := ~np.isnan(self.pay)).any():
            errors[SCHEDULED] = Errors.of(self.pay[known], paid[known])
        return Scores(
            first=iso_date(forecasts.mondays[0]),
            weeks=len(np.unique(forecasts.mondays)),
            errors=errors,
            in_range=float(np.mean((low <= paid) & (paid <= high))),
        )


def tested_mondays(history: History, weeks: int | None) -> Floats:
    """The last `weeks` weeks that can be tested, or by default all after the warm-up."""
    dates = history.paid.dates[~np.isnan(history.paid.dates)]
    if weeks is not None or not len(dates):
        return history.mondays()[-(weeks or 0) :]
    span = float(np.ptp(np.quantile(dates, [0.01, 0.99])))
    mondays = history.mondays(min(_WARM_UP_DAYS, span / 3))
    return mondays if len(mondays) else history.mondays()


def scheduled_shares(board: AnchoredBoard, loads: Loads, covered: Floats, rows: Ints) -> Floats:
    """The pay of these rows when each was covered, as a share of its usual rate, or NaN.

    The board then held the loads that had been posted and were not yet covered or due. One whose
    posting is not known is taken to have had the usual notice.
    """
    policy = MarginalCostPolicy.from_data(board.policy)
    market = market_of(board, loads.replace(equipment=None))
    posted, deadline = loads.dates()
    posted = np.where(np.isnan(posted), deadline - market.lead_days, posted)
    gone = np.fmin(covered, deadline)
    table = market.table.copy()
    table["number"], table["deadline"] = np.arange(len(table)), deadline
    shares: Floats = np.full(len(rows), np.nan)
    memory: dict[object, object] = {}
    timed = np.flatnonzero(~np.isnan((covered + deadline)[rows]))
    for place in track(timed.tolist(), "Quoting each load when it was covered"):
        row = rows[place]
        now = min(covered[row], deadline[row] - _LAST_MOMENT)
        others = np.flatnonzero((posted <= now) & (gone > now) & (deadline > now))
        open_rows = np.append(row, others[others != row])
        shares[place] = policy.value(Board(market, now, table[open_rows], memory)).prices[0]
    return shares / board.standard_rate
