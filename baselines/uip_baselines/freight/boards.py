"""Synthetic load boards, each unlike the default one in one way, to compare policies on.

All of them keep the default carrier model. None is fitted to anything.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from uip_gym.freight import Carriers, DynamicMarket, Loads, texas_triangle


def _nationwide() -> DynamicMarket:
    """Forty towns at random across a country the size of the United States, some much busier."""
    rng = np.random.default_rng(40)
    towns = rng.uniform((30, -120), (45, -75), (40, 2))
    sends = rng.dirichlet(np.full(40, 2.0))
    takes = (sends + rng.dirichlet(np.full(40, 2.0))) / 2
    lanes = np.array([rng.choice(40, 2000, p=shares) for shares in (sends, takes)])
    lanes = lanes[:, lanes[0] != lanes[1]]
    stops = towns[lanes] + rng.normal(0, 0.2, (*lanes.shape, 2))
    return DynamicMarket(Loads(*stops), carriers=Carriers())


def _bursty() -> DynamicMarket:
    """A replay of 200 days at the default rate, posted in batches of 60 loads on average."""
    rng = np.random.default_rng(60)
    posted = np.repeat(np.sort(rng.uniform(0, 200, 100)), rng.geometric(1 / 60, 100))
    texas = texas_triangle()
    lanes = rng.integers(len(texas), size=len(posted))
    loads = Loads(texas.origin[lanes], texas.destination[lanes], posted=posted)
    return DynamicMarket(loads, carriers=Carriers(), regions=4)


BOARDS: dict[str, Callable[[], DynamicMarket]] = {
    "default": DynamicMarket,
    "thin": partial(DynamicMarket, loads_per_day=3),
    "thick": partial(DynamicMarket, loads_per_day=90),
    "short notice": partial(DynamicMarket, lead_days=0.5),
    "few carriers": partial(DynamicMarket, carriers_per_day=50),
    "long lists": partial(DynamicMarket, options_seen=10),
    "sequential": partial(DynamicMarket, choice="sequential"),
    "nationwide": _nationwide,
    "bursty": _bursty,
}
