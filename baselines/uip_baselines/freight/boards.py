"""Synthetic load boards, each unlike the default one in one way, to compare policies on.

All of them keep the default carrier model. None is fitted to anything.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from uip_baselines.freight.paper import ALPHAS, named_policy
from uip_gym.freight import Carriers, DynamicMarket, FreightPolicy, Loads, texas_triangle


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

# The cheapest alpha of each policy in `ALPHAS` on each board, from `uip reproduce board-tuning`.
BOARD_ALPHAS = {
    "default": tuple(ALPHAS.values()),
    "thin": (0.344, 0.219, 0.394, 0.328, 0.544, 0.399, 0.664),
    "thick": (0.048, 0.019, 0.0329, 0.0434, 0.0574, 0.0447, 0.0688),
    "short notice": (0.307, 0.192, 0.356, 0.314, 0.477, 0.349, 0.581),
    "few carriers": (0.0746, 0.0582, 0.114, 0.0917, 0.176, 0.116, 0.217),
    "long lists": (0.155, 0.0738, 0.135, 0.178, 0.206, 0.192, 0.232),
    "sequential": (0.0881, 0.0488, 0.0963, 0.0915, 0.15, 0.114, 0.161),
    "nationwide": (0.207, 0.171, 0.295, 0.28, 0.419, 0.462, 0.656),
    "bursty": (0.115, 0.0455, 0.0945, 0.103, 0.149, 0.099, 0.197),
}


def papers_policies(board: str) -> dict[str, FreightPolicy]:
    """The paper's seven policies by name, each tuned for one of the `BOARDS`."""
    tuned = zip(ALPHAS, BOARD_ALPHAS[board], strict=True)
    return {name: named_policy(name, alpha) for name, alpha in tuned}
