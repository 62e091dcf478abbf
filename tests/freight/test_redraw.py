"""A reseeded board keeps its past, and its future is drawn as a fresh run's would be."""

import gymnasium as gym
import numpy as np
import pytest
from scipy.stats import ks_2samp

from uip_gym import freight
from uip_gym.freight.arrivals import draw_arrivals, redraw_arrivals

LANES = freight.texas_triangle(60)
DAYS = 100 + np.linspace(0, 12, 60)
SOME = np.where(np.arange(60) % 3, DAYS, np.nan)
MARKETS = {
    "resampled": (LANES, False),
    "in order": (LANES, True),
    "posted": (LANES.replace(posted=DAYS), True),
    "deadlines": (LANES.replace(posted=np.where(DAYS == 100, 60, np.nan), deadline=DAYS), True),
    "some undated": (LANES.replace(posted=SOME), True),
}


def board(name):
    loads, replay = MARKETS[name]
    return freight.DynamicMarket(loads, replay=replay, carriers=freight.Carriers(), loads_per_day=5)


@pytest.mark.parametrize("name", MARKETS)
def test_the_future_has_the_distribution_of_a_fresh_runs(name):
    market, rng = board(name), np.random.default_rng(0)
    now, days = 42.0 if name == "deadlines" else 4.0, None if market.replay else 9.0
    futures = {"fresh": [], "again": []}
    for seed in range(60):
        ledger = draw_arrivals(market, days, seed)[0]
        past = ledger[ledger["posted"] <= now]
        again, carriers, end = redraw_arrivals(market, past, now, days, rng)
        assert again[: len(past)].tobytes() == past.tobytes()
        assert carriers["time"][0] == now < again["posted"][len(past) :].min()
        assert carriers["time"][-1] < end
        assert not market.replay or sorted(again["source"]) == list(range(60))
        futures["fresh"].append(ledger[len(past) :])
        futures["again"].append(again[len(past) :])
    fresh, again = map(np.concatenate, futures.values())
    assert not np.array_equal(fresh[["posted", "deadline"]], again[["posted", "deadline"]])
    for field in ("posted", "deadline"):
        assert ks_2samp(fresh[field], again[field]).statistic < 0.06


@pytest.mark.parametrize("name", ["resampled", "deadlines"])
def test_a_reseeded_episode_keeps_its_board_and_its_accounts(name):
    market = board(name)
    days = None if market.replay else 12
    env = gym.make("uip_gym/FreightLoads-v0", market=market, days=days, reward="shaped").unwrapped
    env.reset(seed=0)
    action = np.zeros(env.action_space.shape)
    while env.report().posted < 15:
        observation = env.step(action)[0]
    state, costs = env.get_state(), set()
    for seed in range(3):
        env.set_state(state, seed=seed)
        assert np.array_equal(env.control.observe(env.board), observation)
        while not any(env.step(action)[2:4]):
            pass
        assert freight.check_ledger(env.report(), market) == []
        costs.add(env.report().total_cost)
    assert len(costs) == 3


def test_a_planner_cannot_tell_where_the_waiting_carrier_is():
    env = gym.make("uip_gym/Freight-v0", days=1).unwrapped
    env.reset(seed=0)
    state, places = env.get_state(), set()
    for seed in range(20):
        env.set_state(state, seed=seed)
        places.add(int(env.run.carriers["place"][0]))
    assert len(places) > 15
