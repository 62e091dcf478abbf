"""Priors, the seasons that they give, and what `LearnPricing-v0` shows of them."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

import uip_baselines as ub
import uip_gym as ug
from learning.priors import retail, shifted
from uip_gym.season.unknown import drawn_tastes

ID = "uip_gym/LearnPricing-v0"
OFFER = retail(3, 6, types=2)


def test_markets_are_drawn_with_the_stated_deviations():
    quality, sensitivity = drawn_tastes(ug.Prior(OFFER, 1.5, 0.5, 0.2), np.arange(40_000))
    shift = quality - OFFER.quality
    np.testing.assert_allclose(shift[..., 0], shift[..., 1], atol=1e-12)
    draws = np.column_stack([shift[..., 0], np.log(sensitivity / OFFER.price_sensitivity)])
    covariance = np.diag([0.25, 0.25, 0.25, 0.04])
    covariance[:3, :3] += 2.25
    np.testing.assert_allclose(np.cov(draws.T), covariance, rtol=0.03, atol=0.005)
    assert stats.kstest(draws[:, 3] / 0.2, "norm").pvalue > 0.01


@pytest.mark.parametrize("choice", ["mnl", "nested", "latent"])
def test_a_listed_prior_earns_the_weighted_mean_of_its_offers(choice):
    offer = retail(4, 6, types=2, choice=choice)
    offers, weights = [shifted(offer, -1), shifted(offer, 9), shifted(offer, 2, 0.8)], [0.3, 0, 0.7]
    policy = ug.ConstantPrices([50.0] * 4)
    played = ug.simulate(ug.Prior(offers, weights=weights), policy, 3_000)
    exact = np.dot(weights, [ub.policy_value(each, policy) for each in offers])
    assert played.mean == pytest.approx(exact, abs=3 * played.stderr)


def test_a_prior_without_doubt_plays_the_seasons_of_its_offer():
    policy = ug.ConstantPrices([40.0] * 3)
    known = ug.simulate(ug.Prior(OFFER, 0, 0), policy, 200, seed=2).revenues
    np.testing.assert_array_equal(known, ug.simulate(OFFER, policy, 200, seed=2).revenues)


def test_the_environment_plays_the_seasons_of_simulate():
    prior = ug.Prior(OFFER, sensitivity=0.3)
    env, revenues = gym.make(ID, market=prior, action_units="money"), np.zeros(40)
    for season in range(40):
        env.reset(seed=None if season else 7)
        over = False
        while not over:
            _, reward, over, _, _ = env.step(np.full(3, 45.0))
            revenues[season] += reward
    played = ug.simulate(prior, ug.ConstantPrices([45.0] * 3), 40, seed=7)
    np.testing.assert_allclose(revenues, played.revenues)


@pytest.mark.parametrize("choice", ["mnl", "nested"])
def test_nothing_but_what_customers_do_tells_one_true_market_from_another(choice):
    """Twins meet the same customers, in markets that differ. Until a choice differs, all agrees."""
    prior = ug.Prior(retail(3, 8, types=2, choice=choice), sensitivity=0.3)
    twins = [gym.make(ID, market=prior, render_mode="ansi").unwrapped for _ in range(2)]
    other = shifted(prior.offer, [0.7, -0.4, 0.2], 1.2)
    alike = differing = 0
    for seed in range(30):
        seen = [env.reset(seed=seed) for env in twins]
        twins[1].batch.seasons.load(0, other)
        actions, over = np.random.default_rng(seed), False
        while not over:
            np.testing.assert_equal(*seen)
            assert twins[0].render() == twins[1].render()
            assert twins[0].offer == twins[1].offer == prior.offer
            assert twins[0].action_space == twins[1].action_space
            action = actions.uniform(-0.8, 0.0, 3)
            seen, alike = [env.step(action) for env in twins], alike + 1
            differs = seen[0][4]["sold"] != seen[1][4]["sold"]
            over, differing = differs or seen[0][2], differing + differs
    assert alike > 100
    assert differing > 5  # so the markets did differ


def test_the_first_observation_and_the_prices_of_an_action_are_the_same_in_every_market():
    envs = gym.make_vec(ID, 300, market=ug.Prior(retail(3, 4, arrival_prob=1.0), sensitivity=0.4))
    first, _ = envs.reset(seed=0)
    assert len(np.unique(first, axis=0)) == 1
    info = envs.step(np.full((300, 3), -0.7))[4]
    for option in range(3):
        assert len(np.unique(info["price"][info["sold"] == option])) == 1


def test_the_observation_is_as_the_class_describes_it():
    offer = shifted(retail(2, 12, arrival_prob=1.0), 3)
    env = gym.make(ID, market=ug.Prior(offer, 0.1, 0), action_units="money", price_range=(20, 220))
    env.reset(seed=0)
    shown = np.array([[220.0, 200.0], [180.0, 220.0], [20.0, 220.0]])
    steps = [env.step(prices) for prices in shown]
    assert [step[4]["sold"] for step in steps] == [-1, -1, 0]
    odds, shares = np.exp(offer.quality[:, 0] - 0.05 * shown), (shown - 20) / 200
    exposure = 0.5 + 0.5 * np.log(odds.sum(axis=0)) / (0.05 * 200)
    usual = np.average(shares, axis=0, weights=odds)
    expected = [0, 1, 9 / 12, 1, *shares[-1], 1, 0, *exposure, *usual, 0, 0, 3 / 15]
    np.testing.assert_allclose(steps[-1][0], expected, atol=1e-6)


def test_a_scenario_with_deviations_stands_for_a_prior():
    env = gym.make(ID, market="retail", market_settings={"items": 2, "own": 0.3})
    assert env.unwrapped.batch.prior == ug.Prior(ug.scenario("retail", items=2).offer(), own=0.3)
    with pytest.raises(ug.InputError, match="leave them out"):
        gym.make(ID, market=ug.Prior(OFFER), market_settings={"own": 0.3})


def test_a_prior_is_a_value():
    prior = ug.Prior([OFFER, shifted(OFFER, 2)], weights=[0.25, 0.75])
    assert pickle.loads(pickle.dumps(prior)) == prior != ug.Prior([OFFER, shifted(OFFER, 2)])
    np.testing.assert_allclose(prior.offer.quality, OFFER.quality + 1.5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"offer": ug.scenario("intro")}, r"with \.offer\(\)"),
        ({"offer": OFFER, "own": -1}, "own is -1"),
        ({"offer": OFFER, "weights": [1.0]}, "give a list of offers"),
        ({"offer": []}, "at least one"),
        ({"offer": [OFFER, OFFER], "common": 1}, "common does not apply"),
        ({"offer": [OFFER, OFFER], "weights": [1, 1]}, "sum to 2"),
        ({"offer": [OFFER, OFFER.replace(periods=3)]}, "offer 1 has periods 3"),
        ({"offer": OFFER, "comon": 1}, "did you mean 'common'"),
    ],
)
def test_a_bad_prior_is_refused(arguments, message):
    with pytest.raises(ug.InputError, match=message):
        ug.Prior(**arguments)
