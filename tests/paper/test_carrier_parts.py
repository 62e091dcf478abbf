import json

import numpy as np
import pytest

from uip_bench import reproduce
from uip_gym import freight


def test_calibration_is_judged_on_the_half_that_it_did_not_see():
    texas = freight.texas_triangle()
    known = np.array_split(np.random.default_rng(0).permutation(len(texas)), 2)[0]
    per_mile = np.where(np.isin(np.arange(len(texas)), known), 2.5, 2.0)
    loads = freight.Loads(texas.origin, texas.destination, rate=per_mile * texas.miles)
    table = freight.DynamicMarket(loads, carriers=freight.Carriers())
    (split,) = reproduce("calibration", quick=True, table=table)["calibration"].data["splits"]
    assert [haul["paid"] for haul in split.values()] == pytest.approx([2.0] * 4)
    assert split["all"]["calibrated"] == pytest.approx(2.5, rel=0.03)
    assert split["all"]["uncalibrated"] > 2.7


def test_the_carriers_coverage_has_each_rule_and_coefficient(uip, tmp_path):
    status, out, _ = uip("reproduce", "carrier-coverage", "--quick", "--json", "--out", tmp_path)
    data = json.loads(out)["parts"]["carrier-coverage"]["data"]
    shares = [list(found.values()) for found in data.values()]
    assert (status, list(data), np.shape(shares)) == (0, ["mnl", "sequential"], (2, 5))
    assert np.mean(shares) >= 0.8
