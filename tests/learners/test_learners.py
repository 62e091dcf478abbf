import math
import pickle

import numpy as np
import pytest

import uip_baselines as ub
import uip_gym as ug
from learners.counted_task import CountedTask
from uip_baselines.learners import best_learner, entrants, fit_then_plan

LEARNERS = [fit_then_plan, best_learner]


def share_of_best(market, policy):
    return ub.policy_value(market, policy) / ub.solve_exact(market).value


@pytest.mark.parametrize("budget", [1_000, 6_000], ids=["all searched", "a sample searched"])
def test_hidden_classes_are_found_where_one_logit_falls_short(budget):
    market = ug.scenario("premium", 3, items=5, choice="latent").offer()
    plain, best = (share_of_best(market, f(CountedTask(market, budget, 1200), 0)) for f in LEARNERS)
    assert plain < 0.9
    assert best > 0.97


@pytest.mark.parametrize("learner", LEARNERS)
def test_a_shop_is_learned(learner):
    shop = ug.scenario("shop", 2, items=3)
    policy = learner(CountedTask(shop, 4_000, 400), 0)
    assert policy._shop.choice == ug.MNL()
    assert share_of_best(shop, policy) > 0.97


def test_a_shop_too_large_for_the_exact_plan_gets_the_best_policy(monkeypatch):
    shop, asked = ug.scenario("shop-units", 0, items=2), []
    monkeypatch.setattr(entrants, "_EXACT_SECONDS", 0.0)
    monkeypatch.setattr(entrants, "best_policy", lambda x: asked.append(x) or ub.solve_exact(x))
    fit_then_plan(CountedTask(shop, 1_000, 160), 0)
    assert [each.demand for each in asked] == [pytest.approx(shop.demand, rel=0.1)]


@pytest.mark.parametrize("learner", LEARNERS)
def test_a_run_spends_its_budget_and_follows_from_its_seed(learner):
    shop, prices = ug.scenario("shop-pairs", 0, items=2), []
    for seed in (0, 0, 1):
        policy = learner(task := CountedTask(shop, 61, 160), seed)
        assert task.used == 61
        prices.append(pickle.loads(pickle.dumps(policy)).prices(task.known.state()).tolist())
    assert prices[0] == prices[1] != prices[2]


@pytest.mark.parametrize("learner", LEARNERS)
@pytest.mark.parametrize(
    ("budget", "changes"),
    [
        (1, {}),
        (60, {"arrival_prob": 1e-9}),
        (60, {"quality": np.full((2, 1), -50.0)}),
        (60, {"quality": np.full((2, 1), 500.0)}),
    ],
    ids=["one customer", "nobody comes", "nobody buys", "all buy"],
)
def test_little_to_learn_from_still_gives_prices(learner, budget, changes):
    market = ug.scenario("retail", 0, items=2, types=1, demand=2).offer().replace(**changes)
    value = ub.policy_value(market, learner(CountedTask(market, budget, 160), 0))
    assert value >= market.salvage.sum() - 1e-9


def test_a_task_with_no_budget_or_no_range_is_refused():
    market = ug.scenario("retail", 0, items=2).offer()
    with pytest.raises(ug.InputError, match="the budget is 0"):
        best_learner(CountedTask(market, 0, 160), 0)
    task = CountedTask(market, 10, math.inf)
    del task._settings["price_range"]
    with pytest.raises(ug.InputError, match="price_range="):
        best_learner(task, 0)
