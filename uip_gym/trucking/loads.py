"""A table of full truckloads, anywhere on Earth."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from uip_gym.support.arrays import Floats, Immutable
from uip_gym.support.checks import InputError, finite_array, integer, show, strict_keywords
from uip_gym.trucking.geography import MAX_REGIONS, Regions, road_miles


class Loads(Immutable):
    """n loads, each from one pick-up to one drop-off.

    In the optional columns NaN or NaT means "not known for this load", and a column with nothing
    known is None.

    Args:
        origin: (n, 2) latitude and longitude of the pick-ups, in degrees.
        destination: (n, 2), the drop-offs.
        posted: when each load reached the board: days on any one clock, or `datetime64`, which is
            kept as days since 1970.
        deadline: when each load must be booked by, on the same clock.
        rate: dollars paid for each load. Reports show it beside simulated costs.
        ids: a name for each load. The default is "load1", "load2", ...
    """

    origin: Floats
    destination: Floats
    posted: Floats | None
    deadline: Floats | None
    rate: Floats | None
    ids: tuple[str, ...]

    @strict_keywords
    def __init__(
        self,
        origin: ArrayLike,
        destination: ArrayLike,
        *,
        posted: ArrayLike | None = None,
        deadline: ArrayLike | None = None,
        rate: ArrayLike | None = None,
        ids: Sequence[str] | None = None,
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
        )
        if self.posted is not None and self.deadline is not None:
            for row in np.flatnonzero(self.deadline < self.posted):
                raise InputError(
                    f"load {self.ids[row]!r} has its deadline "
                    f"{self.posted[row] - self.deadline[row]:.3g} days before it is posted; "
                    "correct one of the two"
                )
        if self.rate is not None:
            for row in np.flatnonzero(self.rate < 0):
                raise InputError(
                    f"load {self.ids[row]!r} has the rate {self.rate[row]:g}; give positive dollars"
                )

    def __len__(self) -> int:
        return len(self.origin)

    @property
    def miles(self) -> Floats:
        """(n,) loaded road miles."""
        return road_miles(self.origin, self.destination)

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

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Loads) and all(
            np.array_equal(mine, theirs, equal_nan=True)
            if isinstance(mine, np.ndarray) and isinstance(theirs, np.ndarray)
            else type(mine) is type(theirs) and mine == theirs
            for mine, theirs in zip(vars(self).values(), vars(other).values(), strict=True)
        )

    def __hash__(self) -> int:
        return hash(self.ids)

    def __repr__(self) -> str:
        known = [name for name in ("posted", "deadline", "rate") if vars(self)[name] is not None]
        return f"Loads({len(self):,} loads{''.join(f', {name}' for name in known)})"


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
