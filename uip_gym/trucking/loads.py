"""A table of full truckloads, anywhere on Earth."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from uip_gym.support.arrays import Floats, Immutable, Ints
from uip_gym.support.checks import (
    InputError,
    finite_array,
    integer,
    known_keywords,
    show,
    strict_keywords,
)
from uip_gym.trucking.geography import MAX_REGIONS, Regions, road_miles

_USUAL_LEAD_DAYS = 3.8  # of loads that give none, as on the default board
_FEW_LEADS = 4
_OPTIONAL = (
    *("posted", "deadline", "rate", "_miles"),
    *("earliest_pickup", "delivery", "shipper_price", "usual_rate"),
)


class Loads(Immutable):
    """n loads, each from one pick-up to one drop-off.

    In the optional columns NaN or NaT means "not known for this load", and a column with nothing
    known is None.

    Args:
        origin: (n, 2) latitude and longitude of the pick-ups, in degrees.
        destination: (n, 2), the drop-offs.
        posted: when each load reached the board: days on any one clock, or `datetime64`, which is
            kept as days since 1970.
        deadline: when each load must be booked by, on the same clock: its last pick-up time.
        rate: dollars paid for each load. Reports show it beside simulated costs.
        miles: each load's own loaded miles, to be priced in place of the estimate from its places.
        ids: a name for each load. The default is "load1", "load2", ...
        earliest_pickup: when each pick-up window opens. It closes at the deadline.
        delivery: each load's delivery appointment.
        equipment: the trailer that each load needs, such as "van" or "van or reefer", in any case.
            "" or None allows any. Only a market with `Trucks` reads this and the two times above.
        shipper_price: dollars that the shipper pays the broker.
        usual_rate: dollars that such a load is usually paid, for `Carriers(anchored=True)`.
    """

    origin: Floats
    destination: Floats
    posted: Floats | None
    deadline: Floats | None
    rate: Floats | None
    ids: tuple[str, ...]
    _miles: Floats | None = None
    earliest_pickup: Floats | None = None
    delivery: Floats | None = None
    equipment: tuple[str, ...] | None = None
    shipper_price: Floats | None = None
    usual_rate: Floats | None = None

    @strict_keywords
    def __init__(
        self,
        origin: ArrayLike,
        destination: ArrayLike,
        *,
        posted: ArrayLike | None = None,
        deadline: ArrayLike | None = None,
        rate: ArrayLike | None = None,
        miles: ArrayLike | None = None,
        ids: Sequence[str] | None = None,
        earliest_pickup: ArrayLike | None = None,
        delivery: ArrayLike | None = None,
        equipment: Sequence[str | None] | None = None,
        shipper_price: ArrayLike | None = None,
        usual_rate: ArrayLike | None = None,
    ) -> None:
        pick_ups = _places("origin", origin, None)
        count = len(pick_ups)
        self._set(
            origin=pick_ups,
            destination=_places("destination", destination, count),
            posted=_column("posted", posted, count),
            deadline=_column("deadline", deadline, count),
            rate=_column("rate", rate, count),
            ids=_ids(ids, count),
            _miles=_column("miles", miles, count),
            earliest_pickup=_column("earliest_pickup", earliest_pickup, count),
            delivery=_column("delivery", delivery, count),
            equipment=_equipment(equipment, count),
            shipper_price=_column("shipper_price", shipper_price, count),
            usual_rate=_column("usual_rate", usual_rate, count),
        )
        for name, later, event, sooner in (
            ("deadline", self.deadline, "it is posted", self.posted),
            ("deadline", self.deadline, "its earliest pick-up", self.earliest_pickup),
            ("delivery", self.delivery, "its earliest pick-up", self.earliest_pickup),
        ):
            if later is not None and sooner is not None:
                for row in np.flatnonzero(later < sooner):
                    raise InputError(
                        f"load {self.ids[row]!r} has its {name} {sooner[row] - later[row]:.3g} "
                        f"days before {event}; correct one of the two"
                    )
        for name, unit, values in (
            ("rate", "dollars", self.rate),
            ("length", "miles", self._miles),
            ("shipper's price", "dollars", self.shipper_price),
            ("usual rate", "dollars", self.usual_rate),
        ):
            if values is not None:
                for row in np.flatnonzero(values < 0):
                    raise InputError(
                        f"load {self.ids[row]!r} has the {name} {values[row]:g}; "
                        f"give positive {unit}"
                    )

    def __len__(self) -> int:
        return len(self.origin)

    @property
    def miles(self) -> Floats:
        """(n,) loaded road miles: those that were given, or else an estimate from the places."""
        estimate = road_miles(self.origin, self.destination)
        if self._miles is None:
            return estimate
        return np.where(np.isnan(self._miles), estimate, self._miles)

    def dates(self) -> tuple[Floats, Floats]:
        """`posted` and `deadline`, with NaN for whatever is not known."""
        unknown = np.full(len(self), np.nan)
        return (
            unknown if self.posted is None else self.posted,
            unknown if self.deadline is None else self.deadline,
        )

    def regions(self, count: int | None = None) -> Regions:
        """At most `count` regions, by K-means on the drop-offs. None chooses the count."""
        if count is not None:
            count = integer("regions", count, at_least=1, at_most=MAX_REGIONS)
        return Regions(self.origin, self.destination, count)

    def replace(self, **changes: Any) -> Loads:
        """A copy with some arguments changed, such as `loads.replace(equipment=None)`."""
        kept = self._arguments()
        known_keywords("Loads", changes, kept)
        return Loads(**kept | changes)

    def _arguments(self) -> dict[str, Any]:
        names = ("origin", "destination", "ids", "equipment", *_OPTIONAL)
        return {name.lstrip("_"): getattr(self, name) for name in names}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Loads) or (self.ids, self.equipment) != (
            other.ids,
            other.equipment,
        ):
            return False
        names = ("origin", "destination", *_OPTIONAL)
        return all(
            mine is theirs
            if mine is None or theirs is None
            else np.array_equal(mine, theirs, equal_nan=True)
            for mine, theirs in ((getattr(self, name), getattr(other, name)) for name in names)
        )

    def __hash__(self) -> int:
        return hash(self.ids)

    def __repr__(self) -> str:
        names = (*_OPTIONAL, "equipment")
        known = [name.lstrip("_") for name in names if getattr(self, name) is not None]
        return f"Loads({len(self):,} loads{''.join(f', {name}' for name in known)})"


class LongSpan(NamedTuple):
    """The dates of loads that are too far apart to share a season. Dates are ISO text."""

    days: float
    lead_days: float  # the median time from posting to deadline
    first: str
    last: str
    week: tuple[str, str]  # the first and last day of the seven that hold the most loads


def long_span(loads: Loads) -> LongSpan | None:
    """The span of the loads' dates, if it is more than a week and more than a few lead times."""
    posted, deadline = loads.dates()
    dates = np.where(np.isnan(deadline), posted, deadline)
    days = np.sort(np.floor(dates[~np.isnan(dates)]))
    leads = (deadline - posted)[~np.isnan(deadline - posted)]
    lead = float(np.median(leads)) if len(leads) else _USUAL_LEAD_DAYS
    if not len(days) or np.ptp(days) <= max(_FEW_LEADS * lead, 7):
        return None
    start = days[np.argmax(np.searchsorted(days, days + 7) - np.arange(len(days)))]
    first, last, opens, ends = map(iso_date, (days[0], days[-1], start, start + 6))
    return LongSpan(float(np.ptp(days)), lead, first, last, (opens, ends))


def take_rows(loads: Loads, rows: Ints) -> Loads:
    """The loads at these places, in that order, with all that is known of them."""
    return Loads(**columns_at(loads, rows))


def columns_at(loads: Loads, rows: Ints) -> dict[str, Any]:
    """The arguments of `Loads` that were given, for the loads at these places."""
    return {
        name: [values[row] for row in rows] if isinstance(values, tuple) else values[rows]
        for name, values in loads._arguments().items()
        if values is not None
    }


def iso_date(days: float) -> str:
    """Days since 1970, as in `2026-03-02`."""
    return str(np.datetime64(int(np.floor(days)), "D"))


def paid_per_mile(loads: Loads) -> float | None:
    """The loads' own dollars a loaded mile, over those that paid anything."""
    paid = np.zeros(len(loads), bool) if loads.rate is None else loads.rate > 0
    miles = loads.miles[paid].sum()
    return float(loads.rate[paid].sum() / miles) if loads.rate is not None and miles else None


def _places(name: str, value: ArrayLike, count: int | None) -> Floats:
    places = finite_array(name, value, (count, 2))
    for row, column in np.argwhere(np.abs(places) > (90, 180)):
        word, end = (("latitude", 90), ("longitude", 180))[column]
        raise InputError(
            f"{name}[{row}] has the {word} {places[row, column]:g}; give degrees from -{end} to "
            f"{end}, latitude first"
        )
    return places


def _column(name: str, value: ArrayLike | None, count: int) -> Floats | None:
    if value is None:
        return None
    try:
        array = np.asarray(value)
        if array.dtype.kind == "M":
            array = (array - np.datetime64(0, "s")) / np.timedelta64(1, "D")
        column = array.astype(np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} is {show(value)}; give numbers, or datetime64 times") from None
    finite_array(name, np.where(np.isnan(column), 0.0, column), (count,))
    return None if np.isnan(column).all() else column


def _equipment(names: Sequence[str | None] | None, count: int) -> tuple[str, ...] | None:
    if names is None:
        return None
    listed = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else []
    listed = ["" if name is None or name != name else name for name in listed]  # NaN is unknown
    if len(listed) != count or not all(isinstance(name, str) for name in listed):
        raise InputError(
            f"equipment is {show(names)}; give a trailer's name for each of the {count:,} loads"
        )
    equipment = tuple(str(name).strip() for name in listed)
    return equipment if any(equipment) else None


def _ids(ids: Sequence[str] | None, count: int) -> tuple[str, ...]:
    if ids is None:
        return tuple(f"load{row + 1}" for row in range(count))
    names = tuple(map(str, ids)) if isinstance(ids, Iterable) else ()
    if isinstance(ids, str) or len(names) != count or not all(names):
        raise InputError(f"ids is {show(ids)}; give a name for each of the {count:,} loads")
    name, times = Counter(names).most_common(1)[0]
    if times > 1:
        raise InputError(f"the load id {name!r} appears {times} times; give each load its own")
    return names
