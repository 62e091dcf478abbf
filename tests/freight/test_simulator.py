import copy
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
from scipy.special import expit

import uip_gym as ug
from uip_baselines.freight import freight_policy, tuned_policies
from uip_baselines.freight.paper import ALPHAS, named_policy
from uip_bench.speed.plain_freight import plain_cost
from uip_gym import freight
from uip_gym.freight.records import BOOKED, EXPIRED, ON_BOARD
from uip_gym.freight.simulator import Simulation
from uip_gym.trucking.geography import road_miles

TEXAS = freight.DynamicMarket()


def rule(quote):
    return SimpleNamespace(quote=quote)


@pytest.mark.parametrize("choice", ["mnl", "sequential"])
@pytest.mark.parametrize("name", tuned_policies())
def test_every_load_is_booked_expired_or_on_the_board_once_and_the_money_adds_up(name, choice):
    policy, run = tuned_policies()[name], Simulation(TEXAS.replace(choice=choice), 25, seed=1)
    while run.running:
        run.serve(policy.quote(run.board))
    report = run.report()
    ledger = report.ledger
    booked, expired = (ledger[ledger["outcome"] == outcome] for outcome in (BOOKED, EXPIRED))
    waiting = np.flatnonzero(ledger["outcome"] == ON_BOARD)
    assert (len(booked), len(expired)) == (report.booked, report.expired)
    assert report.booked + report.expired + report.on_board == report.posted == len(run.ledger)
    assert sorted(run.board.number) == waiting.tolist()
    assert (ledger["deadline"][waiting] > 25).all()
    assert ((booked["posted"] <= booked["left"]) & (booked["left"] < booked["deadline"])).all()
    assert np.array_equal(expired["left"], expired["deadline"])

    for carrier in np.unique(booked["carrier"]):
        legs = np.sort(booked[booked["carrier"] == carrier], order="leg")
        assert legs["leg"].tolist() in ([0], [1, 2])
        stops = [run.carriers["place"][carrier], *legs["source"][:-1]]
        empty = road_miles(TEXAS.loads.destination[stops], TEXAS.loads.origin[legs["source"]])
        assert np.allclose(legs["empty_miles"], empty)

    assert booked["paid"].sum() == pytest.approx(report.paid_to_carriers)
    driven = (expired["miles"] + expired["empty_miles"]).sum()
    assert TEXAS.fallback_per_mile * driven == pytest.approx(report.paid_to_fallback)
    assert ledger["paid"].sum() == pytest.approx(report.total_cost)


def test_a_report_prints_its_figures_and_gives_its_ledger_as_a_frame():
    report = freight.simulate(freight_policy(), 5)
    assert f"{report.cost_per_mile:.3f}" in str(report)
    frame = report.to_frame()
    assert frame.paid[frame.outcome == "booked"].sum() == pytest.approx(report.paid_to_carriers)


@pytest.mark.parametrize("choice", ["mnl", "sequential"])
@pytest.mark.parametrize("name", ALPHAS)
def test_the_kernels_equal_the_numpy_loop(name, choice):
    liked = freight.Carriers(
        origin_preference=[0.3, 0, -0.2, 0.1], destination_preference=[-0.3, 0.2, 0, 0.4]
    )
    loads = freight.texas_triangle(250, seed=5)  # each is posted once, so no two tie
    market = freight.DynamicMarket(loads, carriers=liked, regions=4, replay=True, choice=choice)
    policy = named_policy(name, alpha=0.12)
    report = freight.simulate(policy, 8, seed=2, market=market)
    assert report.booked > 50
    assert report.total_cost == pytest.approx(plain_cost(policy, 8, 2, market), rel=1e-11)


@pytest.mark.parametrize("choice", ["mnl", "sequential"])
def test_carriers_choose_with_the_probabilities_of_their_rule(choice):
    loads = freight.Loads([(30, -97)], [(30, -97)])
    carriers = freight.Carriers(price_sensitivity=0.01, constant=-2.0)
    market = freight.DynamicMarket(
        loads, carriers=carriers, choice=choice, options_seen=1e9, carriers_per_day=30, lead_days=20
    )

    def quote(board):
        prices = np.full(len(board), -np.inf)
        if len(board) >= 2:
            prices[:2] = 150.0, 200.0  # utilities -0.5 and 0, and the dearer is shown first
            visits.append(board.time)
        return freight.Quote(prices, marginal_costs=np.maximum(prices, 0))

    visits = []
    paid = freight.simulate(rule(quote), 300, market=market).ledger["paid"]
    shares = np.array([(paid == 150).sum(), (paid == 200).sum()]) / len(visits)
    odds = np.exp([-0.5, 0.0])
    expected = odds / (1 + odds.sum()) if choice == "mnl" else [0.5 * expit(-0.5), 0.5]
    assert shares == pytest.approx(expected, abs=0.02)


def test_the_arrivals_follow_the_settings():
    run = Simulation(TEXAS.replace(options_seen=5, carriers_per_day=50), 700, seed=0)
    lead = run.ledger["deadline"] - run.ledger["posted"]
    assert (len(run.ledger), len(run.carriers)) == pytest.approx((21_000, 35_000), rel=0.03)
    assert (np.median(lead), np.log(lead).std()) == pytest.approx((3.8, 0.8), rel=0.03)
    seen = run.carriers["seen"]
    assert (seen.mean(), (seen == 1).mean()) == pytest.approx((5, 0.2), rel=0.03)


def test_a_seed_gives_every_policy_and_every_length_the_same_loads():
    short, again = (freight.simulate(freight_policy(), 10, 3, market=TEXAS) for _ in range(2))
    long = freight.simulate(freight_policy("greedy"), 20, 3, market=TEXAS)
    assert short.as_dict() == again.as_dict()
    for column in ("source", "posted", "deadline"):
        assert np.array_equal(short.ledger[column], long.ledger[column][: short.posted])
    assert freight.simulate(freight_policy(), 10, 4, market=TEXAS).total_cost != short.total_cost


def test_a_policy_cannot_tell_where_the_carrier_is():
    def boards(place):
        run = Simulation(TEXAS, 2, seed=0)
        run.carriers["place"] = place
        while run.running:
            yield run.board.time, run.board.table.tobytes(), dict(run.board.memory)
            run.serve(freight.Quote(-np.inf))

    assert list(boards(0)) == list(boards(1))


@pytest.mark.parametrize("name", ["greedy-custom", "personalized-custom", "shadow-price"])
def test_an_option_pays_the_same_wherever_the_carrier_is(name):
    policy, start = tuned_policies()[name], Simulation(TEXAS, 5, seed=0)
    while len(start.board) < 90:
        start.serve(freight.Quote(-np.inf))
    paid = {}
    for place in range(200):
        run = copy.deepcopy(start, {id(TEXAS): TEXAS})
        run.carriers["place"], run.carriers["key"] = place, place
        run.serve(policy.quote(run.board))
        if len(taken := np.flatnonzero(run.ledger["outcome"] == BOOKED)):
            legs = run.ledger[taken]
            paid.setdefault((*taken, *legs["leg"]), []).append(legs["paid"].sum())
    assert any(len(option) == 4 and len(prices) > 1 for option, prices in paid.items())
    assert all(np.ptp(prices) == 0 for prices in paid.values())


def test_the_averages_match_the_ledger_and_what_the_policy_saw():
    def quote(board):
        sizes.append((board.time, len(board)))
        return freight_policy().quote(board)

    sizes, market = [], TEXAS.replace(replay=True)
    report = freight.simulate(rule(quote), market=market)
    ledger = report.ledger
    assert report.cost_per_mile == pytest.approx(report.total_cost / market.loads.miles.sum())
    assert report.empty_miles == pytest.approx(ledger["empty_miles"].mean())
    assert report.unmet_share == pytest.approx(report.expired / 959)
    times, counts = np.transpose(sizes)
    assert report.loads_on_board == pytest.approx(np.trapezoid(counts, times) / report.days, 0.02)
    left = (ledger["deadline"] - ledger["left"]).sum() / report.booked
    assert report.days_left_at_booking == pytest.approx(left)


def test_the_intervals_have_the_spread_of_independent_runs():
    market = TEXAS.replace(lead_days=1.5, loads_per_day=10, carriers_per_day=25)
    reports = [freight.simulate(freight_policy(), 200, seed, market=market) for seed in range(25)]
    for name in ("cost_per_mile", "empty_miles", "unmet_share"):
        values = np.array([getattr(report, name) for report in reports])
        low, high = np.transpose([getattr(report, f"{name}_interval") for report in reports])
        assert ((low < values.mean()) & (values.mean() < high)).sum() >= 23
        assert (high - low).mean() / 2 == pytest.approx(2.76 * values.std(ddof=1), rel=0.35)


def test_a_run_too_short_for_an_answer_says_so():
    assert np.isnan(freight.simulate(freight_policy(), 1e-4, market=TEXAS).cost_per_mile)
    short = freight.simulate(freight_policy(), 10, market=TEXAS)
    assert short.cost_per_mile_interval == (-np.inf, np.inf)


@pytest.mark.parametrize(
    ("quote", "message"),
    [
        (lambda board: 500.0, "return a freight.Quote"),
        (lambda board: freight.Quote([500.0] * (len(board) + 1)), "one for each"),
        (lambda board: freight.Quote(np.nan), "price nan"),
        (lambda board: freight.Quote(-500.0), "at least 0"),
        (lambda board: freight.Quote(500.0, np.inf), "marginal cost inf"),
        (lambda board: freight.Quote(500.0, pairs=[(0, 0)]), "no load twice"),
        (lambda board: freight.Quote(500.0, pairs=[(0, 999)]), "rows of the board"),
        (lambda board: freight.Quote(500.0, personalize=board.miles > 99), "True or False"),
        (lambda board: freight.Quote(board.miles[:, None]), "of shape"),
    ],
)
def test_a_bad_quote_is_refused(quote, message):
    with pytest.raises(ug.InputError, match=message):
        freight.simulate(rule(quote), 2, market=TEXAS)
    env = gym.make("uip_gym/Freight-v0", market=TEXAS, loads_per_day=1000, carriers_per_day=9)
    observation, _ = env.reset(seed=0)
    with pytest.raises(ug.InputError, match=message):
        freight.Predictor(rule(quote), env).predict(observation)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"days": 0}, "days is 0"),
        ({"days": 1e6}, "at most 36500"),
        ({"seed": -1}, "seed is -1"),
        ({"carriers_per_day": 1e6}, "limit of 10,000,000"),
        ({"loads_per_day": 1e4, "days": 10}, "limit of 20,000"),
        ({"choice": "logit"}, "mnl, sequential"),
        ({"option_seen": 3}, "did you mean 'options_seen'"),
        ({"market": ug.scenario("intro")}, "give a Loads"),
        ({"market": "freight-static"}, "one season"),
        ({"market": "loads.csv", "day_frist": True}, "did you mean 'day_first'"),
        ({"market": None, "loads": TEXAS.loads}, "as the market"),
        ({"policy": rule(3)}, "not a freight policy"),
        ({"policy": freight_policy}, "not a freight policy"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(ug.InputError, match=message):
        freight.simulate(**{"policy": freight_policy(), "market": TEXAS, **settings})
