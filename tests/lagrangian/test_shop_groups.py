"""`best_policy` and `lagrangian_bound` in shops, against the exact optimum."""

import pickle

import numpy as np
import pytest

import uip_baselines as ub
import uip_gym as ug
from random_shops import FEATURES, random_shop
from uip_baselines.common.lots import lots_of
from uip_baselines.lagrangian import bound
from uip_baselines.lagrangian.shops import sweeps
from uip_baselines.lagrangian.shops.bound import relaxed_revenue
from uip_baselines.lagrangian.shops.customers import exact_logits
from uip_baselines.lagrangian.shops.policy import GroupPolicy
from uip_baselines.lagrangian.shops.steps import cut_season
from uip_baselines.lagrangian.shops.sweeps import Resolution
from uip_gym.model.browsing import Browsing
from uip_gym.support.checks import InputError


class Copied(ug.MNL):
    """The plain logit, but as a user's model, which no solver knows."""


def awkward_shop(seed):
    """Random features, at qualities, costs and arrival rates that may be extreme."""
    rng, choice = np.random.default_rng(seed), ["mnl", "mnl", "nested", "latent"][seed % 4]
    periods = rng.choice([1, 7] if choice == "latent" else [1, 7, 40])
    shop = random_shop(seed, None, choice, items=rng.integers(2, 5), periods=periods)
    if choice == "nested" and rng.random() < 0.3:
        shop = shop.replace(choice=ug.NestedLogit(dict.fromkeys(shop.items, "x"), {"x": 1e-6}))
    return shop.replace(
        quality=shop.quality * rng.choice([1, 1, 10, 200]) + rng.choice([-30, 0, 0, 6]),
        holding_cost=shop.holding_cost * rng.choice([1, 1, 1, 1000]),
        arrival_prob=shop.arrival_prob * rng.choice([1, 1, 0.05, 1e-200]),
        units=shop.units * (rng.random(len(shop.items)) < 0.9),
    )


def gaps(shop, resolution=None):
    """The policy's loss and the bound's excess, as shares of the optimum."""
    optimum = ub.solve_exact(shop).value
    earned = ub.policy_value(shop, GroupPolicy(shop, resolution))
    return 1 - earned / optimum, relaxed_revenue(shop, resolution) / optimum - 1


@pytest.mark.parametrize("seed", range(80))
def test_the_bound_holds_however_coarse_or_unfinished(seed):
    shop, rng = awkward_shop(seed), np.random.default_rng([seed, 1])
    resolution = Resolution(*(int(rng.choice(each)) for each in ([1, 4, 9], [1, 3, 90], [1, 20])))
    optimum = ub.solve_exact(shop).value
    rounding = 1e-10 * (abs(optimum) + abs(lots_of(shop).unsold))
    assert optimum - rounding <= relaxed_revenue(shop, resolution) < np.inf
    assert np.isfinite(GroupPolicy(shop, resolution).prices(shop.state())).all()


@pytest.mark.parametrize(("features", "choice"), [(FEATURES, "mnl"), (FEATURES[:-1], "nested")])
def test_one_group_is_the_exact_dp(features, choice):
    assert gaps(random_shop(3, features, choice), Resolution(999)) == pytest.approx(
        (0, 0), abs=1e-8
    )


@pytest.mark.parametrize(
    ("kind", "settings", "loss", "excess"),
    [
        ("shop-dates", {"items": 8}, 0.002, 0.025),
        ("shop-units", {"items": 4, "arrival_prob": 0.1}, 0.002, 0.02),
        ("shop-pairs", {"items": 8}, 0.002, 0.04),
        ("shop-pairs", {"items": 7, "choice": "nested"}, 0.005, 0.07),
        ("shop", {"items": 5}, 0.002, 0.06),
        ("shop-premium", {"items": 8}, 0.004, 0.02),
        ("shop-premium", {"items": 8, "demand": 60, "arrival_prob": 1.0}, 0.005, 0.07),
    ],
)
def test_both_are_close_on_shops_of_several_groups(kind, settings, loss, excess):
    shop = ug.scenario(kind, 101, **settings)
    found = gaps(shop)
    assert 0 < found[0] < loss
    assert 0 < found[1] < excess


def test_a_set_across_groups_is_not_priced_out_when_every_period_has_a_customer():
    ring = [(f"i{k}", f"i{(k + 1) % 8}") for k in range(8)]
    for seed in range(5):
        quality = np.random.default_rng(seed).normal(30, 3, (8, 1))
        shop = ug.Shop(ring, quality, price_sensitivity=-1.0, arrival_prob=1.0, periods=12)
        assert gaps(shop)[0] < 0.03


def test_the_sweeps_settle_on_a_shop_with_many_groups_and_long_steps():
    shop = ug.scenario("shop", items=16, days=30, arrival_prob=0.05)
    season = sweeps.Season(
        sweeps.plan_for(shop, lots_of(shop), exact_logits(shop), Resolution(16, 30)), upper=True
    )
    gains = []
    for _ in range(12):
        gains.append(season.sweep_back())
        season.sweep_forward(0.7)
    assert gains[4:] == pytest.approx([min(gains)] * 8, rel=2e-3)


def test_a_shop_of_one_group_is_solved_exactly_and_a_larger_one_is_not():
    small, large = (ug.scenario("shop-pairs", items=items) for items in (6, 7))
    optimum = ub.solve_exact(small).value
    assert ub.lagrangian_bound(small).value == optimum
    assert ub.policy_value(small, ub.best_policy(small)) == pytest.approx(optimum)
    found = ub.lagrangian_bound(large)
    assert found.is_bound
    assert found.value == relaxed_revenue(large) > ub.solve_exact(large).value
    assert isinstance(found.policy, GroupPolicy)
    assert isinstance(ub.best_policy(large), GroupPolicy)


def test_items_that_do_not_compete_are_solved_exactly_at_any_size():
    shop = ug.scenario("shop-units", items=40, demand=30)
    shop = shop.replace(choice=Browsing(dict.fromkeys(shop.items, 1 / 40), -3.0))
    found = ub.lagrangian_bound(shop)
    assert found.is_bound
    assert found.value == ub.solve_exact(shop).value
    assert ub.policy_value(shop, ub.best_policy(shop)) == pytest.approx(found.value)


def test_a_shop_that_is_an_offer_is_bounded_no_worse_than_the_offer():
    offer = ug.scenario("retail", items=8, demand=8).offer()
    value = ub.lagrangian_bound(ug.Shop.from_offer(offer)).value
    assert ub.solve_exact(offer).value < value <= ub.lagrangian_bound(offer).value


def test_the_bound_is_not_above_v_u_unless_that_is_slow(monkeypatch):
    # Classes that are seen could each be charged their own price, which V^U does not allow.
    classes = ug.LatentClass([0.5, 0.5], sensitivity_scale=[3.0, 0.5])
    shop = ug.scenario("shop-dates", items=3, demand=0.9, choice=classes)
    shop = shop.replace(quality=shop.quality - 3)
    assert ub.lagrangian_bound(shop).value == ub.upper_bound(shop).value < relaxed_revenue(shop)
    monkeypatch.setattr(bound, "_SEARCHED_TERMS", 0)
    assert ub.lagrangian_bound(shop).value == relaxed_revenue(shop)


def test_a_users_model_gets_a_fitted_policy_and_no_proof():
    known = ug.scenario("shop-pairs", items=3, demand=3, arrival_prob=0.5)
    own, coarse = known.replace(choice=Copied()), Resolution(2)
    prices = GroupPolicy(own, coarse).prices(own.state())
    assert prices == pytest.approx(GroupPolicy(known, coarse).prices(known.state()), rel=1e-3)
    found = ub.lagrangian_bound(own)
    assert (found.side, found.method) == (None, "lagrangian_bound")
    assert "search" in found.caveat


def test_every_change_starts_a_step_unless_there_are_too_many():
    shop = random_shop(0, ("dates",), items=5, periods=5_000)
    cuts = cut_season(shop, 20)
    assert set(shop.on_sale.ravel()) <= set(cuts)
    assert np.diff(cuts).max() <= 1.5 * 5_000 / 20
    assert len(cut_season(random_shop(0, ("changing",), periods=5_000), 20)) < 100


def test_threads_change_nothing(monkeypatch):
    shop = ug.scenario("shop", items=8, demand=2, choice="nested", price_levels=0)
    coarse = Resolution(states=4, sweeps=2)
    alone = relaxed_revenue(shop, coarse)
    monkeypatch.setenv("UIP_THREADS", "3")
    monkeypatch.setattr(sweeps, "_THREAD_CELLS", 1)
    assert relaxed_revenue(shop, coarse) == alone


def test_the_policy_is_pickled_with_its_tables():
    shop = ug.scenario("shop", items=6, demand=6)
    policy = ub.best_policy(shop)
    prices = policy.prices(shop.state(3))
    assert (pickle.loads(pickle.dumps(policy)).prices(shop.state(3)) == prices).all()


def test_tables_that_cannot_fit_in_memory_are_refused_at_once():
    names = [f"i{k}" for k in range(200)]
    settings = {"price_sensitivity": -1.0, "arrival_prob": 1.0, "periods": 100_000}
    shop = ug.Shop(names, np.ones((200, 1)), units=[100_000] * 200, **settings)
    with pytest.raises(InputError, match="the shop's tables"):
        ub.lagrangian_bound(shop)
