"""A synthetic stand-in for the paper's private loads in the Texas Triangle."""

from __future__ import annotations

import functools

import numpy as np

from uip_gym.support.checks import integer
from uip_gym.support.limits import MAX_ITEMS
from uip_gym.trucking.geography import EARTH_MILES, Regions
from uip_gym.trucking.loads import Loads

CITIES = {
    "San Antonio": (29.42, -98.49),
    "Austin": (30.27, -97.74),
    "Dallas": (32.78, -96.80),
    "Houston": (29.76, -95.37),
}

# Thousand tons of farm and food goods moved by truck in 2017, from the US Freight Analysis
# Framework 5. Rows are origins.
_LANE_WEIGHTS = np.array(
    [[0, 334, 241, 327], [113, 0, 87, 160], [447, 325, 0, 1043], [653, 423, 876, 0]]
)
_SCATTER_MILES = 14.0


def texas_triangle(count: int = 959, seed: int = 0) -> Loads:
    """Synthetic loads between four cities. The defaults give the case study's load history."""
    count = integer("count", count, at_least=1, at_most=MAX_ITEMS)
    return draw_loads(count, np.random.default_rng([integer("seed", seed), 959]))


def draw_loads(count: int, rng: np.random.Generator) -> Loads:
    """Lanes drawn by their weights, with stops scattered normally around the cities."""
    lanes = rng.choice(_LANE_WEIGHTS.size, count, p=_LANE_WEIGHTS.ravel() / _LANE_WEIGHTS.sum())
    stops = np.array(list(CITIES.values()))[np.stack(np.divmod(lanes, len(CITIES)))]
    scatter = np.degrees(rng.normal(0.0, _SCATTER_MILES / EARTH_MILES, stops.shape))
    scatter[..., 1] /= np.cos(np.radians(stops[..., 0]))
    return Loads(*(stops + scatter))


@functools.cache
def texas_regions() -> Regions:
    """The four regions of the load history, named after their cities."""
    history = texas_triangle()
    return Regions(history.origin, history.destination, len(CITIES), list(CITIES))
