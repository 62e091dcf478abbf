"""Road miles between places, and the regions that K-means finds among drop-offs."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from uip_gym.support.arrays import Floats, Immutable, Ints, same_fields

EARTH_MILES = 3958.8
DETOUR = 1.15  # road miles for each direct mile (assumed)
MAX_REGIONS = 64

_SAMPLE = 4_000  # drop-offs that K-means looks at
_COMPACT_MILES = 25.0  # the automatic count stops once drop-offs are this close to their centres
_MOST_AUTOMATIC = 16


def unit_vectors(places: Floats) -> Floats:
    """(..., 2) latitudes and longitudes as (..., 3) points on the unit sphere."""
    latitude, longitude = np.radians(places[..., 0]), np.radians(places[..., 1])
    ring = np.cos(latitude)
    return np.stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)], axis=-1)


def degrees(points: Floats) -> Floats:
    """The latitudes and longitudes in the directions of (..., 3) points."""
    x, y, z = np.moveaxis(points, -1, 0)
    angles: Floats = np.stack([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)], axis=-1)
    return np.degrees(angles)


def arc_miles(start: Floats, end: Floats) -> Floats:
    """Road miles between points on the unit sphere, broadcast."""
    half_chord = 0.5 * np.sqrt(((start - end) ** 2).sum(axis=-1))
    miles: Floats = 2 * EARTH_MILES * DETOUR * np.arcsin(np.minimum(half_chord, 1.0))
    return miles


def road_miles(start: Floats, end: Floats) -> Floats:
    """Road miles between (..., 2) latitudes and longitudes, broadcast."""
    return arc_miles(unit_vectors(start), unit_vectors(end))


class Regions(Immutable):
    """K regions, from west to east. A place belongs to the region with the nearest centre.

    Attributes:
        centres: (K, 2) latitude and longitude.
        shares: (K,) share of the drop-offs, and so of the arriving carriers.
        onward_miles: (K,) mean empty miles from a drop-off in the region to a pick-up in it, or to
            the nearest pick-up where it has none. It stands in for historical empty miles.
        names: a label for each.
    """

    centres: Floats
    shares: Floats
    onward_miles: Floats
    names: tuple[str, ...]

    def __init__(
        self,
        origin: Floats,
        destination: Floats,
        count: int | None = None,
        names: Sequence[str] | None = None,
    ) -> None:
        """Cluster the drop-offs. Without a `count`, add regions until they are compact."""
        centres = degrees(_k_means(unit_vectors(_thin(destination, _SAMPLE)), count))
        self._set(centres=centres[np.argsort(centres[:, 1])])
        starts, ends = self.of(origin), self.of(destination)
        onward = np.zeros(len(self))
        for region in np.unique(ends):
            drop_offs = _thin(destination[ends == region], 300)[:, None]
            if (starts == region).any():
                onward[region] = road_miles(drop_offs, _thin(origin[starts == region], 300)).mean()
            else:
                onward[region] = road_miles(drop_offs, _thin(origin, 300)).min(axis=1).mean()
        labels = [f"region {k + 1} ({a:.1f}, {b:.1f})" for k, (a, b) in enumerate(self.centres)]
        self._set(
            shares=np.bincount(ends, minlength=len(self)) / len(ends),
            onward_miles=onward,
            names=tuple(names or labels),
        )

    def __len__(self) -> int:
        return len(self.centres)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Regions) and same_fields(vars(self), vars(other))

    def of(self, places: Floats) -> Ints:
        """The region of each of (n, 2) places."""
        nearest: Ints = np.argmax(unit_vectors(places) @ unit_vectors(self.centres).T, axis=-1)
        return nearest


def _thin(rows: Floats, most: int) -> Floats:
    """At most `most` rows, always the same ones."""
    if len(rows) <= most:
        return rows
    return rows[np.random.default_rng(0).choice(len(rows), most, replace=False)]


def _k_means(points: Floats, count: int | None) -> Floats:
    """Centres added one at a time: the best of a few K-means++ draws, each run to convergence."""
    from scipy.cluster.vq import kmeans, vq

    points = points * EARTH_MILES * DETOUR
    rng = np.random.default_rng(0)
    centres: Floats = points[:1]
    if np.ptp(points, axis=0).any():
        centres = points.mean(axis=0, keepdims=True)
    for _ in range((count or _MOST_AUTOMATIC) - 1):
        miles = vq(points, centres)[1]
        if miles.max() < 0.01 or (count is None and miles.mean() < _COMPACT_MILES):
            break
        draws = rng.choice(len(points), 5, p=miles**2 / (miles**2).sum())
        trials = [kmeans(points, np.vstack([centres, points[draw]])) for draw in draws]
        centres = np.asarray(min(trials, key=lambda trial: trial[1])[0], dtype=np.float64)
    return centres
