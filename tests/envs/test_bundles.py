import gymnasium as gym
import numpy as np
import pytest

import uip_baselines as ub
import uip_gym as ug

AB_C = [("a", "b"), ("c",)]


@pytest.mark.parametrize(
    ("scores", "options"),
    [
        ([-1, 0], [("a",), ("b",), ("c",)]),
        ([0.9, 0.2], AB_C),
        ([0.2, 0.9], [("a",), ("b", "c")]),
        ([5.0, 9.0], AB_C),  # both are clipped to 1, and the first wins a tie
    ],
)
def test_the_first_action_chooses_the_partition(scores, options):
    env = gym.make("uip_gym/BundlePricing-v0")
    assert env.reset(seed=0)[0].tolist() == [1, 1, 1, 0, 0, 1, 0, 1]
    observation, reward, *_ = env.step(np.array([0.0] * 5 + scores))
    assert list(env.unwrapped.offer.options) == options
    assert observation[:5].tolist() == [option in options for option in env.unwrapped.candidates]
    assert (reward, observation[-1]) == (0.0, 0.0)


@pytest.mark.parametrize("limit", [None, 1])
def test_random_scores_give_legal_partitions_and_no_item_sells_twice(limit):
    market = ug.scenario("retail", items=6, max_bundle_size=3, max_bundles=limit)
    env = gym.make("uip_gym/BundlePricing-v0", market=market)
    env.action_space.seed(0)
    for seed in range(20):
        env.reset(seed=seed)
        items, ended = [], False
        while not ended:
            observation, _, ended, _, info = env.step(env.action_space.sample())
            assert env.observation_space.contains(observation)
            items += env.unwrapped.candidates[info["sold"]] if info["sold"] >= 0 else []
        assert len(items) == len(set(items))
        assert market.offer(env.unwrapped.offer.options) == env.unwrapped.offer


def test_bundles_are_taken_from_the_highest_score_down():
    market = ug.scenario("retail", items=7, max_bundle_size=3, max_bundles=2)
    env = gym.make("uip_gym/BundlePricing-v0", market=market)
    bundles = env.unwrapped.candidates[7:]
    env.action_space.seed(0)
    for seed in range(20):
        env.reset(seed=seed)
        action, wanted = env.action_space.sample(), []
        env.step(action)
        for score, bundle in sorted(zip(action[-len(bundles) :], bundles, strict=True))[::-1]:
            if score > 0 and not any(set(bundle) & set(other) for other in wanted):
                wanted.append(bundle)
        assert {each for each in env.unwrapped.offer.options if len(each) > 1} == set(wanted[:2])


@pytest.mark.parametrize("demand", [5, 0.3])
def test_the_exact_policy_of_a_partition_earns_its_value(demand):
    market = ug.scenario("intro", demand=demand).replace(salvage=[0.1, 0.2, 0.3])
    solution = ub.solve_exact(market.offer(AB_C))
    env = gym.make_vec("uip_gym/BundlePricing-v0", 20_000, market=market)
    predictor = ug.Predictor(solution.policy, env, market.offer(AB_C))
    observations, _ = env.reset(seed=0)
    totals, running = np.zeros(20_000), np.ones(20_000, bool)
    while running.any():
        observations, rewards, ended, _, _ = env.step(predictor.predict(observations)[0])
        totals += running * rewards
        running &= ~ended
    assert abs(totals.mean() - solution.value) < 3.5 * totals.std() / np.sqrt(20_000)


def test_a_model_that_bundles_becomes_an_offer_and_a_policy():
    market = ug.scenario("intro")
    env = gym.make("uip_gym/BundlePricing-v0", market=market)
    solution = ub.solve_exact(market.offer(AB_C))
    policy = ug.ModelPolicy(ug.Predictor(solution.policy, env, market.offer(AB_C)), env)
    assert policy.offer == market.offer(AB_C)
    assert ub.policy_value(policy.offer, policy) == pytest.approx(solution.value, rel=1e-9)


def test_masks_mark_the_bundles_that_can_still_be_formed():
    env = gym.make("uip_gym/Bundling-v0", market=ug.scenario("retail", items=6, max_bundles=2))
    env.reset(seed=0)
    inner = env.unwrapped
    bundles = inner.candidates[6:]
    assert inner.action_masks().all()
    assert env.step(1)[1:3] == (0.0, False)
    free = [not set(bundle) & set(bundles[0]) for bundle in bundles]
    assert inner.action_masks().tolist() == [True, *free]
    env.step(1 + free.index(True))
    assert inner.action_masks().tolist() == [True] + [False] * len(bundles)
    assert env.step(1)[2]  # an illegal bundle stops
    assert sorted(map(len, inner.offer.options)) == [1, 1, 2, 2]
    with pytest.raises(gym.error.ResetNeeded):
        env.step(0)


def test_the_given_pricer_runs_the_season():
    env = gym.make_vec("uip_gym/Bundling-v0", 20_000, pricer=ub.solve_exact)
    env.reset(seed=0)
    env.step(np.ones(20_000, int))
    _, rewards, ended, _, _ = env.step(np.zeros(20_000, int))
    assert ended.all()
    assert abs(rewards.mean() - 5.39735066) < 3.5 * rewards.std() / np.sqrt(20_000)


@pytest.mark.parametrize("action", [3, -1, 0.5])
def test_an_action_that_is_no_bundle_is_refused(action):
    env = gym.make("uip_gym/Bundling-v0").unwrapped
    env.reset(seed=0)
    with pytest.raises(ug.InputError, match="give a whole number, 0 to 2"):
        env.step(action)


def test_a_menu_too_large_for_an_action_space_is_refused():
    with pytest.raises(ug.InputError, match="too many for an action space"):
        gym.make("uip_gym/Bundling-v0", market=ug.scenario("retail", items=2000))
