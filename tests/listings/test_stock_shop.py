"""`model.shop(stock)` and its choice model: every method works on it, and agrees with the quote."""

from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from scipy import optimize

import uip_baselines as ub
import uip_gym as ug
from listings.pieces import NOW, daily_prices, day, quoted, stock
from uip_baselines.one_period.solver import alone_prices, best_prices
from uip_gym.model.browsing import Browsing
from uip_gym.model.shop import offer_in_phase
from uip_gym.support.checks import InputError

TABLE = stock(
    3,
    deadline=[day(55), day(34), day(69)],
    salvage=[300, 250, 280],
    quantity=[1, 1, 2],
    holding_cost=[0, 0.5, 0],
    listed=[NOW, day(-20), NOW],
    first_price=540,
)


class Schedule:
    """Plays a quote's markdowns."""

    def __init__(self, shop, frame):
        paths = [daily_prices(row, shop.phases[-1] + 1) for _, row in frame.iterrows()]
        self.table = np.transpose(paths)[shop.phases]

    def prices(self, state):
        return self.table[state.period]


@pytest.fixture(scope="module")
def offer(model):
    return offer_in_phase(model.shop(TABLE, NOW), 0)


def test_the_shop_sells_at_the_models_rate_and_elasticity(model):
    shop = model.shop(stock(deadline=day(29)), NOW)
    one, kind = np.ones((1, 1)), np.zeros(1, int)
    offers = [offer_in_phase(shop, phase) for phase in range(30)]
    at_first, dearer = (
        np.array([shop.choice.probabilities(o, price * one, one, kind)[0, 0] for o in offers])
        for price in (540, 594)
    )
    np.testing.assert_allclose(dearer / at_first, 1.1**model.elasticity)
    unsold = np.prod(1 - shop.arrival_prob * at_first[shop.phases])
    assert 1 - unsold == pytest.approx(model.predict(stock()).to_frame()["chance"][0], abs=0.002)


def test_the_closed_form_is_the_best_price(offer):
    marginal, one = np.array([0.0, 400, 700]), np.ones((1, 3))
    prices, margins = alone_prices(offer, marginal)
    for option in range(3):

        def loss(price, option=option):
            chances = offer.choice.probabilities(offer, price * one, one, np.zeros(1, int))
            return -chances[0, option] * (price - marginal[option])

        best = optimize.minimize_scalar(loss, bounds=(100, 2000))
        assert (prices[option, 0], margins[option, 0]) == pytest.approx((best.x, -best.fun), 1e-4)
    together = best_prices(offer, marginal, np.array([[True, False, True]]), np.zeros(1, int))
    assert together[1][0] == pytest.approx(margins[[0, 2]].sum())


def test_the_exact_dp_agrees_with_the_quote(model):
    known = replace(model, rates=replace(model.rates, appeal_variance=1e-4))
    # A shop has no doubt about the appeal, so its markdowns work a little better than the quote's.
    for each, (low, high) in ((known, (0.997, 1.003)), (model, (1, 1.04))):
        shop, frame = each.shop(TABLE, NOW), quoted(each, TABLE)
        exact, followed = ub.solve_exact(shop), ub.policy_value(shop, Schedule(shop, frame))
        assert low < followed / (frame["expected"] @ frame["quantity"]) < high
        assert 0.985 * exact.value < followed < exact.value
        for item, row in frame.iterrows():  # a price is held while the exact one slides past it
            held = (np.datetime64(row["markdowns"][0][0]) - np.datetime64(NOW)).astype(int)
            periods = 0, int(np.searchsorted(shop.phases, held))
            start, end = (exact.policy.prices(shop.state(t))[0, item] for t in periods)
            assert 0.99 * end < row["price"] < 1.01 * start


def test_the_shop_can_be_saved(model, tmp_path):
    ug.save_market(shop := model.shop(TABLE, NOW), tmp_path / "shop.json")
    assert ug.load_market(tmp_path / "shop.json") == shop


def test_a_large_shop_is_solved_item_by_item(model):
    table = stock(40, deadline=day(9), salvage=200)
    alone = ub.solve_exact(model.shop(stock(deadline=day(9), salvage=200), NOW)).value
    assert ub.solve_exact(model.shop(table, NOW)).value == pytest.approx(40 * alone, rel=0.01)


def test_it_simulates_and_is_an_environment_whose_actions_reach_the_best_prices(model):
    shop = model.shop(TABLE, NOW)
    exact = ub.solve_exact(shop)
    seasons = ug.simulate(shop, exact.policy, 400, seed=0)
    assert seasons.mean == pytest.approx(exact.value, abs=3 * seasons.stderr)
    env = gym.make("uip_gym/Shop-v0", market=shop)
    env.reset(seed=0)
    assert len(env.step(env.action_space.sample())) == 5
    low, high = shop.choice.price_range(offer_in_phase(shop, 0))
    opening = exact.policy.prices(shop.state())[0]
    assert ((low < opening) & (opening < high)).all()


@pytest.mark.parametrize(
    ("make", "complaint"),
    [
        (lambda: Browsing({"a": 0.7, "b": 0.7}, -6), "sums to 1.4"),
        (lambda: Browsing({"a": 1.0}, -1), "below -1"),
        (lambda: Browsing({"a": 1.0}, -6).check_items(["b"]), "no attention"),
    ],
)
def test_a_bad_choice_model_is_refused(make, complaint):
    with pytest.raises(InputError, match=complaint):
        make()
