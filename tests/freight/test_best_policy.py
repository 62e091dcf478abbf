"""`best_freight_policy`, fitted on short runs."""

import math
import pickle

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import expit, wrightomega

import uip_gym as ug
from uip_baselines.freight import best_freight_policy, freight_floor, tuned_policies
from uip_gym import freight
from uip_gym.freight.simulator import Simulation

TEXAS = freight.DynamicMarket()
SMALL = TEXAS.replace(loads_per_day=8, carriers_per_day=27, lead_days=1.5)


def dated(posted, leads):
    lanes = np.random.default_rng(0).integers(len(TEXAS.loads), size=len(posted))
    ends = TEXAS.loads.origin[lanes], TEXAS.loads.destination[lanes]
    loads = freight.Loads(*ends, posted=posted, deadline=posted + leads)
    settings = {"loads_per_day": 6, "carriers_per_day": 20, "regions": TEXAS.regions}
    return freight.DynamicMarket(loads, carriers=freight.Carriers(), **settings)


@pytest.mark.parametrize("choice", ["mnl", "sequential"])
def test_it_is_between_the_floor_and_the_papers_best(choice):
    market = SMALL.replace(choice=choice)
    ours, papers = (
        freight.simulate(policy, 250, market=market).cost_per_mile
        for policy in (
            best_freight_policy(market, effort=0.05),
            tuned_policies()["personalized-custom"],
        )
    )
    floor = freight_floor(market, 250).cost_per_mile
    assert floor < ours < min(papers, 1.03 * floor)


def test_max_unmet_buys_service():
    free, held = (
        freight.simulate(best_freight_policy(SMALL, effort=0.05, max_unmet=cap), 400, market=SMALL)
        for cap in (None, 0.04)
    )
    assert 0.015 < held.unmet_share < 0.04 < 0.07 < free.unmet_share
    assert free.cost_per_mile < held.cost_per_mile


def test_a_share_that_no_pay_can_hold_is_refused():
    with pytest.raises(ug.InputError, match=r"max_unmet is 0\.01, but .* allow a larger share"):
        best_freight_policy(SMALL, carriers_per_day=2, max_unmet=0.01, effort=0.02)


def test_a_replays_future_changes_neither_the_fit_nor_the_past():
    """Two tables have the same days, and from day 10 on in opposite orders."""
    rng = np.random.default_rng(1)
    day, hour = np.repeat(np.arange(20), 6), np.tile(np.arange(6) / 8, 20)
    leads = rng.integers(4, 24, len(day)) / 8
    markets = [dated(days + hour, leads) for days in (day, np.where(day < 10, day, 29 - day))]
    policies = [best_freight_policy(market, effort=0.02) for market in markets]
    assert np.array_equal(policies[0].weights, policies[1].weights)
    one, other = (
        freight.simulate(policy, market=market).ledger
        for policy, market in zip(policies, markets, strict=True)
    )
    past = one["left"] < 10
    assert past.sum() > 30
    assert np.array_equal(one[past], other[past])
    assert one["paid"].sum() != other["paid"].sum()


def test_a_load_with_the_board_to_itself_costs_little_more_than_its_optimum():
    """Both expected costs solve a differential equation in the days left."""
    loads = freight.Loads([(30.0, -97.0)], [(31.0, -97.0)])
    settings = {"loads_per_day": 0.1, "carriers_per_day": 4, "lead_days": 2, "lead_spread": 0}
    market = freight.DynamicMarket(loads, carriers=freight.Carriers(), **settings)
    market = market.replace(fallback_per_mile=6)
    policy, run = best_freight_policy(market, effort=0.1), Simulation(market, 500, 0)
    while len(run.board) != 1:
        run.serve(policy.quote(run.board))
    model, load = market.carriers, market.table[0]
    b, quality = model.price_sensitivity, load["quality"] + model.empty_mile * load["miles"]

    def slopes(left, costs):
        pay = policy.value(run.board, np.array([left])).prices[0]
        fitted = expit(quality + b * pay) * (costs[0] - pay)
        return -4 * np.array([fitted, wrightomega(quality + b * costs[1] - 1) / b])

    start = [load["fallback_cost"]] * 2
    fitted, best = solve_ivp(slopes, (1e-9, 2), start, rtol=1e-6).y[:, -1]
    assert best < fitted < 1.01 * best < 0.7 * load["fallback_cost"]


def test_it_repeats_survives_pickling_and_prices_other_loads():
    policy, again, other = (best_freight_policy(SMALL, effort=0.005, seed=s) for s in (0, 0, 1))
    assert np.array_equal(policy.weights, again.weights)
    assert not np.array_equal(policy.weights, other.weights)
    market = dated(np.arange(30) / 6, 2.0)
    costs = [
        freight.simulate(each, market=market).cost_per_mile
        for each in (policy, pickle.loads(pickle.dumps(policy)))
    ]
    assert costs[0] == costs[1] < market.fallback_per_mile


@pytest.mark.parametrize(
    "settings",
    [
        {"carriers_per_day": 1e-6},
        {"loads_per_day": 1e-6},
        {"options_seen": 1e9},
        {"lead_days": 1e-3},
    ],
    ids=str,
)
def test_odd_boards_get_finite_terms(settings):
    policy = best_freight_policy(SMALL, effort=0.002, **settings)
    assert math.isfinite(freight.simulate(policy, 10, market=SMALL).cost_per_mile)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"max_unmet": 0}, "max_unmet is 0"),
        ({"max_unmet": 2}, "max_unmet is 2"),
        ({"effort": -1}, "effort is -1"),
        ({"seed": -1}, "seed is -1"),
        ({"max_unmett": 0.1}, "max_unmet"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(ug.InputError, match=message):
        best_freight_policy(**settings)
