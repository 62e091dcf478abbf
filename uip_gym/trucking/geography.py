"""Road miles between places, and the regions that K-means finds among drop-offs."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from uip_gym.support.arrays import Floats, Immutable, Ints, same_fields

EARTH_MILES = 3958.8
DETOUR = 1.15  # road miles for each direct mile (assumed)
MAX_REGIONS = 64
PICK_UP_REGION = "pick-ups"  # how the name begins of a region that was added for far pick-ups

_SAMPLE = 4_000  # drop-offs that K-means looks at
_COMPACT_MILES = 25.0  # the automatic count stops once drop-offs are this close to their centres
_MOST_AUTOMATIC = 16
_MOST_WITH_PICK_UPS = 24
_FAR_SAMPLE = 500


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
        centres = centres[np.argsort(centres[:, 1])]
        self._describe(centres, names or _labels("region", centres), origin, destination)

    def reaching(self, origin: Floats, destination: Floats, reach: Floats) -> Regions:
        """These regions, then more around the pick-ups that are over (n,) `reach` miles from all.

        Each new centre is the pick-up that saves the most miles beyond reach. For the shares, a
        carrier stands at each drop-off, as before, and at each far pick-up that is now nearer.
        """
        nearest = before = road_miles(origin[:, None], self.centres).min(axis=1)
        added: list[Floats] = []
        while len(self) + len(added) < _MOST_WITH_PICK_UPS and (far := nearest > reach).any():
            sites = _thin(origin[far], _FAR_SAMPLE)
            rows = _thin(np.column_stack([origin, nearest, reach])[far], _FAR_SAMPLE)
            saved = rows[:, 2] - np.maximum(road_miles(sites[:, None], rows[:, :2]), rows[:, 3])
            added.append(sites[saved.clip(0).sum(axis=1).argmax()])
            nearest = np.minimum(nearest, road_miles(origin, added[-1]))
        if not added:
            return self
        wider, names = object.__new__(Regions), (*self.names, *_labels(PICK_UP_REGION, added))
        wider._describe(np.vstack([self.centres, *added]), names, origin, destination)
        helped = origin[(before > reach) & (nearest < before)]
        stands = np.concatenate([self.of(destination), wider.of(helped)])
        wider._set(shares=np.bincount(stands, minlength=len(wider)) / len(stands))
        return wider

    def _describe(
        self, centres: Floats, names: Sequence[str], origin: Floats, destination: Floats
    ) -> None:
        self._set(centres=centres)
        starts, ends = self.of(origin), self.of(destination)
        onward = np.zeros(len(self))
        for region in np.unique(ends):
            drop_offs = _thin(destination[ends == region], 300)[:, None]
            if (starts == region).any():
                onward[region] = road_miles(drop_offs, _thin(origin[starts == region], 300)).mean()
            else:
                onward[region] = road_miles(drop_offs, _thin(origin, 300)).min(axis=1).mean()
        self._set(
            shares=np.bincount(ends, minlength=len(self)) / len(ends),
            onward_miles=onward,
            names=tuple(names),
        )

    def __len__(self) -> int:
        return len(self.centres)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Regions) and same_fields(vars(self), vars(other))

    def of(self, places: Floats) -> Ints:
        """The region of each of (n, 2) places."""
        return nearest_centre(places, self.centres)


def nearest_centre(places: Floats, centres: Floats) -> Ints:
    """For each of (n, 2) places, the row of the nearest of (K, 2) centres."""
    nearest: Ints = np.argmax(unit_vectors(places) @ unit_vectors(centres).T, axis=-1)
    return nearest


def _labels(word: str, centres: Iterable[Floats]) -> list[str]:
    return [f"{word} {k + 1} ({a:.1f}, {b:.1f})" for k, (a, b) in enumerate(centres)]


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
