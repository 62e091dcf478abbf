"""Scoring and benchmarking under a prior."""

import json

import uip_baselines as ub
import uip_gym as ug
from uip_bench import benchmark, evaluate

GUESS = ug.scenario("intro", demand=3).offer()


def test_a_policy_under_a_prior_is_simulated_on_the_prior_s_markets(uip):
    prior = ug.Prior(GUESS, common=2)
    fixed = ug.ConstantPrices([2.0, 2.0, 2.0])
    result = evaluate(fixed, prior, episodes=200, seed=3)
    assert result.value == ug.simulate(prior, fixed, 200, 3).mean
    assert result.reference == "upper bound"
    flags = ("intro", "--demand", 3, "--set", "common=2", "--episodes", 200, "--seed", 3, "--json")
    status, out, _ = uip("evaluate", "certainty-equivalent", *flags)
    assert status == 0
    assert (
        json.loads(out)["value"] == ug.simulate(prior, ub.certainty_equivalent(prior), 200, 3).mean
    )


def test_a_class_gets_the_prior_and_never_the_true_market():
    prior = ug.Prior(GUESS)
    result = evaluate(ub.no_learning, prior, episodes=50)
    assert result.value == ug.simulate(prior, ub.no_learning(prior), 50).mean


def test_a_prior_is_benchmarked_as_a_learning_task():
    prior = ug.Prior(ug.Offer(["a"], [[1.0]], price_sensitivity=-1, arrival_prob=1, periods=4))
    results = benchmark(prior, steps=64, episodes=2_000, workers=0)
    assert results.failures == []
    found = results.standings("learning")
    assert found["exact"].share.value == 1 > found["no-learning"].share.value
    assert found["ppo"].family == "model-free"
