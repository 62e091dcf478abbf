"""Adapters, `evaluate` and `benchmark` on shops."""

import json

import gymnasium as gym
import numpy as np
import pytest

import uip_baselines as ub
import uip_bench
import uip_gym as ug
from shops.plain_shop import Scarcity, plain_value
from uip_bench.suite.defining.suites import open_suite
from uip_gym.model.shop_range import shop_price_range

SHOP = ug.scenario("shop", 7, items=2, demand=8)


class Fixed:
    """A model that always takes one action."""

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        return np.full((*np.shape(observation)[:-1], 3), -0.6, np.float32), None


@pytest.mark.parametrize(
    "settings", [{}, {"price_levels": 2.0}, {"holding": 10.0}, {"synergy": 6.0, "demand": 60.0}]
)
def test_the_actions_reach_the_optimum(settings):
    shop = ug.scenario("shop", 1, items=3, **settings)
    env, optimum = gym.make("uip_gym/Shop-v0", market=shop), ub.solve_exact(shop)
    there_and_back = ug.ModelPolicy(ug.Predictor(optimum.policy, env), env)
    assert ub.policy_value(shop, there_and_back) == pytest.approx(optimum.value, rel=5e-4)


def test_a_model_sees_as_a_policy_what_it_saw_in_the_environment():
    class Watching(Fixed):
        def predict(self, observation, *rest, **keywords):
            self.seen = observation
            return super().predict(observation)

    env = gym.make("uip_gym/Shop-v0", market=lambda rng: SHOP, max_items=3).unwrapped
    policy = ug.ModelPolicy(model := Watching(), env)
    observation, _ = env.reset(seed=0)
    for _ in range(4):
        now = env.batch.seasons.question(slice(None))
        policy.prices(SHOP.state(now.period[0], now.units[0, :2], now.customer_type[0]))
        assert np.array_equal(model.seen[0], observation)
        observation = env.step(np.full(3, -0.7))[0]


def test_a_model_keeps_its_own_price_range_on_another_shop():
    env, dearer = gym.make("uip_gym/Shop-v0", market=SHOP), SHOP.replace(quality=SHOP.quality + 3)
    low, high = shop_price_range(SHOP)
    prices = ug.ModelPolicy(Fixed(), env, dearer).prices(dearer.state())
    assert prices[0] == pytest.approx(low + 0.2 * (high - low))


def test_evaluate_scores_a_policy_exactly_against_the_optimum():
    found = uip_bench.evaluate(Scarcity, SHOP)
    assert (found.error, found.reference) == (None, "optimum")
    assert found.value == pytest.approx(plain_value(SHOP, Scarcity(SHOP)))
    assert found.share == pytest.approx(found.value / ub.solve_exact(SHOP).value)


def test_evaluate_finds_the_shop_of_a_models_environment():
    env = gym.make("uip_gym/Shop-v0", market=SHOP)
    own = uip_bench.evaluate(Fixed(), env=env)
    assert own.value == pytest.approx(ub.policy_value(SHOP, ug.ModelPolicy(Fixed(), env)))
    cut = gym.make("uip_gym/Shop-v0", market=SHOP, max_episode_steps=1)
    assert uip_bench.evaluate(Fixed(), env=cut, episodes=200).value < 0.6 * own.value


def test_the_commands_take_a_shops_name_and_its_file(uip, tmp_path):
    ug.save_market(SHOP, tmp_path / "shop.toml")
    named = ["shop", "--set", "seed=7", "--set", "items=2", "--demand", "8"]
    for market in ([str(tmp_path / "shop.toml")], named):
        found = json.loads(uip("evaluate", "exact", *market, "--json")[1])
        assert (found["task"], found["value"]) == (
            "shop",
            pytest.approx(ub.solve_exact(SHOP).value),
        )


def test_a_table_with_quantities_is_a_shop_and_is_announced_once(uip, tmp_path):
    (stock := tmp_path / "stock.csv").write_text(
        "item,willingness to pay,quantity\nlamp,40,3\nrug,90,1\n"
    )
    arguments = "evaluate", "exact", str(stock), "--demand", "6", "--spread", "10"
    assert json.loads(uip(*arguments, "--json")[1])["task"] == "shop"
    assert json.loads(uip(*arguments, "--task", "pricing", "--json")[1])["task"] == "pricing"
    errors = uip(*arguments)[2].splitlines()
    assert len(errors) == len(set(errors))


def test_days_are_a_shops_season():
    found = uip_bench.evaluate("exact", "shop", market_settings={"items": 2}, days=3.0)
    assert found.value == pytest.approx(ub.solve_exact(ug.scenario("shop", items=2, days=3)).value)


def test_days_make_no_shop_of_a_market(tmp_path):
    ug.save_market(ug.scenario("intro"), tmp_path / "market.toml")
    with pytest.raises(ug.InputError, match="days does not apply to the task pricing"):
        uip_bench.evaluate("exact", tmp_path / "market.toml", days=3.0)


def test_benchmark_trains_and_scores_on_a_shop():
    results = uip_bench.benchmark(SHOP, suite="tiny", steps=512, episodes=200, workers=0)
    assert not results.failures
    values = {run.method: run.scores[0].value for run in results.runs}
    assert values.keys() == {"exact", "best-policy", "tau-u", "constant", "random", "ppo"}
    assert max(values.values()) == pytest.approx(values["exact"])


def test_a_task_that_cannot_take_a_shop_says_so():
    with pytest.raises(ug.InputError, match="is a shop, which has a task of its own"):
        uip_bench.evaluate("best-policy", SHOP, task="pricing")


def test_the_shops_of_a_suites_version_never_change():
    found = [
        sum(float(np.sum(each)) for each in (shop.quality, shop.salvage, shop.on_sale, shop.units))
        for task in open_suite("shops-v0").tasks
        for shop in task.markets
    ]
    assert found == pytest.approx([618.4635, 500.0214, 520.9089, 342.8461, 1192.1625, 41701.9284])
