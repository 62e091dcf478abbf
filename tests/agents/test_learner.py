"""The agent that sells while learning."""

import pytest

import uip_agents as ua
import uip_baselines as ub
import uip_gym as ug
from learning.priors import retail, shifted

OFFER = retail(3, 10, arrival_prob=1.0)
PRIOR = ug.Prior(OFFER, common=3.0, own=0.3)
FAR_APART = ug.Prior([shifted(OFFER, 3), shifted(OFFER, 12)])  # no one price suits both


def revenue(policy, prior=PRIOR):
    return ug.simulate(prior, policy, 1_000).mean


@pytest.mark.parametrize(("informed", "steps"), [(False, 60_000), (True, 25_000)])
def test_it_learns_to_earn_more_than_a_seller_who_does_not_learn(informed, steps):
    reports = []
    agent = ua.train(FAR_APART, steps=steps, informed=informed, progress=reports.append)
    policies = ub.no_learning(FAR_APART), reports[0].snapshot().policy, agent.policy
    stubborn, untrained, trained = (revenue(each, FAR_APART) for each in policies)
    assert trained > 1.05 * max(stubborn, untrained)
    assert agent.name == ("PPO (informed)" if informed else "PPO (model-free)")


@pytest.mark.parametrize("prior", [PRIOR, ug.Prior([OFFER, shifted(OFFER, 2)], weights=[0.2, 0.8])])
def test_a_saved_agent_keeps_its_prior(prior, tmp_path):
    agent = ua.train(prior, steps=1)
    agent.save(tmp_path / "agent.zip")
    loaded = ua.load(tmp_path / "agent.zip")
    assert loaded.market == prior
    assert revenue(loaded.policy, prior) == revenue(agent.policy, prior)


def test_it_goes_only_to_markets_that_differ_in_what_it_has_to_learn():
    agent = ua.train(PRIOR, steps=1)
    assert agent.for_market(shifted(OFFER, 1.0, 0.9)).policy is agent.policy
    with pytest.raises(ug.InputError, match=r"demand is 3\.0 here"):
        agent.for_market(OFFER.replace(periods=3))
    with pytest.raises(ug.InputError, match="informed=False"):
        ua.train(ug.Prior(retail(3, 5, choice="nested")), informed=True)


def test_the_command_takes_the_priors_deviations(uip, tmp_path):
    flags = "--items", 2, "--demand", 4, "--set", "own=0.5", "--steps", 1, "--out", tmp_path
    assert uip("train", "retail", "--learn", *flags)[0] == 0
    guess = ug.scenario("retail", items=2, demand=4).offer()
    assert ua.load(tmp_path).market == ug.Prior(guess, own=0.5)
