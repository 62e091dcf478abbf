"""An `AnchoredBoard` as a market. It is apart from the fitting, which is slow to import."""

from __future__ import annotations

from typing import Any

import numpy as np

from uip_gym.files.models.quoting import AnchoredBoard, sampled_loads
from uip_gym.freight.dynamic import DynamicMarket
from uip_gym.trucking.loads import Loads


def market_of(board: AnchoredBoard, loads: Loads | None = None) -> DynamicMarket:
    """The market of the board's own sample or of other loads, each with the standard rate."""
    settings: dict[str, Any] = dict(board.settings)
    if loads is None:
        loads = sampled_loads(board.sample, settings["loads_per_day"])
    if not np.isnan(loads.dates()).any():  # their own dates give their notice
        settings = {name: value for name, value in settings.items() if "lead" not in name}
    return DynamicMarket(
        loads.replace(usual_rate=np.full(len(loads), board.standard_rate)),
        replay=False,
        regions=1,
        carriers=board.carriers,
        trucks=board.trucks,
        **settings,
    )
