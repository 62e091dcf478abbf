"""Every id can be put back where it was, with the same luck to come or with new luck."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

import uip_baselines as ub
import uip_gym as ug
from markets import Picky

IDS = sorted(name for name in gym.registry if name.startswith("uip_gym/"))
MARKETS = ug.MarketGenerator("retail", items=3, demand=(2, 5), choice=["mnl", "nested"])
CASES = [
    *((name, {"days": 1} if "Freight" in name else {}) for name in IDS),
    *((f"uip_gym/{name}-v0", {"market": MARKETS}) for name in ("BundlePricing", "PairPricing")),
    ("uip_gym/Pricing-v0", {"market_settings": {"choice": Picky()}}),
    ("uip_gym/LearnPricing-v0", {"market_settings": {"choice": "nested"}}),
    ("uip_gym/Shop-v0", {"market": ug.MarketGenerator("shop", items=(2, 4), demand=(3, 9))}),
]
every_case = pytest.mark.parametrize(("env_id", "keywords"), CASES)


def played(env, steps=40):
    env.action_space.seed(0)
    results = []
    for _ in range(steps):
        results.append(env.step(env.action_space.sample()))
        if env.render_mode:
            results.append(env.render())
        if isinstance(env, gym.Env) and any(results[-1 - bool(env.render_mode)][2:4]):
            results.append(env.reset())
    return results


def same(left, right):
    return data_equivalence(left, right, exact=True)


@every_case
def test_a_state_can_be_gone_back_to_again_and_again(env_id, keywords):
    env, other = (gym.make(env_id, render_mode="ansi", **keywords).unwrapped for _ in range(2))
    env.reset(seed=0)
    played(env, 3)
    state = env.get_state()
    first = played(env)
    other.reset(seed=5)
    for each, saved in [(env, state), (env, state), (other, pickle.loads(pickle.dumps(state)))]:
        each.set_state(saved)
        assert same(played(each), first)


@every_case
def test_a_seed_or_a_new_generator_draws_the_luck_to_come_again(env_id, keywords):
    env = gym.make(env_id, **keywords).unwrapped
    env.reset(seed=0)
    state, twin = env.get_state(), copy.deepcopy(env)
    futures = []
    for seed in (None, 1, 2, 1):
        env.set_state(state, seed=seed)
        futures.append(played(env))
    assert [same(futures[1], each) for each in futures] == [False, True, False, True]
    twin.np_random = np.random.default_rng(1)
    assert same(played(twin), futures[1])


@pytest.mark.parametrize("env_id", [name for name in IDS if gym.spec(name).vector_entry_point])
def test_a_vector_environment_goes_back_too(env_id):
    env = gym.make_vec(env_id, 3, max_episode_steps=7)
    env.reset(seed=0)
    played(env, 3)
    state = env.get_state()
    futures = []
    for seed in (None, 1, None, 1):
        env.set_state(state, seed=seed)
        futures.append(played(env, 20))
    assert [same(futures[0], each) for each in futures] == [True, False, True, False]
    assert same(futures[1], futures[3])


@every_case
def test_every_entry_of_an_observation_has_its_own_name(env_id, keywords):
    env = gym.make(env_id, **keywords).unwrapped
    assert len(set(env.observation_names)) == len(env.observation_names)
    assert env.observation_space.shape == (len(env.observation_names),)
    if gym.spec(env_id).vector_entry_point:
        assert gym.make_vec(env_id, 2, **keywords).observation_names == env.observation_names


def test_the_names_stand_over_their_entries():
    env = gym.make("uip_gym/PairPricing-v0", market="intro").unwrapped
    seen = dict(zip(env.observation_names, env.reset(seed=0)[0].tolist(), strict=True))
    assert [seen[name] for name in ("choosing", "time_left", "utility[2, 0]")] == [1, 1, 2.5]
    assert [name for name in seen if name.startswith("appeal") and seen[name]] == [
        "appeal[0, 1]",
        "appeal[1, 2]",
    ]
    names = gym.make("uip_gym/BundlePricing-v0").unwrapped.observation_names
    assert names[3:] == (
        *("available[a+b]", "available[b+c]", "time_left", "customer_type[type 0]", "choosing"),
    )


def test_trials_from_one_state_sell_as_often_as_the_model_says():
    offer = ug.scenario("intro").offer()
    env = gym.make("uip_gym/Pricing-v0", market=offer, action_units="money").unwrapped
    env.reset(seed=0)
    state, prices, sold = env.get_state(), np.full(3, 2.0), []
    for seed in range(2000):
        env.set_state(state, seed=seed)
        sold.append(env.step(prices)[4]["sold"])
    (chances,) = offer.choice.probabilities(offer, prices[None], np.ones((1, 3)), [0])
    assert np.bincount(np.add(sold, 1))[1:] / 2000 == pytest.approx(chances, abs=0.03)


@pytest.mark.parametrize("env_id", ["uip_gym/BundlePricing-v0", "uip_gym/PairPricing-v0"])
def test_a_first_customer_who_is_still_unseen_is_drawn_again(env_id):
    env = gym.make(env_id, market="intro").unwrapped
    env.reset(seed=0)
    state, clock, waits = env.get_state(), env.observation_names.index("time_left"), []
    for seed in range(400):
        env.set_state(state, seed=seed)
        waits.append(50 * (1 - env.step(-np.ones(env.action_space.shape))[0][clock]))
    assert np.mean(waits) == pytest.approx(9, abs=1.5)


def test_a_generator_assigned_before_a_reset_gives_that_seeds_seasons():
    env, seeded = (gym.make("uip_gym/Pricing-v0").unwrapped for _ in range(2))
    env.np_random = np.random.default_rng(4)
    assert same([env.reset(), played(env)], [seeded.reset(seed=4), played(seeded)])


def test_a_state_of_another_environment_is_refused():
    env = gym.make("uip_gym/Bundling-v0", pricer=ub.upper_bound).unwrapped
    for other in (
        gym.make("uip_gym/Pricing-v0"),
        gym.make(env.spec, market_settings={"demand": 9}),
    ):
        with pytest.raises(ug.InputError, match="make both with the same id and arguments"):
            env.set_state(other.unwrapped.get_state())
    with pytest.raises(ug.InputError, match=r"give one from get_state\(\)"):
        env.set_state(env.reset(seed=0)[0])
