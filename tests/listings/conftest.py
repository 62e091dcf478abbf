import pytest

import uip_baselines as ub
from uip_bench.paper import dealer


@pytest.fixture(scope="session")
def history():
    return dealer.draw_history(2000, seed=7)


@pytest.fixture(scope="session")
def model(history):
    return ub.fit_listings(history)
