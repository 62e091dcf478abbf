"""A synthetic broker whose lanes have known rates, and the model that is fitted to it."""

import warnings

import numpy as np
import pandas as pd
import pytest

import uip_baselines as ub
from uip_baselines.fitting import calibrate

TOWNS = {
    "Memphis": (35.15, -90.05),
    "Southaven": (34.97, -90.00),
    "Germantown": (35.09, -89.81),
    "Nashville": (36.16, -86.78),
    "Miami": (25.76, -80.19),
    "Tulsa": (36.15, -95.99),
}
RATES = {
    ("Memphis", "Miami", "van"): 3100,
    ("Miami", "Memphis", "van"): 1150,
    ("Memphis", "Nashville", "van"): 700,
    ("Nashville", "Memphis", "van"): 640,
    ("Memphis", "Tulsa", "van"): 1000,
    ("Memphis", "Tulsa", "reefer"): 1500,
    ("Tulsa", "Memphis", "van"): 900,
    ("Southaven", "Memphis", "van"): 400,
}


def loads_between(*lanes, **columns):
    """A table of loads on lanes such as ("Memphis", "Tulsa")."""
    places = [(*TOWNS[lane[0]], *TOWNS[lane[1]]) for lane in lanes]
    table = pd.DataFrame(places, columns=["origin_lat", "origin_lng", "dest_lat", "dest_lng"])
    return table.assign(**{"id": [f"L{k}" for k in range(len(lanes))]} | columns)


@pytest.fixture(scope="session")
def between():
    return loads_between


@pytest.fixture(scope="session")
def history():
    """320 loads in the eight weeks up to 2026-03-09, at their lanes' rates give or take 6%."""
    rng, lanes = np.random.default_rng(0), list(RATES) * 40
    due = pd.Timestamp("2026-01-12") + pd.to_timedelta(np.arange(320) * 4.2 + 0.1, "h")
    return loads_between(
        *lanes,
        id=[f"H{k}" for k in range(320)],
        posted=due - pd.to_timedelta(rng.integers(30, 100, 320), "h"),
        pickup=due,
        equipment=[lane[2] for lane in lanes],
        rate=[round(RATES[lane] * rng.lognormal(0, 0.06)) for lane in lanes],
    )


@pytest.fixture(scope="session")
def model(history):
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings(action="error"):
        patch.setattr(calibrate, "_SIMULATED_LOADS", 600)
        return ub.calibrate_carriers(history, effort=0.1)
