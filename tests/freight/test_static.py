import math

import numpy as np
import pytest

import uip_gym as ug
from uip_gym import freight
from uip_gym.trucking.geography import road_miles
from uip_gym.trucking.texas import CITIES, texas_regions

DEGREE = 1.15 * 3958.8 * math.pi / 180  # road miles along the equator


def test_the_quality_formula_and_the_salvage_by_hand():
    loads = freight.Loads([(0, 1), (0, 5)], [(0, 4), (0, 0)], ids=["a", "b"])
    carriers = freight.Carriers(
        price_sensitivity=0.01,
        cost_per_mile=2.0,
        empty_mile=-0.03,
        constant=-1.0,
        bundle=-0.5,
        origin_preference=[0.1, 0.2],
        destination_preference=[0.4, 0.8],
    )
    market = freight.loads_market(loads, carriers=carriers, regions=2, fallback_per_mile=4.0)

    def by_hand(loaded, empty, rest):  # carriers stand at longitudes 0 and 4
        return -1.0 + DEGREE * (-0.02 * loaded - 0.03 * np.array(empty)) + rest

    singles = market.offer()
    assert singles.quality[0] == pytest.approx(by_hand(3, [1, 3], 0.1 + 0.8))
    assert singles.quality[1] == pytest.approx(by_hand(5, [5, 1], 0.2 + 0.4))
    forward, backward = (market.offer([order]) for order in (("a", "b"), ("b", "a")))
    assert forward.quality[0] == pytest.approx(by_hand(8, [1 + 1, 3 + 1], -0.5 + 0.1 + 0.4))
    assert backward.quality[0] == pytest.approx(by_hand(8, [5 + 1, 1 + 1], -0.5 + 0.2 + 0.8))
    assert singles.salvage == pytest.approx(-4.0 * DEGREE * np.array([3 + 1, 5 + 1]))
    assert singles.price_sensitivity == -0.01


def test_k_means_finds_the_four_cities():
    regions = texas_regions()
    assert regions.names == tuple(CITIES)
    assert road_miles(regions.centres, np.array(list(CITIES.values()))).max() < 4
    assert len(freight.texas_triangle().regions()) == 4


def test_miles_cross_the_date_line():
    assert freight.Loads([(0, 179.5)], [(0, -179.5)]).miles == pytest.approx([DEGREE])


def test_the_scenario_is_seeded():
    first, again, other = (ug.scenario("freight-static", seed).offer() for seed in (3, 3, 4))
    assert np.array_equal(first.quality, again.quality)
    assert not np.array_equal(first.quality, other.quality)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"origin": [(97, 0)]}, "latitude 97"),
        ({"destination": [(0, 0), (1, 1)]}, "shape"),
        ({"posted": [2], "deadline": [1]}, "before it is posted"),
        ({"rate": [-5]}, "positive dollars"),
    ],
)
def test_bad_loads_are_refused(changes, message):
    with pytest.raises(ug.InputError, match=message):
        freight.Loads(**{"origin": [(0, 0)], "destination": [(1, 1)], **changes})
