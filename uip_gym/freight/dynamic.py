"""The dynamic setting: which loads reach the board, and which carriers look at it."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from uip_gym.freight.records import LOAD, Records
from uip_gym.model.market import Market
from uip_gym.support.arrays import Floats, Immutable, log_sum_exp, same_fields
from uip_gym.support.checks import (
    InputError,
    known_arguments,
    known_keywords,
    number,
    one_of,
    show,
    strict_keywords,
)
from uip_gym.tables.opening import TableSource, is_table
from uip_gym.trucking.carriers import Carriers, carriers_or_default
from uip_gym.trucking.geography import Regions
from uip_gym.trucking.loads import Loads
from uip_gym.trucking.static import FreightQuality, fallback_rate, freight_geometry
from uip_gym.trucking.texas import texas_regions, texas_triangle
from uip_gym.trucking.trucks import (
    LEG,
    TRUCK_SETTINGS,
    PairRule,
    Trucks,
    gather_trucks,
    suited_share,
    trucks_or_none,
)

_LOADS_PER_DAY = 30.0
_LEAD_DAYS, _LEAD_SPREAD = 3.8, 0.8

# Fitted to the paper's no-bundle row by `uip reproduce fit`.
_CARRIERS_PER_LOAD = 101.5 / _LOADS_PER_DAY
_OPTIONS_SEEN = 3.25
_FALLBACK_PER_MILE = 3.73


class DynamicMarket(Immutable):
    """A load board's supply and demand. The defaults are the synthetic Texas Triangle.

    Loads and carriers arrive as Poisson processes, the carriers at the loads' drop-offs. A load's
    lead time, from posting to deadline, is its own where both dates are known and log-normal
    otherwise, and never less than three hours.

    Args:
        loads: a `Loads`, a loads table as a path or a DataFrame, or a freight `Market` or its file.
        replay: post each load once, on its own dates or else in order. False draws loads at random
            for as long as the run lasts. The default is to replay loads that have dates.
        loads_per_day: the default is the rate of the loads' dates, or 30.
        carriers_per_day: the default keeps the fitted ratio to `loads_per_day`.
        lead_days: the median lead time.
        lead_spread: the standard deviation of its logarithm.
        options_seen: the mean of the geometric number of options that a carrier looks at.
        choice: "mnl" for one choice among the options seen, or "sequential" for a yes or no to
            each in turn.
        carriers: the carrier model. With your own loads, leaving it out gives a warning.
        regions: how many regions to find among the drop-offs.
        fallback_per_mile: dollars a mile for the truck that takes an expired load, its approach
            from the centre of the pick-up's region included. The default is 3.73, or a `Market`'s.
            It is None where the carriers' `fallback_ratio` applies.
        trucks: the `Trucks` that limit pairs to those that can be driven, and carriers to loads for
            their own trailer. The default is the paper's board, where any two loads may be paired,
            or a `Market`'s own trucks, which False turns off.

    Attributes:
        regions: their `centres`, `shares` of the carriers and `names`, and `of(places)`.
        table: a record for each of `loads`, laid out as in `Board.table`.
    """

    loads: Loads
    replay: bool
    loads_per_day: float
    carriers_per_day: float
    lead_days: float
    lead_spread: float
    options_seen: float
    choice: str
    carriers: Carriers
    regions: Regions
    fallback_per_mile: float | None
    trucks: Trucks | None
    table: Records
    _geometry: FreightQuality

    @strict_keywords
    def __init__(
        self,
        loads: Loads | Market | TableSource | None = None,
        *,
        replay: bool | None = None,
        loads_per_day: float | None = None,
        carriers_per_day: float | None = None,
        lead_days: float = _LEAD_DAYS,
        lead_spread: float = _LEAD_SPREAD,
        options_seen: float = _OPTIONS_SEEN,
        choice: str = "mnl",
        carriers: Carriers | None = None,
        regions: int | Regions | None = None,
        fallback_per_mile: float | None = None,
        trucks: Trucks | bool | None = None,
    ) -> None:
        own = loads is not None
        if is_table(loads):
            given: dict[str, Any] = {} if carriers is None else {"carriers": carriers}
            loads, given = _read(loads, given | {"trucks": trucks})  # trucks need the windows
            carriers = given.get("carriers")
        if loads is None:
            loads, regions = texas_triangle(), texas_regions() if regions is None else regions
        elif isinstance(loads, Market) and (static := freight_geometry(loads)):
            by_ratio = np.array_equal(-loads.salvage, static.fallback_cost(None))
            if fallback_per_mile is None and not (by_ratio and static.carriers.fallback_ratio):
                driven = (static.loaded_miles + static.fallback_miles).sum()
                fallback_per_mile = -loads.salvage.sum() / driven
            loads, carriers = static.loads, carriers or static.carriers
            regions = static.regions if regions is None else regions
            trucks = static.trucks if trucks is None else trucks
        if not isinstance(loads, Loads):
            raise InputError(
                f"the loads are {show(loads)}; give a Loads, a table of loads or a freight market"
            )
        if replay is not None and not isinstance(replay, bool):
            raise InputError(f"replay is {show(replay)}; give True or False")
        dates = _dates(loads)
        if loads_per_day is None:
            span = np.ptp(dates) if len(dates) else 0.0
            loads_per_day = len(loads) / max(span, 1.0) if len(dates) > 1 else _LOADS_PER_DAY
        supply = number("loads_per_day", loads_per_day, above=0)
        demand = _CARRIERS_PER_LOAD * supply if carriers_per_day is None else carriers_per_day
        if fallback_per_mile is not None:
            number("fallback_per_mile", fallback_per_mile, above=0)
        carriers, loads = carriers_or_default(carriers, warn=own)._meet(loads)
        self._set(
            loads=loads,
            replay=len(dates) > 0 if replay is None else replay,
            loads_per_day=supply,
            carriers_per_day=number("carriers_per_day", demand, above=0),
            lead_days=number("lead_days", lead_days, above=0, at_most=365),
            lead_spread=number("lead_spread", lead_spread, at_least=0, at_most=3),
            options_seen=number("options_seen", options_seen, at_least=1, at_most=1e9),
            choice=one_of("choice", choice, ("mnl", "sequential")),
            fallback_per_mile=fallback_rate(fallback_per_mile, carriers, _FALLBACK_PER_MILE),
            carriers=carriers,
            trucks=trucks_or_none(trucks),
            regions=regions if isinstance(regions, Regions) else loads.regions(regions),
        )
        self._set(_geometry=FreightQuality(loads, self.regions, self.carriers, self.trucks))
        self._set(table=self._load_records())
        if not np.isnan(loads.dates()).any():
            for name, usual in (("lead_days", _LEAD_DAYS), ("lead_spread", _LEAD_SPREAD)):
                if getattr(self, name) != usual:
                    warnings.warn(
                        f"{name} is {getattr(self, name):g}, but every load has both its dates, "
                        "which give its lead time; leave it out, or drop one column of dates",
                        stacklevel=3,
                    )

    def replace(self, **changes: Any) -> DynamicMarket:
        """A copy with some arguments changed. Other loads get regions of their own."""
        kept = self._arguments()
        known_keywords("DynamicMarket", changes, kept)
        if changes.get("loads", self.loads) != self.loads:
            kept["regions"] = None
        ratio = getattr(changes.get("carriers"), "fallback_ratio", None)
        if ratio not in (None, self.carriers.fallback_ratio):
            kept["fallback_per_mile"] = None
        return DynamicMarket(**kept | changes)

    def quality(self) -> Floats:
        """(loads, regions): the quality of each load alone, from each region's centre."""
        return self._geometry(np.arange(len(self.loads))[:, None])

    @property
    def _rule(self) -> PairRule:
        return self._geometry.rule

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({"trucks": None} | state)
        if self.table.dtype != LOAD:  # an earlier release's layout
            self._set(table=self._load_records())

    def _load_records(self) -> Records:
        geometry = self._geometry
        table = np.zeros(len(self.loads), LOAD)
        for name in LEG.names or ():
            table[name] = geometry.legs[name]
        table["deadline"] = 0.0  # each posting has its own
        table["source"], table["follower"] = np.arange(len(table)), -1
        table["origin_region"] = self.regions.of(self.loads.origin)
        table["destination_region"] = self.regions.of(self.loads.destination)
        table["fallback_miles"], table["reserve"] = geometry.fallback_miles, geometry.reserve
        table["fallback_cost"] = geometry.fallback_cost(self.fallback_per_mile)
        table["quality"], table["quality_behind"] = geometry.alone, geometry.behind
        with np.errstate(divide="ignore"):
            table["attraction"] = log_sum_exp(self.quality() + np.log(self.regions.shares))
        table["attraction"] += np.log(suited_share(table["equipment"]))
        table["from_x"], table["from_y"], table["from_z"] = geometry.pick_ups.T
        table["to_x"], table["to_y"], table["to_z"] = geometry.drop_offs.T
        return table

    def _arguments(self) -> dict[str, Any]:
        return {name: vars(self)[name] for name in inspect.signature(DynamicMarket).parameters}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, DynamicMarket) and same_fields(self._arguments(), vars(other))

    def __hash__(self) -> int:
        return hash((self.loads, self.loads_per_day, self.carriers_per_day))

    def __repr__(self) -> str:
        return (
            f"DynamicMarket({self.loads}, replay={self.replay}, "
            f"loads_per_day={self.loads_per_day:g}, carriers_per_day={self.carriers_per_day:g}, "
            f"choice={self.choice!r}{f', trucks={self.trucks}' if self.trucks else ''})"
        )


def open_dynamic(market: Any, settings: dict[str, Any], taken: Sequence[str] = ()) -> DynamicMarket:
    """The market that a `market=` argument and its settings stand for.

    The settings may give single carrier coefficients, and with a path say how to read it. `taken`
    names the caller's own keywords, to be suggested for a misspelt one.
    """
    from uip_gym.files.freight import CARRIER_SETTINGS, take_carriers, warn_of_defaults
    from uip_gym.files.loads import READ_SETTINGS

    if "loads" in settings:
        raise InputError(f"loads is {show(settings['loads'])}; give the loads as the market")
    if "model" in settings:
        settings = _with_model(settings)
    is_path = is_table(market)
    _, *own = inspect.signature(DynamicMarket).parameters
    reading = READ_SETTINGS if is_path else ()
    known = dict.fromkeys((*taken, *own, "model", *CARRIER_SETTINGS, *TRUCK_SETTINGS, *reading))
    known_arguments("the load board", settings, known)
    left = dict(settings)
    if is_path:
        market, left = _read(market, settings)
    elif (left.keys() - {"carriers"}) & set(CARRIER_SETTINGS):
        source = freight_geometry(market) if isinstance(market, Market) else market
        left["carriers"] = take_carriers(left, getattr(source, "carriers", Carriers()))
        if isinstance(market, Loads):
            warn_of_defaults(left["carriers"], settings)
    source = freight_geometry(market) if isinstance(market, Market) else market
    gather_trucks(left, getattr(source, "trucks", None))
    if isinstance(market, DynamicMarket):
        opened = market.replace(**left) if left else market
    else:
        opened = DynamicMarket(market, **left)
    if left.get("loads_per_day") and opened.replay and len(_dates(opened.loads)):
        warnings.warn(
            f"loads_per_day is {opened.loads_per_day:g}, but a replay posts the loads on their own "
            "dates; give replay=False (--resample) to draw them at that rate",
            stacklevel=3,
        )
    return opened


def open_for_command(market: Any, settings: Mapping[str, Any]) -> DynamicMarket:
    """`open_dynamic` as the commands use it: a user's table has trucks, unless that is set."""
    from uip_gym.files.market_file import is_market_file

    own_table = is_table(market) and not is_market_file(market)
    return open_dynamic(market, {"trucks": True, **settings} if own_table else dict(settings))


def _with_model(settings: dict[str, Any]) -> dict[str, Any]:
    """The settings, with `carriers` in the place of a fitted `model`."""
    from uip_gym.files.models.reading import take_model

    left = dict(settings)
    if take_model(left) is not None:
        raise InputError(
            f"the model {show(settings['model'])} is one of customers; give the load board a "
            "model of carriers, from fit_carriers or calibrate_carriers"
        )
    return left


def _read(path: Any, settings: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """What the file holds, and the settings that are left for the board."""
    from uip_gym.files.markets import take_loads
    from uip_gym.scenarios.named import SCENARIOS

    if isinstance(path, str) and path in SCENARIOS:
        raise InputError(
            f"{path} is a scenario of one season; give the load board a table of loads, "
            "or no market for the synthetic one"
        )
    left = dict(settings)
    return take_loads(path, left), left


def _dates(loads: Loads) -> Floats:
    """A date for each load that has one: its posting time, or else its deadline."""
    posted, deadline = loads.dates()
    dates: Floats = np.where(np.isnan(posted), deadline, posted)
    return dates[~np.isnan(dates)]
