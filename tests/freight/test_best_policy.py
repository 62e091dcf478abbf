"""`best_freight_policy`, fitted on short runs."""

import json
import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import expit, wrightomega

import uip_gym as ug
from uip_baselines.freight import (
    best_freight_policy,
    freight_floor,
    freight_policy,
    rehearsal,
    tuned_policies,
)
from uip_baselines.freight.check import checked
from uip_baselines.freight.marginal import MarginalCostPolicy, savings
from uip_gym import freight
from uip_gym.freight.board import board_at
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


def random_board(seed):
    """Lanes, traffic, notice, carriers and trucks, each drawn over a wide range."""
    rng = np.random.default_rng(seed)

    def between(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    towns = (38, -97) + between(1, 8) * rng.uniform(-1, 1, (rng.integers(3, 12), 2))
    stops = towns[rng.integers(len(towns), size=(2, 80))] + rng.normal(0, 0.2, (2, 80, 2))
    loads = freight.Loads(*stops, equipment=rng.choice(["van", "van", "reefer"], 80))
    return freight.DynamicMarket(
        loads,
        carriers=freight.Carriers(price_sensitivity=between(0.004, 0.03), bundle=-between(0.5, 3)),
        loads_per_day=(supply := between(3, 15)),
        carriers_per_day=supply * between(2, 6),
        lead_days=between(0.7, 3),
        options_seen=between(1.5, 6),
        choice=str(rng.choice(["mnl", "sequential"])),
        trucks=bool(seed % 2),
        regions=4,
    )


def fresh_costs(market, policy, loads=2000):
    """Dollars a mile under a policy, and under the paper's personalized custom at its best."""
    days = loads / market.loads_per_day
    papers = [freight_policy("personalized", "custom", alpha=a) for a in (0.05, 0.15, 0.4, 1.0)]
    ours, *theirs = (freight.simulate(p, days, 5, market=market) for p in (policy, *papers))
    return ours, min(each.cost_per_mile for each in theirs)


@pytest.mark.parametrize("seed", range(4))
def test_it_is_as_cheap_as_the_papers_best_on_random_boards(seed):
    market = random_board(seed)
    policy = best_freight_policy(market, effort=0.05)
    ours, papers = fresh_costs(market, replace(policy, simple_alpha=None))
    assert ours.cost_per_mile < 1.01 * papers
    assert freight.check_ledger(ours, market) == []


def test_a_few_remote_pick_ups_do_not_spoil_the_fit():
    lanes = freight.texas_triangle(20, seed=1)
    origin = np.vstack([[(47.6, -122.3), (42.4, -71.1), (45.5, -122.7)], lanes.origin[3:]])
    market = SMALL.replace(loads=lanes.replace(origin=origin))
    policy = best_freight_policy(market, effort=0.05)
    ours, papers = fresh_costs(market, replace(policy, simple_alpha=None))
    assert ours.cost_per_mile < 1.005 * papers


def test_carriers_who_weigh_every_dollar_are_paid_their_cost():
    market = SMALL.replace(carriers=freight.Carriers(price_sensitivity=1))
    policy = replace(best_freight_policy(market, effort=0.03), simple_alpha=None)
    report = freight.simulate(policy, 100, market=market)
    assert report.unmet_share < 0.02
    assert 2 < report.cost_per_mile < 2.05


def test_a_thinned_rehearsal_applies_its_share_once(monkeypatch):
    """It learns on the thinned board as it is, and takes that share of the real one."""
    monkeypatch.setattr(rehearsal, "_WORK", 4e6)
    met, value = set(), MarginalCostPolicy.value

    def watched(policy, board):
        met.add(
            (
                round(board.market.loads_per_day, 6),
                round(policy.scale * board.market.loads_per_day, 6),
            )
        )
        return value(policy, board)

    monkeypatch.setattr(MarginalCostPolicy, "value", watched)
    policy = best_freight_policy(effort=0.1)
    fitted_on = round(30 * policy.scale, 6)
    (rehearsed, _), (checked_on, _) = sorted(met)
    assert fitted_on == rehearsed < checked_on <= 30
    assert {believed for _, believed in met} == {fitted_on}


def test_a_dearer_fit_gives_way_to_the_simple_policy_or_names_it():
    policy = best_freight_policy(SMALL, effort=0.02)
    spoilt = replace(policy, weights=policy.weights - 1, simple_alpha=None)
    run = rehearsal.Rehearsal(SMALL, 60, seed=1, scale=1.0)
    mended = checked(spoilt, run)
    assert mended.check.fitted_per_mile > 1.05 * mended.check.simple_per_mile
    simple = freight_policy("personalized", "custom", alpha=mended.simple_alpha)
    costs = [freight.simulate(each, 30, market=SMALL).total_cost for each in (mended, simple)]
    assert costs[0] == costs[1]
    board = board_at(dated(np.arange(9) / 6, 2.0), 1.5)
    assert np.array_equal(mended.value(board).prices, simple.quote(board).prices)
    with pytest.warns(UserWarning, match=r"freight_policy\('personalized', 'custom', alpha="):
        assert checked(replace(spoilt, penalty=1.0), run).simple_alpha is None


@pytest.mark.parametrize("surplus", [-8.0, 0.0, 5.0, 400.0])
def test_a_lone_loads_saving_solves_its_differential_equation(surplus):
    counts = np.array([0.01, 1.0, 50.0])
    exact = solve_ivp(
        lambda _, s: wrightomega(surplus - s), (0, 50), [0.0], t_eval=counts, rtol=1e-9, atol=1e-12
    ).y[0]
    saved, slopes = savings(np.full(3, surplus), np.log(counts))
    assert saved == pytest.approx(exact, rel=1e-6)
    assert slopes == pytest.approx(counts * wrightomega(surplus - exact), rel=1e-5)


def test_plain_data_keeps_a_policy_and_damage_is_refused():
    market = random_board(1)
    policy = best_freight_policy(market, effort=0.03)
    data = json.loads(json.dumps(policy.as_data(), allow_nan=False))
    again = MarginalCostPolicy.from_data(data)
    assert again.check == policy.check is not None
    equipment = ["tanker", "", *market.loads.equipment[2:]]
    open_loads = market.loads.replace(deadline=np.linspace(0.1, 4, 80), equipment=equipment)
    board = board_at(market.replace(loads=open_loads), 0.0)
    assert np.array_equal(again.value(board).prices, policy.value(board).prices)
    assert (again.value(board).prices < board.fallback_cost).all()
    for key in data:
        for damaged in (
            {k: v for k, v in data.items() if k != key},
            data | {key: "x"},
            data | {key: [1]},
        ):
            with pytest.raises(ug.InputError, match=r"damaged: .*; fit the model again"):
                MarginalCostPolicy.from_data(damaged)
    with pytest.raises(ug.InputError, match="upgrade uip-gym"):
        MarginalCostPolicy.from_data(data | {"version": 2})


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
