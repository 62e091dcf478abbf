"""A plain check of a run's ledger. It shares no code with the simulator or the rule for a pair."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

from uip_gym.freight.dynamic import DynamicMarket
from uip_gym.freight.records import BOOKED, EXPIRED, ON_BOARD
from uip_gym.freight.report import Report
from uip_gym.support.checks import InputError, show
from uip_gym.trucking.geography import road_miles
from uip_gym.trucking.loads import Loads
from uip_gym.trucking.trucks import Trucks

_ROUNDING = 1e-6  # days, miles or dollars


class _Trip(NamedTuple):
    """One posted load's times, in days of the run."""

    opens: float  # its pick-up window
    closes: float
    haul: float
    appointment: float  # -inf for none


def check_ledger(report: Report, market: DynamicMarket) -> list[str]:
    """What is impossible in a run, as one sentence for each fault. A sound run has none.

    It checks each load's dates and pay, that a carrier books once, and the report's totals. If the
    market has trucks, it also drives every pair and checks every carrier's trailer.

    Args:
        report: from `simulate`, or an environment's `report()`.
        market: the market of that run. Give it other `trucks` to judge the run by those.
    """
    if not isinstance(report, Report) or not isinstance(market, DynamicMarket):
        raise InputError(
            f"check_ledger got {show(report)} and {show(market)}; give a run's Report, and then "
            "its DynamicMarket"
        )
    if report.ledger["source"].max(initial=-1) >= len(market.loads):
        raise InputError("the report has loads that this market lacks; give the market of its run")
    faults, bookings = [], defaultdict(list)
    for entry in report.ledger:
        faults += [f"{_name(market, entry)} {fault}" for fault in _load_faults(entry, market)]
        if entry["outcome"] == BOOKED:
            bookings[int(entry["carrier"])].append(entry)
    for visit, entries in bookings.items():
        entries.sort(key=lambda entry: entry["leg"])
        names = " and ".join(_name(market, entry) for entry in entries)
        stood = None if report.carrier_places is None else int(report.carrier_places[visit])
        faults += [f"{names}: {fault}" for fault in _booking_faults(entries, stood, market)]
    for outcome, count, total in (
        (BOOKED, report.booked, report.paid_to_carriers),
        (EXPIRED, report.expired, report.paid_to_fallback),
    ):
        paid = report.ledger["paid"][report.ledger["outcome"] == outcome]
        if len(paid) != count or not math.isclose(paid.sum(), total, abs_tol=_ROUNDING):
            faults.append(
                f"the report counts {count:,} loads for ${total:,.2f}, where its ledger has "
                f"{len(paid):,} for ${paid.sum():,.2f}"
            )
    return faults


def _name(market: DynamicMarket, entry: Any) -> str:
    return f"{market.loads.ids[entry['source']]} (posted on day {entry['posted']:.2f})"


def _load_faults(entry: Any, market: DynamicMarket) -> Iterator[str]:
    if entry["outcome"] == BOOKED and not entry["posted"] <= entry["left"] < entry["deadline"]:
        yield f"was booked on day {entry['left']:.2f}, when it was not on the board"
    fallback = market.table["fallback_cost"][entry["source"]]
    if entry["outcome"] == EXPIRED and entry["left"] != entry["deadline"]:
        yield f"expired on day {entry['left']:.2f}, which is not its deadline"
    if entry["outcome"] == EXPIRED and abs(entry["paid"] - fallback) > _ROUNDING:
        yield f"expired for ${entry['paid']:,.2f}, and its fallback cost is ${fallback:,.2f}"
    if entry["outcome"] == ON_BOARD and entry["paid"]:
        yield "was paid for, and is still on the board"


def _booking_faults(entries: list[Any], stood: int | None, market: DynamicMarket) -> Iterator[str]:
    if [entry["leg"] for entry in entries] not in ([0], [1, 2]):
        yield "they are neither one load nor one pair, yet one carrier booked them"
        return
    rows = [int(entry["source"]) for entry in entries]
    pay, reserve = sum(entry["paid"] for entry in entries), market.table["reserve"][rows].sum()
    if pay < reserve - _ROUNDING:
        yield f"the pay of ${pay:,.2f} is below the carriers' reserve of ${reserve:,.2f}"
    if market.trucks is None:
        return
    needs = [kinds for row in rows if (kinds := _trailers(market.loads, row))]
    pulled = set() if stood is None else _trailers(market.loads, stood)
    if needs and not set.intersection(*needs):
        yield "no one trailer suits both"
    elif needs and pulled and not pulled.intersection(*needs):
        yield f"the carrier pulls a {' or '.join(sorted(pulled))}, which does not suit"
    elif len(entries) == 2:
        yield from _driving_faults(entries[0], entries[1], market.loads, market.trucks)


def _trailers(loads: Loads, row: int) -> set[str]:
    """The trailers that suit a load. It is empty if any does."""
    written = loads.equipment[row].casefold() if loads.equipment else ""
    return {name.strip() for name in written.split(" or ") if name.strip()}


def _driving_faults(one: Any, two: Any, loads: Loads, trucks: Trucks) -> Iterator[str]:
    """Drive the pair twice: leaving as early as the truck can, and as late."""
    first, second = _trip(one, loads, trucks), _trip(two, loads, trucks)
    miles = float(road_miles(loads.destination[one["source"]], loads.origin[two["source"]]))

    def arrival(picked_up: float) -> float:
        return max(picked_up + first.haul, first.appointment) + miles / trucks.miles_per_day

    late = arrival(max(first.opens, one["left"])) - second.closes
    wait = second.opens - arrival(first.closes)
    if late > _ROUNDING:
        yield f"the truck reaches the second pick-up {24 * late:,.1f} hours late"
    elif wait > trucks.max_wait / 24 + _ROUNDING:
        yield f"the truck waits {24 * wait:,.1f} hours for the second pick-up"


def _trip(entry: Any, loads: Loads, trucks: Trucks) -> _Trip:
    """The table's times, moved so that its deadline is that of this posting."""
    deadline, earliest, delivery = (
        math.nan if column is None else float(column[entry["source"]])
        for column in (loads.deadline, loads.earliest_pickup, loads.delivery)
    )
    shift = entry["deadline"] - (earliest if math.isnan(deadline) else deadline)
    opens = entry["deadline"] if math.isnan(earliest) else earliest + shift
    haul, appointment = entry["miles"] / trucks.miles_per_day, delivery + shift
    if math.isnan(appointment):
        return _Trip(opens, entry["deadline"], haul, -math.inf)
    return _Trip(opens, max(opens, min(entry["deadline"], appointment - haul)), haul, appointment)
