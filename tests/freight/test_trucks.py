"""The rule for a pair, and carriers who are anchored on usual rates."""

import dataclasses
import itertools
from pathlib import Path
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import uip_baselines as ub
import uip_gym as ug
from uip_baselines.freight.pairing import best_pairs
from uip_gym import freight
from uip_gym.freight.board import board_at
from uip_gym.freight.dynamic import open_for_command
from uip_gym.freight.simulator import Simulation
from uip_gym.trucking.geography import road_miles

MODEL = freight.Carriers()
TRUCKS = freight.Trucks(miles_per_day=400, max_wait=20)
ANCHORED = freight.Carriers(
    anchored=True, constant=-1.5, bundle=0, reserve_share=0.8, max_approach=40, fallback_ratio=1.4
)
POLICIES = ub.freight.tuned_policies()
A, B, C = (32.0, -97.0), (33.0, -97.0), (34.0, -97.0)


def booked_loads(count, seed=0, days=10):
    """Texas loads, of which some have a window, an appointment or a trailer."""
    rng = np.random.default_rng(seed)
    deadline = np.sort(rng.uniform(3, 3 + days, count))

    def some(values):
        return np.where(rng.random(count) < 0.6, values, np.nan)

    return freight.texas_triangle(count, seed).replace(
        posted=deadline - rng.uniform(0.5, 3, count),
        deadline=deadline,
        earliest_pickup=some(deadline - rng.uniform(0, 1.5, count)),
        delivery=some(deadline + rng.uniform(0, 1.5, count)),
        equipment=rng.choice(["van", "Van", "reefer", "van or reefer", "flatbed", ""], count),
        usual_rate=rng.uniform(200, 1500, count),
    )


def two_loads(**columns):
    """A to B and back, 250 miles each: half a day of the usual trucks."""
    loads = freight.Loads([A, B], [B, A], miles=[250, 250], **columns)
    return freight.DynamicMarket(loads, carriers=MODEL, trucks=freight.Trucks())


@pytest.mark.parametrize(
    ("columns", "now", "driven"),
    [
        ({"deadline": [1, 1.5]}, 0, True),
        ({"deadline": [1, 1.49]}, 0, False),
        ({"deadline": [1, 3.5]}, 0, True),
        ({"deadline": [1, 3.51]}, 0, False),
        ({"deadline": [1, 9], "earliest_pickup": [1, 3.5]}, 0, True),
        ({"deadline": [1, 1.2], "earliest_pickup": [0.5, 1]}, 0.7, True),
        ({"deadline": [1, 1.2], "earliest_pickup": [0.5, 1]}, 0.71, False),
        ({"deadline": [1, 2], "delivery": [2.1, np.nan]}, 0, False),
        ({"deadline": [1, 4], "delivery": [2.1, np.nan]}, 0, True),
        ({"deadline": [1, 2], "earliest_pickup": [1, 1], "delivery": [np.nan, 1.9]}, 0, False),
        ({"deadline": [1, 2], "earliest_pickup": [1, 1], "delivery": [np.nan, 2.0]}, 0, True),
        ({"deadline": [1, 2], "equipment": ["flatbed", "reefer"]}, 0, False),
        ({"deadline": [1, 2], "equipment": ["Reefer", "van or reefer"]}, 0, True),
        ({"deadline": [1, 2], "equipment": [None, "reefer"]}, 0, True),
    ],
    ids=str,
)
def test_which_pairs_can_be_driven(columns, now, driven):
    market = two_loads(**columns)
    assert board_at(market, now).can_pair(0, 1) == driven
    assert board_at(market.replace(trucks=None), now).can_pair(0, 1)


def test_the_rule_equals_a_search_over_pick_up_times():
    loads = booked_loads(40, days=3)
    board = board_at(freight.DynamicMarket(loads, carriers=MODEL, trucks=TRUCKS), 2.9)
    opens, haul = np.fmin(loads.earliest_pickup, loads.deadline), loads.miles / 400
    kinds = [set(each.lower().split(" or ")) - {""} for each in loads.equipment]

    def times(row):
        every = np.linspace(opens[row], loads.deadline[row], 300)
        return np.append(every[~(every + haul[row] > loads.delivery[row])], opens[row])

    found = np.zeros((40, 40), bool)
    for a, b in itertools.permutations(range(40), 2):
        link = road_miles(loads.destination[a], loads.origin[b]) / 400
        arrivals = np.fmax(np.maximum(times(a), 2.9) + haul[a], loads.delivery[a]) + link
        waits = times(b) - arrivals[:, None]
        suited = not kinds[a] or not kinds[b] or bool(kinds[a] & kinds[b])
        found[a, b] = suited and ((waits >= 0) & (waits <= 20 / 24)).any()
    ruled = board.can_pair(np.arange(40)[:, None], np.arange(40))
    assert found.sum() > 150
    assert ruled[found].all()
    assert (ruled & ~found).sum() <= 3  # those that fall between the times that were tried


@pytest.mark.parametrize("carriers", [MODEL, ANCHORED], ids=["paper's", "anchored"])
@pytest.mark.parametrize("name", POLICIES)
def test_no_policy_books_what_cannot_be_driven(name, carriers):
    replay = carriers is MODEL
    market = freight.DynamicMarket(
        booked_loads(300), carriers=carriers, trucks=TRUCKS, regions=4, replay=replay
    )
    report = freight.simulate(POLICIES[name], 12, market=market)
    assert (report.bundled_share > 0.05) == (name != "none")
    assert freight.check_ledger(report, market) == []


def test_the_check_finds_each_kind_of_fault():
    market = freight.DynamicMarket(booked_loads(300), carriers=MODEL, regions=4)
    report = freight.simulate(POLICIES["personalized-custom"], market=market)
    assert freight.check_ledger(report, market) == []
    ledger = report.ledger.copy()
    alone = np.flatnonzero((ledger["leg"] == 0) & (ledger["outcome"] == 1))
    ledger["left"][alone[0]], ledger["carrier"][alone[1]] = 99, ledger["carrier"][alone[2]]
    ledger["paid"][alone[3]] = 1
    strict = market.replace(
        trucks=freight.Trucks(max_wait=1), carriers=freight.Carriers(reserve_share=0.1)
    )
    faults = "\n".join(freight.check_ledger(dataclasses.replace(report, ledger=ledger), strict))
    for words in (
        *("hours late", "the truck waits", "no one trailer", "which does not suit"),
        *("not on the board", "neither one load nor one pair", "below the carriers' reserve"),
        "where its ledger has",
    ):
        assert words in faults


def test_a_standing_pair_that_cannot_be_driven_is_shown_as_two_loads():
    def quote(board):
        return freight.Quote(np.zeros(len(board)), pairs=[[0, 1]] if len(board) == 2 else [])

    market = two_loads(posted=[0, 0], deadline=[1, 1.2]).replace(carriers_per_day=20)
    policy = SimpleNamespace(quote=quote)
    logs = [
        freight.simulate(policy, 0.9, market=market, trucks=t, log=True).log for t in (True, False)
    ]
    assert [set(log.columns["loads"]) for log in logs] == [{1}, {2}]


def test_a_carrier_sees_only_loads_for_their_own_trailer():
    market = two_loads(equipment=["van", "flatbed"]).replace(options_seen=1e9)
    run = Simulation(market, 20, seed=0)
    while run.running:
        run.serve(freight.Quote(5_000.0))
    booked = run.ledger[run.ledger["outcome"] == 1]
    assert len(booked) > 400
    assert np.array_equal(run.carriers["place"][booked["carrier"]], booked["source"])


def test_the_static_market_the_board_and_the_quote_agree():
    loads = booked_loads(25, days=3)
    static = freight.loads_market(loads, carriers=MODEL, trucks=TRUCKS)
    board = board_at(freight.DynamicMarket(static), -9.0)
    pairs = np.array(list(itertools.permutations(range(25), 2)))
    driven = board.can_pair(*pairs.T)
    assert np.array_equal(np.isfinite(static.quality(pairs)[:, 0]), driven)
    free = freight.loads_market(loads, carriers=MODEL).quality(pairs)
    assert np.array_equal(static.quality(pairs)[driven], free[driven])
    chosen, miles = best_pairs(board, board.fallback_cost)
    assert len(set(chosen.ravel())) == chosen.size >= 8
    assert board.can_pair(*chosen.T).all()
    assert miles == pytest.approx(
        road_miles(loads.destination[chosen[:, 0]], loads.origin[chosen[:, 1]])
    )


def test_three_loads_need_one_time_for_the_middle_one_and_one_trailer():
    def allowed(last, equipment=None):
        times = {"earliest_pickup": [2, 0, last], "deadline": [2, 2.5, last]}
        loads = freight.Loads([A, B, C], [B, C, A], miles=[250] * 3, equipment=equipment, **times)
        rule = freight.loads_market(loads, carriers=MODEL, trucks=True, max_bundle_size=3).quality
        assert np.isfinite(rule(np.array([[0, 1], [1, 2]]))).all()
        return np.isfinite(rule(np.array([[0, 1, 2]]))).all()

    assert [allowed(3), allowed(1), allowed(3, ["van", "", "reefer"])] == [True, False, False]


def test_anchored_carriers_weigh_pay_against_the_usual_rate():
    loads = freight.Loads([A, A, (47.0, -122.0)], [B, C, B], usual_rate=[300, 4000, 900])
    market = freight.DynamicMarket(loads, carriers=ANCHORED, regions=1)
    utility = market.quality()[:, 0] + ANCHORED.price_sensitivity * loads.usual_rate
    assert utility == pytest.approx([-1.5 + 40 * MODEL.empty_mile] * 3)
    assert market.table["fallback_cost"] == pytest.approx([420, 5600, 1260])
    assert market.replace(options_seen=2).fallback_per_mile is None
    assert market.replace(fallback_per_mile=5).table["fallback_cost"][0] == pytest.approx(
        5 * (loads.miles[0] + 40)
    )
    plain = freight.DynamicMarket(loads, carriers=MODEL, regions=1)
    assert plain.replace(carriers=ANCHORED) == market
    with pytest.raises(ug.InputError, match="load 'load2' has none"):
        market.replace(loads=loads.replace(usual_rate=[300, np.nan, 900]))


def test_no_carrier_hauls_below_the_reserve():
    loads = freight.Loads([A], [B], usual_rate=[100])
    eager = dataclasses.replace(ANCHORED, constant=5)
    market = freight.DynamicMarket(loads, carriers=eager)
    low, enough = (
        freight.simulate(
            SimpleNamespace(quote=lambda _, pay=pay: freight.Quote(pay)), 5, market=market
        )
        for pay in (79.0, 80.0)
    )
    assert low.booked == 0 < 100 < enough.booked


@pytest.mark.parametrize("suffix", [".toml", ".json"])
def test_a_market_file_keeps_trucks_and_every_field(tmp_path, suffix):
    loads = booked_loads(9).replace(shipper_price=np.arange(9) + 900, miles=np.arange(9) + 200)
    market = freight.loads_market(loads, carriers=ANCHORED, trucks=TRUCKS)
    ug.save_market(market, path := tmp_path / f"market{suffix}")
    assert ug.load_market(path, carriers=ANCHORED) == market
    board = freight.DynamicMarket(path, carriers=ANCHORED)
    assert (board.loads, board.trucks, board.fallback_per_mile) == (loads, TRUCKS, None)


def test_a_stored_market_with_trucks_opens():
    market = ug.load_market(Path(__file__).parents[1] / "stored" / "freight-trucks-1.toml")
    rule = market.quality
    assert (rule.trucks, rule.reserve.tolist()) == (
        freight.Trucks(450, 24),
        pytest.approx([490, 455, 350]),
    )
    assert market.salvage.tolist() == [-1050, -975, -750]
    assert rule.loads.shipper_price[0] == 800
    assert rule.added(np.zeros(2, int), np.array([1, 2])) == pytest.approx([-6.5, -np.inf])


def test_an_agents_file_keeps_its_boards_trucks_and_anchors():
    stored = pytest.importorskip("uip_agents.tasks.freight")
    market = freight.DynamicMarket(booked_loads(9), carriers=ANCHORED, trucks=TRUCKS)
    assert stored.board_from_data(stored.board_to_data(market)) == market


def test_a_table_with_trucks_is_read_with_its_windows_by_every_way_in():
    table = {"from_lat": [32], "from_lon": [-97], "to_lat": [33], "to_lon": [-97]}
    table["deadline"] = ["2026-05-04"]
    direct = freight.DynamicMarket(table, carriers=MODEL, trucks=True)
    assert direct.table["window"][0] == pytest.approx(1, abs=0.001)
    assert direct == open_for_command(table, {"carriers": MODEL})


def test_commands_give_a_table_trucks_unless_told_otherwise():
    frame = pd.DataFrame({"origin": ["Dallas, TX"] * 2, "destination": ["Austin, TX"] * 2})
    found = [
        open_for_command(market, {"carriers": MODEL, **settings}).trucks
        for market, settings in [
            (frame, {}),
            (frame, {"trucks": False}),
            (frame, {"max_wait": 5}),
            (None, {}),
        ]
    ]
    assert found == [freight.Trucks(), None, freight.Trucks(max_wait=5), None]


@pytest.mark.parametrize("name", ["Freight", "FreightCompact", "FreightLoads"])
def test_the_environments_obey_the_rule(name):
    market = freight.DynamicMarket(booked_loads(200, days=4), carriers=MODEL, trucks=TRUCKS)
    env = gym.make(f"uip_gym/{name}-v0", market=market, capacity=60).unwrapped
    env.reset(seed=0)
    env.action_space.seed(0)
    over = False
    while not over:
        observation, _, over, *_ = env.step(0.3 + env.action_space.sample() / 4)
        assert observation in env.observation_space
    assert len(env.observation_names) == len(observation)
    assert env.report().bundled_share > 0
    assert freight.check_ledger(env.report(), market) == []


def test_an_agent_is_told_what_the_rule_needs():
    times = {"earliest_pickup": [0, 2], "delivery": [2, np.nan], "deadline": [1, 2]}
    market = two_loads(posted=[0, 0], equipment=["van", ""], **times)

    def seen(name, trucks=True):
        env = gym.make(f"uip_gym/{name}-v0", market=market, trucks=trucks, capacity=2).unwrapped
        return dict(zip(env.observation_names, env.reset(seed=0)[0], strict=True))

    full, rows = seen("Freight"), seen("FreightLoads")
    names = [
        f"{name}[{slot}]" for slot in (0, 1) for name in ("window", "days_to_delivery", "trailer")
    ]
    assert [full[name] for name in names] == pytest.approx([1 / 2, 1 / 2, 1, 0, 1 / 3, 0])
    assert "window[0]" not in seen("Freight", trucks=False)
    assert rows["followers[0]"] > rows["followers[1]"] + 0.5


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: freight.Trucks(miles_per_day=0), "miles_per_day is 0"),
        (lambda: freight.Trucks(max_wiat=3), "max_wait"),
        (lambda: freight.DynamicMarket(trucks=500), "trucks is 500; give a freight.Trucks"),
        (lambda: ub.freight_floor(trucks=False, max_wait=3), "max_wait has no use"),
        (lambda: two_loads(equipment="van"), "a trailer's name for each of the 2 loads"),
        (lambda: two_loads(deadline=[1, 2], earliest_pickup=[0, 3]), "before its earliest pick-up"),
        (lambda: two_loads(usual_rate=[1, -2]), "the usual rate -2"),
        (lambda: freight.Carriers(reserve_share=80), "reserve_share is 80"),
        (lambda: freight.simulate(ug.ConstantPrices([1.0])), r"uip_gym\.simulate\(offer, policy\)"),
        (lambda: ub.freight_floor(days=100, loads_per_day=1000), r"give at most \d+ days"),
        (lambda: gym.make_vec("uip_gym/FreightLoads-v0", 100_000), "lower num_envs"),
    ],
)
def test_bad_input_is_refused(make, message):
    with pytest.raises(ug.InputError, match=message):
        make()
