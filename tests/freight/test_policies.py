import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp, minimize_scalar
from scipy.special import expit

import uip_gym as ug
from uip_baselines.freight import freight_policy, shadow_price_policy, tuned_policies
from uip_baselines.freight.matching import fewest_empty_miles
from uip_bench.paper.dynamic_published import METRICS, PUBLISHED
from uip_gym import freight
from uip_gym.freight.curve import curve_prices
from uip_gym.freight.report import half_width
from uip_gym.freight.simulator import Simulation

TEXAS = freight.DynamicMarket()


def boards(market, days, every=1):
    run = Simulation(market, days, seed=0)
    while run.running:
        if run.visit % every == 0 and len(run.board) > 1:
            yield run.board
        run.serve(freight_policy().quote(run.board))


def test_the_curve_rises_to_the_best_price_for_a_last_carrier():
    market = TEXAS.replace(regions=1)
    board = next(boards(market, 3, every=100))
    last = curve_prices(board, alpha=0.0)
    for source, fallback, price in zip(board.source, board.fallback_cost, last, strict=True):
        quality = market.quality()[source, 0]
        best = minimize_scalar(
            lambda p, q, xi: expit(q + 0.0078 * p) * (p - xi),
            bounds=(0, fallback),
            args=(quality, fallback),
        )
        assert price == pytest.approx(best.x, abs=1e-2)
    assert (curve_prices(board, 0.2) <= curve_prices(board, 0.1)).all()
    assert (curve_prices(board, 0.1) < last).all()


def test_the_pairing_by_empty_miles_is_close_to_the_integer_program():
    found = optimal = 0.0
    for board in boards(TEXAS, 6, every=100):
        source, size = board.source, len(board)
        link = TEXAS._geometry.link_miles(source[:, None], source)
        saving = TEXAS._geometry.onward_miles[source, None] - link
        pairs = fewest_empty_miles(board)
        assert len(np.unique(pairs)) == pairs.size
        found += saving[tuple(pairs.T)].sum()
        first, second = np.nonzero(saving > 0)
        uses = LinearConstraint((np.eye(size)[first] + np.eye(size)[second]).T, ub=1)
        gains = saving[first, second]
        optimal -= milp(-gains, constraints=uses, integrality=1, bounds=Bounds(0, 1)).fun
    assert 0.98 * optimal < found < 1.0001 * optimal


def test_shadow_prices_follow_their_formula():
    board = next(boards(TEXAS, 4, every=300))
    policy = shadow_price_policy(patience=20, horizon=2, crowding=0.5, sharpness=2, markup=1.5)
    region, b = TEXAS.regions.of(board.origin), 0.0078
    room = TEXAS.carriers_per_day * TEXAS.regions.shares[region] / np.bincount(region)[region]
    chances = 20 * np.sqrt(room) * board.days_left / (board.days_left + 2)
    odds = np.exp(TEXAS.quality()[board.source] + b * board.fallback_cost[:, None] - 1)
    shadow = board.fallback_cost - np.log1p((chances * (odds @ TEXAS.regions.shares)) ** 2) / (
        2 * b
    )
    quote = policy.quote(board)
    assert quote.marginal_costs == pytest.approx(shadow)
    assert quote.prices == pytest.approx(np.maximum(shadow - 1.5 / b, 0))
    assert quote.premium == pytest.approx(1.5 / b)


def test_the_defaults_give_the_papers_no_bundle_row():
    report = freight.simulate(freight_policy(), days=730, seed=0)
    cost, empty, unmet = (getattr(report, name) for name in METRICS)
    published = PUBLISHED["mnl"]["none"]
    assert cost == pytest.approx(published[0], rel=0.03)
    assert empty == pytest.approx(published[1], rel=0.15)
    assert unmet == pytest.approx(published[2], abs=0.015)


def test_shadow_prices_beat_the_papers_best_which_beats_no_bundles():
    policies = tuned_policies()
    costs = [
        [
            freight.simulate(policies[name], 100, seed, market=TEXAS).cost_per_mile
            for seed in range(6)
        ]
        for name in ("none", "personalized-custom", "shadow-price")
    ]
    for gain in -np.diff(costs, axis=0):
        assert gain.mean() > half_width(gain)


def test_shadow_prices_carry_over_to_a_large_national_market():
    rng = np.random.default_rng(1)
    cities = rng.uniform((30, -120), (45, -75), (30, 2))
    stops = cities[rng.integers(30, size=(2, 500))] + rng.normal(0, 0.2, (2, 500, 2))
    market = freight.DynamicMarket(
        freight.Loads(*stops), carriers=freight.Carriers(), loads_per_day=200
    )
    plain, ours = (
        freight.simulate(policy, 20, market=market).cost_per_mile
        for policy in (freight_policy(), shadow_price_policy())
    )
    assert ours < 0.99 * plain


@pytest.mark.parametrize(
    ("build", "settings", "message"),
    [
        (freight_policy, {"bundling": "personalised"}, "did you mean 'personalized'"),
        (freight_policy, {"pricing": "sum"}, "linear, custom"),
        (freight_policy, {"alpha": -1}, "alpha is -1"),
        (freight_policy, {"rebundle_hour": 1}, "rebundle_hours"),
        (shadow_price_policy, {"horizon": 0}, "horizon is 0"),
    ],
)
def test_bad_settings_are_refused(build, settings, message):
    with pytest.raises(ug.InputError, match=message):
        build(**settings)
