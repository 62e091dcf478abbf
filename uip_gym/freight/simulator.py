"""The one simulator of the live load board, behind `simulate` and `Freight-v0` alike."""

from __future__ import annotations

import copy
import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np

from uip_gym.freight.arrivals import MAX_DAYS, draw_arrivals, fullest_board, redraw_arrivals
from uip_gym.freight.board import Board, FreightPolicy, Quote, require_freight_policy
from uip_gym.freight.dynamic import DynamicMarket, open_dynamic
from uip_gym.freight.quotes import check_terms, pair_rows, write_terms
from uip_gym.freight.records import LOAD, REGION, STATE, Run
from uip_gym.freight.report import Report, summarise
from uip_gym.output.progress import step
from uip_gym.support.arrays import read_only
from uip_gym.support.checks import InputError, integer, number, show
from uip_gym.trucking.geography import unit_vectors

if TYPE_CHECKING:
    from uip_gym.freight.log import CarrierLogWriter

_VISITS_A_TICK = 2_000  # of the progress bar


def simulate(
    policy: FreightPolicy,
    days: float | None = None,
    seed: int = 0,
    *,
    market: Any = None,
    log: bool = False,
    **settings: Any,
) -> Report:
    """Run a policy on a live load board that starts empty.

    One seed gives every policy the same loads, carriers and tastes, so differences are paired.

    Args:
        policy: anything with `quote(board)`.
        days: the run's length. The default is 730, or the whole of a replay.
        seed: the seed of the loads and the carriers.
        market: a `DynamicMarket`, a `Loads` or a loads table. The default is the synthetic
            Texas Triangle.
        log: keep what each carrier saw and booked as the report's `log`, which
            `uip_baselines.fit_carriers` takes and `.log.save(path)` writes as a table.
        settings: keywords of `DynamicMarket`, `Carriers` and `Trucks`, and with a table those of
            `read_loads`.
    """
    quote = require_freight_policy(policy).quote
    if not isinstance(log, bool):
        raise InputError(f"log is {show(log)}; give True, and write it with report.log.save(path)")
    opened = open_dynamic(market, settings, ("days", "seed", "market", "log"))
    run = Simulation(opened, run_length(opened, days, 730.0), integer("seed", seed))
    writer = None
    if log:
        from uip_gym.freight.log import CarrierLogWriter

        writer = CarrierLogWriter(opened, run.ledger)
    with step("Simulating the load board", total=len(run.carriers)) as progress:
        while run.running:
            for _ in range(min(_VISITS_A_TICK, len(run.carriers) - run.visit)):
                run.serve(quote(run.board), writer)
            progress.update(run.visit)
    return dataclasses.replace(run.report(), log=writer.log()) if writer else run.report()


def run_length(market: DynamicMarket, days: object, default: float) -> float | None:
    """The days that were asked for, or else the default. None is the whole of a replay."""
    if days is None:
        return None if market.replay else default
    return number("days", days, above=0, at_most=MAX_DAYS)


class Simulation:
    """One run, paused just before each carrier looks at the board.

    Attributes:
        board: what a policy may see.
        ledger: an `ENTRY` for every load of the run, posted yet or not.
        carriers: a `CARRIER` record for every carrier of the run.
        visit: how many of them have been.
        states: the running totals, as one `STATE` record.
        arrays: the fields of a `Run`, for the kernels.
    """

    def __init__(self, market: DynamicMarket, days: float | None, seed: int) -> None:
        self.market = market
        self.ledger, self.carriers, self.days = draw_arrivals(market, days, seed)
        self.states = np.zeros(1, STATE)
        self.states["sequential"] = market.choice == "sequential"
        self.states["price_sensitivity"] = market.carriers.price_sensitivity
        self.states["max_approach"] = market.carriers.approach_limit
        for name, value in market._rule._asdict().items():
            self.states[name] = value
        self.visit = 0
        self._allocate()
        self._regions = regions = np.zeros(len(market.regions), REGION)
        regions["x"], regions["y"], regions["z"] = unit_vectors(market.regions.centres).T
        regions["share"] = market.regions.shares
        self._memory: dict[Any, Any] = {}
        self._attach()

    def _allocate(self) -> None:
        """The arrays whose sizes depend on the arrivals."""
        self._times = np.append(self.carriers["time"], self.days)
        self._table = np.zeros(fullest_board(self.ledger), LOAD)
        self._terms = np.zeros((3, len(self._table)))
        self._rows = np.zeros(len(self.ledger), dtype=np.int64)

    def _attach(self) -> None:
        """Set up what does not survive pickling: the kernels, and the views of the board."""
        from uip_gym.freight.engine import advance, serve

        own = self.states, self._table, self.ledger, self.carriers, self._times
        self.arrays = *own, self.market.table, self._regions, self._rows
        self._serve, self._view = serve, read_only(self._table.view())
        self._term_rows = tuple(self._terms)
        self._look(advance(Run(*self.arrays), self._times.item(self.visit)))

    def __getstate__(self) -> dict[str, Any]:
        rebuilt = ("arrays", "_serve", "_view", "_term_rows", "board")
        return {name: value for name, value in vars(self).items() if name not in rebuilt}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._attach()

    def copy(self) -> Simulation:
        """A run that stands where this one does, and goes on by itself."""
        twin = Simulation.__new__(Simulation)
        changing = ("states", "ledger", "_table", "_terms", "_rows", "_memory")
        twin.__setstate__(
            self.__getstate__() | {name: copy.copy(vars(self)[name]) for name in changing}
        )
        return twin

    def redraw(self, days: float | None, rng: np.random.Generator) -> None:
        """Draw the loads and the carriers still to come again, the waiting carrier included."""
        if not self.running:
            return
        past, board = self.ledger[: self.states[0]["posted"]], self._table[: len(self.board)]
        self.ledger, later, self.days = redraw_arrivals(
            self.market, past, self.board.time, days, rng
        )
        self.carriers = np.append(self.carriers[: self.visit], later)
        self._allocate()
        self._table[: len(board)] = board
        self._attach()

    @property
    def running(self) -> bool:
        """Whether a carrier is waiting for a quote."""
        return self.visit < len(self.carriers)

    def serve(self, quote: Quote, writer: CarrierLogWriter | None = None) -> None:
        """Put a quote to the waiting carrier, then move on to the next one or the run's end."""
        size = len(self.board)
        write_terms(quote, self._term_rows, size)
        if quote.pairs is not None:
            table, pairs = self._table[:size], pair_rows(quote.pairs, size)
            table["follower"] = -1
            table["follower"][pairs[:, 0]] = table["number"][pairs[:, 1]]
        switches = quote.marginal_costs is None, bool(quote.personalize), bool(quote.custom)
        terms = *self._term_rows, *switches
        if writer:
            writer.add(self.arrays, self.visit, terms)
        left = self._serve(self.arrays, self.visit, terms)
        if left < 0:
            check_terms(self._terms[:, :size], self.board.time)
        self.visit += 1
        self._look(left)

    def move_on(self, visits: int) -> None:
        """Catch up with a kernel that has served this many carriers on `arrays`."""
        self.visit += visits
        self._look(self.states[0]["size"])

    def report(self) -> Report:
        """The results so far."""
        state = self.states[0]
        places = self.carriers["place"][: self.visit]
        return summarise(
            self.market, self.ledger[: state["posted"]], places, state, self.board.time
        )

    def _look(self, size: int) -> None:
        time = self._times.item(self.visit)
        self.board = Board(self.market, time, self._view[:size], self._memory)
