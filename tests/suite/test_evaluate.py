"""`uip evaluate`: baselines, saved agents and users' own policies."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest

import uip_agents as ua
import uip_baselines as ub
import uip_gym as ug
from markets import offer_a, offer_b
from uip_baselines.freight import tuned_policies
from uip_bench import evaluate
from uip_gym import freight

LOADS = Path(__file__).parents[2] / "examples" / "data" / "loads.csv"
MINE = """
import uip_baselines as ub
import uip_gym as ug
from uip_gym import freight

ready = ug.ConstantPrices([2.0, 2.0, 2.0])

class Flat(ug.ConstantPrices):
    def __init__(self, offer):
        super().__init__([2.0] * len(offer.options))

def bare():
    return ready

def bundled(market):
    offer = market.offer([("a",), ("b", "c")])
    return offer, ub.solve_exact(offer).policy

class PerMile:
    def quote(self, board):
        return freight.Quote(2.5 * board.miles)

def needy(offer, level): ...

short = ug.ConstantPrices([2.0])
number = 3
"""


@pytest.fixture(autouse=True)
def _beside_a_module(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(MINE)
    yield
    sys.modules.pop("mine", None)


@pytest.fixture
def scored(uip):
    def run(*arguments):
        status, out, err = uip("evaluate", *arguments, "--json")
        assert status == 0, err
        return json.loads(out)

    return run


def test_a_baseline_is_scored_exactly_against_the_optimum(uip):
    result = evaluate("tau-u", offer_b())
    assert (result.value, result.error) == (pytest.approx(232.38145881), None)
    assert (result.share, result.reference) == (
        pytest.approx(232.38145881 / 234.24820359),
        "optimum",
    )
    status, out, _ = uip("evaluate", "greedy", "intro", "--demand", 1)
    assert status == 0
    assert "1.8339" in out  # the best partition


@pytest.mark.parametrize("name", ["mine:ready", "mine:Flat", "mine:bare", "mine.py:Flat"])
def test_a_user_s_policy_is_an_object_a_class_or_a_function(scored, name):
    path = list(sys.path)
    result = scored(name, "intro")
    assert result["value"] == ub.policy_value(offer_a(), ug.ConstantPrices([2.0] * 3))
    assert result["share"] == pytest.approx(result["value"] / 5.29896488)
    assert (result["name"], sys.path) == (name, path)


def test_a_user_s_bundles_are_scored_against_the_best_partition(scored):
    result = scored("mine:bundled", "intro", "--task", "bundling")
    assert result["share"] == pytest.approx(5.20616132 / 5.39735066)
    assert result["standings"]["own"]["bundles"] == [["b+c"]]


def test_a_policy_for_another_market_is_refused():
    other = ug.scenario("intro", demand=50).offer()
    with pytest.raises(ug.InputError, match="not this market's offer"):
        evaluate(ub.solve_exact(other), "intro", task="bundling")
    market = ug.scenario("intro")
    with pytest.raises(ug.InputError, match="--task bundling"):
        evaluate(ub.solve_exact(market.offer([("a", "b"), ("c",)])), market)


def test_a_simulated_score_is_that_of_simulate_and_covers_the_exact_one():
    offer = offer_b()
    result = evaluate("tau-u", offer, episodes=4_000, seed=5)
    simulated = ug.simulate(offer, ub.dfa(offer).policy, 4_000, seed=5)
    assert result.value == simulated.mean
    assert 1.3 * simulated.stderr < result.error < 3 * simulated.stderr
    assert abs(result.value - 232.38145881) < 2 * result.error
    assert result.share == pytest.approx(result.value / 234.24820359)


def test_random_actions_earn_what_uniform_prices_do():
    offer = ug.Offer(["a"], [[3.0]], price_sensitivity=-1, arrival_prob=0.5, periods=8)
    prices = np.linspace(*np.ravel(offer.choice.price_range(offer)), 10_001)
    sells, value = 0.5 / (1 + np.exp(prices - 3.0)), 0.0
    for _ in range(offer.periods):
        value += np.mean(sells * (prices - value))
    result = evaluate("random", offer)
    assert abs(result.value - value) < 2 * result.error < 0.03 * value


def test_a_policy_that_draws_random_numbers_is_simulated():
    class Dice:
        rng = np.random.default_rng(0)

        def prices(self, periods_left, available, customer_type):
            return self.rng.uniform(1, 3, available.shape)

    result = evaluate(Dice, "intro")
    assert result.error > 0
    assert "simulated" in result.notes[0]


def test_a_large_market_is_scored_against_the_upper_bound():
    offer = ug.scenario("retail", items=30).offer()
    result = evaluate("best-policy", offer, episodes=400)
    assert result.reference == "upper bound"
    assert result.share == pytest.approx(result.value / ub.best_possible(offer).value)
    ahead = result.standings["best-policy"].advantage
    assert ahead.value > ahead.error > 0


def test_a_model_with_predict_is_scored_on_its_actions():
    class Middle:
        def predict(self, observations, deterministic):
            return np.zeros((len(observations), 3)), None

    assert evaluate(Middle(), "intro").value == pytest.approx(evaluate("constant", "intro").value)


@pytest.mark.parametrize("bundles", [False, True])
def test_a_saved_agent_scores_as_it_did_and_names_a_wrong_market(uip, scored, bundles):
    market = ug.scenario("intro")
    agent = ua.train(market if bundles else market.offer(), steps=64)
    agent.save("agent.zip")
    for result in scored("agent.zip"), scored("agent.zip", "intro"):
        assert result["value"] == ub.policy_value(agent.offer, agent.policy)
        optimum = 5.39735066 if bundles else 5.29896488
        assert result["share"] == pytest.approx(result["value"] / optimum)
        assert result["name"] == "PPO (model-free)"
    status, _, err = uip("evaluate", "agent.zip", "intro", "--demand", 20)
    assert status == 2
    assert "demand" in err


def test_a_generalist_takes_any_market(uip, scored):
    agent = ua.train(ug.MarketGenerator("retail", items=(4, 6)), steps=64)
    agent.save("agent.zip")
    moved = agent.for_market(ug.scenario("intro"))
    assert scored("agent.zip", "intro")["value"] == ub.policy_value(moved.offer, moved.policy)
    assert "name a scenario" in uip("evaluate", "agent.zip")[2]


def test_freight_policies_and_agents_run_on_the_load_board(scored):
    def cost(policy):
        return np.mean([freight.simulate(policy, 5, seed).cost_per_mile for seed in (3, 4)])

    agent = ua.train(freight.DynamicMarket(), steps=16)
    agent.save("agent.zip")
    brief = ("--days", 5, "--runs", 2, "--seed", 3)
    assert scored("agent.zip", *brief)["value"] == pytest.approx(cost(agent.policy))
    result = scored("personalized-custom", *brief)
    mine, rival = (cost(tuned_policies()[name]) for name in ("personalized-custom", "none"))
    assert (result["task"], result["value"]) == ("freight", pytest.approx(mine))
    saving = result["standings"]["personalized-custom"]["advantage"]["value"]
    assert saving == pytest.approx(1 - mine / rival)


@pytest.mark.filterwarnings("default::uip_gym.freight.UnfittedCarriersWarning")
@pytest.mark.parametrize(
    ("flags", "word", "settings"),
    [
        ([], "replayed", {}),
        (["--resample", "--days", 9], "resampled", {"replay": False, "days": 9}),
    ],
)
def test_a_loads_table_is_replayed_or_resampled(uip, scored, flags, word, settings):
    status, out, err = uip("evaluate", "mine:PerMile", LOADS, "--runs", 2, *flags)
    assert status == 0
    assert word in out
    assert "not fitted to your market" in err
    policy, carriers = sys.modules["mine"].PerMile(), freight.Carriers(constant=-1)
    costs = [
        freight.simulate(policy, seed=seed, market=LOADS, carriers=carriers, **settings)
        for seed in range(2)
    ]
    result = scored("mine:PerMile", LOADS, "--runs", 2, *flags, "--set", "constant=-1")
    assert result["value"] == pytest.approx(np.mean([each.cost_per_mile for each in costs]))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["tau", "intro"], "did you mean 'tau-u'"),
        (["tau-u"], "name a scenario or a file"),
        (["missing.zip"], "missing.zip"),
        (["mine.py", "intro"], "mine.py:NAME"),
        (["yours:policy", "intro"], "no module 'yours'"),
        (["yours.py:policy", "intro"], "no file yours.py"),
        (["mine:flat", "intro"], "did you mean 'Flat'"),
        (["mine:number", "intro"], "not a pricing policy"),
        (["mine:needy", "intro"], "several arguments"),
        (["mine:short", "intro"], "shape"),
        (["exact", "retail", "--items", 40], "too large"),
        (["greedy", "retail", "--set", "choice=nested"], "multinomial logit"),
        (["greedy", "intro", "--task", "pricing"], "choose the task bundling"),
        (["tau-u", "intro", "--days", 5], "days does not apply"),
        (["tau-u", "intro", "--episodes", 1], "episodes is 1"),
        (["none", "retail"], "table of loads"),
        (["none", "--episodes", 5], "episodes does not apply"),
        (["none", "--runs", 1], "runs is 1"),
        (["none", "--days", 1e-6], "more days"),
        (["none", "--set", "option_seen=3"], "did you mean 'options_seen'"),
    ],
)
def test_bad_input_names_the_value_and_the_fix(uip, arguments, words):
    status, out, err = uip("evaluate", *arguments)
    assert (status, out) == (2, "")
    assert err.splitlines()[-1].startswith("error:")
    assert words in err.splitlines()[-1]
