"""`FreightLoads-v0`: a row of features and an action for each load."""

import gymnasium as gym
import numpy as np
import pytest

from uip_gym import freight
from uip_gym.freight.env.features import FEATURES
from uip_gym.trucking.geography import road_miles

pytestmark = pytest.mark.filterwarnings("error")

TEXAS = freight.DynamicMarket()


def filled(market=TEXAS, steps=12, **settings):
    """An environment whose loads have piled up at no pay, and its rows of features."""
    env = gym.make("uip_gym/FreightLoads-v0", market=market, **settings).unwrapped
    env.reset(seed=0)
    for _ in range(steps):
        observation = env.step(-np.ones(env.action_space.shape))[0]
    return env, observation.reshape(-1, FEATURES)


def near(here, there, tighter=1):
    miles = road_miles(here[:, None], there)
    return 1 / (1 + 2 * tighter * (TEXAS.carriers.empty_mile * miles) ** 2) ** 2


def test_the_features_are_the_documented_ones():
    env, rows = filled()
    board, loads, model = env.board, TEXAS.loads, TEXAS.carriers
    start, end = board.origin, board.destination
    lead = 3.8 * np.exp(0.8**2 / 2)

    def usual(here, there, per_day):
        return per_day * lead * near(here, there).mean(axis=1)

    def very_near(here, there):
        return near(here, there, 8).sum(axis=1) / near(here, there).sum(axis=1)

    at_start, at_end = (1 + usual(here, loads.origin, 30) for here in (start, end))
    carriers = usual(start, loads.destination, 101.5)
    rivals = near(start, start)
    quality = model.constant + model.loaded_mile * board.miles
    expected = [
        np.ones(len(board)),
        np.log((1 + carriers * board.days_left / lead) / 20),
        board.days_left / (board.days_left + lead),
        np.arcsinh(quality + model.price_sensitivity * board.fallback_cost),
        np.log(at_start / 20),
        np.log(at_end / 20),
        np.log((1 + carriers) / at_start),
        np.log((1 + usual(end, loads.destination, 101.5)) / at_end),
        very_near(start, loads.destination),
        very_near(end, loads.origin),
        np.log(rivals.sum(1) / at_start),
        np.tril(rivals, -1).sum(1) / rivals.sum(1),
        (rivals * near(end, end)).sum(1) / rivals.sum(1),
        np.log((1 + near(start, end).sum(1)) / (1 + usual(start, loads.destination, 30))),
        np.log((1 + near(end, start).sum(1)) / at_end),
        np.log(near(end, end).sum(1) / (1 + usual(end, loads.destination, 30))),
    ]
    assert len(board) > 30
    assert rows[: len(board)] == pytest.approx(np.column_stack(expected), abs=2e-3)
    assert not rows[len(board) :].any()


def test_the_features_do_not_depend_on_where_the_map_lies_or_on_the_slots():
    east = np.array([0.0, 150.0])
    moved = freight.Loads(TEXAS.loads.origin + east, TEXAS.loads.destination + east)
    market = freight.DynamicMarket(moved, carriers=freight.Carriers(), regions=4)
    rows = filled()[1]
    around = np.arange(FEATURES) != 3  # the fallback truck starts from a region's centre
    assert filled(market)[1][:, around] == pytest.approx(rows[:, around], abs=1e-3)
    assert np.array_equal(filled(capacity=7)[1], rows[:7])


def test_an_action_means_its_documented_dollars():
    env = filled(capacity=20)[0]
    board, b = env.board, TEXAS.carriers.price_sensitivity
    action = np.random.default_rng(0).uniform(-1, 1, (20, 3))
    quote = env.control.quote(board, action.ravel())
    quality = TEXAS.carriers.constant + TEXAS.carriers.loaded_mile * board.miles[:20]
    cost = (6 * action[:, 0] - 1 - quality) / b
    pay = np.clip(cost - 2 * (action[:, 1] + 1) / b, 0, board.fallback_cost[:20])
    assert quote.marginal_costs[:20] == pytest.approx(cost)
    assert quote.prices[:20] == pytest.approx(pay)
    assert quote.premium[:20] == pytest.approx(2 * (action[:, 2] + 1) / b)
    assert len(board) > 20
    assert (quote.prices[20:] == -np.inf).all()


def test_a_load_keeps_its_action_as_rows_change_and_a_new_load_waits_for_the_next_step():
    env = filled(steps=1, carriers_per_step=150)[0]
    wanted = env.board.number[1::2].copy()
    action = np.tile([-1.0, 1.0, -1.0], (256, 1))  # no pay
    action[1 : len(env.board) : 2] = 1.0, -1.0, -1.0  # the fallback cost
    env.step(action.ravel())
    ledger = env.report().ledger
    booked = np.flatnonzero(ledger["carrier"] >= 150)
    assert set(booked) <= set(wanted)
    assert len(booked) > 10
    assert (ledger["posted"][booked] <= env.run.carriers["time"][150]).all()


def test_a_model_sees_another_market_as_that_markets_own_environment_does():
    thin, rows = filled(TEXAS.replace(loads_per_day=10, lead_days=2))
    assert len(thin.board)
    assert np.array_equal(filled()[0].control.observe(thin.board), rows.ravel())
