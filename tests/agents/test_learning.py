"""Tiny tasks. Each threshold lies between the untrained agent and what many seeds reach."""

import pytest

import uip_agents as ua
import uip_baselines as ub
import uip_gym as ug
from uip_gym import freight


def before_and_after(market, algo, **keywords):
    reports = []
    agent = ua.train(market, algo, progress=reports.append, **keywords)
    return reports[0].snapshot(), agent


def share(agent, optimum):
    return ub.policy_value(agent.offer, agent.policy) / optimum


@pytest.mark.parametrize(
    ("algo", "informed", "steps", "reached"),
    [
        ("ppo", False, 40_000, 0.97),
        ("ppo", True, 20_000, 0.98),
        ("a2c", False, 40_000, 0.94),
        ("sac", True, 10_000, 0.94),
        ("td3", True, 16_000, 0.94),
    ],
)
def test_learns_prices(algo, informed, steps, reached):
    table = {("a",): [9, 3], ("b",): [3, 9]}  # no one price suits both types
    offer = ug.Market.from_table(
        table, price_sensitivity=-0.1, demand=3, arrival_prob=0.5, salvage={"a": 5}
    ).offer()
    optimum = ub.solve_exact(offer).value
    quick = {"batch_size": 128, "warm_up": 0.2} if algo in ("sac", "td3") else {}
    untrained, agent = before_and_after(offer, algo, steps=steps, informed=informed, settings=quick)
    assert share(untrained, optimum) < 0.9
    assert share(agent, optimum) > reached
    assert agent.offer == offer
    assert ("informed" in agent.name, "model-free" in agent.name) == (informed, not informed)


def complements():
    """Bundling a with b pays, and bundling b with c does not."""
    table = {("a",): [0], ("b",): [0], ("c",): [1], ("a", "b"): [4], ("b", "c"): [1]}
    return ug.Market.from_table(table, price_sensitivity=-0.1, demand=3, arrival_prob=0.5)


@pytest.mark.parametrize(
    ("algo", "informed", "steps", "name"),
    [
        ("ppo", False, 60_000, "PPO (model-free)"),
        ("ppo", True, 30_000, "PPO (informed)"),
        ("maskable-ppo", False, 2_000, "MaskablePPO (prices by best_policy)"),
        ("maskable-ppo", True, 1_000, "MaskablePPO (informed, prices by best_policy)"),
    ],
)
def test_learns_bundles(algo, informed, steps, name):
    best = ub.exhaustive_bundling(complements())
    agent = ua.train(complements(), algo, steps=steps, informed=informed)
    assert agent.offer.options == (("a", "b"), ("c",))
    assert share(agent, best.value) > 0.95
    assert agent.name == name


@pytest.mark.parametrize("algo", ["ppo", "maskable-ppo"])
def test_learns_to_leave_items_alone(algo):
    table = {("a",): [2], ("b",): [2], ("a", "b"): [0]}
    market = ug.Market.from_table(table, price_sensitivity=-1, demand=3, arrival_prob=0.5)
    agent = ua.train(market, algo, steps=10_000 if algo == "ppo" else 1_000)
    assert agent.offer == market.offer()


def test_a_generalist_prices_unseen_markets_of_other_sizes():
    generator = ug.MarketGenerator("retail", items=(3, 6), demand=(4.0, 30.0), arrival_prob=0.5)
    untrained, agent = before_and_after(generator, "ppo", steps=60_000, informed=True)
    shares = []
    for items, demand in [(2, 30), (8, 5)]:
        offer = ug.scenario("retail", items=items, demand=demand, arrival_prob=0.5).offer()
        optimum = ub.solve_exact(offer).value
        shares.append([share(each.for_market(offer), optimum) for each in (untrained, agent)])
    assert min(before for before, _ in shares) < 0.9
    assert min(after for _, after in shares) > 0.96


def test_learns_to_run_a_load_board():
    untrained, agent = before_and_after(freight.DynamicMarket(), "ppo", steps=6_000, informed=True)
    before, after = (freight.simulate(each.policy, days=60) for each in (untrained, agent))
    assert after.cost_per_mile < 0.96 * before.cost_per_mile
    assert agent.name == "PPO (informed, steers the analytic policy)"
