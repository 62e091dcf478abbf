"""An estimate of what the board will still cost, which shapes the rewards of `Freight-v0`."""

from __future__ import annotations

import numpy as np

from uip_gym.freight.simulator import Simulation
from uip_gym.support.arrays import Floats, Ints

_PACE = 0.1  # the share of later carriers who are taken to consider a load


class Outlook:
    """A load with `n` carriers to come is put at `xi - log(1 + 0.1 n exp(kappa + b xi - 1)) / b`.

    That is the closed-form cost of a load that is priced alone. Rewards that add the estimate's
    changes sum to minus the cost, less the last estimate, plus a term that no action affects.
    """

    def __init__(self, run: Simulation, before: Outlook | None = None) -> None:
        """`before` is the outlook of the same run, whose loads to come have been drawn again."""
        ledger = run.ledger
        new = _estimate(run, ledger["source"], ledger["deadline"] - ledger["posted"])
        self._posted = np.append(0.0, np.cumsum(new))
        self._last: float = 0.0 if before is None else before._last

    def relief(self, run: Simulation) -> float:
        """How far the estimate has fallen since the last call, leaving out newly posted loads."""
        board = run.board
        now = _estimate(run, board.source, board.days_left).sum()
        before, self._last = self._last, float(now - self._posted[run.states["posted"].item()])
        return before - self._last


def _estimate(run: Simulation, source: Ints, days_left: Floats) -> Floats:
    market = run.market
    sensitivity, fallback = market.carriers.price_sensitivity, market.table["fallback_cost"][source]
    chances = np.log(np.maximum(_PACE * market.carriers_per_day * days_left, 1e-300))
    surplus = market.table["attraction"][source] + sensitivity * fallback - 1.0
    estimate: Floats = fallback - np.logaddexp(0.0, chances + surplus) / sensitivity
    return estimate
