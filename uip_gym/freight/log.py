"""Keeping a log of what carriers saw and booked, from which their model can be fitted again."""

from __future__ import annotations

from typing import Any

import numpy as np

from uip_gym.freight.dynamic import DynamicMarket
from uip_gym.freight.engine import choose, complete, show
from uip_gym.freight.ranking import link_miles
from uip_gym.freight.records import Records, Run, Terms
from uip_gym.model.sales_log import Column, SalesLog
from uip_gym.support.checks import InputError
from uip_gym.support.compiled import kernel
from uip_gym.support.limits import check_memory

# An option that a carrier looked at. first, second: the loads' numbers, or -1 for no second load.
_LOOK = np.dtype(
    [(name, "i8") for name in ("visit", "first", "second", "chosen")]
    + [(name, "f8") for name in ("pay", "empty_miles")]
)
_BYTES_A_ROW = 250.0


class CarrierLogWriter:
    """Collects the options that each carrier of one run looked at."""

    def __init__(self, market: DynamicMarket, ledger: Records) -> None:
        self._market, self._ledger = market, ledger
        self._looks = bytearray()

    def add(self, arrays: tuple[Any, ...], visit: int, terms: tuple[Any, ...]) -> None:
        """Note the visit that `engine.serve` is about to play with the same arguments."""
        self._looks += _looks(arrays, visit, terms).tobytes()
        rows = len(self._looks) / _LOOK.itemsize
        check_memory("the log", _BYTES_A_ROW * rows, "give fewer days")

    def log(self) -> SalesLog:
        """The log, in order of time and then of the board's ranking."""
        looks, loads = np.frombuffer(self._looks, _LOOK), self._market.loads
        if not len(looks):
            raise InputError("no carrier was shown a load, so there is no log; give more days")
        bundled = looks["second"] >= 0
        first = self._ledger[looks["first"]]
        last = self._ledger[np.where(bundled, looks["second"], looks["first"])]
        columns: dict[str, Column] = {
            "loaded_miles": first["miles"] + bundled * last["miles"],
            "empty_miles": looks["empty_miles"].copy(),
            "loads": (1 + bundled).astype(np.float64),
        }
        columns["origin_lat"], columns["origin_lon"] = loads.origin[first["source"]].T
        columns["destination_lat"], columns["destination_lon"] = loads.destination[last["source"]].T
        numbers = np.column_stack([looks["first"], looks["second"]])
        pairs, option = np.unique(numbers, axis=0, return_inverse=True)
        names = self._names()
        return SalesLog(
            name="the load board's log",
            customer=np.unique(looks["visit"], return_inverse=True)[1],
            option=option.ravel(),
            options=tuple(tuple(names[n] for n in pair if n >= 0) for pair in pairs.tolist()),
            price=looks["pay"].copy(),
            chosen=looks["chosen"] == 1,
            columns=columns,
        )

    def _names(self) -> list[str]:
        """Each load's id. One that is drawn at random may recur, so its number is added."""
        ids = [self._market.loads.ids[source] for source in self._ledger["source"].tolist()]
        return ids if self._market.replay else [f"{name}#{n}" for n, name in enumerate(ids)]


@kernel
def _looks(arrays: tuple[Any, ...], visit: int, quote: tuple[Any, ...]) -> Records:
    """A `_LOOK` for each option shown. A sequential carrier looks no further than a booking."""
    run, terms = Run(*arrays), Terms(*quote)
    if not complete(run, terms):
        return np.empty(0, _LOOK)
    options = show(run, visit, terms)
    chosen = choose(run, visit, options)
    stopped = chosen >= 0 and run.states[0]["sequential"]
    looks = np.empty(chosen + 1 if stopped else len(options), _LOOK)
    for rank, look in enumerate(looks):
        option = options[rank]
        first = run.board[option["first"]]
        look["visit"], look["chosen"], look["pay"] = visit, rank == chosen, option["pay"]
        look["first"], look["second"], look["empty_miles"] = first["number"], -1, option["approach"]
        if option["second"] >= 0:
            second = run.board[option["second"]]
            look["second"] = second["number"]
            look["empty_miles"] += link_miles(first, second)
    return looks
