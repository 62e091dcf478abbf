"""What a run on the load board achieved, with intervals that allow for dependence over time."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from uip_gym.freight.dynamic import DynamicMarket
from uip_gym.freight.records import BOOKED, EXPIRED, ON_BOARD, Records
from uip_gym.model.sales_log import SalesLog
from uip_gym.output.result import Result
from uip_gym.output.text import Block, TextTable
from uip_gym.support.arrays import Floats, Ints, read_only
from uip_gym.support.intervals import student_half_width

CONFIDENCE = 0.99
_MOST_BATCHES = 30
_LEADS_IN_A_BATCH = 3.0  # the board forgets its past within about one lead time
_OUTCOMES = ("on the board", "booked", "expired")
_SHOWN = (
    ("$ a loaded mile", "cost_per_mile", ".3f"),
    ("empty miles a load", "empty_miles", ".1f"),
    ("loads unmet", "unmet_share", ".2%"),
)


@dataclass(frozen=True, eq=False)
class Report(Result):
    """A run's results, in positive dollars.

    The averages are over loads that were booked or expired, and NaN if there are none. They leave
    out a warm-up while the empty board fills: three mean lead times, at most a quarter of the run,
    and nothing in a replay. The counts and totals leave out nothing.

    Each interval is a 99% one, from the means of up to 30 consecutive batches of at least three
    mean lead times. It is infinite for a run too short to hold two batches.

    It prints as a table, and `to_frame()` gives the ledger.

    Attributes:
        cost_per_mile: dollars to carriers and fallback trucks, over loaded miles.
        empty_miles: empty miles for each load, the fallback trucks' included.
        unmet_share: the share of loads that expired.
        loads_on_board: the mean over time.
        days_left_at_booking: the mean over booked loads.
        bundled_share: the share of loads that were booked in a bundle.
        rate_per_mile: the loads' own rates over their miles, where they have rates.
        posted: loads posted. Each is `booked`, `expired` or still `on_board`.
        ledger: a record for each posted load: its `source` row in the market's loads, `posted`,
            `deadline`, `miles`, `outcome` (0 on the board, 1 booked, 2 expired), the day it `left`,
            dollars `paid`, `empty_miles`, `carrier` (-1 for none) and `leg` (0 alone, else 1 or 2).
        log: with `log=True`, a row for each option that a carrier looked at, in the board's order.
            A sequential carrier's rows end at the one that was booked. `customer` numbers the
            visits that were shown anything. `option` is a load's id, or two joined by `+`. A
            resampled load also has its number, as in `load7#42`. `price` is the pay and `chosen` is
            1 for a booking. `loaded_miles`, `loads` and `empty_miles` are of the whole option,
            approach included. `origin_lat`, `origin_lon`, `destination_lat` and `destination_lon`
            are its first pick-up and last drop-off.
        carrier_places: for each carrier so far, the row in the market's loads of the one that they
            had just delivered.
    """

    cost_per_mile: float
    cost_per_mile_interval: tuple[float, float]
    empty_miles: float
    empty_miles_interval: tuple[float, float]
    unmet_share: float
    unmet_share_interval: tuple[float, float]
    loads_on_board: float
    days_left_at_booking: float
    bundled_share: float
    rate_per_mile: float
    days: float
    posted: int
    booked: int
    expired: int
    on_board: int
    paid_to_carriers: float
    paid_to_fallback: float
    ledger: Records = field(repr=False)
    log: SalesLog | None = field(default=None, repr=False)
    carrier_places: Ints | None = field(default=None, repr=False)

    @property
    def total_cost(self) -> float:
        """Dollars paid in all."""
        return self.paid_to_carriers + self.paid_to_fallback

    def as_dict(self) -> dict[str, Any]:
        """Everything but the ledger and the log, as plain numbers."""
        return {each.name: getattr(self, each.name) for each in fields(self) if each.repr}

    def _records(self) -> dict[str, Any]:
        columns = {name: self.ledger[name] for name in self.ledger.dtype.names or ()}
        return columns | {"outcome": np.array(_OUTCOMES)[self.ledger["outcome"]]}

    def _blocks(self) -> list[Block]:
        rows = []
        for label, name, form in _SHOWN:
            values = getattr(self, name), *getattr(self, f"{name}_interval")
            rows.append([label, *(format(x, form) if math.isfinite(x) else "" for x in values)])
        title = (
            f"{self.days:,.1f} days on the load board: {self.booked:,} loads booked, "
            f"{self.expired:,} expired and {self.on_board:,} left"
        )
        bundled = f"{self.bundled_share:.1%} of the loads went in bundles."
        table = TextTable(title, ("", "mean", f"{CONFIDENCE:.0%} from", "to"), rows)
        return [table, bundled] if self.booked else [table]


def summarise(
    market: DynamicMarket, ledger: Records, places: Ints, state: Any, days: float
) -> Report:
    """The report of a run that has lasted `days`, from its posted loads and running totals."""
    memory, start = _memory(ledger), warm_up(market, ledger, days)
    span = days - start
    done = ledger[(ledger["outcome"] != ON_BOARD) & (ledger["left"] >= start)]
    batches = int(np.clip(span // memory, 1, _MOST_BATCHES))
    batch = np.searchsorted(np.linspace(start, days, batches + 1)[1:-1], done["left"])
    ones = np.ones(len(done))
    cost = _ratio(done["paid"], done["miles"], batch, batches)
    empty = _ratio(done["empty_miles"], ones, batch, batches)
    unmet = _ratio(ones * (done["outcome"] == EXPIRED), ones, batch, batches)
    stays = np.fmin(ledger["left"], days) - np.maximum(ledger["posted"], start)
    rates = np.full(len(done), np.nan)
    if market.loads.rate is not None:
        rates = market.loads.rate[done["source"]]
    rated = ~np.isnan(rates)
    return Report(
        *cost,
        *empty,
        *unmet,
        loads_on_board=float(stays.clip(0).sum() / span) if span > 0 else 0.0,
        days_left_at_booking=_mean((done["deadline"] - done["left"])[done["outcome"] == BOOKED]),
        bundled_share=_mean(ones * (done["leg"] > 0)),
        rate_per_mile=_ratio(rates[rated], done["miles"][rated], 0 * batch[rated], 1)[0],
        days=days,
        posted=int(state["posted"]),
        booked=int(state["booked"]),
        expired=int(state["expired"]),
        on_board=int(state["size"]),
        paid_to_carriers=float(state["to_carriers"]),
        paid_to_fallback=float(state["to_fallback"]),
        ledger=read_only(ledger.copy()),
        carrier_places=read_only(places.copy()),
    )


def warm_up(market: DynamicMarket, ledger: Records, days: float) -> float:
    """The first days of a run, in which the board fills and which its averages leave out."""
    return 0.0 if market.replay else min(_memory(ledger), days / 4)


def _memory(ledger: Records) -> float:
    """The days after which the board has forgotten its past."""
    return _LEADS_IN_A_BATCH * _mean(ledger["deadline"] - ledger["posted"]) if len(ledger) else 1.0


def half_width(errors: Floats) -> float:
    """Half of Student's 99% interval for the mean of independent values."""
    return student_half_width(errors, CONFIDENCE)


def _mean(values: Floats) -> float:
    return float(values.mean()) if len(values) else math.nan


def _ratio(
    top: Floats, bottom: Floats, batch: Ints, batches: int
) -> tuple[float, tuple[float, float]]:
    """A ratio of sums, and its interval by the delta method on batch sums."""
    if not bottom.sum() > 0:
        return math.nan, (-math.inf, math.inf)
    ratio = float(top.sum() / bottom.sum())
    errors = np.bincount(batch, top - ratio * bottom, batches) * (batches / bottom.sum())
    half = half_width(errors)
    return ratio, (ratio - half, ratio + half)
