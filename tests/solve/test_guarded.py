"""`solve` within the limits on prices, and for visitors who see only some options."""

from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import minimize

import uip_baselines as ub
import uip_gym as ug
from uip_baselines.advice.guards import Limits
from uip_baselines.advice.solving import doubt, plan, viewing
from uip_baselines.advice.solving.guarded import Guard
from uip_baselines.advice.solving.viewing import SeesSome

RUGS = {"item": ["a", "b", "c"], "willingness to pay": [100, 150, 200]}


def offer_of(count, demand):
    quality = np.linspace(2.0, 6.0, count)[:, None]
    names = [f"item {k}" for k in range(count)]
    return ug.Offer(names, quality, price_sensitivity=-0.05, arrival_prob=0.5, periods=2 * demand)


class Shown:
    """Hides all but some options from each customer."""

    def __init__(self, policy, seen):
        self.policy, self.seen, self.rng = policy, seen, np.random.default_rng(5)

    def prices(self, state):
        luck = self.rng.random(state.available.shape) - state.available
        shown = luck.argsort(axis=1).argsort(axis=1) < self.seen
        return np.where(shown, self.policy.prices(state), np.inf)


def test_prices_within_limits_are_the_best_ones_for_a_customer():
    offer, marginal = offer_of(4, 3), np.array([[5.0, 10.0, 20.0, 30.0]])
    limits = Limits(np.array([90.0, 0, 0, 0]), np.array([200.0, 200, 200, 70]))
    state = ug.State(np.array([1]), np.ones((1, 4), bool), np.array([0]))

    def margin(prices):
        pull = np.exp(offer.quality[:, 0] - 0.05 * prices)
        return pull @ (prices - marginal[0]) / (1 + pull.sum())

    best = minimize(lambda p: -margin(p), [95, 60, 60, 60], bounds=np.transpose(limits), tol=1e-13)
    wanted = Guard(offer, limits).wanted(state, marginal + 60, marginal)
    assert np.clip(wanted[0], *limits) == pytest.approx(best.x, abs=0.01)


@pytest.mark.parametrize("rows", [300_000, 0])
def test_floors_and_the_cap_on_a_move_hold_all_season_and_are_flagged(monkeypatch, tmp_path, rows):
    monkeypatch.setattr(plan, "_GUARDED_ROWS", rows)
    table = RUGS | {"price": [100, 100, None], "floor": [None, None, 290], "cost": [130, 50, 50]}
    solution = ub.solve(table, demand=12, spread=30, episodes=3000)
    frame = solution.to_frame()
    assert list(frame["price"]) == pytest.approx([120, 120, 290])
    assert list(frame["flags"]) == ["capped, under cost", "capped", "at floor"]
    assert list(frame["current"][:2]) == [100, 100]
    earned = ub.policy_value(solution.offer, solution.policy)
    assert solution.revenue == pytest.approx(earned, abs=1.75 * solution.error + 1e-9)
    assert (solution.episodes > 0, "optimal" in str(solution)) == (rows == 0, False)
    assert solution.ceiling.value == pytest.approx(ub.solve(RUGS, demand=12, spread=30).revenue)
    solution.save_schedule(tmp_path / "prices.csv")
    prices = np.loadtxt(tmp_path / "prices.csv", delimiter=",", skiprows=1, usecols=(4, 5))
    by_option = prices.reshape(-1, 3, 2)
    assert 80 <= by_option[:, :2].min() < by_option[:, :2].max() <= 120
    assert by_option[:, 2].min() == 290


def test_with_no_model_a_price_climbs_no_further_than_a_move_past_its_worth():
    table = RUGS | {"price": [100, 150, 200]}
    for _ in range(3):
        table["price"] = list(ub.solve(table, demand=30, spread=50).to_frame()["price"])
    assert table["price"] == pytest.approx([120, 180, 240])


def test_a_lifted_cap_leaves_the_optimum_and_the_floors():
    table = RUGS | {"price": [100, 100, 100], "floor": [1, 1, 1]}
    free = ub.solve(table, demand=12, spread=30, max_move=None)
    assert free.revenue == pytest.approx(ub.solve(RUGS, demand=12, spread=30).revenue)
    assert "optimal for this model" in str(free)


@pytest.fixture(scope="module")
def model():
    """Visitors who each saw three pieces, priced by their size give or take a fifth."""
    rng = np.random.default_rng(0)
    size = rng.uniform(0.5, 2, (1500, 3))
    price = 100 * size * rng.uniform(0.8, 1.2, size.shape)
    utility = np.column_stack([1 + 3 * size - 0.03 * price, np.zeros(1500)])
    chosen = (utility + rng.gumbel(size=utility.shape)).argmax(axis=1)[:, None] == np.arange(3)
    log = {"customer": np.arange(4500) // 3, "option": [f"lot {k}" for k in range(4500)]}
    columns = {"price": price, "size": size, "chosen": chosen.astype(int)}
    return ub.fit(log | {k: v.ravel() for k, v in columns.items()}, features=["size"])


def test_following_the_advice_day_after_day_stops_at_what_like_items_ask(model):
    stock, path = {"item": ["small", "large"], "size": [0.6, 1.9], "price": [45.0, 150.0]}, []
    for _ in range(5):
        frame = ub.solve(stock, model=model, demand=15, arrival_prob=1.0).to_frame()
        stock["price"] = list(frame["price"])
        path.append(stock["price"])
    assert path[0] == pytest.approx([54, 180])
    assert path[-1] == path[-2] == pytest.approx(list(frame["like_high"]))
    assert path[-1] == pytest.approx([1.2 * 60, 1.2 * 190], rel=0.15)
    assert list(frame["flags"]) == ["held", "held"]


def test_visitors_go_on_seeing_as_many_items_as_in_the_log(model, monkeypatch):
    monkeypatch.setattr(doubt, "_MOST_DRAWS", 16)
    monkeypatch.setattr(doubt, "_MOST_SEASONS", 20)
    stock = {"item": [f"piece {k}" for k in range(25)], "size": np.linspace(0.6, 1.9, 25)}
    solution = ub.solve(stock, model=model, demand=8, episodes=300)
    offer = solution.offer.replace(choice=ug.MNL())
    played = ug.simulate(offer, Shown(solution.policy, 3), 1000)
    assert solution.revenue == pytest.approx(played.mean, abs=3 * played.stderr + solution.error)
    old = ug.simulate(offer, Shown(ug.ConstantPrices(100 * stock["size"]), 3), 1000)
    assert old.mean < played.mean < solution.ceiling.value
    assert solution.revenue_range[0] < solution.revenue < solution.revenue_range[1]
    assert solution.as_dict()["seen"] == 3
    everything = ub.solve(stock, model=model, demand=8, episodes=300, seen="all")
    assert everything.revenue > solution.revenue_range[1]


@pytest.mark.parametrize("choice", [ug.MNL(), ug.LatentClass([0.5, 0.5], [0.8, 1.3])])
def test_a_small_offer_is_scored_over_every_view(choice):
    offer = offer_of(3, 2).replace(choice=choice)
    solution = ub.solve(offer, seen=2)
    played = ug.simulate(offer, Shown(solution.policy, 2), 1500)
    assert (solution.episodes, solution.offer.choice) == (0, SeesSome(choice, 2))
    assert solution.revenue == pytest.approx(played.mean, abs=3 * played.stderr)


@pytest.mark.parametrize(("most", "tolerance"), [(256, 1e-12), (55, 0.1)])
def test_the_chances_are_the_mean_over_views(monkeypatch, most, tolerance):
    monkeypatch.setattr(viewing, "MOST_VIEWS", most)
    viewing._views.cache_clear()
    offer, prices = offer_of(9, 1), np.linspace(50, 110, 9)
    pull, expected = np.exp(offer.quality[:, 0] - 0.05 * prices), np.zeros(9)
    for view in map(list, combinations(range(1, 9), 3)):
        expected[view] += pull[view] / (1 + pull[view].sum()) / 56
    on_sale = np.array([[0.0] + [1.0] * 8])
    chances = SeesSome(ug.MNL(), 3).probabilities(offer, prices[None], on_sale, np.array([0]))
    viewing._views.cache_clear()
    assert chances[0] == pytest.approx(expected, rel=tolerance)


def test_the_advice_is_near_the_searched_optimum_and_the_bound_is_above_it():
    offer = offer_of(5, 1)
    solution = ub.solve(offer, seen=2)
    optimum = ub.solve_exact(solution.offer).value
    assert 0.98 * optimum < solution.revenue <= optimum + 1e-6
    assert optimum < solution.ceiling.value < ub.solve_exact(offer).value


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["intro", "--seen", 0], "is 0"),
        (["intro", "--seen", "few"], 'a count, or "all"'),
        (["intro", "--max-move", 20], "such as 20%"),
        (["freight-static", "--seen", 2], "leave them out for loads"),
    ],
)
def test_bad_limits_are_refused(uip, arguments, message):
    status, _, error = uip("solve", *arguments)
    assert status == 2
    assert message in error
