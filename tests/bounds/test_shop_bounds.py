"""V^U, tau^U and the DFA of a shop, and the exact DP where options do not compete."""

import pickle

import numpy as np
import pytest

import uip_baselines as ub
import uip_gym as ug
from markets import Picky
from random_shops import FEATURES, brute_value, model_name, random_shop
from uip_baselines.exact import dp, separable
from uip_gym.model.browsing import Browsing
from uip_gym.model.shop import offer_in_phase, shop_arrays

UNSHARED = [each for each in FEATURES if each != "pairs"]
MODELS = ["mnl", "nested", "latent", Picky()]


def only(shop, option):
    """The shop with one of its options."""
    return shop.replace(
        options=[shop.options[option]],
        quality=shop.quality[:, [option]],
        price_sensitivity=shop.price_sensitivity[option],
    )


def plain_dfa(shop, prices):
    """The DFA over every item, with the choice model asked once for each option."""
    holds = np.array([[item in option for item in shop.items] for option in shop.options])
    chances, (start, stop) = [np.eye(units + 1)[-1] for units in shop.units], shop.on_sale.T
    types, value = np.arange(len(shop.type_probs)), 0.0
    for period in range(shop.periods):
        on_sale = (start <= period) & (period < stop)
        left = [each @ np.arange(len(each)) for each in chances]
        value -= (on_sale * shop.holding_cost) @ left
        stocked, sold = on_sale * [each[1:].sum() for each in chances], np.zeros(len(holds))
        offer = offer_in_phase(shop, shop_arrays(shop).phase[period])
        for n in np.flatnonzero((holds <= on_sale).all(axis=1)):
            rivals = np.where(holds & ~holds[n], stocked, 1).prod(axis=1)
            rows = np.tile(rivals, (len(types), 1))
            taken = shop.choice.probabilities(offer, prices[period].T, rows, types)[:, n]
            taken *= shop.arrival_prob[period] * shop.type_probs * stocked[holds[n]].prod()
            value, sold[n] = value + taken @ prices[period, n], taken.sum()
        for each, leaving in zip(chances, sold @ holds, strict=True):
            moved = each[1:] * leaving / each[1:].sum()
            each += np.append(moved, 0) - np.append(0, moved)
    return value + shop.salvage @ [each @ np.arange(len(each)) for each in chances]


@pytest.mark.parametrize("choice", MODELS, ids=model_name)
def test_an_offer_as_a_shop_has_the_papers_bound_prices_and_dfa(choice):
    market = ug.scenario("retail", items=4, types=2, demand=3, arrival_prob=0.5, choice=choice)
    offer = market.offer([("item2", "item4"), "item1", "item3"])
    shop = ug.Shop.from_offer(offer)
    for method in (ub.upper_bound, ub.dfa):
        ours, papers = method(shop), method(offer)
        assert (ours.value, ours.side) == (pytest.approx(papers.value, rel=1e-8), papers.side)
        earned = ub.policy_value(offer, papers.policy)
        assert ub.policy_value(shop, ours.policy) == pytest.approx(earned, rel=1e-8)
    np.testing.assert_allclose(ours.policy.table, papers.policy.table[::-1], rtol=1e-7)


@pytest.mark.parametrize("choice", MODELS, ids=model_name)
def test_without_sets_the_bound_is_the_sum_of_each_items_own_optimum(choice):
    shop = random_shop(4, UNSHARED, choice)
    alone = sum(ub.solve_exact(only(shop, option)).value for option in range(3))
    assert ub.upper_bound(shop).value == pytest.approx(alone, rel=1e-9)


def test_the_logits_kernel_splits_sets_as_the_general_path_does():
    shop = random_shop(6, periods=12)
    general = shop.replace(choice=ug.LatentClass([1.0]))
    assert ub.upper_bound(shop).value == pytest.approx(ub.upper_bound(general).value, rel=1e-10)


def test_the_bound_and_its_prices_become_exact_as_demand_grows():
    shop, gaps = random_shop(1, ["units", "sensitivities"]), []
    for periods in (30, 300):
        shop = shop.replace(periods=periods, arrival_prob=1.0)
        bound, optimum = ub.upper_bound(shop), ub.solve_exact(shop).value
        gaps.append([bound.value / optimum - 1, 1 - ub.policy_value(shop, bound.policy) / optimum])
    assert (np.array(gaps) > 0).all()
    assert (np.divide(*gaps) > 5).all()


@pytest.mark.parametrize("features", [FEATURES, UNSHARED], ids=["pairs", "singles"])
@pytest.mark.parametrize("choice", MODELS, ids=model_name)
def test_the_dfa_matches_the_plain_version(choice, features):
    shop = random_shop(7, features, choice, items=4, periods=10)
    markups = np.random.default_rng(0).uniform(0, 3, (10, len(shop.options), 2))
    prices = markups / -shop.price_sensitivity[:, None]
    assert ub.dfa(shop, prices).value == pytest.approx(plain_dfa(shop, prices), rel=1e-11)
    default = ub.dfa(shop)
    assert ub.dfa(shop, default.policy.table).value == pytest.approx(default.value, rel=1e-12)


def test_the_dfa_of_one_item_is_what_its_prices_earn():
    shop = only(random_shop(2, UNSHARED, periods=20), 0).replace(units=[5])
    result = pickle.loads(pickle.dumps(ub.dfa(shop)))
    assert result.value == pytest.approx(brute_value(shop, result.policy), rel=1e-12)
    assert result.side == "lower"


def test_a_long_season_is_run_in_blocks_to_the_same_value(monkeypatch):
    shop = random_shop(8, periods=30)
    whole = ub.dfa(shop).value
    monkeypatch.setattr(separable, "_BLOCK_CELLS", 1)
    monkeypatch.setattr(separable, "_CALL_TERMS", 1)
    assert ub.dfa(shop).value == pytest.approx(whole, rel=1e-12)


def test_a_large_shops_dfa_claims_no_side_and_bad_prices_are_refused():
    shop = random_shop(0, UNSHARED, items=40).replace(on_sale=None)
    assert ub.dfa(shop).side is None
    assert ub.dfa(shop).value < ub.upper_bound(shop).value
    with pytest.raises(ug.InputError, match="row t for period t"):
        ub.dfa(shop, np.zeros((7, 40)))


@pytest.mark.parametrize("changes", [{"periods": 0}, {"units": [0, 0, 0]}])
@pytest.mark.parametrize("method", [ub.upper_bound, ub.dfa])
@pytest.mark.parametrize("choice", MODELS[::3], ids=model_name)
def test_a_shop_in_which_nothing_can_sell_is_worth_its_stock(choice, method, changes):
    shop = random_shop(0, ["pairs", "units"], choice).replace(**changes)
    result = method(shop)
    assert result.value == pytest.approx(shop.units @ shop.salvage)
    assert np.isfinite(result.policy.prices(shop.state())).all()


def browsed(items):
    attention = {f"i{number}": 1 / items for number in range(items)}
    return random_shop(9, UNSHARED, Browsing(attention, -4.0), items=items, periods=12)


def test_options_that_do_not_compete_are_solved_apart_to_the_joint_optimum():
    shop = browsed(3)
    solution = pickle.loads(pickle.dumps(ub.solve_exact(shop)))
    assert isinstance(solution.policy, separable.SeparablePolicy)
    assert solution.is_global
    assert solution.value == pytest.approx(dp.ExactShopPolicy(shop).value, rel=1e-12)
    assert solution.value == pytest.approx(brute_value(shop, solution.policy), rel=1e-12)


def test_there_is_then_no_limit_on_their_number(monkeypatch):
    shop = browsed(200)
    monkeypatch.setattr(dp, "_KEPT_BYTES", 0)
    solution = ub.solve_exact(shop)
    assert dp.fits_exactly(shop, 1.0)
    assert dp.policy_fits(shop)
    assert ub.policy_value(shop, solution.policy) == pytest.approx(solution.value, rel=1e-12)
    played = ug.simulate(shop, solution.policy, 1_000)
    assert played.mean == pytest.approx(solution.value, abs=3.5 * played.stderr)
